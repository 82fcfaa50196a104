"""Following the files of a folder."""

import os
import time

import pytest

from hwdetect.options.reading import ReadOptions
from hwdetect.store import open_store
from hwdetect.store.database import StoreError
from hwdetect.watch import folder
from hwdetect.watch.following import Follower
from tests.build import HOUR, T0, list_row, write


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
