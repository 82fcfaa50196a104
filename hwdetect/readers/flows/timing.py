"""When each row began, how long it lasted, and when it was written. Times that cannot be true are not believed."""

from collections import Counter
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY, HOUR, MINUTE, YEAR, from_wall_clock, offsets
from hwdetect.readers.base import LAST_USABLE_TIME
from hwdetect.readers.flows.cells import UNSET
from hwdetect.readers.flows.columns import Times
from hwdetect.readers.flows.rows import Flows

_SECOND = 1000  # all times here are in milliseconds
_LONGEST_FLOW = 31 * DAY * _SECOND
_EARLIEST = 20 * YEAR * _SECOND  # an earlier time is an exporter's uptime, or a clock that was not set
_LATEST = LAST_USABLE_TIME * _SECOND
_SKEW = 5 * MINUTE * _SECOND  # by which a row may end after the time that a logger gives it
_EXPORTERS_SKEW = 5 * _SECOND  # by which an exporter's clock may be ahead of the collector's
_WRAP = 2**32  # NetFlow's times are an uptime, which wraps after so long: 49.7 days
_LONGEST_WAIT = HOUR * _SECOND  # a row that is received later than this after its end is being replayed
_HOUR = HOUR * _SECOND
NO_LAG = 2**62
NO_DURATION = "have a duration that is negative or over 31 days, so all their traffic counts at their start"
NO_TIME = "have times that are missing or impossible, so they count at the time when they were received"
WRAPPED = "have a time that is 49.7 days out, since their exporter's uptime wrapped around, which is put right"
UNPLACED = "lie in the hour that the clock repeats in autumn, and were taken for its first pass"


class Timing(NamedTuple):
    """In UTC. A row is of no use where `start` is negative."""

    start: Array  # milliseconds
    seconds: Array  # how many it lasted; at least 1
    written: Array  # seconds


class Fault(IntEnum):
    """Why a row was moved, so that it ends at its receipt."""

    NONE = 0
    UNTIMED = 1
    AHEAD = 2


class CheckedTimes(NamedTuple):
    """Milliseconds in UTC. A row is of no use where `start` is negative."""

    start: Array
    duration: Array
    received: Array  # or UNSET
    lag: Array  # from its end, as it gave that, to its receipt; or NO_LAG
    fault: Array

    def ending_at_receipt(self, rows: Array) -> "CheckedTimes":
        """The same, with the rows that a mask marks moved."""
        return self._replace(start=np.where(rows, self.received - self.duration, self.start)) if rows.any() else self

    def timing(self) -> Timing:
        """A replayed row counts as written when it ended."""
        end = self.start + self.duration
        written = np.where(self.received - end <= _LONGEST_WAIT, np.maximum(self.received, end), end)
        return Timing(self.start, np.maximum((self.duration + _SECOND // 2) // _SECOND, 1), written // _SECOND)


def _is_about_a_wrap(difference: Array) -> Array:
    return np.abs(np.abs(difference) - _WRAP) < _HOUR


def _unwrapped(start: Array, end: Array, received: Array) -> tuple[Array, Array]:
    """Of a start and an end that lie a wrap apart, the right one is nearer to the receipt, or to the other rows."""
    torn = _is_about_a_wrap(end - start) & (end > 0)
    if not (torn.any() or _is_about_a_wrap(received - end).any()):
        return start, end
    sound = end[~torn & (end > 0)]
    now = np.where(received != UNSET, received, int(np.median(sound)) if len(sound) else end)
    is_out = _is_about_a_wrap(now - end) & (received != UNSET)
    end = end + np.sign(now - end) * _WRAP * (is_out | (torn & (np.abs(now - start) < np.abs(now - end))))
    torn = _is_about_a_wrap(end - start) & (end > 0)
    return np.where(torn, np.minimum(start + np.sign(end - start) * _WRAP, end), start), end


class Timekeeper:
    """Checks and corrects the times of one log's rows. An exporter has another clock than the one that receives."""

    def __init__(self, zone: str, of_exporters: bool) -> None:
        self._zone = zone
        self._of_exporters = of_exporters
        self._latest = 0  # reading so far, in the hour that the clock repeats
        self._turned_back = False
        self.doubts: Counter[str] = Counter()  # rows, by words that complete '3 rows ...'

    def _first_pass(self, times: Times) -> tuple[Array, Array]:
        """The instants if each is in the first pass of a repeated hour, and which could be in the second."""
        if self._zone == "UTC" or not (local := times.local & (times.millis >= 0)).any():
            return times.millis, np.zeros(len(times.millis), bool)
        wall = times.millis[local] // _SECOND
        instants = from_wall_clock(wall, self._zone)
        millis = times.millis.copy()
        millis[local] += (instants - wall) * _SECOND
        repeated = np.zeros(len(millis), bool)
        repeated[local] = offsets(instants, self._zone) - offsets(instants + HOUR, self._zone) == HOUR
        return millis, repeated

    def _in_order(self, times: Times) -> Array:
        """Instants for times that come roughly in order. The second pass begins where they leap back."""
        millis, repeated = self._first_pass(times)
        if not repeated.any():
            return millis
        readings = millis[repeated]
        if readings[0] - self._latest > DAY * _SECOND:
            self._turned_back = False
            self._latest = 0
        latest = np.maximum.accumulate(np.r_[self._latest, readings])
        second = self._turned_back | np.logical_or.accumulate(readings < latest[:-1] - _HOUR // 2)
        begins_in_it = not self._latest and repeated[0]
        if begins_in_it and not second.any():
            if repeated[-1]:
                self.doubts[UNPLACED] += len(readings)
            else:  # the next hour follows on at once
                second[:] = True
        self._latest = int(latest[-1])
        self._turned_back = bool(second[-1])
        millis = millis.copy()
        millis[repeated] += second * _HOUR
        return millis

    def _not_after(self, times: Times, bound: Array) -> Array:
        """Instants for times that lie before others."""
        millis, repeated = self._first_pass(times)
        return millis + _HOUR * (repeated & (millis + _HOUR <= bound + _SECOND)) if repeated.any() else millis

    def _start_and_end(self, flows: Flows) -> tuple[Array, Array]:
        """The end is UNSET where it is not given."""
        if flows.end is not None:
            end = self._in_order(flows.end.or_else(flows.start))
            return self._not_after(flows.start, end), np.where(flows.end.millis != UNSET, end, UNSET)
        duration = np.zeros_like(flows.start.millis) if flows.duration is None else np.maximum(flows.duration, 0)
        start = flows.start.millis
        if self._zone != "UTC" and flows.start.local.any():
            # Rows come in the order of their ends, so those show which pass of a repeated hour this is.
            lasted = np.where((duration < _HOUR // 2) & (start >= 0), duration, 0)
            start = self._not_after(flows.start, self._in_order(Times(start + lasted, flows.start.local)) - lasted)
        return start, np.where(start >= 0, start + duration, UNSET)

    def _doubt(self, words: str, rows: Array) -> None:
        if count := int(rows.sum()):
            self.doubts[words] += count

    def _received(self, flows: Flows, end: Array) -> Array:
        if flows.written is None:
            return np.full(len(end), UNSET)
        received = self._not_after(flows.written, end + _HOUR // 2)
        return np.where((received >= _EARLIEST) & (received < _LATEST), received, UNSET)

    def _faults(self, start: Array, duration: Array, received: Array) -> tuple[Array, Array]:
        """Each row's `Fault`; and which rows outlast their receipt by far, as rows do that nfdump has merged."""
        known = received != UNSET
        skew = _EXPORTERS_SKEW if self._of_exporters else _SKEW
        begins_ahead = known & (start > received + skew)
        ends_ahead = known & (start + duration > received + skew)
        is_overlong = ends_ahead & ~begins_ahead & (start + duration > received + _SKEW)
        if self._of_exporters and begins_ahead.any():
            is_overlong[:] = False
        untimed = known & (start < _EARLIEST)
        return np.select([untimed, ends_ahead & ~is_overlong], [Fault.UNTIMED, Fault.AHEAD]), is_overlong & ~untimed

    def check(self, flows: Flows, wanted: Array) -> CheckedTimes:
        """The times of all rows. Only doubts about the wanted ones are counted, and exporters' faults elsewhere."""
        start, end = self._start_and_end(flows)
        start = np.where((start < _EARLIEST) & (end >= _EARLIEST) & (end < _LATEST), end, start)
        received = self._received(flows, np.where((end > 0) & (end < _LATEST), end, start))
        if self._of_exporters:
            given = start, end
            start, end = _unwrapped(start, end, received)
            self._doubt(WRAPPED, ((start != given[0]) | (end != given[1])) & wanted)
        duration = np.where(end > 0, end - start, 0)
        impossible = (duration < -_SECOND) | (duration > _LONGEST_FLOW)  # some tools cut the fraction off an end
        duration = np.where(impossible, 0, np.maximum(duration, 0))
        fault = np.zeros(len(start), np.int64)
        lag = np.full(len(start), NO_LAG)
        if flows.written is not None:
            fault, is_overlong = self._faults(start, duration, received)
            impossible = (impossible | is_overlong) & (fault == Fault.NONE)
            duration = np.where(is_overlong, 0, duration)
            lag = np.where((received != UNSET) & (start > 0), received - start - duration, NO_LAG)
            start = np.where(fault != Fault.NONE, received - duration, start)
        if not self._of_exporters:
            self._doubt(NO_TIME, (fault != Fault.NONE) & wanted)
        usable = (start >= 0) & (start < _LATEST)
        self._doubt(NO_DURATION, impossible & wanted & usable)
        return CheckedTimes(np.where(usable, start, UNSET), duration, received, lag, fault)
