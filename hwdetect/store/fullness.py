"""Up to when a store is full enough of data for a prune to count back from there.

Rows that are many enough to move the present may be misdated all the same, and a prune cannot be undone. So it asks for
more: over every time that ends there, the data must come at a tenth of its usual pace or better.
"""

import math
from collections import Counter, defaultdict
from functools import cache, partial
from itertools import accumulate

import numpy as np

from hwdetect.arrays import Array, nth_largest
from hwdetect.clock import DAY, HOUR, Span
from hwdetect.counts.source import Source
from hwdetect.counts.spans import HABIT
from hwdetect.store import ready_made, sources
from hwdetect.store.database import Store
from hwdetect.store.islands import FEW, POINT_ROWS, rows_within

_THIN = 0.1  # of the usual pace
_STRETCH = 100  # hours with data, at most. The fullest such stretch sets the usual pace
_SOME = POINT_ROWS  # rows in a day, so that a daily series has enough


class Fullness:
    """How full each hour of a span is. A hundred rows fill an hour, so a burst or a flood vouches for no others."""

    def __init__(self, store: Store, span: Span) -> None:
        self._store = store
        self._covering: dict[int, dict[int, Source]] = defaultdict(dict)  # the captures and logs of each hour, by id
        self._points: Counter[int] = Counter()  # of ready-made series, in each hour
        for source in sources.reaching_past(store, span.start):
            for start, end in source.spans.clip(*span).tolist():
                for hour in range(start // HOUR * HOUR, end, HOUR):
                    self._covering[hour][source.id] = source
            for _, points in ready_made.of_source(store, source.id):
                times = points["time"]
                self._points.update((times[(times >= span.start) & (times < span.end)] // HOUR * HOUR).tolist())
        self.hours: Array = np.array(sorted(self._covering.keys() | self._points.keys()), np.int64)  # with any data

    def _rows(self, hour: int, enough: float) -> float:
        """The rows of an hour, up to some number."""
        counted = sum(rows_within(self._store, one, Span(hour, hour + HOUR)) for one in self._covering[hour].values())
        return min(counted + POINT_ROWS * self._points[hour], enough)

    def _has_some_rows(self, day: Span) -> bool:
        hours = self.hours[(self.hours >= day.start) & (self.hours < day.end)]
        return any(rows >= _SOME for rows in accumulate(self._rows(hour, _SOME) for hour in hours.tolist()))

    def is_steady_in(self, span: Span) -> bool:
        """Whether most days of a span have some rows each."""
        days = [Span(start, start + DAY) for start in range(span.start, span.end, DAY)]
        return 2 * sum(map(self._has_some_rows, days)) > len(days)

    def last_full_hour(self, before: int, keep: int) -> int:
        """The latest hour that a prune may count `keep` back from. The data before a time shows the usual pace."""
        hours: list[int] = self.hours.tolist()
        going = self.hours[self.hours < before]
        counts = np.array([self._rows(hour, FEW) for hour in going.tolist()])
        full = nth_largest(counts[counts > 0], HABIT)
        least_pace = _THIN * _usual_pace(self.hours, counts.clip(max=full))
        rows_of = cache(partial(self._rows, enough=full))

        def is_borne_out(last: int) -> bool:
            """Going back from an hour, whether the rows never fall behind the least pace."""
            rows = 0.0
            for place in range(last, 0, -1):
                rows += rows_of(hours[place])
                if rows >= least_pace * keep:  # enough for all the time that is kept
                    break
                if rows < least_pace * (hours[last] - hours[place - 1]):
                    return False
            return True

        return next(hours[last] for last in reversed(range(len(hours))) if is_borne_out(last))


def _usual_pace(hours: Array, rows: Array) -> float:
    """In rows a second, given those of the first hours. A gap before a misdated row does not count in full."""
    gaps = np.diff(hours[: max(len(rows), 2 * HABIT)])
    spacings = np.r_[gaps.clip(max=nth_largest(gaps, HABIT)), HOUR][: len(rows)]
    # A stretch must fit within the bulk of the data. The gaps around stray rows would make any pace look usual.
    bulk_hours = int((rows >= _THIN * rows.max()).sum())
    stretch = np.ones(min(math.ceil(bulk_hours / 2), _STRETCH))
    return float((np.convolve(rows, stretch, "valid") / np.convolve(spacings, stretch, "valid")).max())
