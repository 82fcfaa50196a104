"""The sampling rate of flows that state none: their exporter's last, or else a warning if they seem to need one.

Under NetFlow 9 and IPFIX the rate comes in a record of its own, so it is absent for a while after each restart of a
collector. It is also absent once sampling has been turned off, but then far more is seen.
"""

import math

import numpy as np

from hwdetect.arrays import Array, run_starts
from hwdetect.clock import MINUTE
from hwdetect.counts.exporters import LastRate
from hwdetect.readers.flows.records import Records
from hwdetect.readers.services import TCP

_REMEMBERED = 20 * MINUTE  # of the usual traffic
_LEAST_SECONDS = 2  # over which the flows of an absence are taken to have come
_LONGEST_BURST = 2 * MINUTE  # some exporters send so much of their traffic at once
_TELLING_FLOWS = 20
_MORE_FLOWS = 3  # times as many as usual
NO_RATE = LastRate(0, 0, 0, 0)
_LOOKED_AT = 1000  # unscaled rows at a time
_BARE_PACKET = 100  # bytes
_LONE_SHARE = 0.6
_TELLING_ROWS = 5


class _Absence:
    """A time in which no minute passes without a flow that states no rate."""

    def __init__(self, began: int) -> None:
        self._began = began
        self._flows = 0
        self._packets = 0
        self.latest = began
        self.is_unsampled = False

    def add(self, times: Array, packets: Array, usual: LastRate) -> None:
        """A flood must not be taken for the end of sampling. So only the first minute decides, and no lone packet."""
        is_deciding = self.latest < self._began + MINUTE and usual.seconds >= MINUTE
        self.latest = int(times[-1])
        self._flows += int(np.count_nonzero(packets > 1))
        self._packets += int(packets[packets > 1].sum())
        if is_deciding and self._flows >= _TELLING_FLOWS:
            share = max(self.latest + 1 - self._began, _LEAST_SECONDS) / usual.seconds
            has_more_flows = self._flows > _MORE_FLOWS * usual.flows * share
            # The root lies half way between the two readings, as ratios go.
            has_all_packets = self._packets > math.sqrt(usual.rate) * usual.packets * share
            is_a_burst = self._packets <= usual.packets * _LONGEST_BURST / usual.seconds
            self.is_unsampled |= has_more_flows and has_all_packets and not is_a_burst


class Sampler:
    """Remembers the rate that one exporter last stated, and how much it then sent."""

    def __init__(self, last: LastRate = NO_RATE) -> None:
        self.last = last
        self._last_stated: int | None = None  # the time
        self._absence: _Absence | None = None

    def _note_stated(self, rates: Array, times: Array, packets: Array) -> None:
        _, seconds, flows, seen = self.last
        kept = min(_REMEMBERED / max(seconds, 1), 1)
        since = max(self._last_stated, int(times[0]) - MINUTE) if self._last_stated else int(times[0]) - 1
        self._last_stated = int(times[-1])
        self.last = LastRate(
            rate=int(rates[-1]),
            seconds=kept * seconds + max(self._last_stated - since, 0),
            flows=kept * flows + len(times),
            packets=kept * seen + int(packets.sum()),
        )

    def _rate_in_absence(self, times: Array, packets: Array) -> int:
        if not self._absence or times[0] > self._absence.latest + MINUTE:
            self._absence = _Absence(int(times[0]))
        self._absence.add(times, packets, self.last)
        if self._absence.is_unsampled:
            self.last = self.last._replace(rate=0)
        return self.last.rate

    def rates(self, stated: Array, times: Array, packets: Array) -> Array:
        """Each flow's own, or else the last that was stated, or else 0. They are in order, and not yet scaled."""
        if not (self.last.rate or stated.any()):
            return stated
        rates = stated.copy()
        for minute in np.split(np.arange(len(times)), run_starts(times // MINUTE)[1:]):
            if len(absent := minute[stated[minute] == 0]) and self.last.rate:
                rates[absent] = self._rate_in_absence(times[absent], packets[absent])
            if len(given := minute[stated[minute] > 0]):
                self._note_stated(stated[given], times[given], packets[given])
        return rates


class Unscaled:
    """One exporter's rows for which no rate is known."""

    def __init__(self) -> None:
        self.rows = 0
        self._with_data = 0  # of those, some that carry TCP's data,
        self._lone = 0  # and in one packet
        self._others_state = False  # whether other rows of the exporter have stated a rate

    def add(self, records: Records, rows: Array, others_state: bool) -> None:
        self.rows += len(rows)
        self._others_state |= others_state
        rows = rows[:_LOOKED_AT]
        packets = records.amounts.packets[rows]
        has_data = (records.ends.protocol[rows] == TCP) & (records.amounts.bytes[rows] > _BARE_PACKET * packets)
        self._with_data += int(np.count_nonzero(has_data & (packets > 0)))
        self._lone += int(np.count_nonzero(has_data & (packets == 1)))

    @property
    def warning(self) -> str | None:
        """Words that complete '3 of its rows ...', if they seem to be samples."""
        # TCP's data comes with a handshake or with acknowledgements, unless those were not sampled.
        look_sampled = self._lone >= max(_LONE_SHARE * self._with_data, _TELLING_ROWS)
        if not self.rows or not (self._others_state or look_sampled):
            return None
        why = "though others have" if self._others_state else "though they look sampled"
        return f"have no sampling rate, {why}, and are not scaled: give --sampling N, or 1 if they are whole"
