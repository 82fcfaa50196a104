"""What an incident keeps of each series that shows it."""

from collections.abc import Iterable
from typing import NamedTuple

from hwdetect.clock import MINUTE
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.severity import Severity

STANDS_OUT = 5  # times the forecast
_LASTING = 30 * MINUTE


def highest(impacts: Iterable[float | None]) -> float | None:
    """The highest of the impacts that are known, if any is."""
    return max((impact for impact in impacts if impact is not None), default=None)


class Trace(NamedTuple):
    """The marks of one series in an incident, summed up."""

    peak: Mark  # its furthest alert
    last: Mark
    highest_score: float = 0.0
    total_score: float = 0.0
    excess: float = 0.0
    base: float = 0.0  # see `Mark.base`
    seconds: int = 0
    severity: Severity = Severity.MINOR  # the highest so far, so that it never falls
    impact: float | None = None  # likewise
    stood_out: bool = False  # whether it has been far above its own forecast, however small that is

    def with_mark(self, mark: Mark) -> "Trace":
        """The same, a point later."""
        excess = self.excess + mark.excess
        base = self.base + mark.base
        seconds = self.seconds + mark.seconds
        score = mark.score if mark.alert else 0.0
        lasted_at_twice = seconds >= _LASTING and excess >= base
        return Trace(
            peak=mark if mark.alert and mark.excess > self.peak.excess else self.peak,
            last=mark,
            highest_score=max(self.highest_score, score),
            total_score=self.total_score + score,
            excess=excess,
            base=base,
            seconds=seconds,
            severity=max(self.severity, Severity(mark.severity)),
            impact=highest([self.impact, mark.impact]),
            stood_out=self.stood_out or mark.factor >= STANDS_OUT or lasted_at_twice,
        )
