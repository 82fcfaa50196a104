"""Kernels that find which networks' borders some traffic crosses.

A zone is a network, or one part of a split one. Zone z has the series numbers FIRST_NETWORK + 2z for what enters it,
and the next for what leaves it.
"""

from typing import NamedTuple

from hwdetect.arrays import Array, Record, layout
from hwdetect.compiled import Kernel
from hwdetect.counts.row_groups import bucket_for
from hwdetect.counts.tables import FIRST_NETWORK, Unasked

# An address is two halves of IPv6. A prefix that is not split has the masks of its parts at 0.
PREFIX = layout("high low mask_high mask_low part_high part_low")
ZONE = layout("high low mask_high mask_low")
NONE = -1
IN = 0
OUT = 1


class Zones(NamedTuple):
    """All zones so far: the networks, and then the parts in the order in which they came into use."""

    table: Array
    buckets: Array  # a hash index of the parts: 1 + a place in the table, or 0
    used: Array  # one number: how many there are. It passes the table's length if that is full
    seed: int


def _prefix_holding(high: int, low: int, prefixes: Array) -> int:
    for place in range(len(prefixes)):
        prefix = prefixes[place]
        if (high & prefix.mask_high == prefix.high) & (low & prefix.mask_low == prefix.low):
            return place
    return NONE


def _part_holding(high: int, low: int, place: int, prefixes: Array, zones: Zones) -> int:
    """The zone of an address's part of a prefix, which is added if it is new."""
    if place == NONE or not prefixes[place].part_high:
        return NONE
    prefix = prefixes[place]
    high &= prefix.part_high
    low &= prefix.part_low
    last_bucket = len(zones.buckets) - 1
    bucket = bucket_for(high * zones.seed + (high >> 32) + low, zones.seed) & last_bucket
    while zones.buckets[bucket]:
        zone = zones.table[zones.buckets[bucket] - 1]
        same_length = (zone.mask_high == prefix.part_high) & (zone.mask_low == prefix.part_low)
        if (zone.high == high) & (zone.low == low) & same_length:
            return zones.buckets[bucket] - 1
        bucket = (bucket + 1) & last_bucket
    number = zones.used[0]
    zones.used[0] += 1
    if number >= len(zones.table):
        return NONE
    zones.buckets[bucket] = number + 1
    new = zones.table[number]
    new.high = high
    new.low = low
    new.mask_high = prefix.part_high
    new.mask_low = prefix.part_low
    return number


def _series(zone: int, direction: int) -> int:
    return NONE if zone == NONE else FIRST_NETWORK + 2 * zone + direction


def _crossed(
    sender: tuple[int, int], target: tuple[int, int], network: int, prefixes: Array, zones: Zones
) -> tuple[int, int, int]:
    """The series in which traffic counts: of the network, of the part that it leaves, and of the one that it enters."""
    sender_high, sender_low = sender
    target_high, target_low = target
    of_sender = _prefix_holding(sender_high, sender_low, prefixes)
    of_target = _prefix_holding(target_high, target_low, prefixes)
    whole = NONE
    if (of_sender == NONE) != (of_target == NONE):
        whole = _series(network, IN if of_sender == NONE else OUT)
    left = _part_holding(sender_high, sender_low, of_sender, prefixes, zones)
    entered = _part_holding(target_high, target_low, of_target, prefixes, zones)
    if left == entered:
        return whole, NONE, NONE
    return whole, _series(left, OUT), _series(entered, IN)


def _write_direction(visit: Record, series: int, is_reply: bool, replier_opens: bool, out: Record) -> None:
    """Leave a visit's copy with one direction. Here whoever sends is the client, so a reply's ends change places."""
    if is_reply:
        out.service = series ^ 1
        out.client_high = visit.server_high
        out.client_low = visit.server_low
        out.server_high = visit.client_high
        out.server_low = visit.client_low
        out.packets = visit.reply_packets
        out.bytes = visit.reply_bytes
        out.unasked = Unasked.CLIENT.value if visit.unasked == Unasked.SERVER else Unasked.NEITHER.value
    else:
        out.service = series
        out.packets = visit.packets - visit.reply_packets
        out.bytes = visit.bytes - visit.reply_bytes
    out.reply_packets = 0
    out.reply_bytes = 0
    if is_reply != replier_opens:
        out.sessions = 0
        out.openings = 0


@Kernel
def cross_visits(
    visits: Array, network: int, prefixes: Array, zones: Zones, sampled: int, out: Array, origins: Array
) -> int:
    """Write each direction of each visit for each series that it counts in, and the row that it came from.

    A reply that nobody asked for opens its session, unless sampling may have missed the request.
    """
    written = 0
    for row in range(len(visits)):
        visit = visits[row]
        client = visit.client_high, visit.client_low
        server = visit.server_high, visit.server_low
        replier_opens = visit.unasked == Unasked.SERVER and not sampled
        for series in _crossed(client, server, network, prefixes, zones):
            if series == NONE:
                continue
            for is_reply in (False, True):
                out[written] = visit
                _write_direction(visit, series, is_reply, replier_opens, out[written])
                origins[written] = row
                if out[written].sessions | out[written].packets | out[written].bytes:
                    written += 1
    return written


@Kernel
def cross_packets(
    packets: Array, no_addresses: int, network: int, prefixes: Array, zones: Zones, latest: Array, out: Array
) -> int:
    """Count packets and bytes by series and second. `latest` is room for each series' last row, all NONE."""
    written = 0
    for index in range(len(packets)):
        packet = packets[index]
        if packet.shape == no_addresses:
            continue
        sender = packet.sender_high, packet.sender_low
        target = packet.target_high, packet.target_low
        for series in _crossed(sender, target, network, prefixes, zones):
            if series == NONE:
                continue
            row = latest[series - FIRST_NETWORK]
            if row == NONE or out[row].time != packet.time:
                row = written
                written += 1
                latest[series - FIRST_NETWORK] = row
                new = out[row]
                new.time = packet.time
                new.service = series
                new.sessions = 0
                new.packets = 0
                new.bytes = 0
                new.attacks = 0
            out[row].packets += 1
            out[row].bytes += packet.wire
    return written
