"""Hearing FTP agree on a data port (RFC 959 and 2428), so that the connection to it is ftp-data."""

from typing import Any

from hwdetect.arrays import Array, Record, layout
from hwdetect.counts.grouping import mix
from hwdetect.counts.tables import IPV4_PREFIX
from hwdetect.readers.capture.packet import be32, u8

PROMISE = layout("key time")
PROMISE_SLOTS, _WAYS = 1 << 14, 4  # one more slot follows them, whose time is 1 once any promise has been made
_PASV, _EPSV, _PORT, _EPRT = (int.from_bytes(word) for word in (b"227 ", b"229 ", b"PORT", b"EPRT"))
_UPPER_CASE, _ZERO, _NEWLINE, _COMMA = 0xDFDFDFDF, ord("0"), ord("\n"), ord(",")
_LOOKED_AT = 256  # bytes of a payload


def promise_key(client_high: Any, client_low: Any, server_high: Any, server_low: Any, port: Any) -> Any:
    """Identifies a data connection by the server's port, or by the negated port of an active client."""
    return mix(mix(mix(mix(mix(client_high) + client_low) + server_high) + server_low) + port) | 1


def promise(promises: Array, key: int, time: int) -> None:
    """Expect a data connection, in place of the oldest expectation that shares its slots."""
    first = (key >> 1) % (PROMISE_SLOTS // _WAYS) * _WAYS
    oldest = first
    for slot in range(first, first + _WAYS):
        if promises[slot].key == key:
            oldest = slot
            break
        if promises[slot].time < promises[oldest].time:
            oldest = slot
    promises[oldest].key, promises[oldest].time, promises[PROMISE_SLOTS].time = key, time, 1


def redeem(promises: Array, key: int) -> bool:
    """Whether this connection was expected. It then no longer is."""
    first = (key >> 1) % (PROMISE_SLOTS // _WAYS) * _WAYS
    for slot in range(first, first + _WAYS):
        if promises[slot].key == key:
            promises[slot].key, promises[slot].time = 0, 0
            return True
    return False


def _numbers(data: Array, at: int, end: int) -> tuple[int, int]:
    """The line's last number, and its six numbers in a row as one of 48 bits (0 if it has none)."""
    number, last, row, in_row, six = -1, 0, 0, 0, 0
    for position in range(at, end + 1):
        byte = u8(data, position) if position < end else _NEWLINE
        if _ZERO <= byte <= _ZERO + 9:
            number = min(max(number, 0) * 10 + byte - _ZERO, 1 << 16)
            continue
        if number >= 0:
            last, row, in_row, number = number, row << 8 | number & 0xFF, in_row + 1, -1
            if in_row == 6:
                six = row
        if byte == _NEWLINE:
            break
        if byte not in (_COMMA, 32):
            row, in_row = 0, 0
    return last, six


def listen(data: Array, packet: Record, flow: Record, from_server: bool, promises: Array) -> None:
    """Note each data port that this packet of a control connection announces."""
    end = min(packet.end, packet.start + _LOOKED_AT)
    replies = packet.start < end and _ZERO <= u8(data, packet.start) <= _ZERO + 9  # several may share a packet
    for at in range(packet.start, end - 4 if replies else min(end - 4, packet.start + 1)):
        if at > packet.start and u8(data, at - 1) != _NEWLINE:
            continue
        word = be32(data, at) if from_server else be32(data, at) & _UPPER_CASE
        if word not in ((_PASV, _EPSV) if from_server else (_PORT, _EPRT)):
            continue
        last, six = _numbers(data, at + 4, end)
        port = six & 0xFFFF if word in (_PASV, _PORT) else last
        high, low = flow.client_high, flow.client_low
        key = promise_key(high, low, flow.server_high, flow.server_low, port if from_server else -port)
        promise(promises, key, packet.time)
        announced = IPV4_PREFIX | six >> 16  # behind NAT, either address may be the one that is used
        if word == _PASV and announced != flow.server_low:
            promise(promises, promise_key(high, low, 0, announced, port), packet.time)
