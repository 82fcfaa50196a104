"""What tells each kind from the one most like it."""

import numpy as np
import pytest

from tests.incidents.site import (
    FAR,
    HOST,
    MAIL,
    NOON,
    PEAK_BPS,
    VICTIM,
    addresses,
    download,
    one_way,
    outsiders,
    spread,
    syns,
    talks,
    udp_flood,
)

FLOOD = 12 * PEAK_BPS


def kinds(rows):
    return [row["kind"] for row in rows]


def test_four_servers_are_no_reflection(site):
    assert kinds(site.incidents(udp_flood(NOON, 600, FLOOD, 4, sp=123))) == ["flood"]


def test_nor_is_a_flood_in_which_replies_are_a_quarter(site):
    replies = udp_flood(NOON, 600, FLOOD / 4, 20, sp=53)
    queries = udp_flood(NOON, 600, 3 * FLOOD / 4, addresses("198.19.0.1", 20), port=53)
    assert kinds(site.incidents(replies, queries)) == ["distributed flood"]


@pytest.mark.parametrize(("size", "flags", "reflected"), [(60, "...A..S.", True), (1400, "...A....", False)])
def test_tcp_replies_are_a_reflection_only_without_data(site, size, flags, reflected):
    replies = udp_flood(NOON, 600, FLOOD, 20, sp=80, pr="TCP", flg=flags)
    (found,) = site.incidents(replies.assign(ibyt=replies.ipkt * size))
    assert (found["kind"] == "reflection") == reflected


@pytest.mark.parametrize(("protocol", "port", "flags"), [("TCP", 80, "...A...."), ("UDP", 443, "........")])
def test_a_download_whose_requests_take_another_route_is_a_transfer(site, protocol, port, flags):
    replies = one_way(download(NOON, 600, 2 * PEAK_BPS, port=port, protocol=protocol)).query("sa == @FAR")
    (found,) = site.incidents(replies.assign(flg=flags))
    assert (found["kind"], found["target"]) == ("transfer", HOST)


def test_small_packets_are_no_transfer_though_they_are_answered(site):
    queries = talks([NOON], FAR, VICTIM, 53, (10**6, 6 * 10**7), (10**6, 9 * 10**7), 600, "UDP")
    assert kinds(site.incidents(queries)) == ["flood"]


@pytest.mark.parametrize(
    ("ports", "kind"),
    [
        (7000 + np.arange(600), "scan"),
        (7000 + np.arange(600) % 10, "flood"),
        (np.where(np.arange(600) % 3, 7000, 7000 + np.arange(600)), "flood"),
    ],
    ids=["each port once", "ten ports again and again", "two thirds at one port"],
)
def test_a_scan_is_spread_thinly(site, ports, kind):
    assert kinds(site.incidents(syns(NOON, 300, 600, FAR, port=ports))) == [kind]


@pytest.mark.parametrize(
    ("clients", "port", "more", "kind"),
    [
        (1500, 25, {}, "crowd"),
        (30, 25, {}, "distributed flood"),
        (1500, 993, {}, "crowd"),
        (1500, 993, {"sent": (1, 60), "got": (1, 60)}, "distributed flood"),
        (1500, 993, {"sent": (20, 2000), "got": (0, 0), "protocol": "UDP"}, "distributed flood"),
        (1500, 7000, {}, "distributed flood"),
    ],
    ids=["like the usual", "many sessions each", "a new service", "no handshakes", "unanswered", "not for people"],
)
def test_a_crowd_behaves_like_people(site, clients, port, more, kind):
    visits = talks(spread(NOON, 300, 1500), outsiders(clients) * (1500 // clients), MAIL, port, **more)
    assert kinds(site.incidents(visits)) == [kind]


def test_a_small_burst_is_not_continued_by_another_hosts_flood(site):
    burst = talks(spread(NOON - 900, 900, 150), FAR, MAIL, 25)
    found = site.incidents(burst, syns(NOON, 300, 3000, server=addresses("10.7.4.0", 3000), port=25))
    assert [row["severity"] for row in found] == ["minor", "critical"]


@pytest.mark.parametrize(("port", "kind"), [(50_000, "flood"), (12_000, "flood"), (443, "transfer")])
def test_tcp_data_that_goes_one_way_is_forged_unless_a_well_known_port_sends_it(site, port, kind):
    (found,) = site.incidents(udp_flood(NOON, 600, 3 * PEAK_BPS, 1, sp=port, pr="TCP", flg="...A...."))
    assert (found["kind"], found["target"]) == (kind, VICTIM)


def test_sessions_from_ports_below_the_victims_are_no_scan(site):
    ports = 10_000 + 6 * np.arange(3200)
    flood = talks(spread(NOON, 300, 3200), outsiders(2) * 1600, VICTIM, 27015, (1, 60), (0, 0), 0, "UDP", sp=ports)
    assert [(row["kind"], row["target"]) for row in site.incidents(flood)] == [("flood", VICTIM)]
