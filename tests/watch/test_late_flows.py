"""What a collector's feed keeps of late flows and of exporters, from one of its sources to the next."""

import itertools
from pathlib import Path

import pytest

from hwdetect.options.ingest import ReadOptions
from hwdetect.options.watch import Address
from hwdetect.store import open_store
from hwdetect.watch import routers
from tests.build import HOUR, write
from tests.readers.flows.datagrams import collecting, send, v5
from tests.watch.test_gaps_in_flows import SPOOL, Played


@pytest.fixture
def file_of(tool):
    """Gives what nfcapd writes for a datagram."""
    folders = map(str, itertools.count())

    def made(datagram, sender="127.0.0.1"):
        with collecting(tool("nfcapd"), folder := next(folders)) as port:
            send(port, datagram, sender=sender)
        return max(Path(folder).iterdir(), key=lambda path: path.stat().st_size).read_bytes()

    return made


@pytest.fixture
def feed(monkeypatch, tool):
    tool("nfdump")
    monkeypatch.setattr(routers, "Collector", Played)
    numbers = itertools.count(202401010000)
    with open_store("hwdetect.db", create=True) as store:
        one = routers.Routers(store, "netflow", Address("127.0.0.1", 1), ReadOptions())

        def gets(content):
            write(SPOOL / f"nfcapd.{next(numbers)}", content)
            one.poll(0)
            return store.sql("SELECT count(*), total(records) FROM sources").fetchone()

        one.gets = gets
        yield one


def test_they_outlive_a_damaged_file(feed, file_of):
    assert feed.gets(file_of(v5(20, behind=6 * HOUR))) == (0, 0)
    assert feed.gets(b"") == (1, 20)


def test_a_source_that_is_due_to_end_waits_for_them(feed, file_of, monkeypatch):
    monkeypatch.setattr(routers, "_SOURCE_SECONDS", 0)
    in_time, late = file_of(v5(5)), file_of(v5(20, first=5, behind=6 * HOUR), sender="127.0.0.2")
    assert feed.gets(in_time) == feed.gets(late) == (1, 5)


def test_a_copy_is_known_in_the_next_source(feed, file_of, monkeypatch):
    monkeypatch.setattr(routers, "_SOURCE_SECONDS", 0)
    files = file_of(v5(5)), file_of(v5(5, first=5)), file_of(v5(6, first=5), sender="127.0.0.2")
    assert [feed.gets(content) for content in files] == [(1, 5), (1, 10), (2, 11)]


def test_but_for_a_minute_at_most(feed, file_of, monkeypatch):
    monkeypatch.setattr(routers, "_SOURCE_SECONDS", -61)
    in_time, late = file_of(v5(5)), file_of(v5(20, first=5, behind=6 * HOUR), sender="127.0.0.2")
    assert [feed.gets(in_time), feed.gets(late)] == [(1, 5), (1, 25)]


def test_a_collector_that_is_started_again_is_noted(feed):
    with feed._store.writing():
        feed._store.sql("DELETE FROM collector_starts")
    feed._collector.faults.append("died")
    feed.poll(0)
    assert feed._store.value("SELECT count(*) FROM collector_starts") == 1
