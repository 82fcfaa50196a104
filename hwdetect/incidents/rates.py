"""How fast a rise's extra traffic came at its height."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, pick
from hwdetect.clock import MINUTE, Span
from hwdetect.counts.tables import Role
from hwdetect.incidents.activity import Activity
from hwdetect.incidents.extra import UNANSWERED, Extra
from hwdetect.incidents.talkers import Party

_WINDOW = 10  # seconds
_ENDS = (Role.CLIENT, Role.SERVER)


class Whose(NamedTuple):
    """What tells a rise's traffic from the rest: that it went unanswered, and an address at one of its ends."""

    unanswered: bool = False
    host: Party | None = None
    roles: tuple[Role, ...] = _ENDS  # in which that address counts


def _summed(rows: Array, metric: str, span: Span, step: int) -> Array:
    return np.bincount((rows["time"] - span.start) // step, rows[metric], (span.end - span.start) // step)


def _own_by_minute(activity: Activity, whose: Whose, metric: str) -> Array:
    strangers = (_summed(activity.rows_of_strangers(role), metric, activity.span, MINUTE) for role in _ENDS)
    own = _summed(activity.minutes, metric, activity.span, MINUTE) - np.maximum(*strangers)
    if whose.unanswered:
        manners = activity.rows(Role.MANNER)
        own = own.clip(max=_summed(pick(manners, np.isin(manners["low"], UNANSWERED)), metric, activity.span, MINUTE))
    if host := whose.host:
        ends = [activity.rows(role) for role in whose.roles]
        its_own = (pick(rows, (rows["high"] == host.high) & (rows["low"] == host.low)) for rows in ends)
        own = own.clip(max=sum(_summed(rows, metric, activity.span, MINUTE) for rows in its_own))
    return own


def by_minute(extra: Extra, whose: Whose) -> Array:
    """The extra traffic of each minute."""
    usual = extra.usual(_own_by_minute(extra.before, whose, extra.metric).sum())
    own = _own_by_minute(extra.during, whose, extra.metric)
    return (own - usual / len(own)).clip(0)


def peak_rate(extra: Extra, whose: Whose, counts: Array) -> float:
    """Its most in a second, over ten seconds. `counts` are those of its services by the second.

    Seconds are counted only for whole services, and the other traffic in those has bursts of its own. So the result
    allows for twice the others' average, and a minute that is mostly theirs counts by its own average.
    """
    span = extra.during.span
    own = by_minute(extra, whose)
    others = _summed(extra.during.minutes, extra.metric, span, MINUTE) - own
    seconds = _summed(counts, extra.metric, span, 1)
    beyond_others = seconds - np.repeat(2 * others / MINUTE, MINUTE)
    own_seconds = np.where(np.repeat(own >= others, MINUTE), beyond_others, np.repeat(own / MINUTE, MINUTE))
    return float(max(np.convolve(own_seconds, np.ones(_WINDOW), "valid").max() / _WINDOW, own.max() / MINUTE))
