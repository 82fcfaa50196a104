"""A model, a judge and a rule, run over a series. `report` and `watch` share this, and so agree."""

from dataclasses import dataclass

import numpy as np

from hwdetect.arrays import Array
from hwdetect.detection.brutlag import ClassicJudge, Measures
from hwdetect.detection.robust import RobustJudge
from hwdetect.detection.rule import Rule
from hwdetect.models.fitting import forecaster
from hwdetect.models.model import RETURNED, STIRRING, Model, Steps
from hwdetect.series.series import PERSISTENCE, Series

BANDS = ("", "daily", "weekly", "both", "level", "sigma")  # the first four by their bits
STATES = ("judged", "not captured", "learning", "maintenance")
JUDGED, NOT_CAPTURED, LEARNING, MAINTENANCE = range(4)
_SIGMA_K = 3.0
_HIGHEST_SCORE = 1e6


@dataclass(frozen=True)
class Verdicts:
    """What was made of each point of a series. Values are on the series' own scale."""

    model: Model
    series: Series
    expected: Array
    lower: Array
    upper: Array
    score: Array
    alert: Array  # 1 for an anomaly above, -1 below, 0 for none
    holding: Array  # an outage goes on, though this point alone would not show it
    band: Array
    since: Array  # when the violations behind an alert began
    state: Array


class Monitor:
    """Feeding it a series whole or in parts gives the same verdicts."""

    def __init__(self, model: Model, rule: Rule) -> None:
        self.model, self._rule = model, rule
        self._forecaster = forecaster(model)
        self._judge = ClassicJudge(model) if model.classic else RobustJudge(model)
        self._recent = np.zeros(0, bool), np.zeros(0, np.int64)  # the window's violations, and their times

    def advance(self, series: Series) -> Verdicts:
        """Judge the points that follow those already seen."""
        model, rule = self.model, self._rule
        with np.errstate(all="ignore"):
            if rule.rule == "sigma":
                expected, lower, upper, score, side, band = self._by_sigma(series)
                holding, waited = np.zeros(len(series), bool), np.zeros(len(series), np.int64)
            else:
                values, steps = model.transform.forward(series.usable), self._forecaster.advance(series)
                measures = self._judge.advance(series, values, steps)
                expected, lower, upper, score, side, band = self._by_band(series, values, steps, measures)
                holding, waited = (
                    measures.holding & (rule.direction != "up") & (model.metric != PERSISTENCE) & ~series.excused,
                    measures.waited,
                )
        if model.nonnegative:
            lower = np.minimum(np.maximum(lower, 0), upper)
        state = np.select(
            [np.isnan(series.values), series.excused, np.isnan(score)], [NOT_CAPTURED, MAINTENANCE, LEARNING]
        )
        side = (
            side
            * (state == JUDGED)
            * (side != {"up": -1, "down": 1}.get(rule.direction, 0))
            * ((side > 0) | (model.metric != PERSISTENCE))
        )
        holds, since = self._window(side != 0, state == JUDGED, series.times)
        since = np.minimum(since, series.times - waited * series.axis.interval)
        alert, score = (
            (side * holds).astype(np.int8),
            np.where(state == JUDGED, score.clip(max=_HIGHEST_SCORE), np.nan),
        )
        return Verdicts(model, series, expected, lower, upper, score, alert, holding, band * (side != 0), since, state)

    def _by_sigma(self, series: Series) -> tuple[Array, ...]:
        model, ones = self.model, np.ones(len(series))
        reach, away = (
            (_SIGMA_K if self._rule.k is None else self._rule.k) * model.deviation,
            series.usable - model.mean,
        )
        side = np.sign(away) * (np.abs(away) > reach + 1e-9 * abs(model.mean)) * ((away > 0) | ~series.partial)
        score = np.abs(away) / max(model.deviation, 1e-9 * abs(model.mean), 1e-300)
        bounds = ones * model.mean, ones * (model.mean - reach), ones * (model.mean + reach)
        return *bounds, score, np.nan_to_num(side), np.full(len(series), BANDS.index("sigma"))

    def _by_band(self, series: Series, values: Array, steps: Steps, measures: Measures) -> tuple[Array, ...]:
        model, rule, error = self.model, self._rule, values - steps.expected
        size = np.abs(error) - 1e-9 * np.abs(values)
        deviation = np.fmin(measures.daily, measures.weekly)
        lower, upper = (model.values(steps.expected + sign * rule.m * deviation) for sign in (-1, 1))
        band = (size > rule.m * measures.daily) + 2 * (size > rule.m * measures.weekly)
        outside = (band > 0) & ((series.values < lower) | (series.values > upper))
        if not model.classic:
            outside &= ~np.isin(steps.remarks, (RETURNED, STIRRING)) & ((error > 0) | ~series.partial)
        if rule.rule == "band":
            score = np.where(np.isnan(deviation), np.nan, size.clip(0) / deviation.clip(1e-300))
        else:
            score = np.where(np.isnan(deviation), np.nan, measures.score)
            outside &= (score > (self._judge.default_k if rule.k is None else rule.k)) | (
                measures.holding & (error < 0)
            )
        if model.kind != "hwt2":
            band = (band > 0) * BANDS.index("daily" if model.periods[0] > 1 else "level")
        expected = np.where(np.isfinite(steps.expected), model.values(steps.expected), np.nan)
        return expected, lower, upper, score, np.where(outside, np.sign(error), 0), band

    def _window(self, violated: Array, judged: Array, times: Array) -> tuple[Array, Array]:
        """Where enough of the latest judged points are violations, and when the first of those was."""
        needed, length = self._rule.violations
        if length == 1:
            return violated, times
        flags, stamps = np.r_[self._recent[0], violated[judged]], np.r_[self._recent[1], times[judged]]
        totals = np.r_[0, np.cumsum(flags)]
        ends = np.arange(len(self._recent[0]), len(flags)) + 1
        before = totals[(ends - length).clip(0)]
        holds, since = np.zeros(len(times), bool), times.copy()
        holds[judged] = totals[ends] - before >= needed
        since[judged] = np.r_[stamps[flags], 0][before]
        self._recent = flags[1 - length :], stamps[1 - length :]
        return holds, since
