"""Samples: a stretch of points, kept as the sums from which a new level is estimated.

There are two. An episode's sample gives the level that is accepted after it. The day's sample gives a level for a
detector that has lost its series, as it may after a fit on a span that was mostly flood.
"""

import math

import numpy as np

from hwdetect.arrays import Record
from hwdetect.detection.stages.running_model import Running
from hwdetect.detection.stages.sides import sign_of
from hwdetect.detection.tuning import LEARNING_POINTS, Traits, Tuning
from hwdetect.models.recurrence import SCALE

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
    """The slope of the values on the season, if that has varied."""
    return max(sample.products / sample.season_squares, 0.0) if sample.season_squares > 0 else otherwise


def deviation_of(sample: Record) -> float:
    """The size of its noise. The step between two independent errors is √2 times as large as they are."""
    return sample.steps / sample.points / math.sqrt(2)


def gain_shown_by(sample: Record, current: Record, model: Running) -> float:
    """The size of the seasons in it. Factors may only shrink, or some would reach 0."""
    if not model.rules.multiplicative:
        return _slope(sample, current.gain)
    slope = _slope(sample, 0.0)
    level = sample.mean_value + slope * (1 - sample.mean_season)
    return slope / level if slope < level else 1.0


def gain_after_episode(sample: Record, current: Record, model: Running, traits: Traits) -> float:
    """The seasons change in proportion to the level, unless the episode shows them to be smaller.

    More of the same traffic enlarges them, and a steady flood on top flattens them. A flat night shows neither.
    """
    before = current.usual + current.gain * sample.recent_season
    is_additive = not model.rules.multiplicative
    gain = current.gain * (sample.recent_value / before if is_additive and traits.root and before > 0 else 1.0)
    swing = math.sqrt(sample.season_squares / sample.points) * (1.0 if is_additive else current.usual)
    return min(gain, gain_shown_by(sample, current, model)) if swing > model.state[SCALE] else gain


def _squares_left_by(slope: float, sample: Record) -> float:
    """The sum of the squared errors of the best line of this slope."""
    return sample.value_squares - 2 * slope * sample.products + slope**2 * sample.season_squares


def _are_far_off(squares: float, sample: Record, tuning: Tuning) -> bool:
    """Whether some errors are large, and more than twice what the sample's own least-squares line leaves.

    A sample with a burst or a step in it fits no such line, and so changes nothing.
    """
    by_own_line = _squares_left_by(_slope(sample, 0.0), sample)
    large = tuning.lost * sample.mean_value
    return squares > max(2**2 * by_own_line, sample.points * large**2)


def shows_wrong_forecasts(sample: Record, tuning: Tuning) -> bool:
    """Whether the forecasts of its points were far off."""
    return _are_far_off(sample.error_squares, sample, tuning)


def shows_a_wrong_gain(side: int, sample: Record, current: Record, model: Running, tuning: Tuning) -> bool:
    """Whether the seasons are far larger than the gain makes them, or far smaller. A quick α hides it in forecasts."""
    if model.rules.multiplicative or sign_of(side) * (_slope(sample, current.gain) - current.gain) <= 0:
        return False
    return _are_far_off(_squares_left_by(current.gain, sample), sample, tuning)
