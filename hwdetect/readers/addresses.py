"""Addresses in text, as the two halves that the tables hold."""

import re
import socket
import struct
from functools import lru_cache

from hwdetect.counts.tables import IPV4_PREFIX

UNKNOWN = (0, 0)


@lru_cache(maxsize=1 << 16)
def read_address(text: str) -> tuple[int, int]:
    """IPv4, whose leading zeros are padding and not octal, or IPv6; UNKNOWN for anything else."""
    text = text.strip()
    if quad := re.fullmatch(r"(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})", text):
        octets = list(map(int, quad.groups()))
        return (0, IPV4_PREFIX | int.from_bytes(bytes(octets))) if max(octets) < 256 else UNKNOWN
    try:
        return struct.unpack(">qq", socket.inet_pton(socket.AF_INET6, text))
    except (OSError, ValueError):
        return UNKNOWN
