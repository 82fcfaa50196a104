"""The severity of a rise in counted traffic, by its whole. Each rule has a case on either side of it."""

import pandas as pd
import pytest

from tests.build import DAY, HOUR, T0, iso
from tests.incidents.site import (
    FAR,
    NETWORK,
    NIGHT,
    NOON,
    PEAK_BPS,
    TODAY,
    VICTIM,
    addresses,
    download,
    on_the_next_day,
    ordinary,
    severities,
    spread,
    syns,
    talks,
    udp_flood,
    worst,
    write_flows,
)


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


def carpet(start, bps):
    """A flood at no one host."""
    return udp_flood(start, 600, bps, 16, addresses("10.7.4.0", 16), sp=50_000)


def test_yesterdays_download_does_not_raise_the_bar_for_a_flood(site):
    found = on_the_next_day(site, download(NIGHT, 600, 30 * PEAK_BPS), carpet(NOON + DAY, 2 * PEAK_BPS))
    assert severities(found) == ["major"]


def test_a_young_store_pages_for_a_one_way_flood_below_its_highest_point(cli):
    events = download(TODAY + 5 * HOUR, 600, 9 * PEAK_BPS), carpet(TODAY + 9 * HOUR, 5 * PEAK_BPS)
    found = cli.rows("detect", write_flows("f.csv", ordinary(TODAY, NOON), *events), "--table", "incidents")
    assert [row["start"] for row in found if row["severity"] != "minor"] == [iso(T0 + TODAY + 9 * HOUR)]
