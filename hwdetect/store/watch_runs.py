"""What other commands can learn of a store's `watch`."""

import fcntl
from pathlib import Path
from typing import NamedTuple

from hwdetect.store.database import BOOKMARK, Store

_RUN = "watch state"


class Run(NamedTuple):
    """What the last watch that started has recorded of itself."""

    feeds: list[str]
    interval: int  # of its first models
    problems: list[str]  # sentences on what keeps traffic from being counted


def lock_path(store: Path) -> Path:
    """The file that a watch holds. It is hidden, so that no listing takes it for an input."""
    real = store.resolve()
    return real.parent / f".{real.name}.lock"


def is_running(store: Path) -> bool:
    """Whether a watch holds the store now."""
    try:
        with lock_path(store).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def has_been_watched(store: Store) -> bool:
    """Whether `watch` has run on a store. If so, it is `watch` that fills it and fits its models."""
    return store.setting(BOOKMARK) is not None


def last_run(store: Store) -> Run | None:
    """None if no watch of this release has run on it."""
    saved = store.setting(_RUN)
    return saved and Run(**saved)


def save_run(store: Store, run: Run) -> None:
    """Record a watch's run, in place of the last."""
    store.set(_RUN, run._asdict())
