"""Reading files on this machine's cores."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from hwdetect.counts.source import Extract, Inherited
from hwdetect.errors import HwdetectError
from hwdetect.ingestion.extraction import extract_file
from hwdetect.ingestion.inputs import Input
from hwdetect.options.ingest import ReadOptions


class Workers(NamedTuple):
    """`start` begins to read a file, and returns a function that waits for its extract."""

    start: Callable[[Input, ReadOptions, Inherited | None], Callable[[], Extract]]
    at_once: int  # how many files they can read


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(jobs: int, advance: Callable[[int], None]) -> Iterator[Workers]:
    """Threads, since the kernels and the decompressors release the GIL."""
    stopped = threading.Event()

    def step(size: int) -> None:
        if stopped.is_set():
            raise HwdetectError("stopped.")
        advance(size)

    def start(item: Input, options: ReadOptions, inherited: Inherited | None) -> Callable[[], Extract]:
        work = partial(extract_file, item.path, options, inherited, step)
        # A pipe may block for ever, so it is read by the thread that Ctrl-C reaches.
        return pool.submit(work).result if item.stamp and inherited is None else work

    pool = ThreadPoolExecutor(jobs)
    interrupted = False
    try:
        yield Workers(start, jobs)
    except KeyboardInterrupt:
        interrupted = True  # it may have left one of the pool's locks held, and then its threads never end
        raise
    finally:
        stopped.set()
        pool.shutdown(wait=not interrupted, cancel_futures=True)
