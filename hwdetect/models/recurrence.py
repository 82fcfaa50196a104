"""The smoothing equations, written once, and the kernels that run them for one parameter set and for many.

They are in error-correction form. With e = y - ŷ, the additive equations L' = α(y - D - W) + (1-α)(L + b)
and so on become L' = L + b + αe, b' = b + αβe, D' = D + γ(1-α)e and W' = W + δ(1-α)e. One-season
Holt-Winters is HWT2 with W = δ = 0, and simple smoothing has D = γ = 0 too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.compiled import Kernel

PARAMETERS = ("alpha", "beta", "gamma", "delta", "phi")
LANES = 32  # parameter sets that go through the series together, as vectors
# The rows of a bank of lanes: the parameters, the state, then one for each phase of the two seasons.
ALPHA, BETA, GAMMA, DELTA, PHI, LEVEL, TREND, ERROR, SCALE, LOSS, SEASONS = range(11)

CLIP = 4.0  # mean absolute errors, or 3.2 sigma: an error teaches no more than this
GROSS = 3.0  # such limits: an error beyond this teaches nothing but that errors can be large
SCALE_RATE = 0.02
SMALLEST_FACTOR = 1e-3


class Rules(NamedTuple):
    """How a model runs."""

    multiplicative: int
    robust: int  # clip what errors teach, and hold the level through gaps
    floor: float  # under the mean absolute error that clipping goes by


class Objective(NamedTuple):
    """A series to find the loss on. A point adds weight × min(|error|, cap), squared if asked."""

    values: Array
    daily_rows: Array
    weekly_rows: Array
    weights: Array
    cap: float
    squared: int


def expect(base: Any, daily: Any, weekly: Any, multiplicative: int) -> Any:
    """The forecast from level plus trend, and the seasons. For kernels and arrays."""
    return base * daily if multiplicative else base + daily + weekly


def clipped(error: float, scale: float, rules: Rules) -> tuple[float, float]:
    """What an error may teach, and the next mean absolute error (Gelper, Fried and Croux, 2010)."""
    limit = CLIP * max(scale, rules.floor) if rules.robust else math.inf
    lesson = min(max(error, -limit), limit)
    return (lesson if abs(error) <= GROSS * limit else 0.0), scale + SCALE_RATE * (abs(lesson) - scale)


def learn(
    state: tuple[float, float, float, float], weights: tuple[float, float, float, float], error: float, rules: Rules
) -> tuple[float, float, float, float]:
    """Level, trend and the two seasons after an error, given alpha, beta, gamma and delta."""
    level, trend, daily, weekly = state
    alpha, beta, gamma, delta = weights
    base = level + trend
    if rules.multiplicative:
        step = alpha * error / daily
        level = max(base + step, SMALLEST_FACTOR * rules.floor) if rules.robust else base + step
        daily += gamma * ((base * daily + error) / level - daily)
        return (level, trend + beta * (level - base), max(daily, SMALLEST_FACTOR) if rules.robust else daily, weekly)
    step = alpha * error
    return base + step, trend + beta * step, daily + gamma * (error - step), weekly + delta * (error - step)


@Kernel
def follow(values: Array, daily_rows: Array, weekly_rows: Array, state: Array, rules: Rules, expected: Array) -> int:
    """Expect each value from the state before it, then bring the state up to date."""
    weights = state[ALPHA], state[BETA], state[GAMMA], state[DELTA]
    for time in range(len(values)):
        daily = daily_rows[time]
        weekly = weekly_rows[time]
        carried = state[PHI] * state[ERROR]
        base = state[LEVEL] + state[TREND]
        expected[time] = expect(base, state[daily], state[weekly], rules.multiplicative) + carried
        if math.isnan(values[time]):
            state[LEVEL] = state[LEVEL] if rules.robust else base
            state[ERROR] = carried
            continue
        lesson, state[SCALE] = clipped(values[time] - expected[time], state[SCALE], rules)
        state[ERROR] = lesson + carried
        before = state[LEVEL], state[TREND], state[daily], state[weekly]
        state[LEVEL], state[TREND], state[daily], state[weekly] = learn(before, weights, state[ERROR], rules)
    return len(values)


def _at(row: int, lane: int) -> int:
    """Banks are flat, so that LLVM sees that the rows do not overlap."""
    return np.uintp(row * LANES + lane)  # type: ignore[return-value]


def _observe(bank: Array, objective: Objective, time: int, rules: Rules) -> None:
    value = objective.values[time]
    weight = objective.weights[time]
    daily = objective.daily_rows[time]
    weekly = objective.weekly_rows[time]
    for lane in range(LANES):
        state = (bank[_at(LEVEL, lane)], bank[_at(TREND, lane)], bank[_at(daily, lane)], bank[_at(weekly, lane)])
        weights = (bank[_at(ALPHA, lane)], bank[_at(BETA, lane)], bank[_at(GAMMA, lane)], bank[_at(DELTA, lane)])
        carried = bank[_at(PHI, lane)] * bank[_at(ERROR, lane)]
        level, trend, in_day, in_week = state
        error = value - expect(level + trend, in_day, in_week, rules.multiplicative) - carried
        lesson, bank[_at(SCALE, lane)] = clipped(error, bank[_at(SCALE, lane)], rules)
        size = min(abs(error), objective.cap)
        bank[_at(LOSS, lane)] += weight * size * (size if objective.squared else 1.0)
        bank[_at(ERROR, lane)] = lesson + carried
        level, trend, in_day, in_week = learn(state, weights, lesson + carried, rules)
        bank[_at(LEVEL, lane)] = level
        bank[_at(TREND, lane)] = trend
        bank[_at(daily, lane)] = in_day
        bank[_at(weekly, lane)] = in_week


def _miss(bank: Array, rules: Rules) -> None:
    for lane in range(LANES):
        bank[_at(LEVEL, lane)] += 0.0 if rules.robust else bank[_at(TREND, lane)]
        bank[_at(ERROR, lane)] *= bank[_at(PHI, lane)]


@Kernel
def total_losses(objective: Objective, rules: Rules, start: Array, candidates: Array, bank: Array, out: Array) -> int:
    """The summed loss of each row of parameters. `start` has a value for each row of `bank`."""
    additive = Rules(0, rules.robust, rules.floor)
    multiplicative = Rules(1, rules.robust, rules.floor)
    for first in range(0, len(candidates), LANES):
        for row in range(len(start)):
            for lane in range(LANES):
                bank[_at(row, lane)] = start[row]
        for lane in range(min(LANES, len(candidates) - first)):
            for row in range(LEVEL):
                bank[_at(row, lane)] = candidates[first + lane, row]
        for time in range(len(objective.values)):
            if math.isnan(objective.values[time]):
                _miss(bank, rules)
            elif rules.multiplicative:  # a constant form gives each branch a loop without the other's work
                _observe(bank, objective, time, multiplicative)
            else:
                _observe(bank, objective, time, additive)
        for lane in range(min(LANES, len(candidates) - first)):
            out[first + lane] = bank[_at(LOSS, lane)]
    return len(candidates)
