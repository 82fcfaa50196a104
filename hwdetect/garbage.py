"""Keeping Python's collector of cycles out of work that makes many objects and no cycles."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Thousands of series make so many objects that it would search the whole heap, for 0.2 s, at every step."""
    if not gc.isenabled():  # whoever paused it ends the pause, perhaps in another thread
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
