"""Reading a file or a pipe as it grows."""

import os
import sys
import time
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from hwdetect.counts.source import Extract
from hwdetect.errors import HwdetectError
from hwdetect.ingestion.remarks import Messages
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.flows import exporters
from hwdetect.store.database import StoreError
from hwdetect.watch.feeds import Follower, Pipe
from tests.build import HOUR, T0, conn_log, pcap, syns, timed, write
from tests.readers.capture.test_captures import passive_ftp
from tests.readers.flows.synthetic import flows, goflow2_text, shifted
from tests.watch.scene import usual


def test_a_kind_of_message_is_said_once_and_again_at_the_end(caplog):
    caplog.set_level("INFO", "hwdetect")
    messages = Messages()
    for number, again in ((1, False), (2, False), (3, True)):
        source = SimpleNamespace(path="a")
        messages.say(Extract(source, warnings=[f"{number} bad"], notes=[f"{number} odd"]), again)
    assert [(one.levelname, one.getMessage()) for one in caplog.records] == [
        ("WARNING", "a: 1 bad."),
        ("INFO", "a: 1 odd."),
        ("WARNING", "a: 3 bad."),
        ("INFO", "a: 3 odd."),
    ]


@pytest.fixture
def follower(empty):
    return Follower(empty, "growing", ReadOptions(zone="UTC"))


@pytest.mark.parametrize("rest", [b"", b"?" * 70_000], ids=["ended", "long"])
def test_a_foreign_file_is_refused_once_it_has_ended_or_is_long_enough(follower, rest):
    follower.feed(b"?")
    follower.commit()
    with pytest.raises(HwdetectError):
        follower.feed(rest)


def test_a_capture_without_packets_is_not_stored_and_one_cut_short_is_warned_of_at_its_end(follower, caplog):
    content = pcap(syns(range(T0, T0 + 50)))
    follower.feed(content[:24])
    follower.commit()
    assert follower._store.value("SELECT count(*) FROM sources") == 0
    follower.feed(content[24:-5])
    follower.commit()
    assert not caplog.text
    follower.commit(last=True)
    assert caplog.text


def test_a_followed_file_that_is_forgotten_is_stored_again(follower, cli):
    content = conn_log(usual(0, 20)).encode()
    follower.feed(content[:5000])
    follower.commit()
    cli("forget", "growing")
    follower.feed(content[5000:])
    follower.commit()
    assert cli.sessions()["http"] > 0


@pytest.fixture
def pipe(empty, monkeypatch):
    """A feed, and the end to which its input is written."""
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", 0) as writer:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield Pipe(empty, ReadOptions(zone="UTC")), writer


def test_a_pipe_hears_from_its_first_records_on(pipe, cli):
    feed, writer = pipe
    content = pcap(syns(range(T0, T0 + 50)))
    for piece, hears in ((b"", False), (content[:24], False), (content[24:], True)):
        writer.write(piece)
        feed.poll(0.2)
        assert feed.hears == hears
    assert cli.sessions()["http"] == 50


def test_a_last_line_without_its_end_waits_for_the_end_of_the_pipe(pipe, cli):
    feed, writer = pipe
    writer.write(conn_log(usual(0, 10, ["http"])).encode().rstrip())
    feed.poll(0.2)
    assert cli.sessions()["http"] == 49
    writer.close()
    feed.poll(0.2)
    assert feed.ended and cli.sessions()["http"] == 50


def test_the_bytes_before_the_format_is_known_are_read_too(follower, cli):
    content = conn_log(usual(0, 10, ["http"])).encode()
    follower.feed(content[:6])
    follower.feed(content[6:])
    follower.commit(last=True)
    assert cli.sessions()["http"] == 50


def test_a_follower_that_is_fed_has_grown(follower):
    follower.grown = -1.0
    follower.feed(b"#")
    assert follower.grown > -1


def test_a_followed_copy_does_not_add_to_its_original(follower, cli):
    content = conn_log(usual(0, 20, ["http"]))
    cli("ingest", write("original", content))
    for piece in (content[:3000], content[3000:]):
        follower.feed(piece.encode())
        follower.commit()
    assert cli.sessions()["http"] == 100


def test_what_was_forgotten_of_a_followed_file_does_not_come_back(follower, cli):
    lines = conn_log(usual(0, 20, ["http"])).encode().splitlines(keepends=True)
    follower.feed(b"".join(lines[:61]))
    follower.commit()
    cli("forget", "growing")
    follower.feed(b"".join(lines[61:]))
    follower.commit(last=True)
    assert cli.sessions()["http"] == 40


def test_a_poll_whose_time_is_up_reads_nothing(pipe):
    feed, writer = pipe
    writer.write(pcap(syns(range(T0, T0 + 50))))
    feed.poll(-1)
    assert not feed.hears


def test_what_a_pipe_gave_before_it_failed_is_kept(pipe, cli, monkeypatch):
    feed, _ = pipe

    def fail(_):
        feed._follower.feed(pcap(syns(range(T0, T0 + 50))))
        raise HwdetectError("broken")

    monkeypatch.setattr(feed, "_read_until", fail)
    with pytest.raises(HwdetectError, match="standard input"):
        feed.poll(0)
    assert cli.sessions()["http"] == 50


def test_a_followed_capture_expects_the_ftp_data_that_the_last_one_announced(follower, cli):
    packets = timed(passive_ftp(b"227 Entering Passive Mode (10,0,0,2,195,80).\r\n"))
    control = [one for one in packets if b"\xc3\x50" not in bytes(one[1])[34:38]]
    cli("ingest", write("first.pcap", pcap(control)))
    follower.feed(pcap([one for one in packets if one not in control]))
    follower.commit(last=True)
    assert cli.sessions()["ftp-data"] == 1


def test_a_followed_file_stays_one_source(follower):
    content = conn_log(usual(0, 20)).encode()
    for piece in (content[:5000], content[5000:]):
        follower.feed(piece)
        follower.commit()
    assert follower._store.value("SELECT count(*) FROM sources") == 1


def test_a_poll_that_brings_nothing_writes_nothing(pipe, calls):
    feed, writer = pipe
    writer.write(pcap(syns(range(T0, T0 + 50))))
    feed.poll(0.2)
    commits = calls(Follower, "commit")
    feed.poll(0.01)
    assert not commits


def test_a_followed_copy_that_outgrows_its_original_takes_its_place_whole(follower, cli):
    lines = conn_log(usual(0, 30, ["http"])).encode().splitlines(keepends=True)
    cli("ingest", write("original", b"".join(lines[:-50])))
    for piece in (lines[:-100], lines[-100:-50], lines[-50:]):
        follower.feed(b"".join(piece))
        follower.commit()
    assert cli.sessions()["http"] == 150


def test_a_silent_pipe_gives_up_its_late_flows(pipe, cli, monkeypatch):
    feed, writer = pipe
    writer.write(goflow2_text(shifted(flows(T0, T0 + 3, rate=1), -6 * HOUR)).encode())
    feed.poll(0.2)
    monkeypatch.setattr(exporters, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 16))
    feed.poll(0.2)
    assert cli.sessions()["all"] == 3


def test_a_file_that_grows_beyond_what_was_stored_keeps_its_earlier_slots(follower, cli):
    first, more = goflow2_text(flows(T0, T0 + HOUR)), goflow2_text(flows(T0 + HOUR + 30, T0 + 2 * HOUR + 30))
    cli("ingest", write("growing", first), "--tz", "UTC")
    for text in (first, more):
        follower.feed(text.encode())
        follower.commit()
    assert follower._store.value("SELECT sum(flows) FROM exports") == cli.sessions()["all"] == 1440


def test_a_failure_of_the_store_is_not_blamed_on_the_pipe(pipe, monkeypatch):
    feed, writer = pipe
    writer.write(pcap(syns(range(T0, T0 + 50))))
    monkeypatch.setattr(Follower, "commit", Mock(side_effect=[StoreError("it is lost"), None]))
    with pytest.raises(StoreError, match=r"^it is lost"):
        feed.poll(0.2)
