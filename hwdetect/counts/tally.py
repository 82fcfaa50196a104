"""Adding a reader's batches up into blocks, in memory that does not grow with the traffic."""

from typing import NamedTuple

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, layout, pick, run_starts, stack
from hwdetect.clock import HOUR, YEAR
from hwdetect.counts.block import Block, by_minute, extended, pack_talkers
from hwdetect.counts.packing import pack
from hwdetect.counts.spans import NO_SPANS, merged
from hwdetect.counts.tables import COUNT, LABEL, TALKER, Batch, totalled
from hwdetect.counts.talkers import leaders, talkers_of
from hwdetect.errors import HwdetectError

CLOCK_SET = YEAR  # a time before this, in 1970, comes from a clock that was never set
_PENDING_ROWS = 1 << 16
_NEVER = np.iinfo(np.int64).max
_TOTALS = layout("sessions packets bytes attacks")


class Rows(NamedTuple):
    """What a batch comes to, in order of time."""

    counts: Array
    labels: Array
    talkers: Array

    def between(self, start: int, end: int) -> "Rows":
        """Those of some time."""
        return Rows(*(pick(table, (table["time"] >= start) & (table["time"] < end)) for table in self))


class Tally:
    """The blocks of one source, and its totals by service."""

    def __init__(self, networks: int = 0) -> None:
        self._networks = networks  # how many the source is read with
        self.blocks: dict[int, Block] = {}
        self.active = NO_SPANS  # the seconds with any traffic, or in which a flow log wrote a row
        self._by_writing = False
        self.totals = np.zeros(1, _TOTALS)  # these three are by service number, and grow as needed
        self.first = np.full(1, _NEVER)
        self.last = np.full(1, -1)
        self.left_out = {"sessions": 0, "packets": 0}  # for their times in 1970
        self._pending: list[Rows] = []
        self._unset: list[Rows] = []

    def add(self, batch: Batch) -> None:
        """Count a batch. Its memory may be reused afterwards."""
        if batch.heard is not None:
            self._by_writing = True
            self._note_active(batch.heard[run_starts(batch.heard)])
            return
        tables = Rows(totalled(batch.counts), totalled(batch.labels), talkers_of(batch.visits, self._networks))
        if any(len(table) and table["time"][0] < CLOCK_SET for table in tables):
            self._unset.append(tables.between(0, CLOCK_SET))
            tables = tables.between(CLOCK_SET, 2**62)
        self._pending.append(tables)
        if sum(len(counts) + len(talkers) for counts, _, talkers in self._pending) > _PENDING_ROWS:
            self._seal()

    def finish(self) -> None:
        """Bring the blocks up to date. Times in 1970 count only if they move and nothing is later."""
        self._seal()
        counts = stack([tables.counts for tables in self._unset], COUNT)
        if self.last.max() < CLOCK_SET and counts["time"].any():
            self._pending = self._unset
            self._seal()
        else:
            for metric in self.left_out:
                self.left_out[metric] += int(counts[metric].sum())
        self._unset = []
        if self.last.max() >= CLOCK_SET:
            self.active = self.active[self.active[:, 1] > CLOCK_SET]

    def _seal(self) -> None:
        pending = self._pending
        self._pending = []
        if not pending:
            return
        counts, labels, talkers = pending[0]
        if len(pending) > 1:
            counts = totalled(stack([tables.counts for tables in pending], COUNT))
            labels = totalled(stack([tables.labels for tables in pending], LABEL))
            talkers = leaders(stack([tables.talkers for tables in pending], TALKER))
        minutes = by_minute(counts, talkers)
        self._note(counts, minutes)
        hours = np.r_[counts["time"], talkers["time"]] // HOUR * HOUR
        hours = np.array(sorted(set(hours[run_starts(hours)].tolist())), np.int64)
        if len(self.blocks) + len(hours) > limits.HOURS:
            raise HwdetectError(f"its times fall in more than {limits.HOURS:,} different hours. Is it damaged?")
        by_hour = (_split(table, hours) for table in (counts, minutes, labels, talkers))
        for hour, seconds, minutes, labels, talkers in zip(hours.tolist(), *by_hour, strict=True):
            if old := self.blocks.get(hour):
                self.blocks[hour] = extended(old, seconds, labels, talkers)
            else:
                self.blocks[hour] = Block(pack(seconds), pack(minutes), pack(labels), pack_talkers(talkers))

    def _note(self, counts: Array, minutes: Array) -> None:
        if (more := minutes["service"].max(initial=0) + 1 - len(self.totals)) > 0:
            self.totals = stack([self.totals, np.zeros(more, _TOTALS)], _TOTALS)
            self.first = np.r_[self.first, np.full(more, _NEVER)]
            self.last = np.r_[self.last, np.full(more, -1)]
        for name in _TOTALS.names or ():
            np.add.at(self.totals[name], minutes["service"], minutes[name])
        times = np.ascontiguousarray(counts["time"])
        np.minimum.at(self.first, counts["service"], times)
        np.maximum.at(self.last, counts["service"], times)
        if not self._by_writing:
            self._note_active(times[run_starts(times)])

    def _note_active(self, seconds: Array) -> None:
        self.active = merged(np.concatenate([self.active, np.column_stack([seconds, seconds + 1])]))


def _split(table: Array, hours: Array) -> list[Array]:
    return np.split(table, np.searchsorted(table["time"], hours[1:])) if len(hours) else []
