"""Holt-Winters and HWT2 as forecasters, and the states that they start from."""

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import WEEK
from hwdetect.counts.packing import DamagedTableError
from hwdetect.models.model import Model
from hwdetect.models.outliers import one_offs, starting_level
from hwdetect.models.profile import profile
from hwdetect.models.recurrence import BETA, ERROR, LEVEL, PARAMETERS, PHI, SCALE, SEASONS, TREND, Rules, expect, follow
from hwdetect.series.series import Series

_STARTING_HISTORY = 2 * WEEK
_STEADY = 0.7  # the mean sign of the changes


def rules_of(model: Model) -> Rules:
    return Rules(int(model.kind == "multiplicative"), int(not model.classic), float(model.floor))


def season_rows(model: Model, first: int, count: int) -> tuple[Array, Array]:
    """The rows of the state that hold each interval's two seasons."""
    numbers = range(first, first + count)
    daily, weekly = model.periods
    in_day = model.axis.phases(numbers, daily, model.clock)
    in_week = model.axis.phases(numbers, weekly, model.clock)
    return SEASONS + in_day, SEASONS + daily + in_week


def first_step(model: Model) -> int:
    """The first interval that a classic model expects: those before it made its starting state."""
    return model.first + (model.periods[0] if model.kind in ("additive", "multiplicative") else 1)


def classic_start(model: Model, values: Array) -> Array:
    """The papers' starting state. What a gap hides is left out of its means."""
    state = np.zeros(SEASONS + sum(model.periods))
    period = model.periods[0]
    if model.kind in ("level", "hwt2"):
        state[LEVEL] = values[0]
        return state
    one = values[:period]
    changes = values[period : 2 * period] - values[:period]
    level = np.nanmean(one)
    state[LEVEL] = level
    state[TREND] = np.nanmean(changes) / period if np.isfinite(changes).any() else 0
    rows = season_rows(model, model.first, period)[0]
    if model.kind == "multiplicative":
        state[SEASONS : SEASONS + period] = 1  # a change of clocks may skip some phases
        state[rows] = np.nan_to_num(one / level, nan=1)
    else:
        state[rows] = np.nan_to_num(one - level)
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
    state = np.zeros(SEASONS + sum(model.periods))
    daily, weekly = model.periods
    daily_rows, weekly_rows = season_rows(model, model.first, len(values))
    multiplicative = model.kind == "multiplicative"
    additive = np.log(values) if multiplicative else values
    times = np.arange(len(values))
    slope = steady_trend(additive, max(model.periods)) if trended else 0.0
    flat = additive - slope * times
    daily_values = np.where(one_offs(values[shaping], daily, daily), np.nan, flat[shaping])
    day = profile(daily_values, daily_rows[shaping] - SEASONS, daily)
    state[SEASONS : SEASONS + daily] = day
    flat -= state[daily_rows]
    weekly_values = np.where(one_offs(values[shaping], daily, weekly), np.nan, flat[shaping])
    state[SEASONS + daily :] = profile(weekly_values, weekly_rows[shaping] - SEASONS - daily, weekly, day)
    rest = additive - state[daily_rows] - state[weekly_rows]
    if multiplicative:
        state[SEASONS : SEASONS + daily] = np.exp(state[SEASONS : SEASONS + daily])
        rest = np.exp(rest)
    state[TREND] = steady_trend(rest, max(model.periods)) if trended else 0.0
    rest -= state[TREND] * (times + 1)
    state[SCALE] = typical_step(rest)
    history = _STARTING_HISTORY // model.axis.interval
    state[LEVEL] = starting_level(rest, history)
    return state, float(starting_level(rest[shaping.start :], history) + state[TREND] * shaping.start)


def starting_state(model: Model) -> Array:
    """The stored starting state, with the parameters in their rows."""
    state = model.arrays["start"].copy()
    if len(state) != SEASONS + sum(model.periods):
        raise DamagedTableError("a model's starting state does not match its seasons")
    state[: len(PARAMETERS)] = [model.parameters.get(name, 0.0) for name in PARAMETERS]
    return state


class Smoother:
    """A smoothing model in motion, from its starting state or from another."""

    def __init__(self, model: Model, state: Array | None = None) -> None:
        self._model = model
        self._rules = rules_of(model)
        self._state = starting_state(model) if state is None else state

    def advance(self, series: Series) -> Array:
        model = self._model
        expected = np.full(len(series), np.nan)
        skip = max(first_step(model) - series.first, 0) if model.classic else 0
        values = model.scaled(series)
        daily_rows, weekly_rows = season_rows(model, series.first, len(series))
        follow(values[skip:], daily_rows[skip:], weekly_rows[skip:], self._state, self._rules, expected[skip:])
        return expected

    def arrays(self) -> dict[str, Array]:
        return {"model": self._state}

    def _trend_steps(self, horizon: int) -> Array:
        """How many points' worth of the learned trend each forecast holds.

        A robust model's trend goes back to its starting one as fast as it was learned; a classic one stays.
        """
        steps = np.arange(1, horizon + 1)
        return steps if self._model.classic else np.cumsum((1 - self._state[BETA]) ** (steps - 1.0))

    def forecasts(self, first: int, horizon: int) -> Array:
        """Forecasts for the intervals from `first` on, on the model's scale."""
        state = self._state
        steps = np.arange(1, horizon + 1)
        steady = self._model.arrays["start"][TREND]
        base = state[LEVEL] + steady * steps + (state[TREND] - steady) * self._trend_steps(horizon)
        daily_rows, weekly_rows = season_rows(self._model, first, horizon)
        seasonal = expect(base, state[daily_rows], state[weekly_rows], self._rules.multiplicative)
        return seasonal + state[ERROR] * state[PHI] ** steps

    def ahead(self, first: int, horizon: int, method: str) -> tuple[Array, Array]:
        alpha, beta, gamma, delta, phi = self._state[: len(PARAMETERS)]
        daily, weekly = self._model.periods
        lags = np.arange(horizon)
        weights = alpha * (1 + beta * np.r_[0, self._trend_steps(horizon)[:-1]])
        weights += (1 - alpha) * (gamma * (lags % daily == 0) + delta * (lags % weekly == 0))
        weights[0] = 1
        if phi:
            for lag in range(1, horizon):
                weights[lag] += phi * weights[lag - 1]
        return self.forecasts(first, horizon), weights
