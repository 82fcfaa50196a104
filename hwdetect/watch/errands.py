"""Long work that no alert should wait for: fitting, replaying the past, planning a prune and writing the HTML report.

An errand only reads the store. The watch's own thread takes its result, and does any writing.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from hwdetect.memory import give_memory_back
from hwdetect.store import Store

T = TypeVar("T")


def _run(work: Callable[[Store], T], reader: Store) -> T:
    give_memory_back()  # of whatever the last errand's result has replaced
    try:
        return work(reader)
    finally:
        give_memory_back()


class Errands:
    """They run at once in the caller's thread; or within `background`, one after another in a thread of their own."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._reader = Store(store.path)
        self._thread: ThreadPoolExecutor | None = None

    @property
    def in_background(self) -> bool:
        """Whether the caller goes on while one runs."""
        return self._thread is not None

    @contextmanager
    def background(self) -> Iterator[None]:
        """The store must exist. At the end, each errand that is left fails at its next look into it."""
        if not self._store.has_log:  # a reader would keep the watch from writing
            yield
            return
        reader = self._reader
        with ThreadPoolExecutor(1, "errands") as thread:
            # It is opened once, since the path may later lead to another file, which our log would damage.
            thread.submit(reader.attach, check=False).result()
            reader.read_only = True
            reader.abandoned = threading.Event()
            self._thread = thread
            try:
                yield
            finally:
                reader.abandoned.set()
                thread.submit(reader.close)

    def start(self, work: Callable[[Store], T], at_once: bool = False) -> Future[T]:
        """The future of some work. It is done on return if `at_once`, or if there is no background."""
        if self._thread and not at_once:
            return self._thread.submit(_run, work, self._reader)
        future: Future[T] = Future()
        try:
            future.set_result(work(self._store))
        except Exception as error:
            future.set_exception(error)
        return future

    def wait_for(self, future: Future[Any], seconds: float | None) -> None:
        """Until it is done, or for some time at most."""
        wait([future], seconds)

    def finish(self) -> None:
        """Wait for those that have been started. Later ones run at once."""
        self.start(lambda _: None).result()
        self._thread = None


class Errand(Generic[T]):
    """One kind of work, which is out from its `start` until its result is taken."""

    def __init__(self, errands: Errands) -> None:
        self._errands = errands
        self._future: Future[T] | None = None

    @property
    def is_out(self) -> bool:
        """Whether it has been started, and its result not yet taken."""
        return self._future is not None

    @property
    def is_back(self) -> bool:
        """Whether there is a result to take."""
        return self._future is not None and self._future.done()

    def start(self, work: Callable[[Store], T], at_once: bool = False) -> None:
        self._future = self._errands.start(work, at_once)

    def wait(self, seconds: float | None = None) -> None:
        """Until it is back, if it is out; or for some time at most."""
        if self._future:
            self._errands.wait_for(self._future, seconds)

    def take(self) -> T:
        """The result of one that is back. If the work failed, this raises its error."""
        assert self._future
        future, self._future = self._future, None
        return future.result()
