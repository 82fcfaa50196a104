"""The hours of a source that are still being added to. Adding to one once it is packed costs as much as packing it."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, pick, run_starts, stack
from hwdetect.clock import HOUR, MINUTE
from hwdetect.counts.tables import totalled
from hwdetect.counts.talkers import leaders

_FEW_ROWS = 1 << 16  # while there are no more, every hour stays open
_MOST_ROWS = 1 << 19
_STRAGGLING = 10 * MINUTE  # for which rows of an hour are still to be expected


class Tallied(NamedTuple):
    """What a batch comes to, in order of time."""

    counts: Array
    labels: Array
    talkers: Array

    def between(self, start: int, end: int) -> "Tallied":
        return Tallied(*(pick(table, (table["time"] >= start) & (table["time"] < end)) for table in self))

    @property
    def size(self) -> int:
        return sum(map(len, self))


def _by_hour(rows: Tallied) -> Iterator[tuple[int, Tallied]]:
    while rows.size:
        hour = min(int(table["time"][0]) for table in rows if len(table)) // HOUR * HOUR
        ends = [bisect_left(table["time"], hour + HOUR) for table in rows]  # numpy would first copy the whole column
        yield hour, Tallied(*(table[:end] for table, end in zip(rows, ends, strict=True)))
        rows = Tallied(*(table[end:] for table, end in zip(rows, ends, strict=True)))


def _joined(tables: Sequence[Array], hour: int, combined: Callable[[Array], Array]) -> Array:
    """Tables of one hour as one. Only the minutes that several of them share need be combined."""
    dtype = tables[0].dtype
    tables = [table for table in tables if len(table)] or tables[:1]
    if len(tables) == 1:
        return tables[0]
    minutes = np.arange(hour, hour + HOUR + 1, MINUTE)
    first_rows = np.array([np.searchsorted(table["time"], minutes) for table in tables])
    is_in = np.diff(first_rows) > 0
    sole_table = np.where(is_in.sum(axis=0) == 1, is_in.argmax(axis=0), -1)  # of each minute
    runs = []
    for start, end in pairwise([*run_starts(sole_table).tolist(), len(sole_table)]):
        own = [table[rows[start] : rows[end]] for table, rows in zip(tables, first_rows, strict=True)]
        runs += own if sole_table[start] >= 0 else [combined(stack(own, dtype))]
    return stack(runs, dtype)


class OpenHours:
    """Gathers rows by hour, and gives hours up so that it holds a bounded number of rows."""

    def __init__(self) -> None:
        self._batches: dict[int, list[Tallied]] = {}  # by hour; the one that was added to last comes last
        self._rows = 0
        self._reached = 0  # by nearly all rows of the last batch. A few may be misdated

    def add(self, rows: Tallied) -> None:
        for hour, own in _by_hour(rows):
            self._batches[hour] = [*self._batches.pop(hour, ()), own]
        self._rows += rows.size
        if len(rows.counts):
            self._reached = int(rows.counts["time"][len(rows.counts) * 9 // 10])

    def _closed(self, hour: int) -> tuple[int, Tallied]:
        batches = self._batches.pop(hour)
        self._rows -= sum(rows.size for rows in batches)
        counts, labels, talkers = zip(*batches, strict=True)
        rows = Tallied(
            _joined(counts, hour, totalled), _joined(labels, hour, totalled), _joined(talkers, hour, leaders)
        )
        return hour, rows

    def close_some(self) -> Iterator[tuple[int, Tallied]]:
        """Take out the hours that the rows have left behind, and as many more as the room requires."""
        if self._rows <= _FEW_ROWS:
            return
        for hour in list(self._batches):
            if hour + HOUR + _STRAGGLING < self._reached or self._rows > _MOST_ROWS:
                yield self._closed(hour)

    def close_all(self) -> Iterator[tuple[int, Tallied]]:
        return map(self._closed, list(self._batches))
