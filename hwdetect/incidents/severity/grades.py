"""The severities, and what the rules for rises and for drops have in common."""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from hwdetect.incidents.marks import Mark, Yardstick
from hwdetect.incidents.talkers import Talkers
from hwdetect.incidents.units import BITS, PACKETS, SESSIONS, unit_in
from hwdetect.series.series import HANDFUL


class Severity(IntEnum):
    """Its name in lower case is what users see. A major or critical incident is a *page*."""

    MINOR = 0
    MAJOR = 1
    CRITICAL = 2


class Grade(NamedTuple):
    """What the rules make of a mark. Its impact is not finite while the whole's peak is unknown."""

    severity: Severity
    impact: float


MAJOR_FACTOR = 2  # times the peak that it is measured against
CRITICAL_FACTOR = 5
_LEAST_RATES = {BITS: 1e6, PACKETS: 100, SESSIONS: 0.2}  # a second: less harms nobody


def major_if(condition: bool) -> Severity:
    return Severity.MAJOR if condition else Severity.MINOR


class Weighed:
    """A mark, in an incident that began at some time."""

    def __init__(self, mark: Mark, yardstick: Yardstick, began: int, talkers: Talkers) -> None:
        self.mark = mark
        self.own = yardstick.own
        self.whole = yardstick.whole
        self.total = yardstick.total
        self.muted = yardstick.muted
        self.began = began
        self.talkers = talkers
        self.is_traffic = talkers.catalog.is_traffic(mark.key)
        self.whole_service = talkers.catalog.whole_of(mark.key)[0]

    @cached_property
    def least(self) -> float:
        """The smallest amount in its interval that could matter on any network."""
        mark = self.mark
        unit = unit_in(self.talkers.catalog, mark.key)
        return max(_LEAST_RATES[unit.of] / unit.rate(1, mark.seconds) if unit else 0, HANDFUL * mark.unit)

    @property
    def is_small(self) -> bool:
        return self.mark.excess < self.least

    @property
    def has_narrow_band(self) -> bool:
        """Whether its series is smooth, so that its forecast can be trusted."""
        return abs(self.mark.bound - self.mark.expected) <= self.mark.expected / 2
