"""What a monitor makes of each point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from hwdetect.arrays import Array
from hwdetect.detection.measures import Reason
from hwdetect.models.model import Model
from hwdetect.series.series import Series

BANDS = ("", "daily", "weekly", "both", "level", "sigma")  # the first four by their bits
STATES = ("judged", "not captured", "learning", "maintenance")
JUDGED, NOT_CAPTURED, LEARNING, MAINTENANCE = range(4)
REASONS = tuple(None if reason == Reason.NONE else reason.name.lower() for reason in Reason)


@dataclass(frozen=True)
class Verdicts:
    """What was made of each point of a series. Values are on the series' own scale, and a side is 1, -1 or 0."""

    model: Model
    series: Series
    expected: Array
    lower: Array  # the band
    upper: Array
    alert_lower: Array  # the lines beyond which this point alone would have alerted
    alert_upper: Array
    score: Array
    alert: Array  # its side
    holding: Array  # the side of an episode that goes on, though this point alone does not alert
    new_level: Array  # whether an episode ends here because its level is accepted
    reason: Array
    band: Array
    since: Array  # when the violations behind an alert began
    state: Array
    pause: int  # the seconds of calm that an incident outlives

    @property
    def excused(self) -> Array:
        """The points that lie far out and do not alert: `reason` says why, or else maintenance."""
        beyond = (self.series.values > self.alert_upper) | (self.series.values < self.alert_lower)
        return ((self.reason >= Reason.RETURN) & (self.reason != Reason.NONE)) | ((self.state == MAINTENANCE) & beyond)


class Judged(NamedTuple):
    """A stretch that a monitor has been through."""

    calm: bool  # whether it is known that nothing in it is out of bounds
    verdicts: Callable[[], Verdicts]
