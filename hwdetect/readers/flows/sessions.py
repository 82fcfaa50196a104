"""Joining the rows of one connection into one session: its two directions, and its pieces."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record, pick, stack
from hwdetect.compiled import Kernel
from hwdetect.counts.connections import HEAD, KEY, OPEN_TIMEOUT, SESSION_FIELDS, TAIL, TRANSITORY_TIMEOUT, Boundary
from hwdetect.counts.flow_pieces import (
    CLOSED,
    ESTABLISHED,
    LASTING_SHIFT,
    MIDSTREAM,
    SEEN,
    SEEN_DOWN,
    SEEN_UP,
    continues,
)
from hwdetect.readers.capture.summaries import flow_key
from hwdetect.readers.flows.rows import Hint, have
from hwdetect.readers.flows.timing import Timing
from hwdetect.readers.rows import Ends

_CONNECTION = np.dtype([("key", "i8"), ("end", "u4"), ("service", "u2"), ("state", "u1"), ("client_side", "u1")])
_CONNECTIONS = 1 << 20  # remembered at once
_WAYS = 4  # the places that one may have
_LASTING_SECONDS = 2
_BOUNDARY_CONNECTIONS = 1 << 17  # remembered at each end of a file


class Unpaired(NamedTuple):
    """What pairing reads of each row."""

    order: Array  # in which they began
    key: Array
    start: Array
    end: Array
    state: Array
    side: Array  # SEEN_UP or SEEN_DOWN: the direction in which its sender sent


class Sessions(NamedTuple):
    """What pairing finds. `service` and `flipped` come in as each row's own ports suggest."""

    service: Array
    flipped: Array  # whether the row's sender is the server
    opens: Array
    asked: Array  # whether the client's direction has been seen
    conversing: Array  # whether the row is one direction, and the other is known to exist


def _awaited_until(connection: Record) -> int:
    """One that lasted may have another piece to come, and that is written only when it ends."""
    may_go_on = connection.state >> LASTING_SHIFT & SEEN != 0 and not connection.state & CLOSED
    return np.int64(connection.end) + (OPEN_TIMEOUT if may_go_on else 0)  # type: ignore[return-value]


def _place(key: int, connections: Array) -> int:
    """Where a connection is; or else, of its places, the one that is least awaited."""
    first = key & (len(connections) - _WAYS)
    chosen = first
    for place in range(first, first + _WAYS):
        if connections[place].key == key:
            return place
        if _awaited_until(connections[place]) < _awaited_until(connections[chosen]):
            chosen = place
    return chosen


@Kernel
def pair(rows: Unpaired, connections: Array, found: Sessions) -> int:
    """Give each row its connection's service and direction, and say whether it opens a session."""
    for row in rows.order:
        known = connections[_place(rows.key[row], connections)]
        gap = rows.start[row] - np.int64(known.end)
        opens = known.key != rows.key[row] or not continues(np.int64(known.state), rows.state[row], gap)
        found.opens[row] = opens
        if opens:
            known.key = rows.key[row]
            known.end = 0
            known.state = 0
            known.service = found.service[row]
            known.client_side = rows.side[row] ^ (SEEN if found.flipped[row] else 0)
        known.end = max(np.int64(known.end), rows.end[row])
        known.state |= rows.state[row]
        found.service[row] = known.service
        found.flipped[row] = known.client_side != rows.side[row]
    for row in rows.order:
        known = connections[_place(rows.key[row], connections)]
        found.asked[row] = known.key != rows.key[row] or known.state & known.client_side != 0
        state = np.int64(known.state) if known.key == rows.key[row] else rows.state[row]
        found.conversing[row] = rows.state[row] & SEEN != SEEN and (state & SEEN == SEEN or state & ESTABLISHED != 0)
    return len(rows.order)


def _rows(ends: Ends, timing: Timing, hints: Array, has_replies: Array) -> Unpaired:
    sender = ends.sender_high, ends.sender_low, ends.sender_port
    target = ends.target_high, ends.target_low, ends.target_port
    sender_rank, target_rank = ((high + low) * 65537 + port for high, low, port in (sender, target))
    side = np.where(sender_rank > target_rank, SEEN_DOWN, SEEN_UP)
    seen = np.where(has_replies | have(Hint.BOTH_WAYS, hints), SEEN, side)
    lasting = (timing.seconds >= _LASTING_SECONDS) | have(Hint.RECURRING, hints)
    state = seen | (seen << LASTING_SHIFT) * lasting
    for which, bit in ((Hint.CLOSED, CLOSED), (Hint.MIDSTREAM, MIDSTREAM), (Hint.ESTABLISHED, ESTABLISHED)):
        state |= bit * have(which, hints)
    start = timing.start // 1000
    key = flow_key(sender, target, ends.protocol, np.zeros(1, np.int64))
    return Unpaired(np.argsort(timing.start, kind="stable"), key, start, start + timing.seconds - 1, state, side)


class Pairing:
    """The latest connections of one log."""

    def __init__(self) -> None:
        self._connections = np.zeros(_CONNECTIONS, _CONNECTION)  # memory costs nothing until it is used
        self._heads: list[Array] = []
        self._most_heads = _BOUNDARY_CONNECTIONS
        self._first_written = 2**62
        self._last_written = 0

    def join(self, ends: Ends, timing: Timing, hints: Array, has_replies: Array, found: Sessions) -> Unpaired:
        """Fill in `found`. Returns the rows, for `note_heads`."""
        rows = _rows(ends, timing, hints, has_replies)
        self._first_written = min(self._first_written, int(timing.written.min()))
        self._last_written = max(self._last_written, int(timing.written.max()))
        pair(rows, self._connections, found)
        return rows

    def stop_noting_heads(self) -> None:
        """Later rows are joined here, and need not be joined again in the store."""
        self._heads = []
        self._most_heads = 0

    def note_heads(self, rows: Unpaired, visits: Array) -> None:
        """Of the rows just joined, keep those whose sessions may have begun in an earlier file."""
        room = self._most_heads - sum(map(len, self._heads))
        if room <= 0:
            return
        reach = np.where(rows.state & MIDSTREAM, OPEN_TIMEOUT, TRANSITORY_TIMEOUT)
        early = np.flatnonzero((visits["sessions"] > 0) & (rows.start <= self._first_written + reach))[:room]
        heads = np.zeros(len(early), HEAD)
        for name in SESSION_FIELDS:
            heads[name] = visits[name][early]
        heads["key"] = rows.key[early]
        heads["state"] = rows.state[early]
        if len(heads):
            self._heads.append(heads)

    def boundary(self) -> Boundary:
        """The sessions that may continue an earlier file's, and the connections that a later file may continue."""
        heads = stack(self._heads, HEAD)
        heads = pick(heads, np.argsort(heads["time"], kind="stable"))
        used = self._connections[np.flatnonzero(self._connections["end"])]
        is_open = (used["state"] & CLOSED == 0) & (used["state"] >> LASTING_SHIFT != 0)
        idle = self._last_written - used["end"].astype(np.int64)
        left = np.where(is_open, OPEN_TIMEOUT, 2 * TRANSITORY_TIMEOUT) - idle
        kept = np.flatnonzero(left >= 0)
        if len(kept) > _BOUNDARY_CONNECTIONS:
            kept = kept[np.argpartition(-left[kept], _BOUNDARY_CONNECTIONS)[:_BOUNDARY_CONNECTIONS]]
        kept = kept[np.argsort(used["key"][kept])]
        tails = np.zeros(len(kept), TAIL)
        tails["key"] = used["key"][kept]
        tails["time"] = used["end"][kept]
        tails["state"] = used["state"][kept]
        return Boundary(pick(heads, np.unique(heads["key"], return_index=True)[1]), tails, np.empty(0, KEY))
