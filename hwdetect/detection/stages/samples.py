"""Samples: a stretch of points, kept as the sums from which a new level is estimated.

There are two. An episode's sample gives the level that is accepted after it. The day's sample gives a level for a
detector that has lost its series, as it may after a fit on a span that was mostly flood.
"""

import math

import numpy as np

from hwdetect.arrays import Record
from hwdetect.detection.stages.expect import Running
from hwdetect.detection.tuning import LEARNING_POINTS, Setting, Tuning
from hwdetect.models.recurrence import CLIP

OF_EPISODE = 0
OF_DAY = 1
SAMPLES = 2
SAMPLE = np.dtype(
    [
        ("points", "f8"),
        ("recent_value", "f8"),  # averages of about the last dozen points
        ("recent_season", "f8"),
        ("mean_value", "f8"),  # Welford's means and sums, for the least-squares line of the values on the season
        ("mean_season", "f8"),
        ("value_squares", "f8"),
        ("season_squares", "f8"),
        ("products", "f8"),
        ("last_value", "f8"),
        ("steps", "f8"),  # the sum of the sizes of the changes from one point to the next
        ("error_squares", "f8"),  # of the forecasts
    ]
)


def empty_sample(sample: Record) -> None:
    """Its next point sets the means anew."""
    sample.points = 0.0
    sample.value_squares = 0.0
    sample.season_squares = 0.0
    sample.products = 0.0
    sample.steps = 0.0
    sample.error_squares = 0.0


def add_to_sample(value: float, expected: float, season: float, sample: Record) -> None:
    """Take in a point."""
    sample.steps += abs(value - sample.last_value) if sample.points else 0.0
    sample.last_value = value
    sample.error_squares += (value - expected) ** 2
    sample.points += 1

    recent = min(sample.points, LEARNING_POINTS)
    sample.recent_value += (value - sample.recent_value) / recent
    sample.recent_season += (season - sample.recent_season) / recent

    value_change = value - sample.mean_value
    season_change = season - sample.mean_season
    sample.mean_value += value_change / sample.points
    sample.mean_season += season_change / sample.points
    sample.value_squares += value_change * (value - sample.mean_value)
    sample.season_squares += season_change * (season - sample.mean_season)
    sample.products += season_change * (value - sample.mean_value)


def _slope(sample: Record, otherwise: float) -> float:
    """Of the values on the season, if that has varied."""
    return max(sample.products / sample.season_squares, 0.0) if sample.season_squares > 0 else otherwise


def deviation_of(sample: Record) -> float:
    """The size of its noise. The step between two independent errors is √2 times as large as they are."""
    return sample.steps / sample.points / math.sqrt(2)


def gain_after_episode(sample: Record, current: Record, model: Running, setting: Setting) -> float:
    """The seasons shrink with a fall. After a rise they are as the episode showed them, within the rise's ratio.

    On the square-root scale, more of the same traffic enlarges them, and a steady flood on top flattens them.
    """
    before = current.usual + current.gain * sample.recent_season
    if model.rules.multiplicative or not setting.root or before <= 0:
        return current.gain
    ratio = sample.recent_value / before
    if ratio <= 1:
        return current.gain * ratio
    return min(max(_slope(sample, current.gain), current.gain / ratio), current.gain * ratio)


def gain_after_day(sample: Record, current: Record, model: Running) -> float:
    """A whole day shows the size of the seasons. Factors may only shrink, or some would reach 0."""
    if not model.rules.multiplicative:
        return _slope(sample, current.gain)
    slope = _slope(sample, 0.0)
    level = sample.mean_value + slope * (1 - sample.mean_season)
    return slope / level if slope < level else 1.0


def shows_a_wrong_level(day: Record, floor: float, tuning: Tuning) -> bool:
    """Whether a day's errors were large, and more than twice what the day's own least-squares line leaves.

    A day with a burst or a step in it fits no such line, and so changes nothing.
    """
    own_squares = day.value_squares - _slope(day, 0.0) * day.products
    large = max(tuning.lost * abs(day.mean_value), CLIP * floor)
    return day.error_squares > max(2**2 * own_squares, day.points * large**2)
