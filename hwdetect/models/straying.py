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


def are_far(model: Model, observed: Array, expected: Array) -> Array:
    """Which points are far from their forecasts. In a series that is no count, a tenth of its mean is a handful."""
    handful = _HANDFUL * model.unit or abs(model.mean) / 10
    lesser = np.minimum(np.abs(observed), np.abs(expected))
    return np.abs(observed - expected) > np.maximum((_FAR - 1) * lesser, handful)


def run_lengths(far: Array, before: int = 0) -> Array:
    """For each point, how many in a row have been far. `before` is that of the point before the first."""
    places = np.arange(len(far))
    return places - np.maximum.accumulate(np.where(far, -1 - before, places))


def has_strayed(model: Model, observed: Array, expected: Array) -> bool:
    """Whether the forecasts were far from a day's worth of points in a row, gaps aside."""
    known = ~np.isnan(observed - expected)
    return bool((run_lengths(are_far(model, observed[known], expected[known])) >= points_to_stray(model)).any())
