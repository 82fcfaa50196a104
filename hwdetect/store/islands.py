"""Where the newest data of a store lies in time, and how many rows each stretch of it holds.

A *row* is a session of a list or a log, or a packet of a capture. A point of a ready-made series is worth ten.
"""

from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, nth_largest, pick
from hwdetect.clock import ALWAYS, HOUR, Span
from hwdetect.counts.packing import unpack
from hwdetect.counts.source import Source
from hwdetect.counts.spans import FAR, HABIT, merged
from hwdetect.counts.tables import COUNT, FIRST_NETWORK, MINUTE_COUNT
from hwdetect.store import ready_made
from hwdetect.store.database import Store

FEW = 100  # rows
FEW_IN_THE_FUTURE = 10_000  # the wall clock speaks against these too
POINT_ROWS = 10
_LAST_POINTS = 200  # of a ready-made series, which are enough to be its bulk
_UNUSUAL = 5  # times the usual gap, which separates two islands


class Island(NamedTuple):
    """A time with data, and how many rows it holds."""

    start: int
    end: int
    rows: int
    source: int
    step: int = 0  # of a ready-made series


def _row_column(source: Source) -> str:
    return "packets" if source.format == "capture" else "sessions"


def _counts(store: Store, source: Source, span: Span, table: str) -> Iterator[Array]:
    """A source's `seconds` or `minutes` in a span, an hour at a time from the end. Networks would count them again."""
    query = f"SELECT {table} FROM blocks WHERE source = ? AND hour > ? AND hour < ? ORDER BY hour DESC"
    for (blob,) in store.sql(query, (source.id, span.start - HOUR, span.end)):
        counts = unpack(blob, COUNT if table == "seconds" else MINUTE_COUNT)
        is_within = (counts["time"] >= span.start) & (counts["time"] < span.end)
        yield pick(counts, is_within & (counts["service"] < FIRST_NETWORK))


def rows_within(store: Store, source: Source, span: Span) -> int:
    """The rows of a capture or log, in the minutes that begin in a span."""
    return sum(int(counts[_row_column(source)].sum()) for counts in _counts(store, source, span, "minutes"))


def _of_small_file(store: Store, source: Source) -> Iterator[Island]:
    """It has too few rows to show which of them belong together, so each speaks for its own second alone."""
    yield Island(source.last, source.last + 1, 0, source.id)
    yield from (Island(end - 1, end, 0, source.id) for end in source.spans[-1:, 1].tolist())
    column = _row_column(source)
    for counts in _counts(store, source, ALWAYS, "seconds"):
        for second, rows in counts[counts[column] > 0][["time", column]].tolist():
            yield Island(second, second + 1, rows, source.id)


def _of_large_file(store: Store, source: Source) -> Iterator[Island]:
    """The spans that it covers, and its last second. Rows are counted only until there are enough to be believed."""
    spans = merged(np.r_[source.spans, [[source.last, source.last + 1]]], FAR).tolist()
    counted = 0
    while len(spans) > 1 and counted <= FEW_IN_THE_FUTURE:
        start, end = spans.pop()
        rows = rows_within(store, source, Span(spans[-1][1], end))
        yield Island(start, end, rows, source.id)
        counted += rows
    yield Island(spans[-1][0], spans[-1][1], max(source.records - counted, 0), source.id)


def _of_series_file(store: Store, source: Source) -> list[Island]:
    """Its last points, of which there is at least one."""
    endings = [points["time"][-_LAST_POINTS:] for _, points in ready_made.of_source(store, source.id)]
    times = np.unique(np.concatenate([[source.last], *endings]))[-_LAST_POINTS:]
    step = max((int(np.median(np.diff(ending))) for ending in endings if len(ending) > 1), default=0)
    return [Island(one, one + 1, POINT_ROWS, 0, step) for one in times.tolist()]


def _joined(islands: list[Island], bridge: float) -> list[Island]:
    """In order, and as one where at most `bridge` seconds lie between."""
    joined: list[Island] = []
    for island in sorted(islands):
        if joined and island.start - joined[-1].end <= bridge:
            before = joined.pop()
            later = max(before, island, key=lambda one: one.end)
            island = later._replace(start=before.start, rows=before.rows + island.rows)
        joined.append(island)
    return joined


def _usual_gap(islands: list[Island]) -> float:
    """The fifth-longest between them. Those among the last few rows are in doubt, and do not count."""
    later_rows = np.cumsum([one.rows for one in reversed(islands)])[::-1]
    gaps = [islands[n].start - islands[n - 1].end for n in range(1, len(islands)) if later_rows[n] > FEW]
    return nth_largest(np.array(gaps), HABIT) if len(gaps) >= HABIT else 0


def islands_of(store: Store, newest: list[Source]) -> list[Island]:
    """The data of some sources, divided where a gap is far longer than is usual for them."""
    islands: list[Island] = []
    pauses = []
    for source in newest:
        if source.format == "series":
            islands += _of_series_file(store, source)
            pauses.append(islands[-1].step)
        elif source.records > FEW:
            islands += _of_large_file(store, source)
            pauses.append(source.quiet)
        else:
            islands += _of_small_file(store, source)
    islands = _joined(islands, FAR)
    return _joined(islands, _UNUSUAL * max(_usual_gap(islands), median(pauses or [0])))


def packets_within(store: Store, some: list[Source], span: Span) -> int:
    """The packets of some sources in a span."""
    return sum(int(counts["packets"].sum()) for source in some for counts in _counts(store, source, span, "seconds"))


def rows_by_second(store: Store, some: list[Source], span: Span) -> tuple[Array, Array]:
    """The seconds of a span in which some sources have any traffic, and the rows of each."""
    length = span.end - span.start
    rows = np.zeros(length, np.int64)
    is_active = np.zeros(length, bool)
    for source in some:
        for counts in _counts(store, source, span, "seconds"):
            places = counts["time"] - span.start
            rows += np.bincount(places, counts[_row_column(source)], length).astype(np.int64)
            is_active[places] = True
    return span.start + np.flatnonzero(is_active), rows[is_active]
