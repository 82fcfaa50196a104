"""Fewer points for a chart, without losing a spike, a drop, an alert or a gap."""

import numpy as np

from hwdetect.arrays import Array

_CONTEXT = 12  # points on each side of an alert that are all kept, while there is room
_SMEARED = 5  # points a step: from here on, a line's zigzag merges into a band


def _extremes(values: Array, buckets: int) -> Array:
    """Where each bucket has its lowest and highest value, and its first gap."""
    size = -(-len(values) // buckets)
    table = np.r_[values, np.full(-len(values) % size, values[-1])].reshape(-1, size)
    gaps = np.isnan(table)
    lowest = np.where(gaps, np.inf, table).argmin(axis=1)
    highest = np.where(gaps, -np.inf, table).argmax(axis=1)
    first_gap = np.where(gaps.any(axis=1), gaps.argmax(axis=1), lowest)
    chosen = np.arange(len(table)) * size + np.array([lowest, highest, first_gap])
    return chosen.reshape(-1).clip(max=len(values) - 1)


def _changes(values: Array) -> Array:
    """Both sides of every change."""
    differs = (values[1:] != values[:-1]) & ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
    return np.r_[True, differs] | np.r_[differs, True]


def steadied(line: Array, steps: int) -> Array:
    """A line as about so many level steps, each the median of its points. One with few points stays as it is."""
    size = len(line) // steps
    if size < _SMEARED:
        return line
    table = np.sort(np.r_[line, np.full(-len(line) % size, np.nan)].reshape(-1, size), axis=1)
    medians = table[np.arange(len(table)), np.isfinite(table).sum(axis=1) // 2]
    return np.where(np.isnan(line), np.nan, np.repeat(medians, size)[: len(line)])


def thin(observed: Array, upper: Array, marked: Array, most: int) -> Array:
    """The positions to draw, about `most` of them. `marked` points are kept first."""
    if not len(observed):
        return np.zeros(0, np.int64)
    missing = np.isnan(observed)
    with np.errstate(all="ignore"):
        coarse_bound = np.where(missing, np.nan, np.round(20 * np.log(np.abs(upper) + 1e-9)))
    needed = _changes(observed) | _changes(coarse_bound) | marked
    if needed.sum() <= most:
        return np.flatnonzero(needed)
    kept = np.zeros(len(observed), bool)
    kept[_extremes(observed, max(most // 4, 1))] = True
    near = np.convolve(marked, np.ones(2 * _CONTEXT + 1))[_CONTEXT:-_CONTEXT] > 0
    for wanted in (marked, _changes(missing.astype(float)), near):
        if (wanted & needed).sum() <= most // 2:
            kept |= wanted & needed
    if marked.sum() > most // 2:
        kept[_extremes(np.where(marked, observed, np.nan), max(most // 4, 1))] = True
    kept[[0, -1]] = True
    return np.flatnonzero(kept)
