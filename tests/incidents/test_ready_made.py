"""The severity of rises and drops in a series that is its own whole."""

import numpy as np
import pytest

from hwdetect.incidents.units import unit_in
from hwdetect.series.catalog import Catalog
from hwdetect.store import open_store
from tests.build import DAY, HOUR, T0, daily, iso, list_row, series_csv, write
from tests.incidents.site import severities

PER_DAY = 288
AT = 3 * DAY + 6 * HOUR  # the top of `daily`'s wave


def of_values(cli, values, column="value", since=3):
    """The incidents from some day on. Three days train."""
    write("s.csv", series_csv(values, 300).replace("value", column))
    times = "--train-until", iso(T0 + 3 * DAY), "--since", iso(T0 + since * DAY)
    return cli.rows("detect", "s.csv", *times, "--table", "incidents")


def drops(rows):
    return severities(row for row in rows if row["kind"] == "drop")


MBIT = 1e6 / 8 * 300  # bytes in five minutes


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
        ("bps", 20e6, "critical"),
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


@pytest.mark.parametrize("flaw", ["a wide band", "idle at times"])
def test_only_a_smooth_links_night_is_news(cli, flaw):
    values = daily(5, 6000, 5500, 300 if flaw == "a wide band" else 3, per_day=PER_DAY).clip(1)
    if flaw == "idle at times":
        values[100::PER_DAY][:4] = 0
    night = 4 * PER_DAY + 3 * PER_DAY // 4
    values[night : night + 2] = 5000
    assert severities(
        row for row in of_values(cli, values.round(), since=4) if row["start"] == iso(T0 + 300 * night)
    ) == ["minor"]


def test_a_smooth_link_goes_by_its_ordinary_peak_whatever_came_this_week(cli):
    values = daily(5, 600, 0, 5, per_day=PER_DAY)
    values[[3 * PER_DAY + 50, 4 * PER_DAY + 150]] *= 6
    assert severities(of_values(cli, values.round(), since=4)) == ["critical"]


@pytest.mark.parametrize(("count", "severity"), [(15, "minor"), (30, "major")])
def test_no_peak_is_less_than_ten_counts(cli, count, severity):
    values = np.zeros(5 * PER_DAY)
    values[::50] = 1
    values[4 * PER_DAY + 150 :][:3] = count
    (found,) = of_values(cli, values.round(), since=4)
    assert (found["severity"], found["impact"]) == (severity, pytest.approx(count / 10, rel=0.1))


def test_severity_never_falls(cli):
    values = daily(5, 600, 0, 5, per_day=PER_DAY)
    values[4 * PER_DAY + 150 :][:4] *= [12, 1.6, 1.6, 1.6]
    assert severities(of_values(cli, values.round(), since=4)) == ["critical"]


def test_a_ready_made_series_is_smooth_from_its_first_day(cli):
    values = daily(1, 600, 0, 3, per_day=PER_DAY)[:140]
    values[130] *= 4.5
    assert severities(cli.rows("detect", write("s.csv", series_csv(values, 300)), "--table", "incidents")) == ["major"]


def test_any_loss_of_nine_tenths_of_an_even_whole_is_critical(cli):
    values = daily(5, 600, 300, 3, per_day=PER_DAY)
    values[AT // 300] = 80  # well above a tenth of its nights
    assert drops(of_values(cli, values.round())) == ["critical"]


def test_an_uneven_whole_may_lose_half_of_a_night(cli):
    values = daily(5, 6000, 5500, 3, per_day=PER_DAY)
    night = (AT + 12 * HOUR) // 300
    values[night - 4 : night + 4] /= 3
    assert drops(of_values(cli, values.round())) == ["minor"]


@pytest.mark.parametrize(
    ("column", "left", "severity"),
    [("value", 0, "critical"), ("value", 20, "minor"), ("bytes", 0, "minor")],
    ids=["silent", "a trickle", "under 1 Mbit/s"],
)
def test_a_series_that_is_idle_at_night_must_fall_silent(cli, column, left, severity):
    values = daily(5, 200, 600, 3, per_day=PER_DAY).clip(0)
    values[AT // 300] = left
    assert drops(of_values(cli, values.round(), column)) == [severity]


@pytest.mark.parametrize(("left", "severity"), [(20, "critical"), (200, "minor")])
def test_an_uneven_whole_must_fall_to_a_tenth_of_its_nights(cli, left, severity):
    values = daily(5, 6000, 5500, 3, per_day=PER_DAY)
    values[AT // 300] = left
    assert drops(of_values(cli, values.round())) == [severity]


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


def test_a_gauge_that_traffic_hides_does_not_lend_it_its_unit(cli):
    def is_per_second():
        with open_store("hwdetect.db") as store, store.reading():
            return unit_in(Catalog(store), ("http", "sessions")).per_second

    rows = "".join(f"{iso(T0 + n * HOUR)},http,sessions,{n}\n" for n in range(3))
    cli("ingest", write("s.csv", "timestamp,service,metric,value\n" + rows), "--values", "gauge")
    assert is_per_second()
    cli("ingest", write("l", list_row(T0)))
    assert not is_per_second()
