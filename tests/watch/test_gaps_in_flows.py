"""Time in which a collector could not hear is a gap, never zeros. All traffic goes to the loopback address."""

import itertools
import os
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from hwdetect.options.ingest import ReadOptions
from hwdetect.options.watch import Address
from hwdetect.readers.base import DamagedInputError
from hwdetect.readers.flows.nfcapd import NfcapdReader
from hwdetect.store import open_store, sources
from hwdetect.store.database import StoreError
from hwdetect.store.guard import guarded
from hwdetect.store.traffic import Traffic
from hwdetect.watch import collector, routers, spool
from hwdetect.watch.feeds import silence_is_real
from tests.build import HOUR, T0, free_port, until, write
from tests.readers.flows.datagrams import is_drained
from tests.watch.test_routers import collectors, listening, netflow, send

SECONDS = (0, 2, 40, 42, 100, 102, 140, 142)  # after T0, for each of which there is a file of five flows
ACK = 0x10  # alone, so that the connections may go on
SPOOL = Path("hwdetect.db-netflow-1")


@pytest.fixture(scope="module")
def files(tool, tmp_path_factory):
    """What nfcapd writes for each of those seconds; under None, for no flows; and under "both", for 0 and 100."""
    made = {}
    for name, seconds in {None: [], "both": [0, 100], **{second: [second] for second in SECONDS}}.items():
        folder, port = tmp_path_factory.mktemp("flows"), free_port()
        command = [tool("nfcapd"), "-b", "127.0.0.1", "-p", str(port), "-w", folder, "-t", "86400"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            until(lambda folder=folder: os.listdir(folder))
            send(port, *(netflow(5, first=5 * second, at=T0 + second + 1, flags=ACK) for second in seconds))
            until(lambda port=port: is_drained(port))
            time.sleep(0.1)
            process.terminate()
        made[name] = max(folder.iterdir(), key=lambda path: path.stat().st_size).read_bytes()
    return made | {"damaged": b""}


class Played:
    """Stands in for the collector, so that a test decides what it leaves and when."""

    is_overdue = False

    def __init__(self, protocol, address, folder):
        self.folder = folder
        self.faults = []
        self.restarts = 0

    def start(self):
        self.folder.mkdir(exist_ok=True)

    def fault(self):
        return self.faults.pop() if self.faults else None

    def restart(self, fault, between):
        self.restarts += 1
        between()

    def note_file(self):
        pass

    stop = note_file

    def new_words(self):
        return ""


class Port:
    """A feed with such a collector."""

    def __init__(self, store, files):
        self.store = store
        self._files = files
        self._names = itertools.count(202401010000)
        self.now = T0
        self.start()

    def start(self):
        self.feed = routers.Routers(self.store, "netflow", Address("127.0.0.1", 1), ReadOptions(replay=True))
        self.collector = self.feed._collector

    def leave(self, *names):
        for name in names:
            self.now += 2
            os.utime(write(SPOOL / f"nfcapd.{next(self._names)}", self._files[name]), (self.now, self.now))

    def gets(self, *names):
        self.leave(*names)
        self.feed.poll(0)

    @property
    def state(self):
        return "hears" if self.feed.hears else "failed" if self.feed.has_failed else "waits"

    def stored(self):
        """The flows in the store, and the spans that are captured."""
        with self.store.reading():
            flows = sum(source.records for source in sources.find(self.store))
            return flows, (Traffic(self.store).coverage("http", "sessions") - T0).tolist()


@pytest.fixture
def port(files, monkeypatch):
    monkeypatch.setattr(routers, "Collector", Played)
    with open_store("hwdetect.db", create=True) as store:
        yield Port(store, files)


@pytest.fixture
def clocks(monkeypatch):
    """How far the wall clock has been set, and how much time has been skipped."""
    moved = SimpleNamespace(wall=0, both=0)
    fake = SimpleNamespace(
        time=lambda: time.time() + moved.wall + moved.both,
        time_ns=lambda: time.time_ns() + (moved.wall + moved.both) * 10**9,
        monotonic=lambda: time.monotonic() + moved.both,
        sleep=time.sleep,
    )
    monkeypatch.setattr(routers, "time", fake)
    monkeypatch.setattr(collector, "time", fake)
    monkeypatch.setattr(spool, "time", fake)
    return moved


def test_silence_between_sound_files_is_zeros(port):
    port.gets(None)
    assert port.state == "waits"
    port.gets(0, None)
    port.gets(100)
    port.gets(None)
    assert port.state == "hears" and port.stored() == (10, [[0, 101]])


def a_fault(port):
    port.collector.faults.append("died")
    port.gets()


def a_damaged_file(port):
    port.gets("damaged")


def a_pause(port):
    port.collector.is_overdue = True
    port.gets()
    port.collector.is_overdue = False
    port.now += 60


def a_kill(port):
    port.start()


def a_stop(port):
    port.feed.close()
    port.start()


@pytest.mark.parametrize("gap", [a_fault, a_damaged_file, a_pause, a_kill, a_stop])
def test_a_gap_stays_one_though_the_silences_beside_it_are_nearly_as_long(port, gap):
    port.gets(0, 40)
    gap(port)
    port.gets(None)
    assert port.state == ("waits" if gap in (a_kill, a_stop) else "failed")
    port.gets(100, 140)
    assert port.state == "hears" and not port.feed.has_failed
    port.feed.close()
    assert port.stored() == (20, [[0, 41], [100, 141]]) and not SPOOL.exists()


def test_sources_that_end_with_age_are_joined_except_over_a_gap(port, clocks):
    port.gets(0)
    a_fault(port)
    for first, second in ((40, 100), (102, 140)):
        clocks.both += HOUR
        port.gets(None)
        port.gets(first)
        clocks.both += HOUR
        port.gets(second)
    port.gets(142)
    assert port.stored() == (30, [[0, 1], [40, 143]])
    assert [source.quiet for source in sources.find(port.store)] == [0, 0, 37, 0]


@pytest.mark.parametrize("after", [a_fault, a_kill])
def test_the_last_collectors_flows_are_stored_and_do_not_show_that_this_one_hears(port, after):
    port.leave(0, 2)
    after(port)
    port.gets()
    assert not port.feed.hears
    port.gets(100)
    assert port.stored() == (15, [[0, 3], [100, 101]])


def test_a_gap_among_waiting_files_is_kept_and_said_once(port, caplog):
    port.gets(0, "damaged", "damaged", 40)
    port.gets("damaged")
    assert port.stored() == (10, [[0, 1], [40, 41]]) and caplog.text.count("full disk") == 1
    port.gets(100)
    port.gets("damaged")
    assert caplog.text.count("full disk") == 2


def test_a_port_without_traffic_has_failed_only_while_its_files_are_unsound(port):
    port.gets("damaged")
    assert port.state == "failed"
    port.gets(None)
    assert port.state == "waits"


@pytest.mark.parametrize(
    ("states", "is_real"),
    [("waits", False), ("hears", True), ("hears waits", True), ("hears failed", False), ("waits waits", False)],
)
def test_silence_on_several_feeds(states, is_real):
    feeds = [SimpleNamespace(hears=state == "hears", has_failed=state == "failed") for state in states.split()]
    assert silence_is_real(feeds) == is_real


@pytest.mark.parametrize("left_over", [False, True])
def test_a_sound_file_outlives_a_failure_of_nfdump(cli, port, monkeypatch, caplog, left_over):
    read_file = NfcapdReader.read_file

    def interrupted(self, path):
        monkeypatch.setattr(NfcapdReader, "read_file", read_file)
        yield from read_file(self, path)
        raise DamagedInputError("it ended with code -2")

    monkeypatch.setattr(NfcapdReader, "read_file", interrupted)
    port.leave(0, 2)
    if left_over:
        a_kill(port)
    port.gets()
    assert port.stored()[0] == 10 == cli.sessions()["all"]
    assert "damaged" not in caplog.text


def test_what_a_failed_reading_has_seen_is_not_taken_for_counted(cli, port, monkeypatch):
    read_file = NfcapdReader.read_file

    def interrupted(self, path):
        monkeypatch.setattr(NfcapdReader, "read_file", read_file)
        yield from read_file(self, path)
        raise DamagedInputError("it ended with code -2")

    port.gets(0)
    monkeypatch.setattr(NfcapdReader, "read_file", interrupted)
    port.gets(2)
    assert cli.sessions()["all"] == 10


def test_a_connection_that_goes_on_past_a_gap_is_one_session(port, cli):
    port.gets(0)
    a_fault(port)
    port.gets(2)
    a_fault(port)
    port.gets(0)
    assert cli.totals()["http"][:2] == (10, 45)


@pytest.mark.parametrize("step", [-HOUR, 30, HOUR])
def test_a_step_of_the_clock_within_a_file_is_a_gap(clocks, port, caplog, step):
    port.gets(140)
    clocks.wall = step
    port.gets("both")
    port.gets(None)
    assert port.stored() == (15, [[0, 1], [100, 101], [140, 141]]) and port.state == "failed"
    assert caplog.text.count(f"stepped {'back' if step < 0 else 'forward'} by {abs(step)} seconds") == 1
    assert port.collector.restarts == (step != 30)


def test_a_collector_that_dies_as_the_clock_steps_is_said_to_have_died(clocks, port, monkeypatch):
    said = []
    monkeypatch.setattr(port.collector, "restart", lambda fault, between: said.append(fault))
    clocks.wall = -HOUR
    a_fault(port)
    assert said == ["died"]


def test_a_step_of_a_second_or_two_is_none(clocks, port, caplog):
    port.gets(0)
    clocks.wall = -2
    port.gets(2)
    assert port.stored() == (10, [[0, 3]]) and port.state == "hears" and not caplog.text


def test_a_poll_waits_only_until_a_file_comes(port, clocks, monkeypatch):
    naps = []
    monkeypatch.setattr(routers.time, "sleep", lambda seconds: naps.append(seconds) or port.leave(0))
    port.feed.poll(3)
    assert len(naps) == 1 and port.stored()[0] == 5


def test_a_watch_that_stops_before_its_first_poll_keeps_the_gap_after_the_last_runs_files(port):
    port.leave(0)
    a_kill(port)
    port.leave(40)
    port.feed.close()
    assert port.stored() == (10, [[0, 1], [40, 41]])


def test_files_that_were_stored_just_before_a_kill_are_not_stored_again(port, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(routers.Spool, "remove", lambda *_: None)
        port.gets(0)
    a_kill(port)
    port.gets()
    assert port.stored()[0] == 5 and not os.listdir(SPOOL)


def test_a_name_is_not_used_again_though_the_clock_repeats_itself(clocks, port, monkeypatch):
    monkeypatch.setattr(routers.time, "time_ns", lambda: 5)
    port.gets(0)
    a_kill(port)
    port.leave(2, 40)
    a_kill(port)
    a_kill(port)
    port.gets()
    assert port.stored()[0] == 15


def test_files_are_kept_when_the_store_is_lost(port):
    with pytest.raises(StoreError, match="deleted"), guarded(port.store):
        port.store.path.unlink()
        port.gets(0)
    assert len(os.listdir(SPOOL)) == 1


@contextmanager
def real_feed(number):
    with open_store("hwdetect.db", create=True) as store:
        feed = routers.Routers(store, "netflow", Address("127.0.0.1", number), ReadOptions())
        try:
            yield feed
            feed.close()
        finally:
            feed.stop()


def polled(feed, condition):
    until(lambda: feed.poll(0.1) or condition())


@pytest.mark.parametrize(("number", "cause"), [(signal.SIGKILL, "code -9"), (signal.SIGSTOP, "suspended")])
def test_a_collector_that_is_killed_or_suspended_is_replaced(cli, tool, caplog, number, cause):
    tool("nfcapd")
    port = free_port()
    with real_feed(port) as feed:
        send(port, netflow(5))
        polled(feed, lambda: feed.hears)
        (first,) = collectors(port)
        os.kill(first, number)
        send(port, netflow(7, first=5) if number == signal.SIGSTOP else b"")  # its socket keeps these
        polled(feed, lambda: set(collectors(port)) - {first})
        assert feed.has_failed and not feed.hears and cause in caplog.text
        send(port, netflow(5, first=20))
        polled(feed, lambda: feed.hears)
    assert cli.sessions()["all"] == (17 if number == signal.SIGSTOP else 10)


def test_a_collector_that_cannot_get_its_port_is_tried_each_second_and_said_once(tool, clocks, caplog, monkeypatch):
    tool("nfcapd")
    port = free_port()
    with real_feed(port) as feed:
        os.kill(*collectors(port), signal.SIGKILL)
        until(lambda: not collectors(port))
        launches = []
        launch = collector.Collector._launch
        monkeypatch.setattr(collector.Collector, "_launch", lambda self: launches.append(launch(self)))
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as squatter:
            until(lambda: binds(squatter, port))
            monkeypatch.setattr(collector, "_RESTART_PAUSE", HOUR)
            for _ in range(4):
                clocks.both += HOUR + 1
                feed.poll(0)
                feed.poll(0)
        assert launches == [False] * 4 and feed.has_failed and caplog.text.count("Starting it again") == 2
        clocks.both += HOUR + 1
        polled(feed, lambda: launches[-1])


def binds(probe, port):
    try:
        probe.bind(("127.0.0.1", port))
    except OSError:
        return False
    return True


def test_a_collector_that_closes_no_files_is_replaced_after_a_last_chance(tool, clocks, caplog, monkeypatch):
    tool("nfcapd")
    monkeypatch.setattr(collector, "_ROTATION", 86400)
    monkeypatch.setattr(collector, "_LAST_CHANCE", HOUR)
    port = free_port()
    with real_feed(port) as feed:
        first = collectors(port)
        clocks.both += 2 * HOUR
        feed.poll(0)
        assert feed.has_failed and collectors(port) == first
        clocks.both += 2 * HOUR
        feed.poll(0)
        assert collectors(port) != first and "stopped closing its files" in caplog.text


def test_a_collector_that_closes_files_is_not_overdue(tool, clocks, monkeypatch):
    tool("nfcapd")
    monkeypatch.setattr(collector, "LONGEST_PAUSE", HOUR)
    port = free_port()
    with real_feed(port) as feed:
        clocks.both += 2 * HOUR
        monkeypatch.setattr(collector, "_LAST_CHANCE", HOUR)
        send(port, netflow(5))
        polled(feed, lambda: feed.hears)
        feed.poll(0)
        assert feed.hears


@contextmanager
def small_disk(folder):
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", folder], capture_output=True).returncode:
        pytest.skip("this user may not mount a file system")
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_is_said_though_it_holds_the_temporary_folder_too(cli, tool, caplog, monkeypatch):
    tool("nfcapd")
    tool("mount")
    port = free_port()
    folder = Path(f"hwdetect.db-netflow-{port}").absolute()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))  # so that nfdump's complaints are lost
    with small_disk(folder), real_feed(port) as feed:
        send(port, netflow(5))
        polled(feed, lambda: feed.hears)
        with pytest.raises(OSError, match="No space"):
            write(folder / "filler", bytes(2 << 20))
        polled(feed, lambda: feed.has_failed)
        assert "No space left on device" in caplog.text and not feed.hears
        (folder / "filler").unlink()
        flows = itertools.count(5)
        polled(feed, lambda: feed.hears or send(port, netflow(1, first=next(flows))))
    assert len(cli.rows("sources")) > 1


@pytest.mark.parametrize("step", ["-1h", "+1h"])
def test_storing_goes_on_after_the_clock_steps(cli, tool, step):
    tool("nfcapd")
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None) or pytest.skip("no libfaketime")
    faked = {"LD_PRELOAD": str(library), "FAKETIME_TIMESTAMP_FILE": str(write("clock", "+0").absolute())}
    faked |= {"FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    # libfaketime 0.9.10 breaks the system call by which Python sleeps.
    write("site/sitecustomize.py", "import select, time\ntime.sleep = lambda wait: select.select([], [], [], wait)")
    faked["PYTHONPATH"] = os.pathsep.join(filter(None, ["site", os.environ.get("PYTHONPATH")]))

    def stored():
        with open_store("hwdetect.db", create=True) as store, store.reading():
            return sum(source.records for source in sources.find(store))

    port = free_port()
    with listening("--netflow", port, env=os.environ | faked) as watch:
        send(port, netflow(5))
        until(lambda: stored() == 5)
        first = collectors(port)
        write("next", step).replace("clock")
        assert any("clock has stepped" in line for line in watch.stderr)
        until(lambda: len(found := collectors(port)) == 1 and found != first and not is_free(port))
        flows = itertools.count(5)
        until(lambda: stored() > 5 or send(port, netflow(1, first=next(flows))))
    assert cli.totals()["all"][:2] == (sent := next(flows), 3 * sent)


def is_free(port):
    return f"0100007F:{port:04X}" not in Path("/proc/net/udp").read_text()
