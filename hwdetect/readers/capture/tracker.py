"""The kernel that finds each packet's flow and counts it."""

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.clock import MINUTE
from hwdetect.compiled import Kernel
from hwdetect.counts.connections import OPEN, STREAM, SYN_SEEN, timeout
from hwdetect.counts.tally import CLOCK_SET
from hwdetect.readers.capture.flow import Tables, add_packet, begin, close_minute, continues, follow_tcp, holds, is_full
from hwdetect.readers.capture.packet import BARE, COMPLETE
from hwdetect.readers.capture.summaries import DESCENDING, IRREGULAR, PAYLOAD, TRAIT_BITS, descends, flow_key
from hwdetect.readers.services import FTP, TCP, unnamed_service

_PLACE_BITS = 22
_PLACE = (1 << _PLACE_BITS) - 1


def find(packet: Record, key: int, tables: Tables) -> int:
    """The bucket that holds the packet's flow, or the empty one that should."""
    buckets = tables.buckets
    mask = len(tables.buckets) - 1
    bucket = key & mask
    while buckets[bucket] and (
        (buckets[bucket] ^ key) >> _PLACE_BITS or not holds(tables.flows[(buckets[bucket] & _PLACE) - 1], packet)
    ):
        bucket = (bucket + 1) & mask
    return bucket


def _note_head(flow: Record, tables: Tables) -> None:
    """Keep a flow's start if it is early enough to continue one of the capture before."""
    progress = tables.progress[0]
    is_midstream = flow.state and not flow.state & SYN_SEEN
    could_wait = timeout(STREAM | OPEN if is_midstream else flow.state)
    if flow.time <= progress.first + could_wait and progress.heads < len(tables.heads):
        tables.heads[progress.heads] = flow
        progress.heads += 1


def attribute(data: Array, packet: Record, key: int, tables: Tables) -> tuple[int, int]:
    """Add a packet to its flow. Returns its service, and 1 if it opens a session."""
    progress = tables.progress[0]
    bucket = find(packet, key, tables)
    is_new = tables.buckets[bucket] == 0
    if is_new:
        progress.flows += 1
        tables.buckets[bucket] = key & ~_PLACE | progress.flows
    flow = tables.flows[(tables.buckets[bucket] & _PLACE) - 1]
    if not is_new:
        if packet.time < CLOCK_SET <= flow.time:
            return flow.service, 0
        is_new = not continues(flow, packet)
        if is_new or packet.time // MINUTE != flow.time // MINUTE or is_full(flow):
            close_minute(flow, tables)
    if is_new:
        begin(flow, packet, tables)
    opens = 1 if is_new and packet.shape == COMPLETE else 0
    flow.time = packet.time
    add_packet(flow, packet.wire, np.int64(descends(packet)))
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
    buckets = tables.buckets
    mask = len(tables.buckets) - 1
    for index in range(start, len(summaries)):
        summary = summaries[np.uintp(index)]
        bucket = summary.key & mask
        time = np.int64(summary.time)
        while buckets[np.uintp(bucket)] and (buckets[np.uintp(bucket)] ^ summary.key) >> _PLACE_BITS:
            bucket = (bucket + 1) & mask
        if summary.traits & IRREGULAR or not buckets[np.uintp(bucket)]:
            return index
        flow = tables.flows[np.uintp((buckets[np.uintp(bucket)] & _PLACE) - 1)]
        row = tables.count_rows[flow.service]
        idle = time - np.int64(flow.time)
        if (row < 0) | (idle < 0) | (idle > time % MINUTE) | ((flow.service == FTP) & (summary.traits & PAYLOAD != 0)):
            return index
        second = tables.counts[np.uintp(row)]
        wire = np.int64(summary.traits) >> TRAIT_BITS
        if (second.time != time) | is_full(flow):
            return index
        flow.time = time
        flow.state |= (STREAM | OPEN) * (flow.protocol == TCP)
        add_packet(flow, wire, np.int64(summary.traits) & DESCENDING)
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
    """Close up the kept flows, and index them in the emptied buckets. Returns how many there are."""
    mask = len(tables.buckets) - 1
    found = 0
    for index in range(len(kept)):
        if kept[index]:
            flow = tables.flows[index]
            client = flow.client_high, flow.client_low, flow.client_port
            server = flow.server_high, flow.server_low, flow.server_port
            key = flow_key(client, server, flow.protocol, tables.progress[0].seed)
            bucket = key & mask
            while tables.buckets[bucket]:
                bucket = (bucket + 1) & mask
            tables.flows[found] = flow
            found += 1
            tables.buckets[bucket] = key & ~_PLACE | found
    return found
