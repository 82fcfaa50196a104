"""Depart: how far beyond normal a point lies, in each view. Every view has its inverse, from which the lines come."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.detection.stages.band import Band
from hwdetect.detection.stages.levels import Outlook, normal_edge, usual_edge
from hwdetect.detection.stages.sides import DOWN, SIDES, sign_of
from hwdetect.detection.tuning import Setting, Tuning
from hwdetect.models.recurrence import CLIP


class View(IntEnum):
    """The ways of looking at a point. All but the last are calibrated."""

    POINT = 0  # its own distance beyond the forecast
    RUN = 1  # the same over the last few points
    DRIFT = 2  # the last few points' distance beyond the usual level, which a ramp leaves behind
    SILENCE = 3  # the traffic that has been missed since there was any
    RECORD = 4  # the smoothed distance from the usual level, against the furthest that it has ever been


CALIBRATED_VIEWS = 4
TRAIL = np.dtype(
    [
        ("smoothed", "f8"),  # the record's view, signed
        ("missed", "f8"),  # on the series' own scale
        ("turn", "i8"),  # the column of `runs` and `drifts` that is the oldest
    ]
)


class Recent(NamedTuple):
    """What the views keep of the points before. `runs` and `drifts` have a row for each side."""

    runs: Array
    drifts: Array
    trail: Array


class Departures(NamedTuple):
    """One point on one side, in the order of `View`. Those that lie within normal are negative."""

    point: float
    run: float
    drift: float
    silence: float
    record: float
    from_usual: float  # this point's own part in the drift


def first_recent(tuning: Tuning) -> Recent:
    """As if the points before had all been as expected."""
    return Recent(np.zeros((SIDES, tuning.run - 1)), np.zeros((SIDES, tuning.run - 1)), np.zeros(1, TRAIL))


def _cushion(band: Band) -> float:
    """Added to both ends of a ratio, so that a fall to nothing from a few counts is not infinite."""
    return CLIP * band.floor


def distance(value: float, edge: float, side: int, band: Band, setting: Setting) -> float:
    """How far a value lies beyond an edge, in the units that peaks are kept in.

    A drop cannot go below nothing, so it counts as the rise of the same ratio: a tenth is as far as ten times.
    """
    gap = sign_of(side) * (value - edge)
    if side == DOWN and setting.root and gap > 0:
        gap *= (edge + _cushion(band)) / (max(value, 0.0) + _cushion(band))
    return gap / band.weight


def value_at_distance(size: float, edge: float, side: int, band: Band, setting: Setting) -> float:
    """The inverse of `distance`."""
    gap = size * band.weight
    if side == DOWN and setting.root and 0 < gap < math.inf:
        gap /= 1 + gap / (edge + _cushion(band))
    return edge + sign_of(side) * gap


def _sum_and_largest(earlier: Array, side: int) -> tuple[float, float]:
    total = 0.0
    largest = -math.inf
    for column in range(earlier.shape[1]):
        total += earlier[side, column]
        largest = max(largest, earlier[side, column])
    return total, largest


def run_of(newest: float, earlier: Array, side: int) -> float:
    """The mean of the last few distances without the largest, so that one spike makes no run.

    It is no more than the newest, so that it is over as soon as the traffic is back.
    """
    total, largest = _sum_and_largest(earlier, side)
    return min((total + newest - max(largest, newest)) / earlier.shape[1], newest)


def newest_for_run(size: float, earlier: Array, side: int) -> float:
    """The inverse of `run_of`; infinite if no one point could make such a run."""
    total, largest = _sum_and_largest(earlier, side)
    if total <= earlier.shape[1] * size:
        return math.inf
    return max(earlier.shape[1] * size - total + largest, size)


def missed_if_silent(outlook: Outlook, recent: Recent, setting: Setting) -> float:
    """All that will have been missed if nothing comes now either."""
    return recent.trail[0].missed + normal_edge(outlook, DOWN) ** 2 - setting.zero**2 if setting.root else 0.0


def _smoothed(value: float, outlook: Outlook, band: Band, recent: Recent, tuning: Tuning) -> float:
    """A series that is away has left its records behind, and sets none."""
    before = recent.trail[0].smoothed
    return 0.0 if outlook.away else before + ((value - outlook.usual) / band.noise - before) / tuning.run


def value_for_smoothed(size: float, side: int, outlook: Outlook, band: Band, recent: Recent, tuning: Tuning) -> float:
    """The value that would bring the record's view to this size on a side."""
    before = sign_of(side) * recent.trail[0].smoothed
    return outlook.usual + sign_of(side) * band.noise * (before + tuning.run * (size - before))


def departures_of(
    value: float, side: int, outlook: Outlook, band: Band, recent: Recent, setting: Setting, tuning: Tuning
) -> Departures:
    """A point in every view."""
    point = distance(value, normal_edge(outlook, side), side, band, setting)
    from_usual = distance(value, usual_edge(outlook, side), side, band, setting)
    silent = side == DOWN and value <= setting.zero
    return Departures(
        point,
        run_of(point, recent.runs, side),
        run_of(from_usual, recent.drifts, side),
        math.sqrt(missed_if_silent(outlook, recent, setting)) if silent else 0.0,
        sign_of(side) * _smoothed(value, outlook, band, recent, tuning),
        from_usual,
    )


def smooth(departures: Departures, side: int, recent: Recent) -> None:
    """Keep a point in the record's view."""
    recent.trail[0].smoothed = sign_of(side) * departures.record


def remember(value: float, outlook: Outlook, band: Band, recent: Recent, setting: Setting) -> None:
    """Keep a point for the runs and the silence that may follow."""
    trail = recent.trail[0]
    for side in range(SIDES):
        recent.runs[side, trail.turn] = distance(value, normal_edge(outlook, side), side, band, setting)
        recent.drifts[side, trail.turn] = distance(value, usual_edge(outlook, side), side, band, setting)
    trail.turn = trail.turn + 1 if trail.turn + 1 < recent.runs.shape[1] else 0
    trail.missed = missed_if_silent(outlook, recent, setting) if value <= setting.zero else 0.0


def start_afresh(recent: Recent) -> None:
    """Forget the points before, which were measured from another level."""
    for side in range(SIDES):
        for column in range(recent.runs.shape[1]):
            recent.runs[side, column] = 0.0
            recent.drifts[side, column] = 0.0
    recent.trail[0].smoothed = 0.0
    recent.trail[0].missed = 0.0
