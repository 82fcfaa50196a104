"""`watch`: its feeds, and the loop that takes them to the watcher."""

import logging
import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from hwdetect.commands.page import Page
from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.ingestion.listing import STDIN
from hwdetect.ingestion.run import remember, with_remembered
from hwdetect.notifying.couriers import Post
from hwdetect.notifying.receivers import receivers_of
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.options.reading import ReadOptions
from hwdetect.options.watching import Collecting, Notifying, Publishing, Watching, parse_address
from hwdetect.store import open_store, outbox
from hwdetect.watch.announcing import Emit
from hwdetect.watch.folder import Folder
from hwdetect.watch.following import Feed, Pipe
from hwdetect.watch.loop import Watch
from hwdetect.watch.metrics import MetricsServer
from hwdetect.watch.routers import Routers

_POLL = 0.5  # seconds
_LAST_WAIT = 2.0  # for a receiver, once told to stop


def _check(path: str | None, options: Options) -> None:
    collecting = options[Collecting].addresses
    if not (path or collecting):
        raise UsageError("Give a folder, a file or - to watch, or a port with --netflow or --sflow.")
    if collecting and options[Watching].once:
        raise UsageError("--once takes what a folder holds now, so it cannot listen to routers.")
    if page := options[Publishing].page:
        if Path(page).resolve() == options[Place].path.resolve():
            raise UsageError(f"--page {page} is the store. Name another file.")
        if not Path(page).parent.is_dir():
            raise HwdetectError(f"--page {page}: there is no such folder.")
    if path and path != STDIN and not (os.path.isdir(path) or os.path.isfile(path)):
        raise HwdetectError(f"{path}: there is no such folder or file. Check the path; for a pipe, give -.")


def watch(path: str | None, options: Options, emit: Emit, stopped: Callable[[], bool]) -> None:
    """Follow a folder, a file, standard input or routers, until that ends or `stopped` says so."""
    _check(path, options)
    once = options[Watching].once
    receivers = receivers_of(options[Notifying])
    publishing = options[Publishing]
    address = parse_address(publishing.metrics, "--metrics") if publishing.metrics else None
    with open_store(options[Place].path, create=True) as store, ExitStack() as stack:
        reading = with_remembered(store, options[ReadOptions])
        metrics = stack.enter_context(closing(MetricsServer(address))) if address else None
        page = Page(Path(publishing.page), store, options) if publishing.page else None
        post = Post(store, receivers)
        stack.callback(lambda: post.close(_LAST_WAIT) if stopped() else post.close())
        watcher = Watch(store, options, emit, post=post)
        with store.writing():
            remember(store, reading)
        routers = []
        for protocol, address in options[Collecting].addresses.items():
            routers.append(Routers(store, protocol, address, reading))
            stack.callback(routers[-1].stop)
        feeds: list[Feed] = [*routers]
        if path:
            feeds.append(Pipe(store, reading) if path == STDIN else Folder(store, path, reading, follow=not once))
        final = False
        while not (final or stopped()):
            for feed in feeds:
                feed.poll(_POLL / len(feeds))
            final = feeds[-1].ended or (once and path != STDIN)
            watcher.step(final)
            if metrics:
                with store.reading():
                    metrics.update(watcher.standing, watcher.newest, sum(outbox.waiting(store).values()))
            if page:
                page.refresh(watcher.standing.until, final)
        for feed in routers:
            feed.close()
        if feeds[-1].ended:
            log.log(logging.INFO if once else logging.WARNING, "Standard input has ended, so nothing more is watched.")
