"""What time it is in a store. `watch`, `report`, `prune` and `--since` all ask here.

It is where the bulk of the data ends. A few rows beyond a gap are taken to be misdated: they stay in the store, and
count once the rest has caught up with them, or more have joined them. docs/inputs.md has the numbers.
"""

import time
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, nth_largest
from hwdetect.clock import ALWAYS, DAY, HOUR, Span
from hwdetect.counts.source import Source
from hwdetect.counts.spans import FAR, HABIT, trickle_length
from hwdetect.store import sources
from hwdetect.store.database import Store
from hwdetect.store.islands import FEW, FEW_IN_THE_FUTURE, Island, islands_of, packets_within, rows_by_second

_HANDFUL = 10  # rows
_BULK = 10  # times as many as the few
_FIRST_LOOK = 8  # sources
_LONGEST_OUTAGE = 100  # steps, for which a poller may have been down
_LEAST_GAP = 5  # seconds
_UNUSUAL = 3  # times the usual gap, which is the fifth-longest between the rows of the hour before


class Present(NamedTuple):
    """In a store without data, both times are `ALWAYS.start`."""

    data_end: int  # when the bulk of the data ends
    time: int  # the same, or the end of the silence that `watch` has heard since
    source: int = 0  # the id of a capture or log that reaches there, if any does
    ahead: int | None = None  # when the first of the rows that are taken to be misdated is dated
    rows_ahead: int = 0


def _meets_silence(store: Store, island: Island) -> bool:
    """Whether `watch` has listened up to an island, or from its end on. It records a silence a little late."""
    slack = FAR if island.rows > _HANDFUL else 1
    return sources.was_listening(store, Span(island.start - slack, island.end + 1))


def _is_blatant(store: Store, newest: list[Source], island: Island, before: Island) -> bool:
    """Whether it has more packets than the half hour before the gap. A flood may be few rows, and must be judged."""
    usual = packets_within(store, newest, Span(before.end - HOUR // 2, before.end))
    return packets_within(store, newest, Span(island.start, island.end)) > usual > 0


def _is_believed(store: Store, newest: list[Source], earlier: list[Island], island: Island, rows: int) -> bool:
    """Whether an island moves the clock. `rows` are its own, and those of the doubted islands after it."""
    wall_clock = time.time()
    if island.start > wall_clock + DAY:
        return False
    is_past = island.start <= wall_clock
    has_many_rows = rows > (FEW if is_past else FEW_IN_THE_FUTURE)
    has_no_bulk_before_it = sum(one.rows for one in earlier) <= max(FEW, _BULK * min(rows, FEW))
    ends_a_pollers_outage = is_past and island.start - earlier[-1].end < _LONGEST_OUTAGE * island.step
    if has_many_rows or has_no_bulk_before_it or ends_a_pollers_outage or _meets_silence(store, island):
        return True
    if island.start > wall_clock + FAR:
        return False
    is_current = wall_clock <= island.end + FAR
    weak_signs = island.rows > _HANDFUL, is_current, _is_blatant(store, newest, island, earlier[-1])
    return sum(weak_signs) >= 2


def _last_believed(store: Store, newest: list[Source], islands: list[Island]) -> int:
    """The place of the last island that moves the clock."""
    rows = 0
    for place in range(len(islands) - 1, 0, -1):
        island = islands[place]
        rows += island.rows if island.start <= time.time() + DAY else 0
        if _is_believed(store, newest, islands[:place], island, rows):
            return place
    return 0


def _gap_before_near_strays(store: Store, seconds: Array, rows: Array) -> int | None:
    """Its place among the gaps between some seconds, of which each has some rows. None if there are no such strays."""
    gaps = np.diff(seconds)
    gap_ends = seconds[1:].tolist()
    rows_after_gap = np.cumsum(rows[::-1])[::-1][1:]
    is_in_doubt = rows_after_gap <= np.clip(rows.sum() // _BULK, _HANDFUL, FEW)
    usual = np.diff(seconds[:-1][~is_in_doubt & (rows[:-1] > 0)])  # a long flow fills every second while it lasts
    if rows.sum() <= FEW or not len(usual):
        return None
    longest_usual = max(_LEAST_GAP, _UNUSUAL * nth_largest(usual, HABIT))
    # A much longer gap is within an island only if the data has had such gaps before.
    is_unusual = is_in_doubt & (gaps > longest_usual) & (gaps <= 2 * FAR)
    for first in np.flatnonzero(is_unusual).tolist():
        if not sources.was_listening(store, Span(gap_ends[first] - 1, gap_ends[first])):
            past_gaps = gaps[first : bisect_right(gap_ends, time.time())]
            after_trickle = first + trickle_length(past_gaps)
            return after_trickle if after_trickle < len(gaps) else None
    return None


def _without_near_strays(store: Store, newest: list[Source], bulk: Island) -> tuple[Island, list[Island]]:
    """An island without a last few rows that lie just ahead of the rest; and those, if there are any.

    In busy traffic even a minute's gap would be an outage. The rest also comes this near to rows that were far ahead.
    """
    if bulk.step:  # it ends in a ready-made series, whose points are not among the rows
        return bulk, []
    seconds, rows = rows_by_second(store, newest, Span(max(bulk.start, bulk.end - FAR - HOUR), bulk.end))
    gap = _gap_before_near_strays(store, seconds, rows)
    if gap is None:
        return bulk, []
    end = int(seconds[gap]) + 1
    # A silence is recorded under this source, and must not go when the strays' own file is forgotten.
    reaching = [one.id for one in newest if one.format != "series" and one.first < end <= one.last + 1]
    rest = bulk._replace(end=end, source=min(reaching, default=bulk.source))
    strays = bulk._replace(start=int(seconds[gap + 1]), rows=int(rows[gap + 1 :].sum()))
    if strays.start <= time.time() and _is_blatant(store, newest, strays, rest):
        return bulk, []
    return rest, [strays]


def present(store: Store) -> Present:
    """It looks at ever more of the sources that end last, until the others could not change the answer."""
    count = _FIRST_LOOK
    while store.exists and (newest := sources.newest(store, count)):
        islands = islands_of(store, newest)
        place = _last_believed(store, newest, islands)
        bulk, near = _without_near_strays(store, newest, islands[place])
        has_enough = sum(one.rows for one in islands[: place + 1]) > (_BULK + 1) * FEW and bulk.start < time.time()
        others_end_before = bulk.end > min(source.last for source in newest)
        if len(newest) < count or (has_enough and others_end_before):
            ahead = near + islands[place + 1 :]
            now = sources.end_of_silence(store, bulk.end)
            return Present(bulk.end, now, bulk.source, ahead[0].start if ahead else None, sum(o.rows for o in ahead))
        count *= 4
    return Present(ALWAYS.start, ALWAYS.start)
