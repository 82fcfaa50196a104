"""Reading files on a Dask cluster whose workers share this machine's storage."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from hwdetect import __version__
from hwdetect.counts.source import Extract, Inherited
from hwdetect.errors import FatalError, HwdetectError, log
from hwdetect.ingestion.extraction import extract_file
from hwdetect.ingestion.inputs import Input
from hwdetect.ingestion.workers import Workers
from hwdetect.options.ingest import ReadOptions

_CONNECT_SECONDS = 10
_FIRST_WAIT = 2  # seconds for a worker, before saying so
WORKER_WAIT = 60


def _extract_remotely(
    wanted: str, path: str, options: ReadOptions, inherited: Inherited | None
) -> Extract | HwdetectError:
    """Errors are returned, so that Dask does not log an ordinary bad file as a crash."""
    if wanted != __version__:
        return HwdetectError(f"a worker runs hwdetect {__version__}, not {wanted}. Install the same everywhere.")
    if not os.path.exists(path):
        return HwdetectError("a worker cannot see it. Every worker needs the files at the same path as here.")
    try:
        return extract_file(path, options, inherited)
    except HwdetectError as error:
        return error


def _wait_for_a_worker(client: Any, address: str) -> None:
    with suppress(TimeoutError):
        return client.wait_for_workers(1, timeout=_FIRST_WAIT)
    log.warning("The scheduler at %s has no workers. Waiting %d seconds for one.", address, WORKER_WAIT)
    with suppress(TimeoutError):
        return client.wait_for_workers(1, timeout=WORKER_WAIT)
    raise FatalError(f"The scheduler at {address} has no workers. Start one with `dask worker {address}`.")


def check_versions(versions: Any) -> None:
    """Refuse a cluster that runs another Dask than this machine, given what `Client.get_versions` returns."""
    ours = versions["client"]["packages"]["distributed"]
    for name, found in {"the scheduler": versions["scheduler"], **versions["workers"]}.items():
        if (theirs := found.get("packages", {}).get("distributed")) != ours:
            raise HwdetectError(f"Dask is {ours} here, and {theirs} on {name}. Install the same version everywhere.")


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    from importlib.metadata import version  # it would add a tenth to the start of every ingest

    try:
        import distributed
    except ImportError:
        raise HwdetectError("--scheduler needs Dask. Install hwdetect with its `cluster` extra.") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it would print tracebacks for what is said below
    advice = f"Dask is {version('distributed')} here: check that it is the same there."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise HwdetectError(
                f"No Dask scheduler answers at {address}. Check the address, and that it runs."
            ) from None
        except Exception as error:  # another version may fail in any way
            raise HwdetectError(f"The scheduler at {address} refused us ({error!r}). {advice}") from None
        with client:
            try:
                check_versions(client.get_versions())
                _wait_for_a_worker(client, address)
                check_versions(client.get_versions())
            except HwdetectError:
                raise
            except Exception as error:
                raise HwdetectError(f"The scheduler at {address} was not understood ({error!r}). {advice}") from None
            yield client


def _result(future: Any, client: Any, address: str) -> Extract | HwdetectError:
    """Dask repeats a lost worker's files. With none left, it would wait for ever."""
    while True:
        try:
            return future.result(timeout=_CONNECT_SECONDS)
        except TimeoutError:
            _wait_for_a_worker(client, address)
        except Exception as error:  # whatever went wrong elsewhere, this file alone has failed
            return HwdetectError(f"the cluster could not read it ({type(error).__name__}: {error}).")


@contextmanager
def cluster_workers(address: str, advance: Callable[[int], None]) -> Iterator[Workers]:
    def start(item: Input, options: ReadOptions, inherited: Inherited | None) -> Callable[[], Extract]:
        if not item.stamp:
            return partial(extract_file, item.path, options, inherited, advance)
        future = client.submit(_extract_remotely, __version__, item.path, options, inherited, pure=False)

        def result() -> Extract:
            extract = _result(future, client, address)
            advance(item.size)
            if isinstance(extract, HwdetectError):
                raise extract
            return extract

        return result

    with _connected(address) as client:
        yield Workers(start, sum(client.nthreads().values()))
