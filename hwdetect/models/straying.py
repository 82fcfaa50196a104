"""Noticing that a model has been far from its series for a long time. This leans on no rule of the detector's."""

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY
from hwdetect.models.model import Model

_FAR = 2  # times the forecast, or half of it
_HANDFUL = 10  # counts: a smaller error is never far
_LEAST_POINTS = 12


def points_to_stray(model: Model) -> int:
    """A day's worth."""
    return max(DAY // model.axis.interval, _LEAST_POINTS)


def far_sides(model: Model, observed: Array, expected: Array) -> Array:
    """1 for each point that is far above its forecast, -1 far below, and else 0.

    In a series that is no count, a tenth of its mean is a handful.
    """
    handful = _HANDFUL * model.unit or abs(model.mean) / 10
    reach = np.maximum((_FAR - 1) * np.minimum(np.abs(observed), np.abs(expected)), handful)
    errors = observed - expected
    return (errors > reach).astype(np.int64) - (errors < -reach)


def run_lengths(sides: Array, before: int = 0) -> Array:
    """For each point, how many in a row have been far on its side, times that side. `before` is that of the last.

    The side matters: a forecast between the two states of an on-and-off series is far from both, and yet right.
    """
    places = np.arange(len(sides))
    changes = sides != np.r_[np.sign(before), sides[:-1]]
    starts = np.maximum.accumulate(np.where(changes, places, -abs(before)))
    return sides * (places + 1 - starts)


def has_strayed(model: Model, observed: Array, expected: Array) -> bool:
    """Whether the forecasts were far from a day's worth of points in a row, gaps aside."""
    known = ~np.isnan(observed - expected)
    runs = run_lengths(far_sides(model, observed[known], expected[known]))
    return bool((np.abs(runs) >= points_to_stray(model)).any())
