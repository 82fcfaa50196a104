"""Hearing FTP agree on a data port (RFC 959 and 2428), so that the connection to it is ftp-data.

As in Linux's connection tracking, a connection that has been agreed on and has not yet begun is an expectation.
"""

from typing import Any

from hwdetect.arrays import Array, Record, layout
from hwdetect.counts.row_groups import mix
from hwdetect.counts.tables import IPV4_PREFIX
from hwdetect.readers.capture.packet import be32, u8

EXPECTATION = layout("key time")
EXPECTATION_BUCKETS = 1 << 14  # one more bucket follows them, whose time is 1 once anything has been expected
_WAYS = 4  # buckets in which one expectation may lie
_PASV, _EPSV, _PORT, _EPRT = (int.from_bytes(word) for word in (b"227 ", b"229 ", b"PORT", b"EPRT"))
_UPPER_CASE = 0xDFDFDFDF
_ZERO = ord("0")
_NEWLINE = ord("\n")
_COMMA = ord(",")
_SPACE = ord(" ")
_NO_NUMBER = -1
_LOOKED_AT = 256  # bytes of a payload


def expectation_key(client_high: Any, client_low: Any, server_high: Any, server_low: Any, port: Any) -> Any:
    """Identifies a data connection by the server's port, or by the negated port of an active client."""
    return mix(mix(mix(mix(mix(client_high) + client_low) + server_high) + server_low) + port) | 1


def expect(expectations: Array, key: int, time: int) -> None:
    """Expect a data connection, in place of the oldest expectation that shares its buckets."""
    first = (key >> 1) % (EXPECTATION_BUCKETS // _WAYS) * _WAYS
    oldest = first
    for bucket in range(first, first + _WAYS):
        if expectations[bucket].key == key:
            oldest = bucket
            break
        if expectations[bucket].time < expectations[oldest].time:
            oldest = bucket
    expectations[oldest].key = key
    expectations[oldest].time = time
    expectations[EXPECTATION_BUCKETS].time = 1


def take_expected(expectations: Array, key: int) -> bool:
    """Whether this connection was expected. It then no longer is."""
    first = (key >> 1) % (EXPECTATION_BUCKETS // _WAYS) * _WAYS
    for bucket in range(first, first + _WAYS):
        if expectations[bucket].key == key:
            expectations[bucket].key = 0
            expectations[bucket].time = 0
            return True
    return False


def _numbers(data: Array, at: int, end: int) -> tuple[int, int]:
    """A line's last number, and the address and port in `h1,h2,h3,h4,p1,p2` as 48 bits (0 if it has none)."""
    number = _NO_NUMBER  # the one being read
    last = 0
    octets = 0  # of the list being read
    listed = 0
    address_and_port = 0
    for position in range(at, end + 1):
        byte = u8(data, position) if position < end else _NEWLINE
        if _ZERO <= byte <= _ZERO + 9:
            number = min(max(number, 0) * 10 + byte - _ZERO, 1 << 16)
            continue
        if number != _NO_NUMBER:
            last = number
            octets = octets << 8 | number & 0xFF
            listed += 1
            number = _NO_NUMBER
            if listed == 6:
                address_and_port = octets
        if byte == _NEWLINE:
            break
        if byte not in (_COMMA, _SPACE):
            octets = 0
            listed = 0
    return last, address_and_port


def note_data_ports(data: Array, packet: Record, flow: Record, from_server: bool, expectations: Array) -> None:
    """Note each data port that this packet of a control connection announces."""
    end = min(packet.end, packet.start + _LOOKED_AT)
    is_reply = packet.start < end and _ZERO <= u8(data, packet.start) <= _ZERO + 9
    stop = end - 4 if is_reply else min(end - 4, packet.start + 1)  # several replies may share a packet
    for at in range(packet.start, stop):
        if at > packet.start and u8(data, at - 1) != _NEWLINE:
            continue
        word = be32(data, at) if from_server else be32(data, at) & _UPPER_CASE
        if word not in ((_PASV, _EPSV) if from_server else (_PORT, _EPRT)):
            continue
        last, address_and_port = _numbers(data, at + 4, end)
        port = address_and_port & 0xFFFF if word in (_PASV, _PORT) else last
        high = flow.client_high
        low = flow.client_low
        key = expectation_key(high, low, flow.server_high, flow.server_low, port if from_server else -port)
        expect(expectations, key, packet.time)
        announced = IPV4_PREFIX | address_and_port >> 16  # behind NAT, either address may be the one that is used
        if word == _PASV and announced != flow.server_low:
            expect(expectations, expectation_key(high, low, 0, announced, port), packet.time)
