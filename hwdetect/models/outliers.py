"""Keeping floods and outages out of what a model starts from."""

import numpy as np

from hwdetect.arrays import Array

_FENCE = 1.5  # Tukey's, in interquartile ranges
_GROSS = 1.5  # on the square-root scale: about twice the traffic, or half of it
_FIRST_POINTS = 9
_LONGEST_OUTAGE = 0.02  # of the history: a series that opens lower for longer had not yet begun


def starting_level(values: Array, history: int) -> float:
    """The median of the first few values, unless the first `history` of them show it to be a flood or an outage.

    A flood lies above Tukey's fence, so a level that lasted for a quarter of that history is believed.
    """
    known = values[np.isfinite(values)][: max(history, _FIRST_POINTS)]
    lowest, lower, middle, upper = np.quantile(known, [_LONGEST_OUTAGE, 0.25, 0.5, 0.75])
    first = np.median(known[:_FIRST_POINTS])
    return float(middle if first > upper + _FENCE * (upper - lower) else max(first, lowest))


def _range_of_a_day(values: Array, day: int) -> tuple[float, float]:
    """The median of the days' lowest values, and of their highest. Of two in the middle, the inner one counts."""
    known = values[np.isfinite(values)]
    count = max(len(known) // day, 1)
    starts = np.arange(count) * len(known) // count
    lowest = np.sort(np.minimum.reduceat(known, starts))[count // 2]
    highest = np.sort(np.maximum.reduceat(known, starts))[(count - 1) // 2]
    return float(lowest), float(highest)


def one_offs(values: Array, day: int, period: int) -> Array:
    """Which values lie far outside the range of an ordinary day, while those a period before and after them do not.

    The median at each phase of a season would not do alone: of two weeks it is their mean, and of one it is that week.
    """
    if period < 2 or not np.isfinite(values).any():
        return np.zeros(len(values), bool)
    lowest, highest = _range_of_a_day(values, day)
    if lowest > highest:  # the days have nothing in common, as on either side of a step
        return np.zeros(len(values), bool)
    is_flood = values > highest + abs(highest) * (_GROSS - 1)
    is_outage = values < lowest - abs(lowest) * (1 - 1 / _GROSS)
    sides = is_flood.astype(np.int8) - is_outage
    repeats = sides[period:] == sides[:-period]
    ordinary = sides == 0
    ordinary[period:] |= repeats
    ordinary[:-period] |= repeats
    return ~ordinary


def typical_size(values: Array) -> float:
    """The mean size of some values, with none above the median of those that are not zero."""
    sizes = np.abs(values[values != 0])
    return float(np.minimum(sizes, np.median(sizes)).sum()) / len(values) if len(sizes) else 0.0
