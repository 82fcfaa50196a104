"""What makes a point an alert."""

import math
import re
from dataclasses import dataclass

from hwdetect.choices import DIRECTIONS, RULES, SEVERITIES, check_choice
from hwdetect.clock import parse_duration
from hwdetect.errors import UsageError

LONGEST_WINDOW = 1000


@dataclass(frozen=True)
class Rule:
    """`k` is by default 6 for the threshold on departures, and 3 for the papers' rules."""

    rule: str = "both"
    m: float = 2.5
    k: float | None = None
    window: str = "1/1"
    direction: str = "both"
    accept_after: str = "6h"
    min_severity: str = "minor"
    min_size: float = 0.0

    def __post_init__(self) -> None:
        check_choice("--rule", self.rule, RULES)
        check_choice("--direction", self.direction, DIRECTIONS)
        check_choice("--min-severity", self.min_severity, SEVERITIES)
        parse_duration(self.accept_after, "--accept-after")
        if not 0 <= self.min_size < math.inf:
            raise UsageError("--min-size must be a number, 0 or more.")
        if not 0 < self.m < math.inf:
            raise UsageError("-m must be a number above 0.")
        if self.k is not None and not 0 <= self.k < math.inf:
            raise UsageError("-k must be a number, 0 or more.")
        if not 1 <= self.violations[0] <= self.violations[1] <= LONGEST_WINDOW:
            raise UsageError(f"--window: write violations/points, like 7/9, with at most {LONGEST_WINDOW} points.")

    @property
    def accept_seconds(self) -> int:
        """How long traffic is out of bounds before it becomes the new normal."""
        return parse_duration(self.accept_after, "--accept-after")

    @property
    def least_severity(self) -> int:
        """The rank of the mildest incident that is shown."""
        return SEVERITIES.index(self.min_severity)

    @property
    def violations(self) -> tuple[int, int]:
        """How many violations make an alert, within how many points."""
        found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", self.window)
        return (int(found[1]), int(found[2])) if found else (0, 0)
