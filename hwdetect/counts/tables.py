"""The tables. Times are UTC seconds; services and attacks are indexes into their source's names."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, layout, matrix, pick
from hwdetect.compiled import Kernel
from hwdetect.counts.row_groups import add_rows, grouped

ALL = "all"  # the service that is the sum of the others
TRAFFIC_METRICS = ("sessions", "packets", "bytes")
# A network's two series count traffic that a service has counted already. Stores keep their numbers, which begin here.
FIRST_NETWORK = 1 << 14
DIRECTIONS = (":in", ":out")  # how their names end. The first has the even number
SERVICE_NUMBERS = 1 << 16  # all are below this

COUNT = layout("time service sessions packets bytes attacks")
# `persistence` is the most seconds of that minute in which any one client opened a session.
# In a network's series, that column holds the sessions of its busiest host.
MINUTE_COUNT = layout("time service sessions packets bytes attacks persistence")
LABEL = layout("time service attack sessions")
# One client's traffic with one server port, within one minute. An address is two halves of IPv6.
# `openings` has a bit for each second of the minute in which it opened a session.
# The replies are those of the packets and bytes that the server sent. `unasked` is an `Unasked`, and
# `manner` a `Manner`.
VISIT = layout(
    """time service client_high client_low server_high server_low port
    sessions packets bytes openings reply_packets reply_bytes unasked client_port protocol manner"""
)
# A leader in one `Role` for a service in a minute, and how many there were in that role.
TALKER = layout("time service role high low sessions packets bytes openings distinct")
# A ready-made series. `value` holds the bits of a float.
POINT = layout("time value attacks")

IPV4_PREFIX = 0xFFFF << 32  # the low half of an IPv4-mapped address, less the address
NO_PORT = -1


class Role(IntEnum):
    """What a talker was in its minute. Stores keep these numbers."""

    CLIENT = 0
    SERVER = 1
    PORT = 2
    REFLECTOR = 3  # it sent replies that nobody asked for
    VICTIM = 4  # it got them
    SENDER = 5  # of packets and bytes, whether as client or as server. In a network's series, CLIENT says this
    RECEIVER = 6
    REFLECTOR_PORT = 7
    VICTIM_PORT = 8
    MANNER = 9  # no address: its halves are a protocol and a `Manner`
    PREFIX = 10  # some of a network's own hosts; see `prefixes.py`


PORT_ROLES = (Role.PORT, Role.REFLECTOR_PORT, Role.VICTIM_PORT)
ANSWERED_ONE_IN = 100  # a conversation has at least one packet in so many going the other way


class Manner(IntEnum):
    """How the two ends of a visit dealt with each other. Stores keep these numbers."""

    UNKNOWN = 0  # the source counts no packets
    TWO_WAY = 1
    ONE_WAY = 2
    HALF_OPEN = 3  # a SYN, and no connection


def goes_both_ways(packets: int, reply_packets: int) -> bool:
    """Whether each end sent a fair share of some packets. A flood's victim may answer a few. For kernels too."""
    return ANSWERED_ONE_IN * min(reply_packets, packets - reply_packets) >= packets


class Unasked(IntEnum):
    """Which end of a visit, if any, sent replies to no request."""

    NEITHER = 0
    SERVER = 1
    CLIENT = 2  # in a network's series, whoever sends is the client


class Batch(NamedTuple):
    """What every reader of traffic yields. Rows come in any order, and their keys may repeat."""

    counts: Array = np.empty(0, COUNT)
    visits: Array = np.empty(0, VISIT)
    labels: Array = np.empty(0, LABEL)
    heard: Array | None = None  # when a flow log's rows were written. That, and not their traffic, shows it was running
    lasting: bool = False  # whether its reader is done with its memory


def is_network(service: str) -> bool:
    """Whether a counted series is a network's, or that of a part of one."""
    return service.endswith(DIRECTIONS)


def is_one_service(service: str) -> bool:
    """Whether it is neither `all` nor a network's, which count the services' traffic again."""
    return service != ALL and not is_network(service)


def is_part(service: str) -> bool:
    """Whether a series is that of a part, which is named by its prefix."""
    return "/" in service and is_network(service)


def other_side(service: str) -> str:
    """`lan:out` for `lan:in`, and the other way round."""
    name, _, way = service.rpartition(":")
    return f"{name}:{'out' if way == 'in' else 'in'}"


def keys_of(table: Array, step: int = 1) -> Array:
    """A number for each row's time, rounded down to `step`, and service. They sort in that order."""
    keys = table["time"].copy()  # numpy divides a column far faster once it is on its own
    if step > 1:
        keys //= step
    keys *= SERVICE_NUMBERS
    keys += table["service"]
    return keys


def totalled(table: Array, step: int = 1) -> Array:
    """Counts or labels in order, with one row for each key. Times are rounded down to `step`."""
    if not len(table):
        return table
    keys = keys_of(table, step)
    groups = grouped(keys * limits.ATTACK_NAMES + table["attack"] if table.dtype == LABEL else keys)
    result = pick(table, groups.firsts)
    if step > 1:
        result["time"] = result["time"] // step * step
    if len(result) < len(table):
        first_amount = (table.dtype.names or ()).index("sessions")
        matrix(result)[:, first_amount:] = 0
        add_rows(matrix(table), groups.group, first_amount, matrix(result))
    return result


@Kernel
def count_visits(visits: Array, counts: Array) -> int:
    for row in range(len(visits)):
        visit = visits[row]
        count = counts[row]
        count.time = visit.time
        count.service = visit.service
        count.sessions = visit.sessions
        count.packets = visit.packets
        count.bytes = visit.bytes
        count.attacks = 0
    return len(visits)


def batch_of_rows(visits: Array, attacks: Array | None = None) -> Batch:
    """The batch for rows of a list or log. `attacks` is each row's label, or negative for none."""
    counts = np.empty(len(visits), COUNT)
    count_visits(visits, counts)
    if attacks is None:
        return Batch(counts, visits)
    hit = attacks >= 0
    counts["attacks"] = hit
    labels = np.ones(int(hit.sum()), LABEL)
    labels["time"] = visits["time"][hit]
    labels["service"] = visits["service"][hit]
    labels["attack"] = attacks[hit]
    return Batch(counts, visits, labels)
