"""Maintenance windows: times that neither alert nor teach, and when the recurring ones fall."""

import calendar
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from hwdetect.clock import DAY, MONTH, WEEK, Span, local_time
from hwdetect.store.database import Store

PERIODS = {"day": DAY, "week": WEEK, "month": MONTH}


class Window(NamedTuple):
    """`service` is None for a window on every service."""

    id: int
    start: int
    end: int
    service: str | None
    note: str
    every: str | None  # day, week or month, if it recurs
    zone: str | None  # on whose clock it does


def windows(store: Store) -> list[Window]:
    """Every window, in order of time."""
    query = f"SELECT {', '.join(Window._fields)} FROM maintenance ORDER BY start, id"
    return [Window(*row) for row in store.sql(query)]


def add(store: Store, window: Window) -> None:
    """Add a window, which gets an id of its own."""
    store.sql("INSERT INTO maintenance VALUES (NULL, ?, ?, ?, ?, ?, ?)", window[1:])


def remove(store: Store, number: int) -> bool:
    """Remove a window, and say whether there was one."""
    return store.sql("DELETE FROM maintenance WHERE id = ?", (number,)).rowcount > 0


def _later(start: datetime, every: str, count: int) -> datetime:
    """On the local clock. A month that is too short has the window on its last day."""
    if every != "month":
        return start + timedelta(seconds=count * PERIODS[every])
    year, month = divmod(start.year * 12 + start.month - 1 + count, 12)
    return start.replace(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))


def occurrences(window: Window, span: Span) -> Iterator[Span]:
    """A window's times, from a little before a span to a little after it."""
    if not window.every:
        yield Span(window.start, window.end)
        return
    first = local_time(window.start, window.zone or "UTC")
    period = PERIODS[window.every]
    for count in range(max((span.start - window.end) // period - 1, 0), (span.end - window.start) // period + 2):
        start = int(_later(first, window.every, count).timestamp())
        yield Span(start, start + window.end - window.start)
