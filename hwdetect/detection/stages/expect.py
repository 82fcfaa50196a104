"""Expect: the model in motion. It learns from ordinary points alone, so an incident is a gap to it."""

import math
from typing import NamedTuple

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
    TREND,
    Rules,
    clipped,
    expectation,
    learn,
)
from hwdetect.models.smoothing import starting_state
from hwdetect.models.ssa import LEEWAY, next_of_recurrence


class Running(NamedTuple):
    """A model on a stretch of its series. For SSA, the recurrence takes the place of the daily season."""

    state: Array  # with the rows of models/recurrence.py
    rules: Rules
    steady_trend: float  # the trend that it started with, which goes on while it learns nothing
    daily_rows: Array  # for each point
    weekly_rows: Array
    weights: Array  # of SSA's recurrence; empty for the other models
    history: Array  # SSA's window before the stretch, then room for the stretch
    bound: float  # on the recurrence


class Seasons(NamedTuple):
    """The two seasons at one point."""

    daily: float
    weekly: float


def starting_model(model: Model) -> Array:
    """The state at the start of the series. SSA has only a level, which is its centre."""
    if model.kind != "ssa":
        return starting_state(model)
    state = np.zeros(SEASONS)
    state[LEVEL] = model.parameters["centre"]
    state[SCALE] = model.parameters["scale"]
    return state


def seasons_at(model: Running, time: int) -> Seasons:
    """The seasons at a point; NaN while SSA's window is still filling."""
    if len(model.weights):
        return Seasons(next_of_recurrence(model.history, time, model.weights, model.bound), 0.0)
    return Seasons(model.state[model.daily_rows[time]], model.state[model.weekly_rows[time]])


def value_at(level: float, gain: float, seasons: Seasons, model: Running) -> float:
    """What a level expects, with the seasons scaled by `gain`."""
    return expectation(level, gain * seasons.daily, gain * seasons.weekly, model.rules.multiplicative)


def level_for(value: float, gain: float, seasons: Seasons, model: Running) -> float:
    """The level that would expect this value."""
    if model.rules.multiplicative:
        return value / seasons.daily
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


def move_to(level: float, model: Running) -> None:
    """Go on from another level."""
    model.state[LEVEL] = level
    model.state[TREND] = model.steady_trend
    model.state[ERROR] = 0.0


def pass_over(time: int, value: float, seasons: Seasons, model: Running) -> None:
    """Go past a point without learning from it."""
    model.state[LEVEL] += model.steady_trend
    model.state[ERROR] = carried_error(model)
    if len(model.weights):
        away = value - model.state[LEVEL]
        filling = away if abs(away) <= model.bound / LEEWAY else 0.0  # a gap or a flood would echo in the window
        model.history[time + len(model.weights)] = filling if math.isnan(seasons.daily) else seasons.daily


def learn_from(time: int, error: float, level: Record, seasons: Seasons, seasonal: bool, model: Running) -> None:
    """Apply the equations to a clipped error, at one of the levels. The seasons learn only if `seasonal`."""
    state = model.state
    lesson, state[SCALE] = clipped(error / level.noise, state[SCALE], model.rules)
    lesson *= level.noise
    gain = max(level.gain, 1.0)  # it multiplies whatever the seasons learn, so they would overshoot
    if len(model.weights):
        model.history[time + len(model.weights)] = seasons.daily + lesson / gain
        return
    state[ERROR] = lesson + carried_error(model)
    before = state[LEVEL], state[TREND], seasons.daily, seasons.weekly
    weights = state[ALPHA], state[BETA], state[GAMMA], state[DELTA]
    state[LEVEL], state[TREND], daily, weekly = learn(before, weights, state[ERROR], model.rules)
    if seasonal:
        state[model.daily_rows[time]] += (daily - seasons.daily) / gain
        state[model.weekly_rows[time]] += (weekly - seasons.weekly) / gain
