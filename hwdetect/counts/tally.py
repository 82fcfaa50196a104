"""Adding a reader's batches up into blocks, in memory that does not grow with the traffic."""

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, pick, run_starts, stack
from hwdetect.clock import HOUR, YEAR
from hwdetect.counts.block import Block, by_minute, extended
from hwdetect.counts.packing import pack
from hwdetect.counts.spans import NO_SPANS, merged
from hwdetect.counts.tables import COUNT, LABEL, TALKER, Batch, totalled
from hwdetect.counts.talkers import leaders, talkers_of
from hwdetect.errors import HwdetectError

CLOCK_SET = YEAR  # a time before this, in 1970, comes from a clock that was never set
_PENDING_ROWS = 1 << 16


class Tally:
    """The blocks of one source, and its totals by service."""

    def __init__(self) -> None:
        self.blocks: dict[int, Block] = {}
        self.active = NO_SPANS  # the seconds with any traffic, or in which a flow log wrote a row
        self._by_writing = False
        self.totals = np.zeros((limits.SERVICES, 4), np.int64)  # sessions, packets, bytes, attacks
        self.first = np.full(limits.SERVICES, np.iinfo(np.int64).max)
        self.last = np.full(limits.SERVICES, -1)
        self.strays = np.zeros(2, np.int64)  # the sessions and packets left out for their times
        self._pending: list[tuple[Array, Array, Array]] = []
        self._unset: list[tuple[Array, Array, Array]] = []

    def add(self, batch: Batch) -> None:
        """Count a batch. Its memory may be reused afterwards."""
        if batch.heard is not None:
            self._by_writing = True
            self._note_active(batch.heard[run_starts(batch.heard)])
            return
        tables = totalled(batch.counts), totalled(batch.labels), talkers_of(batch.visits)
        if any(len(table) and table["time"][0] < CLOCK_SET for table in tables):
            self._unset.append(_rows(tables, 0, CLOCK_SET))
            tables = _rows(tables, CLOCK_SET, 2**62)
        self._pending.append(tables)
        if sum(len(counts) + len(talkers) for counts, _, talkers in self._pending) > _PENDING_ROWS:
            self._seal()

    def finish(self) -> None:
        """Bring the blocks up to date. Times in 1970 count only if they move and nothing is later."""
        self._seal()
        counts = stack([tables[0] for tables in self._unset], COUNT)
        if self.last.max() < CLOCK_SET and counts["time"].any():
            self._pending = self._unset
            self._seal()
        else:
            self.strays += counts["sessions"].sum(), counts["packets"].sum()
        self._unset = []
        if self.last.max() >= CLOCK_SET:
            self.active = self.active[self.active[:, 1] > CLOCK_SET]

    def _seal(self) -> None:
        pending, self._pending = self._pending, []
        if not pending:
            return
        counts, labels, talkers = pending[0]
        if len(pending) > 1:
            counts = totalled(stack([tables[0] for tables in pending], COUNT))
            labels = totalled(stack([tables[1] for tables in pending], LABEL))
            talkers = leaders(stack([tables[2] for tables in pending], TALKER))
        minutes = by_minute(counts, talkers)
        self._note(counts, minutes)
        hours = np.r_[counts["time"], talkers["time"]] // HOUR * HOUR
        hours = np.array(sorted(set(hours[run_starts(hours)].tolist())), np.int64)
        if len(self.blocks) + len(hours) > limits.HOURS:
            raise HwdetectError(f"its times fall in more than {limits.HOURS:,} different hours. Is it damaged?")
        by_hour = (_split(table, hours) for table in (counts, minutes, labels, talkers))
        for hour, *parts in zip(hours.tolist(), *by_hour, strict=True):
            old = self.blocks.get(hour)
            self.blocks[hour] = extended(old, parts[0], parts[2], parts[3]) if old else Block(*map(pack, parts))

    def _note(self, counts: Array, minutes: Array) -> None:
        for column, name in enumerate(("sessions", "packets", "bytes", "attacks")):
            np.add.at(self.totals[:, column], minutes["service"], minutes[name])
        times = np.ascontiguousarray(counts["time"])
        np.minimum.at(self.first, counts["service"], times)
        np.maximum.at(self.last, counts["service"], times)
        if not self._by_writing:
            self._note_active(times[run_starts(times)])

    def _note_active(self, seconds: Array) -> None:
        self.active = merged(np.concatenate([self.active, np.column_stack([seconds, seconds + 1])]))


def _rows(tables: tuple[Array, Array, Array], start: int, end: int) -> tuple[Array, Array, Array]:
    counts, labels, talkers = (pick(t, (t["time"] >= start) & (t["time"] < end)) for t in tables)
    return counts, labels, talkers


def _split(table: Array, hours: Array) -> list[Array]:
    return np.split(table, np.searchsorted(table["time"], hours[1:])) if len(hours) else []
