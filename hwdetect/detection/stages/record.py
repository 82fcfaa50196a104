"""Record: the highest and the lowest smoothed value at the current level. Incidents of the other views set none."""

import math

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.detection.stages.sides import SIDES, sign_of
from hwdetect.detection.tuning import Traits, Tuning

# For one side. Values are multiplied by its sign, so that further out is larger.
RECORD = np.dtype(
    [
        ("points", "i8"),
        ("smoothed", "f8"),
        ("furthest", "f8"),
        ("standing", "f8"),  # the furthest when the last stint ended: a smooth ramp must not take it along
    ]
)


def first_records() -> Array:
    """None on either side."""
    records = np.zeros(SIDES, RECORD)
    records["furthest"] = records["standing"] = -math.inf
    return records


def forget_records(records: Array) -> None:
    """Those of one level say nothing of another."""
    for side in range(SIDES):
        records[side].points = 0
        records[side].furthest = -math.inf
        records[side].standing = -math.inf


def has_record(usual: float, side: int, records: Array, traits: Traits) -> bool:
    """Not before a whole day, or each morning would set one. Nor where more is usual, as on the first Monday."""
    return records[side].points >= traits.day and sign_of(side) * usual <= records[side].standing


def range_of(records: Array) -> float:
    """From the lowest value to the highest."""
    return records[0].standing + records[1].standing


def smoothed_with(value: float, side: int, records: Array, tuning: Tuning) -> float:
    """The smoothed value on a side, after one more point."""
    record = records[side]
    weight = tuning.smoothing if record.points else 1.0
    return record.smoothed + weight * (sign_of(side) * value - record.smoothed)


def needed_for_smoothed(smoothed: float, record: Record, tuning: Tuning) -> float:
    """The inverse of `smoothed_with`, times the side's sign."""
    return record.smoothed + (smoothed - record.smoothed) / tuning.smoothing


def note_for_record(value: float, alerted: bool, records: Array, traits: Traits, tuning: Tuning) -> None:
    """Take in a point. A record that has alerted stands at once."""
    for side in range(SIDES):
        record = records[side]
        record.smoothed = smoothed_with(value, side, records, tuning)
        record.points += 1
        record.furthest = max(record.furthest, record.smoothed)
        if alerted or record.points % traits.stint == 0:
            record.standing = record.furthest
