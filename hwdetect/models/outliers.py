"""Keeping floods and outages out of what a model starts from."""

import numpy as np

from hwdetect.arrays import Array

_FENCE = 1.5  # Tukey's, in interquartile ranges
_REACH = 4  # median absolute deviations, which stay as they are while incidents fill under half of the time
_GROSS = 1.5  # times a fence, on the square-root scale: about twice the traffic, or half of it
_OPENING_POINTS = 9
_LONGEST_OUTAGE = 0.02  # of the history: a series that opens lower for longer had not yet begun


def fences(values: Array) -> tuple[float, float]:
    """Tukey's fences. They stay where they are while incidents fill under a quarter of the time."""
    lower, upper = np.quantile(values[np.isfinite(values)], [0.25, 0.75])
    reach = _FENCE * (upper - lower)
    return float(lower - reach), float(upper + reach)


def opening_level(values: Array, history: int) -> float:
    """The median of the first few values, unless the first `history` of them show it to be a flood or an outage."""
    known = values[np.isfinite(values)][: max(history, _OPENING_POINTS)]
    lowest = np.quantile(known, _LONGEST_OUTAGE)
    return float(np.clip(np.median(known[:_OPENING_POINTS]), lowest, fences(known)[1]))


def one_offs(values: Array, period: int) -> Array:
    """Which values lie far beyond a fence, while those a season before and after them do not.

    The median of a season's slot would not do alone: of two weeks it is their mean, and of one it is that week.
    """
    if period < 2 or not np.isfinite(values).any():
        return np.zeros(len(values), bool)
    median = np.nanmedian(values)
    reach = _REACH * np.nanmedian(np.abs(values - median))
    lower, upper = median - reach, median + reach
    is_flood = values > upper + abs(upper) * (_GROSS - 1)
    is_outage = values < lower - abs(lower) * (1 - 1 / _GROSS)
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
