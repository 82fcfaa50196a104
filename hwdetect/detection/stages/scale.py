"""Multiples of traffic, on the square-root scale."""

import math

from hwdetect.detection.tuning import Setting


def traffic_of(value: float, setting: Setting) -> float:
    """A value on the series' own scale."""
    return max(value**2 - setting.zero**2, 0.0)


def times(factor: float, value: float, setting: Setting) -> float:
    """The value of so many times its traffic."""
    return math.sqrt(setting.zero**2 + factor * traffic_of(value, setting))
