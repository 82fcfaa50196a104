"""Memory that is no longer needed: when Python looks for it, and giving it back to the system."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def gc_paused() -> Iterator[None]:
    """Thousands of series make so many objects that Python would search the whole heap, for 0.2 s, at every step."""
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


def keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and the next one then pays for fresh pages."""
    trim_threshold = -1  # from malloc.h
    mmap_threshold = -3
    with suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(mmap_threshold, 8 << 20)
        mallopt(trim_threshold, 32 << 20)
