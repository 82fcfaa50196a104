"""Where files are scanned: on this machine's cores, or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from hwdetect import __version__
from hwdetect.arrays import Array
from hwdetect.counts.source import Scan
from hwdetect.errors import HwdetectError
from hwdetect.ingestion.listing import Input
from hwdetect.ingestion.scanning import scan_file
from hwdetect.readers.base import ReadOptions

_CONNECT_SECONDS = 10


class Workers(NamedTuple):
    """`start` begins a scan and returns a function that waits for it; `slots` may run at once."""

    start: Callable[[Input, ReadOptions, Array | None], Callable[[], Scan]]
    slots: int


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

    def start(item: Input, options: ReadOptions, promised: Array | None) -> Callable[[], Scan]:
        work = partial(scan_file, item.path, options, promised, step)
        # A pipe may block for ever, so it is read by the thread that Ctrl-C reaches.
        return pool.submit(work).result if item.stamp and promised is None else work

    pool, interrupted = ThreadPoolExecutor(jobs), False
    try:
        yield Workers(start, jobs)
    except KeyboardInterrupt:
        interrupted = True  # it may have left one of the pool's locks held, and then its threads never end
        raise
    finally:
        stopped.set()
        pool.shutdown(wait=not interrupted, cancel_futures=True)


def _scan_remotely(version: str, path: str, options: ReadOptions, promised: Array | None) -> Scan | HwdetectError:
    """Errors are returned, so that Dask does not log an ordinary bad file as a crash."""
    if version != __version__:
        return HwdetectError(f"a worker runs hwdetect {__version__}, not {version}. Install the same everywhere.")
    if not os.path.exists(path):
        return HwdetectError("a worker cannot see it. Every worker needs the files at the same path as here.")
    try:
        return scan_file(path, options, promised)
    except HwdetectError as error:
        return error


@contextmanager
def cluster_workers(address: str, advance: Callable[[int], None]) -> Iterator[Workers]:
    """A Dask cluster whose workers share this machine's storage. Dask repeats a lost worker's files."""
    try:
        from distributed import Client
    except ImportError:
        raise HwdetectError("--scheduler needs Dask. Install hwdetect with its `cluster` extra.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise HwdetectError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from None

    def start(item: Input, options: ReadOptions, promised: Array | None) -> Callable[[], Scan]:
        if not item.stamp:
            return partial(scan_file, item.path, options, promised, advance)
        future = client.submit(_scan_remotely, __version__, item.path, options, promised, pure=False)

        def result() -> Scan:
            try:
                scan = future.result()
            except Exception as error:  # whatever went wrong elsewhere, this file alone has failed
                raise HwdetectError(f"the cluster could not read it ({type(error).__name__}: {error}).") from None
            advance(item.size)
            if isinstance(scan, HwdetectError):
                raise scan
            return scan

        return result

    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise HwdetectError(f"The scheduler at {address} has no workers. Start one with `dask worker`.") from None
        yield Workers(start, sum(client.nthreads().values()))
