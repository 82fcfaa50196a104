"""Multiples of traffic, on the square-root scale."""

import math

from hwdetect.detection.tuning import Traits


def traffic_of(value: float, traits: Traits) -> float:
    """A value on the series' own scale."""
    return max(value**2 - traits.zero**2, 0.0)


def times(factor: float, value: float, traits: Traits) -> float:
    """The value of so many times its traffic."""
    return math.sqrt(traits.zero**2 + factor * traffic_of(value, traits))
