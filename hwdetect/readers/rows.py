"""Rows of a list or flow log, once parsed: what they have in common on their way to a batch."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.clock import MINUTE
from hwdetect.compiled import Kernel
from hwdetect.counts.row_groups import mix
from hwdetect.counts.tables import NO_PORT, VISIT, Manner, Unasked, goes_both_ways
from hwdetect.readers.base import Reader

_LARGEST_SYN = 100  # bytes, with IPv6, every option and an Ethernet header
_HANDSHAKE_REQUESTS = 2  # a SYN, and its repeat or a reset


class Ends(NamedTuple):
    """Who spoke to whom, for each row."""

    protocol: Array
    sender_high: Array
    sender_low: Array
    target_high: Array
    target_low: Array
    sender_port: Array
    target_port: Array


class Amounts(NamedTuple):
    """The packets and bytes of both directions, and how many of them the target sent."""

    packets: Array
    bytes: Array
    back_packets: Array
    back_bytes: Array

    @classmethod
    def of(cls, packets: Array, size: Array, *back: Array) -> "Amounts":
        """From what the sender sent, and the packets and bytes that came back if any did."""
        back_packets, back_bytes = back or (np.zeros_like(packets),) * 2
        return cls(packets + back_packets, size + back_bytes, back_packets, back_bytes)


class Served(NamedTuple):
    """What each row is a session of."""

    service: Array
    flipped: Array  # whether its sender is the server
    has_ports: Array
    opened: Array  # whether its sender sent a SYN
    conversing: Array  # whether other rows or its flags show that it is one direction of a conversation


def _manner(visit: Record, opened: bool, conversing: bool) -> int:
    if not visit.packets:
        return Manner.UNKNOWN.value
    requests = visit.packets - visit.reply_packets
    got_no_further = not visit.reply_packets or 0 < requests <= _HANDSHAKE_REQUESTS
    if opened and got_no_further and visit.bytes <= _LARGEST_SYN * visit.packets:
        return Manner.HALF_OPEN.value
    two_way = conversing or goes_both_ways(visit.packets, visit.reply_packets)
    return Manner.TWO_WAY.value if two_way else Manner.ONE_WAY.value


@Kernel
def write_visits(times: Array, ends: Ends, amounts: Amounts, served: Served, visits: Array) -> int:
    """One visit of one session for each row."""
    for row in range(len(times)):
        visit = visits[row]
        sender = ends.sender_high[row], ends.sender_low[row]
        target = ends.target_high[row], ends.target_low[row]
        flipped = served.flipped[row]
        port = ends.sender_port[row] if flipped else ends.target_port[row]
        visit.time = times[row]
        visit.service = served.service[row]
        visit.client_high, visit.client_low = target if flipped else sender
        visit.server_high, visit.server_low = sender if flipped else target
        visit.port = port if served.has_ports[row] else NO_PORT
        client_port = ends.target_port[row] if flipped else ends.sender_port[row]
        visit.client_port = client_port if served.has_ports[row] else NO_PORT
        visit.protocol = ends.protocol[row]
        visit.sessions = 1
        visit.openings = 1 << times[row] % MINUTE
        visit.packets = amounts.packets[row]
        visit.bytes = amounts.bytes[row]
        visit.reply_packets = visit.packets - amounts.back_packets[row] if flipped else amounts.back_packets[row]
        visit.reply_bytes = visit.bytes - amounts.back_bytes[row] if flipped else amounts.back_bytes[row]
        only_replies = visit.packets > 0 and visit.reply_packets == visit.packets
        is_unasked = only_replies and not served.conversing[row]
        visit.unasked = Unasked.SERVER.value if is_unasked else Unasked.NEITHER.value
        visit.manner = _manner(visit, served.opened[row], served.conversing[row])
    return len(times)


def visits_of(times: Array, ends: Ends, amounts: Amounts, served: Served) -> Array:
    visits = np.empty(len(times), VISIT)
    write_visits(times, ends, amounts, served._replace(service=served.service.astype(np.int64, copy=False)), visits)
    return visits


def note_records(times: Array, ends: Ends, amounts: Amounts, reader: Reader) -> None:
    """Add rows to a reader's count and fingerprint. Stores keep fingerprints, so this sum must never change."""
    digests = (times << 20) + ends.sender_port + amounts.bytes * 65537
    digests += (ends.sender_low * 65599 + ends.target_low) * 92821 + (ends.target_port << 47)
    reader.fingerprint = (reader.fingerprint + int(mix(digests).sum())) % 2**64
    reader.records += len(times)
