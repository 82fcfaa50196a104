"""What a store refuses to open, to keep or to vouch for."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from hwdetect import limits
from hwdetect.clock import ALWAYS
from hwdetect.store import checkpoints, exporters, location, open_store, watch_runs
from hwdetect.store.checkpoints import Checkpoint, Offer
from hwdetect.store.database import StoreError
from hwdetect.store.present import present
from hwdetect.store.traffic import Traffic
from tests.build import CLIENT, DAY, SERVER, T0, conn, conn_log, daily, list_row, series_csv, write

STORE = "hwdetect.db"


def test_a_folder_is_no_store(cli):
    Path(STORE).mkdir()
    assert "is a folder" in cli("services", code=1).err


def test_a_store_that_has_lost_its_format_number_is_damaged(cli):
    cli("ingest", write("l", list_row(T0)))
    with closing(sqlite3.connect(STORE)) as connection:
        connection.execute("PRAGMA user_version = 0")
    assert "no format number" in cli("services", code=1).err


def test_an_exporter_that_was_heard_only_before_the_last_prune_is_not_kept(cli):
    with open_store(STORE, create=True) as store, store.writing():
        store.set("pruned", T0 + DAY)
    rows = [f"{T0 + n * DAY},0,6,{CLIENT},40000,{SERVER},443,1,40,192.0.2.{n}\n" for n in (0, 2)]
    cli("ingest", write("flows.csv", "ts,td,pr,sa,sp,da,dp,ipkt,ibyt,ra\n" + "".join(rows)))
    with open_store(STORE) as store:
        assert exporters.addresses(store) == ["192.0.2.2"]


def test_a_network_does_not_multiply_the_rows_that_are_misdated(cli):
    bulk = write("bulk", conn_log([conn(T0 + n) for n in range(2000)]))
    strays = write("strays", conn_log([conn(T0 + DAY + n) for n in range(3)]))
    cli("ingest", bulk, strays, "--network", "lan=10.0.1.0/24")
    with open_store(STORE) as store:
        assert present(store).rows_ahead == 3


def test_no_time_is_complete_in_a_log_that_is_shorter_than_its_delay(cli):
    cli("ingest", write("conn.log", conn_log([conn(T0 + n) for n in range(10)])))
    with open_store(STORE) as store:
        assert Traffic(store).complete("all", "sessions").tolist() == []


def test_a_change_that_has_been_forgotten_may_have_touched_any_time(monkeypatch):
    monkeypatch.setattr(checkpoints, "_KEPT_CHANGES", 2)
    with open_store(STORE, create=True) as store, store.writing():
        for day in range(3):
            checkpoints.outdate(store, T0 + day * DAY)
        assert [checkpoints.changed_from(store, seen) for seen in (0, 1)] == [ALWAYS.start, T0 + DAY]


def test_a_checkpoint_is_not_kept_once_a_prune_has_passed_it():
    with open_store(STORE, create=True) as store:
        with store.writing():
            checkpoints.set_base(store, Checkpoint(T0, "", b"", b""))
        for time in (T0 - DAY, T0 + DAY):
            checkpoints.offer(store, Offer(Checkpoint(time, "basis", b"", b""), seen=0, after=time))
        assert checkpoints.times(store, "basis") == [T0 + DAY]


def test_a_store_in_a_folder_that_does_not_exist_is_refused_with_advice(cli):
    said = cli("ingest", write("l", list_row(T0)), "--store", "absent/s.db", code=1).err
    assert "Check that its folder exists" in said


def test_a_store_that_another_program_has_locked_is_not_called_damaged(cli):
    cli("ingest", write("l", list_row(T0)))
    with closing(sqlite3.connect(STORE)) as connection:
        connection.execute("BEGIN EXCLUSIVE")
        with pytest.raises(StoreError, match="Another process is using it"), open_store(STORE) as store:
            store.set("name", 1)


def test_a_write_that_fails_for_another_cause_than_a_lock_is_not_tried_again(cli):
    cli("ingest", write("l", list_row(T0)))
    with pytest.raises(StoreError, match="that you may write there"), open_store(STORE) as store:
        store.sql("PRAGMA query_only = ON")
        with store.writing(longest_wait=1):
            pass


def test_a_write_cannot_begin_inside_a_read(cli):
    cli("ingest", write("l", list_row(T0)))
    with open_store(STORE) as store, store.reading(), pytest.raises(RuntimeError, match="inside"), store.writing():
        pass


@pytest.mark.parametrize(("later", "cause"), [(60, "changed by its owner"), (-60, "is damaged")])
def test_a_store_that_its_owner_changed_under_a_reader_is_not_called_damaged(cli, monkeypatch, later, cause):
    cli("ingest", write("l", list_row(T0)))
    write(STORE, Path(STORE).read_bytes()[:8192])
    os.utime(STORE, (Path(STORE).stat().st_mtime + later,) * 2)
    monkeypatch.setattr("hwdetect.store.database.is_writable", lambda _: False)
    assert cause in cli("services", code=1).err


def test_a_file_that_would_take_the_store_past_its_services_is_refused_whole(cli, monkeypatch):
    monkeypatch.setattr(limits, "SERVICES", 200)
    names = [f"link{n}" for n in range(200)]
    rows = [["time", *names], [T0, *range(200)], [T0 + DAY, *range(1, 201)]]
    cli("ingest", write("links.csv", "".join(",".join(map(str, row)) + "\n" for row in rows)))
    said = cli("ingest", write("more.csv", series_csv([9, 1, 2])), code=1).err
    assert "the store would pass the limit of 200 services" in said and set(cli.totals()) == set(names)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"arrays":', '"rays":'), ('"arrays": {', '"arrays": {"more": [99999], '), ('"axis":', '"axes":')],
    ids=["no arrays", "too few numbers", "no axis"],
)
def test_a_model_that_cannot_be_read_is_damage(cli, old, new):
    cli("ingest", write("s.csv", series_csv(daily(6))))
    cli("fit")
    with closing(sqlite3.connect(STORE)) as connection, connection:
        connection.execute("UPDATE models SET description = replace(description, ?, ?)", (old, new))
    assert "is damaged (a model cannot be read)" in cli("report", code=1).err


def test_a_system_that_lists_no_mounts_names_no_file_system():
    assert location.file_system(Path(STORE), Path("absent")) == ""


def test_a_lock_that_a_watch_has_left_behind_is_no_running_watch():
    write(watch_runs.lock_path(Path(STORE)), "")
    assert not watch_runs.is_running(Path(STORE))
