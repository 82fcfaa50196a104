"""Levels: the one at which the series runs now, and a few at which it has run before.

A level expects `usual + gain × season`. The level that a series has held longest is its *home*.

Take a link at 1,000 that a flood holds at 9,000 for a day. After six hours, 9,000 becomes the current level, and 1,000
a former one. The link is then *away*: all between 9,000 and 1,000 is the way home, and no drop. Three points near 1,000
make that the current level again. The flood's level stays known for one more day, which is as long as it was held.
"""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.detection.stages.band import noise_floor
from hwdetect.detection.stages.running_model import Running, Seasons, forecast, value_at
from hwdetect.detection.tuning import SETTLING_DAYS, Traits, Tuning
from hwdetect.models.recurrence import CLIP

CURRENT = 0  # the place of the current level. The former ones follow it
PLACES = 4
PLACE = np.dtype(
    [
        ("usual", "f8"),  # the model's level, averaged over about a week
        ("trend", "f8"),  # by which that moves at each point. Only the level of the fit has one
        ("gain", "f8"),  # the size of the seasons here, as a multiple of the model's
        ("noise", "f8"),  # the size of the errors here, as a multiple of those that the detector has learned
        ("held", "i8"),  # points that the series has spent here; 0 in an empty place
        ("share", "f8"),  # of about the last week, that it has spent here
        ("visits", "i8"),  # times that it has come here
        ("absent", "i8"),  # points since it left
        ("near", "i8"),  # how many of the latest points, in a row, were near it again
    ]
)


class Outlook(NamedTuple):
    """What is expected of one point. None is below no traffic."""

    expected: float  # by the model
    usual: float  # by the current level
    home: float  # by the home level; the same as `usual` unless the series is away
    away: bool  # whether the current level is not the home level
    unsettled: bool  # whether it is away, at a level so new that this may yet prove to be a long incident


def first_levels(usual: float, trend: float, held: int) -> Array:
    """The current level, and no former one."""
    levels = np.zeros(PLACES, PLACE)
    levels[["usual", "trend", "held"]][CURRENT] = usual, trend, held
    levels[["gain", "noise", "share", "visits"]][CURRENT] = 1
    return levels


def _is_one_of_its_rates(place: int, levels: Array, tuning: Tuning) -> bool:
    """Whether the series switches between levels by nature, and keeps coming to this one.

    One that spends most of its time at one level does not, however often a flood returns.
    """
    if levels[place].visits < tuning.visits:
        return False
    largest_share = 0.0
    for other in range(PLACES):
        largest_share = max(largest_share, levels[other].share)
    return largest_share < tuning.at_home


def is_known(place: int, levels: Array, tuning: Tuning) -> bool:
    """A former level is known for as long as it was held. One of the series' rates is until it is forgotten."""
    former = levels[place]
    return former.held > 0 and (former.absent < former.held or _is_one_of_its_rates(place, levels, tuning))


def home_of(levels: Array, tuning: Tuning) -> int:
    """The place of the home level."""
    home = CURRENT
    for place in range(1, PLACES):
        if levels[place].held > levels[home].held and is_known(place, levels, tuning):
            home = place
    return home


def expected_at(level: Record, seasons: Seasons, model: Running, traits: Traits) -> float:
    """What a level expects of the next point."""
    return max(value_at(level.usual + level.trend, level.gain, seasons, model), traits.zero)


def outlook_at(seasons: Seasons, model: Running, levels: Array, traits: Traits, tuning: Tuning) -> Outlook:
    """What the model, the current level and the home level expect of the next point."""
    current = levels[CURRENT]
    home = home_of(levels, tuning)
    return Outlook(
        expected=max(forecast(current.gain, seasons, model), traits.zero),
        usual=expected_at(current, seasons, model, traits),
        home=expected_at(levels[home], seasons, model, traits),
        away=home != CURRENT,
        unsettled=home != CURRENT and current.held < SETTLING_DAYS * traits.day,
    )


def reach_of(level: Record, deviation: float, traits: Traits, tuning: Tuning) -> float:
    """How near a value must come to be at a level. `deviation` is without any level's noise."""
    return CLIP * max(deviation * level.noise, noise_floor(level.usual, traits, tuning))


def is_near(value: float, former: float, usual: float, reach: float) -> bool:
    """Whether a value is within reach of a former level, and clearly further from the current one.

    A lower level has less noise. Otherwise bursty traffic, whose reach spans all its level, could never come back up.
    """
    current_reach = reach * usual / former if 0 < usual < former else reach
    return abs(value - former) < min(reach, abs(value - usual) - current_reach)


def follow_trends(levels: Array) -> None:
    """Move every level on by a point."""
    for place in range(PLACES):
        levels[place].usual += levels[place].trend


def count_stay(levels: Array, traits: Traits) -> None:
    """Count a captured point for the current level. A former one that was left a whole memory ago is forgotten."""
    levels[CURRENT].share += (1 - levels[CURRENT].share) / traits.memory
    for place in range(1, PLACES):
        levels[place].share -= levels[place].share / traits.memory
        levels[place].absent += 1
        if levels[place].absent >= traits.memory:
            levels[place].held = 0


def follow_model(model_level: float, reach: float, current: Record, traits: Traits) -> None:
    """Let the usual level take in an ordinary point, unless the model's is out of reach: on its way home, say."""
    current.held += 1
    if abs(model_level - current.usual) < reach:
        current.usual += (model_level - current.usual) / min(current.held, traits.memory)


def fade_noise(current: Record, traits: Traits) -> None:
    """Once the other stages learn at a level, they take over its extra noise at the same pace."""
    current.noise += (1 - current.noise) / traits.memory


def place_for(
    value: float, seasons: Seasons, deviation: float, model: Running, levels: Array, traits: Traits, tuning: Tuning
) -> int:
    """The place for a level that is accepted: that of a former one within reach, or else of the least held, emptied."""
    least_held = 1
    for place in range(1, PLACES):
        former = levels[place]
        gap = abs(value - expected_at(former, seasons, model, traits))
        if former.held and gap < reach_of(former, deviation, traits, tuning):
            if not is_known(place, levels, tuning):
                former.held = 0  # or the stays of a repeated flood would add up
            return place
        if former.held < levels[least_held].held:
            least_held = place
    levels[least_held].held = 0
    levels[least_held].share = 0.0
    levels[least_held].visits = 0
    return least_held


def go_to(place: int, levels: Array) -> None:
    """Make a former level the current one. That one takes its place."""
    current = levels[CURRENT]
    former = levels[place]
    current.usual, former.usual = former.usual, current.usual
    current.trend, former.trend = former.trend, current.trend
    current.gain, former.gain = former.gain, current.gain
    current.noise, former.noise = former.noise, current.noise
    current.held, former.held = former.held, current.held
    current.share, former.share = former.share, current.share
    current.visits, former.visits = former.visits + 1, current.visits
    former.absent = 0
    former.near = 0
