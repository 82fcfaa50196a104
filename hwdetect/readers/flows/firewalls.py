"""A firewall's events (Cisco's NSEL), as the pieces of a flow.

It reports a connection when it is created, at each update with what has passed since the last, and at its teardown
with all that has passed.
"""

from enum import IntEnum
from operator import add
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.readers.capture.summaries import flow_key
from hwdetect.readers.flows.columns import Times
from hwdetect.readers.flows.rows import Flows, Hint, hint
from hwdetect.readers.rows import Amounts

# All times here are in milliseconds.
_USUAL_UPDATE = 60_000  # the default pause between two
_AT_ONCE = 1000
_CONNECTIONS = 1 << 18  # remembered at once
_NOTHING = (0,) * len(Amounts._fields)


class Event(IntEnum):
    """As element 233 numbers them."""

    NONE = 0
    CREATED = 1
    DELETED = 2
    DENIED = 3
    UPDATED = 5


# nfdump 1.7.1 and 1.7.3 print words, and know none for an update that lacks an extended event.
_WORDS = {
    "ADD": Event.CREATED,
    "CREATE": Event.CREATED,
    "DELETE": Event.DELETED,
    "DENIED": Event.DENIED,
    "UPDATE": Event.UPDATED,
    "UNKNOW": Event.UPDATED,
    "UNKNOWN": Event.UPDATED,
}


def event_of(text: str) -> int:
    """From its number or its word."""
    return next((event for event in Event if text == str(event.value)), _WORDS.get(text, Event.NONE))


class _Told(NamedTuple):
    """A connection's latest event, and the sum of its updates."""

    time: int
    amounts: tuple[int, ...]


def _untold(total: tuple[int, ...], told: _Told, time: int) -> tuple[int, ...]:
    """What a teardown adds. One that comes with a last update adds nothing, even if we missed the earlier ones."""
    if time - told.time < _AT_ONCE and any(told.amounts):
        return _NOTHING
    rest = tuple(amount - earlier for amount, earlier in zip(total, told.amounts, strict=True))
    return rest if min(rest) >= 0 else total


class Firewalls:
    """The open connections of one log."""

    def __init__(self) -> None:
        self._open: dict[int, _Told] = {}

    def _piece(self, key: int, event: int, start: int, time: int, amounts: tuple[int, ...]) -> tuple[int, ...]:
        """When the traffic that an event adds began, and its amounts."""
        told = self._open.pop(key, None) if event in (Event.UPDATED, Event.DELETED) else None
        if told:
            start = told.time
        elif start <= 0:
            start = time
        start = min(start, time)
        if event == Event.DELETED:
            return start, *(_untold(amounts, told, time) if told else amounts)
        if event != Event.DENIED:
            so_far = tuple(map(add, told.amounts, amounts)) if told else amounts
            self._open[key] = _Told(time, so_far)
        return start if told else max(start, time - _USUAL_UPDATE), *amounts

    def make_pieces(self, flows: Flows, events: Array, times: Times, exporters: Array) -> None:
        """Change the rows that are events. Others who name an event, such as Palo Alto, give no time for it."""
        if not len(rows := np.flatnonzero((events != Event.NONE) & (times.millis > 0))):
            return
        ends = flows.ends
        sender = ends.sender_high, ends.sender_low, ends.sender_port
        target = ends.target_high, ends.target_low, ends.target_port
        keys = flow_key(sender, target, ends.protocol, exporters)
        columns = (column[rows].tolist() for column in (keys, events, flows.start.millis, times.millis))
        amounts = zip(*(column[rows].tolist() for column in flows.amounts), strict=True)
        starts, *added = np.array([self._piece(*row) for row in zip(*columns, amounts, strict=True)]).T
        if len(self._open) > _CONNECTIONS:
            self._open = dict(list(self._open.items())[-_CONNECTIONS // 2 :])

        for column, new in zip(flows.amounts, added, strict=True):
            column[rows] = new
        flows.start.millis[rows] = starts
        flows.start.local[rows] = times.local[rows]
        if flows.duration is not None:
            flows.duration[rows] = times.millis[rows] - starts
        if flows.end is not None:
            flows.end.millis[rows] = times.millis[rows]
            flows.end.local[rows] = times.local[rows]
        hints = np.zeros(len(events), np.int64) + flows.hints
        hints[rows] = Hint.BOTH_WAYS | Hint.OPENED | Hint.RECURRING
        hints[rows] |= hint(Hint.MIDSTREAM, np.isin(events[rows], (Event.UPDATED, Event.DELETED)))
        hints[rows] |= hint(Hint.CLOSED, np.isin(events[rows], (Event.DELETED, Event.DENIED)))
        flows.hints = hints
