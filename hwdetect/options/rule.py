"""What makes a point an alert."""

import math
import re
from dataclasses import dataclass

from hwdetect.errors import UsageError
from hwdetect.options.choices import SEVERITIES, Direction, RuleKind, SeverityName
from hwdetect.options.declarations import Overridable, option, seconds_in

LONGEST_WINDOW = 1000
FILTERS = ("direction", "min_severity")  # the options that can also choose among the incidents of pruned time


@dataclass(frozen=True)
class Rule(Overridable):
    """`k` is by default 6 for the threshold on departures, and 3 for the papers' rules."""

    HEADING = "Alerts"
    rule: RuleKind = option("both", "Alert outside Brutlag's band, beyond mean + k sigma, or only on both.")
    m: float = option(2.5, "The band's width, in deviations.")
    k: float | None = option(None, "The threshold, in sigmas.  [default: 6; 3 for sigma and classic]")
    window: str = option("1/1", "Alert on this many violations in this many points.", "7/9")
    direction: Direction = option("both", "Alert on rises, drops or both.")
    accept_after: str = option("6h", "Take a change that lasts this long for the new normal.", "DURATION")
    min_severity: SeverityName = option("minor", "Leave out milder incidents.")
    min_size: float = option(0.0, "Ignore points that are nearer than this to the forecast.", "N")
    min_packets: float | None = option(None, "In place of --min-size, for packets.", "N")
    min_bytes: float | None = option(None, "In place of --min-size, for bytes.", "N")

    def check(self) -> None:
        seconds_in(self.accept_after, "--accept-after")
        for flag, size in (("size", self.min_size), ("packets", self.min_packets), ("bytes", self.min_bytes)):
            if size is not None and not 0 <= size < math.inf:
                raise UsageError(f"--min-{flag} must be a number, 0 or more.")
        if not 0 < self.m < math.inf:
            raise UsageError("-m must be a number above 0.")
        if self.k is not None and not 0 <= self.k < math.inf:
            raise UsageError("-k must be a number, 0 or more.")
        needed, points = self.violations
        if not 1 <= needed <= points <= LONGEST_WINDOW:
            raise UsageError(f"--window: write violations/points, like 7/9, with at most {LONGEST_WINDOW} points.")

    def least_size(self, metric: str) -> float:
        """How far from the forecast a point of some metric must be to alert."""
        own = {"packets": self.min_packets, "bytes": self.min_bytes}.get(metric)
        return self.min_size if own is None else own

    @property
    def accept_seconds(self) -> int:
        """How long traffic is out of bounds before it becomes the new normal."""
        return seconds_in(self.accept_after, "--accept-after")

    @property
    def least_severity(self) -> int:
        """The rank of the mildest incident that is shown."""
        return SEVERITIES.index(self.min_severity)

    @property
    def violations(self) -> tuple[int, int]:
        """How many violations make an alert, within how many points."""
        found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", self.window)
        return (int(found[1]), int(found[2])) if found else (0, 0)
