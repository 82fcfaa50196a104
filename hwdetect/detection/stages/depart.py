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
    RUN = 1  # the lesser of that and the last point's, so that one spike makes no run
    DRIFT = 2  # a run beyond the usual level, which a ramp leaves behind
    SHORTFALL = 3  # the errors that have mounted up while only a trickle came
    RECORD = 4  # the smoothed distance from the usual level, against the furthest that it has ever been


CALIBRATED_VIEWS = 4
_TRICKLE = 1 / 3  # of the usual traffic
_SELDOM = 0.2  # of the points
_CHANCE = 5.5  # times a Poisson count's σ, which on the square-root scale is half a unit
LAST = np.dtype([("point", "f8"), ("from_usual", "f8")])
TRAIL = np.dtype(
    [
        ("smoothed", "f8"),  # the record's view, signed
        ("missed", "f8"),  # the sum of the errors of a trickle,
        ("trickled", "i8"),  # over this many points
        ("ordinary", "i8"),  # points, up to the memory
        ("idle", "f8"),  # the share of them that had no traffic
    ]
)


class Recent(NamedTuple):
    """What the views keep of the points before."""

    last: Array  # the last point's distances, by side
    trail: Array


class Departures(NamedTuple):
    """One point on one side, in the order of `View`. Those that lie within normal are negative."""

    point: float
    run: float
    drift: float
    shortfall: float
    record: float
    from_usual: float  # this point's own part in the drift
    rarity: float  # a lone drop in counts, over `chance_loss`; infinite for any other point


def first_recent() -> Recent:
    """As if the points before had all been as expected."""
    return Recent(np.zeros(SIDES, LAST), np.zeros(1, TRAIL))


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


def chance_loss(recent: Recent, setting: Setting) -> float:
    """How far below the forecast a count may fall once by chance: from a dozen to none, say.

    It is 0 for a series that is no count, and after a point that was a trickle already.
    """
    return _CHANCE * math.sqrt(setting.unit) / 2 if setting.root and not recent.trail[0].trickled else 0.0


def needed_for_run(size: float, last: float) -> float:
    """The distance that makes a run of this size; infinite if the last point fell short of it."""
    return size if last > size else math.inf


def trickle_line(outlook: Outlook, recent: Recent, setting: Setting) -> float:
    """A value at or below this is a trickle. There is none in a series that is often idle, or can be negative."""
    if not setting.root or recent.trail[0].idle >= _SELDOM:
        return -math.inf
    return math.sqrt(setting.zero**2 + _TRICKLE * (usual_edge(outlook, DOWN) ** 2 - setting.zero**2))


def note_ordinary(value: float, recent: Recent, setting: Setting) -> None:
    """Learn how often the series is idle."""
    trail = recent.trail[0]
    trail.ordinary = min(trail.ordinary + 1, setting.memory)
    trail.idle += ((value <= setting.zero) - trail.idle) / trail.ordinary


def _missed_with(value: float, outlook: Outlook, band: Band, recent: Recent, setting: Setting) -> float:
    """The sum of the errors since there was more than a trickle."""
    if value > trickle_line(outlook, recent, setting):
        return 0.0
    return recent.trail[0].missed + max(usual_edge(outlook, DOWN) - value, 0.0) / band.weight


def _shortfall(value: float, outlook: Outlook, band: Band, recent: Recent, setting: Setting) -> float:
    """Over the root of their number, that sum is comparable with one error, and grows for as long as the trickle."""
    missed = _missed_with(value, outlook, band, recent, setting)
    return missed / math.sqrt(recent.trail[0].trickled + 1) if missed else 0.0


def value_for_shortfall(size: float, outlook: Outlook, band: Band, recent: Recent, setting: Setting) -> float:
    """The inverse of `_shortfall`."""
    trail = recent.trail[0]
    gap = (size * math.sqrt(trail.trickled + 1) - trail.missed) * band.weight
    return min(usual_edge(outlook, DOWN) - gap, trickle_line(outlook, recent, setting))


def _smoothed(value: float, outlook: Outlook, band: Band, recent: Recent, tuning: Tuning) -> float:
    """A series that is away has left its records behind, and sets none."""
    before = recent.trail[0].smoothed
    return 0.0 if outlook.away else before + tuning.smoothing * ((value - outlook.usual) / band.noise - before)


def value_for_smoothed(size: float, side: int, outlook: Outlook, band: Band, recent: Recent, tuning: Tuning) -> float:
    """The value that would bring the record's view to this size on a side."""
    before = sign_of(side) * recent.trail[0].smoothed
    return outlook.usual + sign_of(side) * band.noise * (before + (size - before) / tuning.smoothing)


def departures_of(
    value: float, side: int, outlook: Outlook, band: Band, recent: Recent, setting: Setting, tuning: Tuning
) -> Departures:
    """A point in every view."""
    point = distance(value, normal_edge(outlook, side), side, band, setting)
    from_usual = distance(value, usual_edge(outlook, side), side, band, setting)
    chance = chance_loss(recent, setting)
    return Departures(
        point,
        min(point, recent.last[side].point),
        min(from_usual, recent.last[side].from_usual),
        _shortfall(value, outlook, band, recent, setting) if side == DOWN else 0.0,
        sign_of(side) * _smoothed(value, outlook, band, recent, tuning),
        from_usual,
        (outlook.expected - value) / chance if side == DOWN and chance else math.inf,
    )


def smooth(departures: Departures, side: int, recent: Recent) -> None:
    """Keep a point in the record's view."""
    recent.trail[0].smoothed = sign_of(side) * departures.record


def remember(value: float, outlook: Outlook, band: Band, recent: Recent, setting: Setting) -> None:
    """Keep a point for the runs and the shortfall that may follow."""
    trail = recent.trail[0]
    for side in range(SIDES):
        recent.last[side].point = distance(value, normal_edge(outlook, side), side, band, setting)
        recent.last[side].from_usual = distance(value, usual_edge(outlook, side), side, band, setting)
    trail.missed = _missed_with(value, outlook, band, recent, setting)
    trail.trickled = trail.trickled + 1 if trail.missed > 0 else 0


def start_afresh(recent: Recent) -> None:
    """Forget the points before, which were measured from another level."""
    for side in range(SIDES):
        recent.last[side].point = 0.0
        recent.last[side].from_usual = 0.0
    recent.trail[0].smoothed = 0.0
    recent.trail[0].missed = 0.0
    recent.trail[0].trickled = 0
