"""Blocks that wait for the end of their file."""

import _thread
import operator
import pickle
import resource
import signal
import sqlite3
import tracemalloc

import numpy as np
import pytest

from hwdetect.counts.block import Block
from hwdetect.counts.packing import pack
from hwdetect.counts.shelf import Shelf
from hwdetect.counts.tables import COUNT
from hwdetect.errors import HwdetectError


def block(seed, size=1 << 20):
    return Block(np.random.default_rng(seed).bytes(size), b"minutes", b"", b"talkers")


def test_more_blocks_than_its_memory_holds_come_back_as_they_were_last_put():
    shelf = Shelf()
    wanted = {}
    for turn in range(60):
        hour = turn % 40 * 3600
        wanted[hour] = block(turn, 500_000 + 9_000 * turn)
        shelf.put(hour, wanted[hour])
    assert shelf == wanted == pickle.loads(pickle.dumps(shelf))
    assert shelf.get(1) is None


def test_a_temporary_folder_without_room_is_named():
    shelf = Shelf()
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(HwdetectError, match=r"temporary file.*Set TMPDIR"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, before[1]))
        try:
            for hour in range(40):
                shelf.put(hour, block(hour))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_an_interrupt_that_comes_as_a_shelf_is_dropped_is_not_lost(request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    held = [Shelf()]
    with pytest.raises(KeyboardInterrupt):
        # No Python code runs between these two calls, so the interrupt is still pending when the shelf goes.
        list(map(operator.call, [_thread.interrupt_main, held.clear]))


def test_a_dropped_shelf_gives_its_memory_and_its_file_back_at_once():
    shelf = Shelf()
    database = shelf._database
    del shelf
    with pytest.raises(sqlite3.ProgrammingError, match="closed"):
        database.execute("SELECT 1")


def test_a_packed_table_holds_no_more_memory_than_its_size():
    table = np.ones(1 << 20, COUNT)
    pack(table[:1])
    tracemalloc.start()
    packed = pack(table)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < len(packed) + 100_000
