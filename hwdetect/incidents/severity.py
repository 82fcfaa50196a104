"""How much an incident matters: how many times the usual traffic it was, and for how long."""

from enum import IntEnum

from hwdetect.clock import MINUTE
from hwdetect.incidents.marks import Mark
from hwdetect.series.series import PERSISTENCE


class Severity(IntEnum):
    """Its name in lower case is what users see."""

    MINOR = 0
    MAJOR = 1
    CRITICAL = 2


_LASTING = 30 * MINUTE
# The factor that each takes in one interval, and on average once it has lasted.
_FACTORS = {Severity.CRITICAL: (50, 10), Severity.MAJOR: (5, 2)}
_HANDFUL = 10  # counts: against less than this, any little traffic would be a large multiple


def _least(mark: Mark) -> float:
    """The smallest amount that an excess is measured against."""
    if mark.unit:
        return _HANDFUL * mark.unit
    if mark.side < 0 and mark.nonnegative:
        return max(mark.expected / 1000, 1e-300)
    return max(abs(mark.bound - mark.expected), 1e-300)


def base_of(mark: Mark) -> float:
    """What a mark's excess is set against: the usual traffic for a rise, and for a drop what is left."""
    if mark.side < 0 and mark.nonnegative:
        return mark.observed
    return max(abs(mark.expected), _least(mark))


def factor_of(mark: Mark) -> float:
    """3 for three times the usual traffic, and for a third of it."""
    return 1 + mark.excess / max(base_of(mark), _least(mark))


def severity_of(latest: Mark, excess: float, base: float, seconds: int) -> Severity:
    """The severity that a series has reached with its latest mark, given the sums over all its marks."""
    average = 1 + excess / max(base, _least(latest))
    for severity, (at_once, lasting) in _FACTORS.items():
        if factor_of(latest) >= at_once or (seconds >= _LASTING and average >= lasting):
            # One persistent client may be a small part of its service's traffic.
            return min(severity, Severity.MAJOR) if latest.metric == PERSISTENCE else severity
    return Severity.MINOR
