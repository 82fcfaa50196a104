"""The edges of the rules for rises. The traffic is stored, and the forecast and the peaks are given."""

import numpy as np
import pandas as pd
import pytest

from hwdetect.counts.tables import Role
from tests.build import HOUR, T0, list_row, series_csv, write
from tests.incidents.made import CRITICAL, GB, MAJOR, MINOR, RATE, STEP, at_noon, party, peaks, store, weighed
from tests.incidents.site import (
    FAR,
    HOST,
    NETWORK,
    NOON,
    VICTIM,
    addresses,
    download,
    outsiders,
    spread,
    syns,
    talks,
    udp_flood,
)


def carpet(seconds=STEP, **more):
    return udp_flood(NOON, seconds, RATE * STEP / seconds, 16, addresses("10.7.4.0", 16), sp=50_000, **more)


def requests(count, client=FAR):
    return talks(spread(NOON, STEP - 2, count), client, addresses("10.7.4.0", 2) * (count // 2), 80)


@pytest.mark.parametrize(
    ("flows", "series", "size", "severity"),
    [
        (carpet(), "other-udp bytes", GB, CRITICAL),
        (syns(NOON, STEP, 3000), "https", 3000, CRITICAL),
        (requests(3000), "http", 3000, MINOR),
        (download(NOON, STEP, RATE), "https bytes", GB, MINOR),
    ],
    ids=["packets", "SYNs", "a job's sessions", "a download"],
)
def test_an_ordinary_peak_that_is_seldom_reached_excuses_no_flood(cli, flows, series, size, severity):
    store(cli, flows)
    seldom = peaks(size, busy=size / 100, weekly=size / 10 if "https bytes" in series else size, daily=size)
    assert weighed(at_noon(series, size), peaks(size), seldom) == severity


def test_nor_is_it_set_aside_in_a_series_that_is_idle_for_most_of_the_day(cli):
    store(cli, carpet())
    assert weighed(at_noon("other-udp bytes", GB), peaks(GB, busy=0)) == MINOR


def test_a_pulse_counts_by_its_minute_and_its_busiest_host_is_not_weighed_again(cli):
    store(cli, syns(NOON, 50, 3000))
    whole = peaks(2500)
    assert weighed(at_noon("lan:in", 3000), whole) == CRITICAL
    assert weighed(at_noon("lan:in busiest", 3000), whole) == MINOR


def test_a_flood_that_is_partly_answered_counts_whole(cli):
    answered = carpet().assign(ipkt=lambda f: f.ipkt * 2 // 3, ibyt=lambda f: f.ibyt * 2 // 3, sp=50_001)
    store(cli, carpet(), answered.assign(opkt=answered.ipkt // 50, obyt=answered.ipkt))
    assert weighed(at_noon("other-udp bytes", 5 * GB / 3), peaks(0.7 * GB)) == MAJOR


def test_a_sweep_does_not_count_by_its_minute(cli):
    store(cli, syns(NOON, 50, 3000, FAR, addresses("10.7.0.0", 3000), 23))
    assert weighed(at_noon("telnet", 3000), peaks(1000)) == MINOR


@pytest.mark.parametrize(
    ("daily", "weekly", "severity"), [(GB / 20, GB, MAJOR), (GB / 6, GB, MINOR), (GB / 6, GB / 6, MAJOR)]
)
def test_a_transfer_pages_at_ten_times_a_day_or_five_times_a_week(cli, daily, weekly, severity):
    store(cli, download(NOON, STEP, RATE))
    assert weighed(at_noon("https bytes", GB), peaks(daily, weekly=weekly)) == severity


@pytest.mark.parametrize(
    ("series", "size", "severity"), [("lan:in bytes", 50 * GB, MAJOR), ("lan:out bytes", GB, MINOR)]
)
def test_a_downloads_acknowledgements_never_page(cli, series, size, severity):
    store(cli, download(NOON, STEP, 50 * RATE))
    assert weighed(at_noon(series, size), peaks(size / 20)) == severity


def test_nor_does_the_end_of_a_backup_that_runs_long(cli):
    size = 4 * GB
    upload = talks([NOON - 1140], HOST, FAR, 22, (size // 1400, size), (size // 2800, size // 50), 1200)
    store(cli, upload)
    assert weighed(at_noon("ssh bytes", GB / 5), peaks(GB, busy=GB / 500)) == MINOR


def test_a_crowds_sessions_are_no_everyday_thing(cli):
    store(cli, talks(spread(NOON, STEP - 2, 3000), outsiders(3000), VICTIM, 80))
    assert weighed(at_noon("http", 3000), peaks(1000)) == MAJOR


@pytest.mark.parametrize(
    ("series", "days", "severity"),
    [("lan:in", 2, MAJOR), ("lan:in", 1, MINOR), ("10.7.3.0/24:in", 2, MINOR)],
    ids=["a link", "on its second day", "a subnet"],
)
def test_what_is_smooth_enough_for_its_night_to_be_news(cli, series, days, severity):
    visits = talks(spread(NOON, STEP - 2, 1000), outsiders(1000), VICTIM, 80)
    store(cli, visits, network=(*NETWORK, "--split", "lan=24"))
    assert weighed(at_noon(series, 1100, 100), peaks(5000, low=50, days=days)) == severity


def test_a_transfer_is_no_news_there(cli):
    store(cli, download(NOON, STEP, RATE))
    assert weighed(at_noon("https bytes", GB, GB / 10), peaks(5 * GB, low=GB / 20)) == MINOR


@pytest.mark.parametrize(("days", "severity"), [(1, MAJOR), (2, MINOR)])
def test_only_a_young_store_pages_for_a_flood_below_its_peak(cli, days, severity):
    store(cli, carpet())
    assert weighed(at_noon("other-udp bytes", GB), peaks(5 * GB, days=days)) == severity


@pytest.mark.parametrize(
    ("expected", "own", "severity"),
    [(1, peaks(100), MAJOR), (1, peaks(500, weekly=100), MAJOR), (300, peaks(100), MINOR)],
    ids=["rare", "a week quieter than its last days", "under five times the forecast"],
)
def test_a_small_servers_flood(cli, expected, own, severity):
    store(cli, syns(NOON, STEP, 1000))
    assert weighed(at_noon("https", 1000, expected), own, peaks(10**5), total=10**4) == severity


@pytest.mark.parametrize(
    ("flows", "severity"),
    [(requests(500), MINOR), (requests(700), MAJOR), (syns(NOON, STEP, 500, FAR, port=80), MAJOR)],
    ids=["slow and answered", "over two a second", "unanswered"],
)
def test_a_client_that_is_served_in_stride(cli, flows, severity):
    store(cli, flows)
    assert weighed(at_noon("http", len(flows)), peaks(150)) == severity


def test_whole_sessions_flood_a_small_server_too(cli):
    store(cli, talks(spread(NOON, STEP - 2, 1000), FAR, VICTIM, 80))
    assert weighed(at_noon("http", 1000), peaks(100), peaks(10**5), total=10**4) == MAJOR


def test_a_rise_whose_talkers_are_gone_must_outdo_the_week(cli):
    store(cli)
    assert weighed(at_noon("https", 3000), peaks(500, weekly=2000)) == MINOR


def test_a_major_share_of_a_critical_flood_is_critical_but_its_busiest_host_is_not(cli):
    store(cli, syns(NOON, STEP, 400, FAR, port=21), syns(NOON, STEP, 9000, FAR))
    assert weighed(at_noon("ftp", 400), peaks(5), peaks(1000), total=9400) == CRITICAL
    assert weighed(at_noon("lan:in busiest", 9400), peaks(9000), peaks(1000), total=9400) == MINOR


def worm(start, seconds, count, **more):
    return talks(np.sort(spread(start, seconds - 2, count)), HOST, outsiders(count), 25, **more)


@pytest.mark.parametrize(
    ("flows", "since", "severity"),
    [
        (worm(NOON - 600, 900, 1500), 600, MAJOR),
        (worm(NOON - 600, 900, 1500, sent=(300, 400_000), got=(150, 9000)), 600, MAJOR),
        (pd.concat([worm(NOON - 1800, 300, 900), worm(NOON, 300, 500)]), 0, MINOR),
        (pd.concat([worm(NOON - 3500, 2900, 900), worm(NOON, 300, 500)]), 0, MINOR),
    ],
    ids=["a worm", "a spammer with large mails", "an earlier incident's calls", "and slower ones"],
)
def test_the_thousand_outsiders_are_those_of_one_incident(cli, flows, since, severity):
    store(cli, flows)
    assert weighed(at_noon("smtp", 500), peaks(50), peaks(10**5), total=10**4, since=since) == severity


def test_the_usual_servers_do_not_make_a_worms_calls_look_repeated(cli):
    times = np.arange(NOON - HOUR, NOON + STEP - 2, 1.5)
    usual = talks(times, "10.7.0.25", (addresses("203.0.113.1", 4) * 700)[: len(times)], 25)
    store(cli, usual, worm(NOON, STEP, 1500))
    assert weighed(at_noon("smtp", 1700, 200), peaks(250), peaks(10**5), total=10**4) == MAJOR


@pytest.mark.parametrize(
    ("rest", "severity"),
    [(syns(NOON, STEP, 9000, FAR), CRITICAL), (syns(NOON, STEP, 9000, FAR, addresses("10.7.0.0", 9000)), MINOR)],
    ids=["a flood", "a sweep"],
)
def test_a_small_share_takes_the_severity_only_of_a_flood(cli, rest, severity):
    store(cli, syns(NOON, STEP, 40, FAR, port=21), rest)
    assert weighed(at_noon("ftp", 40), peaks(50), peaks(1000), total=9040) == severity


def test_a_list_without_packets_has_floods_too(cli):
    rows = [list_row(T0 + time, source=FAR) for time in [NOON - HOUR, *np.sort(spread(NOON, STEP, 3000)), NOON + HOUR]]
    cli("ingest", write("l", "".join(rows)), "--tz", "UTC")
    assert weighed(at_noon("http", 3000), peaks(500)) == CRITICAL


@pytest.mark.parametrize(("size", "severity"), [(100, CRITICAL), (1, MINOR)])
def test_a_ready_made_series_that_has_always_been_zero(cli, size, severity):
    cli("ingest", write("s.csv", series_csv([1, 2, 3], STEP).replace("value", "load")))
    assert weighed(at_noon("load value", size, 0, unit=size < 10), peaks(0)) == severity


@pytest.mark.parametrize(
    ("series", "size", "repeats"), [("smtp", 15_000, 10), ("smtp bytes", 1500 * 10**6, 1)], ids=["a flood", "in bytes"]
)
def test_calling_thousands_is_a_scan_of_sessions(cli, series, size, repeats):
    calls = worm(NOON, 50, 1500, sent=(700, 10**6), got=(30, 400))
    store(cli, *(calls.assign(sp=2000 + n) for n in range(repeats)))
    assert weighed(at_noon(series, size), peaks(size / 100), peaks(100 * size), total=2 * size) == MINOR


def test_an_answered_flood_of_queries_is_no_acknowledgements(cli):
    count = 10**7
    store(cli, talks(NOON, outsiders(16), VICTIM, 53, (count, 70 * count), (count, 90 * count), STEP, "UDP"))
    assert weighed(at_noon("lan:in packets", 16 * count), peaks(count / 100)) == MAJOR


def test_a_share_takes_no_severity_from_a_whole_below_twice_its_peak(cli):
    store(cli, syns(NOON, STEP, 40, FAR, port=21), syns(NOON, 50, 1500, FAR))
    assert weighed(at_noon("ftp", 40), peaks(50), peaks(1000), total=1540) == MINOR


@pytest.mark.parametrize("caller", [HOST, "fd00::7"])
def test_where_no_network_is_named_our_hosts_are_the_private_ones(cli, caller):
    called = outsiders(1500) if caller == HOST else [f"2001:db8:ff::{n:x}" for n in range(1500)]
    store(cli, talks(spread(NOON, STEP - 2, 1500), caller, called, 25), network=())
    assert weighed(at_noon("smtp", 1500), peaks(50), peaks(10**5), total=10**4) == MAJOR


def test_an_upload_is_no_acknowledgements_for_anothers_download(cli):
    upload = talks([NOON], HOST, FAR, 22, (7 * 10**6, 10 * GB), (3 * 10**6, GB // 5), STEP)
    other = talks([NOON], VICTIM, "198.19.0.1", 443, (10**7, GB // 2), (15 * 10**7, 200 * GB), STEP)
    store(cli, upload, other)
    assert weighed(at_noon("lan:out bytes", 10.5 * GB), peaks(GB / 2)) == MAJOR


def test_a_whole_is_not_weighed_again_as_if_nothing_was_expected(cli):
    store(cli, syns(NOON, STEP, 9000, FAR))
    assert weighed(at_noon("all", 9000, 8990), peaks(1000)) == MINOR


def test_a_share_has_its_floods_severity_beside_a_muted_sender(cli):
    tester = "198.51.100.200"
    flows = syns(NOON, STEP, 40, FAR, port=21), syns(NOON, STEP, 9000, FAR), syns(NOON, STEP, 30_000, tester, HOST, 21)
    store(cli, *flows)
    muted = party(Role.CLIENT, tester), party(Role.SERVER, HOST)
    assert weighed(at_noon("ftp", 40), peaks(50), peaks(1000), total=9040, muted=muted) == CRITICAL
