"""A detector and the user's rule, run over a series. `report` and `watch` share this, and so agree."""

from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import Span, offsets
from hwdetect.compiled import Bundle
from hwdetect.detection import tuning
from hwdetect.detection.brutlag import ClassicDetector
from hwdetect.detection.detector import Detector
from hwdetect.detection.measures import ROUNDING, Measures, Reason
from hwdetect.detection.stages.episode import Course
from hwdetect.detection.stages.habits import Clients, Excess, Habits, no_clients
from hwdetect.detection.verdicts import BANDS, JUDGED, LEARNING, MAINTENANCE, NOT_CAPTURED, Judged, Verdicts
from hwdetect.detection.window import ViolationWindow
from hwdetect.models.model import Model
from hwdetect.models.strays import NO_ALERTS, Straying
from hwdetect.options.rule import Rule
from hwdetect.series.series import OF_ONE_HOST, PERSISTENCE, Series

_SIGMA_K = 3.0
_HIGHEST_SCORE = 1e6


class Ruling(NamedTuple):
    """What one of the three rules finds, before --direction and --window. The fields are those of `Verdicts`."""

    expected: Array
    lower: Array
    upper: Array
    alert_lower: Array
    alert_upper: Array
    score: Array
    violation: Array  # its side
    episode: Array  # its side
    new_level: Array
    waited: Array  # the points before a violation that counted towards it
    reason: Array  # for a violation, or an excuse
    band: Array


class Monitor:
    """Feeding it a series at once or in pieces gives the same verdicts. The lines take time, and can be left out."""

    def __init__(self, model: Model, rule: Rule, lines: bool = True) -> None:
        self._lines = lines
        self.model = model
        self.rule = rule
        needed, points = rule.violations
        # A level that was accepted as soon as --window had filled, or before, could hardly alert.
        accept_after = max(rule.accept_seconds, 2 * points * model.axis.interval)
        self._detector = ClassicDetector(model) if model.classic else Detector(model, accept_after)
        self._habits = Habits(model.axis.interval, tuning.TUNING)
        self._window = ViolationWindow(needed, points)
        self.straying = Straying()
        self._pause = tuning.pause(model.axis.interval) + (points - 1) * model.axis.interval
        self._k = self._detector.default_k if rule.k is None else rule.k
        if not model.classic:
            self._k += tuning.allowance_for_parts(model)
        self._can_wait = rule.rule == "both" and points == 1  # calm points then leave its own state as it is

    def saved(self) -> dict[str, Any]:
        """All that it has learned so far: the bytes of its `arrays` by name, and the rest as JSON can hold it."""
        return {
            "arrays": self._detector.saved(),
            "habits": self._habits.saved(),
            "window": self._window.saved(),
            "straying": self.straying.points,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Go on from where a monitor of the same model was."""
        self._detector.restore(saved["arrays"])
        self._unshare()
        self._habits.restore(saved["habits"])
        self._window.restore(saved["window"])
        self.straying = Straying(saved.get("straying", 0))  # older checkpoints have none

    def copy(self) -> "Monitor":
        """An independent one in the same state. The two share that state until one of them changes it."""
        other = copy(self)
        other._detector = self._detector.copy()
        return other

    def with_lines(self) -> "Monitor":
        """A copy that works out its lines."""
        other = self.copy()
        other._lines = True
        return other

    def _unshare(self) -> None:
        """Take habits and a window of its own, before changing them."""
        self._habits = self._habits.copy()
        self._window = copy(self._window)

    def sightings(self) -> list[Span]:
        """The times whose clients it may yet ask for."""
        return self._habits.sightings()

    def judge(self, series: Series, clients: Clients = no_clients) -> Judged:
        """Judge the points that follow those already seen. A calm stretch gets its verdicts only when asked."""
        measures = self._measure(self._detector, series)
        judged = self._if_calm(series, measures) or self._judge_now(series, measures, clients)
        if measures:
            self._note_straying(series, measures, judged)
        return judged

    def preview(self, series: Series, clients: Clients = no_clients) -> Judged:
        """What `judge` would give, without learning anything."""
        measures = self._measure(self._detector.copy(), series)
        return self._if_calm(series, measures) or self.copy()._judge_now(series, measures, clients)

    def _measure(self, detector: Detector | ClassicDetector, series: Series) -> Bundle[Measures] | None:
        if self.rule.rule == "sigma":
            return None
        with np.errstate(all="ignore"):
            return detector.measure(series, self._k if self._lines else np.nan)

    def _note_straying(self, series: Series, measures: Bundle[Measures], judged: Judged) -> None:
        alerts = NO_ALERTS if judged.calm else self._in_incident(measures, judged.verdicts())
        with np.errstate(all="ignore"):
            expected = self.model.values(measures.array("expected"))
        self.straying = self.straying.after(self.model, series, expected, alerts)

    def _in_incident(self, measures: Bundle[Measures], verdicts: Verdicts) -> Array:
        """The points that alert, or only keep an episode open. --direction and the excuses are ignored."""
        score = measures.array("score")
        in_episode = measures.array("side") != 0
        is_outside = (verdicts.series.values < verdicts.lower) | (verdicts.series.values > verdicts.upper)
        return ((score > self._k) & (in_episode | is_outside)) | (in_episode & (score <= tuning.K))

    def _if_calm(self, series: Series, measures: Bundle[Measures] | None) -> Judged | None:
        if not (measures and self._can_wait):
            return None
        if np.count_nonzero(measures.array("side")) or np.count_nonzero(measures.array("score") > self._k):
            return None
        return Judged(calm=True, verdicts=lambda: self._verdicts(series, measures.arrays(), no_clients))

    def _judge_now(self, series: Series, measures: Bundle[Measures] | None, clients: Clients) -> Judged:
        self._unshare()
        verdicts = self._verdicts(series, measures.arrays() if measures else None, clients)
        return Judged(calm=False, verdicts=lambda: verdicts)

    def _verdicts(self, series: Series, measures: Measures | None, clients: Clients) -> Verdicts:
        with np.errstate(all="ignore"):
            found = self._by_band(series, measures, clients) if measures else self._by_sigma(series)
            found = self._without_small(found, series)
        missing = np.isnan(series.values)
        if series.uncovered is not None:
            missing |= series.uncovered & (found.violation == 0)
        unjudged = [missing, series.excused, np.isnan(found.score)]
        state = np.select(unjudged, [NOT_CAPTURED, MAINTENANCE, LEARNING], JUDGED)
        judged = state == JUDGED
        violation = self._watched(found.violation * judged)
        holds, since = self._window.advance(violation != 0, judged, series.times)
        alert = violation * holds
        excused = judged & (found.violation == 0) & (found.reason >= Reason.RETURN)
        reason = np.where((violation != 0) | excused, found.reason, Reason.NONE)
        reason[alert != violation] = Reason.WINDOW
        alert_lower, alert_upper = self._watched_lines(found, series)
        return Verdicts(
            model=self.model,
            series=series,
            expected=found.expected,
            lower=self._at_least_zero(found.lower, found.upper),
            upper=found.upper,
            alert_lower=alert_lower,
            alert_upper=alert_upper,
            score=np.where(judged, found.score.clip(max=_HIGHEST_SCORE), np.nan),
            alert=alert,
            holding=self._watched(np.where(alert == 0, found.episode, 0)),
            new_level=found.new_level,
            reason=reason,
            band=np.where(violation != 0, found.band, 0),
            since=np.minimum(since, series.times - found.waited.astype(np.int64) * series.axis.interval),
            state=state,
            pause=self._pause,
        )

    @property
    def _watches_drops(self) -> bool:
        """One host that does less than usual is no news."""
        return self.rule.direction != "up" and self.model.metric not in OF_ONE_HOST

    def _watched(self, sides: Array) -> Array:
        lowest = -1 if self._watches_drops else 0
        highest = 0 if self.rule.direction == "down" else 1
        return sides.clip(lowest, highest).astype(np.int8)

    def _at_least_zero(self, lower: Array, upper: Array) -> Array:
        return np.minimum(np.maximum(lower, 0), upper) if self.model.nonnegative else lower

    def _watched_lines(self, found: Ruling, series: Series) -> tuple[Array, Array]:
        """Where no drop can alert, the lower line is zero, or absent if values can be negative."""
        lower = found.alert_lower
        skips_partial_drops = self.rule.rule == "sigma" or not self.model.classic
        blind = (series.partial & skips_partial_drops) if self._watches_drops else True
        lower = np.where(blind & ~np.isnan(lower), 0.0 if self.model.nonnegative else np.nan, lower)
        upper = np.full(len(series), np.nan) if self.rule.direction == "down" else found.alert_upper
        return self._at_least_zero(lower, found.alert_upper), upper

    def _without_small(self, found: Ruling, series: Series) -> Ruling:
        """Move the lines out to the least size that matters. For a persistent client that is twice the usual."""
        least: Array | float = self.rule.least_size(self.model.metric)
        if self.model.metric == PERSISTENCE:
            least = np.maximum(found.expected, least)
        if not np.any(least):
            return found
        small = np.abs(series.values - found.expected) <= least
        return found._replace(
            alert_lower=np.minimum(found.alert_lower, found.expected - least),
            alert_upper=np.maximum(found.alert_upper, found.expected + least),
            violation=found.violation * ~small,
            reason=np.where(small & (found.violation != 0), Reason.SMALL, found.reason),
        )

    def _by_sigma(self, series: Series) -> Ruling:
        model = self.model
        reach = (_SIGMA_K if self.rule.k is None else self.rule.k) * model.deviation
        away = series.usable - model.mean
        rounding = ROUNDING * abs(model.mean)
        outside = (np.abs(away) > reach + rounding) & ((away > 0) | ~series.partial)
        mean = np.full(len(series), model.mean)
        return Ruling(
            expected=mean,
            lower=mean - reach,
            upper=mean + reach,
            alert_lower=mean - reach,
            alert_upper=mean + reach,
            score=np.abs(away) / max(model.deviation, rounding, 1e-300),
            violation=np.where(outside, np.sign(away), 0),
            episode=np.zeros(len(series), np.int8),
            new_level=np.zeros(len(series), bool),
            waited=np.zeros(len(series), np.int32),
            reason=np.full(len(series), Reason.SIGMA),
            band=np.full(len(series), BANDS.index("sigma")),
        )

    def _by_band(self, series: Series, measures: Measures, clients: Clients) -> Ruling:
        """Brutlag's band; and under the rule `both`, the threshold and habits too."""
        model = self.model
        rule = self.rule
        values = model.transform.forward(series.usable)
        error = values - measures.expected
        size = np.abs(error) - ROUNDING * np.abs(values)
        deviation = np.fmin(measures.daily, measures.weekly)
        lower = model.values(measures.expected - rule.m * deviation)
        upper = model.values(measures.expected + rule.m * deviation)
        band = (size > rule.m * measures.daily) + 2 * (size > rule.m * measures.weekly)  # the bits of `BANDS`
        outside = (band > 0) & ((series.values < lower) | (series.values > upper))
        if not model.classic:
            outside &= (error > 0) | ~series.partial
        if model.kind != "hwt2":
            band = np.where(band > 0, BANDS.index("daily" if model.periods[0] > 1 else "level"), 0)
        found = Ruling(
            expected=np.where(np.isfinite(measures.expected), model.values(measures.expected), np.nan),
            lower=lower,
            upper=upper,
            alert_lower=lower,
            alert_upper=upper,
            score=np.where(np.isnan(deviation), np.nan, size.clip(0) / deviation.clip(1e-300)),
            violation=np.where(outside & (measures.returning == 0), np.sign(error), 0),
            episode=np.zeros(len(series), np.int8),
            new_level=measures.course == Course.NEW_LEVEL,
            waited=np.zeros(len(series), np.int32),
            reason=np.where(measures.returning, Reason.RETURN, Reason.BAND),
            band=band,
        )
        if rule.rule == "band":
            return found
        is_beyond = (outside & (measures.score > self._k)) | (measures.blatant_score > self._k)
        violation = np.where(is_beyond, np.sign(error), 0)
        alert_lower, alert_upper = self._lines_of(measures, lower, upper)
        found = found._replace(
            alert_lower=alert_lower,
            alert_upper=alert_upper,
            score=np.where(np.isnan(deviation), np.nan, measures.score),
            violation=violation,
            episode=measures.side.copy(),
            waited=measures.waited,
            reason=np.where(measures.returning & (violation == 0), Reason.RETURN, measures.highest_view),
        )
        self._excuse_habits(found, measures, series, clients)
        return found

    def _lines_of(self, measures: Measures, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Beyond both the band and the threshold, or else beyond the line of what is blatant."""
        if not self._lines:
            return measures.lower_line, measures.upper_line
        values = self.model.values
        lower = np.minimum(lower, values(measures.lower_line))
        upper = np.maximum(upper, values(measures.upper_line))
        return np.fmax(lower, values(measures.blatant_lower)), np.fmin(upper, values(measures.blatant_upper))

    def _excuse_habits(self, found: Ruling, measures: Measures, series: Series, clients: Clients) -> None:
        """Take habits out of a ruling. Their lines and scores become those of what the habit allows."""
        places = np.flatnonzero(self._watched(measures.side))
        if not len(places):
            return
        starts = series.times[places]
        columns = (
            starts,
            series.edges[places + 1],
            starts + offsets(starts, self.model.clock),
            measures.side[places],
            np.abs(series.values - found.expected)[places],
            measures.course[places] == Course.OPENS,
        )
        points = map(Excess._make, zip(*(column.tolist() for column in columns), strict=True))
        for place, point in zip(places.tolist(), points, strict=True):
            if allowed := self._habits.allowance(point, clients):
                found.violation[place] = 0
                found.episode[place] = 0
                found.reason[place] = Reason.HABIT
                found.score[place] = min(found.score[place], tuning.K * point.size / allowed)
                if point.side > 0:
                    found.alert_upper[place] = max(found.alert_upper[place], found.expected[place] + allowed)
                else:
                    found.alert_lower[place] = min(found.alert_lower[place], found.expected[place] - allowed)
