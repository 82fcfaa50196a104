"""Ceiling: in a calm series, several times the forecast alerts, whatever the other stages have learned.

They remember a week, and so could be blind for that long after a week of floods, or after a steep fall in traffic.
"""

import math

import numpy as np

from hwdetect.arrays import Record
from hwdetect.detection.stages.scale import times, traffic_of
from hwdetect.detection.tuning import LEVEL_POINTS, SETTLING_DAYS, Traits, Tuning
from hwdetect.models.recurrence import CLIP
from hwdetect.series.series import HANDFUL

CALM = np.dtype([("points", "i8"), ("last_value", "f8")])
_CALM_DAYS = 1.5  # less than `SETTLING_DAYS`, since a series may take some hours to settle
_STEEP = 2.5  # times the traffic: the noise of a calm series does not jump so far
_RECOVERY = 20  # times the traffic: a step back to a home this far above is the end of an outage, and no burst


def _is_sizeable(value: float, traits: Traits) -> bool:
    """Whether a multiple of it means anything."""
    if traits.unit:
        return traffic_of(value, traits) > HANDFUL * traits.unit
    return value > CLIP * traits.least_floor


def _is_steep(high: float, low: float, traits: Traits) -> bool:
    return traits.root and _is_sizeable(high, traits) and high > times(_STEEP, low, traits)


def room_under_ceiling(expected: float, calm: Record, traits: Traits, tuning: Tuning) -> float:
    """How far the ceiling is above the forecast; infinite if there is none."""
    if traits.root and calm.points > _CALM_DAYS * traits.day and _is_sizeable(expected, traits):
        return times(tuning.ceiling, expected, traits) - expected
    return math.inf


def is_recovery(value: float, usual: float, home: Record, current: Record, calm: Record, traits: Traits) -> bool:
    """Whether a step back to the home level is excused even through the ceiling.

    Otherwise nothing tells its first points from a burst, and those alert.
    """
    has_stayed = home.near >= LEVEL_POINTS
    fell_lately = calm.points < SETTLING_DAYS * traits.day
    away = max(home.absent, current.held)  # a level is held from its first point, before it is accepted
    left_lately = away <= _CALM_DAYS * traits.day  # as after a slow fall, which does not end the calm
    return has_stayed or fell_lately or left_lately or value > times(_RECOVERY, usual, traits)


def note_for_calm(value: float, expected: float, is_ordinary: bool, calm: Record, traits: Traits) -> None:
    """Take in a point. A steep fall ends the calm, and so does a steep rise that is ordinary for this series.

    Each must be steep from both the forecast and the last value, so that a wrong forecast alone ends nothing.
    """
    falls = _is_steep(min(expected, calm.last_value), value, traits)
    rises = _is_steep(value, max(expected, calm.last_value), traits)
    calm.points = 0 if falls or (rises and is_ordinary) else calm.points + 1
    calm.last_value = value
