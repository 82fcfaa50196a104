"""The rules for drops of wholes and services that are small, uneven, or idle at times."""

import numpy as np
import pytest

from tests.build import DAY, HOUR, T0, conn, conn_log, daily, iso, series_csv, write
from tests.incidents.site import FAR, HOST, TODAY, talks, write_flows

PER_DAY = 288
AT = 3 * DAY + 6 * HOUR  # the top of `daily`'s wave


def severities(cli, name, *options):
    until = iso(T0 + 3 * DAY)
    found = cli.rows("detect", name, "--train-until", until, "--since", until, "--table", "incidents", *options)
    return [row["severity"] for row in found if row["kind"] == "drop"]


def of_values(cli, values, column="value"):
    return severities(cli, write("s.csv", series_csv(values.round(), 300).replace("value", column)))


def test_any_loss_of_nine_tenths_of_an_even_whole_is_critical(cli):
    values = daily(5, 600, 300, 3, per_day=PER_DAY)
    values[AT // 300] = 80  # well above a tenth of its nights
    assert of_values(cli, values) == ["critical"]


def test_an_uneven_whole_may_lose_half_of_a_night(cli):
    values = daily(5, 6000, 5500, 3, per_day=PER_DAY)
    night = (AT + 12 * HOUR) // 300
    values[night - 4 : night + 4] /= 3
    assert of_values(cli, values) == ["minor"]


@pytest.mark.parametrize(
    ("column", "left", "severity"),
    [("value", 0, "critical"), ("value", 20, "minor"), ("bytes", 0, "minor")],
    ids=["silent", "a trickle", "under 1 Mbit/s"],
)
def test_a_series_that_is_idle_at_night_must_fall_silent(cli, column, left, severity):
    values = daily(5, 200, 600, 3, per_day=PER_DAY).clip(0)
    values[AT // 300] = left
    assert of_values(cli, values, column) == [severity]


def evenly(count, port=80, idle_hours=0):
    """So many sessions in every five minutes."""
    times = np.arange(0.5, 4 * DAY, 300 / count)
    return [conn(T0 + time, port) for time in times[times % DAY > idle_hours * HOUR].tolist()]


def silenced(rows, minutes):
    return [row for row in rows if not 0 <= float(row[0]) - T0 - AT < 60 * minutes]


def of_sessions(cli, rows):
    return severities(cli, write("conn.log", conn_log(rows)), "--metric", "sessions", "--interval", "5m")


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
    assert of_sessions(cli, evenly(30) + silenced(evenly(4, 22), 35)) in ([], ["minor"])


@pytest.mark.parametrize(("left", "severity"), [(20, "critical"), (200, "minor")])
def test_an_uneven_whole_must_fall_to_a_tenth_of_its_nights(cli, left, severity):
    values = daily(5, 6000, 5500, 3, per_day=PER_DAY)
    values[AT // 300] = left
    assert of_values(cli, values) == [severity]


def test_on_its_first_day_a_smooth_series_goes_by_its_lowest_so_far(cli):
    values = daily(1, 600, 0, 3, per_day=PER_DAY)[:140]
    values[130] = 0
    (found,) = cli.rows("detect", write("s.csv", series_csv(values.round(), 300)), "--table", "incidents")
    assert found["severity"] == "critical"


def test_traffic_that_stays_a_little_low_does_not_make_an_outage_longer(cli):
    values = daily(5, 600, 0, 5, per_day=288).round()
    values[1100:1104] = 0
    values[1104:1128] *= 0.6
    first = cli.rows("detect", write("s.csv", series_csv(values, 300)), "--table", "incidents")[0]
    assert (first["severity"], first["end"]) == ("critical", iso(T0 + 1104 * 300))


def test_a_drop_has_not_lasted_since_the_rise_before_it(cli):
    values = daily(5, 600, 0, 5, per_day=288).round()
    values[1088:1100] *= 1.6
    values[1100] /= 3
    found = cli.rows("detect", write("s.csv", series_csv(values, 300)), "--table", "incidents")
    assert [row["severity"] for row in found] == ["minor", "minor"]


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
