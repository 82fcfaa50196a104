"""When maintenance windows fall, recurring ones included."""

import calendar
from collections.abc import Iterator
from datetime import datetime, timedelta

from hwdetect.clock import DAY, MONTH, WEEK, Span, local_time
from hwdetect.store.maintenance import Window

PERIODS = {"day": DAY, "week": WEEK, "month": MONTH}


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
