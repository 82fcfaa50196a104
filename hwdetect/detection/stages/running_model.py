"""The running model, which gives the forecast. It learns from ordinary points alone: an incident is a gap to it."""

import math
from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.models.model import Model
from hwdetect.models.recurrence import (
    ALPHA,
    BETA,
    CLIP,
    DELTA,
    ERROR,
    GAMMA,
    LEVEL,
    PHI,
    SCALE,
    SEASONS,
    SMALLEST_FACTOR,
    TREND,
    Rules,
    clipped,
    expect,
    learn,
)
from hwdetect.models.smoothing import starting_state
from hwdetect.models.ssa import next_of_recurrence

_SSA_ALPHA = 0.05


class Running(NamedTuple):
    """A model on a stretch of its series. For SSA, the recurrence takes the place of the daily season."""

    state: Array  # with the rows of models/recurrence.py
    rules: Rules
    daily_rows: Array  # for each point
    weekly_rows: Array
    weights: Array  # of SSA's recurrence; empty for the other models
    history: Array  # SSA's window before the stretch, then room for the stretch
    bound: float  # on the recurrence: the range of the training values


class Seasons(NamedTuple):
    """The two seasons at one point."""

    daily: float
    weekly: float


def starting_model(model: Model) -> Array:
    """The state at the start of the series. SSA has only a level, which starts at its centre."""
    if model.kind != "ssa":
        return starting_state(model)
    state = np.zeros(SEASONS)
    state[ALPHA] = _SSA_ALPHA
    state[LEVEL] = model.parameters["centre"]
    state[SCALE] = model.parameters["scale"]
    return state


def _window_mean(model: Running, time: int) -> float:
    total = 0.0
    for lag in range(len(model.weights)):
        total += model.history[time + lag]
    return total / len(model.weights)


def _extend_window(season: float, time: int, model: Running) -> None:
    model.history[time + len(model.weights)] = _window_mean(model, time) + season


def seasons_at(model: Running, time: int) -> Seasons:
    """The seasons at a point; NaN while SSA's window is still filling."""
    if len(model.weights):
        mean = _window_mean(model, time)  # with it, the recurrence would hold a level too, and not only a season
        return Seasons(next_of_recurrence(model.history, time, model.weights, mean, model.bound), 0.0)
    return Seasons(model.state[model.daily_rows[time]], model.state[model.weekly_rows[time]])


def scaled(season: Any, gain: float, multiplicative: int) -> Any:
    """A season at `gain` times its size. For kernels and arrays."""
    return 1 + gain * (season - 1) if multiplicative else gain * season


def value_at(level: float, gain: float, seasons: Seasons, model: Running) -> float:
    """What a level expects, with the seasons scaled by `gain`."""
    multiplicative = model.rules.multiplicative
    return expect(level, scaled(seasons.daily, gain, multiplicative), gain * seasons.weekly, multiplicative)


def level_for(value: float, gain: float, seasons: Seasons, model: Running) -> float:
    """The level that would expect this value."""
    if model.rules.multiplicative:
        return value / scaled(seasons.daily, gain, 1)
    return value - gain * (seasons.daily + seasons.weekly)


def carried_error(model: Running) -> float:
    """Taylor's correction: the share of the last error that is expected again."""
    return model.state[PHI] * model.state[ERROR]


def forecast(gain: float, seasons: Seasons, model: Running) -> float:
    """The forecast one step ahead."""
    return value_at(model.state[LEVEL] + model.state[TREND], gain, seasons, model) + carried_error(model)


def largest_lesson(model: Running) -> float:
    """An error teaches no more than this."""
    return CLIP * max(model.state[SCALE], model.rules.floor)


def move_to(level: Record, model: Running) -> None:
    """Go on from one of the levels."""
    model.state[LEVEL] = level.usual
    model.state[TREND] = level.trend
    model.state[ERROR] = 0.0


def pass_over(time: int, value: float, level: Record, seasons: Seasons, model: Running) -> None:
    """Go past a point without learning from it, at one of the levels."""
    model.state[LEVEL] += level.trend
    model.state[ERROR] = carried_error(model)
    if math.isnan(seasons.daily):
        away = value - model.state[LEVEL]
        is_plausible = abs(away) <= model.bound  # a gap or a flood would echo in the window
        model.history[time + len(model.weights)] = away if is_plausible else 0.0
    elif len(model.weights):
        _extend_window(seasons.daily, time, model)


def learn_from(time: int, error: float, level: Record, seasons: Seasons, at_home: bool, model: Running) -> None:
    """Apply the equations to a clipped error, at one of the levels. Away from home, only the level learns."""
    state = model.state
    lesson, state[SCALE] = clipped(error / level.noise, state[SCALE], model.rules)
    lesson *= level.noise
    gain = max(level.gain, 1.0)  # it multiplies whatever the seasons learn, so they would overshoot
    if len(model.weights):
        state[LEVEL] += state[ALPHA] * lesson
        to_season = (1 - state[ALPHA]) * lesson / gain if at_home else 0.0
        _extend_window(seasons.daily + to_season, time, model)
        return
    state[ERROR] = lesson + carried_error(model)
    old_daily = scaled(seasons.daily, level.gain, model.rules.multiplicative)
    before = state[LEVEL], state[TREND], old_daily, seasons.weekly
    weights = state[ALPHA], (state[BETA] if at_home else 0.0), state[GAMMA], state[DELTA]
    state[LEVEL], state[TREND], daily, weekly = learn(before, weights, state[ERROR], model.rules)
    if at_home:
        new_daily = seasons.daily + (daily - old_daily) / gain
        state[model.daily_rows[time]] = max(new_daily, SMALLEST_FACTOR) if model.rules.multiplicative else new_daily
        state[model.weekly_rows[time]] += (weekly - seasons.weekly) / gain
