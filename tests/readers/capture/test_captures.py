import bz2
import gzip
import lzma
import os
import random
import struct
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6
from scapy.layers.l2 import ARP
from scapy.utils import rdpcap

from hwdetect import limits
from hwdetect.ingestion.extraction import Extractor
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.capture import flow_table
from hwdetect.readers.capture.reader import CaptureReader
from tests import build
from tests.build import CLIENT, SERVER, T0, connection, ether, pcap, tcp, timed, udp, write
from tests.readers.capture.frames import INNER, WRAPPED, passive_ftp


def totals(cli, content, *options):
    cli("ingest", write("c.pcap", content), *options)
    return cli.totals()


def sessions(cli, records):
    return {name: counts[0] for name, counts in totals(cli, pcap(records)).items() if name != "all"}


@pytest.mark.parametrize("name", WRAPPED)
def test_a_wrapped_packet_counts_once_under_its_inner_service(cli, name):
    link, frame = WRAPPED[name]
    result = cli("ingest", write("c.pcap", pcap([(T0, frame)], link)))
    assert cli.totals() == dict.fromkeys(["http", "all"], (1, 1, len(bytes(frame))))
    assert "scapy" not in result.err


def test_counts_agree_with_scapy(cli):
    rng, names = random.Random(0), {21: "ftp", 22: "ssh", 53: "dns", 80: "http", 443: "https", 9999: "other-tcp"}
    packets = [
        tcp(
            rng.randrange(40000, 40020),
            rng.choice([*names]),
            "A",
            back=rng.random() < 0.5,
            payload=bytes(rng.randrange(99)),
        )
        for _ in range(600)
    ]
    found = totals(cli, pcap(timed(packets)))
    flows, counted, sizes = set(), Counter(), Counter()
    for packet in rdpcap("c.pcap"):
        server, client = sorted((packet[TCP].sport, packet[TCP].dport))
        flows.add((names[server], client))
        counted[names[server]] += 1
        sizes[names[server]] += packet.wirelen
    opened = Counter(name for name, _ in flows)
    assert found == {n: (opened[n], counted[n], sizes[n]) for n in counted} | {"all": (len(flows), 600, sizes.total())}


def test_other_link_types_go_through_scapy_with_a_note(cli):
    result = cli("ingest", write("ppp.pcap", pcap([(T0, b"\xff\x03\x00\x21" + bytes(INNER)), (T0, b"\xff")], link=9)))
    assert "scapy" in result.err and "slower" in result.err
    assert cli.totals() == {"http": (1, 1, 44), "other": (0, 1, 1), "all": (1, 2, 45)}


def test_an_unknown_link_type_still_counts(cli):
    assert totals(cli, pcap([(T0, b"anything")], link=160))["other"] == (0, 1, 8)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("ticks", [10**6, 10**9])
def test_pcap_in_every_order_and_resolution(cli, order, ticks):
    totals(cli, pcap([(T0 + 0.999, tcp(40000, 80))], order=order, ticks=ticks))
    assert cli.rows("services")[0]["first"] == "2024-01-01T00:00:00+00:00"


def test_one_instant_is_the_same_time_on_every_interface_of_every_section(cli):
    instant, content = T0 + 7, b""
    for base, order in ((40000, "<"), (41000, ">")):
        content += build.section(order)
        clocks = [(6, 0, 10**6), (9, 0, 10**9), (0x80 | 20, 0, 2**20), (3, T0, 10**3)][:: 1 if order == "<" else -1]
        content += b"".join(build.interface(1, resolution, offset, order) for resolution, offset, _ in clocks)
        content += build.block(5, bytes(12), order)
        for number, (_, offset, ticks) in enumerate(clocks):
            content += build.enhanced((instant - offset) * ticks + ticks // 2, tcp(base + number, 80), number, order)
    assert totals(cli, content)["http"][0] == 8
    row = cli.rows("services")[0]
    assert row["first"] == row["last"] == build.iso(instant)


def test_packets_without_a_usable_time_are_counted_as_skipped(cli):
    frame = tcp(40000, 80)
    content = build.pcapng([(T0, frame)]) + build.block(3, struct.pack("<I", 54) + bytes(frame))
    content += build.enhanced(2**63, frame) + build.enhanced(T0 * 10**6, frame, number=5)
    result = cli("ingest", write("c.pcapng", content))
    assert "3 skipped" in result.out
    assert all(reason in result.err for reason in ("without a timestamp", "impossible timestamp", "does not describe"))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zstandard.compress])
def test_compressed_in_two_members(cli, compress):
    content = pcap(timed(connection(40000, 80)))
    assert totals(cli, compress(content[:100]) + compress(content[100:]))["http"][:2] == (1, 8)


def test_standard_input(cli):
    subprocess.run([*build.COMMAND, "ingest", "-"], input=gzip.compress(pcap(timed(connection(40000, 22)))), check=True)
    assert cli.totals()["ssh"][:2] == (1, 8)


@pytest.mark.parametrize("form", [pcap, build.pcapng])
def test_a_file_cut_inside_a_record_keeps_the_whole_ones(cli, form):
    assert "truncated" in cli("ingest", write("c", form(timed(connection(40000, 80)))[:-10])).err
    assert cli.totals()["http"][1] == 7


def test_a_cut_gzip_keeps_what_is_there_and_a_corrupt_one_nothing(cli):
    packed = gzip.compress(pcap(build.syns(range(T0, T0 + 3000))))
    assert "damaged" in cli("ingest", write("bad.gz", packed[:-6] + bytes(6)), code=1).err
    assert not Path("hwdetect.db").exists()
    assert "truncated" in cli("ingest", write("cut.gz", packed[: len(packed) // 2])).err
    assert 1000 < cli.sessions()["http"] < 2000


def test_damage_is_placed_and_what_came_before_is_kept(cli):
    good = pcap(timed(connection(40000, 80)))
    result = cli("ingest", write("c.pcap", good + struct.pack("<IIII", T0, 0, 2**31, 2**31) + bytes(99)), code=1)
    assert f"byte {len(good)}" in result.err and "8 packets before" in result.err and "16 MiB" in result.err
    assert cli.totals()["http"][1] == 8


def test_bytes_are_lengths_on_the_wire(cli):
    assert totals(cli, pcap([(T0, tcp(40000, 80, payload=bytes(1446)))], snaplen=96))["http"] == (1, 1, 1500)


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        (timed([tcp(40000, 80)] * 3, step=3), {"http": 1}),
        (timed([tcp(40000, 80), tcp(40000, 80, "RA", back=True), tcp(40000, 80)]), {"http": 1}),
        (timed([tcp(40000, 80, "SA", back=True), tcp(40000, 80), tcp(40000, 80, "A")]), {"http": 1}),
        (timed([tcp(6000, 9999, "SA", back=True), tcp(6000, 9999)]), {"other-tcp": 1}),
        (timed(connection(40000, 80) * 2), {"http": 2}),
        (timed([tcp(40000, 80), tcp(40000, 80, seq=999)]), {"http": 2}),
        (timed(connection(40000, 22)[:5], step=100) + timed([tcp(40000, 22, "A")], T0 + 3000), {"ssh": 1}),
        (timed([tcp(40000, 80, "A", back=True)]), {"http": 1}),
        (timed([tcp(20, 40000)]), {"ftp-data": 1}),
        (timed([tcp(443, 22)]), {"ssh": 1}),
        (timed([udp(40000, 53)] * 3, step=30), {"dns": 1}),
        (timed([udp(40000, 53)] * 3, step=90), {"dns": 3}),
        (
            timed([tcp(40000, port) for port in range(7000, 7050)] + [udp(5000, 7000)]),
            {"other-tcp": 50, "other-udp": 1},
        ),
        (timed([ether() / IP(src=CLIENT, dst=SERVER) / ICMP(type=3) / INNER]), {"icmp": 1}),
        (
            timed([ether() / ARP(psrc=CLIENT, pdst=SERVER, hwsrc="02:00:00:00:00:01"), ether(type=0x9000)]),
            {"arp": 1, "other": 0},
        ),
    ],
)
def test_what_is_a_session(cli, records, expected):
    assert sessions(cli, records) == expected


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("version", [4, 6])
def test_fragments_take_the_ports_of_their_first_and_none_from_payload(cli, order, version):
    body = UDP(sport=40000, dport=53) / (b"\0\x7b\0\x7b" * 700)
    if version == 4:
        parts = fragment(IP(src=CLIENT, dst=SERVER) / body, 1000)
    else:
        parts = fragment6(IPv6(src="2001:db8::1", dst="2001:db8::2") / IPv6ExtHdrFragment(id=7) / body, 1280)
    found = totals(cli, pcap(timed([ether() / part for part in parts[::order]])))
    assert {name: counts[:2] for name, counts in found.items()} == {"dns": (1, 3), "all": (1, 3)}


@pytest.mark.parametrize(
    "reply",
    [
        b"227 Entering Passive Mode (10,0,0,2,195,80).\r\n",
        b"227 =192,168,9,9,195,80\r\n",
        b"200 ok\r\n229 Entering Extended Passive Mode (|||50000|)\r\n",
    ],
)
def test_passive_ftp_is_ftp_data(cli, reply):
    assert sessions(cli, timed([*passive_ftp(reply), *connection(40002, 50001)])) == {
        "ftp": 1,
        "ftp-data": 1,
        "other-tcp": 1,
    }


def test_one_time_of_1970_is_a_warning_and_no_long_series(cli):
    records = timed(connection(40000, 80), step=5)
    records[3] = (12, records[3][1])
    assert "1970" in cli("ingest", write("c.pcap", pcap(records))).err
    assert cli.totals()["http"][:2] == (1, 7)
    assert len(cli.rows("export", "--service", "http", "--interval", "1s")) == 36


def test_own_ports_are_remembered(cli):
    assert "web" in totals(cli, pcap([(T0, tcp(40000, 8080))]), "--port", "8080=web")
    assert totals(cli, pcap([(T0 + 500, tcp(40001, 8080))]))["web"][0] == 2
    assert "8080=web" in cli("ingest", "c.pcap", "--port", "web", code=2).err


def test_a_full_flow_table_drops_half_open_flows_first_and_says_so(cli, monkeypatch):
    monkeypatch.setattr(limits, "FLOWS", 1024)
    monkeypatch.setattr(flow_table, "_FIRST_FLOWS", 256)
    talk = connection(40000, 22)
    records = timed(talk[:4]) + build.syns([T0 + 1 + n / 1000 for n in range(5000)]) + timed(talk[4:], T0 + 7)
    assert "dropped early" in cli("ingest", write("c.pcap", pcap(records))).err
    assert cli.sessions() == {"http": 5000, "ssh": 1, "all": 5001}


MIXED = timed([*passive_ftp(), *connection(40005, 80, [(True, bytes(9000))] * 3)], step=7)


@given(st.sampled_from([pcap(MIXED), build.pcapng(MIXED)]), st.lists(st.integers(0, 30000), max_size=6))
def test_any_cut_into_pieces_reads_the_same(content, cuts):
    def extract(edges):
        extractor = Extractor(CaptureReader(ReadOptions()), "c")
        extractor.feed(content[a:b] for a, b in zip([0, *edges], [*edges, None], strict=True))
        return extractor.finish()

    whole, pieces = extract([]), extract(sorted(cuts))
    assert (pieces.blocks, pieces.source.fingerprint, pieces.warnings) == (whole.blocks, whole.source.fingerprint, [])


def test_mutated_input_under_bounds_checks():
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "tests.fuzz", "400"],
        cwd=Path(__file__).parents[3],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert "no fault" in done.stdout, done.stderr[-3000:]
