"""Keeping the HTML report fresh while watching."""

import io
import time
from datetime import UTC, datetime
from pathlib import Path

from hwdetect.clock import ALWAYS, MINUTE, WEEK
from hwdetect.commands.reporting import report_on
from hwdetect.errors import FatalError, HwdetectError, log
from hwdetect.files import written_whole
from hwdetect.options.commands import Options
from hwdetect.options.general import Period
from hwdetect.store import Store

_REST = 10  # times as long as the page last took, so that it never has more than a tenth of the watch's time


class Page:
    """The last week's report, written whole."""

    def __init__(self, path: Path, store: Store, options: Options) -> None:
        self._path = path
        self._store = store
        self._options = options
        self._until = ALWAYS.start
        self._has_news = False
        self._may_write = 0.0
        self._failing = False

    def note_news(self) -> None:
        """An incident has opened, changed or closed."""
        self._has_news = True

    def _is_due(self, until: int, final: bool) -> bool:
        if until == ALWAYS.start:  # nothing has been judged yet
            return False
        is_stale = self._has_news or abs(until - self._until) >= MINUTE
        return final or (is_stale and time.monotonic() >= self._may_write)

    def refresh(self, until: int, final: bool) -> None:
        """Write it if there is news, or another minute has been judged. A failure does not stop the watch."""
        from hwdetect.rendering.html import write_html

        if not self._is_due(until, final):
            return
        began = time.monotonic()
        self._until = until
        self._has_news = False
        options = self._options.replaced(Period(since=datetime.fromtimestamp(until - WEEK, UTC)))
        try:
            with report_on(self._store, options) as report, written_whole(self._path) as file:
                stream = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
                try:
                    write_html(report, stream)
                finally:
                    stream.detach()
            self._failing = False
        except FatalError:
            raise
        except (OSError, HwdetectError) as error:
            if not self._failing:
                log.warning("%s was not written: %s", self._path, error)
            self._failing = True
        self._may_write = time.monotonic() + _REST * (time.monotonic() - began)
