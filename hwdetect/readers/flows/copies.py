"""Finding the rows that tell of traffic which another row has told of already.

Two routers on one path both export a flow, and so does a router that watches its ingress and its egress. Whoever
reports one direction of a connection first has it, for as long as it goes on reporting it, or until another reports
far more of it: a router behind a policer sees little of a flood.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.compiled import Kernel
from hwdetect.counts.row_groups import mix
from hwdetect.readers.rows import Amounts, Ends

_REPORT = np.dtype(
    [
        ("key", "i8"),
        ("start", "i8"),  # of its latest row, as are the next two
        ("size", "u2"),  # a hash of the packets and bytes
        ("input", "u2"),
        ("observer", "i4"),
        ("first", "u4"),  # the seconds that its rows have covered
        ("last", "u4"),
        ("most_packets", "f4"),  # in any of them
        ("longest", "u2"),  # seconds
        ("is_sampled", "u1"),
        ("is_copied", "u1"),  # its latest row
    ]
)
_REPORTS = 1 << 19  # remembered at once
_WAYS = 4  # the places that one may have
_SLACK = 30  # seconds by which two observers' times for one flow may differ
_SKEW_MILLIS = 600_000  # or by so much if their counts are the same. A clock that is further out is corrected
_FAR_MORE = 2  # times the packets,
_CHANCE = 10  # and so many samples besides
_TWIN_MILLIS = 1000
_RECENT = 100  # lasting rows


class Repeat(IntEnum):
    """What a row is to an earlier one."""

    NONE = 0
    COPY = 1
    SECOND_PASSAGE = 2  # its router took the same packets in by another interface
    FULLER = 3  # it has far more packets, and so counts
    COPY_OF_SAMPLE = 4  # it is unsampled, but comes too late to replace the estimate


class Sightings(NamedTuple):
    """When each row's traffic was seen, in milliseconds, and by whom."""

    start: Array
    duration: Array
    exporter: Array  # its number
    observer: Array  # a number for the exporter together with the place at which it saw the traffic
    interface: Array  # by which the traffic came in, or 0
    rate: Array  # by which its amounts have been scaled


def _key(ends: Ends, row: int) -> int:
    sender = mix(ends.sender_high[row] * 65599 + ends.sender_low[row]) + (ends.sender_port[row] << 8)
    target = mix(sender + ends.protocol[row]) + ends.target_high[row] * 65599 + ends.target_low[row]
    return mix(mix(target) + ends.target_port[row]) | 1


def _place(key: int, reports: Array) -> int:
    """Where a report is; or else, of its places, the stalest."""
    first = key & (len(reports) - _WAYS)
    chosen = first
    for place in range(first, first + _WAYS):
        if reports[place].key == key:
            return place
        if reports[place].last < reports[chosen].last:
            chosen = place
    return chosen


def _is_twin(known: Record, start: int, duration: int, size: int) -> bool:
    """One cache cannot hold two flows with the same ends at once, so the same counts must be the same packets."""
    return size != 0 and known.size == size and abs(start - known.start) <= min(duration // 2 + 1, _TWIN_MILLIS)


def _to_another(known: Record, seen: Sightings, row: int, packets: int, size: int) -> int:
    """A row's `Repeat`, where another observer has reported its flow."""
    start = seen.start[row]
    duration = seen.duration[row]
    overlaps = np.int64(known.first) - _SLACK <= (start + duration // 2) // 1000 <= np.int64(known.last) + _SLACK
    is_skewed_twin = known.size == size and not known.is_copied and abs(start - known.start) <= _SKEW_MILLIS
    carries_on = abs(start // 1000 - np.int64(known.last)) <= 1  # a steady flow that has moved to this observer
    if not overlaps and (carries_on or not is_skewed_twin):
        return Repeat.NONE.value
    told = known.most_packets * max((duration // 1000 + 1) / (known.longest + 1), 1.0)
    if packets > _FAR_MORE * told + _CHANCE * seen.rate[row]:
        return Repeat.FULLER.value
    known.is_copied = 1
    return Repeat.COPY_OF_SAMPLE.value if known.is_sampled and seen.rate[row] == 1 else Repeat.COPY.value


def _note(known: Record, start: int, duration: int, packets: int, is_own: bool) -> None:
    goes_on = is_own and start // 1000 <= np.int64(known.last) + 2 * _SLACK
    if not goes_on:
        known.last = 0
        known.most_packets = 0
        known.longest = 0
    known.first = min(np.int64(known.first), start // 1000) if goes_on else start // 1000
    known.last = max(np.int64(known.last), (start + duration) // 1000)
    known.most_packets = max(known.most_packets, packets)
    known.longest = max(np.int64(known.longest), min(duration // 1000, 0xFFFF))
    known.start = start
    known.is_copied = 0


@Kernel
def find_repeats(ends: Ends, amounts: Amounts, seen: Sightings, reports: Array, credit: Array, out: Array) -> int:
    """Write each row's `Repeat`. An exporter has `credit` while its lasting rows come in twins.

    Only then are twins without a duration repeats too. Otherwise they are two samples, or two flows without times.
    """
    for row in range(len(out)):
        key = _key(ends, row)
        known = reports[_place(key, reports)]
        start = seen.start[row]
        duration = seen.duration[row]
        exporter = seen.exporter[row]
        interface = mix(seen.interface[row]) & 0xFFFF
        size = mix(amounts.packets[row] * 65599 + amounts.bytes[row]) & 0xFFFF
        is_own = known.key == key and known.observer == seen.observer[row]
        out[row] = Repeat.NONE.value
        if is_own and _is_twin(known, start, duration, size) and (duration > 0 or credit[exporter] > 0):
            credit[exporter] = _RECENT if duration else credit[exporter]
            came_in_twice = interface != known.input and interface != 0 and known.input != 0
            out[row] = Repeat.SECOND_PASSAGE.value if came_in_twice else Repeat.COPY.value
        elif known.key == key and not is_own:
            out[row] = _to_another(known, seen, row, amounts.packets[row], size)
        if out[row] == Repeat.NONE.value or out[row] == Repeat.FULLER.value:
            if duration > 0 and credit[exporter] > 0:
                credit[exporter] -= 1
            _note(known, start, duration, amounts.packets[row], is_own)
            known.is_sampled = seen.rate[row] > 1
            known.key = key
            known.size = size
            known.input = interface
            known.observer = seen.observer[row]
    return len(out)


class Copies:
    """The latest reports of one log."""

    def __init__(self, exporters: int) -> None:
        self._reports = np.zeros(_REPORTS, _REPORT)  # memory costs nothing until it is used
        self._credit = np.zeros(exporters, np.int64)

    def among(self, ends: Ends, amounts: Amounts, seen: Sightings) -> Array:
        """The `Repeat` of each of some rows."""
        out = np.empty(len(seen.start), np.int8)
        find_repeats(ends, amounts, seen._replace(observer=mix(seen.observer) >> 33), self._reports, self._credit, out)
        return out
