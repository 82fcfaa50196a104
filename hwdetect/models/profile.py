"""A season's shape, estimated from the training span so that it serves from the first point on."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hwdetect.arrays import Array

_MOST_CYCLES = 28
_POLISHES = 2
_WINDOW_SAMPLES = 27


def medians(table: Array) -> Array:
    """Each row's median without its NaNs; NaN for an empty row. Several times faster than nanmedian."""
    ordered, held = np.sort(table, axis=1), (~np.isnan(table)).sum(axis=1)
    rows = np.arange(len(table))
    return (ordered[rows, ((held - 1) // 2).clip(0)] + ordered[rows, (held // 2).clip(max=table.shape[1] - 1)]) / 2


def _windows(shape: Array, width: int) -> Array:
    wrapped = shape.take(np.arange(-(width // 2), len(shape) + width // 2), mode="wrap")
    return sliding_window_view(wrapped, width)[:, :: max(width // _WINDOW_SAMPLES, 1)]


def _smoothed(shape: Array, width: int) -> Array:
    """The shape smoothed over `width` slots, with its gaps bridged. Width 0 is no season at all."""
    if not width or not np.nan_to_num(shape).any():
        return np.zeros(len(shape))
    if width > 1:
        shape = medians(_windows(shape, width))
    known = np.flatnonzero(~np.isnan(shape))
    if not len(known):
        return np.zeros(len(shape))
    if len(known) < len(shape):
        shape = np.interp(np.arange(len(shape)), known, shape[known], period=len(shape))
    return _windows(shape, max(width // 2 | 1, min(width, 3))).mean(axis=1)


def profile(values: Array, slots: Array, period: int) -> Array:
    """The additive shape of a season, by Tukey's median polish, so that incidents stay out of it.

    It is smoothed as much as makes the odd cycles best predict the even ones, and the reverse.
    """
    values, slots = values[-_MOST_CYCLES * period :], slots[-_MOST_CYCLES * period :]
    table = np.full((-(-len(values) // period), period), np.nan)
    table[np.arange(len(values)) // period, slots] = values
    table = table[~np.isnan(table).all(axis=1)]
    if period < 2 or len(table) < 2:
        return np.zeros(period)
    shape, fullest = np.zeros(period), (~np.isnan(table)).sum(axis=1)
    for _ in range(_POLISHES):
        levels = medians(table - shape)
        shape = np.nan_to_num(medians((table - levels[:, None])[fullest >= fullest.max() / 2].T))
    cycles = table - medians(table - shape)[:, None]
    trials = (cycles[::2], medians(cycles[1::2].T)), (cycles[1::2], medians(cycles[::2].T))

    def error(width: int) -> float:
        return float(sum(np.nansum(np.abs(half - _smoothed(other, width))) for half, other in trials))

    width = min((0, *(3**power for power in range(12, -1, -1) if 3**power <= max(period // 4, 1))), key=error)
    if width == 1:  # of an even number, a smoothed shape casts the deciding vote, lest one outlier count half
        even = (~np.isnan(cycles)).sum(axis=0) % 2 == 0
        cycles = np.vstack([cycles, np.where(even, _smoothed(medians(cycles.T), 3), np.nan)])
    return _smoothed(medians(cycles.T), width)
