"""Whether somebody should be woken for a mark. docs/incidents.md gives each rule with its reason.

The detector has said that the point is unusual for its series. These rules set it against the *whole*: `all`, one side
of a network, or a ready-made series itself.
"""

import math

from hwdetect.incidents.marks import Mark
from hwdetect.incidents.severity.drops import Drop
from hwdetect.incidents.severity.grades import CRITICAL_FACTOR, Severity, major_if
from hwdetect.incidents.severity.rises import Rise
from hwdetect.incidents.talkers import Talkers
from hwdetect.series.series import PERSISTENCE

__all__ = ["Severity", "graded"]


def graded(mark: Mark, began: int, talkers: Talkers) -> Mark:
    """A mark with its severity and its impact, in place of its yardstick. Its incident began at some time."""
    yardstick = mark.yardstick
    mark = mark._replace(yardstick=None)
    if yardstick is None or mark.metric == PERSISTENCE:  # one client's seconds are no share of any whole
        return mark
    if not mark.nonnegative:  # it is no traffic, and has no whole
        return mark._replace(severity=major_if(mark.factor >= CRITICAL_FACTOR))
    rules = Rise if mark.side > 0 else Drop
    severity, impact = rules(mark, yardstick, began, talkers).grade()
    return mark._replace(severity=severity, impact=impact if math.isfinite(impact) else None)
