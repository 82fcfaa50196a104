"""Episodes: the stretches in which one series is out of bounds."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Record
from hwdetect.detection.stages.sides import DOWN
from hwdetect.detection.tuning import Traits, Tuning


class Course(IntEnum):
    """What a point does to the episode."""

    IN_BOUNDS = 0
    OPENS = 1
    GOES_ON = 2
    NEW_LEVEL = 3  # it has gone on for so long that it ends here, and its level is accepted


EPISODE = np.dtype(
    [
        ("open", "i8"),
        ("side", "i8"),
        ("beyond_threshold", "i8"),  # whether any view but the record has alerted
        ("age", "i8"),  # in points
        ("outage", "i8"),  # how many of those were an outage
        ("quiet", "i8"),  # points in bounds since the last one that was not
    ]
)


class Sign(NamedTuple):
    """What one point shows."""

    side: int
    alert: bool
    by_record_alone: bool
    trickle: bool
    silent: bool


def end_episode(episode: Record) -> None:
    """The next alert opens another."""
    episode.open = 0


def pass_quietly(episode: Record, traits: Traits, tuning: Tuning) -> None:
    """Count a point that is in bounds or not captured. More than a pause of them ends the episode.

    A long episode outlives a longer spell. Otherwise a new level that flickers about the line would never be accepted.
    """
    episode.age += 1
    episode.quiet += 1
    if episode.quiet > max(traits.pause, min(episode.age, traits.accept_after) // tuning.linger):
        end_episode(episode)


def follow_episode(sign: Sign, episode: Record, traits: Traits, tuning: Tuning) -> int:
    """The `Course` of a point. An alert opens an episode, or keeps it open.

    A drop goes on for as long as no more than a trickle comes, even through the
    hours in which little is expected. Silence is an outage and no level to accept, so that stays open for days.
    """
    failing = sign.side == DOWN and sign.trickle
    same_side = episode.open and episode.side == sign.side
    course = Course.GOES_ON.value
    if sign.alert and not same_side:
        episode.open = 1
        episode.side = sign.side
        episode.beyond_threshold = 0
        episode.age = 0
        episode.outage = 0
        course = Course.OPENS.value
    elif not (same_side and (sign.alert or failing)):
        pass_quietly(episode, traits, tuning)
        return Course.IN_BOUNDS.value
    if sign.alert and not sign.by_record_alone:
        episode.beyond_threshold = 1
    if failing and sign.silent:
        episode.outage += 1
    episode.age += 1
    episode.quiet = 0
    if episode.age - episode.outage < traits.accept_after and episode.age < traits.longest_outage:
        return course
    end_episode(episode)
    return Course.NEW_LEVEL.value
