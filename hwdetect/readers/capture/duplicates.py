"""Noticing a capture that holds each packet twice, as `tcpdump -i any` does on a router, or a port mirror may."""

import numpy as np

from hwdetect.arrays import Array
from hwdetect.counts.row_groups import mix
from hwdetect.readers.capture.summaries import DESCENDING

SAMPLED = 4096  # packets, from the start of a file
_LEAST_PACKETS = 8
_LAST_BYTES = 16  # of a packet. They lie beyond all that a router changes
_WITHIN_NANOS = 5_000_000


def share_of_doubles(data: Array, packets: Array, summaries: Array) -> float:
    """The share of packets that have exactly one twin, a moment apart. A flood of one packet has many more."""
    if len(packets) < _LEAST_PACKETS:
        return 0.0
    endings = data[(packets["end"][:, None] + np.arange(-_LAST_BYTES, 0)).clip(0)].view(np.int64)
    headers = summaries["key"] + (summaries["traits"] & DESCENDING) + packets["sequence"].astype(np.int64) * 2
    digests = mix(mix(mix(headers) + endings[:, 0]) + endings[:, 1])
    nanos = packets["time"] * 10**9 + packets["nanos"]
    order = np.lexsort((nanos, digests))
    repeats = (np.diff(digests[order]) == 0) & (np.diff(nanos[order]) <= _WITHIN_NANOS)
    flanked = np.r_[False, repeats, False]
    return 2 * int((repeats & ~flanked[:-2] & ~flanked[2:]).sum()) / len(packets)
