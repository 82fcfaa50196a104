"""The kernel that runs one smoothing model through a series.

Beyond the equations, a robust model remembers where the level was when an excursion began. It accepts
a level that lasts, steps straight back when the series returns, and learns nothing from an outage.
"""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.compiled import Kernel
from hwdetect.models.model import ORDINARY, RETURNED, SILENT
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

EXCURSION = np.dtype(
    [(name, "i8") for name in ("age", "moved", "run", "silent", "known_age")]
    # `gain` shrinks the seasons along with a level that has fallen. `known` is a higher level once held for long.
    + [(name, "f8") for name in ("home", "home_trend", "home_scale", "gain", "run_mean", "known", "known_scale")]
)
_RUN_MEAN_POINTS = 4
_TREND_DOUBT = 24.0  # only as much of a trend is carried through an excursion as would last this many points


class Patience(NamedTuple):
    """Lengths in points."""

    accept: int  # outliers in a row on one side make a new level
    settle: int  # a level held for this long is known
    remember: int  # an excursion or an outage lasts at most this long
    forget: int  # a known level is forgotten
    zero: float  # no traffic, on the model's scale
    proportional: int  # whether seasons shrink with the level


class Points(NamedTuple):
    """A stretch of a series, and room for what the model makes of it."""

    values: Array
    partial: Array
    daily_rows: Array
    weekly_rows: Array
    expected: Array
    remarks: Array


def _fits(value: float, expected: float, scale: float, rules: Rules) -> bool:
    return abs(value - expected) <= CLIP * max(scale, rules.floor)


def _jump(state: Array, trip: Record, level: float, scale: float) -> None:
    state[LEVEL], state[TREND], state[ERROR], state[SCALE] = level, trip.home_trend, 0.0, scale


def _leave_home(state: Array, trip: Record) -> None:
    if not trip.age:
        trip.age, trip.home, trip.home_scale = 1, state[LEVEL] + state[TREND], state[SCALE]
        trip.home_trend = state[TREND] * (1 - state[BETA]) ** _TREND_DOUBT


def _end_excursion(trip: Record) -> None:
    trip.age, trip.moved, trip.run, trip.gain = 0, 0, 0, 1.0


def _note_level(trip: Record, level: float, scale: float) -> None:
    trip.known, trip.known_scale, trip.known_age = level, scale, 0


def comes_back(
    state: Array,
    trip: Record,
    value: float,
    expected: float,
    seasons: tuple[float, float],
    rules: Rules,
    patience: Patience,
) -> bool:
    """Step to the level before the excursion, or to a known one, if that explains the value better."""
    trip.known_age += 1
    if trip.age:
        trip.age += 1
        trip.home += trip.home_trend
        at_home = expectation(trip.home, seasons[0], seasons[1], rules.multiplicative)
        if _fits(value, at_home, trip.home_scale, rules) and not (trip.silent and value <= patience.zero):
            if trip.moved and trip.age > patience.settle and state[LEVEL] > trip.home:
                _note_level(trip, state[LEVEL], state[SCALE])
            nearer = abs(value - at_home) < abs(value - expected) or trip.moved != 0
            if nearer:
                _jump(state, trip, trip.home, trip.home_scale)
            _end_excursion(trip)
            return nearer
        if trip.age > (patience.forget if trip.silent else patience.remember):
            if trip.home > state[LEVEL]:
                _note_level(trip, trip.home, trip.home_scale)
            for row in range(SEASONS, len(state)):
                state[row] *= trip.gain
            _end_excursion(trip)
    if trip.known_age < patience.forget and value > expected and not _fits(value, expected, state[SCALE], rules):
        at_known = expectation(trip.known, seasons[0], seasons[1], rules.multiplicative)
        if _fits(value, at_known, trip.known_scale, rules):
            _leave_home(state, trip)
            _jump(state, trip, trip.known, trip.known_scale)
            trip.moved, trip.run = 1, 0
            return True
    return False


def accepts(
    state: Array, trip: Record, value: float, side: int, seasons: tuple[float, float], rules: Rules, patience: Patience
) -> bool:
    """Count outliers in a row, and move the level to them once there are enough."""
    trip.run = trip.run + side if trip.run * side > 0 else side
    trip.run_mean += (value - trip.run_mean) / min(max(abs(trip.run), 1), _RUN_MEAN_POINTS)
    if abs(trip.run) < patience.accept:
        return False
    season = seasons[0] + seasons[1]
    if patience.proportional and trip.home + season > 0:
        trip.gain = min(max(trip.run_mean, 0.0) / (trip.home + season), 1.0)
    level = trip.run_mean / seasons[0] if rules.multiplicative else trip.run_mean - trip.gain * season
    _jump(state, trip, level, min(state[SCALE], max(trip.home_scale, abs(value - trip.run_mean))))
    trip.moved, trip.run = 1, 0
    return True


def weigh(
    state: Array,
    trip: Record,
    value: float,
    expected: float,
    seasons: tuple[float, float],
    rules: Rules,
    patience: Patience,
) -> tuple[int, bool]:
    """What to say of a value, and whether the equations should learn from it."""
    if comes_back(state, trip, value, expected, seasons, rules, patience):
        trip.silent = 0
        return RETURNED, False
    side = 0 if _fits(value, expected, state[SCALE], rules) else 1 if value > expected else -1
    if side:
        _leave_home(state, trip)
    trip.silent = trip.silent + 1 if value <= patience.zero and (trip.silent or side < 0) else 0
    if 0 < trip.silent < patience.remember:
        return SILENT, False
    if trip.silent == patience.remember:
        trip.run, trip.run_mean, side = -patience.accept, value, -1
    return ORDINARY, not accepts(state, trip, value, side, seasons, rules, patience)


@Kernel
def follow(points: Points, state: Array, trips: Array, rules: Rules, patience: Patience) -> int:
    """Expect each point from the state before it, then bring the state up to date."""
    trip = trips[0]
    for time in range(len(points.values)):
        value, daily, weekly = points.values[time], points.daily_rows[time], points.weekly_rows[time]
        carried, seasons = state[PHI] * state[ERROR], (state[daily], state[weekly])
        base = state[LEVEL] + state[TREND]
        expected = expectation(base, trip.gain * seasons[0], trip.gain * seasons[1], rules.multiplicative) + carried
        points.expected[time], points.remarks[time] = expected, ORDINARY
        if math.isnan(value) or (rules.robust and points.partial[time]):
            state[LEVEL], state[ERROR] = state[LEVEL] if rules.robust else base, carried
            continue
        if rules.robust and patience.accept:
            points.remarks[time], teaches = weigh(state, trip, value, expected, seasons, rules, patience)
            if not teaches:
                continue
        lesson, state[SCALE] = clipped(value - expected, state[SCALE], rules)
        state[ERROR] = lesson + carried
        before = state[LEVEL], state[TREND], seasons[0], seasons[1]
        after = learn(before, (state[ALPHA], state[BETA], state[GAMMA], state[DELTA]), state[ERROR], rules)
        state[LEVEL], state[TREND] = after[0], after[1]
        if not trip.moved:
            state[daily], state[weekly] = after[2], after[3]
    return len(points.values)
