"""The severity of a drop in counted traffic."""

import numpy as np
import pandas as pd
import pytest

from tests.build import DAY, HOUR, T0, conn, conn_log, iso, write
from tests.incidents.site import (
    FAR,
    HOST,
    MAIL,
    NETWORK,
    NIGHT,
    NOON,
    PEAK_BPS,
    TODAY,
    download,
    ordinary,
    severities,
    spread,
    syns,
    talks,
    without,
    worst,
    write_flows,
)

AT = 3 * DAY + 6 * HOUR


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


def test_and_not_for_the_end_of_its_first_download(cli):
    flows = write_flows("f.csv", ordinary(TODAY, NOON), download(TODAY, 2 * HOUR, 30 * PEAK_BPS))
    options = "--interval", "5m", "--train-until", iso(T0 + TODAY + 2 * HOUR), "--table", "incidents"
    assert worst(cli.rows("detect", flows, *NETWORK, *options)) == "minor"


def evenly(count, port=80, idle_hours=0):
    """So many sessions in every five minutes."""
    times = np.arange(0.5, 4 * DAY, 300 / count)
    return [conn(T0 + time, port) for time in times[times % DAY > idle_hours * HOUR].tolist()]


def silenced(rows, minutes):
    return [row for row in rows if not 0 <= float(row[0]) - T0 - AT < 60 * minutes]


def of_sessions(cli, rows):
    options = "--metric", "sessions", "--interval", "5m", "--train-until", iso(T0 + TODAY), "--since", iso(T0 + TODAY)
    found = cli.rows("detect", write("conn.log", conn_log(rows)), *options, "--table", "incidents")
    return severities(row for row in found if row["kind"] == "drop")


@pytest.mark.parametrize(
    ("minutes", "strays", "severity"),
    [(10, [], "critical"), (5, [], "minor"), (10, [200], "minor"), (10, [400], "minor"), (15, [10], "critical")],
    ids=["silent", "under 30 due", "a session before", "a session meanwhile", "a session long before"],
)
def test_a_whole_that_is_idle_at_times_must_be_silent_while_30_are_due(cli, minutes, strays, severity):
    rows = silenced(evenly(25, idle_hours=1), minutes) + [conn(T0 + AT + time) for time in strays]
    assert of_sessions(cli, rows) == [severity]


def test_so_must_one_that_has_less_than_ten_sessions_to_lose(cli):
    assert of_sessions(cli, silenced(evenly(9), 15)) == ["minor"]


@pytest.mark.parametrize(("count", "severity"), [(25, "major"), (9, "minor")])
def test_a_service_that_is_never_idle_pages_at_once_unless_it_is_tiny(cli, count, severity):
    assert of_sessions(cli, evenly(30) + silenced(evenly(count, 22), 15)) == [severity]


def test_one_session_ends_a_services_silence(cli):
    rows = evenly(30) + silenced(evenly(9, 22), 30)
    assert of_sessions(cli, [*rows, conn(T0 + AT + 28 * 60, 22)]) == ["minor"]


def test_a_silence_counts_only_once_30_sessions_are_due(cli):
    assert of_sessions(cli, evenly(30) + silenced(evenly(4, 22), 35)) == ["minor"]


@pytest.mark.parametrize(
    ("sampling", "day", "severity"),
    [(1, 8, "critical"), (1000, 8, "minor"), (1, 3, "minor")],
    ids=["an outage", "under sampling", "after three nights"],
)
def test_a_lull_in_bytes_is_an_outage_only_if_the_nights_are_known(cli, sampling, day, severity):
    times = np.arange(0, (day + 1) * DAY, 5)
    samples = talks(times, HOST, FAR, 443, (1, 1400), (0, 0), 0)
    samples = samples[(times % DAY > 5 * HOUR) | (times % 100 == 0)]
    samples.loc[(samples.ts - day * DAY).between(12 * HOUR, 12 * HOUR + 599), "ibyt"] = 4
    factor = 1000 // sampling
    flows = write_flows("f.csv", samples.assign(ipkt=factor, ibyt=samples.ibyt * factor))
    options = "--metric", "bytes", "--train-until", iso(T0 + TODAY), "--table", "incidents"
    assert [row["severity"] for row in cli.rows("detect", flows, "--sampling", sampling, *options)] == [severity]
