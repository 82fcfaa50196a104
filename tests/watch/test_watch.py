import json
import os
import queue
import socket
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from hwdetect.options.ingest import ReadOptions
from hwdetect.options.precedence import resolve
from hwdetect.store import open_store
from hwdetect.store.traffic import Traffic
from hwdetect.watch.folder import Folder
from hwdetect.watch.step import Watch
from tests import build
from tests.build import COMMAND, DAY, HOUR, T0, connection, iso, list_row, pcap, timed, write

EVENTS = [(3 * DAY + 2 * HOUR, "ftp", 21), (3 * DAY + 9 * HOUR, "http", 80), (4 * DAY + HOUR, "ssh", 22)]


def rows(start, end):
    rng = np.random.default_rng(0)
    found = [(t, "http", 80) for t in rng.integers(0, 5 * DAY, 40_000)] + [
        (t, "ftp", 21) for t in rng.integers(0, 5 * DAY, 4000)
    ]
    found += [(begin + n, *service) for begin, *service in EVENTS for n in range(1500)]
    return "".join(list_row(T0 + t, *rest) for t, *rest in sorted(found) if start <= t < end)


def closed(lines):
    return [{k: v for k, v in line.items() if k not in ("event", "id")} for line in lines if line["event"] == "close"]


class Stepper:
    """A watch on the folder `in`, stepped by hand."""

    def __init__(self, store, lines, refit="1y", **options):
        self.feed = Folder(store, "in", ReadOptions(zone="UTC"), follow=True)
        self.watch = Watch(store, resolve("watch", {"refit": refit, **options}), lines.append)

    def append(self, text, name="in/day.list"):
        Path(name).parent.mkdir(exist_ok=True)
        with open(name, "ab") as file:
            file.write(text if isinstance(text, bytes) else text.encode())
        self.feed.poll(0)
        self.watch.step()


@pytest.fixture
def trained(cli):
    cli("ingest", write("history", rows(0, 3 * DAY)), "--tz", "UTC")
    cli("fit")


@pytest.mark.parametrize("restart", [False, True])
def test_a_growing_log_gets_the_reports_verdicts_once(cli, trained, restart):
    lines, text = [], rows(3 * DAY, 5 * DAY)
    with open_store("hwdetect.db") as store:
        stepper = Stepper(store, lines)
        for at in range(0, len(text), 40_001):
            stepper = Stepper(store, lines) if restart else stepper
            stepper.append(text[at : at + 40_001])
    assert [(line["event"], line["id"]) for line in lines] == [
        (event, n) for n in (1, 2, 3) for event in ("open", "close")
    ]
    assert closed(lines) == cli.incidents("--since", iso(T0 + 3 * DAY))
    assert cli.sessions()["all"] == 44_000 + 4500


def follow_two_floods(**options):
    """Three hours of http, and in them ten minutes of ssh from elsewhere."""
    floods = [(3 * DAY + 4 * HOUR + t, "http", 80, "198.51.100.7") for t in range(3 * HOUR)]
    floods = floods[:HOUR:3] + floods[HOUR:]  # it grows after an hour
    floods += [(3 * DAY + 5 * HOUR + t, "ssh", 22, "203.0.113.9", "-", "10.0.0.3") for t in range(0, 600, 20)]
    lines = []
    with open_store("hwdetect.db") as store:
        stepper = Stepper(store, lines, **options)
        stepper.append(rows(3 * DAY, 3 * DAY + 3 * HOUR))
        usual = rows(3 * DAY + 3 * HOUR, 3 * DAY + 8 * HOUR).splitlines(keepends=True)
        text = sorted([*usual, *(list_row(T0 + t, *rest) for t, *rest in floods)])
        for start in range(0, len(text), 400):
            stepper.append("".join(text[start : start + 400]))
    return lines


def test_a_second_flood_is_told_of_while_the_first_stays_open(cli, trained):
    lines = follow_two_floods()[2:]
    told = [(line["event"], line["services"], line["outcome"]) for line in lines]
    assert told == [
        ("open", "http", "ongoing"),
        ("open", "ssh", "ongoing"),
        ("close", "ssh", "ended"),
        ("close", "http", "ended"),
    ]
    assert closed(lines)[::-1] == cli.incidents("--since", iso(T0 + 3 * DAY + 3 * HOUR))


def test_updates_and_a_least_severity(trained):
    lines = follow_two_floods(updates=True, min_severity="major")
    http = [(line["event"], line["severity"]) for line in lines if line["services"] != "ftp"]
    assert http == [("open", "major"), ("update", "critical"), ("close", "critical")]


def test_late_data_is_judged_as_the_report_judges_it(cli, trained):
    lines = []
    with open_store("hwdetect.db") as store:
        stepper = Stepper(store, lines)
        stepper.append(rows(3 * DAY, 3 * DAY + HOUR))
        stepper.append("".join(list_row(T0 + 3 * DAY + 1200 + n % 300, "ftp", 21) for n in range(500)))
    assert closed(lines) == cli.incidents("--since", iso(T0 + 3 * DAY)) != []


def test_once_tells_of_what_is_new_even_if_it_fills_an_old_gap(cli, trained):
    def once():
        return [json.loads(line) for line in cli("watch", "in", "--once", "--tz", "UTC").out.splitlines()]

    write("in/b", rows(4 * DAY, 5 * DAY))
    assert [line["services"] for line in once()] == ["ssh", "ssh"]
    assert once() == []
    write("in/a", rows(3 * DAY, 4 * DAY))
    assert [line["services"] for line in closed(once())] == ["ftp", "http"]


def test_a_pipe_that_is_slow_to_start_is_not_taken_for_the_present(cli, trained):
    with Running("-", "--tz", "UTC") as watch:
        time.sleep(2)
        watch.process.stdin.write(rows(3 * DAY, 4 * DAY).encode())
        watch.process.stdin.close()
        assert watch.until(event="close", id=2)["services"] == "http"
        assert watch.process.wait(30) == 0
    assert cli.rows("export", "--service", "ftp")[-1]["timestamp"] < iso(T0 + 4 * DAY)


def test_a_step_reads_no_more_of_a_long_history_than_of_a_short_one(trained, monkeypatch):
    spans, counts = [], Traffic.counts
    with open_store("hwdetect.db") as store:
        stepper = Stepper(store, [])
        stepper.append(rows(3 * DAY, 3 * DAY + 600))
        monkeypatch.setattr(
            Traffic, "counts", lambda self, span, **more: spans.append(span) or counts(self, span, **more)
        )
        stepper.append(rows(3 * DAY + 600, 3 * DAY + 1200))
    assert spans and max(end - start for start, end in spans) <= 2 * HOUR + 600


def test_it_learns_from_nothing_and_refits_as_history_grows(cli):
    lines = []
    with open_store("hwdetect.db", create=True) as store:
        stepper = Stepper(store, lines, refit="1d")
        for start in range(0, 5 * DAY, 3 * HOUR):
            stepper.append(rows(start, start + 3 * HOUR), f"in/{start}.list")
    starts = [line["start"] for line in lines if line["event"] == "open"]
    assert {iso(T0 + start) for start, *_ in EVENTS} <= set(starts) and len(starts) <= len(EVENTS) + 1
    assert {row["model"] for row in cli.rows("report")} == {"additive"}


def test_rotation_by_renaming_and_connections_that_span_it(cli):
    records = timed(connection(40000, 22), step=10)
    with open_store("hwdetect.db", create=True) as store:
        stepper = Stepper(store, [])
        stepper.append(pcap(records[:4])[:10], "in/current")
        stepper.append(pcap(records[:4])[10:-30], "in/current")
        stepper.append(pcap(records[:4])[-30:], "in/current")
        os.rename("in/current", "in/0001")
        stepper.append(pcap(records[4:]), "in/current")
    assert cli.totals()["ssh"][:2] == (1, 8)
    cli("ingest", "in")
    assert cli.totals()["ssh"][:2] == (1, 8)


class Running:
    """`watch` as a process."""

    def __init__(self, *arguments, stdin=subprocess.PIPE):
        self.process = subprocess.Popen([*COMMAND, "watch", *arguments], stdin=stdin, stdout=subprocess.PIPE)
        self.lines = queue.Queue()
        self.reader = threading.Thread(
            target=lambda: [self.lines.put(json.loads(line)) for line in self.process.stdout]
        )
        self.reader.start()

    def until(self, **wanted):
        while not wanted.items() <= (line := self.lines.get(timeout=60)).items():
            pass
        return line

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        self.reader.join()


def test_after_a_kill_a_replayed_pipe_neither_loses_nor_repeats(cli, trained):
    first_part = rows(3 * DAY, 3 * DAY + 9 * HOUR + 700).encode()
    with Running("-", "--tz", "UTC") as watch:
        watch.process.stdin.write(first_part)
        watch.process.stdin.flush()
        assert watch.until(id=2)["event"] == "open"
    done = subprocess.run(
        [*COMMAND, "watch", "-", "--tz", "UTC"], input=rows(3 * DAY, 5 * DAY).encode(), capture_output=True
    )
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(line["event"], line["id"]) for line in lines] == [("close", 2), ("open", 3), ("close", 3)]
    assert cli.sessions()["all"] == 44_000 + 4500


def test_an_outage_is_seen_though_nothing_arrives(cli):
    write("in/c.pcap", pcap(build.syns(T0 + np.arange(12_000) / 100)))
    with Running("in", "--interval", "1s") as watch:
        line = watch.until(event="open")
        watch.process.terminate()
        assert watch.process.wait(30) == 0
    assert (line["kind"], line["services"], line["start"]) == ("drop", "http", iso(T0 + 120))
    assert cli.incidents()[0]["start"] == line["start"]


def test_real_tcpdump_on_loopback(tool):
    server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    server.bind(("127.0.0.1", 0))
    port, rate, stop = server.getsockname()[1], [1], threading.Event()

    def send():
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
            for _ in range(1500):
                for _ in range(rate[0]):
                    client.sendto(b"ping", ("127.0.0.1", port))
                if stop.wait(0.05):
                    return

    capture = [tool("tcpdump"), "-i", "lo", "-U", "--immediate-mode", "-w", "-", f"udp port {port}"]
    with server, subprocess.Popen(capture, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as tcpdump:
        if b"listening" not in (said := tcpdump.stderr.readline()):
            pytest.skip(f"tcpdump may not capture here: {said.decode().strip()}")
        sender = threading.Thread(target=send)
        sender.start()
        try:
            with Running(
                "-", "--interval", "1s", f"--port={port}=mine", "--direction", "up", stdin=tcpdump.stdout
            ) as watch:
                time.sleep(28)
                rate[0] = 60
                opened = watch.until(event="open")
                time.sleep(2)  # it opens on its first packets, which may be too few to call a flood
                rate[0] = 1
                closed = watch.until(event="close")
        finally:
            stop.set()
            sender.join()
            tcpdump.terminate()
    assert (opened["id"], opened["services"], opened["sources"]) == (closed["id"], "mine", "127.0.0.1 (100%)")
    assert closed["kind"] == "flood"


def test_a_row_dated_hours_ahead_is_a_warning_and_no_drop(trained, caplog):
    lines = []
    with open_store("hwdetect.db") as store:
        stepper = Stepper(store, lines)
        stepper.append(rows(3 * DAY, 3 * DAY + HOUR))
        stepper.append(list_row(T0 + 3 * DAY + 4 * HOUR))
        stepper.append(list_row(T0 + 3 * DAY + 5 * HOUR), "in/stray.list")
        assert stepper.watch.newest <= T0 + 3 * DAY + HOUR
    assert lines == [] and "far from the rest" in caplog.text and "do not move the clock" in caplog.text


def test_nothing_to_read_is_said(cli):
    write("in/notes.txt", "no traffic here")
    assert "nothing in it can be read" in cli("watch", "in", "--once", code=1).err
    done = subprocess.run([*COMMAND, "watch", "-", "-q"], input=rows(0, HOUR).encode(), capture_output=True)
    assert b"Standard input has ended" in done.stderr


def test_rotated_captures_are_not_all_followed_at_once():
    with open_store("hwdetect.db", create=True) as store:
        stepper = Stepper(store, [])
        for number in range(10):
            write(f"in/{number}.pcap", pcap(build.syns([T0 + number], first=number)))
        for number in range(10, 14):
            stepper.append(pcap(build.syns([T0 + number], first=number)), f"in/{number}.pcap")
            assert len(stepper.feed._followers) == 1
