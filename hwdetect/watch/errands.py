"""Long work that no alert should wait for: fitting, replaying the past, planning a prune and writing the page.

An errand only reads the store. The watch's own thread takes its result, and does any writing.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from hwdetect.garbage import give_memory_back
from hwdetect.store import Store, open_store

T = TypeVar("T")


class Errands:
    """They run one after another in a thread of their own, or else at once in the caller's."""

    def __init__(self, store: Store, in_background: bool = False) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, "errands") if in_background else None
        self._abandoned = threading.Event()

    @property
    def in_background(self) -> bool:
        """Whether the caller goes on while one runs. Without a write-ahead log, it could not write meanwhile."""
        return self._thread is not None and self._store.has_log

    def start(self, work: Callable[[Store], T], at_once: bool = False) -> Future[T]:
        """The future of some work. It is done on return if `at_once`, or if there is no background."""
        if self._thread and self.in_background and not at_once:
            return self._thread.submit(self._with_own_connection, work)
        future: Future[T] = Future()
        try:
            future.set_result(work(self._store))
        except Exception as error:
            future.set_exception(error)
        return future

    def _with_own_connection(self, work: Callable[[Store], T]) -> T:
        with open_store(self._store.path, create=True, check=False) as store:
            store.read_only = True
            store.abandoned = self._abandoned
            give_memory_back()  # of whatever the last errand's result has replaced
            try:
                return work(store)
            finally:
                give_memory_back()

    def wait_for(self, future: Future[Any], seconds: float | None) -> None:
        """Until it is done, or for some time at most."""
        wait([future], seconds)

    def finish(self) -> None:
        """Wait for those that have been started. Later ones run at once."""
        if self._thread:
            self._thread.shutdown()
            self._thread = None

    def abandon(self) -> None:
        """The same, but each fails at its next look into the store. The next watch does them again."""
        self._abandoned.set()
        self.finish()
