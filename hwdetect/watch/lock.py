"""The lock that keeps a second watch off a store."""

import fcntl
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hwdetect.errors import log
from hwdetect.store.database import StoreError
from hwdetect.store.guard import inode_of
from hwdetect.store.watch_runs import lock_path

_RESTART_SECONDS = 5  # in which a watch that was told to stop has let go
_LONGEST_WAIT = 600  # seconds, under --once


def _try_lock(path: Path) -> int | None:
    """A descriptor that holds the lock, unless another process has it."""
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)  # another user's watch has left it
    with suppress(BlockingIOError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if inode_of(descriptor) == inode_of(path):  # or its holder has just removed it
            return descriptor
    os.close(descriptor)
    return None


def _lock(path: Path, store: Path, wait: bool, stopped: Callable[[], bool]) -> int:
    deadline = time.monotonic() + (_LONGEST_WAIT if wait else _RESTART_SECONDS)
    descriptor = _try_lock(path)
    if descriptor is None and wait:
        log.info("Waiting for another watch to finish with %s.", store)
    while descriptor is None:
        if time.monotonic() > deadline or stopped():
            problem = "has held it for ten minutes" if wait else "is running on it"
            raise StoreError(f"{store}: another watch {problem}. Stop that one, or name another store with --store.")
        time.sleep(0.05)
        descriptor = _try_lock(path)
    return descriptor


@contextmanager
def only_watch(store: Path, wait: bool, stopped: Callable[[], bool]) -> Iterator[None]:
    """Keep other watches off a store. If one is there, wait for it to end, or else refuse.

    The lock is on a file of its own, since closing any descriptor of the store would drop SQLite's locks.
    """
    path = lock_path(store)
    try:
        descriptor = _lock(path, store, wait, stopped)
    except OSError as error:
        raise StoreError(
            f"{store} cannot be locked: {error.strerror}. Check that its folder exists and that you may write there."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            if inode_of(path) == inode_of(descriptor):
                path.unlink()
        os.close(descriptor)
