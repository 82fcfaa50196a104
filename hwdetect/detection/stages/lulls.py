"""Lulls: runs of points in which only a trickle of the usual traffic comes, or none.

Bursty traffic often falls to almost nothing for a point or two, so no depth shows an outage in it. Length does.
"""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.detection.stages.scale import times, traffic_of
from hwdetect.detection.tuning import K, Traits, Tuning
from hwdetect.series.series import HANDFUL

TRICKLE = 0
SILENCE = 1
DEPTHS = 2
_REMEMBERED = 4  # memories, in which the longest lull fades to 1/e
IDLENESS = np.dtype([("points", "i8"), ("share", "f8")])  # of the ordinary points, those without any traffic
LULL = np.dtype(
    [
        ("length", "i8"),  # of the one that is going on; 0 if there is none
        ("unbroken", "i8"),  # how many of its points came after the last gap
        ("alerted", "i8"),  # whether that has become an outage
        ("longest", "f8"),  # of those that did not
        ("since_outage", "i8"),  # points since the last that did
    ]
)


class Lulls(NamedTuple):
    """What is known of a series' low spells."""

    depths: Array
    idleness: Array


class LullLimits(NamedTuple):
    """What one point is held against. The pairs are by depth."""

    lines: tuple[float, float]  # a value at or below its line is in the lull
    scores: tuple[float, float]  # what it then scores, if that makes the lull an outage; or else 0
    is_missed: bool  # whether more than a count is usual here. If not, a lull goes on but gets no longer


def first_lulls() -> Lulls:
    return Lulls(np.zeros(DEPTHS, LULL), np.zeros(1, IDLENESS))


def _outage_score(lull: Record, traffic: float, traits: Traits, tuning: Tuning) -> float:
    """What one more point of a lull would score, if that makes it an outage; or else 0."""
    if not lull.length or traffic <= 0:
        return 0.0
    by_chance = max(HANDFUL * traits.unit / traffic, 1.0)
    score = K * (lull.length + 1) / (tuning.longer * max(lull.longest, by_chance))
    return score if score > K else 0.0


def lull_limits(usual: float, lulls: Lulls, traits: Traits, tuning: Tuning) -> LullLimits:
    """For the next point. A series that is often idle, or can be negative, has no lulls."""
    idleness = lulls.idleness[0]
    if not traits.root or idleness.share >= tuning.idle:
        return LullLimits(lines=(-math.inf, -math.inf), scores=(0.0, 0.0), is_missed=False)
    traffic = traffic_of(usual, traits)
    scores = 0.0, 0.0
    if idleness.points >= traits.memory:  # a whole week: nights and weekends have the longest lulls
        scores = (
            _outage_score(lulls.depths[TRICKLE], traffic, traits, tuning),
            _outage_score(lulls.depths[SILENCE], traffic, traits, tuning),
        )
    lines = times(tuning.trickle, usual, traits), times(tuning.silence, usual, traits)
    return LullLimits(lines, scores, is_missed=traffic > traits.unit)


def _forget(lull: Record) -> None:
    lull.length = 0
    lull.unbroken = 0
    lull.alerted = 0


def _end(lull: Record, traits: Traits, tuning: Tuning) -> None:
    """An outage is no ordinary lull. But one within a stint of the last raises the longest by a step."""
    ordinary = float(lull.length)
    if lull.alerted:
        is_repeated = lull.since_outage - lull.length < traits.stint
        ordinary = tuning.longer * max(lull.longest, 1.0) if is_repeated else 0.0
        lull.since_outage = 0
    lull.longest = max(lull.longest, ordinary)
    _forget(lull)


def note_for_lulls(value: float, limits: LullLimits, lulls: Lulls, traits: Traits, tuning: Tuning) -> None:
    for depth in range(DEPTHS):
        lull = lulls.depths[depth]
        lull.since_outage += 1
        lull.longest *= 1 - 1 / (_REMEMBERED * traits.memory)
        if value <= limits.lines[depth]:
            if limits.scores[depth] > 0:
                lull.alerted = 1
            if limits.is_missed:
                lull.length += 1
                lull.unbroken += 1
        elif lull.length:
            _end(lull, traits, tuning)


def forget_open_lulls(lulls: Lulls) -> None:
    """End the lulls that are going on, since they were measured from another level."""
    for depth in range(DEPTHS):
        _forget(lulls.depths[depth])


def break_lulls(lulls: Lulls) -> None:
    """A lull goes on through a gap, but no incident is dated back across one."""
    for depth in range(DEPTHS):
        lulls.depths[depth].unbroken = 0


def note_idleness(value: float, lulls: Lulls, traits: Traits) -> None:
    """Take in an ordinary point."""
    idleness = lulls.idleness[0]
    idleness.points = min(idleness.points + 1, traits.memory)
    idleness.share += ((value <= traits.zero) - idleness.share) / idleness.points
