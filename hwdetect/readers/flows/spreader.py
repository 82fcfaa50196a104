"""Spreading each row's packets and bytes evenly over its duration, in whole numbers that add up exactly."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record, pick, stack
from hwdetect.clock import MINUTE
from hwdetect.compiled import Kernel
from hwdetect.counts.spans import merged
from hwdetect.counts.tables import COUNT, VISIT, Batch, batch_of_rows
from hwdetect.readers.flows.grid import STEADY, add_visits, grid_for

_HELD_ROWS = 1 << 17  # long rows wait, since they reach back into hours that would else be packed again and again
_SHORT = 6 * MINUTE  # rows that reach back no further are counted at once
_ROWS_A_BATCH = 1 << 16
_MOST_PIECES = 1 << 20  # of visits. Beyond it, only the heaviest rows are among the talkers of their later minutes
_SERVICE_STRIDE = 1 << 34  # above any time


@Kernel
def spread(firsts: Array, lengths: Array, amounts: Array, changes: Array, out: Array) -> int:
    """Add each amount evenly to its seconds of `out`. `changes` is room for one number more, all zeros."""
    for row in range(len(amounts)):
        first = firsts[row]
        seconds = lengths[row]
        each = amounts[row] // seconds
        rest = amounts[row] % seconds
        changes[first] += each
        changes[first + seconds] -= each
        if each >= STEADY:
            changes[first] += 1
            changes[first + rest] -= 1
        else:
            for number in range(rest):
                out[first + number * seconds // rest] += 1
    rate = 0
    for second in range(len(out)):
        rate += changes[second]
        out[second] += rate
    return len(amounts)


class Long(NamedTuple):
    """Rows that last more than a second."""

    start: Array  # the service's number times the stride, plus the time
    seconds: Array
    packets: Array
    bytes: Array


def _counts(rows: Long) -> Iterator[Array]:
    """By service and second. Only the seconds that some row covers are laid out."""
    order = np.argsort(rows.start, kind="stable")
    rows = Long(*(column[order] for column in rows))
    covered = merged(np.column_stack([rows.start, rows.start + rows.seconds]))
    lengths = covered[:, 1] - covered[:, 0]
    group = (np.cumsum(lengths) - lengths) // _ROWS_A_BATCH
    for spans in np.split(covered, np.flatnonzero(np.diff(group)) + 1):
        within = slice(*np.searchsorted(rows.start, [spans[0, 0], spans[-1, 1]]))
        sizes = spans[:, 1] - spans[:, 0]
        shifts = spans[:, 0] - (np.cumsum(sizes) - sizes)
        first = rows.start[within] - shifts[np.searchsorted(spans[:, 0], rows.start[within], side="right") - 1]
        packets, size = np.zeros((2, sizes.sum()), np.int64)
        for amounts, out in ((rows.packets, packets), (rows.bytes, size)):
            spread(first, rows.seconds[within], amounts[within], np.zeros(len(out) + 1, np.int64), out)
        used = np.flatnonzero(packets | size)
        for start in range(0, len(used), _ROWS_A_BATCH):
            some = used[start : start + _ROWS_A_BATCH]
            counts = np.zeros(len(some), COUNT)
            places = some + shifts[np.searchsorted(np.cumsum(sizes), some, side="right")]
            counts["service"], counts["time"] = np.divmod(places, _SERVICE_STRIDE)
            counts["packets"] = packets[some]
            counts["bytes"] = size[some]
            yield counts


def _share(amount: int, start: int, end: int, seconds: int) -> int:
    """How much of an amount passes between two of its seconds."""
    each, rest = divmod(amount, seconds)
    return each * (end - start) + rest * end // seconds - rest * start // seconds


def _narrow(visit: Record, start: int, end: int, seconds: int) -> None:
    """Leave a visit with what passes between two of its seconds."""
    visit.packets = _share(visit.packets, start, end, seconds)
    visit.bytes = _share(visit.bytes, start, end, seconds)
    visit.reply_packets = min(_share(visit.reply_packets, start, end, seconds), visit.packets)
    visit.reply_bytes = min(_share(visit.reply_bytes, start, end, seconds), visit.bytes)


@Kernel
def first_minutes(visits: Array, seconds: Array, rows: Array) -> int:
    """Leave the visits of some rows with the traffic of their first minute."""
    for row in rows:
        _narrow(visits[row], 0, MINUTE - visits[row].time % MINUTE, seconds[row])
    return len(rows)


@Kernel
def later_minutes(visits: Array, seconds: Array, minutes: Array, pieces: Array) -> int:
    """Write a visit for each of so many minutes after a row's first, if it has any traffic. Returns how many."""
    written = 0
    for row in range(len(visits)):
        for minute in range(1, minutes[row] + 1):
            pieces[written] = visits[row]
            piece = pieces[written]
            elapsed = minute * MINUTE - piece.time % MINUTE
            _narrow(piece, elapsed, min(elapsed + MINUTE, seconds[row]), seconds[row])
            piece.time += elapsed
            piece.sessions = 0
            piece.openings = 0
            if piece.packets > 0 or piece.bytes > 0:
                written += 1
    return written


def _pieces(visits: Array, seconds: Array) -> Iterator[Array]:
    minutes = (visits["time"] % MINUTE + seconds - 1) // MINUTE
    if minutes.sum() > _MOST_PIECES:
        heaviest = np.argsort(-visits["bytes"] / seconds, kind="stable")
        minutes[heaviest[np.cumsum(minutes[heaviest]) > _MOST_PIECES]] = 0
    cuts = np.flatnonzero(np.diff(np.cumsum(minutes) // _ROWS_A_BATCH)) + 1
    for some, lengths, counts in zip(*(np.split(column, cuts) for column in (visits, seconds, minutes)), strict=True):
        pieces = np.empty(counts.sum(), VISIT)
        yield pieces[: later_minutes(some, lengths, counts, pieces)]


class Spreader:
    """A session counts at its start. The traffic of long rows follows when enough have gathered, or at a flush."""

    def __init__(self) -> None:
        self._long: list[Long] = []
        self._crossing: list[tuple[Array, Array]] = []  # visits that reach into another minute, and their seconds

    def _held_back(self, visits: Array, seconds: Array) -> Array:
        """The counts of some rows, less the traffic of those that last. That waits."""
        counts = batch_of_rows(visits).counts
        if len(rows := np.flatnonzero(seconds > 1)):
            long = pick(counts, rows)
            start = long["service"] * _SERVICE_STRIDE + long["time"]
            self._long.append(Long(start, seconds[rows], long["packets"].copy(), long["bytes"].copy()))
            counts["packets"][rows] = 0
            counts["bytes"][rows] = 0
        return counts

    def add(self, given: Sequence[tuple[Array, Array]]) -> Iterator[Batch]:
        """Count tables of visits, each with its rows' seconds. It cuts the visits down to their first minute.

        They make one batch, so that each minute's leaders are chosen only once.
        """
        grid = grid_for(given, _SHORT)
        counts = []
        tables: list[Array] = []
        for visits, seconds in given:
            is_laid = grid.holds(visits, seconds) if grid else np.zeros(len(visits), bool)
            if grid:
                add_visits(visits, seconds, is_laid, grid)
            if len(rest := np.flatnonzero(~is_laid)):
                counts.append(self._held_back(pick(visits, rest), seconds[rest]))
            crossing = np.flatnonzero(visits["time"] % MINUTE + seconds > MINUTE)
            waits = ~is_laid[crossing] | (seconds[crossing] > _SHORT)
            if len(later := crossing[waits]):
                self._crossing.append((pick(visits, later), seconds[later]))
            if len(now := crossing[~waits]):
                tables += _pieces(pick(visits, now), seconds[now])
            first_minutes(visits, seconds, crossing)
            tables.append(visits)
        if grid:
            counts.append(grid.counts())
        yield Batch(counts[0] if len(counts) == 1 else stack(counts, COUNT), stack(tables, VISIT), lasting=True)
        if max(sum(len(long.start) for long in self._long), sum(len(one) for one, _ in self._crossing)) > _HELD_ROWS:
            yield from self.flush()

    def flush(self) -> Iterator[Batch]:
        """Count all that has been held back."""
        if self._long:
            rows = Long(*map(np.concatenate, zip(*self._long, strict=True)))
            self._long = []
            yield from (Batch(counts, lasting=True) for counts in _counts(rows))
        if self._crossing:
            visits, seconds = zip(*self._crossing, strict=True)
            self._crossing = []
            for pieces in _pieces(stack(visits, VISIT), np.concatenate(seconds)):
                yield Batch(visits=pieces, lasting=True)
