"""Ceiling: after two calm days, a burst of several times the forecast alerts, whatever the other stages have learned.

They remember a week, and so could be blind for that long after a week of floods, or after a steep fall in traffic.
"""

import math

import numpy as np

from hwdetect.arrays import Record
from hwdetect.detection.tuning import SETTLING_DAYS, K, Setting, Tuning
from hwdetect.models.recurrence import CLIP

CALM = np.dtype([("points", "i8")])  # since the last change of level, or the last burst that was taken as ordinary
_RECOVERY = 20  # times the traffic: a step back to a home this far above is the end of an outage, and no burst


def room_under_ceiling(expected: float, floor: float, calm: Record, setting: Setting, tuning: Tuning) -> float:
    """How far the ceiling is above the forecast. Infinite if there is none, as where a few counts would reach it."""
    room = (math.sqrt(tuning.ceiling) - 1) * expected
    is_calm = calm.points > SETTLING_DAYS * setting.day
    return room if setting.root and is_calm and room > K * CLIP * floor else math.inf


def is_recovery(home: float, usual: float) -> bool:
    """Whether the step to a home level is excused even through the ceiling."""
    return home**2 > _RECOVERY * usual**2


def note_for_calm(value: float, expected: float, is_ordinary: bool, floor: float, calm: Record, tuning: Tuning) -> None:
    """Take in a point. An ordinary one that reaches half the ceiling ends the calm."""
    is_burst = value > max(math.sqrt(tuning.ceiling / 2) * expected, expected + CLIP * floor)
    calm.points = 0 if is_burst and is_ordinary else calm.points + 1
