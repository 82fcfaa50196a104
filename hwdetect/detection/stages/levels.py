"""Expect: the levels that count as normal, beside the model's own.

The usual level follows the model's slowly. When an episode has lasted long enough, its level is accepted
as the usual one, and the one before is remembered as the former level. A move towards either is no departure.
"""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.detection.stages.expect import Running, Seasons, forecast, largest_lesson, level_for, move_to, value_at
from hwdetect.detection.stages.sides import sign_of
from hwdetect.detection.tuning import LEARNING_POINTS, Setting
from hwdetect.models.recurrence import CLIP, LEVEL

_FAR = 4.0  # in `near`s: any further counts the same, so that coming back from a large flood takes no longer
_LATEST = 3  # points over which the way back is averaged
CURRENT = 0
FORMER = 1
USUAL_LEVEL = np.dtype(
    [
        ("usual", "f8"),
        ("gain", "f8"),  # the size of the seasons at this level, as a multiple of the model's
        ("noise", "f8"),  # the size of the errors, as a multiple of those that the detector has learned
        ("held", "i8"),  # points that the series has spent here
        ("remembered", "i8"),  # points until a former level is forgotten
        ("short", "f8"),  # how far the latest points were from a former level, in `near`s
    ]
)
# The level that an open episode would become: its latest values, and the sums that give its gain and noise.
CANDIDATE = np.dtype(
    [
        ("points", "f8"),
        ("recent_value", "f8"),
        ("recent_season", "f8"),
        ("mean_value", "f8"),
        ("mean_season", "f8"),
        ("covariance", "f8"),
        ("season_variance", "f8"),
        ("last_value", "f8"),
        ("steps", "f8"),
    ]
)


class Outlook(NamedTuple):
    """What is expected of one point. None is below no traffic."""

    expected: float  # by the model
    usual: float  # by the usual level
    former: float  # by the former level; the same as `usual` if there is none
    away: bool  # whether the former level was held for longer than this one has been


def first_levels(level: float) -> Array:
    """The current level, and no former one."""
    levels = np.zeros(2, USUAL_LEVEL)
    levels["usual"] = level
    levels["gain"] = 1
    levels["noise"] = 1
    return levels


def outlook_at(seasons: Seasons, model: Running, levels: Array, setting: Setting) -> Outlook:
    """The three expectations."""
    current = levels[CURRENT]
    other = levels[FORMER if levels[FORMER].remembered > 0 else CURRENT]
    return Outlook(
        max(forecast(current.gain, seasons, model), setting.zero),
        max(value_at(current.usual + model.steady_trend, current.gain, seasons, model), setting.zero),
        max(value_at(other.usual + model.steady_trend, other.gain, seasons, model), setting.zero),
        other.held > current.held,
    )


def _further(one: float, other: float, side: int) -> float:
    return one if sign_of(side) * (one - other) > 0 else other


def usual_edge(outlook: Outlook, side: int) -> float:
    """How far the usual traffic reaches on a side. While the series is away, all the way back is usual."""
    return _further(outlook.usual, outlook.former, side) if outlook.away else outlook.usual


def normal_edge(outlook: Outlook, side: int) -> float:
    """The same, or the model's forecast if that lies further out."""
    return _further(outlook.expected, usual_edge(outlook, side), side)


def reach_of_former(deviation: float, levels: Array) -> float:
    """How near a value must come to be at the former level. `deviation` is without any level's noise."""
    return CLIP * deviation * levels[FORMER].noise


def resumes_former(value: float, outlook: Outlook, reach: float) -> bool:
    """Whether the series steps back to a level that it left a short while ago, and held for less long than this."""
    return not outlook.away and abs(value - outlook.former) < min(reach, abs(value - outlook.usual) - reach)


def has_come_back(value: float, outlook: Outlook, near: float, levels: Array) -> bool:
    """Whether the series, having been away, has for the last few points been no further than `near` from home."""
    way = outlook.usual - outlook.former
    if abs(way) < 2 * near:
        return False
    former = levels[FORMER]
    short = (value - outlook.former) / math.copysign(near, way)
    former.short += (min(max(short, -_FAR), _FAR) - former.short) / _LATEST
    return former.short < 1


def return_to_former(model: Running, levels: Array, setting: Setting) -> None:
    """Change places. The level that is left is remembered for as long as it was held."""
    current = levels[CURRENT]
    former = levels[FORMER]
    current.usual, former.usual = former.usual, current.usual
    current.gain, former.gain = former.gain, current.gain
    current.noise, former.noise = former.noise, current.noise
    current.held, former.held = former.held, current.held
    former.short = _FAR
    former.remembered = min(former.held, setting.memory)
    move_to(current.usual, model)


def step_back(value: float, side: int, outlook: Outlook, seasons: Seasons, model: Running, levels: Array) -> bool:
    """Follow at once a move towards the usual traffic that clipping would make slow. Returns whether it did."""
    target = _further(value, usual_edge(outlook, side), 1 - side)
    if sign_of(side) * (target - outlook.expected) <= largest_lesson(model):
        return False
    move_to(level_for(target, levels[CURRENT].gain, seasons, model), model)
    return True


def follow_model(away: bool, model: Running, levels: Array, setting: Setting) -> None:
    """Let the usual level take in an ordinary point. Once it is home, its extra noise fades as the stages learn it."""
    current = levels[CURRENT]
    current.held += 1
    current.usual += (model.state[LEVEL] - current.usual) / min(current.held, setting.memory)
    if not away:
        current.noise += (1 - current.noise) / setting.memory
    levels[FORMER].remembered -= 1


def carry_on(model: Running, levels: Array) -> None:
    """Move both levels on by a point of the steady trend."""
    levels[CURRENT].usual += model.steady_trend
    levels[FORMER].usual += model.steady_trend


def start_candidate(value: float, candidate: Record) -> None:
    """Forget the last episode."""
    candidate.points = 0.0
    candidate.covariance = 0.0
    candidate.season_variance = 0.0
    candidate.steps = 0.0
    candidate.last_value = value


def add_to_candidate(value: float, seasons: Seasons, candidate: Record) -> None:
    """Take in a point that is out of bounds. The covariance is Welford's."""
    season = seasons.daily + seasons.weekly
    candidate.points += 1
    recent = min(candidate.points, LEARNING_POINTS)
    candidate.recent_value += (value - candidate.recent_value) / recent
    candidate.recent_season += (season - candidate.recent_season) / recent
    season_change = season - candidate.mean_season
    candidate.mean_season += season_change / candidate.points
    candidate.mean_value += (value - candidate.mean_value) / candidate.points
    candidate.covariance += season_change * (value - candidate.mean_value)
    candidate.season_variance += season_change * (season - candidate.mean_season)
    candidate.steps += abs(value - candidate.last_value)
    candidate.last_value = value


def _gain_of(candidate: Record, current: Record, model: Running, setting: Setting) -> float:
    """The seasons shrink with a fall. After a rise they are as the episode showed them.

    On the square-root scale, more of the same traffic enlarges them, and a steady flood on top flattens them.
    """
    before = current.usual + current.gain * candidate.recent_season
    if model.rules.multiplicative or not setting.root or before <= 0:
        return current.gain
    ratio = candidate.recent_value / before
    if ratio <= 1:
        return current.gain * ratio
    if candidate.season_variance <= 0:
        return current.gain
    return min(max(candidate.covariance / candidate.season_variance, current.gain / ratio), current.gain * ratio)


def accept(candidate: Record, away: bool, deviation: float, model: Running, levels: Array, setting: Setting) -> None:
    """Make an episode's level the usual one. Of the two levels before it, the one held for longer is remembered."""
    current = levels[CURRENT]
    gain = _gain_of(candidate, current, model, setting)
    if not away:
        return_to_former(model, levels, setting)
    current.gain = gain
    current.usual = level_for(candidate.recent_value, gain, Seasons(candidate.recent_season, 0.0), model)
    # The step between two independent errors is √2 times as large as they are.
    current.noise = max(candidate.steps / candidate.points / math.sqrt(2) / deviation, 1.0)
    current.held = 0
    move_to(current.usual, model)
