"""Synthetic patterns that a detector which learns is apt to miss, or to mistake. Each is trained on 14 days."""

import numpy as np
import pytest

from tests.build import T0, iso, list_row, series_csv, write
from tests.detection.traffic import DAY, HOUR, METRICS, STEP, TRAINED, Run, noisy, wander, wave

EVERY_METRIC = pytest.mark.parametrize("metric", METRICS)


@pytest.fixture(params=[0, 1])
def rng(request):
    return np.random.default_rng(request.param)


@EVERY_METRIC
def test_crowds_on_every_working_day(rng, metric):
    values = noisy(rng, wave(40))
    peaks = [day * DAY + 5 * HOUR + day * 71 % (14 * HOUR) for day in range(14, 40) if day % 7 < 5]
    for peak in peaks:
        values += values * rng.uniform(3, 9) * np.exp(-(((np.arange(len(values)) - peak) / 14) ** 2))
    run = Run(values, metric)
    assert len(run.incidents) == len(peaks)
    assert all(start < peak < end for (start, end), peak in zip(run.rises, peaks, strict=True))


@EVERY_METRIC
def test_a_slow_ramp_after_larger_bursts(rng, metric):
    values = noisy(rng, wave(26) * wander(rng, 26 * DAY, 0.2, 100), 0.08)
    for day in (15, 20):
        values[day * DAY + 12 * HOUR : day * DAY + 13 * HOUR] *= 5
    values[-DAY:] *= np.linspace(1, 4, DAY)
    assert Run(values, metric).rises[-1][0] > 25 * DAY


@EVERY_METRIC
def test_a_crowd_that_builds_up_and_ebbs_is_one_rise(rng, metric):
    values, start = noisy(rng, wave(18)), 16 * DAY + 7 * HOUR
    values[start : start + 9 * HOUR] *= np.interp(np.arange(9 * HOUR) / HOUR, [0, 5, 6.5, 7, 9], [1, 6, 6, 2, 1])
    assert [side for _, _, side in Run(values, metric).incidents] == [1]


@EVERY_METRIC
@pytest.mark.parametrize("rest_days", [(5, 6), (4, 5)])
def test_office_hours_raise_nothing_on_days_off(rng, metric, rest_days):
    day, hour = np.divmod(np.arange(42 * 96) / 4, 24)
    working = ~np.isin(day % 7, rest_days) & (hour >= 9) & (hour < 17)
    values = noisy(rng, wave(42, 300, 96) * np.where(working, 6, 1), None)
    assert not Run(values, metric, 900, 14 * 96).verdicts.alert[96:].any()


def test_a_burst_after_a_long_ragged_scan(rng):
    values = noisy(rng, np.full(20 * DAY, 0.5), None)
    values[15 * DAY : 15 * DAY + 10 * HOUR] += rng.integers(0, 130, 10 * HOUR)
    values[17 * DAY] += 200
    assert Run(values, "sessions").rises[-1] == (17 * DAY, 17 * DAY + 1)


def test_a_job_that_starts_at_no_exact_minute_and_rests_at_weekends(rng):
    values, days = noisy(rng, wave(35)), [day for day in range(14, 35) if day % 7 < 5]
    for day in days:
        begun = day * DAY + 3 * HOUR + rng.uniform(0, 2)
        values += 4000 * np.diff((np.arange(len(values) + 1) - begun).clip(0, 6))
    assert [start // DAY for start, _, _ in Run(values).incidents] == days[:2]


def test_a_job_that_has_doubled_for_good_becomes_a_habit_again(rng):
    values = noisy(rng, wave(30))
    for day, size in zip(range(14, 30), [3000] * 6 + [6200] + [6000] * 9, strict=True):
        values[day * DAY + 40 : day * DAY + 46] += size
    assert [start // DAY for start, _, _ in Run(values).incidents] == [14, 15, 20, 21]


def test_two_attacks_at_one_hour_excuse_no_third_days_later(rng):
    values = noisy(rng, wave(22))
    values[np.array([15, 16, 19]) * DAY + 100] += 3000
    assert len(Run(values).rises) == 3


def test_a_flood_that_runs_through_the_jobs_hour_is_not_cut_in_two(rng):
    values = noisy(rng, wave(20))
    for day in range(14, 19):
        values[day * DAY + 36 : day * DAY + 48] += 3000
    values[19 * DAY + 12 : 19 * DAY + 70] += 3000
    assert Run(values).rises[2:] == [(19 * DAY + 12, 19 * DAY + 70)]


@pytest.mark.parametrize(
    ("senders", "alerting"),
    [("aaaaab", [0, 1, 5]), ("aaaaa*", [0, 1, 5]), ("abcdef", [0, 1, 2, 3, 4, 5]), ("*****a", [0, 1, 5])],
    ids=["a stranger", "a botnet", "never the same", "a stranger in a crowd's hour"],
)
def test_a_habit_belongs_to_its_clients(cli, senders, alerting):
    rng, start = np.random.default_rng(0), T0 + 3 * 86400 + 7200
    rows = [list_row(T0 + t, source=f"10.0.1.{rng.integers(50)}") for t in rng.integers(0, 9 * 86400, 20_000)]
    for night, sender in enumerate(senders):
        for n in range(900):
            source = f"198.18.{n % 200}.{n % 7 + 1}" if sender == "*" else f"203.0.113.{ord(sender)}"
            rows.append(list_row(start + night * 86400 + n * 2 // 3, source=source))
    cli("ingest", write("l", "".join(rows)), "--tz", "UTC")
    cli("fit", "--train-until", "2024-01-04")
    assert [row["start"] for row in cli.incidents()] == [iso(start + night * 86400) for night in alerting]
    excused = {row["timestamp"] for row in cli.points("--service", "http") if row["reason"] == "habit"}
    assert len(excused) == 2 * (len(senders) - len(alerting))


@pytest.mark.parametrize(
    ("clients", "servers", "alerting"),
    [(200, "aaaa", [0, 1]), (200, "abcd", [0, 1, 2, 3]), (1, "abcd", [0, 1])],
    ids=["many clients of one server", "a new victim each night", "one client's job"],
)
def test_one_that_no_client_leads_belongs_to_its_server(cli, clients, servers, alerting):
    rng, start = np.random.default_rng(0), T0 + 3 * 86400 + 7200
    rows = [list_row(T0 + t, source=f"10.0.1.{rng.integers(50)}") for t in rng.integers(0, 8 * 86400, 18_000)]
    for night, server in enumerate(servers):
        for n in range(900):
            ends = {"source": f"198.18.{n % clients}.1", "target": f"10.0.2.{ord(server)}"}
            rows.append(list_row(start + night * 86400 + n * 2 // 3, **ends))
    cli("ingest", write("l", "".join(rows)), "--tz", "UTC")
    cli("fit", "--train-until", "2024-01-04")
    assert [row["start"] for row in cli.incidents()] == [iso(start + night * 86400) for night in alerting]


def forecast_of(cli, values, days):
    cli("ingest", write("s.csv", series_csv(values.round(), STEP)))
    cli("fit", "--train-until", iso(T0 + days * 86400))
    rows = cli.rows("forecast", "--horizon", len(values) - days * DAY)
    return (np.array([row[name] for row in rows]) for name in ("lower", "expected", "upper"))


def test_intervals_fit_a_series_that_wanders_and_comes_back(cli, rng):
    values = noisy(rng, wave(35) * wander(rng, 35 * DAY, 0.1, 10), 0.03)
    lower, expected, upper = forecast_of(cli, values, 28)
    later = values[28 * DAY :]
    assert np.mean((lower <= later) & (later <= upper)) >= 0.9
    assert np.mean(upper - lower) <= 1.3 * 2 * np.quantile(np.abs(later - wave(7)), 0.95)
    assert upper[0] - lower[0] < 0.7 * (upper[DAY] - lower[DAY])
    assert np.abs(expected / wave(7) - 1)[DAY:].mean() < 0.03


def test_intervals_fit_the_time_of_day(cli, rng):
    restless = np.arange(21 * DAY) % DAY >= 16 * HOUR
    values = 1000 + rng.normal(0, np.where(restless, 60, 10))
    lower, _, upper = forecast_of(cli, values, 14)
    held = (lower <= values[TRAINED:]) & (values[TRAINED:] <= upper)
    assert all(0.9 <= held[restless[TRAINED:] == part].mean() <= 0.995 for part in (True, False))


def test_an_outage_as_the_training_ends_is_not_forecast_to_go_on(cli, rng):
    values = noisy(rng, wave(15))
    values[TRAINED - 10 * HOUR : TRAINED] = 0
    _, expected, _ = forecast_of(cli, values, 14)
    assert expected == pytest.approx(wave(1), rel=0.05)
