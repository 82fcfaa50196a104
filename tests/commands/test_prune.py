"""What `prune` says, what it will not drop, and by which rule it keeps incidents."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from hwdetect.errors import HwdetectError
from hwdetect.options.rule import Rule
from hwdetect.replay import pruning
from hwdetect.store import Store, open_store
from hwdetect.store.database import StoreError
from tests.build import DAY, HOUR, T0, daily, dump, iso, series_csv, write
from tests.history import days, flood, listed, usual

KEEP = "--keep", "2d"


@pytest.fixture
def unfitted(cli):
    """Six days. The second has a flood and an outage, and the third a burst that only a low k finds."""
    second = [row for row in usual(1) if not 40_000 < row[0] - DAY < 43_000] + flood(DAY + 3 * HOUR)
    burst = flood(2 * DAY + 5 * HOUR, service=("http", 80), seconds=300, every=14)
    files = *days([0, 2, 3, 4, 5], floods=False), listed("in/1.list", second), listed("in/burst", burst)
    cli("ingest", *files, "--tz", "UTC")


@pytest.fixture
def store(cli, unfitted):
    cli("fit")


def starts(cli, *options):
    return [(row["start"], row["direction"]) for row in cli.incidents(*options)]


def test_a_dry_run_says_what_a_prune_then_does_and_changes_nothing(cli, store):
    before = dump("hwdetect.db")
    incidents = sum(row["end"] < iso(T0 + 4 * DAY - HOUR) for row in cli.incidents())
    said = cli("prune", *KEEP, "--dry-run").out
    assert dump("hwdetect.db") == before
    assert f"Would drop the counts before {iso(T0 + 4 * DAY - HOUR)}" in said and f"keep {incidents} incidents" in said
    assert said.replace("Would drop", "Dropped").replace("keep", "kept") in cli("prune", *KEEP).err
    assert "No counts" in cli("prune", *KEEP, "--dry-run").out


@pytest.mark.parametrize(("rows", "said"), [(1, "far ahead of the rest"), (300, "Nothing was dropped")])
def test_misdated_rows_drop_nothing(cli, store, rows, said):
    cli("ingest", listed("stray", [(86 * DAY + n, "http", 80) for n in range(rows)]), "--tz", "UTC")
    before = dump("hwdetect.db")
    assert said in cli("prune", "--keep", "30d").err and dump("hwdetect.db") == before


def test_nor_do_rows_in_a_few_hours_or_a_dozen_points(cli):
    points = series_csv(daily(20)) + series_csv(daily(1)[:12], start=T0 + 100 * DAY).partition("\n")[2]
    cli("ingest", write("link.csv", points))
    assert f"Nothing was dropped: the data from {iso(T0 + 20 * DAY)}" in cli("prune", "--keep", "30d").err


def test_a_short_capture_each_day_is_pruned_like_any_other(cli):
    cli("ingest", *(listed(f"{day}", flood(day * DAY)) for day in range(40)), "--tz", "UTC")
    assert "which are 37 of the 40 hours that have any" in cli("prune", *KEEP).err


def test_a_dry_run_does_not_upgrade_a_store(cli):
    with closing(sqlite3.connect("hwdetect.db")) as old:
        old.executescript((Path(__file__).parents[1] / "store" / "format_2.sql").read_text())
    before = Path("hwdetect.db").read_bytes()
    cli("prune", *KEEP, "--dry-run")
    assert Path("hwdetect.db").read_bytes() == before


def test_nor_do_they_keep_old_counts_from_being_dropped(cli, store):
    cli("ingest", listed("stray", [(86 * DAY, "http", 80)]), "--tz", "UTC")
    assert f"before {iso(T0 + 4 * DAY - HOUR)}" in cli("prune", *KEEP).err


@pytest.mark.parametrize("in_the_file", [False, True])
def test_incidents_stay_as_watch_told_them(cli, store, in_the_file):
    told = starts(cli, "-k", 3)
    assert len(told) > len(starts(cli))
    if in_the_file:
        write("hwdetect.toml", "[watch]\nk = 3\n")
    else:
        cli("watch", "in", "--once", "-k", 3, "--direction", "up", "--tz", "UTC")
    cli("prune", *KEEP)
    assert starts(cli, "-k", 3) == told


@pytest.mark.parametrize("option", [("-m", 2.5), ("-k", 3)])
def test_what_is_given_to_prune_wins(cli, store, option):
    cli("watch", "in", "--once", option[0], 500, "--tz", "UTC")
    before = starts(cli, *option)
    cli("prune", *KEEP, *option)
    assert starts(cli, *option) == before != []


def test_so_does_what_the_file_sets_for_prune(cli, store):
    cli("watch", "in", "--once", "-k", 500, "--tz", "UTC")
    before = starts(cli, "-k", 3)
    write("hwdetect.toml", "[prune]\nk = 3\n")
    cli("prune", *KEEP)
    assert starts(cli, "-k", 3) == before != []


def test_before_any_fit_default_models_find_the_incidents(cli, unfitted):
    cli("prune", *KEEP)
    assert "no model" in cli("report", code=1).err
    cli("fit")
    assert (iso(T0 + DAY + 3 * HOUR), "up") in starts(cli)


def test_services_without_a_model_are_warned_of(cli, unfitted):
    cli("fit", "--service", "ssh")
    assert "2 services without a model, such as http" in cli("prune", *KEEP, "--dry-run").err


def test_direction_reaches_pruned_time_and_other_options_are_said_not_to(cli, store):
    drops = starts(cli, "--direction", "down")
    cli("prune", *KEEP)
    assert starts(cli, "--direction", "down") == drops != []
    assert "cannot reach" not in cli("report", "--direction", "down", "--min-severity", "major").err
    assert "in -k and --window, which cannot reach it" in cli("report", "-k", 9, "--window", "2/3").err
    assert "cannot reach" not in cli("report", "-k", 9, "--since", "1d").err


def test_a_watch_for_rises_keeps_the_drops_that_it_prunes(cli, store):
    drops = starts(cli, "--direction", "down")
    assert "Dropped" in cli("watch", "in", "--once", *KEEP, "--direction", "up", "--tz", "UTC").err
    assert starts(cli, "--direction", "down") == drops != []


def test_a_series_that_is_wholly_pruned_is_said_to_be(cli, unfitted):
    cli("ingest", write("link.csv", series_csv(daily(2))))
    cli("fit")
    cli("prune", *KEEP)
    assert "have all been pruned" in cli("report", "--service", "link").err
    assert "have all been pruned" not in cli("report").err


def test_a_direction_that_the_prune_left_out_is_said_too(cli, store):
    cli("prune", *KEEP, "--direction", "up")
    assert "--direction, which cannot reach it" in cli("report").err


@pytest.mark.parametrize("change", ["late data", "fit", "prune", "mute", "window"])
def test_a_change_between_planning_and_dropping_drops_nothing(cli, store, change):
    commands = {
        "late data": ("ingest", listed("late", flood(2 * DAY)), "--tz", "UTC"),
        "fit": ("fit",),
        "prune": ("prune", "--keep", "4d"),
        "mute": ("mute", "add", "--service", "ssh"),
        "window": ("maintenance", "add", iso(T0 + DAY), "1d"),
    }
    with open_store("hwdetect.db") as opened:
        plan = pruning.plan_prune(opened, 2 * DAY, Rule())
        cli(*commands[change])
        before = dump("hwdetect.db")
        with pytest.raises(HwdetectError, match="Nothing was dropped"):
            pruning.carry_out(opened, plan)
    assert dump("hwdetect.db") == before


def test_new_data_meanwhile_is_no_hindrance(cli, store):
    with open_store("hwdetect.db") as opened:
        plan = pruning.plan_prune(opened, 2 * DAY, Rule())
        cli("ingest", *days([6]), "--tz", "UTC")
        pruning.carry_out(opened, plan)
    assert cli.rows("export")[0]["timestamp"] == iso(plan.dropped.end)


@pytest.mark.parametrize("error", [sqlite3.OperationalError, StoreError])
def test_a_file_that_cannot_be_shrunk_is_not_called_unchanged(cli, store, monkeypatch, error):
    def full(store):
        raise error("database or disk is full")

    monkeypatch.setattr(Store, "shrink", full)
    said = cli("prune", *KEEP).err
    assert "Dropped" in said and "was not shrunk (database or disk is full)" in said and "as it was" not in said


def test_a_long_interval_that_holds_the_cut_keeps_its_counts(cli):
    cli("ingest", write("weekly.csv", series_csv(daily(2), 7 * DAY)))
    cli("fit")
    assert f"before {iso(T0 + 45 * 7 * DAY)}" in cli("prune", "--keep", "10d").err
    assert "No counts" in cli("prune", "--keep", "9d").err


@pytest.mark.parametrize("command", ["fit", "export", "evaluate"])
def test_a_pruned_store_whose_sources_are_all_forgotten_says_that_it_is_empty(cli, command):
    cli("ingest", write("s.csv", series_csv(daily(10))))
    cli("prune", *KEEP)
    cli("forget", "s.csv")
    assert "holds no data. Run `hwdetect ingest PATH` first." in cli(command, code=1).err
