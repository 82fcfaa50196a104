"""How fast a rise's extra traffic came at its height."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, pick
from hwdetect.clock import MINUTE, Span
from hwdetect.counts.tables import Role
from hwdetect.incidents.activity import STRANGERS_ENDS, Activity
from hwdetect.incidents.extra_traffic import UNANSWERED, Extra
from hwdetect.incidents.talkers import ENDS, Party

_WINDOW = 10  # seconds


class Whose(NamedTuple):
    """What tells a rise's traffic from the rest: that it went unanswered, and an address at one of its ends."""

    unanswered: bool = False
    host: Party | None = None
    roles: tuple[Role, ...] = ENDS  # in which that address counts


def _summed(rows: Array, metric: str, span: Span, step: int) -> Array:
    rows = pick(rows, (rows["time"] >= span.start) & (rows["time"] < span.end))
    return np.bincount((rows["time"] - span.start) // step, rows[metric], (span.end - span.start) // step)


def _own_by_minute(activity: Activity, whose: Whose, metric: str) -> Array:
    strangers = [_summed(activity.rows_of_strangers(role), metric, activity.span, MINUTE) for role in STRANGERS_ENDS]
    own = _summed(activity.minutes, metric, activity.span, MINUTE) - np.max(strangers, axis=0)
    if whose.unanswered:
        manners = activity.rows(Role.MANNER)
        own = own.clip(max=_summed(pick(manners, np.isin(manners["low"], UNANSWERED)), metric, activity.span, MINUTE))
    if host := whose.host:
        own = own.clip(max=_summed(activity.rows_of(host, whose.roles), metric, activity.span, MINUTE))
    return own


def by_minute(extra: Extra, whose: Whose) -> Array:
    """The extra traffic of each minute."""
    before = _own_by_minute(extra.before, whose, extra.metric)
    # An earlier flood in that hour is not what usually goes unanswered.
    usual = extra.usual(float(np.median(before)) * len(before) if whose.unanswered else before.sum())
    own = _own_by_minute(extra.during, whose, extra.metric)
    return (own - usual / len(own)).clip(0)


def _highest_rate(seconds: Array) -> float:
    return float(np.convolve(seconds, np.ones(_WINDOW), "valid").max() / _WINDOW)


def peak_rate(extra: Extra, whose: Whose, counts: Array) -> float:
    """The highest rate over ten seconds. `counts` are those of its services by the second, from the hour before on.

    Seconds are counted only for whole services, and the other traffic in those has bursts of its own. So the result
    allows for twice the others' average, or for their highest burst in the hour before. A minute that is mostly
    theirs counts by its own average.
    """
    span = extra.during.span
    own = by_minute(extra, whose)
    others = _summed(extra.during.minutes, extra.metric, span, MINUTE) - own
    usual_burst = _highest_rate(_summed(counts, extra.metric, extra.before.span, 1))
    allowed = np.maximum(2 * others / MINUTE, np.minimum(others / _WINDOW, usual_burst))
    beyond_others = _summed(counts, extra.metric, span, 1) - np.repeat(allowed, MINUTE)
    own_seconds = np.where(np.repeat(own >= others, MINUTE), beyond_others, np.repeat(own / MINUTE, MINUTE))
    return max(_highest_rate(own_seconds), float(own.max() / MINUTE))
