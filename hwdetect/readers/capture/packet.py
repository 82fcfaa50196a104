"""The row that describes one packet, and reading numbers out of bytes."""

import numpy as np

from hwdetect.arrays import Array

# From the record: the time, the length on the wire, the link type, and where the captured bytes start and end.
# From the headers, innermost where there are tunnels: the rest, with `start` moved on to any TCP payload.
# `datagram` identifies a fragmented datagram, and is 0 for a whole one.
PACKET = np.dtype(
    [(name, "i8") for name in ("time", "sender_high", "sender_low", "target_high", "target_low", "datagram")]
    + [(name, "i4") for name in ("nanos", "wire", "link", "start", "end", "sender_port", "target_port")]
    + [("sequence", "u4"), ("protocol", "i2"), ("flags", "i2"), ("shape", "i4")]
)
# Shapes: without addresses; with addresses but no transport header; complete.
BARE = 0
HEADLESS = 1
COMPLETE = 2
FIN = 0x01
SYN = 0x02
RST = 0x04
ACK = 0x10
ECHO_REPLY = 0x100  # a flag of our own, for ICMP


# Indexes are made unsigned to spare the test for a negative one, which lets LLVM fuse the loads.
def u8(data: Array, at: int) -> int:
    return np.int64(data[np.uintp(at)])  # type: ignore[return-value]


def _next(data: Array, at: int, ahead: int) -> int:
    return np.int64(data[np.uintp(at) + np.uintp(ahead)])  # type: ignore[return-value]


def be16(data: Array, at: int) -> int:
    """Two bytes, in network order."""
    return _next(data, at, 0) << 8 | _next(data, at, 1)


def be32(data: Array, at: int) -> int:
    """Four bytes, in network order."""
    return _next(data, at, 0) << 24 | _next(data, at, 1) << 16 | _next(data, at, 2) << 8 | _next(data, at, 3)


def be64(data: Array, at: int) -> int:
    """Eight bytes, in network order, as a signed number."""
    return be32(data, at) << 32 | be32(data, at + 4)


def u32(data: Array, at: int, big_endian: int) -> int:
    """Four bytes, in a file's order."""
    if big_endian:
        return be32(data, at)
    return _next(data, at, 3) << 24 | _next(data, at, 2) << 16 | _next(data, at, 1) << 8 | _next(data, at, 0)
