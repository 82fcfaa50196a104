"""Boiling packets down to sixteen bytes each, so that little has to pass to the core that counts them."""

from typing import Any

import numpy as np

from hwdetect.arrays import Array, layout
from hwdetect.compiled import Kernel
from hwdetect.counts.tables import mix
from hwdetect.counts.tally import CLOCK_SET
from hwdetect.readers.capture.packet import BARE, FIN, RST, SYN

# All that counting needs of a packet that only adds to its flow. `key` is a secret hash of that flow.
BRIEF = np.dtype([("key", "i8"), ("time", "u4"), ("marks", "u4")])
IRREGULAR, PAYLOAD, MARK_BITS = 1, 2, 2  # marks: these two bits, below the length on the wire
SURVEY = layout("first_nanos last_nanos fingerprint seed")


def _end_key(high: Any, low: Any, port: Any, protocol: Any, spread: Any) -> Any:
    key = (((high ^ high >> 32) * spread + (low ^ low >> 32)) * spread + (port * np.int64(256) + protocol)) * spread
    return key ^ key >> 29


def flow_key(high: Any, low: Any, port: Any, high_2: Any, low_2: Any, port_2: Any, protocol: Any, seed: Any) -> Any:
    """A hash of two ends that is the same in either direction. For kernels and arrays."""
    spread = mix(seed + 1) | 1
    return mix(_end_key(high, low, port, protocol, spread) + _end_key(high_2, low_2, port_2, protocol, spread))


@Kernel
def survey(packets: Array, briefs: Array, surveys: Array) -> int:
    """Write each packet's brief, and note the earliest and latest times and a digest of the packets."""
    found = surveys[0]
    first, last, fingerprint, seed = found.first_nanos, found.last_nanos, found.fingerprint, found.seed
    for index in range(len(packets)):
        packet = packets[index]
        nanos, source, target = packet.time * 10**9 + packet.nanos, packet.source_port, packet.target_port
        if packet.time >= CLOCK_SET or last < CLOCK_SET * 10**9:
            first, last = nanos if first < CLOCK_SET * 10**9 <= nanos else min(first, nanos), max(last, nanos)
        irregular = (packet.flags & (FIN | SYN | RST) != 0) | (packet.shape == BARE)
        brief = briefs[index]
        brief.time, brief.marks = (
            packet.time,
            packet.wire << MARK_BITS | (packet.start < packet.end) * PAYLOAD | irregular,
        )
        brief.key = flow_key(
            packet.source_high, packet.source_low, source, packet.target_high, packet.target_low, target,
            packet.protocol, seed,
        )  # fmt: skip
        ends = (packet.source_low * 65537 + source) * 65599 + (packet.target_low << 16) + target
        fingerprint += mix(
            packet.time * 10**6
            + np.int64(np.uint32(packet.nanos) // np.uint32(1000))
            + (packet.wire << 50)
            + ends * 92821 * (packet.shape != BARE)
        )
    found.first_nanos, found.last_nanos, found.fingerprint = first, last, fingerprint
    return len(packets)
