"""What a fit is trained on, which season it takes, and when it is refused."""

import numpy as np
import pytest

from tests.build import DAY, HOUR, T0, daily, iso, list_row, series_csv, write

NOISE = np.random.default_rng(0).normal(100, 2, 500)


def ingest(cli, values, name="s", **grid):
    cli("ingest", write(f"{name}.csv", series_csv(values, **grid)))


@pytest.mark.parametrize(
    ("season", "said"),
    [
        ("150m", "--season 150m is not a whole number of 1h intervals."),
        ("1w,1d", "a shorter and a longer one"),
        ("24,1d", "a shorter and a longer one"),
        ("6h,1d,1w", "a shorter and a longer one"),
    ],
)
def test_a_season_that_cannot_be_is_refused(cli, season, said):
    ingest(cli, daily())
    assert said in cli("fit", "--season", season, code=2).err


def test_a_year_need_not_be_a_whole_number_of_weeks(cli):
    ingest(cli, daily(3, per_day=52), step=7 * DAY)
    assert cli.rows("fit", "--season", "1y")[0]["season"] == 52


@pytest.mark.parametrize("values", [NOISE, np.resize([1.0, 9.0], 11)], ids=["noise", "too short to test"])
def test_where_no_season_is_found_only_the_level_is_followed(cli, values):
    ingest(cli, values)
    (row,) = cli.rows("fit", "--season", "auto")
    assert row["model"] == "level" and "the periodicity test finds no season" in row["reason"]
    assert "s shows no season. Give --season" in cli("fit", "--season", "auto", "--model", "additive", code=1).err


def test_a_model_that_is_asked_for_says_which_season_was_found(cli):
    ingest(cli, daily(per_day=17))
    (row,) = cli.rows("fit", "--season", "auto", "--model", "additive")
    assert (row["season"], row["reason"]) == (17, "as asked; the periodicity test finds a season of 17 points")


def test_one_point_is_too_few_and_two_will_do(cli):
    ingest(cli, daily(1))
    assert "s has fewer than 2 points to fit value on" in cli("fit", "--train-until", iso(T0 + HOUR), code=1).err
    assert cli.rows("fit", "--train-until", iso(T0 + 2 * HOUR))[0]["points"] == 2


def test_a_series_that_cannot_be_fitted_is_left_out_with_a_warning_unless_it_was_named(cli):
    ingest(cli, daily(1), "short")
    ingest(cli, daily(3), "long")
    assert "warning: Left 1 series without a model. The first: short has" in cli("fit", "--model", "additive").err
    assert [row["service"] for row in cli.rows("report")] == ["long"]
    assert (
        "error: short has" in cli("fit", "--model", "additive", "--service", "long", "--service", "short", code=1).err
    )


@pytest.mark.parametrize(("minutes", "hours"), [(0, 10), (30, 10), (59, 10), (60, 11)])
def test_an_interval_that_train_until_cuts_through_is_not_trained_on(cli, minutes, hours):
    cli("ingest", write("l", "".join(list_row(T0 + 60 * n) for n in range(720))), "--tz", "UTC")
    until = iso(T0 + 10 * HOUR + 60 * minutes)
    (row,) = cli.rows("fit", "--service", "http", "--interval", "1h", "--train-until", until)
    assert (row["points"], row["train_end"]) == (hours, iso(T0 + hours * HOUR))


def test_a_series_that_cannot_be_fitted_again_keeps_its_last_model(cli):
    ingest(cli, daily(3), "early")
    ingest(cli, daily(3), "late", start=T0 + 2 * DAY)
    cli("fit", "--model", "additive")
    assert [row["service"] for row in cli.rows("fit", "--again", "--train-until", "2024-01-04")] == ["early"]
    assert [row["service"] for row in cli.rows("report")] == ["early", "late"]
