"""How the size of a model's errors varies with the traffic that it expects, and with the time of day."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array

_POWERS = (0.0, 0.5, 1.0)  # errors of one size, of counts, and in proportion
_WORTH_A_POWER = 0.01  # in log likelihood a point
_CLIPPED = 0.99  # errors above this quantile count as it, so that no incident decides
_CLEAR = 2.0  # hours differ if their means vary this many times as much as chance would make them
_LEAST_POINTS = 48


class ErrorScale(NamedTuple):
    """An error is in proportion to (expected + offset) ^ power, times its hour's factor."""

    power: float
    offset: float
    factors: Array

    def at(self, expected: Array, hours: Array) -> Array:
        """The scale of some points. It has no unit of its own."""
        return (np.abs(expected) + self.offset) ** self.power * self.factors[hours]


def _clipped(sizes: Array) -> Array:
    return np.minimum(sizes, np.quantile(sizes, _CLIPPED))


def _hour_factors(sizes: Array, hours: Array, count: int) -> Array:
    """Each hour's mean size over that of all, drawn towards 1 by as much as chance explains."""
    points = np.bincount(hours, minlength=count)
    seen = points > 0
    sizes = sizes / sizes.mean()
    means = np.where(seen, np.bincount(hours, sizes, count) / points.clip(1), 1.0)
    by_chance = np.mean((sizes - means[hours]) ** 2) * np.mean(1 / points[seen])
    between = means[seen].var()
    if between <= _CLEAR * by_chance:
        return np.ones(count)
    return 1 + (means - 1) * (1 - max(by_chance / between, 1 / len(sizes)))


def fit_error_scale(errors: Array, expected: Array, hours: Array, count: int, offset: float) -> ErrorScale:
    """The scale that makes errors most alike. `hours` numbers each point's time of day, below `count`."""
    known = np.isfinite(errors)
    sizes = np.abs(errors[known])
    if len(sizes) < _LEAST_POINTS or not _clipped(sizes).any():
        return ErrorScale(0.0, offset, np.ones(count))
    levels = np.abs(expected[known]) + offset

    def cost(power: float) -> float:
        """Minus the log likelihood of Laplace errors."""
        spread = _clipped(sizes / levels**power).mean()
        return float(np.log(spread) + power * np.log(levels).mean() + (_WORTH_A_POWER if power else 0))

    power = min(_POWERS, key=cost)
    return ErrorScale(power, offset, _hour_factors(_clipped(sizes / levels**power), hours[known], count))
