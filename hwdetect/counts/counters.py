"""Cumulative counters: the readings that cannot be true, and how much a counter rose."""

import numpy as np

from hwdetect.arrays import Array

_FAR = 10  # times the usual rise
_FAR_AT_FIRST = 1000
_LONGEST_RUN = 12  # of strays that are not zeros
WRAP = 2**32
_WIDTHS = (WRAP, 2**64)
_NEIGHBOURS = 6  # on each side
_PLAUSIBLE = 1.5  # times their fastest pace


def _is_a_wrap(steps: Array, fall: int) -> bool:
    """In a flood, a counter of 32 bits may wrap at every other poll. Then it keeps the pace of a step beside it."""
    rise = steps[fall] + WRAP
    beside = steps[max(fall - 1, 0) : fall + 2]
    return bool(((rise / 2 < beside) & (beside < 2 * rise)).any())


def without_stray_readings(readings: Array) -> Array:
    """With NaN where the counter leaves its course and then takes it up again. A poll that fails often gives 0.

    A restart does not come back to the old reading in one leap, and a flood does not fall back at all.
    """
    known = np.flatnonzero(np.isfinite(readings))
    values = readings[known]
    steps = np.diff(values)
    if not (steps > 0).any():
        return readings
    usual = np.median(steps[steps > 0])
    is_stray = np.zeros(len(values), bool)
    nonzero = np.flatnonzero(values)
    if values[nonzero[0]] > _FAR_AT_FIRST * usual and (np.diff(values[nonzero]) >= 0).mean() > 0.5:
        is_stray[: nonzero[0]] = True
    for last in np.flatnonzero(steps < 0).tolist():  # the last reading before a fall
        before = values[last]
        if values[last + 1] and _is_a_wrap(steps, last):
            continue
        after = np.searchsorted(nonzero, last, side="right")
        following = nonzero[after : after + _LONGEST_RUN]
        if len(back := following[values[following] >= before]):
            leap = steps[back[0] - 1]
            were_zeros = back[0] == following[0]
            is_stray[last + 1 : back[0]] |= were_zeros or (leap > _FAR * usual and 2 * leap >= before)
        if last and 0 < values[last - 1] <= values[last + 1]:
            is_stray[last] |= -steps[last] > _FAR * max(usual, values[last + 1] - values[last - 1])
    result = readings.copy()
    result[known[is_stray]] = np.nan
    return result


def increases(times: Array, readings: Array, step: int) -> Array:
    """At each reading, the rise since the last, scaled to `step` seconds so that late or missed polls make no spike.

    A fall is a wrap if that gives about the pace of its neighbours. Otherwise it is a restart, and the rise is unknown.
    """
    readings = without_stray_readings(readings)
    result = np.full(len(readings), np.nan)
    known = np.flatnonzero(np.isfinite(readings))
    before = readings[known][:-1]
    rises = np.diff(readings[known])
    seconds = np.diff(times[known])
    paces = np.pad(rises / seconds, _NEIGHBOURS)
    for fall in np.flatnonzero(rises < 0).tolist():
        fastest = paces[fall : fall + 2 * _NEIGHBOURS + 1].max()
        wrapped = rises[fall] + next((width for width in _WIDTHS if before[fall] < width), np.inf)
        rises[fall] = wrapped if wrapped <= _PLAUSIBLE * fastest * seconds[fall] else np.nan
    result[known[1:]] = rises * step / seconds
    return result.round() if (before % 1 == 0).all() else result
