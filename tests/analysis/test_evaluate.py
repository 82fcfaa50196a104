"""Which models `evaluate` scores, on which points, and the experiment of Adhani et al."""

import numpy as np
import pytest

from tests.build import DAY, HOUR, T0, daily, dump, iso, series_csv, write

WEEK = 168  # points
VALUES = daily()


def ingest(cli, values, name="s", **grid):
    cli("ingest", write(f"{name}.csv", series_csv(values, **grid)))


@pytest.fixture
def fitted(cli):
    """Three weeks, and a model of the first 16 days that no default would give."""
    ingest(cli, VALUES)
    cli("fit", "--model", "multiplicative", "--search", "golden", "--train-until", "2024-01-17")


@pytest.mark.parametrize(
    ("options", "model", "search", "days", "points"),
    [
        ("", "multiplicative", "golden", 16, 120),
        ("-k 4 --service s", "multiplicative", "golden", 16, 120),
        ("--model additive", "additive", "grid", 14, 168),
        ("--alpha 0.1", "hwt2", "grid", 14, 168),
        ("--train-until 2024-01-19", "hwt2", "grid", 18, 72),
        ("--interval 2h", "hwt2", "grid", 14, 84),
    ],
)
def test_the_stored_models_are_scored_unless_options_of_fit_ask_for_others(
    cli, fitted, options, model, search, days, points
):
    before = dump("hwdetect.db")
    (row,) = cli.rows("evaluate", *options.split())
    assert (row["model"], row["search"], row["points"]) == (model, search, points)
    assert row["train_end"] == iso(T0 + days * DAY) and dump("hwdetect.db") == before


@pytest.mark.parametrize(("horizon", "points"), [("5", 5), ("1d", 24), ("90m", 2), ("1y", 120)])
def test_a_horizon_scores_only_the_first_points_after_the_training_span(cli, fitted, horizon, points):
    (row,) = cli.rows("evaluate", "--horizon", horizon)
    held, day_before = VALUES[384:][:points], VALUES[360:][:points]
    ahead = [one["expected"] for one in cli.rows("forecast", "--horizon", points)]
    assert row["points"] == points
    assert row["naive_mae"] == pytest.approx(np.abs(held - day_before).mean())
    assert row["horizon_mae"] == pytest.approx(np.abs(held - ahead).mean())


def test_a_horizon_counts_from_train_until_though_the_data_ended_before_it(cli):
    values = daily()
    values[380:384] = np.nan
    ingest(cli, values)
    (row,) = cli.rows("evaluate", "--model", "additive", "--train-until", "2024-01-17", "--horizon", 5)
    assert row["points"] == 5 and row["naive_mae"] == pytest.approx(np.abs(values[384:389] - values[360:365]).mean())


@pytest.mark.parametrize("command", ["forecast", "evaluate"])
@pytest.mark.parametrize("horizon", [0, -1, 5_000_001])
def test_a_horizon_of_no_points_or_too_many_is_refused(cli, fitted, command, horizon):
    assert "--horizon must be from 1 to 5,000,000 points." in cli(command, "--horizon", horizon, code=2).err


def test_a_series_too_short_to_hold_a_third_back_is_an_error_alone_and_left_out_among_others(cli):
    ingest(cli, daily(2), "short")
    ingest(cli, daily(3), "long")
    cli("fit", "--model", "additive")
    said = cli("evaluate", "--service", "short", code=1).err
    assert "Too little is left to hold a third back: short has 32 hours of history" in said
    assert "warning: Left out, as too little is left to hold a third back: short has" in cli("evaluate").err
    assert [(row["service"], row["points"]) for row in cli.rows("evaluate")] == [("long", 24)]


def test_the_comparison_leaves_out_a_model_that_lacks_the_history_and_says_so_once(cli):
    ingest(cli, daily(6))
    assert {row["model"] for row in cli.rows("evaluate", "--table", "models")} == {"additive", "multiplicative", "ssa"}
    assert cli("evaluate", "--table", "models").err.count("No hwt2: s has 4 days of history") == 1


def adhani(cli, *options):
    return cli.rows("evaluate", "--table", "adhani", *options)


@pytest.mark.parametrize("k", [0, 0.75, 4])
def test_adhanis_threshold_is_k_deviations_above_the_mean_of_the_training_weeks(cli, k):
    ingest(cli, VALUES)
    threshold = VALUES[: 2 * WEEK].mean() + k * VALUES[: 2 * WEEK].std(ddof=1)
    (row,) = adhani(cli, "-k", k)
    assert row["k"] == k and row["always_normal"] == pytest.approx(np.mean(VALUES[2 * WEEK :] <= threshold))


@pytest.mark.parametrize(("options", "points"), [("", 168), ("--interval 30m", 336), ("--interval 2h", 84)])
def test_adhanis_points_are_hours_unless_an_interval_is_given(cli, options, points):
    ingest(cli, daily(per_day=48), step=HOUR // 2)
    assert [row["points"] for row in adhani(cli, *options.split())] == [points]


@pytest.mark.parametrize(
    ("given", "same_as"),
    [
        ("", "--model additive --loss mape --classic"),
        ("--model multiplicative", "--model multiplicative"),
        ("--model ssa", "--model ssa"),
    ],
)
def test_adhanis_model_is_the_papers_unless_another_is_given(cli, given, same_as):
    ingest(cli, VALUES + np.random.default_rng(1).normal(0, 1, 3 * WEEK).cumsum())
    (row,) = adhani(cli, *given.split())
    (model,) = cli.rows("fit", "--train-until", "2024-01-15", *same_as.split())
    assert all(row[name] == model[name] for name in ("alpha", "beta", "gamma"))


def test_adhani_passes_over_training_weeks_with_too_little_in_them(cli):
    values = daily(28)
    values[: 2 * WEEK - 24], values[0] = np.nan, 100
    values[2 * WEEK - 24 : 2 * WEEK - 5] = np.nan
    ingest(cli, values)
    assert [row["train_end"] for row in adhani(cli)] == [iso(T0 + 21 * DAY)]


def test_adhani_needs_three_calendar_weeks(cli):
    ingest(cli, daily(14))
    assert "needs data in three calendar weeks in a row" in cli("evaluate", "--table", "adhani", code=1).err


def test_adhani_passes_over_a_third_week_without_data(cli):
    values = daily(28)
    values[2 * WEEK : 3 * WEEK] = np.nan
    ingest(cli, values)
    assert [row["train_end"] for row in adhani(cli)] == [iso(T0 + 21 * DAY)]
