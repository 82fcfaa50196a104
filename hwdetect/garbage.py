"""Memory that is no longer needed: when Python looks for it, and giving it back to the system."""

import ctypes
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


def give_memory_back() -> None:
    """The GNU C library keeps what each thread has freed for that thread alone. Others have no such call."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
