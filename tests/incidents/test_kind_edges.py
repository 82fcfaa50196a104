"""The edges between kinds. The traffic is stored, and the forecast is given."""

import numpy as np
import pytest

from tests.build import HOUR, SERVER, T0, list_row, write
from tests.incidents.made import CARPET, GB, RATE, STEP, at_noon, store, told
from tests.incidents.site import FAR, HOST, NOON, VICTIM, addresses, download, outsiders, spread, syns, talks, udp_flood


def kind(cli, series, size, *flows, expected=1, **how):
    store(cli, *flows, **how)
    return told(at_noon(series, size, expected))["kind"]


def moments(count):
    return spread(NOON, STEP - 2, count)


def forged(senders, victim, **more):
    return udp_flood(NOON, STEP, RATE, senders, victim, sp=50_000, pr="TCP", flg="...A....", **more)


@pytest.mark.parametrize(
    ("series", "sampling", "is_flood"),
    [("other-tcp bytes", 1, True), ("other-tcp bytes", 100, False), ("lan:in bytes", 1, False)],
    ids=["all is seen", "sampling hides the answers", "a network shows one direction"],
)
def test_tcp_data_that_goes_one_way_to_many_hosts(cli, series, sampling, is_flood):
    assert ("flood" in kind(cli, series, sampling * GB, forged(64, CARPET), sampling=sampling)) == is_flood


def test_tcp_data_is_a_transfer_if_its_acknowledgements_come_on_other_ports(cli):
    """Sampling shows one direction of each of many connections."""
    acks = talks(NOON, VICTIM, FAR, 30_000 + np.arange(8), (10_000, 520_000), (0, 0), STEP, flg="...A....")
    assert kind(cli, "other-tcp bytes", GB, forged([FAR], VICTIM), acks) == "transfer"


def test_or_if_it_follows_a_handshake_and_few_are_seen(cli):
    data = talks([NOON], FAR, VICTIM, 27015, (GB // 1400, GB), (GB // 100_000, GB // 2000), STEP)
    assert kind(cli, "other-tcp bytes", GB, data) == "transfer"


@pytest.mark.parametrize(("share", "is_reflection"), [(0.08, True), (0.02, False)])
def test_fragments_are_no_reflection_with_hardly_a_reply_among_them(cli, share, is_reflection):
    first = udp_flood(NOON, STEP, share * RATE, 20, sp=10_001)
    rest = udp_flood(NOON, STEP, (1 - share) * RATE, 20, port=0, sp=0)
    assert (kind(cli, "other-udp bytes", GB, first, rest) == "reflection") == is_reflection


def test_old_replies_do_not_make_a_reflection_of_new_sessions(cli):
    replies = udp_flood(NOON - 600, 900, RATE, 20, sp=53)
    queries = talks(moments(3000), FAR, VICTIM, 53, (1, 60), (1, 90), 0, "UDP")
    assert kind(cli, "dns", 3000, replies, queries) == "flood"


def test_small_answered_packets_at_many_servers_are_no_conversation(cli):
    queries = talks(NOON, FAR, CARPET, 53, (10**5, 6 * 10**6), (10**5, 9 * 10**6), STEP, "UDP")
    assert "flood" in kind(cli, "dns bytes", 64 * 15 * 10**6, queries)


@pytest.mark.parametrize(("sessions", "expected"), [(100, "transfer"), (20_000, "surge")])
def test_a_transfer_is_of_large_sessions(cli, sessions, expected):
    size = GB // sessions
    fetches = talks(moments(sessions), HOST, FAR, 80, (size // 2800, size // 50), (size // 1400, size))
    assert kind(cli, "http bytes", GB, fetches) == expected


@pytest.mark.parametrize(("series", "expected"), [("http bytes", "distributed flood"), ("lan:in bytes", "surge")])
def test_a_network_does_not_show_which_end_is_the_server(cli, series, expected):
    posts = talks(moments(20_000), outsiders(40) * 500, VICTIM, 80, (40, 50_000), (20, 1200))
    assert kind(cli, series, GB, posts) == expected


def test_in_a_network_many_peers_of_one_host_are_a_transfer(cli):
    size = GB // 40
    peers = talks(NOON, HOST, outsiders(40), 6881, (size // 2800, size // 50), (size // 1400, size), STEP)
    assert kind(cli, "lan:in bytes", GB, peers) == "transfer"


def test_a_servers_bytes_are_not_pushed_at_it_for_anothers_small_packets(cli):
    pages = talks(moments(20_000), outsiders(40) * 500, VICTIM, 80, (4, 400), (40, 50_000))
    chatter = talks(NOON, outsiders(40), HOST, 80, (50_000, 10**6), (50_000, 10**6), STEP)
    assert kind(cli, "http bytes", GB, pages, chatter) == "surge"


def test_four_hosts_are_no_scan(cli):
    assert kind(cli, "telnet", 60, syns(NOON, STEP, 60, FAR, CARPET[:4] * 15, 23)) == "flood"


def test_nor_are_one_way_packets_to_many_hosts(cli):
    packets = talks(moments(640), FAR, CARPET * 10, 123, (1, 76), (0, 0), 0, "UDP")
    assert kind(cli, "ntp packets", 640, packets) == "flood"


def test_a_sweep_is_a_scan_though_no_one_host_gets_half_of_the_leaders(cli):
    """Of a thousand hosts only each minute's leaders are kept, and one that is tried a little more leads those."""
    hosts = addresses("10.7.0.0", 1000) + [VICTIM] * 100
    assert kind(cli, "telnet", 1100, syns(NOON, STEP, 1100, FAR, hosts, 23)) == "scan"


@pytest.mark.parametrize(
    ("size", "sampling", "expected"), [(10**6, 1, "transfer"), (9000, 1, "scan"), (9000, 100, "scan")]
)
def test_an_upload_in_many_parts_is_no_scan(cli, size, sampling, expected):
    parts = talks(moments(640), HOST, outsiders(64) * 10, 443, (size // 1400, size), (size // 2800, size // 50))
    assert kind(cli, "https", 640, parts, sampling=sampling) == expected


def test_a_scan_is_no_upload_for_anothers_download(cli):
    probes = talks(moments(640), HOST, outsiders(640), 443, (3, 200), (2, 120))
    assert kind(cli, "https", 641, probes, download(NOON, STEP - 2, RATE, VICTIM)) == "scan"


def visits(count, servers=VICTIM, **more):
    return talks(moments(count), outsiders(count), servers, 443, **more)


ONE_WAY = {"sent": (20, 9000), "got": (0, 0), "protocol": "UDP"}


@pytest.mark.parametrize(
    ("flows", "sampling", "expected"),
    [
        (visits(640, CARPET * 10, **ONE_WAY), 1, "distributed flood"),
        (visits(640, CARPET * 10, **ONE_WAY), 100, "crowd"),
        (visits(640, **ONE_WAY), 100, "distributed flood"),
        (visits(640, sent=(20, 9000), got=(2, 900)), 100, "crowd"),
        (syns(NOON, STEP, 640, server=CARPET * 10), 100, "distributed flood"),
    ],
    ids=["a carpet", "sampled visits", "all to one server", "answered", "SYNs"],
)
def test_what_goes_one_way_is_no_crowd_unless_sampling_hides_the_rest(cli, flows, sampling, expected):
    assert kind(cli, "https", 640, flows, sampling=sampling) == expected


def test_many_clients_bytes_can_be_a_crowd(cli):
    usual = visits(600).assign(ts=lambda rows: rows.ts - HOUR / 2)
    assert kind(cli, "https bytes", 3 * 10**7, usual, visits(3000), expected=5 * 10**5) == "crowd"


def listed(cli, *rows):
    ends = [(NOON - HOUR, HOST), (NOON + HOUR, HOST)]
    lines = (list_row(T0 + time, source=source) for time, source in sorted([*ends, *rows]))
    cli("ingest", write("l", "".join(lines)), "--tz", "UTC")


def test_without_packet_counts_many_clients_are_a_crowd(cli):
    listed(cli, *zip(moments(600), outsiders(600), strict=True))
    found = told(at_noon("http", 600), at_noon("http bytes", 600))
    assert (found["kind"], found["peak_bps"]) == ("crowd", None)


def test_a_persistent_client_is_a_flood_however_little_it_adds(cli):
    others = zip(moments(6000), outsiders(6000), strict=True)
    listed(cli, *others, *((NOON + second, FAR) for second in range(250)), *[(NOON, HOST)] * 900)
    found = told(at_noon("http persistence", 250))
    assert (found["kind"], found["sources"].split()[0], found["destinations"].split()[0]) == ("flood", FAR, SERVER)


def test_but_it_makes_no_flood_of_a_modest_rise_in_sessions(cli):
    listed(cli, *((NOON + second, FAR) for second in range(250)))
    assert told(at_noon("http persistence", 250), at_noon("http", 650, 400))["kind"] == "surge"


@pytest.mark.parametrize(("each", "expected"), [([6, 3, 3, 2, 2], "flood"), ([3, 3, 3, 2, 2, 1], "distributed flood")])
def test_of_a_few_senders_one_must_lead(cli, each, expected):
    clients = np.repeat(outsiders(len(each)), 100 * np.array(each))
    assert kind(cli, "https", len(clients), syns(NOON, STEP, len(clients), clients)) == expected


def test_a_rise_whose_talkers_are_gone_is_a_surge(cli):
    store(cli, talks([NOON], HOST, FAR, 22))
    found = told(at_noon("http", 3000))
    assert (found["kind"], found["sources"], found["clients"]) == ("surge", None, None)


def test_in_a_network_small_requests_to_one_server_are_no_flood_of_it(cli):
    requests = talks(moments(20_000), outsiders(40) * 500, VICTIM, 80, (4, 400), (40, 50_000))
    assert kind(cli, "lan:in packets", 80_000, requests) == "surge"


def test_in_an_interval_of_seconds_a_sweep_is_spread_over_its_minute(cli):
    store(cli, syns(NOON, 58, 600, FAR, CARPET[:5] * 120, 23))
    assert told(at_noon("telnet", 20, interval=2))["kind"] == "scan"


def test_a_sweep_of_syns_is_no_syn_flood(cli):
    store(cli, syns(NOON, STEP, 640, FAR, addresses("10.7.0.0", 640), 23))
    found = told(at_noon("telnet", 640))
    assert found["kind"] == "scan" and "SYN" not in found["explanation"]


def test_one_hosts_large_sessions_are_no_transfer_if_they_go_one_way(cli):
    carpet = talks(moments(640), FAR, addresses("10.7.4.0", 640), 27015, (700, 10**6), (0, 0), 1, "UDP")
    assert kind(cli, "other-udp", 640, carpet) == "scan"


def test_a_flood_without_ports_names_none(cli):
    store(cli, talks(moments(600), FAR, VICTIM, 0, (1, 84), (0, 0), 0, "ICMP"))
    assert told(at_noon("icmp", 600))["ports"] is None
