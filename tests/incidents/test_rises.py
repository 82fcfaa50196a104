"""Rises that come close to a rule of severity, and differ from it in one respect."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.build import DAY, HOUR, T0, daily, iso, series_csv, write
from tests.incidents.site import (
    FAR,
    HOST,
    MAIL,
    NETWORK,
    NIGHT,
    NOON,
    PEAK_BPS,
    TODAY,
    VICTIM,
    addresses,
    download,
    ordinary,
    outsiders,
    spread,
    syns,
    talks,
    udp_flood,
    write_flows,
)

PER_DAY = 288
# From outside, a hundred sessions would double all that enters the network, and page for that.
INSIDERS = addresses("10.7.9.1", 110)


def severities(rows):
    return [row["severity"] for row in rows]


def carpet(start, bps):
    """A flood at no one host."""
    return udp_flood(start, 600, bps, 16, addresses("10.7.4.0", 16), sp=50_000)


def on_the_next_day(site, today, tomorrow):
    usual = ordinary()
    return site.incidents(today, tomorrow, usual=pd.concat([usual, usual.assign(ts=usual.ts + DAY)]))


def test_yesterdays_download_does_not_raise_the_bar_for_a_flood(site):
    found = on_the_next_day(site, download(NIGHT, 600, 30 * PEAK_BPS), carpet(NOON + DAY, 2 * PEAK_BPS))
    assert severities(found) == ["major"]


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


def of_values(cli, values):
    write("s.csv", series_csv(values.round(), 300))
    until = iso(T0 + 3 * DAY)
    return cli.rows("detect", "s.csv", "--train-until", until, "--since", "1d", "--table", "incidents")


@pytest.mark.parametrize("flaw", ["a wide band", "idle at times"])
def test_only_a_smooth_links_night_is_news(cli, flaw):
    values = daily(5, 6000, 5500, 300 if flaw == "a wide band" else 3, per_day=PER_DAY).clip(1)
    if flaw == "idle at times":
        values[100::PER_DAY][:4] = 0
    night = 4 * PER_DAY + 3 * PER_DAY // 4
    values[night : night + 2] = 5000
    assert severities(row for row in of_values(cli, values) if row["start"] == iso(T0 + 300 * night)) == ["minor"]


def test_a_smooth_link_goes_by_its_ordinary_peak_whatever_came_this_week(cli):
    values = daily(5, 600, 0, 5, per_day=PER_DAY)
    values[[3 * PER_DAY + 50, 4 * PER_DAY + 150]] *= 6
    assert severities(of_values(cli, values)) == ["critical"]


@pytest.mark.parametrize(("count", "severity"), [(15, "minor"), (30, "major")])
def test_no_peak_is_less_than_ten_counts(cli, count, severity):
    values = np.zeros(5 * PER_DAY)
    values[::50] = 1
    values[4 * PER_DAY + 150 :][:3] = count
    (found,) = of_values(cli, values)
    assert (found["severity"], found["impact"]) == (severity, pytest.approx(count / 10, rel=0.1))


def test_severity_never_falls(cli):
    values = daily(5, 600, 0, 5, per_day=PER_DAY)
    values[4 * PER_DAY + 150 :][:4] *= [12, 1.6, 1.6, 1.6]
    assert severities(of_values(cli, values)) == ["critical"]


def test_a_ready_made_series_is_smooth_from_its_first_day(cli):
    values = daily(1, 600, 0, 3, per_day=PER_DAY)[:140]
    values[130] *= 4.5
    assert severities(cli.rows("detect", write("s.csv", series_csv(values, 300)), "--table", "incidents")) == ["major"]


def test_a_young_store_pages_for_a_one_way_flood_below_its_highest_point(cli):
    events = download(TODAY + 5 * HOUR, 600, 9 * PEAK_BPS), carpet(TODAY + 9 * HOUR, 5 * PEAK_BPS)
    found = cli.rows("detect", write_flows("f.csv", ordinary(TODAY, NOON), *events), "--table", "incidents")
    assert [row["start"] for row in found if row["severity"] != "minor"] == [iso(T0 + TODAY + 9 * HOUR)]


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
