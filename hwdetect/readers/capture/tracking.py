"""The kernel that gives each packet its flow and service, and counts it."""

from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record, layout
from hwdetect.clock import MINUTE
from hwdetect.compiled import Kernel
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
from hwdetect.counts.tally import CLOCK_SET
from hwdetect.readers.capture.ftp import EXPECTATION_SLOTS, expectation_key, note_data_ports, take_expected
from hwdetect.readers.capture.packet import ACK, BARE, COMPLETE, ECHO_REPLY, FIN, RST, SYN
from hwdetect.readers.capture.summaries import DESCENDING, IRREGULAR, MARK_BITS, PAYLOAD, descends, flow_key
from hwdetect.readers.services import FTP, FTP_DATA, OTHER, TCP, UDP, source_serves, unnamed_service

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
_PLACE_BITS = 22
_PLACE = (1 << _PLACE_BITS) - 1


class Tables(NamedTuple):
    """Everything that the kernel keeps between calls."""

    progress: Array
    flows: Array
    slots: Array  # a hash index: the high bits of a flow's key above 1 + its place in `flows`; or 0
    ports: Array
    expectations: Array
    counts: Array
    count_rows: Array  # each service's latest row in `counts`
    visits: Array
    heads: Array


def _from_client(flow: Record, packet: Record) -> bool:
    return (
        (flow.client_low == packet.source_low)
        & (flow.server_low == packet.target_low)
        & (flow.client_port == packet.source_port)
        & (flow.server_port == packet.target_port)
        & (flow.client_high == packet.source_high)
        & (flow.server_high == packet.target_high)
    )


def _from_server(flow: Record, packet: Record) -> bool:
    return (
        (flow.server_low == packet.source_low)
        & (flow.client_low == packet.target_low)
        & (flow.server_port == packet.source_port)
        & (flow.client_port == packet.target_port)
        & (flow.server_high == packet.source_high)
        & (flow.client_high == packet.target_high)
    )


def _holds(flow: Record, packet: Record) -> bool:
    return (flow.protocol == packet.protocol) & (_from_client(flow, packet) | _from_server(flow, packet))


def find(packet: Record, key: int, tables: Tables) -> int:
    """The slot that holds the packet's flow, or the empty one that should."""
    slots = tables.slots
    mask = len(tables.slots) - 1
    slot = key & mask
    while slots[slot] and (
        (slots[slot] ^ key) >> _PLACE_BITS or not _holds(tables.flows[(slots[slot] & _PLACE) - 1], packet)
    ):
        slot = (slot + 1) & mask
    return slot


def _is_expected(expectations: Array, packet: Record, source_is_server: bool) -> bool:
    """Whether FTP agreed on this connection, with the server at the given end."""
    source = packet.source_high, packet.source_low, packet.source_port
    target = packet.target_high, packet.target_low, packet.target_port
    client_high, client_low, client_port = target if source_is_server else source
    server_high, server_low, server_port = source if source_is_server else target
    passive = expectation_key(client_high, client_low, server_high, server_low, server_port)
    active = expectation_key(client_high, client_low, server_high, server_low, -client_port)
    return take_expected(expectations, passive) or take_expected(expectations, active)


def classify(packet: Record, tables: Tables) -> tuple[int, bool]:
    """The service of the flow that a packet begins, and whether its source is the server."""
    protocol = packet.protocol
    source = packet.source_port
    target = packet.target_port
    if protocol not in (TCP, UDP):
        return unnamed_service(protocol), packet.flags & ECHO_REPLY != 0
    if protocol == TCP and tables.expectations[EXPECTATION_SLOTS].time:
        for flipped in (False, True):
            if _is_expected(tables.expectations, packet, flipped):
                return FTP_DATA, flipped
    ports = tables.ports[1 if protocol == UDP else 0]
    opened = protocol == TCP and packet.flags & SYN != 0
    if opened and packet.flags & ACK:
        flipped = not source_serves(ports[target], ports[source], target, source, opened)
    else:
        flipped = source_serves(ports[source], ports[target], source, target, opened)
    service = ports[source if flipped else target]
    return (service if service != OTHER else unnamed_service(protocol)), flipped


def _clear_counts(flow: Record) -> None:
    flow.opened = 0
    flow.packets = 0
    flow.bytes = 0
    flow.reply_packets = 0
    flow.reply_bytes = 0


def _is_full(flow: Record) -> bool:
    return (flow.packets == _MOST_PACKETS) | (flow.bytes >= _MOST_BYTES)


def _add_packet(flow: Record, wire: Any, descending: Any) -> None:
    is_reply = np.int64(flow.client_descends) ^ descending
    flow.packets += 1
    flow.bytes += wire
    flow.reply_packets += is_reply
    flow.reply_bytes += wire * is_reply
    flow.asked |= 1 - is_reply


def begin(flow: Record, packet: Record, tables: Tables) -> None:
    """Make `flow` the new one that this packet is the first of."""
    flow.service, flipped = classify(packet, tables)
    source = packet.source_high, packet.source_low, packet.source_port
    target = packet.target_high, packet.target_low, packet.target_port
    flow.client_high, flow.client_low, flow.client_port = target if flipped else source
    flow.server_high, flow.server_low, flow.server_port = source if flipped else target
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
    else:
        flow.state |= STREAM | (RESET if flags & RST else ANSWERED if flags & SYN else OPEN)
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


def _note_head(flow: Record, tables: Tables) -> None:
    """Keep a flow's start if it is early enough to continue one of the capture before."""
    progress = tables.progress[0]
    could_wait = timeout(flow.state if flow.state & SYN_SEEN or not flow.state else STREAM | OPEN)
    if flow.time <= progress.first + could_wait and progress.heads < len(tables.heads):
        tables.heads[progress.heads] = flow
        progress.heads += 1


def attribute(data: Array, packet: Record, key: int, tables: Tables) -> tuple[int, int]:
    """Add a packet to its flow. Returns its service, and 1 if it opens a session."""
    progress = tables.progress[0]
    slot = find(packet, key, tables)
    is_new = tables.slots[slot] == 0
    if is_new:
        progress.flows += 1
        tables.slots[slot] = key & ~_PLACE | progress.flows
    flow = tables.flows[(tables.slots[slot] & _PLACE) - 1]
    if not is_new:
        if packet.time < CLOCK_SET <= flow.time:
            return flow.service, 0
        is_new = not continues(flow, packet)
        if is_new or packet.time // MINUTE != flow.time // MINUTE or _is_full(flow):
            close_minute(flow, tables)
    if is_new:
        begin(flow, packet, tables)
    opens = 1 if is_new and packet.shape == COMPLETE else 0
    flow.time = packet.time
    _add_packet(flow, packet.wire, np.int64(descends(packet)))
    if packet.protocol == TCP:
        follow_tcp(data, flow, packet, tables.expectations)
    if opens:
        flow.opened = 1 + packet.time % MINUTE
        _note_head(flow, tables)
    return flow.service, opens


def count(packet: Record, service: int, opens: int, tables: Tables) -> None:
    """Add a packet to its service's second."""
    progress = tables.progress[0]
    row = tables.count_rows[service]
    if row < 0 or tables.counts[row].time != packet.time:
        row = progress.counts
        tables.count_rows[service] = row
        progress.counts += 1
        new = tables.counts[row]
        new.time = packet.time
        new.service = service
        new.sessions = 0
        new.packets = 0
        new.bytes = 0
    second = tables.counts[row]
    second.sessions += opens
    second.packets += 1
    second.bytes += packet.wire


def _add_plain(summaries: Array, start: int, tables: Tables) -> int:
    """Count packets for as long as each only adds to a known flow and a known second, as nearly all do.

    It does what `attribute` and `count` would, from the summaries alone. Two flows whose keys agree in
    some 60 bits would be taken for one here, which no capture is large enough to expect.
    """
    slots = tables.slots
    mask = len(tables.slots) - 1
    for index in range(start, len(summaries)):
        summary = summaries[np.uintp(index)]
        slot = summary.key & mask
        time = np.int64(summary.time)
        while slots[np.uintp(slot)] and (slots[np.uintp(slot)] ^ summary.key) >> _PLACE_BITS:
            slot = (slot + 1) & mask
        if summary.marks & IRREGULAR or not slots[np.uintp(slot)]:
            return index
        flow = tables.flows[np.uintp((slots[np.uintp(slot)] & _PLACE) - 1)]
        row = tables.count_rows[flow.service]
        idle = time - np.int64(flow.time)
        if (row < 0) | (idle < 0) | (idle > time % MINUTE) | ((flow.service == FTP) & (summary.marks & PAYLOAD != 0)):
            return index
        second = tables.counts[np.uintp(row)]
        wire = np.int64(summary.marks) >> MARK_BITS
        if (second.time != time) | _is_full(flow):
            return index
        flow.time = time
        flow.state |= (STREAM | OPEN) * (flow.protocol == TCP)
        _add_packet(flow, wire, np.int64(summary.marks) & DESCENDING)
        second.packets += 1
        second.bytes += wire
    return len(summaries)


@Kernel
def track(data: Array, packets: Array, summaries: Array, tables: Tables) -> int:
    """Count packets until a table is full. Returns how many."""
    progress = tables.progress[0]
    index = _add_plain(summaries, 0, tables)
    while index < len(packets):
        packet = packets[index]
        if packet.time >= CLOCK_SET or progress.now < CLOCK_SET:
            progress.first = packet.time if progress.first < CLOCK_SET else min(progress.first, packet.time)
            progress.now = packet.time
        if (
            progress.flows == len(tables.flows)
            or progress.counts == len(tables.counts)
            or progress.visits == len(tables.visits)
        ):
            break
        if packet.shape == BARE:
            service = unnamed_service(packet.protocol)
            opens = 0
        else:
            service, opens = attribute(data, packet, summaries[index].key, tables)
        count(packet, service, opens, tables)
        index = _add_plain(summaries, index + 1, tables)
    return index


@Kernel
def close_minutes(tables: Tables, start: int, wanted: Array) -> int:
    """Hand over the counts of the wanted flows from `start` on, until the visits are full. Returns where."""
    for index in range(start, len(wanted)):
        if tables.progress[0].visits == len(tables.visits):
            return index
        if wanted[index]:
            close_minute(tables.flows[index], tables)
    return len(wanted)


@Kernel
def rebuild(tables: Tables, kept: Array) -> int:
    """Close up the kept flows, and index them in the emptied slots. Returns how many there are."""
    mask = len(tables.slots) - 1
    found = 0
    for index in range(len(kept)):
        if kept[index]:
            flow = tables.flows[index]
            client = flow.client_high, flow.client_low, flow.client_port
            server = flow.server_high, flow.server_low, flow.server_port
            key = flow_key(client, server, flow.protocol, tables.progress[0].seed)
            slot = key & mask
            while tables.slots[slot]:
                slot = (slot + 1) & mask
            tables.flows[found] = flow
            found += 1
            tables.slots[slot] = key & ~_PLACE | found
    return found
