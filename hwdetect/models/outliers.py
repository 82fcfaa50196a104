"""Keeping floods, outages and steps out of what a model starts from."""

import numpy as np

from hwdetect.arrays import Array

_FENCE = 1.5  # Tukey's, in interquartile ranges
_GROSS = 1.5  # on the square-root scale: about twice the traffic, or half of it
_STEP = 1.2  # likewise: about 1.5 times the traffic
STEADY = 0.7  # the mean sign of changes that nearly all go one way
_OPENING_POINTS = 9
_LONGEST_OUTAGE = 0.02  # of the history: a series that opens lower for longer had not yet begun


def opening_level(values: Array, history: int) -> float:
    """The median of the first few values, unless the first `history` of them show it to be a flood or an outage.

    A flood lies above Tukey's fence, so a level that lasted for a quarter of that history is believed.
    """
    known = values[np.isfinite(values)][: max(history, _OPENING_POINTS)]
    lowest, lower, middle, upper = np.quantile(known, [_LONGEST_OUTAGE, 0.25, 0.5, 0.75])
    opening = np.median(known[:_OPENING_POINTS])
    return float(middle if opening > upper + _FENCE * (upper - lower) else max(opening, lowest))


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

    The median of a season's slot would not do alone: of two weeks it is their mean, and of one it is that week.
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


def without_step(values: Array, period: int) -> Array:
    """The values with a lasting step taken out, if they have one: its shorter side is scaled to the longer.

    Cycles of different sizes would seem to share no season.
    """
    step, ratio = _lasting_step(values, period) if 1 < period < len(values) else (0, 1.0)
    if ratio <= 0 or 1 / _STEP < ratio < _STEP:
        return values
    is_before = np.arange(len(values)) < step
    if step < len(values) / 2:
        return np.where(is_before, values * ratio, values)
    return np.where(is_before, values, values / ratio)


def _lasting_step(values: Array, period: int) -> tuple[int, float]:
    """The place and the ratio of the clearest step. The ratio is 1 if there is none, or if it is undone.

    A step shows as a period in which nearly every value is above the one a period before, or nearly every one below.
    """
    ratios = np.full(len(values) + period, np.nan)
    np.divide(values[period:], values[:-period], out=ratios[period:-period], where=values[:-period] > 0)
    signs = _moving_sums(np.sign(ratios - 1), period)
    counts = _moving_sums(np.isfinite(ratios), period)
    evidence = signs / np.sqrt(counts.clip(1))  # the sign test's z
    step = int(np.abs(evidence).argmax())
    is_undone = (-np.sign(evidence[step]) * evidence).max() > abs(evidence[step]) / 2
    if is_undone or abs(signs[step]) <= STEADY * counts[step]:
        return step, 1.0
    return step, float(np.nanmedian(ratios[step : step + period]))


def _moving_sums(values: Array, width: int) -> Array:
    """For each place, the sum of `width` values from there on, without their NaNs."""
    sums = np.r_[0, np.nancumsum(values)]
    return sums[width:] - sums[:-width]


def typical_size(values: Array) -> float:
    """The mean size of some values, with none above the median of those that are not zero."""
    sizes = np.abs(values[values != 0])
    return float(np.minimum(sizes, np.median(sizes)).sum()) / len(values) if len(sizes) else 0.0
