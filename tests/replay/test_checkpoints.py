"""Checkpoints and pruning change no verdict."""

import os
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from hwdetect.counts.source import Extract
from hwdetect.detection.monitor import Monitor
from hwdetect.store import admission, checkpoints, database, open_store, sources
from tests.build import COMMAND, DAY, HOUR, T0, conn, conn_log, daily, iso, series_csv, write
from tests.history import days, flood, listed

SINCE = iso(T0 + 4 * DAY + 3 * HOUR // 2)


def sql(statement, store="hwdetect.db"):
    with closing(sqlite3.connect(store)) as connection, connection:
        return connection.execute(statement).fetchall()


def results(cli, *options, since=SINCE):
    return cli.points("--since", since, *options), cli.incidents("--since", since, *options)


def replayed(cli, *options, since=SINCE):
    """The same from a run through all the data, which takes no checkpoint."""
    return [p for p in cli.points(*options) if p["timestamp"] >= since], [
        i for i in cli.incidents(*options) if i["end"] > since
    ]


@pytest.fixture
def store(cli):
    values = daily(6).round()
    values[[50, 130]] = 900
    cli("ingest", *days(range(6)), write("link.csv", series_csv(values)), "--tz", "UTC")
    cli("fit", "--train-until", iso(T0 + 3 * DAY))


@pytest.fixture
def judged(monkeypatch):
    """The lengths of all that monitors are given."""
    lengths, judge = [], Monitor.judge
    monkeypatch.setattr(
        Monitor, "judge", lambda self, series, *rest: lengths.append(len(series)) or judge(self, series, *rest)
    )
    return lengths


@pytest.mark.parametrize("options", [(), ("-k", 4, "--window", "2/3"), ("--service", "http"), ("--rule", "band")])
def test_a_resumed_report_is_a_full_replay(cli, store, judged, options):
    whole = replayed(cli, *options)
    assert whole[1][0]["start"] < SINCE and results(cli, *options) == whole
    judged.clear()
    assert results(cli, *options) == whole and max(judged) < 2.2 * 288


@pytest.mark.parametrize(
    "change", ["late", "late and new", "new service", "forget", "fit", "maintenance", "mute", "series"]
)
def test_a_change_of_the_past_outdates_checkpoints(cli, store, change):
    before = results(cli)
    commands = {
        "late": ("ingest", listed("late", flood(2 * DAY, seconds=8 * HOUR, every=4)), "--tz", "UTC"),
        "late and new": ("ingest", listed("ftp", flood(DAY, service=("ftp", 21))), "--tz", "UTC"),
        "new service": ("ingest", listed("new", flood(5 * DAY, service=("ftp", 21))), "--tz", "UTC"),
        "forget": ("forget", "2.list"),
        "fit": ("fit", "--alpha", 0.3),
        "maintenance": ("maintenance", "add", iso(T0 + DAY), "1d"),
        "mute": ("mute", "add", "--service", "http"),
        "series": ("ingest", write("again/link.csv", series_csv(daily(3, level=300).round()))),
    }
    cli(*commands[change])
    assert results(cli) == replayed(cli) != before


def test_new_data_leaves_checkpoints_alone(cli, store, judged):
    results(cli, since="1h")
    cli("ingest", *days([6]), "--tz", "UTC")
    judged.clear()
    found = results(cli, since=iso(T0 + 6 * DAY))
    assert max(judged) < 1.5 * 288 and found == replayed(cli, since=iso(T0 + 6 * DAY))


def test_a_checkpoint_is_not_kept_if_its_data_changed_meanwhile(store):
    with open_store("hwdetect.db") as opened:
        seen = checkpoints.last_change(opened)
        with opened.writing():
            checkpoints.outdate(opened, T0 + DAY)
        for when in (T0, T0 + 2 * DAY):
            checkpoints.offer(opened, checkpoints.Offer(checkpoints.Checkpoint(when, "b", b"", b""), seen, after=0))
        assert checkpoints.times(opened, "b") == [T0]


def test_watch_goes_on_from_a_checkpoint(cli, store, judged):
    cli("watch", "in", "--once", "--tz", "UTC")
    days([6])
    judged.clear()
    assert cli("watch", "in", "--once", "--tz", "UTC").out.count('"open"') == 1 and max(judged) < 1.5 * 288


def test_a_read_only_store_is_reported_on(cli, store, monkeypatch):
    monkeypatch.setattr(database, "is_writable", lambda path: False)
    before = Path("hwdetect.db").read_bytes()
    assert results(cli) == replayed(cli) and Path("hwdetect.db").read_bytes() == before
    assert "read-only" in cli("fit", code=1).err


def test_a_reader_does_not_hold_a_writer_up(cli, store):
    with open_store("hwdetect.db") as reader, reader.reading():
        assert "Waiting" not in cli("ingest", *days([6]), "--tz", "UTC").err
        assert reader.value("SELECT count(*) FROM sources") == 7


@pytest.mark.parametrize("keep", ["2d", "50h"])
def test_pruning_keeps_incidents_and_verdicts_and_frees_space(cli, store, keep):
    before = cli.incidents(), results(cli), replayed(cli)
    size = os.path.getsize("hwdetect.db")
    cli("prune", "--keep", "4d")
    assert "Dropped" in cli("prune", "--keep", keep).err
    assert os.path.getsize("hwdetect.db") < 0.7 * size
    assert (cli.incidents(), results(cli), replayed(cli)) == before
    assert cli.rows("export")[0]["timestamp"] > iso(T0 + 3 * DAY)
    cli("report", "-o", "page.html")
    cli("fit", "--again")
    assert cli.incidents()[:4] == before[0][:4]


def test_pruned_files_do_not_count_again(cli, store):
    shutil.move("in/0.list", "moved")
    cli("prune", "--keep", "60h")
    before = cli.totals(), cli.incidents()
    assert "5 already in the store" in cli("ingest", "in", "--tz", "UTC").out
    assert "not counted" in cli("ingest", "moved", listed("old", flood(HOUR)), "--tz", "UTC").err
    assert (cli.totals(), cli.incidents()) == before


def test_pruning_spares_the_clients_that_a_habit_is_made_of(cli):
    nightly = [listed(f"job/{day}", flood(day * DAY + 2 * HOUR)) for day in (2, 3, 4, 5)]
    cli("ingest", *days(range(6), floods=False), *nightly, "--tz", "UTC")
    cli("fit", "--train-until", iso(T0 + 2 * DAY))
    before = cli.incidents()
    cli("prune", "--keep", "60h")
    assert len(before) == 2 and cli.incidents() == before


@pytest.mark.parametrize("delay", [0.0, 0.01, 0.03])
def test_a_killed_prune_loses_nothing(cli, store, delay):
    before = cli.incidents()
    log = Path("hwdetect.db-wal")
    with subprocess.Popen([*COMMAND, "prune", "--keep", "2d", "-q"]) as process:
        while process.poll() is None and not (log.exists() and os.path.getsize(log)):
            time.sleep(0.001)
        time.sleep(delay)
        process.kill()
    assert cli.incidents() == before
    cli("prune", "--keep", "2d")
    assert cli.incidents() == before and sql("PRAGMA freelist_count") == [(0,)]


def test_watch_prunes(cli, store):
    cli("watch", "in", "--once", "--keep", "2d", "--tz", "UTC")
    assert cli.rows("export")[0]["timestamp"] > iso(T0 + 3 * DAY)


def test_a_stray_time_in_the_future_does_not_prune_the_present(cli, store):
    cli("ingest", listed("stray", [(40 * 365 * DAY, "http", 80)]), "--tz", "UTC")
    assert "No counts" in cli("prune", "--keep", "30d").err


def test_data_that_closes_a_gap_outdates_the_checkpoints_in_that_gap(store):
    with open_store("hwdetect.db") as opened:
        checkpoint = checkpoints.Checkpoint(T0, "b", b"", b"")
        checkpoints.offer(opened, checkpoints.Offer(checkpoint, checkpoints.last_change(opened), after=0))
        with opened.writing():
            checkpoints.outdate(opened, T0 + 1800)
        assert checkpoints.times(opened, "b") == []


def test_the_stores_clock_outlives_the_source_that_gave_it(cli):
    first, *others = days(range(4), floods=False)
    cli("ingest", first, "--tz", "+01:00")
    cli("ingest", *others, "--tz", "UTC")
    first.unlink()
    cli("prune", "--keep", "2d")
    assert len(cli.rows("sources")) == 3 and cli.rows("export")[0]["timestamp"].endswith("+01:00")


def test_a_longer_silence_in_a_growing_file_outdates_the_gap_before_it(store):
    with open_store("hwdetect.db") as opened, opened.writing():
        source = sources.with_id(opened, 6)
        for quiet, earliest in ((source.quiet, source.last), (source.quiet + 600, source.first)):
            seen = checkpoints.last_change(opened)
            admission.extend(opened, Extract(replace(source, quiet=quiet)))
            assert checkpoints.changed_from(opened, seen) == earliest


def test_a_new_format_outdates_checkpoints_though_its_data_is_later(cli, store):
    """Lists do not cover a service that they never name, so its past is unknown and not silent."""
    results(cli)
    log = write("conn.log", conn_log([conn(T0 + 5 * DAY + 10 * n, 443) for n in range(2000)]))
    cli("ingest", log)
    assert results(cli) == replayed(cli)


@pytest.mark.parametrize("column", ["description", "arrays"])
def test_a_base_checkpoint_that_cannot_be_unpacked_is_damage(cli, store, column):
    cli("prune", "--keep", "4d")
    sql(f"UPDATE checkpoints SET {column} = zeroblob(40)")
    assert "hwdetect.db is damaged" in cli("report", code=1).err
