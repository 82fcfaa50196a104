"""Who took part, in bounded space: each minute's leading clients, servers and ports for each service."""

import ipaddress
import os
from typing import NamedTuple

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, matrix, run_starts
from hwdetect.clock import MINUTE
from hwdetect.compiled import Kernel
from hwdetect.counts.tables import CLIENT, PORT, SERVER, TALKER, mix

KEPT = (5, 3, 3, 1)  # leaders by sessions, by packets, by bytes and by seconds with an opening
_HIGH, _LOW, _SESSIONS, _PACKETS, _BYTES, _SECONDS, _OPENINGS, _CHOSEN = range(8)  # the scratch table's columns
_SEED = int.from_bytes(os.urandom(7))  # crafted addresses cannot be made to collide


class Scratch(NamedTuple):
    """Room to total one group."""

    slots: Array
    totals: Array
    seed: int


def _total(rows: Array, members: Array, high: int, low: int, weights: int, scratch: Scratch) -> int:
    """Sum the members' weights by the key in columns `high` and `low`. Returns the number of keys."""
    slots, totals = scratch.slots, scratch.totals
    size = 4
    while size < 2 * len(members):
        size *= 2
    for slot in range(size):
        slots[slot] = -1
    found = 0
    for row in members:
        key_high, key_low = (rows[row, high] if high >= 0 else 0), rows[row, low]
        slot = mix(mix(key_high + scratch.seed) + key_low) & (size - 1)
        while slots[slot] >= 0 and (totals[slots[slot], _LOW] != key_low or totals[slots[slot], _HIGH] != key_high):
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot] = found
            totals[found, _HIGH], totals[found, _LOW] = key_high, key_low
            for column in range(_SESSIONS, _CHOSEN + 1):
                totals[found, column] = 0
            found += 1
        for weight in range(3):
            totals[slots[slot], _SESSIONS + weight] += rows[row, weights + weight]
        totals[slots[slot], _OPENINGS] |= rows[row, weights + 3]
    return found


def _choose(totals: Array, found: int, role: int) -> None:
    """Mark the leaders by each weight. Of equals, the first seen leads."""
    for key in range(found):
        bits = totals[key, _OPENINGS] = totals[key, _OPENINGS] if role == CLIENT else 0
        while bits:
            totals[key, _SECONDS], bits = totals[key, _SECONDS] + 1, bits & (bits - 1)
    for weight in range(len(KEPT)):
        column, mark = _SESSIONS + weight, 1 << weight
        for _ in range(KEPT[weight]):
            best, most = -1, 0
            for key in range(found):
                if totals[key, column] > most and not totals[key, _CHOSEN] & mark:
                    best, most = key, totals[key, column]
            if best < 0:
                break
            totals[best, _CHOSEN] |= mark


def _write(totals: Array, found: int, like: Array, role: int, distinct: int, out: Array, written: int) -> int:
    _choose(totals, found, role)
    for key in range(found):
        if totals[key, _CHOSEN]:
            talker = out[written]
            talker.time, talker.service, talker.role = like[0] // MINUTE * MINUTE, like[1], role
            talker.high, talker.low, talker.distinct = totals[key, _HIGH], totals[key, _LOW], distinct
            talker.sessions, talker.packets = totals[key, _SESSIONS], totals[key, _PACKETS]
            talker.bytes, talker.openings = totals[key, _BYTES], totals[key, _OPENINGS]
            written += 1
    return written


@Kernel
def lead_visits(visits: Array, order: Array, edges: Array, scratch: Scratch, out: Array) -> int:
    """Write the leaders of each group of visits, which is `order` between two `edges`."""
    written = 0
    for group in range(len(edges) - 1):
        members = order[edges[group] : edges[group + 1]]
        for role, high, low in ((CLIENT, 2, 3), (SERVER, 4, 5), (PORT, -1, 6)):
            found = _total(visits, members, high, low, 7, scratch)
            written = _write(scratch.totals, found, visits[members[0]], role, found, out, written)
    return written


@Kernel
def lead_talkers(talkers: Array, order: Array, edges: Array, scratch: Scratch, out: Array) -> int:
    """Write the leaders of each group of talkers. The distinct count becomes a lower bound."""
    written = 0
    for group in range(len(edges) - 1):
        members = order[edges[group] : edges[group + 1]]
        distinct = found = _total(talkers, members, 3, 4, 5, scratch)
        for row in members:
            distinct = max(distinct, talkers[row, -1])
        first = talkers[members[0]]
        written = _write(scratch.totals, found, first, first[2], distinct, out, written)
    return written


def leaders(table: Array) -> Array:
    """The talkers for a table of visits, or for one of talkers whose keys repeat; in order of time."""
    if not len(table):
        return np.empty(0, TALKER)
    keys = table["time"] // MINUTE * limits.SERVICES + table["service"]
    kernel, roles = (lead_talkers, 1) if table.dtype == TALKER else (lead_visits, 3)
    if table.dtype == TALKER:
        keys = keys * 3 + table["role"]
    order = np.argsort(keys, kind="stable")
    edges = np.r_[run_starts(keys[order]), len(table)]
    sizes = np.diff(edges)
    largest = int(sizes.max())
    scratch = Scratch(np.empty(4 * largest + 4, np.int32), np.empty((largest, _CHOSEN + 1), np.int64), _SEED)
    out = np.empty(roles * int(np.minimum(sizes, sum(KEPT)).sum()), TALKER)
    return out[: kernel(matrix(table), order, edges, scratch, out)]


def address_text(high: int, low: int) -> str:
    """An address as people write it."""
    address = ipaddress.IPv6Address((high % 2**64) << 64 | low % 2**64)
    return str(address.ipv4_mapped or address)
