"""The tables. Times are UTC seconds; services and attacks are indexes into their source's names."""

from typing import Any, NamedTuple

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, layout, matrix, pick, run_starts

TRAFFIC_METRICS = ("sessions", "packets", "bytes")

COUNT = layout("time service sessions packets bytes attacks")
# `persistence` is the most seconds of that minute in which any one client opened a session.
MINUTE_COUNT = layout("time service sessions packets bytes attacks persistence")
LABEL = layout("time service attack sessions")
# One client's traffic with one server port, within one minute. An address is two halves of IPv6.
# `openings` has a bit for each second of the minute in which it opened a session.
VISIT = layout("time service client_high client_low server_high server_low port sessions packets bytes openings")
# A leading client, server or port of a service in a minute, and how many of that role there were.
TALKER = layout("time service role high low sessions packets bytes openings distinct")
CLIENT, SERVER, PORT = 0, 1, 2
# A ready-made series. `value` holds the bits of a float.
POINT = layout("time value attacks")

IPV4_PREFIX = 0xFFFF << 32  # the low half of an IPv4-mapped address, less the address
NO_PORT = -1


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
    keys, key_columns = times * limits.SERVICES + table["service"], 2
    if table.dtype == LABEL:
        keys, key_columns = keys * limits.ATTACK_NAMES + table["attack"], 3
    order = np.argsort(keys, kind="stable")
    starts = run_starts(keys[order])
    result = pick(table, order[starts])
    result["time"] = times[order[starts]]
    if len(starts) < len(table):
        for name in (table.dtype.names or ())[key_columns:]:
            result[name] = np.add.reduceat(table[name][order], starts)
    return result


def batch_of_rows(visits: Array, attacks: Array | None = None) -> Batch:
    """The batch for rows of a list or log. `attacks` is each row's label, or negative for none."""
    counts = np.zeros(len(visits), COUNT)
    matrix(counts)[:, :2] = matrix(visits)[:, :2]
    matrix(counts)[:, 2:5] = matrix(visits)[:, 7:10]
    if attacks is None:
        return Batch(counts, visits)
    counts["attacks"] = hit = attacks >= 0
    labels = np.ones(int(hit.sum()), LABEL)
    labels["time"], labels["service"], labels["attack"] = (visits["time"][hit], visits["service"][hit], attacks[hit])
    return Batch(counts, visits, labels)
