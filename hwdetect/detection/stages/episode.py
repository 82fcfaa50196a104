"""Episodes: the stretches in which one series is out of bounds. Outages are followed here, and nowhere else."""

from enum import IntEnum

import numpy as np

from hwdetect.arrays import Record
from hwdetect.detection.stages.judge import Score
from hwdetect.detection.stages.sides import DOWN
from hwdetect.detection.tuning import LULL, K, Setting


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
        ("beyond_threshold", "i8"),  # whether a calibrated view has alerted, and not the record alone
        ("age", "i8"),  # in points
        ("outage", "i8"),  # how many of those were an outage
        ("quiet", "i8"),  # points in bounds since the last one that was not
    ]
)


def end_episode(episode: Record) -> None:
    """The next alert opens another."""
    episode.open = 0


def pass_quietly(episode: Record, setting: Setting) -> None:
    """Count a point that is in bounds or not captured. More than a pause of them ends the episode.

    A long episode outlives a longer lull. Otherwise a new level that flickers about the line would never be accepted.
    """
    episode.age += 1
    episode.quiet += 1
    if episode.quiet > max(setting.pause, min(episode.age, setting.accept_after) // LULL):
        end_episode(episode)


def _open_episode(side: int, episode: Record) -> None:
    episode.open = 1
    episode.side = side
    episode.beyond_threshold = 0
    episode.age = 0
    episode.outage = 0


def follow_episode(
    side: int, outside_band: bool, score: Score, silent: bool, trickle: bool, episode: Record, setting: Setting
) -> int:
    """The `Course` of a point. An alert opens an episode, or keeps it open.

    A drop goes on for as long as no more than a trickle comes, even through the
    hours in which little is expected. Silence is an outage and no level to accept, so that stays open for days.
    """
    alert = outside_band and score.highest > K
    failing = side == DOWN and trickle
    same_side = episode.open and episode.side == side
    course = Course.GOES_ON.value
    if alert and not same_side:
        _open_episode(side, episode)
        course = Course.OPENS.value
    elif not (same_side and (alert or failing)):
        pass_quietly(episode, setting)
        return Course.IN_BOUNDS.value
    episode.beyond_threshold |= alert and score.calibrated > K
    episode.age += 1
    episode.outage += failing and silent
    episode.quiet = 0
    if episode.age - episode.outage < setting.accept_after and episode.age < setting.longest_outage:
        return course
    end_episode(episode)
    return Course.NEW_LEVEL.value
