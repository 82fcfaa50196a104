"""Each rule of docs/incidents.md, with a case on either side of it."""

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
MBIT = 1e6 / 8 * 300  # bytes in five minutes


def worst(rows):
    assert rows, "it is still an incident"
    return max((row["severity"] for row in rows), key=["minor", "major", "critical"].index)


@pytest.mark.parametrize(("times", "severity"), [(1.5, "major"), (6, "critical")])
def test_a_flood_goes_by_the_ordinary_peak(site, times, severity):
    (found,) = site.incidents(udp_flood(NOON, 600, times * PEAK_BPS))
    assert found["severity"] == severity and found["impact"] == pytest.approx(times + 1, rel=0.25)


def test_a_stir_of_a_quiet_service_is_minor(site):
    (found,) = site.incidents(talks([NOON], FAR, VICTIM, 22, (1800, 200_000), (1800, 200_000), 600))
    assert found["severity"] == "minor" and found["impact"] < 1.2


@pytest.mark.parametrize(("times", "severity"), [(3, "minor"), (30, "major")])
def test_a_transfer_is_a_step_lower(site, times, severity):
    assert worst(site.incidents(download(NOON, 600, times * PEAK_BPS))) == severity


def test_so_are_updates_that_many_hosts_ask_for(site):
    size = int(2 * PEAK_BPS / 8 * 600 / 25)
    updates = talks(NOON, addresses("10.7.2.1", 25), FAR, 80, (size // 2800, size // 50), (size // 1400, size), 600)
    (found,) = site.incidents(updates)
    assert (found["severity"], found["metric"], found["origin"]) == ("minor", "bytes", FAR)
    assert "flood" not in found["kind"]


def test_and_does_not_page_for_dwarfing_the_night(site):
    assert worst(site.incidents(download(NIGHT, 600, 2 * PEAK_BPS))) == "minor"


@pytest.mark.parametrize(("hosts", "severity"), [(200, "minor"), (4000, "major")])
def test_so_is_a_sweep(site, hosts, severity):
    found = site.incidents(syns(NOON, 200, hosts, FAR, addresses("10.7.0.0", hosts), 23))
    assert (found[0]["kind"], worst(found)) == ("scan", severity)


def test_pulses_count_by_their_busiest_minute(site):
    (found,) = site.incidents(*(udp_flood(NOON + 300 * n, 60, 6 * PEAK_BPS) for n in range(4)))
    assert found["severity"] == "critical"


def test_another_attack_meanwhile_makes_no_page_of_a_small_thing(site):
    found = site.incidents(udp_flood(NOON - 900, 1800, 20 * PEAK_BPS), download(NOON, 600, PEAK_BPS, port=22))
    assert [(row["kind"], row["severity"]) for row in found] == [
        ("distributed flood", "critical"),
        ("transfer", "minor"),
    ]
    assert found[1]["impact"] < 3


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
    assert all(row["severity"] == "minor" for row in cli.incidents("--since", "1d"))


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


def without(start, seconds, port=None):
    rows = ordinary()
    return rows[~(rows.ts.between(start, start + seconds) & ((rows.dp == port) | (port is None)))]


@pytest.mark.parametrize("start", [NIGHT, NOON])
def test_an_outage_is_critical_and_as_long_as_it_was(site, start):
    tries = syns(start, 1200, 8, HOST, FAR)
    (found,) = site.pages(tries, usual=without(start, 1200))
    assert (found["kind"], found["severity"], found["start"]) == ("drop", "critical", iso(T0 + start))
    assert iso(T0 + start + 1200) <= found["end"] <= iso(T0 + start + 1500) and found["impact"] > 0.9


def test_a_service_that_is_never_idle_stops(site):
    (found,) = site.pages(usual=without(NOON, HOUR, 25))
    assert found["kind"] == "drop" and "smtp" in found["services"] and MAIL in found["destinations"]


@pytest.mark.parametrize(
    ("idle_hours", "silent_minutes", "paged"), [(0, 60, True), (0, 25, False), (1, 60, False), (1, 180, True)]
)
def test_a_quiet_one_must_be_silent_for_longer_than_is_its_habit(cli, idle_hours, silent_minutes, paged):
    times = spread(0, 4 * DAY, 4 * 288 * 20)
    is_night = times % DAY < 5 * HOUR
    times = times[~is_night | (np.arange(len(times)) % 10 == 0)]
    times = times[(times % DAY > idle_hours * HOUR) & ((times < NOON) | (times > NOON + 60 * silent_minutes))]
    flows = write_flows("f.csv", ordinary(0), talks(times, HOST, FAR, 53, protocol="UDP"))
    found = cli.rows("detect", flows, "--service", "dns", "--train-until", iso(T0 + TODAY), "--table", "incidents")
    assert (worst([row for row in found if row["start"] == iso(T0 + NOON)]) == "major") == paged


@pytest.mark.parametrize("left", [0, 0.02])
def test_and_is_not_dated_from_a_dip_before_it(site, left):
    rows = without(NOON, 1200)
    rows = pd.concat([rows, ordinary(NOON, NOON + 1200).sample(frac=left, random_state=0)])
    dip = rows.ts.between(NOON - 2 * HOUR, NOON) & (np.arange(len(rows)) % 5 > 1)
    first, *_, last = site.incidents(usual=rows[~dip])
    assert (first["severity"], last["severity"], last["start"]) == ("minor", "critical", iso(T0 + NOON))


@pytest.mark.parametrize("is_outage", [False, True], ids=["a first weekend", "an outage"])
def test_an_office_that_is_idle_at_night(cli, is_outage):
    rows = ordinary(0).query("dp == 443")
    at_work = (rows.ts % DAY).between(8 * HOUR, 17 * HOUR) & ((rows.ts < TODAY) | is_outage)
    rows = rows[(at_work | (np.arange(len(rows)) % 70 == 0)) & ~(rows.ts.between(NOON, NOON + 1200) & is_outage)]
    options = "--train-until", iso(T0 + TODAY), "--table", "incidents", "--direction", "down"
    assert worst(cli.rows("detect", write_flows("f.csv", rows), *options)) == ("critical" if is_outage else "minor")


@pytest.mark.parametrize(
    ("tries", "client", "severity"),
    [(3000, HOST, "critical"), (0, HOST, "minor"), (3000, "198.19.0.1", "minor")],
    ids=["a dead link", "home time", "home time and a sweep"],
)
def test_there_hosts_that_try_in_vain_show_an_outage(cli, tries, client, severity):
    rows = ordinary(0).query("dp == 443")
    rows = rows[(rows.ts % DAY).between(8 * HOUR, 17 * HOUR) & ~rows.ts.between(NOON, NOON + 1800)]
    clock = talks(np.arange(0, 4 * DAY, 3), HOST, FAR, 123, (1, 76), (0, 0), protocol="UDP")
    flows = write_flows("f.csv", rows, clock[(clock.ts % DAY > HOUR)], syns(NOON, 1800, tries + 1, client, FAR))
    options = "--train-until", iso(T0 + TODAY), "--table", "incidents", "--direction", "down", "--metric", "bytes"
    assert worst(cli.rows("detect", flows, *options)) == severity


def test_a_day_off_is_minor(site):
    rows = ordinary()
    idle = rows.ts.between(NOON - 2 * HOUR, NOON + 2 * HOUR) & (rows.dp == 443) & (np.arange(len(rows)) % 3 > 0)
    assert site.pages(usual=rows[~idle]) == []


@pytest.mark.parametrize(
    ("event", "paged"),
    [
        (udp_flood(TODAY + 6 * HOUR, 600, 5 * PEAK_BPS), True),
        (udp_flood(TODAY + 6 * HOUR, 600, PEAK_BPS / 2), False),
        (download(TODAY + 6 * HOUR, 600, 50 * PEAK_BPS), False),
        (talks(spread(TODAY + 6 * HOUR, 300, 6000), FAR, VICTIM, 80), True),
        (syns(TODAY + 6 * HOUR, 200, 4000, FAR, addresses("10.7.0.0", 4000), 23), False),
    ],
    ids=["a flood", "a small one", "a download", "a flood of requests", "a sweep"],
)
def test_a_young_store_pages_only_for_the_blatant(cli, event, paged):
    flows = write_flows("f.csv", ordinary(TODAY, NOON), event)
    found = cli.rows("detect", flows, *NETWORK, "--interval", "5m", "--table", "incidents")
    assert (worst(found) != "minor") == paged and found[0]["impact"] is None


def test_nor_for_a_sweep_on_its_second_day(cli):
    sweep = syns(NOON, 200, 4000, FAR, addresses("10.7.0.0", 4000), 23)
    flows = write_flows("f.csv", ordinary(TODAY - DAY), sweep)
    assert worst(cli.rows("detect", flows, *NETWORK, "--table", "incidents")) == "minor"


def test_and_not_for_the_end_of_its_first_download(cli):
    flows = write_flows("f.csv", ordinary(TODAY, NOON), download(TODAY, 2 * HOUR, 30 * PEAK_BPS))
    options = "--interval", "5m", "--train-until", iso(T0 + TODAY + 2 * HOUR), "--table", "incidents"
    assert worst(cli.rows("detect", flows, *NETWORK, *options)) == "minor"


def of_values(cli, values, column="value", trained_days=3):
    write("s.csv", series_csv(values, 300).replace("value", column))
    until = iso(T0 + trained_days * DAY)
    return cli.rows("detect", "s.csv", "--train-until", until, "--since", until, "--table", "incidents")


@pytest.mark.parametrize(
    ("factor", "points", "severity"),
    [
        (1.6, 40, "minor"),
        (3, 2, "major"),
        (12, 1, "critical"),
        (0.7, 40, "minor"),
        (1 / 3, 2, "minor"),
        (1 / 3, 8, "major"),
        (0, 1, "critical"),
    ],
)
def test_an_even_series_is_its_own_whole(cli, factor, points, severity):
    values = daily(5, 600, 0, 5, per_day=PER_DAY).round()
    values[1100 : 1100 + points] *= factor
    (found,) = of_values(cli, values)
    assert found["severity"] == severity
    assert found["impact"] == pytest.approx(factor if factor > 1 else 1 - factor, rel=0.07)
    assert len(cli.rows("detect", "s.csv", "--table", "incidents", "--min-severity", "major")) == (severity != "minor")


@pytest.mark.parametrize(("factor", "severity"), [(2.5, "minor"), (5, "major")])
def test_five_times_a_smooth_link_is_news_at_night(cli, factor, severity):
    values = daily(6, 600, 500, 3, per_day=PER_DAY).round()
    night = 4 * PER_DAY + 3 * PER_DAY // 4
    values[night : night + 6] *= factor
    (found,) = of_values(cli, values)
    assert found["severity"] == severity and found["impact"] < 1


@pytest.mark.parametrize(
    ("column", "size", "severity"),
    [
        ("bytes", 10**5, "minor"),
        ("ifHCInOctets", 10**5, "minor"),
        ("bytes", 20 * MBIT, "critical"),
        ("kilobytes", 20 * MBIT / 1000, "critical"),
        ("packets", 20_000, "minor"),
        ("bps", 10**5, "minor"),
        ("requests", 10**5, "critical"),
    ],
)
def test_a_column_has_the_unit_of_its_name(cli, column, size, severity):
    values = daily(5, 1000, 0, 30, per_day=PER_DAY).round()
    values[1100] = size
    (found,) = of_values(cli, values, column)
    assert found["severity"] == severity
    if severity == "critical":
        assert found["peak_bps"] == (None if column == "requests" else pytest.approx(20e6, rel=0.01))


def intermittent(bursts, days=30):
    """A host that idles, but for an hour of so many Mbit/s on some days, each at an hour of its own."""
    values = np.random.default_rng(0).integers(0, 2000, days * PER_DAY).astype(float)
    for day, rate in bursts.items():
        start = day * PER_DAY + day * 84 % 264
        values[start : start + 12] = rate * MBIT
    return values


@pytest.mark.parametrize(
    ("earlier", "rate", "severity"),
    [
        ({}, 4, "major"),
        ({4: 4, 12: 4}, 4, "major"),
        ({4: 4, 12: 4, 19: 4}, 4, "minor"),
        ({4: 50, 12: 50, 19: 50}, 50, "major"),
    ],
    ids=["never before", "twice before", "every week", "far too much to get used to"],
)
def test_what_a_host_does_every_week_is_minor(cli, earlier, rate, severity):
    assert of_values(cli, intermittent(earlier | {28: rate}), "bytes")[-1]["severity"] == severity


def test_earlier_attacks_do_not_move_the_ordinary_peak(site):
    days = [ordinary().assign(ts=ordinary().ts + day * DAY) for day in range(6)]
    floods = [udp_flood(TODAY + day * DAY + (3 + 3 * day) * HOUR, 600, 8 * PEAK_BPS) for day in range(6)]
    site.add(*floods, usual=pd.concat(days))
    assert [row["severity"] for row in site.cli.incidents("--min-severity", "major")] == ["critical"] * 6


@pytest.mark.parametrize("answers", [0, 0.3], ids=["one way", "answered"])
def test_nor_do_those_of_its_first_days_excuse_later_ones(cli, answers):
    floods = [udp_flood(day * DAY + (5 + 5 * day) * HOUR, 600, 2e9, sp=50_000) for day in range(4)]
    floods = [
        one.assign(opkt=(one.ipkt * answers).astype(int), obyt=(one.ipkt * answers * 60).astype(int)) for one in floods
    ]
    found = cli.rows("detect", write_flows("f.csv", ordinary(0), *floods), "--table", "incidents")
    assert [row["severity"] for row in found if row["target"] == VICTIM][-2:] == ["critical"] * 2


def test_a_host_that_bursts_on_most_days_does_not_page_for_it(cli):
    found = of_values(cli, intermittent(dict.fromkeys(range(18, 29), 30)), "bytes")
    paged = [row["start"] for row in found if row["severity"] != "minor"]
    assert paged and max(paged) < iso(T0 + 23 * DAY)


@pytest.mark.parametrize(("jump", "severity"), [(9, "minor"), (200, "major")])
def test_a_series_that_can_be_negative_goes_by_its_band(cli, jump, severity):
    values = daily(5, 0, 3, 1, per_day=PER_DAY)
    values[1100] += jump
    (found,) = of_values(cli, values)
    assert (found["severity"], found["impact"]) == (severity, None)
