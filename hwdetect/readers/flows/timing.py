"""When each row began, how long it lasted, and when it was written. Times that cannot be true are not believed."""

from collections import Counter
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
_SKEW = 5 * MINUTE * _SECOND  # by which an exporter's clock may be ahead of the collector's
_LONGEST_WAIT = HOUR * _SECOND  # a row that is received later than this after its end is being replayed
_HOUR = HOUR * _SECOND
NO_DURATION = "have a duration that is negative or over 31 days, so all their traffic counts at their start"
NO_TIME = "have times that are missing or impossible, so they count at the time when they were received"
UNPLACED = "lie in the hour that the clock repeats in autumn, and were taken for its first pass"


class Timing(NamedTuple):
    """In UTC. A row is of no use where `start` is negative."""

    start: Array  # milliseconds
    seconds: Array  # how many it lasted; at least 1
    written: Array  # seconds


class Clock:
    """Settles the times of one log's rows."""

    def __init__(self, zone: str) -> None:
        self._zone = zone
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
            known = flows.end.millis != UNSET
            end = self._in_order(Times(*(np.where(known, *pair) for pair in zip(flows.end, flows.start, strict=True))))
            return self._not_after(flows.start, end), np.where(known, end, UNSET)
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

    def settle(self, flows: Flows, wanted: Array) -> Timing:
        """The timing of all rows. Only doubts about the wanted ones are counted."""
        start, end = self._start_and_end(flows)
        start = np.where((start < _EARLIEST) & (end >= _EARLIEST) & (end < _LATEST), end, start)
        duration = np.where(end > 0, end - start, 0)
        impossible = (duration < -_SECOND) | (duration > _LONGEST_FLOW)  # some tools cut the fraction off an end
        duration = np.where(impossible, 0, np.maximum(duration, 0))
        written = start + duration
        if flows.written is not None:
            received = self._not_after(flows.written, written + _HOUR // 2)
            known = (received >= _EARLIEST) & (received < _LATEST)
            untimed = known & ((start < _EARLIEST) | (start > received + _SKEW))
            impossible = (impossible | (known & (written > received + _SKEW))) & ~untimed
            self._doubt(NO_TIME, untimed & wanted)
            duration = np.where(impossible, 0, duration)
            start = np.where(untimed, received - duration, start)
            end = start + duration
            written = np.where(known & (received - end <= _LONGEST_WAIT), np.maximum(received, end), end)
        usable = (start >= 0) & (start < _LATEST)
        self._doubt(NO_DURATION, impossible & wanted & usable)
        seconds = np.maximum((duration + _SECOND // 2) // _SECOND, 1)
        return Timing(np.where(usable, start, UNSET), seconds, written // _SECOND)
