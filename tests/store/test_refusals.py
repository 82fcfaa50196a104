"""What a store refuses to open, to keep or to vouch for."""

import sqlite3
from contextlib import closing
from pathlib import Path

from hwdetect.clock import ALWAYS
from hwdetect.store import checkpoints, exporters, open_store
from hwdetect.store.checkpoints import Checkpoint, Offer
from hwdetect.store.present import present
from hwdetect.store.traffic import Traffic
from tests.build import CLIENT, DAY, SERVER, T0, conn, conn_log, list_row, write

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
