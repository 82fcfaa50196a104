"""Kinds, targets, origins and rates, from each form of input."""

import socket
import struct

import numpy as np
import pandas as pd
import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6

from tests.build import HOUR, T0, connection, ether, iso, moments, pcap, write
from tests.incidents.site import (
    FAR,
    HOST,
    NETWORK,
    NOON,
    PEAK_BPS,
    TODAY,
    VICTIM,
    addresses,
    download,
    one_way,
    ordinary,
    outsiders,
    spread,
    syns,
    talks,
    udp_flood,
    write_flows,
)

FORMS = pytest.mark.parametrize("form", [one_way, lambda rows: rows], ids=["one-way records", "two-way records"])
FLOOD = 12 * PEAK_BPS


def said(row):
    return row["kind"], row["target"], row["origin"], row["protocol"]


def replies(senders, port, victims, bps=FLOOD):
    ports = np.random.default_rng(0).integers(1024, 65535, len(senders)) if port else 0
    return udp_flood(NOON, 600, bps, senders, victims, ports, sp=port)


@FORMS
@pytest.mark.parametrize("senders", [8, 16, 300])
def test_a_flood_from_random_ports_names_its_victim(site, form, senders):
    (found,) = site.incidents(udp_flood(NOON, 600, FLOOD, senders), form=form)
    assert said(found) == ("distributed flood", VICTIM, None, "udp") and found["clients"] == senders
    assert found["sources"].startswith("198.18.") and VICTIM not in found["sources"]
    assert found["destinations"].startswith(VICTIM) and found["ports"].startswith("27015")
    assert (found["peak_bps"], found["peak_pps"]) == pytest.approx((FLOOD, FLOOD / 8 / 1400), rel=0.05)


@pytest.mark.parametrize(("first", "kind"), [(1024, "distributed flood"), (None, "reflection")])
def test_reflectors_share_a_port(site, first, kind):
    ports = first + 7 * np.arange(6) + 9000 if first else 10_001
    (found,) = site.incidents(udp_flood(NOON, 600, FLOOD, 6, sp=ports))
    assert (found["kind"], found["target"]) == (kind, VICTIM)


@FORMS
@pytest.mark.parametrize("port", [12_000, 50_000])
def test_one_of_our_hosts_floods_an_outsider(site, form, port):
    (found,) = site.incidents(udp_flood(NOON, 600, FLOOD, [HOST], FAR, sp=port), form=form)
    assert said(found) == ("flood", FAR, HOST, "udp")


@FORMS
@pytest.mark.parametrize("protocol", ["TCP", "UDP"])
def test_a_download_is_a_transfer_to_whoever_asked(site, form, protocol):
    (found,) = site.incidents(download(NOON, 600, 2 * PEAK_BPS, protocol=protocol), form=form)
    assert said(found) == ("transfer", HOST, FAR, protocol.lower())
    assert found["sources"].startswith(FAR) and found["destinations"].startswith(HOST)
    assert f"to {HOST}, on port 443." in found["explanation"]
    assert found["peak_bps"] == pytest.approx(2 * PEAK_BPS, rel=0.3)


@FORMS
def test_so_is_a_tunnels(site, form):
    (found,) = site.incidents(download(NOON, 600, 2 * PEAK_BPS, port=0, protocol="ESP").assign(sp=0), form=form)
    assert said(found) == ("transfer", HOST, FAR, None)


def answered(flood, share, size):
    return flood.assign(opkt=(flood.ipkt * share).astype(int), obyt=(flood.ipkt * share * size).astype(int))


@FORMS
@pytest.mark.parametrize(
    "flood",
    [
        answered(udp_flood(NOON, 600, FLOOD, 2, sp=50_000), 0.02, 100),
        answered(udp_flood(NOON, 600, FLOOD, 50, sp=50_000), 0.3, 60),
        answered(udp_flood(NOON, 600, FLOOD, 40, port=2048, sp=0, pr="ICMP"), 1, 1400),
        answered(udp_flood(NOON, 600, FLOOD, 3, port=53, sp=50_000).eval("ipkt = ibyt // 70"), 1, 400),
    ],
    ids=["a few answers", "many senders", "pings", "queries"],
)
def test_a_flood_that_is_answered_still_names_its_victim(site, form, flood):
    (found,) = site.incidents(flood, form=form)
    assert found["kind"].endswith("flood") and (found["severity"], found["target"], found["origin"]) == (
        "critical",
        VICTIM,
        None,
    )
    assert VICTIM not in found["sources"] and found["peak_bps"] == pytest.approx(FLOOD, rel=0.1)


def test_each_of_two_victims_has_its_own_rate(site):
    small = udp_flood(NOON, 600, 2e7, 400, HOST, sp=50_000).eval("ipkt = ibyt // 42")
    found = site.pages(small, udp_flood(NOON, 600, 3e9, addresses("198.19.0.1", 10), sp=50_000))
    assert {row["target"]: row["peak_bps"] for row in found} == pytest.approx({HOST: 2e7, VICTIM: 3e9}, rel=0.1)


def test_ordinary_hosts_are_no_sources_of_a_syn_flood(site):
    (found,) = site.incidents(syns(NOON, 300, 30_000))
    assert "10.7." not in (found["sources"] or "") and VICTIM in found["explanation"]


def test_a_sweep_of_many_ports_on_many_hosts_is_a_scan(site):
    hosts, ports = np.repeat(addresses("10.7.9.1", 254), 20), np.tile(8000 + np.arange(20), 254)
    sweep = syns(NOON, 120, len(hosts), FAR, hosts, ports).assign(ts=NOON + np.arange(len(hosts)) / 50)
    (found,) = site.incidents(sweep)
    assert (found["kind"], found["origin"]) == ("scan", FAR) and found["severity"] != "critical"


@FORMS
def test_an_upload_is_one_from_it(site, form):
    size = int(2 * PEAK_BPS / 8 * 600)
    upload = talks([NOON], HOST, FAR, 22, (size // 1400, size), (size // 2800, size // 50), 600)
    assert [said(row) for row in site.incidents(upload, form=form)] == [("transfer", FAR, HOST, "tcp")]


@FORMS
def test_a_syn_flood_says_so(site, form):
    (found,) = site.incidents(syns(NOON, 300, 30_000), form=form)
    assert said(found) == ("distributed flood", VICTIM, None, "tcp") and "SYN flood" in found["explanation"]
    assert found["peak_pps"] == pytest.approx(100, rel=0.25)


def test_whole_connections_are_no_syn_flood(site):
    (found,) = site.incidents(talks(spread(NOON, 300, 3000), FAR, VICTIM, 80))
    assert said(found) == ("flood", VICTIM, FAR, "tcp") and "SYN" not in found["explanation"]


@FORMS
def test_fragments_belong_to_their_reflection(site, form):
    senders = outsiders(500)
    first, rest = replies(senders, 53, VICTIM, 0.3 * FLOOD), replies(senders, 0, VICTIM, 0.7 * FLOOD)
    (found,) = site.incidents(first, rest, form=form)
    assert said(found) == ("reflection", VICTIM, None, "udp") and "port 53, with fragments" in found["explanation"]
    assert found["peak_bps"] == pytest.approx(FLOOD, rel=0.05)


@pytest.mark.parametrize(
    ("victims", "target"),
    [
        (addresses("10.7.4.0", 1024), "10.7.4.0/22"),
        (addresses("10.7.5.64", 64) * 9 + addresses("10.7.200.0", 64), "10.7.5.64/26"),
        ([f"2001:db8:7:5::{n:x}" for n in range(256)] * 2, "2001:db8:7:5::/120"),
        (addresses("10.7.4.0", 256) + addresses("10.9.4.0", 256), None),
        ([VICTIM] * 7 + ["10.7.3.78"] * 3, "10.7.3.76/30"),
        ([VICTIM] * 9 + ["10.7.3.78"], VICTIM),
    ],
    ids=["a /22", "nine tenths", "IPv6", "half outside the network", "seven tenths at one", "nine tenths at one"],
)
def test_the_target_is_the_least_that_got_four_fifths(site, victims, target):
    senders = outsiders(len(victims))
    if ":" in victims[0]:
        senders = [f"2001:db8:ff::{n:x}" for n in range(len(victims))]
    (found,) = site.pages(replies(senders, 389, victims))
    assert (found["kind"], found["target"]) == ("reflection", target)


def test_a_prefix_of_ours_can_be_the_origin(site):
    (found,) = site.pages(udp_flood(NOON, 600, FLOOD, addresses("10.7.6.0", 128), FAR, sp=50_000))
    assert said(found) == ("distributed flood", FAR, "10.7.6.0/25", "udp")


def test_a_flood_of_two_protocols_names_neither(site):
    pings = udp_flood(NOON, 600, FLOOD, pr="ICMP", sp=0, dp=2048)
    (found,) = site.pages(udp_flood(NOON, 600, FLOOD), pings)
    assert (found["target"], found["protocol"]) == (VICTIM, None)
    assert found["peak_bps"] == pytest.approx(2 * FLOOD, rel=0.05)


def test_a_flood_in_ipv6(site):
    senders = [f"2001:db8:ff::{n:x}" for n in range(1, 17)]
    (found,) = site.incidents(udp_flood(NOON, 600, FLOOD, senders, "2001:db8:7::77"))
    assert said(found) == ("distributed flood", "2001:db8:7::77", None, "udp")


def test_the_peak_of_a_pulse_is_not_averaged_away(site):
    (found,) = site.incidents(*(udp_flood(NOON + 300 * n + 15, 20, FLOOD) for n in range(6)))
    assert found["peak_bps"] == pytest.approx(FLOOD, rel=0.1)


def test_whole_tcp_replies_are_no_reflection(site):
    def without_requests(rows):
        rows = one_way(rows)
        return rows[~(rows.ts.between(NOON, NOON + 2 * HOUR) & rows.sa.str.startswith("10.7."))]

    pages = site.pages(form=without_requests)
    assert [(row["kind"], row["services"].split(";")[0]) for row in pages] == [("drop", "lan:out")]
    assert "100% of the outbound traffic" in " ".join(site.cli("report", "--since", "1d").out.split())


def test_a_stray_source_port_opens_no_second_page(site):
    stray = udp_flood(NOON, 600, PEAK_BPS / 2, ["198.19.0.1"], sp=11211)
    (found,) = site.pages(udp_flood(NOON, 600, FLOOD, 300, port=3074), stray)
    assert found["target"] == VICTIM and "memcached" in found["services"]


@pytest.mark.parametrize("victims", [[VICTIM] * 1024, addresses("10.7.4.0", 1024)], ids=["one host", "a carpet"])
def test_a_flood_does_not_make_a_page_of_a_download(site, victims):
    found = site.incidents(download(NOON - 1800, 3600, 2 * PEAK_BPS), replies(outsiders(1024), 389, victims, FLOOD / 3))
    assert [(row["kind"], row["severity"] != "minor") for row in found] == [("transfer", False), ("reflection", True)]


@pytest.mark.parametrize("client", [HOST, VICTIM])
@pytest.mark.parametrize(("flood", "times", "severity"), [(5, 4, "minor"), (250, 120, "major")])
def test_nor_does_a_download_take_a_floods_severity(site, client, flood, times, severity):
    events = udp_flood(NOON, HOUR, flood * PEAK_BPS), download(NOON + 1800, 600, times * PEAK_BPS, client, 22)
    found = [(row["severity"], row["target"], row["start"]) for row in site.incidents(*events)]
    assert found == [("critical", VICTIM, iso(T0 + NOON)), (severity, client, iso(T0 + NOON + 1800))]


def test_a_syn_flood_during_a_download_in_its_service_keeps_its_target(site):
    flood = syns(NOON + 300, 300, 3000).assign(ipkt=20_000, ibyt=20_000 * 44, td=250)
    pages = site.pages(download(NOON, 900, 50 * PEAK_BPS), flood)
    assert [row["target"] for row in pages if "flood" in row["kind"]] == [VICTIM]


def test_of_two_downloads_in_a_row_each_has_its_own_start_and_target(site):
    second = download(NOON + 600, 600, PEAK_BPS, VICTIM, 22).assign(da="198.51.100.77")
    found = [(row["start"], row["target"]) for row in site.incidents(download(NOON, 600, PEAK_BPS, port=22), second)]
    assert found == [(iso(T0 + NOON), HOST), (iso(T0 + NOON + 600), VICTIM)]


def test_sampled_flows_on_their_first_day(cli):
    """A sampled flow that goes on has packets, and no session of its own."""
    rows = pd.concat([ordinary(TODAY, NOON), udp_flood(TODAY + 6 * HOUR, 1800, 10**5)])
    rows = rows.sample(frac=0.05, random_state=0).assign(ipkt=1, ibyt=1400, opkt=0, obyt=0)
    flows = write_flows("f.csv", rows, udp_flood(TODAY + 9 * HOUR, 1800, 10**5))
    found = cli.rows("detect", flows, *NETWORK, "--sampling", 1000, "--table", "incidents", "--min-severity", "major")
    assert [(row["target"], row["peak_bps"]) for row in found] == [(VICTIM, pytest.approx(10**8, rel=0.2))]


def captured(cli, packets):
    frames = [bytes(packet) for packet in connection(40000, 80)]
    visits = enumerate(moments(0, 3 * HOUR, 1500))
    usual = [(t, f.replace(struct.pack(">H", 40000), struct.pack(">H", 30_000 + n))) for n, t in visits for f in frames]
    write("c.pcap", pcap(sorted(usual + packets, key=lambda record: record[0]), snaplen=96))
    (found,) = cli.rows("detect", "c.pcap", "--table", "incidents")
    return found


def datagram(source, target, ports, size):
    header = IPv6 if ":" in source else IP
    return bytes(ether() / header(src=source, dst=target) / UDP(sport=ports[0], dport=ports[1]) / bytes(size))


@pytest.mark.parametrize(("prefix", "victim"), [("198.18.0.", VICTIM), ("2001:db8:ff::", "2001:db8:7::77")])
def test_a_flood_in_a_capture(cli, prefix, victim):
    frames = [datagram(f"{prefix}{n + 1}", victim, (12_000 + 1900 * n, 27015), 1300) for n in range(16)]
    found = captured(cli, [(T0 + 2 * HOUR + n / 1000, frames[n % 16]) for n in range(60_000)])
    assert said(found) == ("distributed flood", victim, None, "udp") and victim not in found["sources"]
    assert (found["peak_pps"], found["peak_bps"]) == pytest.approx((1000, 8000 * len(frames[0])), rel=0.05)


def test_a_download_in_a_capture(cli):
    talk = [bytes(packet) for packet in connection(50000, 22, talk=[(False, b""), (True, bytes(1400))])]
    ends = [frame.replace(socket.inet_aton("10.0.0.2"), socket.inet_aton(FAR)) for frame in talk]
    frames = ends[:3] + [ends[3], ends[4], ends[4]] * 10_000
    found = captured(cli, [(T0 + 2 * HOUR + n / 300, frame) for n, frame in enumerate(frames)])
    assert said(found) == ("transfer", "10.0.0.1", FAR, "tcp")
