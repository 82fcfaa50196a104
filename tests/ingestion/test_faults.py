import resource
import signal
import sqlite3
import subprocess
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks.synthetic import write_syn_flood
from hwdetect.ingestion import workers
from hwdetect.store import open_store, schema
from hwdetect.store.database import StoreError
from tests import build
from tests.build import COMMAND, T0, list_row, pcap, write

STORE = Path("hwdetect.db")
FILES, EACH = 60, 1500


@pytest.fixture
def folder(cli):
    for n in range(FILES):
        write(f"in/{n}.pcap", pcap(build.syns([T0 + 600 * n + t * 0.4 for t in range(EACH)], first=n * EACH)))
    cli("ingest", "in/0.pcap")
    return "in"


def start(*arguments, **options):
    return subprocess.Popen(
        [*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_ingest_leaves_whole_files_and_a_second_gives_exact_totals(cli, folder, how):
    write_ahead_log = Path("hwdetect.db-wal")
    # A shell's background job ignores SIGINT, and so would its children.
    process = start("ingest", folder, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while process.poll() is None and not (write_ahead_log.exists() and write_ahead_log.stat().st_size > 200_000):
        time.sleep(0.001)
    process.send_signal(how)
    assert "Traceback" not in process.communicate()[1]
    assert cli.sessions()["all"] in range(EACH, FILES * EACH, EACH)
    cli("ingest", folder)
    assert cli.sessions()["all"] == FILES * EACH


def test_an_interrupt_does_not_wait_for_a_stuck_thread(monkeypatch):
    began, released, ended = threading.Event(), threading.Event(), threading.Event()
    monkeypatch.setattr(workers, "extract_file", lambda *_: (began.set(), released.wait(10), ended.set()))
    with pytest.raises(KeyboardInterrupt), workers.local_workers(1, lambda size: None) as pool:
        pool.start(workers.Input("f", "f", stamp="1"), None, None)
        assert began.wait(10)
        raise KeyboardInterrupt
    assert not ended.is_set()
    released.set()


def test_a_full_disk(cli, folder):
    room = STORE.stat().st_size + 60_000
    process = start("ingest", folder, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert "disk full" in process.communicate()[1] and process.returncode == 1
    assert cli.sessions()["all"] % EACH == 0
    cli("ingest", folder)
    assert cli.sessions()["all"] == FILES * EACH


def test_two_ingests_and_a_reader_at_once(cli, folder):
    STORE.unlink()
    cli("ingest", "in/0.pcap")
    processes = [start("ingest", folder) for _ in range(2)]
    while any(process.poll() is None for process in processes):
        assert cli.sessions()["all"] % EACH == 0
        time.sleep(0.02)
    assert [(process.communicate()[1], process.returncode) for process in processes] == [("", 0)] * 2
    assert cli.sessions()["all"] == FILES * EACH


def test_one_bad_file_does_not_stop_the_rest(cli):
    write("in/a.pcap", b"\x01\x02 not a capture" * 9)
    write("in/b.list", list_row(T0))
    write("in/README", "Notes on these files.\n")
    result = cli("ingest", "in", code=1)
    assert "error: in/a.pcap" in result.err and "README: passed over" in result.err
    assert cli.sessions()["all"] == 1


def _later_format():
    with closing(sqlite3.connect(STORE)) as connection:
        connection.execute("PRAGMA user_version = 99")


def _foreign():
    STORE.unlink()
    with closing(sqlite3.connect(STORE)) as connection:
        connection.execute("CREATE TABLE mine (x)")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda: STORE.write_bytes(STORE.read_bytes()[:50_000]), "damaged"),
        (lambda: STORE.write_bytes((old := STORE.read_bytes())[:8192] + b"\xff" * 40_960 + old[49_152:]), "damaged"),
        (lambda: STORE.write_text("my notes\n" * 100), "not an hwdetect store"),
        (_later_format, "later hwdetect"),
        (_foreign, "not an hwdetect store"),
    ],
)
def test_a_bad_store_is_refused_untouched(cli, demo_store, harm, message):
    harm()
    before = STORE.read_bytes()
    for command in (["ingest", write("l", list_row(T0))], ["fit"], ["report"], ["forget", "1"]):
        assert message in cli(*command, code=1).err
    assert STORE.read_bytes() == before


def test_a_flipped_bit_in_the_counts_is_noticed(cli, demo_store):
    with closing(sqlite3.connect(STORE)) as connection, connection:
        (blob,) = connection.execute("SELECT minutes FROM blocks WHERE rowid = 5").fetchone()
        connection.execute(
            "UPDATE blocks SET minutes = ? WHERE rowid = 5", (blob[:60] + bytes([blob[60] ^ 1]) + blob[61:],)
        )
    assert "damaged" in cli("services", code=1).err


def test_an_earlier_format_is_migrated(cli, monkeypatch):
    cli("ingest", write("l", list_row(T0)))
    schema.MIGRATIONS.append(["CREATE TABLE later (x)"])
    try:
        assert "Upgraded" in cli("services").err
        assert cli.sessions()["all"] == 1 and "CREATE TABLE later (x);" in build.dump(STORE)
    finally:
        schema.MIGRATIONS.pop()


def peak_megabytes(*arguments):
    """Under a cap of 1 GB on address space."""
    script = 'ulimit -v 1048576; exec /usr/bin/time -f %M "$@"'
    done = subprocess.run(["bash", "-c", script, "-", *COMMAND, *arguments], capture_output=True, text=True)
    return int(done.stderr.split()[-1]) / 1024, done


def test_a_flood_of_more_flows_than_are_held_stays_small(cli, tool):
    tool("/usr/bin/time")
    write_syn_flood(Path("flood.pcap"), 2_500_000)
    cli("ingest", write("warm.pcap", pcap(build.syns([T0]))), "--store", "warm.db")
    megabytes, done = peak_megabytes("ingest", "flood.pcap")
    assert done.returncode == 0 and megabytes < 500
    assert cli.sessions()["all"] == 2_500_000


def test_a_compression_bomb_is_refused_under_a_memory_cap(tool):
    tool("/usr/bin/time")
    import zstandard

    with zstandard.open("bomb.zst", "wb") as file:
        file.write(list_row(T0).encode())
        for _ in range(2000):
            file.write(b"x" * 2**20)
    _, done = peak_megabytes("ingest", "bomb.zst")
    assert done.returncode == 1 and "limit of 1 MiB" in done.stderr


def test_an_old_sqlite_and_a_refused_statement_are_not_called_damage(cli, monkeypatch):
    cli("ingest", write("l", list_row(T0)))
    with pytest.raises(StoreError, match="refused a statement"), open_store("hwdetect.db") as store:
        store.sql("SELECT FROM")
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 24, 0))
    assert "needs SQLite 3.25" in cli("services", code=1).err
