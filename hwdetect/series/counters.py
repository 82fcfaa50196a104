"""From the readings of a cumulative counter to how much it rose."""

import numpy as np

from hwdetect.arrays import Array
from hwdetect.counts.counter_readings import without_stray_readings

_WIDTHS = (2**32, 2**64)
_NEIGHBOURS = 6  # on each side
_PLAUSIBLE = 1.5  # times their fastest pace


def increases(times: Array, readings: Array, step: int) -> Array:
    """At each reading, the rise since the last, scaled to `step` seconds so that late or missed polls make no spike.

    A fall is a wrap if that gives about the pace of its neighbours. Otherwise it is a restart, and the rise is unknown.
    """
    readings = without_stray_readings(readings)
    result = np.full(len(readings), np.nan)
    known = np.flatnonzero(np.isfinite(readings))
    if len(known) < 2:
        return result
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
