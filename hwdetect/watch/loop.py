"""`watch`: its feeds, and the loop that takes them to the watcher."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.ingestion.inputs import STDIN
from hwdetect.ingestion.run import remember, with_remembered
from hwdetect.options.commands import Options
from hwdetect.options.general import Grid, Place
from hwdetect.options.ingest import ReadOptions
from hwdetect.options.watch import Notifying, Watching, parse_address
from hwdetect.store import Store, open_store, outbox, watch_runs
from hwdetect.store.guard import StoreGuard, guarded
from hwdetect.watch.announcer import Emit
from hwdetect.watch.errands import Errands
from hwdetect.watch.exporter_log import ExporterLog
from hwdetect.watch.feeds import Feed, Pipe, silence_is_real
from hwdetect.watch.folder import Folder
from hwdetect.watch.html_report import HtmlReport
from hwdetect.watch.lock import only_watch
from hwdetect.watch.metrics import MetricsServer
from hwdetect.watch.notifying.couriers import Post
from hwdetect.watch.notifying.messages import Line
from hwdetect.watch.notifying.receivers import receivers_of
from hwdetect.watch.refitter import DEFAULT_INTERVAL
from hwdetect.watch.routers import Routers
from hwdetect.watch.step import Watch

_POLL = 0.5  # seconds
_SLOW_STEP = 0.5
_LAST_WAIT = 2.0  # for a receiver, once told to stop


def _check(path: str | None, options: Options) -> None:
    collecting = options[Watching].addresses
    if not (path or collecting):
        raise UsageError("Give a folder, a file or - to watch, or a port with --netflow or --sflow.")
    if collecting and options[Watching].once:
        raise UsageError("--once takes what a folder holds now, so it cannot listen to routers.")
    if page := options[Watching].page:
        if Path(page).resolve() == options[Place].path.resolve():
            raise UsageError(f"--page {page} is the store. Name another file.")
        if not Path(page).parent.is_dir():
            raise HwdetectError(f"--page {page}: there is no such folder.")
    if path and path != STDIN and not (os.path.isdir(path) or os.path.isfile(path)):
        raise HwdetectError(f"{path}: there is no such folder or file. Check the path; for a pipe, give -.")


class _Publisher:
    """The lines, what `status` reads, the exporters' log, and the gauges and the HTML report if they are asked for."""

    def __init__(self, store: Store, options: Options, emit: Emit, errands: Errands, stack: ExitStack) -> None:
        watching = options[Watching]
        self._store = store
        self._emit = emit
        self._interval = options[Grid].seconds or DEFAULT_INTERVAL
        self._run: watch_runs.Run | None = None
        self._exporter_log = ExporterLog(store)
        self._html = HtmlReport(Path(watching.page), store, options, errands) if watching.page else None
        self._metrics = None
        if watching.metrics:
            self._metrics = MetricsServer(parse_address(watching.metrics, "--metrics"))
            stack.callback(self._metrics.close)

    def tell(self, line: Line) -> None:
        """Print a line. The HTML report is then out of date."""
        self._emit(line)
        if self._html:
            self._html.note_news()

    def note_feeds(self, feeds: list[Feed]) -> None:
        """Keep their names and their problems, if those have changed."""
        problems = [problem for feed in feeds for problem in feed.problems]
        run = watch_runs.Run([feed.name for feed in feeds], self._interval, list(dict.fromkeys(problems)))
        if run != self._run:
            with self._store.writing():
                watch_runs.save_run(self._store, run)
            self._run = run

    def publish(self, watcher: Watch, final: bool) -> None:
        """Show what a step has found."""
        self._exporter_log.update(watcher.now)
        if self._metrics:
            with self._store.reading():
                waiting = sum(outbox.waiting(self._store).values())
            self._metrics.update(watcher.standing, watcher.newest, waiting, self._exporter_log.healths)
        if self._html:
            self._html.refresh(watcher.standing.until, final)


@contextmanager
def _posting(post: Post, guard: StoreGuard, stopped: Callable[[], bool]) -> Iterator[Post]:
    """However the watch ends, the outbox gets a last round, unless it is now another store's."""
    try:
        yield post
    finally:
        guard.check()
        if stopped():
            post.close(_LAST_WAIT)
        else:
            post.close()


@contextmanager
def _open_feeds(path: str | None, store: Store, reading: ReadOptions, options: Options) -> Iterator[list[Feed]]:
    """After an error, the collectors' files wait for the next run. Otherwise they are stored."""
    with store.writing():
        remember(store, reading)
    with ExitStack() as stack:
        ports = []
        for protocol, address in options[Watching].addresses.items():
            ports.append(Routers(store, protocol, address, reading))
            stack.callback(ports[-1].stop)
        feeds: list[Feed] = [*ports]
        if path == STDIN:
            feeds.append(Pipe(store, reading))
        elif path:
            feeds.append(Folder(store, path, reading, follow=not options[Watching].once))
        yield feeds
        for port in ports:
            port.close()


def _end_of_rest(step_began: float) -> float:
    """After a slow step, the feeds get as long again, so that they keep up."""
    took = time.monotonic() - step_began
    return step_began + 2 * took if took > _SLOW_STEP else 0.0


def watch(path: str | None, options: Options, emit: Emit, stopped: Callable[[], bool]) -> None:
    """Follow a folder, a file, standard input or routers, until that ends or `stopped` says so."""
    _check(path, options)
    once = options[Watching].once
    receivers = receivers_of(options[Notifying])
    with ExitStack() as stack:
        stack.enter_context(only_watch(options[Place].path, wait=once, stopped=stopped))
        store = stack.enter_context(open_store(options[Place].path, create=True))
        reading = with_remembered(store, options[ReadOptions])
        errands = Errands(store)
        publisher = _Publisher(store, options, emit, errands, stack)
        guard = stack.enter_context(guarded(store))
        post = stack.enter_context(_posting(Post(store, receivers), guard, stopped))
        stack.enter_context(errands.background())
        watcher = Watch(store, options, publisher.tell, post, errands)
        feeds = stack.enter_context(_open_feeds(path, store, reading, options))
        publisher.note_feeds(feeds)
        rest_until = 0.0
        has_ended = final = False
        while not (final or stopped()):
            for feed in feeds:
                feed.poll(_POLL / len(feeds))
            guard.settle()
            publisher.note_feeds(feeds)
            has_ended = any(feed.ended for feed in feeds)
            final = has_ended or (once and path != STDIN)
            if final or time.monotonic() >= rest_until:
                began = time.monotonic()
                watcher.step(final=final, hears=silence_is_real(feeds))
                rest_until = _end_of_rest(began)
                publisher.publish(watcher, final)
    if has_ended:
        log.log(logging.INFO if once else logging.WARNING, "Standard input has ended, so nothing more is watched.")
