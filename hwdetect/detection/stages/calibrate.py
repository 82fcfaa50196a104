"""Calibrate: how far ordinary traffic goes, for each view and side.

Time is cut into blocks, and each block gives its largest departure, its peak. The threshold is mean + kσ of the
latest peaks. A block with an incident gives none, so an incident does not raise the bar for the next.
"""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.detection.stages.depart import CALIBRATED_VIEWS, Departures
from hwdetect.detection.stages.sides import SIDES
from hwdetect.detection.tuning import LEARNING_POINTS, Setting, Tuning

_BLOCKS_FOR_A_RECORD = 3
_REPEATED = 2  # episodes that begin in one block
_LEAST_IGNORED = 2  # blocks of repeated alerts, so that one bad day does not make a short history bursty

CLOCK = np.dtype([("points", "i8"), ("block_ends", "i8")])
BLOCK = np.dtype(
    [
        ("number", "i8"),  # how many have been kept before it
        ("incident", "i8"),  # whether any of its points was one
        ("onsets", "i8"),  # how many episodes began in it
        ("furthest", "f8"),  # in the record's view
        ("record", "f8"),  # the furthest in all the blocks before
        ("caution", "f8"),  # by which σ is multiplied
    ]
)
NORM = np.dtype([("peak", "f8"), ("mean", "f8"), ("sigma", "f8")])  # `peak` is that of the open block


class Calibration(NamedTuple):
    """The blocks so far."""

    clock: Array
    blocks: Array  # the open one, by side
    norms: Array  # by side and view
    peaks: Array  # by side, view and block; the oldest block makes way for the newest
    repeated: Array  # by side and block: whether it held repeated alerts
    gathered: Array  # room for one view's peaks


def first_calibration(setting: Setting) -> Calibration:
    """No block yet. The first ends when the learning does."""
    clock = np.zeros(1, CLOCK)
    clock["block_ends"] = LEARNING_POINTS
    return Calibration(
        clock,
        np.zeros(SIDES, BLOCK),
        np.zeros((SIDES, CALIBRATED_VIEWS), NORM),
        np.zeros((SIDES, CALIBRATED_VIEWS, setting.blocks)),
        np.zeros((SIDES, setting.blocks), np.int64),
        np.zeros(setting.blocks),
    )


def is_ready(calibration: Calibration) -> bool:
    """Whether there is anything to judge by."""
    return calibration.clock[0].points >= LEARNING_POINTS


def has_record(side: int, calibration: Calibration) -> bool:
    """Whether the record has stood for long enough to mean something."""
    return calibration.blocks[side].number >= _BLOCKS_FOR_A_RECORD


def note_peaks(departures: Departures, side: int, calibration: Calibration) -> None:
    """Take a point into the open block."""
    for view in range(CALIBRATED_VIEWS):
        norm = calibration.norms[side, view]
        norm.peak = max(norm.peak, departures[view])


def note_incident(side: int, onset: bool, calibration: Calibration) -> None:
    """Mark the open block as no ordinary one on this side."""
    calibration.blocks[side].incident = 1
    calibration.blocks[side].onsets += onset


def note_away(calibration: Calibration) -> None:
    """Mark it on both sides: a new level may yet prove to be a long incident."""
    for side in range(SIDES):
        calibration.blocks[side].incident = 1


def note_furthest(size: float, side: int, alerted: bool, calibration: Calibration) -> None:
    """Take in the record's view. A record that has alerted stands at once, and any other when its block ends."""
    block = calibration.blocks[side]
    block.furthest = max(block.furthest, size)
    if alerted:
        block.record = max(block.record, size)


def _highest_to_end(wanted: int, count: int, sizes: Array) -> None:
    """Sort the first `count` sizes only so far that the highest `wanted` of them come last, in rising order."""
    for last in range(count - 1, max(count - 1 - wanted, 0), -1):
        highest = last
        for place in range(last):
            if sizes[place] > sizes[highest]:
                highest = place
        sizes[highest], sizes[last] = sizes[last], sizes[highest]


def _gather(side: int, view: int, repeated: int, count: int, kept: int, calibration: Calibration) -> int:
    """Add the peaks of one kind of block to the `count` in `gathered`. Returns how many it then holds."""
    for place in range(kept):
        if calibration.repeated[side, place] == repeated:
            calibration.gathered[count] = calibration.peaks[side, view, place]
            count += 1
    return count


def _gather_ordinary_peaks(side: int, view: int, kept: int, calibration: Calibration, tuning: Tuning) -> int:
    """Blocks of repeated alerts are ignored, the highest first, up to a share of all. Any more are its nature."""
    ignored = max(int(tuning.bursty * kept + 0.5), _LEAST_IGNORED)
    count = _gather(side, view, 1, 0, kept, calibration)
    _highest_to_end(ignored, count, calibration.gathered)
    return _gather(side, view, 0, max(count - ignored, 0), kept, calibration)


def _winsorised_moments(sizes: Array, count: int, trimmed: float) -> tuple[float, float]:
    """Mean and σ, with a share of the highest sizes cut down to the next."""
    cut = int(trimmed * count)
    _highest_to_end(cut + 1, count, sizes)
    ceiling = sizes[count - 1 - cut]
    total = 0.0
    squares = 0.0
    for place in range(count):
        size = min(sizes[place], ceiling)
        total += size
        squares += size * size
    mean = total / count
    return mean, math.sqrt(max(squares / count - mean * mean, 0.0))


def _keep_block(side: int, calibration: Calibration, setting: Setting, tuning: Tuning) -> None:
    block = calibration.blocks[side]
    place = block.number % setting.blocks
    block.number += 1
    kept = min(block.number, setting.blocks)
    block.caution = 1 + tuning.caution / (tuning.caution + kept)
    calibration.repeated[side, place] = block.incident
    for view in range(CALIBRATED_VIEWS):
        norm = calibration.norms[side, view]
        calibration.peaks[side, view, place] = norm.peak
        count = _gather_ordinary_peaks(side, view, kept, calibration, tuning)
        if count:
            norm.mean, sigma = _winsorised_moments(calibration.gathered, count, tuning.trimmed)
            norm.sigma = max(sigma, tuning.least_sigma * norm.mean)


def count_point(calibration: Calibration, setting: Setting, tuning: Tuning) -> None:
    """Close the block if this point ends it. The first blocks are short, and double until they are whole."""
    clock = calibration.clock[0]
    clock.points += 1
    if clock.points < clock.block_ends:
        return
    clock.block_ends += min(clock.points, setting.block)
    for side in range(SIDES):
        block = calibration.blocks[side]
        if not block.incident:
            block.record = max(block.record, block.furthest)
        if not block.incident or block.onsets >= _REPEATED:
            _keep_block(side, calibration, setting, tuning)
        block.incident = 0
        block.onsets = 0
        block.furthest = 0.0
        for view in range(CALIBRATED_VIEWS):
            calibration.norms[side, view].peak = 0.0
