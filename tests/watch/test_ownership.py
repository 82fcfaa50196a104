"""One watch on a store, and a store that is taken away under it."""

import fcntl
import json
import os
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from hwdetect.options.precedence import resolve
from hwdetect.store import guard as guard_module
from hwdetect.store import open_store, outbox
from hwdetect.store.database import StoreError
from hwdetect.store.guard import guarded
from hwdetect.watch import lock, loop
from hwdetect.watch.lock import only_watch
from tests.build import COMMAND, dump, until, write
from tests.history import days

STORE = Path("hwdetect.db")
LOCK = Path(".hwdetect.db.lock")


@pytest.fixture
def trained(cli):
    cli("ingest", *days(range(2), floods=False), "--tz", "UTC")
    cli("fit")


@contextmanager
def started(*arguments):
    command = [*COMMAND, "watch", "in", "--tz", "UTC", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def held(store=STORE, wait=False, stopped=lambda: False):
    return only_watch(store, wait, stopped)


def is_watched():
    with closing(sqlite3.connect(STORE)) as connection:
        return connection.execute("SELECT 1 FROM settings WHERE name = 'watch'").fetchone()


@pytest.mark.parametrize("name", ["hwdetect.db", "in/../hwdetect.db", "link.db", "here/hwdetect.db"])
def test_a_second_watch_is_refused_under_any_name_and_does_nothing(cli, trained, monkeypatch, name):
    monkeypatch.setattr(lock, "_RESTART_SECONDS", 0.1)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(loop, "Watch", lambda *_, **__: pytest.fail("it began to watch"))
    os.symlink(STORE, "link.db")
    os.symlink(".", "here")
    days([2])
    before = dump(STORE)
    with held():
        result = cli("watch", "in", "--store", name, "--exec", "cat > told", code=1)
        assert LOCK.exists()
    assert "another watch is running" in result.err and not result.out
    assert dump(STORE) == before and not Path("told").exists() and not LOCK.exists()


def test_once_waits_its_turn(trained):
    days([2])
    with started("--once") as first, started("--once") as second:
        lines = first.stdout.readlines() + second.stdout.readlines()
        assert (first.wait(60), second.wait(60), len(lines)) == (0, 0, 2)


def test_once_says_that_it_waits_and_can_be_interrupted(trained):
    with held(), started("--once") as process:
        assert "Waiting for another watch" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130


def test_once_gives_up_in_the_end(cli, trained, monkeypatch):
    monkeypatch.setattr(lock, "_LONGEST_WAIT", 0.1)
    with held():
        assert "ten minutes" in cli("watch", "in", "--once", code=1).err


def test_a_restart_gets_a_moment_for_the_last_run_to_end(caplog):
    caplog.set_level("INFO", "hwdetect")
    first = held()
    first.__enter__()
    with held(stopped=lambda: first.__exit__(None, None, None)):
        assert LOCK.exists() and not caplog.text


def test_a_signal_ends_that_moment(monkeypatch):
    monkeypatch.setattr(lock.time, "sleep", pytest.fail)
    with held(), pytest.raises(StoreError, match="another watch"), held(stopped=lambda: True):
        pass


def test_a_fault_in_reading_the_store_is_not_taken_for_its_loss():
    with closing(sqlite3.connect(STORE)) as writer, closing(sqlite3.connect(STORE, timeout=0)) as reader:
        writer.execute("BEGIN EXCLUSIVE")
        with pytest.raises(sqlite3.OperationalError, match="locked"):
            guard_module._identity_of(reader.execute)


def test_a_store_without_a_log_is_guarded_too():
    with open_store(STORE, create=True) as store:
        with store.writing():
            store.set("zone", "UTC")
        store.sql("PRAGMA journal_mode = DELETE")
        with pytest.raises(StoreError, match="deleted"), guarded(store):
            STORE.unlink()


def test_a_killed_watch_blocks_nobody_and_its_lock_is_no_input(cli, trained):
    with started() as process:
        until(is_watched)
        process.kill()
    assert LOCK.exists()
    assert "lock" not in "".join(cli("ingest", ".", "--store", "other.db", "--tz", "UTC")[1:])
    assert "Waiting" not in cli("watch", "in", "--once").err
    assert not LOCK.exists()


def test_a_lock_on_a_file_that_its_holder_has_just_removed_does_not_count(monkeypatch):
    flock = fcntl.flock

    def after_removal(*arguments):
        monkeypatch.setattr(fcntl, "flock", flock)
        LOCK.unlink()
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", after_removal)
    with held():
        assert LOCK.exists()


def test_a_successors_lock_is_left_alone():
    with held():
        LOCK.unlink()
        LOCK.touch()
    assert LOCK.exists()


def test_another_users_lock_file_will_do(monkeypatch):
    opened = os.open

    def only_to_read(path, flags, *rest):
        if flags & os.O_RDWR:
            raise PermissionError(13, "Permission denied")
        return opened(path, flags, *rest)

    monkeypatch.setattr(os, "open", only_to_read)
    with pytest.raises(StoreError, match="Permission denied"), held():
        pass
    LOCK.touch()
    with held(), pytest.raises(StoreError, match="another watch"), held(stopped=lambda: True):
        pass


def test_a_store_in_no_folder_is_an_error(cli):
    write("in/a", "")
    assert "folder exists" in cli("watch", "in", "--once", "--store", "nowhere/x.db", code=1).err


def has_ended_its_first_step():
    """A copy that lands in the middle of a write gets that write's pages, and can then pass for the store."""
    with closing(sqlite3.connect(STORE)) as connection:
        bookmark = connection.execute("SELECT value FROM settings WHERE name = 'watch'").fetchone()
        return bookmark and json.loads(bookmark[0])["basis"] and not os.path.getsize(f"{STORE}-wal")


def back_up(source=STORE, target="backup.db"):
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def copy_over():
    subprocess.run(["cp", "backup.db", STORE], check=True)  # closing the file in this process would drop its locks


def move_over():
    os.replace(shutil.copy("backup.db", "next.db"), STORE)


RESTORES = {
    "replaced by another file": move_over,
    "overwritten": copy_over,
    "restored": lambda: back_up("backup.db", STORE),
}
LOSSES = [*RESTORES.items(), ("deleted", STORE.unlink), ("renamed", lambda: STORE.rename("renamed.db"))]


def add_rows(store):
    with store.writing():
        store.set("filler", os.urandom(20_000).hex())
        outbox.put(store, "nobody", {})


def assert_is_the_backup():
    if not STORE.exists():
        copy_over()
    assert dump(STORE) == dump("backup.db")


@pytest.mark.parametrize(("cause", "lose"), LOSSES)
def test_an_idle_watch_stops_when_its_store_is_lost(trained, cause, lose):
    back_up()
    with started() as process:
        until(has_ended_its_first_step)
        lose()
        assert process.wait(60) == 1
        error = process.stderr.read().splitlines()[-1]
    assert "while it was being watched" in error and (cause in error or cause == "overwritten")
    assert_is_the_backup()


@pytest.mark.parametrize("taken", ["before the run", "in the run"])
@pytest.mark.parametrize(("cause", "lose"), LOSSES)
def test_nothing_is_written_after_the_loss(trained, cause, lose, taken):
    begun = []
    back_up()
    with pytest.raises(StoreError, match=cause), open_store(STORE) as store, guarded(store):
        if taken == "in the run":
            back_up()
        add_rows(store)
        lose()
        with store.writing():
            begun.append(True)
    assert not begun
    assert_is_the_backup()


@pytest.mark.parametrize("lose", [move_over, copy_over, STORE.unlink])
def test_a_loss_in_the_middle_of_a_write_undoes_it(trained, lose):
    back_up()
    with pytest.raises(StoreError, match="being watched"), open_store(STORE) as store, guarded(store), store.writing():
        store.set("late", True)
        os.link(STORE, "old.db")
        lose()
    assert_is_the_backup()
    assert "'late'" not in "".join(dump("old.db"))


@pytest.mark.parametrize("lose", [move_over, copy_over, STORE.unlink])
def test_pages_that_a_reader_has_kept_in_the_log_do_not_reach_the_restored_store(trained, lose):
    back_up()
    with (
        pytest.raises(StoreError, match="being watched"),
        open_store(STORE) as store,
        guarded(store) as guard,
        open_store(STORE) as reader,
        reader.reading(),
    ):
        add_rows(store)
        lose()
        guard.check()
    assert_is_the_backup()


def test_a_renamed_store_keeps_what_was_still_in_its_log(trained):
    with pytest.raises(StoreError, match="renamed"), open_store(STORE) as store, guarded(store):
        with store.without_syncing():
            add_rows(store)
        assert Path("hwdetect.db-wal").stat().st_size
        STORE.rename("renamed.db")
        add_rows(store)
    assert "filler" in "".join(dump("renamed.db"))


def test_the_log_of_a_new_store_under_the_old_name_is_left_alone(trained):
    with pytest.raises(StoreError, match="replaced"), open_store(STORE) as store, guarded(store) as guard:
        for path in Path().glob("hwdetect.db*"):
            path.unlink()
        with open_store(STORE, create=True) as successor:
            add_rows(successor)
            with pytest.raises(StoreError):
                guard.check()
            has_log = Path("hwdetect.db-wal").exists()
    assert has_log and "filler" in "".join(dump(STORE))


def test_an_emptied_store_is_lost_too(trained):
    with pytest.raises(StoreError, match="overwritten"), open_store(STORE) as store, guarded(store):
        os.truncate(STORE, 0)
    assert STORE.stat().st_size == 0


def test_another_store_is_told_apart_though_it_has_more_rows(cli, trained):
    cli("ingest", *days(range(9)), "--tz", "UTC", "--store", "backup.db")
    with pytest.raises(StoreError, match="overwritten"), open_store(STORE) as store, guarded(store):
        copy_over()


def test_a_file_that_is_half_way_through_a_checkpoint_is_not_lost(trained):
    with open_store(STORE) as store, guarded(store) as guard:
        with store.without_syncing():
            add_rows(store)
        page = store.value("SELECT rootpage FROM sqlite_master WHERE name = 'settings'")
        size = store.value("PRAGMA page_size")
        tear = ["dd", "if=/dev/zero", f"of={STORE}", f"bs={size}", f"seek={page - 1}", "count=1", "conv=notrunc"]
        subprocess.run(tear, check=True, capture_output=True)
        guard.settle()
    assert "filler" in "".join(dump(STORE))


def test_a_checkpoint_that_ends_while_the_file_is_read_is_no_loss(trained, monkeypatch):
    def change_the_file():
        before = STORE.stat().st_ctime_ns
        until(lambda: os.utime(STORE) or STORE.stat().st_ctime_ns != before)

    def torn(run):
        monkeypatch.setattr(guard_module, "_identity_of", identity_of)
        change_the_file()
        return guard_module._Identity(None, 0)

    identity_of = guard_module._identity_of
    with open_store(STORE) as store, guarded(store) as guard:
        change_the_file()
        monkeypatch.setattr(guard_module, "_identity_of", torn)
        guard.check()
    assert guard_module._identity_of is identity_of


def test_a_copy_that_lacks_nothing_is_read_afresh(trained):
    with open_store(STORE) as store, guarded(store) as guard:
        back_up()
        with open_store("backup.db") as copy, copy.writing():
            copy.set("copied", True)
        assert not store.setting("copied")
        copy_over()
        guard.check()
        assert store.setting("copied")


def test_a_reader_from_before_the_start_is_no_loss(trained):
    with open_store(STORE) as reader, reader.reading(), open_store(STORE) as store, guarded(store):
        add_rows(store)
    assert "filler" in "".join(dump(STORE))


def test_other_commands_on_the_store_are_no_loss(cli, trained):
    with started() as process:
        until(is_watched)
        cli("ingest", *days(range(2, 5), floods=False), "--tz", "UTC")
        cli("fit")
        cli("mute", "add", "--service", "ssh")
        cli("mute", "remove", 1)
        cli("prune", "--keep", "3d")
        cli("forget", "in/4.list")
        with closing(sqlite3.connect(STORE, timeout=60)) as connection:
            connection.execute("VACUUM")
        STORE.touch()
        days([5])
        assert '"open"' in process.stdout.readline()
        process.terminate()
        assert process.wait(60) == 0


def test_a_watch_that_writes_nothing_notices_at_its_next_poll(trained, monkeypatch):
    steps = []
    monkeypatch.setattr(loop.Watch, "step", lambda *_, **__: steps.append(STORE.unlink(missing_ok=True)))
    os.mkdir("empty")
    with pytest.raises(StoreError, match="deleted"):
        loop.watch("empty", resolve("watch", {}), print, lambda: len(steps) == 3)
    assert len(steps) == 1


def test_a_restored_stores_outbox_gets_no_last_round(trained, monkeypatch):
    back_up()
    rounds = []
    monkeypatch.setattr(loop.Post, "close", lambda *_: rounds.append(1))
    days([2])
    with pytest.raises(StoreError, match="replaced"):
        loop.watch("in", resolve("watch", {"once": True}), lambda line: move_over(), lambda: False)
    assert not rounds


def test_a_store_stays_lost_though_the_file_comes_back(trained):
    with pytest.raises(StoreError, match="renamed"), open_store(STORE) as store, guarded(store) as guard:
        STORE.rename("renamed.db")
        with pytest.raises(StoreError):
            guard.check()
        os.rename("renamed.db", STORE)
