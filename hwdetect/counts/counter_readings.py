"""The readings of a cumulative counter that cannot be true."""

import numpy as np

from hwdetect.arrays import Array

_FAR = 10  # times the usual rise
_FAR_AT_FIRST = 1000
_LONGEST_RUN = 12  # of strays that are not zeros
_WRAP = 2**32


def _is_a_wrap(steps: Array, fall: int) -> bool:
    """In a flood, a counter of 32 bits may wrap at every other poll. Then it keeps the pace of a step beside it."""
    rise = steps[fall] + _WRAP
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
