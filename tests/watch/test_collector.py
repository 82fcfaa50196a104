"""Tending the collector's process. A shell script stands in for nfcapd, and opens no port."""

import os
import signal
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from hwdetect.errors import FatalError
from hwdetect.options.watch import Address
from hwdetect.readers.flows.programs import OLDEST, Program
from hwdetect.watch import collector
from tests.build import HOUR, until, write

LISTENS = "touch spool/nfcapd.current.$$; exec sleep 60"


@pytest.fixture
def clock(monkeypatch):
    """It notes each sleep, and can be moved on."""
    state = SimpleNamespace(skipped=0, slept=[])

    def sleep(seconds):
        state.slept.append(seconds)
        time.sleep(min(seconds, 0.02))

    state.monotonic = lambda: time.monotonic() + state.skipped
    state.sleep = sleep
    monkeypatch.setattr(collector, "time", state)
    return state


@pytest.fixture
def start(monkeypatch, clock):
    with ExitStack() as stack:

        def started(script=LISTENS, host="127.0.0.1"):
            path = write("nfcapd", f'#!/bin/sh\necho "$@" >> runs\n{script}\n')
            path.chmod(0o755)
            monkeypatch.setattr(collector, "program", lambda _: Program(str(path.absolute()), OLDEST, True, True))
            made = collector.Collector("netflow", Address(host, 1), Path("spool"))
            stack.callback(made.stop)
            made.start()
            return made

        yield started


def runs():
    return Path("runs").read_text().splitlines()


@pytest.mark.parametrize(("host", "arguments"), [("127.0.0.1", "-b 127.0.0.1 "), ("::1", "-6 -b ::1 ")])
def test_it_is_started_once_and_in_its_addresss_family(start, host, arguments):
    start(host=host)
    (run,) = runs()
    assert run.startswith(arguments)


def test_a_first_start_that_fails_is_tried_again_after_a_pause(start, clock):
    made = start(f"[ $(wc -l < runs) -eq 1 ] && exit 1\n{LISTENS}")
    assert len(runs()) == 2 and collector._RESTART_PAUSE in clock.slept and made.fault() is None


@pytest.mark.parametrize(("script", "cause"), [("exit 1", "it gave no reason"), ("echo No port.; exit 1", "No port")])
def test_a_second_failure_is_an_error_with_its_last_words_alone(start, script, cause):
    with pytest.raises(FatalError, match=rf"\({cause}\)"):
        start(script)


def test_one_that_opens_no_file_is_not_waited_for_for_ever(start, monkeypatch):
    monkeypatch.setattr(collector, "_LONGEST_START", 0.2)
    assert start("exec sleep 20").fault() is None


def test_one_that_is_told_to_stop_has_time_to_close_its_file(start):
    made = start(
        "trap 'sleep 0.2; exit 0' TERM; touch spool/nfcapd.current.$$; for n in $(seq 600); do sleep 0.1; done"
    )
    made.stop()
    assert made._process.returncode == 0


def test_one_that_ignores_the_order_to_stop_is_killed(start, monkeypatch):
    made = start(f"trap '' TERM; {LISTENS}")
    monkeypatch.setattr(collector, "_LONGEST_START", 0.2)
    made.stop()
    assert made._process.returncode == -9


def test_the_open_file_that_a_killed_one_has_left_is_removed_and_its_loss_said(start, caplog):
    stale = write("spool/nfcapd.current.1", "")
    start()
    assert not stale.exists() and "seconds are lost" in caplog.text


def test_a_file_gives_back_the_last_chance_whole(start, clock):
    made = start()
    for _ in range(2):
        clock.skipped += HOUR
        assert made.is_overdue and made.fault() is None
        made.note_file()


def test_so_does_a_restart(start, clock):
    made = start()
    for _ in range(2):
        clock.skipped += HOUR
        assert made.is_overdue and made.fault() is None
        made.restart("hangs", lambda: None)


def test_a_fault_is_said_again_if_it_has_worked_in_between(start, clock, caplog):
    made = start()
    for _ in range(2):
        clock.skipped += HOUR
        made.restart("hangs", lambda: None)
        made.note_file()
    assert caplog.text.count("nfcapd hangs") == 2


@pytest.mark.parametrize(("limit", "words"), [(100, "Some words"), (5, "it gave no reason")])
def test_its_log_is_kept_until_it_is_large(start, monkeypatch, limit, words):
    monkeypatch.setattr(collector, "_LOG_BYTES", limit)
    made = start(f"echo Some words; {LISTENS}")
    made.note_file()
    assert made._last_words() == words


def test_a_child_whose_parent_has_died_already_does_not_start(monkeypatch):
    prepare = collector._dying_with_parent() or pytest.skip("this system cannot tie a child to its parent")
    monkeypatch.setattr(os, "getppid", lambda: -1)
    assert subprocess.run(["true"], preexec_fn=prepare).returncode == 1


@pytest.mark.parametrize("script", [LISTENS, "exit 1"], ids=["it listens", "it fails"])
def test_a_start_is_waited_for_only_until_it_is_decided(start, clock, monkeypatch, script):
    monkeypatch.setattr(collector, "_LONGEST_START", 20)
    with suppress(FatalError):
        start(f"sleep 0.1; {script}")
    assert 0 < clock.slept.count(0.02) < 500


@pytest.mark.parametrize(
    ("number", "fault"), [(signal.SIGKILL, "ended with code -9"), (signal.SIGSTOP, "was suspended")]
)
def test_a_fault_of_the_process_is_named(start, number, fault):
    made = start()
    made._process.send_signal(number)
    until(lambda: (made.fault() or "").startswith(fault), 10)


def test_its_last_chance_begins_only_when_a_file_is_overdue(start, clock, monkeypatch):
    monkeypatch.setattr(collector, "LONGEST_PAUSE", 3 * HOUR)
    monkeypatch.setattr(collector, "_LAST_CHANCE", HOUR)
    made = start()
    faults = []
    for _ in range(4):
        faults.append(made.fault())
        clock.skipped += 2 * HOUR
    assert faults == [None, None, None, "has stopped closing its files"]
    made.note_file()
    assert not made.is_overdue


def test_a_restart_ends_it_first_and_starts_no_other_within_a_moment_of_the_last(start, clock, monkeypatch, caplog):
    monkeypatch.setattr(collector, "_RESTART_PAUSE", HOUR)
    made = start()
    codes = []
    for seconds in (0, HOUR, HOUR):
        clock.skipped += seconds
        made.restart("hangs", between=lambda: codes.append(made._process.poll()))
    assert codes == [-signal.SIGTERM] * 3 and len(runs()) == 3 and caplog.text.count("nfcapd hangs") == 1


def test_a_suspended_one_is_woken_to_drain_its_socket_and_a_dead_one_is_not_waited_for(start, clock):
    made = start()
    made._process.send_signal(signal.SIGSTOP)
    until(made.fault, 10)
    for _ in range(2):
        made.stop()
    assert made._process.returncode == -signal.SIGTERM and clock.slept.count(collector._DRAINING) == 1


def test_one_that_dies_as_it_is_looked_at_is_not_taken_for_suspended(start, monkeypatch):
    def has_died(*_):
        raise ChildProcessError

    made = start()
    monkeypatch.setattr(os, "waitid", has_died, raising=False)
    assert made.fault() is None
