"""What time it is, for deciding which intervals are over."""

import time

from hwdetect.clock import ALWAYS, DAY, MINUTE
from hwdetect.store import Store, sources


class DataClock:
    """The newest data's time, plus the time that has passed since it came. So a replay runs at its own pace."""

    def __init__(self, store: Store, grace: int | None, piped: bool) -> None:
        self._store, self._grace = store, grace
        self.source, self.newest, self._in_order = 0, ALWAYS.start, False
        self._arrived = time.monotonic()
        self._opened: int | None = None
        self.heard()
        if piped:  # a pipe tells nothing of the time before it was opened, nor what year it is if the store is old
            self._opened = int(time.time())

    def heard(self) -> None:
        """Data has arrived. A stray time far in the future is passed over."""
        with self._store.reading():
            found = sources.find(self._store, "id IN (SELECT id FROM sources ORDER BY last DESC LIMIT 8)")
        ends = [
            (int(end), source.id, source.format in ("capture", "list", "series"))
            for source in found
            for end in (source.spans[:, 1] if len(source.spans) else [source.last + 1])
        ]
        sane = [entry for entry in ends if entry[0] <= time.time() + DAY]
        newest, self.source, self._in_order = max(sane or ends, default=(ALWAYS.start, 0, False))
        if newest != self.newest or self._opened:
            self.newest, self._arrived, self._opened = newest, time.monotonic(), None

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
