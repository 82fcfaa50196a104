"""Errands in a real thread, with a connection of their own."""

import os
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

from hwdetect.options.precedence import resolve
from hwdetect.store import database
from hwdetect.store.database import StoreError
from hwdetect.watch import loop, refitter
from hwdetect.watch.errands import Errands
from tests.build import conn_log, write
from tests.watch.scene import Scene, flood, usual

LONG = 60  # seconds, for what comes at once unless the test fails


@pytest.fixture
def errands(scene):
    made = Errands(scene.store)
    with made.background():
        yield made


def test_the_watch_writes_while_an_errand_reads_what_was_there_before(scene, errands):
    has_begun, may_end = threading.Event(), threading.Event()

    def read(store):
        with store.reading():
            has_begun.set()
            may_end.wait(LONG)
            return store.setting("probe")

    future = errands.start(read)
    has_begun.wait(LONG)
    with scene.store.writing():
        scene.store.set("probe", 1)
    errands.wait_for(future, 0.01)
    assert not future.done()
    may_end.set()
    errands.wait_for(future, None)
    assert future.result(0) is None


def test_their_connection_is_closed_at_the_end(scene, calls):
    errands = Errands(scene.store)
    closed = calls(database.Store, "close")
    with errands.background():
        reader = errands.start(lambda store: store).result()
    assert closed == [(reader,)]


def test_once_the_errands_are_finished_work_runs_at_once(scene, errands):
    future = errands.start(lambda _: time.sleep(0.1))
    assert errands.in_background
    errands.finish()
    assert future.done() and not errands.in_background and errands.start(lambda store: store).result(0) is scene.store


def test_memory_is_given_back_before_and_after_an_errand(errands, monkeypatch):
    events = []
    monkeypatch.setattr("hwdetect.watch.errands.give_memory_back", lambda: events.append("given back"))
    errands.start(lambda _: events.append("work")).result(LONG)
    assert events == ["given back", "work", "given back"]


def test_an_errand_cannot_write(errands):
    def write_something(store):
        with store.writing():
            store.set("probe", 1)

    assert isinstance(errands.start(write_something).exception(LONG), StoreError)


def test_an_abandoned_errand_ends_at_its_next_look(scene):
    errands = Errands(scene.store)
    has_begun = threading.Event()

    def read_for_long(store):
        has_begun.set()
        for _ in range(100 * LONG):
            store.setting("fits")
            time.sleep(0.01)

    with errands.background():
        future = errands.start(read_for_long)
        has_begun.wait(LONG)
    assert "abandoned" in str(future.exception(0))


def test_work_that_is_wanted_at_once_runs_in_the_callers_thread(errands):
    assert errands.start(lambda _: threading.current_thread(), at_once=True).result(0) is threading.current_thread()


def test_so_does_all_work_where_a_reader_would_block_the_writer(monkeypatch):
    monkeypatch.setattr(database, "allows_wal", lambda _: False)
    with Scene() as scene:
        errands = Errands(scene.store)
        with errands.background():
            assert errands.start(lambda store: store).result(0) is scene.store and not errands.in_background


def test_an_errand_never_opens_a_file_that_has_taken_the_stores_place(scene, errands, cli):
    cli("ingest", write("other.log", conn_log(usual(0, 10))), "--store", "other.db")
    other = Path("other.db").read_bytes()
    with scene.store.writing():
        scene.store.set("probe", 1)
    os.replace("other.db", "hwdetect.db")
    assert errands.start(lambda store: store.setting("probe")).result(LONG) == 1
    assert Path("hwdetect.db").read_bytes() == other


def test_the_command_tells_of_a_flood_during_a_refit_and_stops_without_it(scene, monkeypatch):
    lines = []

    def endless_fit(store, **_):
        write("in/2.log", conn_log(usual(90, 110) + flood(100, 110)))
        for _ in range(100 * LONG):
            store.setting("fits")
            time.sleep(0.01)
        lines.append("the fit ran to its end")

    scene.start(refit="1h")
    scene.step(usual(0, 10))
    write("in/a.log", conn_log(usual(10, 90)))
    monkeypatch.setattr(refitter, "refit", endless_fit)
    monkeypatch.setattr("hwdetect.watch.clock.time", time)
    loop.watch("in", resolve("watch", {"refit": "1h", "tz": "UTC"}), lines.append, stopped=lambda: bool(lines))
    assert [line["event"] for line in lines] == ["open"]
    assert not any(thread.name.startswith("errands") for thread in threading.enumerate())


def test_a_store_that_is_moved_during_an_errand_keeps_all_that_was_written(scene, monkeypatch):
    is_reading = threading.Event()

    def endless_fit(store, **_):
        with store.reading():
            is_reading.set()
            while True:
                store.setting("fits")
                time.sleep(0.01)

    def write_a_flood():
        if is_reading.is_set() and not Path("in/2.log").exists():
            write("in/2.log", conn_log(usual(90, 110) + flood(100, 110)))
        return False

    scene.start(refit="1h")
    scene.step(usual(0, 10))
    scene.close()
    write("in/a.log", conn_log(usual(10, 90)))
    monkeypatch.setattr(refitter, "refit", endless_fit)
    options = resolve("watch", {"refit": "1h", "tz": "UTC"})
    with pytest.raises(StoreError, match="deleted or renamed"):
        loop.watch("in", options, lambda line: os.rename("hwdetect.db", "moved.db"), write_a_flood)
    with closing(sqlite3.connect("moved.db")) as moved:
        assert moved.execute("SELECT count(*) FROM announcements").fetchone() == (1,)
