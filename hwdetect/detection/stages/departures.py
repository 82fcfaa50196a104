"""Departures: how far beyond normal a point lies. The distance has its inverse, from which the lines come."""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.detection.stages.band import Band
from hwdetect.detection.stages.levels import Outlook
from hwdetect.detection.stages.sides import DOWN, SIDES, UP, sign_of
from hwdetect.detection.tuning import Traits

CALIBRATED_VIEWS = 3  # the fields of `Departures`
LAST = np.dtype([("from_normal", "f8"), ("from_usual", "f8")])  # the last point's distances on one side


class Departures(NamedTuple):
    """One point on one side, in the order of `Reason`. Those that lie within normal are negative."""

    point: float  # its own distance beyond normal
    run: float  # the lesser of that and the last point's, so that one spike makes no run
    drift: float  # a run beyond the usual level, which a ramp leaves behind


def _further(one: float, other: float, side: int) -> float:
    return max(one, other) if side == UP else min(one, other)


def usual_border(outlook: Outlook, side: int) -> float:
    """How far the usual traffic reaches on a side. While the series is away, all the way home is usual."""
    return _further(outlook.usual, outlook.home, side)


def normal_border(outlook: Outlook, side: int) -> float:
    """The same, or the model's forecast if that lies further out."""
    return _further(outlook.expected, usual_border(outlook, side), side)


def distance(value: float, border: float, side: int, band: Band, traits: Traits) -> float:
    """How far a value lies beyond a border, in the units that peaks are kept in.

    A drop cannot go below nothing, so it counts as the rise of the same ratio: a tenth is as far as ten times.
    """
    gap = sign_of(side) * (value - border)
    if side == DOWN and traits.root and gap > 0:
        gap *= (border + band.cushion) / (max(value, 0.0) + band.cushion)
    return gap / band.weight


def value_at_distance(size: float, border: float, side: int, band: Band, traits: Traits) -> float:
    """The inverse of `distance`."""
    gap = size * band.weight
    if side == DOWN and traits.root and 0 < gap < math.inf:
        gap /= 1 + gap / (border + band.cushion)
    return border + sign_of(side) * gap


def needed_for_run(size: float, last: float) -> float:
    """The distance that makes a run of this size; infinite if the last point fell short of it."""
    return size if last > size else math.inf


def departures_of(value: float, side: int, outlook: Outlook, band: Band, last: Array, traits: Traits) -> Departures:
    """A point in the three views."""
    from_normal = distance(value, normal_border(outlook, side), side, band, traits)
    from_usual = distance(value, usual_border(outlook, side), side, band, traits)
    return Departures(from_normal, min(from_normal, last[side].from_normal), min(from_usual, last[side].from_usual))


def remember(value: float, outlook: Outlook, band: Band, last: Array, traits: Traits) -> None:
    """Keep a point for the run that may follow."""
    for side in range(SIDES):
        last[side].from_normal = distance(value, normal_border(outlook, side), side, band, traits)
        last[side].from_usual = distance(value, usual_border(outlook, side), side, band, traits)


def break_run(last: Array) -> None:
    """As if the last point had been as expected."""
    for side in range(SIDES):
        last[side].from_normal = 0.0
        last[side].from_usual = 0.0
