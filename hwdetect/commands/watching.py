"""`watch`: its feeds, and the loop that takes them to the watcher."""

import logging
import os
from collections.abc import Callable
from contextlib import ExitStack

from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.ingestion.listing import STDIN
from hwdetect.ingestion.run import remember, with_remembered
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.options.reading import ReadOptions
from hwdetect.options.watching import Collecting, Watching
from hwdetect.store import open_store
from hwdetect.watch.announcing import Emit
from hwdetect.watch.folder import Folder
from hwdetect.watch.following import Feed, Pipe, first_of
from hwdetect.watch.loop import Watch
from hwdetect.watch.routers import Routers

_POLL = 0.5  # seconds


def _check(path: str | None, options: Options) -> None:
    collecting = options[Collecting].addresses
    if not (path or collecting):
        raise UsageError("Give a folder, a file or - to watch, or a port with --netflow or --sflow.")
    if collecting and options[Watching].once:
        raise UsageError("--once takes what a folder holds now, so it cannot listen to routers.")
    if path and path != STDIN and not (os.path.isdir(path) or os.path.isfile(path)):
        raise HwdetectError(f"{path}: there is no such folder or file. Check the path; for a pipe, give -.")


def watch(path: str | None, options: Options, emit: Emit, stopped: Callable[[], bool]) -> None:
    """Follow a folder, a file, standard input or routers, until that ends or `stopped` says so."""
    _check(path, options)
    once = options[Watching].once
    with open_store(options[Place].path, create=True) as store, ExitStack() as stack:
        reading = with_remembered(store, options[ReadOptions])
        watcher = Watch(store, options, emit, live=path in (None, STDIN))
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
            earliest = first_of(*(feed.poll(_POLL / len(feeds)) for feed in feeds))
            final = feeds[-1].ended or (once and path != STDIN)
            watcher.step(earliest, final)
        for feed in routers:
            feed.close()
        if feeds[-1].ended:
            log.log(logging.INFO if once else logging.WARNING, "Standard input has ended, so nothing more is watched.")
