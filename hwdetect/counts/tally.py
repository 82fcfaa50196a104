"""Adding a reader's batches up into blocks, in memory that does not grow with the traffic."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, layout, run_starts, stack
from hwdetect.clock import YEAR
from hwdetect.counts.block import by_minute, extended, make_block
from hwdetect.counts.open_hours import OpenHours, Tallied
from hwdetect.counts.shelf import Shelf
from hwdetect.counts.spans import NO_SPANS, merged
from hwdetect.counts.tables import COUNT, Batch, totalled
from hwdetect.counts.talkers import talkers_of
from hwdetect.errors import HwdetectError

CLOCK_SET = YEAR  # a time before this, in 1970, comes from a clock that was never set
_BATCHES_AHEAD = 2  # that may wait for their thread
_NEVER = np.iinfo(np.int64).max
_TOTALS = layout("sessions packets bytes attacks")


class Tally:
    """The blocks of one source, and its totals by service. Read them only after `finish`."""

    def __init__(self, networks: int) -> None:
        self._networks = networks  # how many the source is read with
        self.blocks = Shelf()
        self.active = NO_SPANS  # the seconds with any traffic, or in which a flow log wrote a row
        self._by_writing = False
        self.totals = np.zeros(1, _TOTALS)  # these three are by service number, and grow as needed
        self.first = np.full(1, _NEVER)
        self.last = np.full(1, -1)
        self.left_out = {"sessions": 0, "packets": 0}  # for their times in 1970
        self._open = OpenHours()
        self._thread = ThreadPoolExecutor(1)
        self._waiting: deque[Future[None]] = deque()
        self._unset: list[Tallied] = []

    def add(self, batch: Batch) -> None:
        """Count a batch. Its memory may be reused afterwards, unless it is `lasting`: another thread counts those."""
        if batch.heard is not None:
            self._by_writing = True
            self._note_active(batch.heard[run_starts(batch.heard)])
        elif batch.lasting:
            self._waiting.append(self._thread.submit(self._count, batch))
            self._wait(leaving=_BATCHES_AHEAD)
        else:
            self._wait(leaving=0)
            self._count(batch)

    def _wait(self, leaving: int) -> None:
        while len(self._waiting) > leaving:
            self._waiting.popleft().result()

    def _count(self, batch: Batch) -> None:
        tables = Tallied(totalled(batch.counts), totalled(batch.labels), talkers_of(batch.visits, self._networks))
        if any(len(table) and table["time"][0] < CLOCK_SET for table in tables):
            self._unset.append(tables.between(0, CLOCK_SET))
            tables = tables.between(CLOCK_SET, 2**62)
        self._open.add(tables)
        self._seal(self._open.close_some())

    def finish(self) -> None:
        """Bring the blocks up to date. Times in 1970 count only if they move and nothing is later."""
        self._wait(leaving=0)
        self._seal(self._open.close_all())
        counts = stack([tables.counts for tables in self._unset], COUNT)
        if self.last.max() < CLOCK_SET and counts["time"].any():
            for tables in self._unset:
                self._open.add(tables)
            self._seal(self._open.close_all())
        else:
            for metric in self.left_out:
                self.left_out[metric] += int(counts[metric].sum())
        self._unset = []
        if self.last.max() >= CLOCK_SET:
            self.active = self.active[self.active[:, 1] > CLOCK_SET]

    def _seal(self, hours: Iterable[tuple[int, Tallied]]) -> None:
        active = []
        for hour, (seconds, labels, talkers) in hours:
            if old := self.blocks.get(hour):
                self.blocks.put(hour, extended(old, seconds, labels, talkers))
                minutes = by_minute(seconds, talkers[:0])
            else:
                minutes = by_minute(seconds, talkers)
                self.blocks.put(hour, make_block(seconds, labels, talkers, minutes))
            if len(self.blocks) > limits.HOURS:
                raise HwdetectError(f"its times fall in more than {limits.HOURS:,} different hours. Is it damaged?")
            times = np.ascontiguousarray(seconds["time"])
            self._note(seconds["service"], times, minutes)
            active.append(times[run_starts(times)])
        if active and not self._by_writing:
            self._note_active(np.concatenate(active))

    def _note(self, services: Array, times: Array, minutes: Array) -> None:
        more = minutes["service"].max(initial=0) + 1 - len(self.totals)
        if more > 0:
            self.totals = stack([self.totals, np.zeros(more, _TOTALS)], _TOTALS)
            self.first = np.r_[self.first, np.full(more, _NEVER)]
            self.last = np.r_[self.last, np.full(more, -1)]
        for name in _TOTALS.names or ():
            np.add.at(self.totals[name], minutes["service"], minutes[name])
        np.minimum.at(self.first, services, times)
        np.maximum.at(self.last, services, times)

    def _note_active(self, seconds: Array) -> None:
        self.active = merged(np.concatenate([self.active, np.column_stack([seconds, seconds + 1])]))
