"""Calibration: how far ordinary traffic goes, for each view and side.

Time is cut into stints, and each stint gives its largest departure, its peak. The threshold is mean + kσ of the
latest peaks. A stint with an incident gives none, so an incident does not raise the bar for the next.
"""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.detection.stages.departures import CALIBRATED_VIEWS, Departures
from hwdetect.detection.stages.sides import DOWN, SIDES, UP
from hwdetect.detection.tuning import LEARNING_POINTS, Traits, Tuning

_REPEATED = 2  # episodes that begin in one stint

CLOCK = np.dtype([("points", "i8"), ("block_ends", "i8")])
STINT = np.dtype(
    [
        ("number", "i8"),  # how many have been kept before it
        ("incident", "i8"),  # whether any of its points was one
        ("onsets", "i8"),  # how many episodes began in it
        ("caution", "f8"),  # by which σ is multiplied
    ]
)
NORM = np.dtype([("peak", "f8"), ("mean", "f8"), ("sigma", "f8")])  # `peak` is that of the open stint


class Calibration(NamedTuple):
    """The stints so far."""

    clock: Array
    blocks: Array  # the open stint, by side. Checkpoints know it by this name
    norms: Array  # by side and view
    peaks: Array  # by side, view and stint; the oldest stint makes way for the newest
    repeated: Array  # by side and stint: whether it held repeated alerts
    gathered: Array  # room for one view's peaks


def first_calibration(sigma: float, traits: Traits) -> Calibration:
    """No stint yet, and a σ of rises that stands in until there is one. The first stint ends when the learning does.

    Drops wait for it. They count as ratios, and no figure of the fit says how deep those of bursty traffic go.
    """
    clock = np.zeros(1, CLOCK)
    clock["block_ends"] = LEARNING_POINTS
    stints = np.zeros(SIDES, STINT)
    stints["caution"] = 2
    norms = np.zeros((SIDES, CALIBRATED_VIEWS), NORM)
    norms[UP]["sigma"] = sigma
    norms[DOWN]["sigma"] = math.inf
    return Calibration(
        clock=clock,
        blocks=stints,
        norms=norms,
        peaks=np.zeros((SIDES, CALIBRATED_VIEWS, traits.stints)),
        repeated=np.zeros((SIDES, traits.stints), np.int64),
        gathered=np.zeros(traits.stints),
    )


def is_ready(calibration: Calibration) -> bool:
    """Whether enough has been seen to give verdicts."""
    return calibration.clock[0].points >= LEARNING_POINTS


def is_bursting(side: int, calibration: Calibration) -> bool:
    """Whether the open stint holds repeated alerts."""
    return calibration.blocks[side].onsets >= _REPEATED


def note_peaks(departures: Departures, side: int, calibration: Calibration) -> None:
    """Take a point into the open stint."""
    for view in range(CALIBRATED_VIEWS):
        norm = calibration.norms[side, view]
        norm.peak = max(norm.peak, departures[view])


def spoil_stint(side: int, calibration: Calibration, onsets: int) -> None:
    """Note that the open stint is no ordinary one on this side, and how many more episodes have begun in it."""
    calibration.blocks[side].incident = 1
    calibration.blocks[side].onsets += onsets


def _sort(count: int, sizes: Array) -> None:
    """Put the first `count` sizes in rising order, by insertion: a kernel cannot call numpy's sort."""
    for filled in range(1, count):
        size = sizes[filled]
        place = filled
        while place > 0 and sizes[place - 1] > size:
            sizes[place] = sizes[place - 1]
            place -= 1
        sizes[place] = size


def _gather(side: int, view: int, kept: int, calibration: Calibration, repeated: int, count: int) -> int:
    """Add the peaks of one kind of stint to the `count` in `gathered`. Returns how many it then holds."""
    for place in range(kept):
        if calibration.repeated[side, place] == repeated:
            calibration.gathered[count] = calibration.peaks[side, view, place]
            count += 1
    return count


def _gather_ordinary_peaks(side: int, view: int, kept: int, calibration: Calibration, tuning: Tuning) -> int:
    """Leave out the highest stints of repeated alerts, up to a share of all. With more, a series bursts by nature."""
    ignored = int(tuning.bursty * kept + 0.5)
    count = _gather(side, view, kept, calibration, repeated=1, count=0)
    _sort(count, calibration.gathered)
    return _gather(side, view, kept, calibration, repeated=0, count=max(count - ignored, 0))


def _highest_ordinary(peaks: Array, count: int, side: int, tuning: Tuning) -> float:
    """The size to which near misses are cut down, among sorted peaks. Otherwise they would hide larger events.

    Peaks that are not alike come from a series that bursts by nature, and then only the very highest are cut.
    So it is with drops, which as ratios reach far whenever a count is low, and before half of the memory is filled.
    """
    highest = peaks[count - 1 - int(tuning.trimmed * count)]
    are_alike = side == UP and count >= len(peaks) // 2 and peaks[int(0.85 * count)] < tuning.alike * peaks[count // 4]
    return min(highest, tuning.near_miss * peaks[count // 2]) if are_alike else highest


def _winsorised_moments(sizes: Array, count: int, side: int, tuning: Tuning) -> tuple[float, float]:
    """Mean and σ of the first `count` sizes, with the near misses cut down."""
    _sort(count, sizes)
    highest = _highest_ordinary(sizes, count, side, tuning)
    total = 0.0
    squares = 0.0
    for place in range(count):
        size = min(sizes[place], highest)
        total += size
        squares += size * size
    mean = total / count
    return mean, math.sqrt(max(squares / count - mean * mean, 0.0))


def _keep_stint(side: int, calibration: Calibration, traits: Traits, tuning: Tuning) -> None:
    stint = calibration.blocks[side]
    place = stint.number % traits.stints
    stint.number += 1
    kept = min(stint.number, traits.stints)
    stint.caution = 1 + tuning.caution / (tuning.caution + kept)
    calibration.repeated[side, place] = stint.incident
    for view in range(CALIBRATED_VIEWS):
        norm = calibration.norms[side, view]
        calibration.peaks[side, view, place] = norm.peak
        count = _gather_ordinary_peaks(side, view, kept, calibration, tuning)
        if count:
            norm.mean, sigma = _winsorised_moments(calibration.gathered, count, side, tuning)
            norm.sigma = max(sigma, traits.least_sigma * norm.mean)


def count_point(calibration: Calibration, traits: Traits, tuning: Tuning) -> None:
    """Close the stint if this point ends it. The first stints are short, and double up to the full length."""
    clock = calibration.clock[0]
    clock.points += 1
    if clock.points < clock.block_ends:
        return
    clock.block_ends += min(clock.points, traits.stint)
    for side in range(SIDES):
        stint = calibration.blocks[side]
        if not stint.incident or is_bursting(side, calibration):
            _keep_stint(side, calibration, traits, tuning)
        stint.incident = 0
        stint.onsets = 0
        for view in range(CALIBRATED_VIEWS):
            calibration.norms[side, view].peak = 0.0
