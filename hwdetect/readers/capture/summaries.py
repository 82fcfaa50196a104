"""Boiling packets down to sixteen bytes each, so that little has to pass to the core that counts them."""

from typing import Any

import numpy as np

from hwdetect.arrays import Array, Record, layout
from hwdetect.compiled import Kernel
from hwdetect.counts.row_groups import mix
from hwdetect.counts.tally import CLOCK_SET
from hwdetect.readers.capture.packet import BARE, FIN, RST, SYN

# All that counting needs of a packet that only adds to its flow. `key` is a secret hash of that flow.
SUMMARY = np.dtype([("key", "i8"), ("time", "u4"), ("traits", "u4")])
# `traits` has these bits, and above them the length on the wire.
DESCENDING = 1  # see `descends`
IRREGULAR = 2  # it opens or closes a connection, or has no addresses
PAYLOAD = 4
TRAIT_BITS = 3
SURVEY = layout("first_nanos last_nanos fingerprint seed")
_CLOCK_SET_NANOS = CLOCK_SET * 10**9


def _end_key(high: Any, low: Any, port: Any, protocol: Any, spread: Any) -> Any:
    key = (((high ^ high >> 32) * spread + (low ^ low >> 32)) * spread + (port * np.int64(256) + protocol)) * spread
    return key ^ key >> 29


def flow_key(one: tuple[Any, Any, Any], other: tuple[Any, Any, Any], protocol: Any, seed: Any) -> Any:
    """A hash of two ends, each an address's halves and a port. The same in either direction. For kernels and arrays."""
    spread = mix(seed + 1) | 1
    high, low, port = one
    other_high, other_low, other_port = other
    key = _end_key(high, low, port, protocol, spread)
    return mix(key + _end_key(other_high, other_low, other_port, protocol, spread))


def descends(packet: Record) -> bool:
    """Whether a packet's sender sorts after its target. This tells the two directions of a flow apart."""
    sender = (packet.sender_high + packet.sender_low) * 65537 + packet.sender_port
    target = (packet.target_high + packet.target_low) * 65537 + packet.target_port
    return sender > target


def _traits(packet: Record) -> int:
    irregular = (packet.flags & (FIN | SYN | RST) != 0) | (packet.shape == BARE)
    has_payload = packet.start < packet.end
    return packet.wire << TRAIT_BITS | has_payload * PAYLOAD | irregular * IRREGULAR | descends(packet) * DESCENDING


def _digest(packet: Record) -> int:
    """Of what survives a conversion between pcap and pcapng: the time in microseconds, the length and the ends."""
    micros = packet.time * 10**6 + np.int64(np.uint32(packet.nanos) // np.uint32(1000))
    ends = (packet.sender_low * 65537 + packet.sender_port) * 65599 + (packet.target_low << 16) + packet.target_port
    return mix(micros + (packet.wire << 50) + ends * 92821 * (packet.shape != BARE))


@Kernel
def survey(packets: Array, summaries: Array, surveys: Array) -> int:
    """Write each packet's summary, and note the earliest and latest times and a digest of the packets."""
    found = surveys[0]
    first = found.first_nanos
    last = found.last_nanos
    fingerprint = found.fingerprint
    seed = found.seed
    for index in range(len(packets)):
        packet = packets[index]
        nanos = packet.time * 10**9 + packet.nanos
        if packet.time >= CLOCK_SET or last < _CLOCK_SET_NANOS:  # a time in 1970 counts only until there is a real one
            first = nanos if first < _CLOCK_SET_NANOS <= nanos else min(first, nanos)
            last = max(last, nanos)
        sender = packet.sender_high, packet.sender_low, packet.sender_port
        target = packet.target_high, packet.target_low, packet.target_port
        summary = summaries[index]
        summary.time = packet.time
        summary.traits = _traits(packet)
        summary.key = flow_key(sender, target, packet.protocol, seed)
        fingerprint += _digest(packet)
    found.first_nanos = first
    found.last_nanos = last
    found.fingerprint = fingerprint
    return len(packets)
