"""Rises that page though they are small, and those that come close."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.build import DAY, HOUR, T0, iso
from tests.incidents.site import (
    FAR,
    HOST,
    INSIDERS,
    MAIL,
    NETWORK,
    NIGHT,
    NOON,
    PEAK_BPS,
    TODAY,
    VICTIM,
    addresses,
    on_the_next_day,
    ordinary,
    outsiders,
    severities,
    spread,
    syns,
    talks,
    udp_flood,
    worst,
    write_flows,
)


@pytest.mark.parametrize(
    ("event", "severity"),
    [
        (udp_flood(NOON, 600, PEAK_BPS / 3), "major"),
        (udp_flood(NOON, 600, 3e5), "minor"),
        (
            udp_flood(NOON, 600, PEAK_BPS / 3, 512, addresses("10.7.4.0", 512), sp=50_000)[::32].assign(ibyt=10**7),
            "minor",
        ),
        (syns(NOON, 300, 110, port=5060), "major"),
        (talks(spread(NOON, 1800, 660), FAR, VICTIM, 22), "minor"),
    ],
    ids=["one way", "under 1 Mbit/s", "at no one host", "SYNs", "a password guesser"],
)
def test_a_small_server_gets_a_flood(site, event, severity):
    found = site.incidents(event)
    assert worst(found) == severity


def test_but_not_if_that_comes_every_day(cli):
    guesses = [talks(spread(day * DAY + (5 + 4 * day) * HOUR, 300, 100), FAR, VICTIM, 22) for day in range(4)]
    cli("ingest", write_flows("f.csv", ordinary(0), *guesses), *NETWORK, "--tz", "UTC")
    cli("fit", "--service", "ssh", "--train-until", iso(T0 + 4 * HOUR + DAY // 2))
    assert worst(cli.incidents("--since", "1d")) == "minor"


@pytest.mark.parametrize(
    ("caller", "called", "ports", "severity"),
    [
        (HOST, outsiders(1500), 445, "major"),
        (HOST, outsiders(500), 445, "minor"),
        (HOST, outsiders(1500), 20_000 + np.arange(1500), "minor"),
        (FAR, addresses("10.7.0.0", 1500), 445, "minor"),
        (HOST, addresses("10.7.8.0", 1500), 445, "minor"),
    ],
    ids=["a worm", "hundreds", "file sharing", "an outsider's sweep", "our own scanner"],
)
def test_one_of_our_hosts_calls_thousands_on_one_port(site, caller, called, ports, severity):
    found = site.incidents(talks(np.sort(spread(NOON, 2 * len(called), len(called))), caller, called, ports))
    assert worst(found) == severity and found[0]["origin"] == caller


@pytest.mark.parametrize(("client", "severity"), [(INSIDERS, "major"), (HOST, "minor")], ids=["many clients", "one"])
def test_a_small_servers_second_flood_pages_only_if_many_send_it(site, client, severity):
    today, tomorrow = (syns(start, 300, 110, client, port=5060) for start in (NIGHT + 6 * HOUR, NOON + DAY))
    assert severities(on_the_next_day(site, today, tomorrow)) == [severity]


@pytest.mark.parametrize(
    ("event", "severity"),
    [
        (syns(NOON, 300, 110, HOST, port=5060), "major"),
        (talks(spread(NOON, 300, 85), HOST, MAIL, 25), "minor"),
        (syns(NOON, 300, 110, HOST, port=7000 + np.arange(110)), "minor"),
        (talks([NOON], FAR, VICTIM, 5060, (60_000, 10**7), (60_000, 10**7), 60 * 2, "UDP"), "minor"),
    ],
    ids=["one client's SYNs", "under five times the forecast", "a scan", "packets both ways"],
)
def test_what_counts_as_a_flood_of_a_small_server(site, event, severity):
    assert severities(site.incidents(event)) == [severity]


def test_a_young_store_knows_no_small_servers(cli):
    flows = write_flows("f.csv", ordinary(TODAY - DAY), syns(NOON, 300, 110, INSIDERS, port=5060))
    assert severities(cli.rows("detect", flows, *NETWORK, "--table", "incidents")) == ["minor"]


def calls(caller, seconds, **more):
    return talks(np.sort(spread(NOON, seconds, 1500)), caller, outsiders(1500), 445, **more)


@pytest.mark.parametrize(
    ("event", "paged"),
    [
        (calls(HOST, 3000, protocol="ICMP", sp=0, dp=2048, sent=(1, 84), got=(0, 0)), True),
        (calls("192.168.1.5", 3000), False),
        (calls(HOST, 100 * 60), False),
    ],
    ids=["by ICMP", "private, but in no named network", "over more than an hour"],
)
def test_who_calls_a_thousand_outsiders(site, event, paged):
    (found,) = site.incidents(event)
    assert (found["severity"] != "minor") == paged


def test_watch_knows_that_a_new_service_was_idle_until_now(site):
    Path("spool").mkdir()
    site.cli("watch", "spool", "--once")
    write_flows("spool/today.csv", ordinary(), syns(NOON, 300, 110, INSIDERS, port=5060))
    lines = site.cli("watch", "spool", "--once").out.splitlines()
    assert severities(map(json.loads, lines)) == ["major", "major"]


def test_polling_the_same_outsiders_is_not_calling_thousands(site):
    times = np.concatenate([NOON + 60 * minute + np.linspace(0, 50, 40) for minute in range(50)])
    polls = talks(times, HOST, outsiders(40) * 50, 161, (1, 80), (1, 120), 0, "UDP")
    assert severities(site.incidents(polls)) == ["minor"]


@pytest.mark.parametrize(("sampling", "severity"), [(1, "major"), (10_000, "minor")])
def test_a_few_samples_do_not_show_that_nothing_came_back(site, sampling, severity):
    site.add()
    stream = udp_flood(NOON, 600, PEAK_BPS / 3, 2, sp=50_000)
    stream = stream.assign(ipkt=stream.ipkt // sampling, ibyt=stream.ibyt // sampling)
    site.cli("ingest", write_flows("stream.csv", stream), "--sampling", sampling)
    site.cli("ingest", write_flows("later.csv", talks([4 * DAY + 60], HOST, FAR, 443)), "--sampling", 10_000)
    assert severities(site.cli.incidents("--since", iso(T0 + NOON), "--until", iso(T0 + NOON + HOUR))) == [severity]


@pytest.mark.parametrize(("flooder", "severity"), [(FAR, "critical"), ("198.19.0.1", "minor")])
def test_a_services_small_share_of_a_flood_has_its_severity(site, flooder, severity):
    site.add(syns(NOON, 300, 40, FAR, port=21), syns(NOON, 300, 30_000, flooder, port=80))
    assert severities(site.cli.incidents("--service", "ftp")) == [severity]
