"""Holt-Winters and HWT2 as forecasters, and the states that they start from."""

import math

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY, HOUR
from hwdetect.counts.packing import DamagedTableError
from hwdetect.models.model import Model, Steps
from hwdetect.models.profile import profile
from hwdetect.models.recurrence import LEVEL, PARAMETERS, SCALE, SEASONS, TREND, Rules
from hwdetect.models.tracking import EXCURSION, Patience, Points, follow
from hwdetect.series.series import Series

_OPENING_POINTS = 9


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


def robust_start(model: Model, values: Array, shaping: slice) -> tuple[Array, float]:
    """A state whose seasons have the shape of `values[shaping]`, and the level as that stretch opens."""
    state, (daily, weekly) = np.zeros(SEASONS + sum(model.periods)), model.periods
    daily_rows, weekly_rows = season_rows(model, model.first, len(values))
    multiplicative = model.kind == "multiplicative"
    additive = np.log(values) if multiplicative else values
    state[SEASONS : SEASONS + daily] = profile(additive[shaping], daily_rows[shaping] - SEASONS, daily)
    rest = additive - state[daily_rows]
    state[SEASONS + daily :] = profile(rest[shaping], weekly_rows[shaping] - SEASONS - daily, weekly)
    rest -= state[weekly_rows]
    if multiplicative:
        state[SEASONS : SEASONS + daily], rest = np.exp(state[SEASONS : SEASONS + daily]), np.exp(rest)
    state[SCALE] = typical_step(rest)
    state[LEVEL], later = (
        np.median(part[np.isfinite(part)][:_OPENING_POINTS]) for part in (rest, rest[shaping.start :])
    )
    return state, float(later)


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

    def _follow(self, first: int, values: Array, partial: Array, rules: Rules) -> Steps:
        steps = Steps(np.full(len(values), np.nan), np.zeros(len(values), np.int8))
        skip = max(first_step(self._model) - first, 0) if self._model.classic else 0
        whole = Points(values, partial, *season_rows(self._model, first, len(values)), *steps)
        follow(Points(*(array[skip:] for array in whole)), self._state, self._trips, rules, self._patience)
        return steps

    def advance(self, series: Series) -> Steps:
        """Expect each point, then learn from it."""
        return self._follow(series.first, self._model.transform.forward(series.usable), series.partial, self._rules)

    def ahead(self, first: int, horizon: int, method: str) -> tuple[Array, Array]:
        """A forecast is a run through points that are missing, with the trend carried on."""
        kept = self._state.copy()
        means = self._follow(first, np.full(horizon, np.nan), np.zeros(horizon, bool), self._rules._replace(robust=0))
        self._state = kept
        alpha, beta, gamma, delta, phi = kept[: len(PARAMETERS)]
        lags, (daily, weekly) = np.arange(horizon), self._model.periods
        weights = alpha * (1 + lags * beta) + (1 - alpha) * (gamma * (lags % daily == 0) + delta * (lags % weekly == 0))
        weights[0] = 1
        for lag in range(1, horizon if phi else 0):
            weights[lag] += phi * weights[lag - 1]
        return means.expected, weights
