"""The kernel that runs one smoothing model through a series.

Beyond the equations, a robust model remembers its home: where the level was when an excursion began.
It accepts a level that lasts, steps straight back when the series returns, and learns nothing from an outage.
"""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.compiled import Kernel
from hwdetect.models.model import ORDINARY, RETURNED, SILENT, STIRRING
from hwdetect.models.recurrence import (
    ALPHA,
    BETA,
    CLIP,
    DELTA,
    ERROR,
    GAMMA,
    GROSS,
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
    # Points since it began; whether a new level is accepted; outliers in a row, signed; points of outage, and of
    # recovery from it; points since the known level was left; and points in all.
    [(name, "i8") for name in ("age", "moved", "run", "silent", "recovering", "known_age", "seen")]
    # `gain` shrinks the seasons along with a level that has fallen. `known` is a higher level once held for long.
    + [(name, "f8") for name in ("home", "home_trend", "home_scale", "gain", "run_mean", "known", "known_scale")]
    # The share of points without traffic, and a slow mean of the level, which a fading service has not yet moved.
    + [(name, "f8") for name in ("zeros", "usual", "usual_scale")]
)
_RUN_MEAN_POINTS = 4
_TREND_DOUBT = 24.0  # only as much of a trend is carried through an excursion as would last this many points
_STEADY_ZEROS = 0.2  # only a series that is seldom zero can have an outage
_TRICKLE = 0.6  # of what is expected, on the model's scale: a third of the traffic
_RECOVERY_POINTS = 3
_UNWEIGHED = -1  # no remark: the equations take the point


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


class Point(NamedTuple):
    """One value, and what stands to it."""

    value: float
    expected: float
    daily: float
    weekly: float


def _off(point: Point, level: float, scale: float, rules: Rules) -> float:
    """How many clipping limits the value is above what a level would have expected."""
    expected = expectation(level, point.daily, point.weekly, rules.multiplicative)
    return (point.value - expected) / (CLIP * max(scale, rules.floor))


def _side(point: Point, state: Array, rules: Rules) -> int:
    """1 for an outlier above, -1 for one below, else 0."""
    limit = CLIP * max(state[SCALE], rules.floor)
    return 1 if point.value > point.expected + limit else -1 if point.value < point.expected - limit else 0


def _level_for(value: float, point: Point, gain: float, rules: Rules) -> float:
    return value / point.daily if rules.multiplicative else value - gain * (point.daily + point.weekly)


def _jump(state: Array, trip: Record, level: float, scale: float) -> None:
    state[LEVEL], state[TREND], state[ERROR], state[SCALE] = level, trip.home_trend, 0.0, scale


def _leave_home(state: Array, trip: Record) -> None:
    if not trip.age:
        trip.age, trip.home, trip.home_scale = 1, state[LEVEL] + state[TREND], state[SCALE]
        trip.home_trend = state[TREND] * (1 - state[BETA]) ** _TREND_DOUBT


def _end_excursion(trip: Record) -> None:
    trip.age, trip.moved, trip.run, trip.silent, trip.recovering, trip.gain = 0, 0, 0, 0, 0, 1.0


def _note_level(trip: Record, level: float, scale: float) -> None:
    trip.known, trip.known_scale, trip.known_age = level, scale, 0


def _accept(state: Array, trip: Record, value: float, point: Point, rules: Rules, patience: Patience) -> None:
    """Make `value` the level."""
    at_home = trip.home + point.daily + point.weekly
    if patience.proportional and at_home > 0:
        trip.gain = min(max(value, 0.0) / at_home, 1.0)
    scale = min(state[SCALE], max(trip.home_scale, abs(point.value - value)))
    _jump(state, trip, _level_for(value, point, trip.gain, rules), scale)
    trip.moved, trip.run = 1, 0


def in_outage(state: Array, trip: Record, point: Point, rules: Rules, patience: Patience) -> int:
    """An outage opens with a zero that is an outlier, and ends when more than a trickle has come for a few points."""
    if not trip.silent:
        steady = trip.seen > 0 and trip.zeros < _STEADY_ZEROS and (not trip.moved or _side(point, state, rules) < 0)
        if not (steady and point.value <= patience.zero and _off(point, trip.usual, trip.usual_scale, rules) < -1):
            return _UNWEIGHED
        _leave_home(state, trip)
        _end_excursion(trip)
        trip.age, trip.home, trip.home_scale = 1, trip.usual, trip.usual_scale
        _jump(state, trip, trip.home, trip.home_scale)
    trip.silent += 1
    trip.run = 0 if point.value <= patience.zero else trip.run + 1
    if trip.silent >= patience.remember or trip.run >= patience.settle // 2:  # it is a low level by now
        _accept(state, trip, point.value, point, rules, patience)
        trip.silent, trip.age, trip.usual = 0, 1, state[LEVEL]
        return SILENT
    if point.value - patience.zero <= _TRICKLE * max(point.expected - patience.zero, 0.0):
        trip.recovering = 0
        return SILENT
    trip.recovering += 1
    trip.run_mean += (point.value - point.expected - trip.run_mean) / trip.recovering
    if _off(point, trip.home, trip.home_scale, rules) > GROSS:
        _end_excursion(trip)
        return _UNWEIGHED
    if trip.recovering < _RECOVERY_POINTS:
        return STIRRING
    _jump(state, trip, _level_for(point.expected + trip.run_mean, point, 1.0, rules), trip.home_scale)
    _end_excursion(trip)
    trip.age = trip.moved = trip.run_mean < -trip.home_scale  # a partial recovery still has its way home
    return RETURNED


def comes_home(state: Array, trip: Record, point: Point, rules: Rules, patience: Patience) -> bool:
    """Step back to home, or part of the way, if that explains the value better."""
    from_home, side = _off(point, trip.home, trip.home_scale, rules), _side(point, state, rules)
    heading_home = trip.moved and side * (trip.home - state[LEVEL]) > 0
    if abs(from_home) <= 1 or (heading_home and 0 < side * from_home <= GROSS):
        if trip.moved and trip.age > patience.settle and state[LEVEL] > trip.home:
            _note_level(trip, state[LEVEL], state[SCALE])
        nearer = abs(from_home) < abs(_off(point, state[LEVEL], trip.home_scale, rules)) or trip.moved != 0
        if nearer:
            _jump(
                state,
                trip,
                trip.home if abs(from_home) <= 1 else _level_for(point.value, point, 1.0, rules),
                trip.home_scale,
            )
        _end_excursion(trip)
        return nearer
    if heading_home and side * from_home < 0 and trip.age <= patience.settle:
        _accept(state, trip, point.value, point, rules, patience)
        return True
    if trip.age > (patience.forget if point.value <= patience.zero else patience.remember):
        if trip.home > state[LEVEL]:
            _note_level(trip, trip.home, trip.home_scale)
        for row in range(SEASONS, len(state)):
            state[row] *= trip.gain
        _end_excursion(trip)
    return False


def weigh(state: Array, trip: Record, point: Point, rules: Rules, patience: Patience) -> int:
    """The remark for a point that the equations should not learn from, or _UNWEIGHED."""
    trip.known_age += 1
    trip.age += trip.age > 0
    trip.home += trip.home_trend
    remark = in_outage(state, trip, point, rules, patience)
    if remark != _UNWEIGHED:
        return remark
    trip.seen += 1
    trip.zeros += ((point.value <= patience.zero) - trip.zeros) / min(trip.seen, patience.forget)
    if not (trip.age and state[LEVEL] > trip.home):  # a flood is not what is usual
        rate = 1 / min(trip.seen, 2 * patience.accept)
        trip.usual += rate * (state[LEVEL] - trip.usual)
        trip.usual_scale += rate * (state[SCALE] - trip.usual_scale)
    if trip.age and comes_home(state, trip, point, rules, patience):
        return RETURNED
    side = _side(point, state, rules)
    if side:
        _leave_home(state, trip)
    if side > 0 and trip.known_age < patience.forget and abs(_off(point, trip.known, trip.known_scale, rules)) <= 1:
        _jump(state, trip, trip.known, trip.known_scale)
        trip.moved, trip.run = 1, 0
        return RETURNED
    trip.run = trip.run + side if trip.run * side > 0 else side
    trip.run_mean += (point.value - trip.run_mean) / min(max(abs(trip.run), 1), _RUN_MEAN_POINTS)
    if abs(trip.run) < patience.accept:
        return _UNWEIGHED
    _accept(state, trip, trip.run_mean, point, rules, patience)
    return ORDINARY


@Kernel
def follow(points: Points, state: Array, trips: Array, rules: Rules, patience: Patience) -> int:
    """Expect each point from the state before it, then bring the state up to date."""
    trip = trips[0]
    for time in range(len(points.values)):
        value, daily, weekly = points.values[time], points.daily_rows[time], points.weekly_rows[time]
        carried, base = state[PHI] * state[ERROR], state[LEVEL] + state[TREND]
        expected = (
            expectation(base, trip.gain * state[daily], trip.gain * state[weekly], rules.multiplicative) + carried
        )
        points.expected[time], points.remarks[time] = expected, ORDINARY
        if math.isnan(value) or (rules.robust and points.partial[time]):
            state[LEVEL], state[ERROR] = state[LEVEL] if rules.robust else base, carried
            continue
        if rules.robust and patience.accept:
            remark = weigh(state, trip, Point(value, expected, state[daily], state[weekly]), rules, patience)
            if remark != _UNWEIGHED:
                points.remarks[time] = remark
                continue
        lesson, state[SCALE] = clipped(value - expected, state[SCALE], rules)
        state[ERROR] = lesson + carried
        before = state[LEVEL], state[TREND], state[daily], state[weekly]
        after = learn(before, (state[ALPHA], state[BETA], state[GAMMA], state[DELTA]), state[ERROR], rules)
        state[LEVEL], state[TREND] = after[0], after[1]
        if not trip.moved:
            state[daily], state[weekly] = after[2], after[3]
    return len(points.values)
