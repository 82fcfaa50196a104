"""What time it is, for deciding which intervals are over."""

import time
from typing import NamedTuple

from hwdetect.clock import ALWAYS, DAY, MINUTE, iso_time
from hwdetect.counts.source import FLOW_LOGS, Source
from hwdetect.errors import log
from hwdetect.store import Store, sources

_LOOKED_AT = 8  # sources
_LEAST_STRAYED = 10 * MINUTE


class _End(NamedTuple):
    """The end of one stretch that a source covers."""

    time: int
    source: int
    in_order: bool  # whether nothing earlier is still to come, as it may in a flow log
    alone: bool  # whether it is a file's only row
    quiet: int


_NO_END = _End(ALWAYS.start, 0, False, False, 0)


def _ends(source: Source) -> list[_End]:
    times = source.spans[:, 1].tolist() or [source.last + 1]
    alone = source.records == 1 and source.format != "series"
    return [_End(end, source.id, source.format not in FLOW_LOGS, alone, source.quiet) for end in times]


def _is_stray(last: _End, before: _End) -> bool:
    return last.alone and not before.alone and last.time - before.time > max(_LEAST_STRAYED, 5 * before.quiet)


class DataClock:
    """The newest data's time, plus the time that has passed since it came. So a replay runs at its own pace."""

    def __init__(self, store: Store, grace: int | None, live: bool) -> None:
        self._store = store
        self._grace = grace
        self.source = 0
        self.newest = ALWAYS.start
        self._in_order = False
        self._arrived = time.monotonic()
        self._opened: int | None = None
        self._stray = _NO_END
        self.heard()
        if live:  # a feed tells nothing of the time before it was opened, nor what year it is if the store is old
            self._opened = int(time.time())

    def heard(self) -> None:
        """Data has arrived. A stray time in the future is passed over."""
        with self._store.reading():
            found = sources.newest(self._store, _LOOKED_AT)
        ends = sorted(end for source in found for end in _ends(source))
        ends = [end for end in ends if end.time <= time.time() + DAY] or ends or [_NO_END]
        if len(ends) > 1 and _is_stray(ends[-1], ends[-2]):
            stray = ends.pop()
            if stray != self._stray:
                log.warning(
                    "A row is dated %s, far ahead of the rest, and does not move the clock.",
                    iso_time(stray.time - 1, "UTC"),
                )
            self._stray = stray
        latest = ends[-1]
        self.source = latest.source
        self._in_order = latest.in_order
        if latest.time != self.newest or self._opened:
            self.newest = latest.time
            self._arrived = time.monotonic()
            self._opened = None

    @property
    def running(self) -> bool:
        """Whether it can tell the time."""
        return bool(self.source) and (self._opened is None or self._opened - self.newest < DAY)

    @property
    def silent_since(self) -> int:
        """When the present silence began."""
        return max(self._opened or self.newest, self.newest)

    def complete_until(self, interval: int) -> int:
        """The time before which all data should have come. A flow log has a connection only once that is over."""
        grace = self._grace or min(max(interval // 5, 2), MINUTE)
        waited = self.silent_since + int(time.monotonic() - self._arrived) - grace
        return max(waited, self.newest) if self._in_order and not self._grace else waited
