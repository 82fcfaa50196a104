"""What time it is in a store. `watch`, `report`, `prune` and `--since` all ask here.

It is where the bulk of the data ends. A few rows far beyond that are taken to be misdated: they stay in the store, and
count once the rest has caught up with them, or more have joined them.
"""

import time
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

from hwdetect.clock import ALWAYS, DAY, HOUR, MINUTE, Span
from hwdetect.counts.packing import unpack
from hwdetect.counts.source import Source
from hwdetect.counts.spans import FAR, merged
from hwdetect.counts.tables import FIRST_NETWORK, MINUTE_COUNT
from hwdetect.store import ready_made, sources
from hwdetect.store.database import Store

FEW = 100  # rows or packets
_FEW_IN_THE_FUTURE = 10_000  # the wall clock speaks against these too
_BULK = 10  # times as many as the few
_POINT = 10  # rows that a point of a ready-made series is worth
_HABIT = 5  # so many long gaps show that data is sparse; and a gap is far if it is so many times the usual
_FIRST_LOOK = 8  # sources


class Present(NamedTuple):
    """In a store without data, both times are `ALWAYS.start`."""

    data_end: int  # when the bulk of the data ends
    time: int  # the same, or the end of the silence that `watch` has heard since
    source: int  # the id of the capture or log that ends there; 0 if none does
    ahead: int | None  # when the first of the rows that are taken to be misdated is dated


class _Stretch(NamedTuple):
    """A time with data, and how many rows it holds."""

    start: int
    end: int
    rows: int
    source: int


def _rows_by_minute(store: Store, source: Source, span: Span) -> Iterator[tuple[int, int]]:
    """Each minute of a source that meets a span, the latest first, with its sessions; of a capture, its packets."""
    column = "packets" if source.format == "capture" else "sessions"
    query = "SELECT minutes FROM blocks WHERE source = ? AND hour > ? AND hour < ? ORDER BY hour DESC"
    for (blob,) in store.sql(query, (source.id, span.start - HOUR, span.end)):
        counts = unpack(blob, MINUTE_COUNT)
        counts = counts[(counts["service"] < FIRST_NETWORK) & (counts[column] > 0)]
        minutes, places = np.unique(counts["time"], return_inverse=True)
        for minute, rows in zip(minutes[::-1].tolist(), np.bincount(places, counts[column])[::-1], strict=True):
            if span.start - MINUTE < minute < span.end:
                yield minute, int(rows)


def _of_small_file(store: Store, source: Source) -> Iterator[_Stretch]:
    """It has too few rows to show which of them belong together, so each speaks for its own minute alone."""
    yield _Stretch(source.last, source.last + 1, 0, source.id)
    yield from (_Stretch(end - 1, end, 0, source.id) for end in source.spans[-1:, 1].tolist())
    for minute, rows in _rows_by_minute(store, source, ALWAYS):
        yield _Stretch(minute, min(minute + MINUTE, source.last + 1), rows, source.id)


def _of_large_file(store: Store, source: Source) -> Iterator[_Stretch]:
    """The spans that it covers, and its last second. Rows are counted only until there are enough to be believed."""
    spans = merged(np.r_[source.spans, [[source.last, source.last + 1]]], FAR).tolist()
    counted = 0
    while len(spans) > 1 and counted <= _FEW_IN_THE_FUTURE:
        start, end = spans.pop()
        rows = sum(rows for _, rows in _rows_by_minute(store, source, Span(spans[-1][1] + MINUTE, end)))
        yield _Stretch(start, end, rows, source.id)
        counted += rows
    yield _Stretch(*spans[-1], max(source.records - counted, 0), source.id)  # type: ignore[call-arg]


def _of_series_file(store: Store, source: Source) -> tuple[list[_Stretch], int]:
    """Its last points, and its step."""
    looked_at = 2 * _BULK * FEW // _POINT
    tails = [points["time"][-looked_at:] for _, points in ready_made.of_source(store, source.id)]
    times = np.unique(np.concatenate([[source.last], *tails]))[-looked_at:]
    step = max((int(np.median(np.diff(tail))) for tail in tails if len(tail) > 1), default=0)
    return [_Stretch(one, one + 1, _POINT, 0) for one in times.tolist()], step


def _joined(stretches: list[_Stretch], bridge: float) -> list[_Stretch]:
    """In order, and as one where at most `bridge` seconds lie between."""
    joined: list[_Stretch] = []
    for stretch in sorted(stretches):
        if joined and stretch.start - joined[-1].end <= bridge:
            before = joined.pop()
            later = max(before, stretch, key=lambda one: one.end)
            stretch = later._replace(start=before.start, rows=before.rows + stretch.rows)
        joined.append(stretch)
    return joined


def _usual_gap(stretches: list[_Stretch]) -> int:
    """The fifth-longest between them. Those among the last few rows are in doubt, and do not count."""
    later_rows = np.cumsum([one.rows for one in reversed(stretches)])[::-1]
    gaps = [stretches[n].start - stretches[n - 1].end for n in range(1, len(stretches)) if later_rows[n] > FEW]
    return sorted(gaps)[-_HABIT] if len(gaps) >= _HABIT else 0


def _islands(store: Store, newest: list[Source]) -> list[_Stretch]:
    """The data of some sources, parted where a gap is far longer than is usual for them."""
    stretches: list[_Stretch] = []
    pauses = []
    for source in newest:
        pause = source.quiet
        if source.format == "series":
            points, pause = _of_series_file(store, source)
            stretches += points
        else:
            stretches += (_of_large_file if source.records > FEW else _of_small_file)(store, source)
        if source.format == "series" or source.records > FEW:
            pauses.append(pause)
    stretches = _joined(stretches, FAR)
    return _joined(stretches, _HABIT * max(_usual_gap(stretches), median(pauses or [0])))


def _is_doubtful(store: Store, island: _Stretch, rows_from_it: int, rows_before: int) -> bool:
    """Whether the data from an island on is too little to move the clock so far."""
    wall_clock = time.time()
    if island.start > wall_clock + DAY:
        return True
    is_current = island.start - FAR <= wall_clock <= island.end + FAR
    if is_current or sources.was_listening(store, Span(island.start - FAR, island.end + 1)):
        return False
    few = _FEW_IN_THE_FUTURE if island.start > wall_clock else FEW
    return rows_from_it <= few and rows_before > max(FEW, _BULK * min(rows_from_it, FEW))


def _bulk(store: Store, islands: list[_Stretch]) -> int:
    """The place of the last island that is believed."""
    rows_before = sum(island.rows for island in islands)
    rows_from_it = 0
    for place in range(len(islands) - 1, 0, -1):
        island = islands[place]
        rows_before -= island.rows
        is_far_in_the_future = island.start > time.time() + DAY
        rows_from_it += 0 if is_far_in_the_future else island.rows
        if not _is_doubtful(store, island, rows_from_it, rows_before):
            return place
    return 0


def present(store: Store) -> Present:
    """It looks at ever more of the sources that end last, until the others could not change the answer."""
    count = _FIRST_LOOK
    while newest := sources.newest(store, count) if store.exists else []:
        islands = _islands(store, newest)
        place = _bulk(store, islands)
        bulk = islands[place]
        is_sure = sum(island.rows for island in islands[: place + 1]) > (_BULK + 1) * FEW and bulk.start < time.time()
        if len(newest) < count or (is_sure and bulk.end > min(source.last for source in newest)):
            ahead = next((island.start for island in islands[place + 1 :]), None)
            return Present(bulk.end, sources.end_of_silence(store, bulk.end), bulk.source, ahead)
        count *= 4
    return Present(ALWAYS.start, ALWAYS.start, 0, None)
