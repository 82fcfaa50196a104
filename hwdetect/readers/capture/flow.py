"""One flow of a capture: which end serves, its state, and its counts for the minute. Kernels call these."""

from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record, layout
from hwdetect.counts.connections import (
    ANSWERED,
    CLIENT_DONE,
    OPEN,
    RESET,
    SERVER_DONE,
    STREAM,
    SYN_SEEN,
    syn_repeats,
    timeout,
)
from hwdetect.counts.tables import NO_PORT, Manner, Unasked, goes_both_ways
from hwdetect.readers.capture.ftp import EXPECTATION_BUCKETS, expectation_key, note_data_ports, take_expected
from hwdetect.readers.capture.packet import ACK, ECHO_REPLY, FIN, RST, SYN
from hwdetect.readers.capture.summaries import descends
from hwdetect.readers.services import FTP, FTP_DATA, OTHER, TCP, UDP, sender_serves, unnamed_service

# One cache line. The counts are for the minute of `time`, the flow's latest packet.
FLOW = np.dtype(
    [
        ("client_high", "i8"),
        ("client_low", "i8"),
        ("server_high", "i8"),
        ("server_low", "i8"),
        ("time", "u4"),
        ("sequence", "u4"),
        ("bytes", "u4"),
        ("reply_bytes", "u4"),
        ("packets", "u2"),
        ("reply_packets", "u2"),
        ("client_port", "u2"),
        ("server_port", "u2"),
        ("service", "u2"),
        ("protocol", "u1"),
        ("state", "u1"),
        ("opened", "u1"),  # 1 + the second of that minute in which its session opened, or 0
        ("asked", "u1"),  # whether the client has ever sent anything
        ("client_descends", "u2"),  # `descends`, for the client's packets
    ]
)
_MOST_PACKETS = 2**16 - 1  # a flow hands its counts over before they outgrow their fields
_MOST_BYTES = 2**31
PROGRESS = layout("flows counts visits heads first now seed")  # how full each table is; the first and latest second


class Tables(NamedTuple):
    """Everything that the kernel keeps between calls."""

    progress: Array
    flows: Array
    buckets: Array  # a hash index: the high bits of a flow's key above 1 + its place in `flows`; or 0
    ports: Array
    expectations: Array
    counts: Array
    count_rows: Array  # each service's latest row in `counts`
    visits: Array
    heads: Array


def _from_client(flow: Record, packet: Record) -> bool:
    return (
        (flow.client_low == packet.sender_low)
        & (flow.server_low == packet.target_low)
        & (flow.client_port == packet.sender_port)
        & (flow.server_port == packet.target_port)
        & (flow.client_high == packet.sender_high)
        & (flow.server_high == packet.target_high)
    )


def _from_server(flow: Record, packet: Record) -> bool:
    return (
        (flow.server_low == packet.sender_low)
        & (flow.client_low == packet.target_low)
        & (flow.server_port == packet.sender_port)
        & (flow.client_port == packet.target_port)
        & (flow.server_high == packet.sender_high)
        & (flow.client_high == packet.target_high)
    )


def holds(flow: Record, packet: Record) -> bool:
    """Whether a packet has its protocol, addresses and ports, in either direction."""
    return (flow.protocol == packet.protocol) & (_from_client(flow, packet) | _from_server(flow, packet))


def _is_expected(expectations: Array, packet: Record, sender_is_server: bool) -> bool:
    """Whether FTP agreed on this connection, with the server at the given end."""
    sender = packet.sender_high, packet.sender_low, packet.sender_port
    target = packet.target_high, packet.target_low, packet.target_port
    client_high, client_low, client_port = target if sender_is_server else sender
    server_high, server_low, server_port = sender if sender_is_server else target
    passive = expectation_key(client_high, client_low, server_high, server_low, server_port)
    active = expectation_key(client_high, client_low, server_high, server_low, -client_port)
    return take_expected(expectations, passive) or take_expected(expectations, active)


def classify(packet: Record, tables: Tables) -> tuple[int, bool]:
    """The service of the flow that a packet begins, and whether its sender is the server."""
    protocol = packet.protocol
    sender = packet.sender_port
    target = packet.target_port
    if protocol not in (TCP, UDP):
        return unnamed_service(protocol), packet.flags & ECHO_REPLY != 0
    if protocol == TCP and tables.expectations[EXPECTATION_BUCKETS].time:
        for flipped in (False, True):
            if _is_expected(tables.expectations, packet, flipped):
                return FTP_DATA, flipped
    ports = tables.ports[1 if protocol == UDP else 0]
    opened = protocol == TCP and packet.flags & SYN != 0
    if opened and packet.flags & ACK:
        flipped = not sender_serves(ports[target], ports[sender], target, sender, opened)
    else:
        flipped = sender_serves(ports[sender], ports[target], sender, target, opened)
    service = ports[sender if flipped else target]
    return (service if service != OTHER else unnamed_service(protocol)), flipped


def _clear_counts(flow: Record) -> None:
    flow.opened = 0
    flow.packets = 0
    flow.bytes = 0
    flow.reply_packets = 0
    flow.reply_bytes = 0


def is_full(flow: Record) -> bool:
    """Whether its counts must be handed over before another packet."""
    return (flow.packets == _MOST_PACKETS) | (flow.bytes >= _MOST_BYTES)


def add_packet(flow: Record, wire: Any, descending: Any) -> None:
    """Count a packet of some length, whose direction is given by `descends`."""
    is_reply = np.int64(flow.client_descends) ^ descending
    flow.packets += 1
    flow.bytes += wire
    flow.reply_packets += is_reply
    flow.reply_bytes += wire * is_reply
    flow.asked |= 1 - is_reply


def begin(flow: Record, packet: Record, tables: Tables) -> None:
    """Make `flow` the new one that this packet is the first of."""
    flow.service, flipped = classify(packet, tables)
    sender = packet.sender_high, packet.sender_low, packet.sender_port
    target = packet.target_high, packet.target_low, packet.target_port
    flow.client_high, flow.client_low, flow.client_port = target if flipped else sender
    flow.server_high, flow.server_low, flow.server_port = sender if flipped else target
    flow.protocol = packet.protocol
    flow.state = 0
    flow.sequence = 0
    flow.time = packet.time
    flow.asked = 0
    flow.client_descends = descends(packet) != flipped
    _clear_counts(flow)


def continues(flow: Record, packet: Record) -> bool:
    """Whether a packet belongs to the flow known for its ports."""
    idle = abs(packet.time - np.int64(flow.time))
    if packet.flags & (SYN | ACK) == SYN:
        return syn_repeats(flow.state, flow.sequence, packet.sequence, idle)
    return idle <= 1 or idle <= timeout(flow.state)


def follow_tcp(data: Array, flow: Record, packet: Record, expectations: Array) -> None:
    """Move a connection's state on."""
    flags = packet.flags
    if flags & (SYN | ACK) == SYN:
        flow.sequence = packet.sequence
        flow.state |= STREAM | SYN_SEEN
    elif flags & RST:
        flow.state |= STREAM | RESET
    else:
        flow.state |= STREAM | (ANSWERED if flags & SYN else OPEN)
    if flags & FIN:
        flow.state |= CLIENT_DONE if _from_client(flow, packet) else SERVER_DONE
    if flow.service == FTP:
        note_data_ports(data, packet, flow, _from_server(flow, packet), expectations)


def _is_established(flow: Record) -> bool:
    """Whether it is TCP that got past its handshake. Then both directions exist, even if one is not seen."""
    return (flow.state & OPEN != 0) & (flow.state & (SYN_SEEN | ANSWERED) != 0)


def _manner(flow: Record) -> int:
    if flow.state & (SYN_SEEN | OPEN) == SYN_SEEN:
        return Manner.HALF_OPEN.value
    two_way = _is_established(flow) or goes_both_ways(np.int64(flow.packets), np.int64(flow.reply_packets))  # type: ignore[arg-type]
    return Manner.TWO_WAY.value if two_way else Manner.ONE_WAY.value


def close_minute(flow: Record, tables: Tables) -> None:
    """Hand a flow's counts over as a visit."""
    if flow.packets:
        progress = tables.progress[0]
        visit = tables.visits[progress.visits]
        progress.visits += 1
        visit.time = flow.time
        visit.service = flow.service
        visit.client_high = flow.client_high
        visit.client_low = flow.client_low
        visit.server_high = flow.server_high
        visit.server_low = flow.server_low
        has_ports = flow.protocol in (TCP, UDP)
        visit.port = flow.server_port if has_ports else NO_PORT
        visit.client_port = flow.client_port if has_ports else NO_PORT
        visit.protocol = flow.protocol
        visit.manner = _manner(flow)
        visit.sessions = min(flow.opened, 1)
        visit.packets = flow.packets
        visit.bytes = flow.bytes
        visit.openings = (1 << np.int64(flow.opened)) >> 1
        visit.reply_packets = flow.reply_packets
        visit.reply_bytes = flow.reply_bytes
        visit.unasked = Unasked.NEITHER.value if flow.asked or _is_established(flow) else Unasked.SERVER.value
        _clear_counts(flow)
