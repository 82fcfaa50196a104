"""The tables. Times are UTC seconds; services and attacks are indexes into their source's names."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, layout, pick, run_starts

TRAFFIC_METRICS = ("sessions", "packets", "bytes")

COUNT = layout("time service sessions packets bytes attacks")
# `persistence` is the most seconds of that minute in which any one client opened a session.
MINUTE_COUNT = layout("time service sessions packets bytes attacks persistence")
LABEL = layout("time service attack sessions")
# One client's traffic with one server port, within one minute. An address is two halves of IPv6.
# `openings` has a bit for each second of the minute in which it opened a session.
# The replies are the part of the packets and bytes that the server sent. `unasked` is an `Unasked`.
VISIT = layout(
    """time service client_high client_low server_high server_low port
    sessions packets bytes openings reply_packets reply_bytes unasked"""
)
# A leader in one `Role` for a service in a minute, and how many there were in that role.
TALKER = layout("time service role high low sessions packets bytes openings distinct")
# A ready-made series. `value` holds the bits of a float.
POINT = layout("time value attacks")

IPV4_PREFIX = 0xFFFF << 32  # the low half of an IPv4-mapped address, less the address
NO_PORT = -1


class Role(IntEnum):
    """The part that a talker plays. Stores keep these numbers."""

    CLIENT = 0
    SERVER = 1
    PORT = 2
    REFLECTOR = 3  # it sent replies that nobody asked for
    VICTIM = 4  # it got them


class Unasked(IntEnum):
    """Which end of a visit, if any, sent replies to no request."""

    NEITHER = 0
    SERVER = 1
    CLIENT = 2  # in a network's series, whoever sends is the client


class Batch(NamedTuple):
    """What every reader of traffic yields. Rows come in any order, and their keys may repeat."""

    counts: Array
    visits: Array
    labels: Array = np.empty(0, LABEL)


def mix(value: Any) -> Any:
    """Scramble a 64-bit integer, in a kernel or over an array."""
    value = (value ^ ((value >> 32) & 0xFFFFFFFF)) * -0x61C8864680B583EB
    value = (value ^ ((value >> 29) & 0x7FFFFFFFF)) * -0x40A7B892E31B1A47
    return value ^ ((value >> 32) & 0xFFFFFFFF)


def totalled(table: Array, step: int = 1) -> Array:
    """Counts or labels in order, with one row for each key. Times are rounded down to `step`."""
    if not len(table):
        return table
    times = table["time"] if step == 1 else table["time"] // step * step
    keys = times * limits.SERVICES + table["service"]
    if table.dtype == LABEL:
        keys = keys * limits.ATTACK_NAMES + table["attack"]
    order = np.argsort(keys, kind="stable")
    starts = run_starts(keys[order])
    result = pick(table, order[starts])
    result["time"] = times[order[starts]]
    if len(starts) < len(table):
        for name in set(table.dtype.names or ()) - {"time", "service", "attack"}:
            result[name] = np.add.reduceat(table[name][order], starts)
    return result


def batch_of_rows(visits: Array, attacks: Array | None = None) -> Batch:
    """The batch for rows of a list or log. `attacks` is each row's label, or negative for none."""
    counts = np.zeros(len(visits), COUNT)
    for name in ("time", "service", *TRAFFIC_METRICS):
        counts[name] = visits[name]
    if attacks is None:
        return Batch(counts, visits)
    counts["attacks"] = hit = attacks >= 0
    labels = np.ones(int(hit.sum()), LABEL)
    labels["time"] = visits["time"][hit]
    labels["service"] = visits["service"][hit]
    labels["attack"] = attacks[hit]
    return Batch(counts, visits, labels)
