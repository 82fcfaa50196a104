"""A prune counts back only from where the data is as full as usual."""

import time

import numpy as np
import pytest

from hwdetect.replay import pruning
from tests.build import DAY, HOUR, T0, conn, conn_log, dump, iso, series_csv, write

END = T0 + 10 * DAY


def log(name, times, **fields):
    return write(name, conn_log([conn(one, duration=0, **fields) for one in times]))


def cut_of(cli, keep):
    """The time before which a dry run would drop the counts, as it is printed."""
    return cli("prune", "--keep", keep, "--dry-run").out.removeprefix("Would drop the counts before ").partition(",")[0]


@pytest.fixture
def ten_days(cli):
    cli("ingest", log("bulk", range(T0, END + 1, 20)))


MISDATED = {
    "a burst": [28 * DAY + n for n in range(120)],
    "a flood": [22 * DAY + n / 10 for n in range(20_000)],
    "one an hour": [80 * DAY + n * HOUR for n in range(120)],
    "six an hour": [80 * DAY + n * 600 for n in range(500)],
    "a burst a day": [(day + 21) * DAY + n for day in range(8) for n in range(120)],
}


@pytest.mark.parametrize("kind", MISDATED)
def test_rows_that_are_believed_still_make_nothing_old(cli, ten_days, kind):
    cli("ingest", log("strays", [END + ahead for ahead in MISDATED[kind]]))
    before = dump("hwdetect.db")
    said = cli("prune", "--keep", "30d").err
    assert f"Nothing was dropped: the data from {iso(END)}" in said and dump("hwdetect.db") == before


def test_nor_when_they_fill_more_hours_than_the_rest(cli):
    cli("ingest", log("bulk", range(T0, T0 + 2 * DAY, 20)), log("strays", range(END, END + 12 * DAY, HOUR)))
    assert cut_of(cli, "1d") == iso(T0 + DAY)


def test_nor_beside_years_of_a_daily_series(cli, ten_days):
    cli("ingest", write("daily.csv", series_csv(np.arange(900) % 7, DAY, END - 900 * DAY)))
    cli("ingest", log("strays", range(END + 30 * DAY, END + 60 * DAY, HOUR)))
    assert cut_of(cli, "14d") == iso(END - 14 * DAY)
    assert f"--keep counts back from {iso(END)}" in cli("prune", "--keep", "14d", "--dry-run").err


def test_a_quiet_weekend_is_no_reason_for_a_warning(cli, ten_days):
    cli("ingest", log("monday", range(END + 60 * HOUR, END + 61 * HOUR, 20)))
    said = cli("prune", "--keep", "7d", "--dry-run")
    assert iso(END - 7 * DAY) in said.out and "thinner" not in said.err


@pytest.mark.parametrize(("days", "is_live"), [(20, True), (12, True), (9, False)])
def test_a_small_sensor_that_has_gone_on_until_today_shows_that_time_has_passed(cli, days, is_live):
    now = int(time.time())
    cli(
        "ingest", log("big", range(now - 23 * DAY, now - 20 * DAY, 20)), log("small", range(now - days * DAY, now, 900))
    )
    assert ("Would drop" in cli("prune", "--keep", "14d", "--dry-run").out) == is_live


@pytest.mark.parametrize(("points", "keep"), [(4, "30d"), (12, "30d"), (4, "1d"), (7, "7d")])
def test_a_few_daily_points_up_to_today_do_not(cli, points, keep):
    today = int(time.time()) // DAY * DAY
    cli("ingest", log("bulk", range(today - 44 * DAY, today - 40 * DAY, 20)))
    cli("ingest", write("users.csv", series_csv(np.ones(points), DAY, today - (points - 1) * DAY)))
    cli("prune", "--keep", keep)
    assert cli.sessions()["http"] >= DAY // 20


def test_nor_do_a_burst_today_and_a_row_on_each_day_before(cli):
    now = int(time.time())
    cli("ingest", log("bulk", range(now - 44 * DAY, now - 40 * DAY, 20)))
    cli("ingest", log("strays", range(now - 20 * DAY, now - HOUR, DAY)), log("burst", range(now - 120, now)))
    assert cut_of(cli, "7d") == ""


def test_a_long_time_to_keep_asks_for_as_long_a_life(cli):
    now = int(time.time())
    cli("ingest", log("big", range(now - 93 * DAY, now - 90 * DAY, 20)), log("small", range(now - 20 * DAY, now, 3600)))
    assert "Nothing was dropped" in cli("prune", "--keep", "60d").err


@pytest.mark.parametrize(
    ("bulk_day", "stray_days"),
    [(-10, range(-3000, -100, 20)), (-3000, range(-2500, 0, 400))],
    ids=["many before the bulk", "a few after it"],
)
def test_the_gaps_between_stray_rows_do_not_make_a_thin_pace_usual(cli, bulk_day, stray_days):
    start = T0 + bulk_day * DAY
    cli(
        "ingest",
        log("bulk", range(start, start + 3 * DAY, 20)),
        log("burst", range(T0 + 40 * DAY, T0 + 40 * DAY + 120)),
    )
    cli("ingest", *(log(f"stray{day}", [T0 + day * DAY]) for day in stray_days))
    cli("prune", "--keep", "30d")
    assert cli.sessions()["all"] >= 3 * DAY // 20


def test_one_busy_hour_does_not_make_a_quiet_site_look_thin(cli):
    cli("ingest", log("quiet", sorted([*range(T0, T0 + 5 * DAY + 1, 1800), *range(T0 + 60, T0 + 660, 2)])))
    assert cut_of(cli, "4d") == iso(T0 + DAY)


def test_nor_beside_a_row_from_long_before(cli, ten_days):
    cli("ingest", log("old", [T0 - 3000 * DAY]), log("strays", [END + 22 * DAY + n for n in range(120)]))
    assert "--keep counts back from" in cli("prune", "--keep", "30d", "--dry-run").err


@pytest.mark.parametrize(("step", "points"), [(300, 11), (HOUR, 11), (DAY, 1)])
def test_nor_do_a_few_points_of_a_series(cli, step, points):
    strays = series_csv(np.ones(points), step, END + 28 * DAY).partition("\n")[2]
    cli("ingest", write("link.csv", series_csv(np.ones(10 * DAY // step), step) + strays))
    assert "Nothing was dropped" in cli("prune", "--keep", "30d").err


def test_rows_some_hours_ahead_do_not_move_the_cut(cli, ten_days):
    cli("ingest", log("strays", [END + 20 * HOUR + n for n in range(120)]))
    assert cut_of(cli, "3d") == iso(END - 3 * DAY)


def test_an_hour_that_has_just_begun_counts(cli):
    cli("ingest", log("bulk", range(T0, END + 60, 20)))
    assert cut_of(cli, "4321m") == iso(END - 3 * DAY - HOUR) and cut_of(cli, "259230s") == iso(END - 3 * DAY)


def test_data_in_the_future_makes_nothing_old(cli):
    now = int(time.time())
    cli("ingest", log("bulk", range(now - 4 * DAY, now + 10 * HOUR, 20)))
    assert cut_of(cli, "2d") <= iso(int(time.time()) - 2 * DAY)


@pytest.mark.parametrize(("hours", "keep", "prunes"), [(30, "25d", False), (60, "25d", True), (6, "2d", True)])
def test_after_a_pause_it_waits_for_a_tenth_as_much_as_the_pause_would_have_held(cli, ten_days, hours, keep, prunes):
    cli("ingest", log("later", range(END + 20 * DAY, END + 20 * DAY + hours * HOUR, 20)))
    assert ("thinner" not in cli("prune", "--keep", keep, "--dry-run").err) == prunes


def test_a_site_that_has_become_a_hundred_times_quieter_is_still_pruned(cli):
    cli(
        "ingest",
        log("busy", np.arange(T0, T0 + 8 * HOUR, 0.5)),
        log("quiet", range(T0 + 8 * HOUR, T0 + 3 * DAY + 1, 50)),
    )
    assert cut_of(cli, "2d") == iso(T0 + DAY)


@pytest.mark.parametrize("step", [DAY, 30 * DAY])
def test_so_is_a_sparse_series(cli, step):
    cli("ingest", write("link.csv", series_csv(np.arange(60) % 7, step, T0 - 60 * step)))
    assert "Would drop" in cli("prune", "--keep", f"{20 * step}s", "--dry-run").out


def test_a_log_with_a_row_a_day_is_guarded_too(cli):
    cli(
        "ingest",
        log("sparse", range(T0 - 200 * DAY, T0, DAY)),
        log("strays", range(END + 80 * DAY, END + 80 * DAY + 120)),
    )
    assert cut_of(cli, "30d") < iso(T0 - 30 * DAY)


def test_the_usual_pace_is_that_of_all_the_time_that_goes(cli):
    each_day = [T0 + day * DAY + n for day in range(1, 40) for n in range(120)]
    cli("ingest", *(log(f"{day}", each_day[120 * day : 120 * day + 120]) for day in range(39)))
    cli("ingest", log("first", range(T0, T0 + 12 * HOUR, 20)))
    assert cut_of(cli, "2d") == iso(T0 + 37 * DAY)


def test_one_old_hour_stays_when_all_else_is_in_the_future(cli):
    soon = int(time.time()) + 5 * HOUR
    cli("ingest", log("old", range(T0, T0 + 1800, 5)), log("soon", np.arange(soon, soon + 1100, 0.1)))
    assert "Nothing was dropped" in cli("prune", "--keep", "1d").err


def test_no_hour_is_weighed_while_nothing_is_old_enough(cli, ten_days, monkeypatch):
    monkeypatch.setattr(pruning, "Fullness", lambda *_: pytest.fail("that reads every source"))
    assert "No counts are that old" in cli("prune", "--keep", "30d").err


def test_a_stray_row_may_be_all_that_is_old(cli):
    cli("ingest", log("bulk", [T0 - 100 * DAY, *range(T0, T0 + DAY, 20)]))
    cli("prune", "--keep", "30d")
    assert cli.sessions()["all"] == DAY // 20


def test_the_hours_that_go_may_be_without_rows(cli):
    cli("ingest", write("long.log", conn_log([conn(T0 + n, duration=5 * DAY) for n in range(200)])))
    cli("prune", "--keep", "3d")
    assert "Dropped" in cli("prune", "--keep", "1d").err
