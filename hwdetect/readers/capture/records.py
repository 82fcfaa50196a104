"""Finding the packets in pcap and pcapng (IETF drafts opsawg-pcap and opsawg-pcapng)."""

import struct

import numpy as np

from hwdetect.arrays import Array, Record, layout
from hwdetect.compiled import Kernel
from hwdetect.limits import INTERFACES, RECORD_BYTES
from hwdetect.readers.base import LAST_USABLE_TIME, DamagedInputError
from hwdetect.readers.capture.packet import u32

# Magic number: ticks a second, and the length of a record's header.
_PCAP_MAGIC = {0xA1B2C3D4: (10**6, 16), 0xA1B23C4D: (10**9, 16), 0xA1B2CD34: (10**6, 24)}
_PCAP_HEADER = 24
SECTION = 0x0A0D0D0A
INTERFACE, OLD_PACKET, SIMPLE_PACKET, NAMES, STATISTICS, ENHANCED_PACKET = range(1, 7)
_BYTE_ORDER = 0x1A2B3C4D
_RESOLUTION = 9  # options of an interface
_OFFSET = 14
_DROP_COUNTS = (5, 7)  # options of its statistics: dropped by the interface, and by the system
_DROPPED_BEFORE = 4  # an option of a packet

CURSOR = layout("at stop big_endian header untimed mistimed homeless dropped")
CLOCK = layout("link ticks offset")
# Why a walk stops.
NEEDS_MORE, FULL, DESCRIPTION, DAMAGED = range(4)


def is_capture(start: bytes) -> bool:
    """Whether a file's first bytes are those of pcap or pcapng."""
    magic = {int.from_bytes(start[:4], "big"), int.from_bytes(start[:4], "little")}
    return len(start) >= 4 and bool(magic & {SECTION, *_PCAP_MAGIC})


@Kernel
def walk_pcap(data: Array, cursors: Array, clocks: Array, packets: Array) -> int:
    """Describe the whole records from the cursor on. Returns how many."""
    cursor = cursors[0]
    clock = clocks[0]
    at = cursor.at
    big = cursor.big_endian
    found = 0
    nanos_a_tick = 10**9 // clock.ticks
    cursor.stop = NEEDS_MORE
    while at + cursor.header <= len(data):
        seconds = u32(data, at, big)
        captured = u32(data, at + 8, big)
        wire = u32(data, at + 12, big)
        if captured > RECORD_BYTES or wire > RECORD_BYTES or found == len(packets):
            cursor.stop = FULL if found == len(packets) else DAMAGED
            break
        start = at + cursor.header
        if start + captured > len(data):
            break
        if seconds >= LAST_USABLE_TIME:
            cursor.mistimed += 1
        elif seconds == 0 and captured == 0 and wire == 0:  # a crash leaves runs of zeros
            cursor.stop = DAMAGED
            break
        else:
            packet = packets[found]
            packet.time = seconds
            packet.nanos = min(u32(data, at + 4, big) * nanos_a_tick, 10**9 - 1)
            packet.wire = wire or captured
            packet.link = clock.link
            packet.start = start
            packet.end = start + captured
            found += 1
        at = start + captured
    cursor.at = at
    return found


def _packet_block(data: Array, at: int, kind: int, cursor: Record, clocks: Array, packet: Record) -> int:
    """Describe the packet of a sound pcapng block, and return 1; or count why not, and return 0."""
    big = cursor.big_endian
    interface = u32(data, at + 8, big)
    if kind == OLD_PACKET:
        interface = interface >> 16 if big else interface & 0xFFFF
    if interface >= len(clocks):
        cursor.homeless += 1
        return 0
    clock = clocks[interface]
    ticks = np.uint64(u32(data, at + 12, big) << 32 | u32(data, at + 16, big))
    elapsed = ticks // np.uint64(max(clock.ticks, 1))
    seconds = np.int64(elapsed) + clock.offset
    if clock.ticks == 0 or elapsed > np.uint64(1 << 62) or seconds < 0 or seconds >= LAST_USABLE_TIME:
        cursor.mistimed += 1
        return 0
    rest = np.int64(ticks - elapsed * np.uint64(clock.ticks))
    packet.time = seconds
    packet.nanos = np.int64(rest * (1e9 / clock.ticks))
    captured = u32(data, at + 20, big)
    packet.wire = u32(data, at + 24, big) or captured
    packet.link = clock.link
    packet.start = at + 28
    packet.end = at + 28 + captured
    return 1


def _has_sound_lengths(data: Array, at: int, length: int, big: int) -> bool:
    return length >= 32 and u32(data, at + 20, big) <= length - 32 and u32(data, at + 24, big) <= RECORD_BYTES


def _dropped_before(data: Array, at: int, end: int, big: int) -> int:
    """The packets that a packet's options say were lost since the last one."""
    while at + 12 <= end:
        heading = u32(data, at, big)
        code = heading >> 16 if big else heading & 0xFFFF
        size = heading & 0xFFFF if big else heading >> 16
        if code == _DROPPED_BEFORE and size == 8:
            return u32(data, at + (8 if big else 4), big)
        at += 4 + (size + 3 & ~3)
    return 0


@Kernel
def walk_pcapng(data: Array, cursors: Array, clocks: Array, packets: Array) -> int:
    """Describe the packets from the cursor on, up to a pcapng block about a section or an interface."""
    cursor = cursors[0]
    at = cursor.at
    big = cursor.big_endian
    found = 0
    cursor.stop = NEEDS_MORE
    while at + 12 <= len(data):
        kind = u32(data, at, big)
        length = u32(data, at + 4, big)
        if kind in (SECTION, INTERFACE, STATISTICS) or found == len(packets):
            cursor.stop = FULL if found == len(packets) else DESCRIPTION
            break
        if length < 12 or length % 4 or length > RECORD_BYTES:
            cursor.stop = DAMAGED
            break
        if at + length > len(data):
            break
        timed = kind in (ENHANCED_PACKET, OLD_PACKET)
        if u32(data, at + length - 4, big) != length or (timed and not _has_sound_lengths(data, at, length, big)):
            cursor.stop = DAMAGED
            break
        if timed:
            found += _packet_block(data, at, kind, cursor, clocks, packets[found])
            options = at + 28 + (u32(data, at + 20, big) + 3 & ~3)
            cursor.dropped += _dropped_before(data, options, at + length - 4, big)
        elif kind == SIMPLE_PACKET:
            cursor.untimed += 1
        at += length
    cursor.at = at
    return found


class RecordWalk:
    """Where a walk through one file stands: its byte order, and each interface's link type and clock."""

    def __init__(self) -> None:
        self._cursors = np.zeros(1, CURSOR)
        self.cursor = self._cursors[0]
        self._clocks = np.zeros(INTERFACES, CLOCK)
        self._interfaces = 0
        self.links: set[int] = set()
        self.pcapng: bool | None = None
        self._sections = 0
        self._dropped: dict[tuple[int, int], int] = {}  # by section and interface, as last stated

    @property
    def dropped(self) -> int:
        """The packets that the file says were lost, whether packet by packet or in its statistics."""
        return max(int(self.cursor["dropped"]), sum(self._dropped.values()))

    def next(self, data: Array, packets: Array) -> int:
        """Describe the next packets in `data` and say how many. `cursor["stop"]` says why there are no more."""
        if self.pcapng is None and not self._read_header(data):
            return 0
        walk = walk_pcapng if self.pcapng else walk_pcap
        found = walk(data, self._cursors, self._clocks[: self._interfaces], packets)
        if self.cursor["stop"] == DESCRIPTION:
            self._read_description(data[self.cursor["at"] :])
        return found

    def _read_header(self, data: Array) -> bool:
        if len(data) < _PCAP_HEADER:
            return False
        big = int.from_bytes(data[:4].tobytes()) in _PCAP_MAGIC
        magic, link = struct.unpack_from(">I16xI" if big else "<I16xI", data.data)
        self.pcapng = magic == SECTION
        if not self.pcapng:
            ticks, self.cursor["header"] = _PCAP_MAGIC[magic]
            self.cursor["at"] = _PCAP_HEADER
            self.cursor["big_endian"] = big
            self._add_interface(link & 0xFFFF, ticks, 0)
        return True

    def _read_description(self, data: Array) -> None:
        section = int.from_bytes(data[:4].tobytes()) == SECTION
        big = int.from_bytes(data[8:12].tobytes()) == _BYTE_ORDER if section else self.cursor["big_endian"]
        order = ">" if big else "<"
        length, magic = struct.unpack_from(order + "II", data.data, 4)
        if length < 20 or length % 4 or length > RECORD_BYTES or (section and magic != _BYTE_ORDER):
            self.cursor["stop"] = DAMAGED
        elif length > len(data):
            self.cursor["stop"] = NEEDS_MORE
        else:
            self.cursor["at"] += length
            body = data[8 : length - 4].tobytes()
            if section:
                self.cursor["big_endian"] = big
                self._interfaces = 0
                self._sections += 1
            elif struct.unpack_from(order + "I", data.data)[0] == STATISTICS:
                options = _options(body[12:], order)
                stated = [options[code] for code in _DROP_COUNTS if len(options.get(code, b"")) == 8]
                (interface,) = struct.unpack_from(order + "I", body)
                self._dropped[self._sections, interface] = sum(struct.unpack(order + "Q", one)[0] for one in stated)
            else:
                self._add_interface(*_interface(body, order))

    def _add_interface(self, link: int, ticks: int, offset: int) -> None:
        if self._interfaces == INTERFACES:
            raise DamagedInputError(f"it describes more than the limit of {INTERFACES:,} interfaces")
        self._clocks[self._interfaces] = link, ticks, offset
        self._interfaces += 1
        self.links.add(link)


def _options(content: bytes, order: str) -> dict[int, bytes]:
    """A pcapng block's options, by code."""
    options = {}
    at = 0
    while at + 4 <= len(content):
        code, size = struct.unpack_from(order + "HH", content, at)
        if code == 0:
            break
        options[code] = content[at + 4 : at + 4 + size]
        at += 4 + (size + 3) // 4 * 4
    return options


def _interface(body: bytes, order: str) -> tuple[int, int, int]:
    """Link type, ticks a second (0 if absurd) and the seconds to add."""
    options = _options(body[8:], order)
    ticks = 10**6
    offset = 0
    if len(resolution := options.get(_RESOLUTION, b"")) == 1:
        ticks = (2 if resolution[0] & 0x80 else 10) ** (resolution[0] & 0x7F)
    if len(options.get(_OFFSET, b"")) == 8:
        (offset,) = struct.unpack(order + "q", options[_OFFSET])
    usable = ticks < 2**63 and abs(offset) < 2**62
    return struct.unpack_from(order + "H", body)[0], ticks if usable else 0, offset if usable else 0
