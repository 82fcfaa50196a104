"""The files of real collectors. They run on whichever nfdump is on the PATH."""

import os
import struct
import subprocess
import time
from pathlib import Path

import pytest

from hwdetect.readers.flows.nfcapd import _TOKENS
from hwdetect.readers.flows.nfcapd_facts import FileHeader, Listed, exporters_in, header_of
from hwdetect.readers.flows.programs import program
from tests.build import connection, pcap, timed, until, write
from tests.readers.flows.datagrams import (
    FAR,
    HOST,
    OUTER,
    UPTIME,
    collected,
    collecting,
    flow,
    send,
    sflow,
    stated_rate,
    v5,
    v9,
)

PORTS = range(40000, 40020)


@pytest.fixture
def nfcapd(tool):
    return tool("nfcapd")


@pytest.fixture
def with_events(nfcapd):
    if not program("nfdump").prints_events:
        pytest.skip("this nfdump was built without --enable-nsel")
    return nfcapd


def as_json(folder, *options):
    command = ["nfdump", "-R", folder, *options, "-o", "json"]
    return write("flows.json", subprocess.run(command, capture_output=True, env=os.environ | {"TZ": "UTC"}).stdout)


either = pytest.mark.parametrize("read", [str, as_json], ids=["files", "json"])


def translated(port, replies_go_to, then_to, outer=OUTER):
    out = flow(port, 10, 1000, {225: outer, 226: FAR, 227: port + 1000, 228: 443})
    reply_port, own_port = (port, port + 1000) if replies_go_to == HOST else (port + 1000, port)
    new = {225: FAR, 226: then_to, 227: 443, 228: own_port}
    return v9(out, flow(reply_port, 100, 100_000, new, (FAR, replies_go_to), is_reply=True))


@either
@pytest.mark.parametrize("outer", [OUTER, "10.0.0.250"])
@pytest.mark.parametrize("is_inner_first", [False, True])
def test_a_translated_connection_is_one_session_of_its_host(cli, with_events, read, outer, is_inner_first):
    ends = (HOST, outer) if is_inner_first else (outer, HOST)
    folder = collected(with_events, *(translated(port, *ends, outer) for port in PORTS))
    cli("ingest", read(folder), "--network", "lan=10.7.0.0/16")
    totals = cli.totals()
    assert totals["all"][0] == totals["lan:out"][0] == 20 and totals["lan:in"] == (0, 2000, 2_000_000)


def test_a_private_host_never_becomes_a_public_one(cli, with_events):
    reply = flow(40000, 100, 100_000, {225: "0.0.0.0", 226: OUTER, 227: 0, 228: 41000}, (FAR, HOST), is_reply=True)
    cli("ingest", collected(with_events, v9(reply)), "--network", "lan=10.7.0.0/16")
    assert cli.totals()["lan:in"][2] == 100_000


def events(*steps):
    """Each step is an event, how many seconds ago it was, and its bytes each way."""
    now = int(time.time() * 1000)
    ends = {8: HOST, 12: FAR, 11: 443, 4: 6}
    return [
        v9(
            *(
                ends | {7: port, 233: event, 323: now - 1000 * ago, 231: up, 232: 9 * up, 152: now - 200_000}
                for port in PORTS
            )
        )
        for event, ago, up in steps
    ]


CREATED, DELETED, UPDATED = 1, 2, 5


@either
@pytest.mark.parametrize(
    "steps",
    [
        [(CREATED, 200, 0), (UPDATED, 140, 100), (UPDATED, 10, 200), (DELETED, 10, 300)],
        [(CREATED, 200, 0), (UPDATED, 140, 100), (DELETED, 10, 300)],
        [(CREATED, 200, 0), (UPDATED, 140, 250), (DELETED, 10, 50)],
        [(UPDATED, 10, 300), (DELETED, 10, 7000)],
        [(CREATED, 200, 0), (DELETED, 10, 300)],
        [(DELETED, 10, 300)],
    ],
    ids=["a last update", "none", "a teardown with the rest", "earlier ones unheard", "no updates", "a teardown alone"],
)
def test_a_firewalls_events_are_one_session_and_count_once(cli, with_events, read, steps):
    cli("ingest", read(collected(with_events, *events(*steps))))
    assert cli.totals()["all"] == (20, 0, 20 * 3000)


def test_their_bytes_are_spread_over_the_connection(cli, with_events):
    cli("ingest", collected(with_events, *events((CREATED, 200, 0), (DELETED, 10, 1900))))
    rows = cli.rows("export", "--service", "all", "--metric", "bytes", "--interval", "1s")
    assert max(row["value"] or 0 for row in rows) == 20 * 100


def test_events_in_text_that_does_not_name_them_get_a_warning(cli):
    text = f"ts,te,pr,sa,sp,da,dp,ipkt,opkt,ibyt,obyt\n1704067200,0,6,{HOST},40000,{FAR},443,0,0,81,763\n"
    assert "firewall's events" in cli("ingest", write("flows.csv", text)).err


@either
@pytest.mark.parametrize(("back", "total"), [(0, 1), (7, 2)], ids=["post counts", "replies"])
def test_elements_23_and_24(cli, nfcapd, read, back, total):
    rows = [flow(port, 10, 5000, {23: 5000 + back * (port % 4 > 0), 24: 10}) for port in PORTS]
    cli("ingest", read(collected(nfcapd, v9(*rows))))
    assert cli.totals()["all"][1] == 200 * total


def test_so_are_the_answers_of_ntp(cli, nfcapd):
    cli("ingest", collected(nfcapd, v9(*(flow(port, 1, 76, {4: 17, 11: 123, 23: 76, 24: 1}) for port in PORTS))))
    assert cli.totals()["all"][1] == 40


def test_bare_handshakes_of_one_size_are_replies(cli, nfcapd):
    cli("ingest", collected(nfcapd, v9(*(flow(port, 1, 40, {23: 40, 24: 1}) for port in PORTS))))
    assert cli.totals()["all"][1] == 40


@pytest.mark.parametrize(
    ("name", "options", "totals"),
    [
        ("asa_updates", [], (8, 0, 65_603)),
        ("fortigate", [], (9, 105, 29_492)),
        ("rate_in_record", ["--sampling", 2048], (6, 12_288, 2048 * 3740)),
        ("two_samplers", ["--sampling", 4000], (12, 112_000, 26_940_000 + 4000 * 1348)),
    ],
)
def test_real_devices_quirks(cli, data, with_events, name, options, totals):
    paths = sorted((data / "exports" / "quirks" / name).glob("*.udp"))
    folder = collected(with_events, *(path.read_bytes() for path in paths))
    cli("ingest", folder, *options)
    assert cli.totals()["all"] == totals
    if options:
        assert "have no sampling rate" in cli("ingest", folder, "--store", "other.db", "-q").err


def test_a_stated_rate_is_used_or_else_the_version_is_named(cli, nfcapd):
    folder = collected(nfcapd, stated_rate(1000), v9(*map(flow, PORTS)))
    said = cli("ingest", folder, "-q").err
    if program("nfcapd").version == (1, 7, 1):
        assert "nfcapd 1.7.1" in said and "--sampling" in said
    else:
        assert said == "" and cli.totals()["all"][1] == 60_000
    assert cli("ingest", folder, "--sampling", 1000, "--store", "other.db", "-q").err == ""
    assert cli.totals("--store", "other.db")["all"][1] == 60_000


@pytest.mark.parametrize(("stated", "scale"), [(0, 10), (1, 1), (2, 2), (100, 100)])
def test_netflow_5_is_scaled_once(cli, nfcapd, stated, scale):
    assert cli("ingest", collected(nfcapd, v5(20, stated)), "--sampling", 10, "-q").err == ""
    assert cli.totals()["all"][1] == 60 * scale and cli.rows("status")[0]["sampling"] == scale


def test_json_that_says_it_is_sampled_is_not_scaled_again(cli, nfcapd):
    cli("ingest", as_json(collected(nfcapd, v5(20, 100))), "--sampling", 10)
    assert cli.totals()["all"][1] == 6000


def test_a_restart_into_one_file_does_not_swap_the_exporters_rates(cli, nfcapd):
    senders = [("127.0.0.2", 100), ("127.0.0.3", 0)]
    for run, order in enumerate([senders, senders[::-1]]):
        with collecting(nfcapd) as port:
            for sender, rate in order:
                send(port, v5(1, rate, first=rate + run), sender=sender)
    cli("ingest", "flows", "--sampling", 10)
    assert cli.totals()["all"][1] == 2 * (300 + 30)
    assert [(row["exporter"], row["sampling"]) for row in cli.rows("status")] == [("127.0.0.2", 100), ("127.0.0.3", 10)]


def test_sflow_is_scaled_once_in_every_file(cli, tool):
    with collecting(tool("sfcapd"), rotation=2) as port:
        send(port, sflow(512))
        until(lambda: len(os.listdir("flows")) > 2)
        send(port, sflow(512, 20001), sflow(2048, 20002))
    cli("ingest", "flows", "--sampling", 10)
    assert cli.totals()["all"] == (3, 3072, 307_200)


def test_the_listing_of_old_and_new_versions():
    listing = """SysID: 1, IP:  192.0.2.1, version: 9999, ID: 0, Sequence failures: 0, packets: 1, flows: 1
        Sampler: Generic Sampler: algorithm: 0, packet interval: 2, packet space: 198
        SysID: 2, IP: ::ffff:192.0.2.2, version: netflow v9, ID:  0 - no flows sent
        Sampler: id: 1, mode: 2, interval: 50"""
    assert exporters_in(listing) == [
        Listed(1, "192.0.2.1", True, True, [100]),
        Listed(2, "192.0.2.2", False, False, [50]),
    ]


@pytest.mark.parametrize(("stated", "scale"), [(0, 10), (100, 100)])
def test_a_file_of_version_1_6_whose_rates_are_not_listed(cli, nfcapd, monkeypatch, stated, scale):
    folder = collected(nfcapd, v5(20, stated))
    monkeypatch.setattr("hwdetect.readers.flows.nfcapd_facts.header_of", lambda _: FileHeader(is_old=True))
    listed = Listed(1, "127.0.0.1", False, True, [1])
    monkeypatch.setattr("hwdetect.readers.flows.nfcapd_facts.exporters_in", lambda _: [listed])
    cli("ingest", folder, "--sampling", 10)
    assert cli.totals()["all"][1] == 60 * scale


def fake(monkeypatch, name, answer):
    path = write(f"bin/{name}", f"#!/bin/sh\necho '{answer}'\n")
    path.chmod(0o755)
    monkeypatch.setenv("PATH", f"{path.parent.absolute()}{os.pathsep}{os.environ['PATH']}")


def header(compression=0):
    return struct.pack("<HHIqB", 0xA50C, 2, 0xF1070800, 0, compression) + bytes(99)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("nfdump: Version: NSEL-NEL1.6.23", "version 1.6.23, and hwdetect needs nfdump 1.7.1"),
        ("libnffile.so: cannot open", "gives no version, but 'libnffile.so"),
        ("nfdump: Version: NSEL-NEL1.7.1", "compressed with zstd"),
    ],
)
def test_what_this_nfdump_cannot_read_is_refused_with_the_cause(cli, monkeypatch, answer, cause):
    fake(monkeypatch, "nfdump", answer)
    assert cause in cli("ingest", write("nfcapd.202401010000", header(compression=4)), code=1).err


def test_an_old_collector_is_refused_before_it_listens(cli, nfcapd, monkeypatch):
    fake(monkeypatch, "nfcapd", "nfcapd: Version: 1.6.23")
    assert "needs nfdump 1.7.1" in cli("watch", "--netflow", "127.0.0.1:9", code=1).err


def test_a_file_that_nfdump_is_unable_to_read_is_an_error(cli, nfcapd):
    (path,) = Path(collected(nfcapd, v5(20))).iterdir()
    path.write_bytes(path.read_bytes()[:-30])
    assert "could not read" in cli("ingest", path, code=1).err


def test_json_without_its_replies_gets_a_warning(cli, nfcapd):
    rows = [row for port in PORTS for row in (flow(port), flow(port, 5, 7001, ends=(FAR, HOST), is_reply=True))]
    folder = collected(nfcapd, v9(*rows))
    assert cli("ingest", as_json(folder), "--store", "whole.db", "-q").err == ""
    said = cli("ingest", as_json(folder, "-B"), "-q").err
    assert ("no replies" in said) == (cli.totals()["all"][1] == 60) == (program("nfdump").version <= (1, 7, 3))


def test_the_table_for_the_terminal_is_refused(cli, nfcapd):
    table = subprocess.run(["nfdump", "-R", collected(nfcapd, v5(20))], capture_output=True).stdout
    assert "-o json" in cli("ingest", write("flows.txt", table), code=1).err


def test_rows_without_an_address_take_that_of_their_exporters_number(cli, nfcapd, monkeypatch):
    folder = collected(nfcapd, v5(20))
    monkeypatch.setitem(_TOKENS, "ra", "%nh")  # the next hop, which is 0.0.0.0 here
    cli("ingest", folder)
    assert [row["exporter"] for row in cli.rows("status")] == ["127.0.0.1"]


def test_a_flow_that_ends_before_it_begins_is_no_damage(cli, nfcapd, monkeypatch):
    folder = collected(nfcapd, v9(flow(40000, more={22: UPTIME - 2000, 21: UPTIME - 5000})))
    real = program("nfdump").path
    fake(monkeypatch, "nfdump", f'Time error\' >&2; exec {real} "$@" #')  # as later versions complain
    cli("ingest", folder)
    assert cli.sessions()["all"] == 1


def test_a_sample_of_sflow_gives_its_rate_though_the_file_lists_none(cli, tool, monkeypatch):
    folder = collected(tool("sfcapd"), sflow(512))
    monkeypatch.setattr("hwdetect.readers.flows.nfcapd_facts.exporters_in", lambda _: [])
    cli("ingest", folder, "--sampling", 10)
    assert cli.totals()["all"][1] == 512


def test_a_capture_that_nfpcapd_has_read_keeps_its_times_without_a_word(cli, tool):
    Path("flows").mkdir()
    write("c.pcap", pcap(timed(connection(40000, 80), step=0.01)))
    subprocess.run([tool("nfpcapd"), "-r", "c.pcap", "-w", "flows"], check=True, capture_output=True)
    assert "replay" not in cli("ingest", "flows").err and cli.sessions()["http"] == 1


def test_an_nfdump_that_does_not_run_is_named(cli, monkeypatch):
    path = write("bin/nfdump", b"\0 built for another machine").absolute()
    path.chmod(0o755)
    monkeypatch.setenv("PATH", str(path.parent))
    assert f"{path} does not run" in cli("ingest", write("nfcapd.202401010000", header()), code=1).err


def test_a_file_of_the_old_layout_has_neither_a_version_nor_a_compression_to_read():
    path = write("nfcapd.202401010000", struct.pack("<HHIqB", 0xA50C, 1, 0, 0, 4))
    assert header_of(str(path)) == FileHeader(is_old=True)
