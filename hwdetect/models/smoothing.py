"""Holt-Winters and HWT2 as forecasters, and the states that they start from."""

import math

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY, HOUR
from hwdetect.counts.packing import DamagedTableError
from hwdetect.models.model import Model, Steps
from hwdetect.models.profile import profile
from hwdetect.models.recurrence import ERROR, LEVEL, PARAMETERS, SCALE, SEASONS, TREND, Rules, expectation
from hwdetect.models.tracking import EXCURSION, Patience, Points, follow
from hwdetect.series.series import Series

_OPENING_POINTS = 9
_STEADY = 0.7  # the mean sign of the changes


def rules_of(model: Model) -> Rules:
    """How its equations run."""
    return Rules(int(model.kind == "multiplicative"), int(not model.classic), float(model.floor))


def patience_of(model: Model) -> Patience:
    """A level is accepted after an hour and known after half a day; an outage may last a long weekend."""

    def points(seconds: int, least: int) -> int:
        return max(seconds // model.axis.interval, least)

    zero = float(model.transform.forward(0.0)) if model.nonnegative else -math.inf
    proportional = int(model.nonnegative and model.kind != "multiplicative")
    return Patience(
        points(HOUR, 12), points(DAY // 2, 24), points(3 * DAY, 72), points(14 * DAY, 336), zero, proportional
    )


def season_rows(model: Model, first: int, count: int) -> tuple[Array, Array]:
    """The rows of the state that hold each interval's two seasons."""
    numbers, (daily, weekly) = np.arange(first, first + count), model.periods
    return (
        SEASONS + model.axis.slots(numbers, daily, model.clock),
        SEASONS + daily + model.axis.slots(numbers, weekly, model.clock),
    )


def first_step(model: Model) -> int:
    """The first interval that a classic model expects: those before it made its starting state."""
    return model.first + (model.periods[0] if model.kind in ("additive", "multiplicative") else 1)


def classic_start(model: Model, values: Array) -> Array:
    """The papers' starting state. What a gap hides is left out of its means."""
    state, period = np.zeros(SEASONS + sum(model.periods)), model.periods[0]
    if model.kind in ("level", "hwt2"):
        state[LEVEL] = values[0]
        return state
    one, changes = values[:period], values[period : 2 * period] - values[:period]
    state[LEVEL] = level = np.nanmean(one)
    state[TREND] = np.nanmean(changes) / period if np.isfinite(changes).any() else 0
    shape = np.nan_to_num(one / level, nan=1) if model.kind == "multiplicative" else np.nan_to_num(one - level)
    state[SEASONS : SEASONS + period] = model.kind == "multiplicative"
    state[season_rows(model, model.first, period)[0]] = shape
    return state


def typical_step(values: Array) -> float:
    """The mean size of a change from one point to the next, without the largest twentieth."""
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return float(np.minimum(steps, np.quantile(steps, 0.95)).mean()) if len(steps) else 0.0


def steady_trend(values: Array, period: int) -> float:
    """The median change from a season before, for each point, if nearly all such changes go one way; else 0."""
    lag = period if period > 1 else max(len(values) // 4, 1)
    changes = values[lag:] - values[:-lag]
    changes = changes[np.isfinite(changes)]
    return float(np.median(changes)) / lag if len(changes) > 3 and abs(np.sign(changes).mean()) > _STEADY else 0.0


def robust_start(model: Model, values: Array, shaping: slice, trended: bool) -> tuple[Array, float]:
    """A state whose seasons have the shape of `values[shaping]`, and the level as that stretch opens."""
    state, (daily, weekly) = np.zeros(SEASONS + sum(model.periods)), model.periods
    daily_rows, weekly_rows = season_rows(model, model.first, len(values))
    multiplicative = model.kind == "multiplicative"
    additive, times = np.log(values) if multiplicative else values, np.arange(len(values))
    flat = additive - trended * steady_trend(additive, max(model.periods)) * times
    day = state[SEASONS : SEASONS + daily] = profile(flat[shaping], daily_rows[shaping] - SEASONS, daily)
    flat -= state[daily_rows]
    state[SEASONS + daily :] = profile(flat[shaping], weekly_rows[shaping] - SEASONS - daily, weekly, day)
    rest = additive - state[daily_rows] - state[weekly_rows]
    if multiplicative:
        state[SEASONS : SEASONS + daily], rest = np.exp(state[SEASONS : SEASONS + daily]), np.exp(rest)
    state[TREND] = trended * steady_trend(rest, max(model.periods))
    rest -= state[TREND] * (times + 1)
    state[SCALE] = typical_step(rest)
    state[LEVEL], later = (
        np.median(part[np.isfinite(part)][:_OPENING_POINTS]) for part in (rest, rest[shaping.start :])
    )
    return state, float(later + state[TREND] * shaping.start)


class Smoother:
    """A smoothing model in motion."""

    def __init__(self, model: Model) -> None:
        self._model, self._rules, self._patience = model, rules_of(model), patience_of(model)
        self._state = model.arrays["start"].copy()
        if len(self._state) != SEASONS + sum(model.periods):
            raise DamagedTableError("a model's starting state does not match its seasons")
        self._state[: len(PARAMETERS)] = [model.parameters.get(name, 0.0) for name in PARAMETERS]
        self._trips = np.zeros(1, EXCURSION)
        self._trips["gain"], self._trips["known"] = 1, np.nan

    def advance(self, series: Series) -> Steps:
        """Expect each point, then learn from it."""
        model = self._model
        steps = Steps(np.full(len(series), np.nan), np.zeros(len(series), np.int8))
        skip = max(first_step(model) - series.first, 0) if model.classic else 0
        whole = Points(
            model.transform.forward(series.usable),
            series.partial,
            *season_rows(model, series.first, len(series)),
            *steps,
        )
        follow(Points(*(array[skip:] for array in whole)), self._state, self._trips, self._rules, self._patience)
        return steps

    def ahead(self, first: int, horizon: int, method: str) -> tuple[Array, Array]:
        """A robust model's trend goes back to its starting one as fast as it was learned; a classic one stays."""
        state, model, steps = self._state, self._model, np.arange(1, horizon + 1)
        alpha, beta, gamma, delta, phi = state[: len(PARAMETERS)]
        steady = model.arrays["start"][TREND]
        lasting = steps if model.classic else np.cumsum((1 - beta) ** (steps - 1.0))
        base = state[LEVEL] + steady * steps + (state[TREND] - steady) * lasting
        seasons = (self._trips["gain"][0] * state[rows] for rows in season_rows(model, first, horizon))
        means = expectation(base, *seasons, self._rules.multiplicative) + state[ERROR] * phi**steps  # type: ignore[call-arg]
        lags, (daily, weekly) = steps - 1, model.periods
        weights = alpha * (1 + beta * np.r_[0, lasting[:-1]])
        weights += (1 - alpha) * (gamma * (lags % daily == 0) + delta * (lags % weekly == 0))
        weights[0] = 1
        for lag in range(1, horizon if phi else 0):
            weights[lag] += phi * weights[lag - 1]
        return means, weights
