"""Captures that are damaged, or that only resemble something else."""

import gzip
import struct

import pytest
from scapy.layers.inet import IP, TCP, UDP

from hwdetect.counts.packing import unpack
from hwdetect.counts.tables import TALKER
from hwdetect.ingestion.extraction import extract_file
from hwdetect.options.ingest import ReadOptions
from tests.build import (
    CLIENT,
    SERVER,
    T0,
    block,
    enhanced,
    ether,
    interface,
    pcap,
    pcapng,
    syns,
    tcp,
    timed,
    udp,
    write,
)
from tests.readers.capture.frames import INNER, OUTER, passive_ftp

ONE = [(T0, tcp(40000, 80))]


def extract(content):
    return extract_file(str(write("c", content)), ReadOptions())


def services(records):
    return {name for name, _, _ in extract(pcap(records)).source.services.values()}


@pytest.mark.parametrize(
    "content",
    [
        pcap(ONE) + bytes(64),
        pcapng(ONE) + enhanced(T0 * 10**6, tcp(40001, 80))[:-4] + bytes(4),
        pcapng(ONE) + block(0x0A0D0D0A, struct.pack("<IHHq", 0xDEADBEEF, 1, 0, -1)),
    ],
    ids=["zeros from a crash", "two lengths that differ", "a section in neither byte order"],
)
def test_reading_ends_at_damage(content):
    found = extract(content)
    assert "damaged" in found.damage and found.source.records == 1


def test_a_file_that_ends_inside_its_header_is_refused(cli):
    assert "cut short inside" in cli("ingest", write("c", pcap(ONE)[:10]), code=1).err


def test_zeros_after_compressed_data_are_padding():
    assert extract(gzip.compress(pcap(ONE)) + bytes(512)).source.records == 1


def test_udp_to_the_port_of_vxlan_is_no_tunnel_without_its_flag():
    frame = ether() / OUTER / UDP(sport=5, dport=4789) / (bytes(8) + bytes(ether() / INNER))
    assert services([(T0, frame)]) == {"other-udp"}


def test_an_ip_header_that_claims_to_be_too_short_is_not_read():
    assert services([(T0, ether() / IP(src=CLIENT, dst=SERVER, ihl=4) / TCP())]) == {"other"}


def test_a_connection_from_port_20_to_a_low_port_is_no_active_ftp():
    assert services([(T0, tcp(20, 80))]) == {"http"}


def test_passive_ftp_may_send_the_client_to_another_address():
    agreement = passive_ftp(b"227 Entering Passive Mode (10,0,0,9,195,80).\r\n")[:5]
    data = ether() / IP(src=CLIENT, dst="10.0.0.9") / TCP(sport=40001, dport=50000)
    assert services(timed([*agreement, data])) == {"ftp", "ftp-data"}


@pytest.mark.parametrize(("wait", "service"), [(100, "ftp-data"), (200, "other-tcp")])
def test_only_a_recent_expectation_passes_to_the_next_file(cli, wait, service):
    first = [*timed(passive_ftp()[:5]), (T0 + wait, udp(40002, 53))]
    cli("ingest", write("a", pcap(first)), write("b", pcap([(T0 + wait + 1, tcp(40001, 50000))])))
    assert cli.sessions()[service] == 1


def test_a_talker_has_all_the_packets_of_a_flow_of_70_000_in_a_minute():
    talkers = unpack(extract(pcap([(T0, bytes(udp(40000, 53)))] * 70_000)).blocks[T0].talkers, TALKER)
    assert set(talkers["packets"].tolist()) == {70_000}


def test_pairs_of_packets_are_duplicates_and_a_flood_of_one_is_not():
    pairs = [(T0, tcp(40000 + n // 2, 80)) for n in range(20)]
    assert "are there twice" in extract(pcap(pairs)).warnings[0]
    assert extract(pcap(ONE * 20)).warnings == []


def test_reading_ends_at_one_interface_too_many(monkeypatch):
    monkeypatch.setattr("hwdetect.readers.capture.records.INTERFACES", 2)
    assert not extract(pcapng(ONE) + interface()).damage
    found = extract(pcapng(ONE) + interface() * 2)
    assert "more than the limit of 2 interfaces" in found.damage and found.source.records == 1


def test_a_capture_with_more_rows_of_counts_than_a_batch_holds_keeps_exact_totals(cli, monkeypatch):
    monkeypatch.setattr("hwdetect.readers.capture.flow_table._ROWS", 16)
    cli("ingest", write("c", pcap(syns(range(T0, T0 + 200)))))
    assert cli.totals()["http"] == (200, 200, 200 * 54)
