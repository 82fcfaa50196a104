"""Keeping the HTML report fresh while watching."""

import io
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from hwdetect.analysis.resumed_report import report_on
from hwdetect.clock import ALWAYS, MINUTE, WEEK
from hwdetect.errors import FatalError, HwdetectError, log
from hwdetect.files import written_whole
from hwdetect.options.commands import Options
from hwdetect.options.general import Period
from hwdetect.store import Store, checkpoints
from hwdetect.watch.errands import Errand, Errands

_REST = 10  # times as long as the HTML report last took, so that it never has more than a tenth of a core


class _Written(NamedTuple):
    """What the errand brings back."""

    offers: list[checkpoints.Offer]  # from which the next HTML report can go on
    error: OSError | HwdetectError | None
    rest_until: float  # by the machine's clock


@contextmanager
def _each_warning_once(said: set[object]) -> Iterator[None]:
    """For this thread. The report would repeat its warnings with every HTML report."""
    thread = threading.get_ident()

    def is_new(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        was_said = record.msg in said
        said.add(record.msg)
        return not was_said

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def _write(store: Store, path: Path, options: Options, said: set[object]) -> _Written:
    from hwdetect.rendering.html import write_html

    began = time.monotonic()
    offers: list[checkpoints.Offer] = []
    failure = None
    try:
        with _each_warning_once(said), report_on(store, options, unsaved=offers) as report, written_whole(path) as file:
            stream = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
            try:
                write_html(report, stream)
            finally:
                stream.detach()
    except FatalError:
        raise
    except (OSError, HwdetectError) as error:
        failure = error
    ended = time.monotonic()
    return _Written(offers, failure, ended + _REST * (ended - began))


class HtmlReport:
    """The last week's report, written whole by an errand."""

    def __init__(self, path: Path, store: Store, options: Options, errands: Errands) -> None:
        self._path = path
        self._store = store
        self._options = options
        self._writing: Errand[_Written] = Errand(errands)
        self._until = ALWAYS.start
        self._has_news = False
        self._may_write = 0.0
        self._failing = False
        self._said: set[object] = set()  # the report's warnings so far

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
        self._finish_if_written()
        if not self._writing.is_out and self._is_due(until, final):
            self._until = until
            self._has_news = False
            options = self._options.replaced(Period(since=datetime.fromtimestamp(until - WEEK, UTC)))
            self._writing.start(partial(_write, path=self._path, options=options, said=self._said))
            self._finish_if_written()

    def _finish_if_written(self) -> None:
        if not self._writing.is_back:
            return
        written = self._writing.take()
        for offer in written.offers:
            checkpoints.offer(self._store, offer)
        if written.error and not self._failing:
            log.warning("%s was not written: %s", self._path, written.error)
        self._failing = written.error is not None
        self._may_write = written.rest_until
