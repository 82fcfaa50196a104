"""Faults that users of other detectors have met. Series are hourly, with a daily season."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.build import DAY, HOUR, T0, daily, iso, list_row, series_csv, write

TRAININGS = pytest.mark.parametrize("training", [[], ["--train-until", "2024-01-15"]], ids=["all", "two weeks"])
MODELS = pytest.mark.parametrize("model", ["auto", "additive", "multiplicative", "hwt2"])


@pytest.fixture
def flagged(cli):
    def run(values, *options, step=HOUR):
        cli("ingest", write("s.csv", series_csv(values, step)))
        cli("fit", *options)
        return [n for n, row in enumerate(cli.points()) if row["anomaly"]]

    return run


@TRAININGS
@MODELS
@pytest.mark.parametrize("noise", [0, 3])
def test_a_huge_spike_hides_no_smaller_one_next_day(flagged, training, model, noise):
    values = daily(swing=0, noise=noise)
    values[[400, 424]] = 5000, 500
    assert flagged(values, *training, "--model", model) == [400, 424]


@TRAININGS
@MODELS
def test_one_value_among_zeros_has_no_echo(flagged, training, model):
    values = np.zeros(3000)
    values[1500] = 900
    assert flagged(values, *training, "--model", model) == [1500]


@MODELS
@pytest.mark.parametrize("bump", [0, 1])
def test_a_constant_series(flagged, model, bump):
    values = np.full(500, 100.0)
    values[400] += bump
    assert flagged(values, "--model", model) == []


def test_zeros_under_the_multiplicative_form(cli):
    cli("ingest", write("s.csv", series_csv([0, 0, 5, 9] * 60)))
    assert "offset of 1" in cli("fit", "--model", "multiplicative").err
    assert all(row["expected"] == pytest.approx(row["observed"], abs=0.5) for row in cli.points())
    assert "undefined" in cli("fit", "--model", "multiplicative", "--classic", code=1).err


@TRAININGS
@MODELS
@pytest.mark.parametrize("swing", [0, 0.3])
def test_a_lasting_fall_is_one_incident(cli, flagged, training, model, swing):
    values = daily(35, level=1, swing=swing, noise=swing / 15) * np.where(np.arange(840) < 500, 1000, 1)
    assert set(flagged(values, *training, "--model", model)) <= set(range(500, 524))
    assert [(row["start"], row["direction"]) for row in cli.incidents()] == [(iso(T0 + 500 * HOUR), "down")]
    assert cli.points()[-1]["expected"] == pytest.approx(values[-1], abs=0.5)
    assert all(np.isfinite(row["upper"]) and row["expected"] >= 0 for row in cli.rows("forecast", "--horizon", 48))


@TRAININGS
@MODELS
@pytest.mark.parametrize("missing", [1, 72, 77])
def test_gaps_keep_the_seasons_in_phase(cli, flagged, training, model, missing):
    values = daily(28)
    values[400 : 400 + missing] = np.nan
    assert flagged(values, *training, "--model", model) == []
    points = cli.points()
    assert {row["state"] for row in points[400 : 400 + missing]} == {"not captured"}
    assert max(abs(row["observed"] - row["expected"]) for row in points[400 + missing :][:24]) < 10


@pytest.mark.parametrize("options", [["--tz", "America/New_York"], []], ids=["named", "from offsets"])
def test_a_morning_peak_across_both_clock_changes(cli, options):
    times = [datetime.fromtimestamp(T0 + n * HOUR, ZoneInfo("America/New_York")) for n in range(40 * 24, 330 * 24)]
    write("s.csv", "time,value\n" + "".join(f"{t.isoformat()},{900 if t.hour == 9 else 100}\n" for t in times))
    cli("ingest", "s.csv", *options)
    cli("fit", "--train-until", "2024-03-05")
    assert cli.incidents() == []


@pytest.mark.parametrize("options", [[], ["--classic"]])
def test_the_lower_bound_of_counts_is_zero(cli, flagged, options):
    flagged(np.random.default_rng(0).negative_binomial(0.17, 0.08, 600), *options)
    assert min(row["lower"] for row in cli.points() if row["state"] == "judged" and row["upper"] > 0) == 0


def test_the_printed_numbers_agree_with_the_verdict(cli, flagged):
    flagged([99, 101] * 200 + [150], "--train-until", iso(T0 + 400 * HOUR))
    for bound in (149.6, 149.99996):
        options = "--rule", "sigma", "-k", (bound - 100) / np.std([99, 101] * 200, ddof=1)
        *_, observed, _, _, upper, _, anomaly = (
            cli("report", "--table", "points", *options).out.splitlines()[-2].split()
        )
        assert anomaly == "1" and float(observed) > float(upper)
        assert cli.incidents(*options)[0]["bound"] < 150


def test_thirty_hours_say_what_is_still_being_learned(cli):
    cli("ingest", write("s.csv", series_csv(daily()[:30])))
    for command in ("fit", "report"):
        assert "still learning the daily season, for 18 hours more" in " ".join(" ".join(cli(command)[1:]).split())
    assert [row["state"] for row in cli.points()] == ["learning"] * 12 + ["judged"] * 18


def test_one_session_a_day(cli):
    cli("ingest", write("l", "".join(list_row(T0 + n * DAY + 9 * HOUR) for n in range(30))))
    values = [row["value"] for row in cli.rows("export", "--service", "http", "--interval", "1h")]
    assert values == ([1] + [0] * 23) * 29 + [1]
    assert all(row["mae"] < 0.1 for row in cli.rows("fit")) and cli.incidents() == []


def test_ten_minute_points_have_144_a_day(cli):
    cli("ingest", write("s.csv", series_csv(daily(5, per_day=144), step=600)))
    assert [(row["interval"], row["season"]) for row in cli.rows("fit")] == [("10m", 144)]


@pytest.mark.parametrize("options", [["--season", "1d"], ["--model", "additive"]])
def test_an_interval_longer_than_the_season(cli, options):
    cli("ingest", write("s.csv", series_csv(daily())))
    assert "--interval" in cli("fit", "--interval", "2d", *options, code=2).err


@pytest.mark.parametrize("hours", [3, 40, 200])
def test_a_fall_to_zero_is_one_drop_and_the_recovery_is_none(cli, flagged, hours):
    values = daily(35).round()
    values[400 : 400 + hours] = 0
    flagged(values, "--train-until", "2024-01-15")
    (drop,) = cli.incidents()
    assert (drop["kind"], drop["start"], drop["end"]) == (
        "drop",
        iso(T0 + 400 * HOUR),
        iso(T0 + (400 + min(hours, 72)) * HOUR),
    )
    assert cli.incidents("--direction", "up") == []


@pytest.mark.parametrize("fitted_first", [True, False])
def test_a_service_that_appears_and_stays_is_one_incident(cli, fitted_first):
    def rows(days, *service):
        return "".join(list_row(T0 + t, *service) for t in range(days[0] * DAY, days[1] * DAY, 120))

    cli("ingest", write("early", rows((0, 21))), "--tz", "UTC")
    if fitted_first:
        cli("fit", "--interval", "1h")
    cli("ingest", write("late", rows((21, 42)) + rows((23, 42), "snmp/u", 161)), "--tz", "UTC")
    if not fitted_first:
        cli("fit", "--interval", "1h", "--train-until", "2024-01-22")
    assert [(row["services"], row["start"], row["end"]) for row in cli.incidents()] == [
        ("snmp", iso(T0 + 23 * DAY), iso(T0 + 23 * DAY + 6 * HOUR))
    ]


def test_small_departures_add_up(flagged):
    values = daily(28, noise=5)
    values[500:524] += 13
    assert (found := flagged(values, "--train-until", "2024-01-19")) and set(found) <= set(range(500, 524))


def test_a_nightly_job_becomes_a_habit(flagged):
    values = daily(28)
    values[410::24] += 300
    assert flagged(values, "--train-until", "2024-01-15") == [410, 434]


def test_a_maintenance_window_neither_alerts_nor_teaches(cli, flagged):
    values, results = daily(28), []
    for height in (0, 9000):
        values[300:330] = values[500:530] = height
        assert flagged(values) or results
        for start in (300, 500) if not results else ():
            cli("maintenance", "add", iso(T0 + start * HOUR), "30h", "--note", "new switch")
        results.append((cli.rows("fit"), [(row["expected"], row["anomaly"]) for row in cli.points()]))
    assert results[0] == results[1] and cli.incidents() == []
    cli("maintenance", "remove", 2)
    assert [row["id"] for row in cli.rows("maintenance", "list")] == [1]
    assert cli.incidents()[0]["start"] == iso(T0 + 500 * HOUR)


def test_a_flood_that_ebbs_is_followed_by_no_drop(cli, flagged):
    values = daily(28)
    values[500:514], values[514:518] = 9000, 2000
    flagged(values, "--train-until", "2024-01-15")
    assert {row["direction"] for row in cli.incidents()} == {"up"}
