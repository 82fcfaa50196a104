"""A season's shape, estimated from the training span so that it serves from the first point on."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hwdetect.arrays import Array

_MOST_CYCLES = 28
_POLISHES = 2
_WINDOW_SAMPLES = 27
_BLENDS = np.linspace(0, 1, 5)
_NO_SEASON = np.zeros(1)


def medians(table: Array) -> Array:
    """Each row's median without its NaNs; NaN for an empty row. Several times faster than nanmedian."""
    ordered = np.sort(table, axis=1)
    held = (~np.isnan(table)).sum(axis=1)
    rows = np.arange(len(table))
    return (ordered[rows, ((held - 1) // 2).clip(0)] + ordered[rows, (held // 2).clip(max=table.shape[1] - 1)]) / 2


def _windows(shape: Array, width: int) -> Array:
    wrapped = shape.take(np.arange(-(width // 2), len(shape) + width // 2), mode="wrap")
    return sliding_window_view(wrapped, width)[:, :: max(width // _WINDOW_SAMPLES, 1)]


def _smoothed(shape: Array, width: int) -> Array:
    """The shape smoothed over `width` phases, with its gaps bridged. Width 0 is no season at all."""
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


def _smoothed_by_day(shape: Array, width: int, daily: Array) -> Array:
    """What a week adds to the daily shape, smoothed without blurring that shape's sharp edges.

    A day that lacks an edge, as a Sunday lacks the start of office hours, must cancel it exactly. So the week is
    smoothed twice, without the daily shape and with it, and each day takes the blend that fits it best.
    """
    like_other_days = _smoothed(shape, width)
    if width <= 1 or not daily.any():
        return like_other_days
    repeated = np.resize(daily, len(shape))
    on_its_own = _smoothed(shape + repeated, width) - repeated
    blends = like_other_days + _BLENDS[:, None] * (on_its_own - like_other_days)
    misfits = np.nansum(np.abs(blends - shape).reshape(len(_BLENDS), -1, len(daily)), axis=2)
    best = np.repeat(misfits.argmin(axis=0), len(daily))
    return blends[best, np.arange(len(shape))]


def _cycles(values: Array, phases: Array, period: int) -> Array:
    """A row for each cycle, less its own level. Tukey's median polish finds the levels."""
    values = values[-_MOST_CYCLES * period :]
    phases = phases[-_MOST_CYCLES * period :]
    table = np.full((-(-len(values) // period), period), np.nan)
    table[np.arange(len(values)) // period, phases] = values
    table = table[~np.isnan(table).all(axis=1)]
    if len(table) < 2:
        return table
    shape = np.zeros(period)
    fullest = (~np.isnan(table)).sum(axis=1)
    for _ in range(_POLISHES):
        levels = medians(table - shape)
        shape = np.nan_to_num(medians((table - levels[:, None])[fullest >= fullest.max() / 2].T))
    return table - medians(table - shape)[:, None]


def _explains_the_rest(cycles: Array, width: int, daily: Array) -> bool:
    """Whether a shape halves the errors in the phases that were seen only once, and so were in no trial.

    In eleven days, those can be the only weekend.
    """
    once = (~np.isnan(cycles)).sum(axis=0) == 1
    seen = medians(cycles.T)
    errors = seen - _smoothed_by_day(seen, width, daily)
    return bool(np.abs(errors[once]).sum() < np.abs(seen[once]).sum() / 2)


def profile(values: Array, phases: Array, period: int, daily: Array = _NO_SEASON) -> Array:
    """The additive shape of a season, from each phase's median, so that incidents stay out of it.

    It is smoothed as much as makes the odd cycles best predict the even ones, and the reverse.
    For a week, `daily` is the shape that has already been taken out of the values.
    """
    if period < 2 or len(cycles := _cycles(values, phases, period)) < 2:
        return np.zeros(period)
    if period % len(daily):
        daily = _NO_SEASON
    trials = (cycles[::2], medians(cycles[1::2].T)), (cycles[1::2], medians(cycles[::2].T))

    def error(width: int) -> float:
        return float(sum(np.nansum(np.abs(half - _smoothed_by_day(other, width, daily))) for half, other in trials))

    widths = [3**power for power in range(12, -1, -1) if 3**power <= max(period // 4, 1)]
    width = min([0, *widths], key=error)
    if not width and len(values) < 2 * period and _explains_the_rest(cycles, widths[0], daily):
        width = widths[0]
    if width == 1:  # of an even number, a smoothed shape casts the deciding vote, lest one outlier count half
        even = (~np.isnan(cycles)).sum(axis=0) % 2 == 0
        cycles = np.vstack([cycles, np.where(even, _smoothed_by_day(medians(cycles.T), 3, daily), np.nan)])
    return _smoothed_by_day(medians(cycles.T), width, daily)
