"""Following the files of a folder."""

import gzip
import os
import time

import pytest

from hwdetect.options.ingest import ReadOptions
from hwdetect.store import open_store
from hwdetect.store.database import StoreError
from hwdetect.watch import folder
from hwdetect.watch.feeds import Follower
from tests.build import HOUR, T0, conn, conn_log, list_row, series_csv, write


@pytest.fixture
def feed():
    with open_store("hwdetect.db", create=True) as store:
        yield folder.Folder(store, "in", ReadOptions(zone="UTC"), follow=True)


def rows(start, end):
    return "".join(list_row(T0 + second) for second in range(start, end))


def append(name, text, modified=None):
    os.makedirs("in", exist_ok=True)
    with open(f"in/{name}", "a") as file:
        file.write(text)
    if modified:
        os.utime(f"in/{name}", (modified, modified))


@pytest.mark.parametrize("step", [-HOUR, HOUR])
def test_rows_count_once_though_the_clock_steps(cli, feed, step):
    append("a.list", rows(0, 50), modified=time.time() - step)
    feed.poll(0)
    for name, start in (("a.list", 50), ("b.list", 100), ("b.list", 150), ("b.list", 200)):
        append(name, rows(start, start + 50))
        feed.poll(0)
    assert cli.sessions()["all"] == 250


@pytest.mark.parametrize("count", [20, 80])
def test_a_file_that_is_overwritten_is_read_from_its_start(cli, feed, count):
    append("a.list", rows(0, 50))
    feed.poll(0)
    write("in/a.list", rows(HOUR, HOUR + count))
    feed.poll(0)
    assert cli.sessions()["all"] == 50 + count


def test_an_old_file_is_not_followed(cli, feed):
    append("a.list", rows(0, 50), modified=T0)
    feed.poll(0)
    assert not feed._followers and cli.sessions()["all"] == 50


def test_only_a_few_growing_files_are_followed(cli, feed):
    for start in (0, 50):
        for number in range(20):
            append(f"{number}.list", rows(HOUR * number + start, HOUR * number + start + 50))
        feed.poll(0)
    assert len(feed._followers) == folder._FOLLOWED and cli.sessions()["all"] == 2000


def test_a_failure_of_the_store_is_not_blamed_on_the_file(feed, monkeypatch):
    def fail(self, last=False):
        raise StoreError("it is lost")

    append("a.list", rows(0, 50))
    monkeypatch.setattr(Follower, "commit", fail)
    with pytest.raises(StoreError):
        feed.poll(0)


def test_a_growing_file_is_read_once(cli, feed, calls):
    fed = calls(Follower, "feed")
    for start in (0, 50, 100):
        append("a.list", rows(start, start + 50))
        feed.poll(0)
    assert b"".join(data for _, data in fed) == rows(0, 150).encode()


def test_it_is_read_in_pieces_and_no_further_than_it_had_come_when_it_was_listed(feed, calls, monkeypatch):
    monkeypatch.setattr(folder, "PIECE_BYTES", 1000)
    append("a.list", rows(0, 50))
    listed = folder.list_inputs(["in"], feed._store.path)
    monkeypatch.setattr(folder, "list_inputs", lambda *_: listed)
    append("a.list", rows(50, 100))
    fed = calls(Follower, "feed")
    feed.poll(0)
    sizes = [len(data) for _, data in fed]
    assert max(sizes) == 1000 and sum(sizes) == len(rows(0, 50))


def test_a_log_that_is_truncated_and_begins_with_the_same_header_is_read_from_its_start(cli, feed):
    for start, count in ((T0, 50), (T0 + HOUR, 20)):
        write("in/conn.log", "#types\t" + "string\t" * 40 + "\n" + conn_log([conn(start + n) for n in range(count)]))
        feed.poll(0)
    assert cli.sessions()["all"] == 70


@pytest.mark.parametrize("next_file", ["a.list", "b.list"], ids=["overwritten", "rotated"])
def test_a_last_line_without_its_end_counts_when_its_file_is_let_go(cli, feed, next_file):
    append("a.list", rows(0, 50).rstrip(), modified=time.time() - 5)
    feed.poll(0)
    assert cli.sessions()["all"] == 49
    write(f"in/{next_file}", rows(HOUR, HOUR + 20))
    feed.poll(0)
    assert cli.sessions()["all"] == 70


def test_a_quiet_file_is_followed_on_until_it_has_been_idle_for_long(feed, monkeypatch):
    append("a.list", rows(0, 50))
    feed.poll(0)
    feed.poll(0)
    assert feed._followers
    monkeypatch.setattr(folder, "_IDLE", 0)
    feed.poll(0)
    assert not feed._followers


def test_a_followed_file_that_never_proves_to_be_data_is_warned_of_when_it_is_let_go(feed, caplog):
    append("notes", "no traffic here", modified=time.time() - 5)
    feed.poll(0)
    append("a.list", rows(0, 50))
    feed.poll(0)
    assert "in/notes: " in caplog.text


def test_an_empty_file_is_not(feed, caplog):
    append("next.pcap", "", modified=time.time() - 5)
    feed.poll(0)
    assert feed._followers
    append("a.list", rows(0, 50))
    feed.poll(0)
    assert "next.pcap" not in caplog.text


def test_a_file_that_turns_out_damaged_is_followed_no_further(cli, feed, caplog):
    write("in/a.list.gz", gzip.compress(rows(0, 50).encode())[:-8])
    feed.poll(0)
    append("a.list.gz", "this is no checksum")
    feed.poll(0)
    assert not feed._followers and cli.sessions()["all"] == 50


def test_a_series_file_is_read_whole_at_once(cli, feed):
    write("in/link.csv", series_csv(range(50), 300))
    feed.poll(0)
    assert not feed._followers and len(cli.rows("export")) == 50


def test_an_audit_list_is_passed_over_though_it_is_new(cli, feed):
    append("tcpdump.list", rows(0, 50), modified=T0)
    append("bsm.list", rows(HOUR, HOUR + 20))
    feed.poll(0)
    assert cli.sessions()["all"] == 50


def test_a_poll_holds_few_files_at_a_time_however_many_have_grown(feed, calls, monkeypatch):
    held = []
    commit = Follower.commit
    monkeypatch.setattr(
        Follower, "commit", lambda *own, **how: held.append(len(feed._followers)) or commit(*own, **how)
    )
    for start in (0, 10):
        for number in range(40):
            append(f"{number}.list", rows(HOUR * number + start, HOUR * number + start + 10))
        feed.poll(0)
    assert max(held) == 2 * folder._FOLLOWED


@pytest.mark.parametrize(("files", "slept"), [(1, 0.5), (6, 1.5)])
def test_each_poll_but_the_first_waits_and_longer_in_a_large_folder(feed, monkeypatch, files, slept):
    waits = []
    monkeypatch.setattr(folder.time, "sleep", waits.append)
    monkeypatch.setattr(folder, "_FILES_A_POLL", 2)
    for number in range(files):
        append(f"{number}.list", rows(HOUR * number, HOUR * number + 10))
    feed.poll(0.5)
    feed.poll(0.5)
    assert waits == [slept]


@pytest.mark.parametrize(
    ("content", "follow", "said"),
    [
        (None, True, "in: it holds no files. Waiting for captures or logs."),
        (None, False, "in: it holds no files."),
        ("no traffic here", True, "in: nothing in it can be read. Waiting for captures or logs."),
    ],
)
def test_a_folder_without_data_is_warned_of_once(empty, caplog, content, follow, said):
    os.mkdir("in")
    if content:
        append("notes.txt", content)
    feed = folder.Folder(empty, "in", ReadOptions(), follow)
    feed.poll(0)
    feed.poll(0)
    assert caplog.messages == [said]


def test_a_failure_of_the_store_is_not_blamed_on_a_file_that_is_let_go(feed, monkeypatch):
    def fail(self, last=False):
        raise StoreError("it is lost")

    append("a.list", rows(0, 50))
    feed.poll(0)
    monkeypatch.setattr(Follower, "commit", fail)
    monkeypatch.setattr(folder, "_IDLE", -1)
    with pytest.raises(StoreError):
        feed.poll(0)
