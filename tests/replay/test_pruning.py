"""What a prune clears away beside the counts, and when it does nothing."""

import os
from types import SimpleNamespace

import pytest

from hwdetect.analysis.report import Report
from hwdetect.clock import Span
from hwdetect.options.rule import Rule
from hwdetect.replay import pruning
from hwdetect.series.catalog import Catalog
from hwdetect.store import Store, open_store, ready_made, sources
from tests.build import DAY, HOUR, T0, connection, daily, dump, iso, pcap, series_csv, syns, timed, write
from tests.history import days, flood, listed

KEEP = "--keep", "1d"


@pytest.fixture
def store(cli):
    cli("ingest", *days(range(4), floods=False), "--tz", "UTC")
    cli("fit")
    with open_store("hwdetect.db") as opened:
        yield opened


def count(store, table):
    return store.value(f"SELECT count(*) FROM {table}")


def test_prune_needs_keep(cli):
    assert "prune needs --keep" in cli("prune", code=2).err


def test_an_empty_store_has_nothing_to_prune():
    with open_store("hwdetect.db", create=True) as empty:
        with empty.writing():
            empty.set("zone", "UTC")
        assert pruning.plan_prune(empty, DAY, Rule()) is None


def test_a_prune_that_drops_nothing_says_only_that_and_still_shrinks(cli, store, monkeypatch):
    shrunk = []
    monkeypatch.setattr(Store, "shrink", lambda self: shrunk.append(self))
    said = cli("prune", "--keep", "30d").err
    assert "No counts are that old" in said and "went from" not in said and len(shrunk) == 1


def test_old_silences_go_and_so_does_a_source_once_its_file_has(cli, store):
    with store.writing():
        sources.note_silence(store, 1, T0 + DAY, T0 + DAY + 600)
    os.remove("in/0.list")
    cli("prune", *KEEP)
    assert count(store, "silences") == 0
    assert [os.path.basename(one.path) for one in sources.find(store)] == ["1.list", "2.list", "3.list"]


def test_a_silence_that_reaches_into_the_kept_time_stays(cli, store):
    with store.writing():
        sources.note_silence(store, 1, T0 + DAY, T0 + 3 * DAY + HOUR)
    cli("prune", *KEEP)
    assert count(store, "silences") == 1


def test_a_late_file_counts_only_from_the_horizon_on(cli, store):
    cli("prune", *KEEP)
    before = count(store, "blocks")
    said = cli("ingest", listed("late", flood(DAY) + flood(3 * DAY + HOUR)), "--tz", "UTC").err
    assert count(store, "blocks") == before + 1 and "before the last prune" in said
    assert "before the last prune" not in cli("ingest", *days([4]), "--tz", "UTC").err


def test_old_points_of_a_ready_made_series_go(cli):
    cli("ingest", write("link.csv", series_csv(daily(20))))
    cli("fit")
    with open_store("hwdetect.db") as opened:
        before = opened.value("SELECT length(points) FROM series")
        cli("prune", *KEEP)
        assert opened.value("SELECT length(points) FROM series") < before / 4


def test_old_hours_of_a_file_do_not_vouch_for_its_misdated_end(cli):
    rows = [(time, "http", 80) for time in (*range(0, 2 * DAY, 30), *range(80 * DAY, 80 * DAY + 300))]
    cli("ingest", listed("a", rows), "--tz", "UTC")
    before = dump("hwdetect.db")
    assert "Nothing was dropped" in cli("prune", "--keep", "30d").err and dump("hwdetect.db") == before


def test_nor_do_hours_beyond_the_present(cli, store):
    believed = listed("a", [(80 * DAY + n, "http", 80) for n in range(300)])
    strays = [listed(f"{day}", [(day * DAY, "http", 80)]) for day in (90, 91, 92)]
    cli("ingest", believed, *strays, "--tz", "UTC")
    assert "Nothing was dropped" in cli("prune", "--keep", "30d").err


def test_a_second_prune_says_that_it_starts_at_the_first(cli, store):
    cli("prune", "--keep", "50h")
    assert f"from {iso(T0 + 2 * DAY - 3 * HOUR)} to" in cli("prune", *KEEP).err


def test_a_prune_remembers_by_which_rule_it_judged(cli, store):
    cli("prune", *KEEP, "-k", 4)
    assert "cannot reach" not in cli("report", "-k", 4).err


@pytest.fixture
def too_little_history(monkeypatch):
    def fail(*_):
        raise pruning.TooLittleHistoryError("too little")

    monkeypatch.setattr(pruning, "fit_models", fail)


def test_less_than_an_hour_of_old_data_stays(cli, too_little_history):
    cli("ingest", write("link.csv", series_csv(daily(7)[:147], 600, T0 + 1200)))
    assert "No counts are that old" in cli("prune", *KEEP).err


def test_with_too_little_history_for_any_model_it_prunes_all_the_same(cli, too_little_history):
    cli("ingest", *days(range(3)), "--tz", "UTC")
    assert "kept 0 incidents" in cli("prune", *KEEP).err


def test_a_first_prune_says_where_the_data_began_and_what_the_file_now_takes(cli, store, monkeypatch):
    monkeypatch.setattr(Store, "shrink", lambda _: None)
    said = cli("prune", *KEEP).err
    assert f"from {iso(T0)[:13]}" in said and "The store went from" in said


def test_the_files_table_for_prune_wins_over_the_last_watch(cli, store):
    cli("watch", "in", "--once", "-k", 9, "--tz", "UTC")
    write("hwdetect.toml", "[prune]\nk = 4\n")
    cli("prune", *KEEP)
    assert "cannot reach" not in cli("report", "-k", 4).err


def points_by_source():
    with open_store("hwdetect.db") as opened:
        return [sum(len(points) for _, points in ready_made.of_source(opened, one.id)) for one in sources.find(opened)]


@pytest.mark.parametrize(("hours_before", "kept"), [(3, 28), (200, 33)])
def test_a_late_series_keeps_its_points_from_just_before_the_horizon_on(cli, store, hours_before, kept):
    cli("prune", *KEEP)
    start = store.setting("pruned") - hours_before * HOUR
    said = cli("ingest", write("link.csv", series_csv(daily(10)[: hours_before + 25], start=start))).err
    assert points_by_source()[-1] == kept and said.count("before the last prune") == 1


def test_an_old_file_of_a_series_keeps_no_points_once_a_later_one_has_them(cli):
    cli("ingest", *(write(f"{n}/link.csv", series_csv(daily(10), start=T0 + n * 10 * DAY)) for n in range(2)))
    cli("prune", *KEEP)
    assert points_by_source()[0] == 0


def test_but_it_keeps_its_last_ones_if_the_later_one_begins_after_the_cut(cli):
    old = write("0/link.csv", series_csv(daily(10)))
    cli("ingest", old, write("1/link.csv", series_csv(daily(1)[:20], start=T0 + 10 * DAY + 9 * HOUR)))
    cli("prune", *KEEP)
    assert points_by_source() == [8, 20]


def test_the_stores_clock_outlives_the_file_that_gave_it(cli):
    first, *others = days(range(4), floods=False)
    cli("ingest", first, "--tz", "Asia/Tokyo")
    cli("ingest", *others, "--tz", "UTC")
    os.remove(first)
    cli("prune", *KEEP)
    with open_store("hwdetect.db") as opened:
        assert opened.zone() == "Asia/Tokyo"


def test_the_hour_before_the_horizon_is_spared(cli, store):
    cli("prune", *KEEP)
    assert store.value("SELECT min(hour) FROM blocks") == store.setting("pruned") - HOUR


def test_the_open_connections_of_old_captures_go(cli, store):
    cli("ingest", write("old.pcap", pcap(syns(range(T0, T0 + 50)))))
    assert count(store, "boundaries") == 1
    cli("prune", *KEEP)
    assert count(store, "boundaries") == 0


def test_a_pruned_incident_has_ended_though_its_series_has_stopped(cli):
    stopped = daily(10)
    stopped[-2:] = 900
    cli("ingest", write("a.csv", series_csv(stopped)), write("b.csv", series_csv(daily(13))))
    cli("fit", "--train-until", iso(T0 + 9 * DAY))
    cli("prune", *KEEP)
    assert [row["outcome"] for row in cli.incidents()] == ["ended"]


def test_a_pruned_incident_of_two_series_is_shown_for_the_lesser_alone(cli):
    for name, height in (("a", 900), ("b", 500)):
        values = daily(13)
        values[240:242] = height
        cli("ingest", write(f"{name}.csv", series_csv(values)))
    cli("fit", "--train-until", iso(T0 + 9 * DAY))
    cli("prune", *KEEP)
    assert [(row["services"], row["outcome"]) for row in cli.incidents("--service", "b")] == [("a;b", "ended")]


def test_a_connection_that_began_in_pruned_time_is_joined_to_nothing(cli):
    first, *rest = timed(connection(40000, 80), start=T0 - 0.1)
    cli("ingest", write("b.pcap", pcap([*rest, *syns(range(T0 + 60, T0 + 3 * DAY, 600))])))
    cli("prune", *KEEP)
    before = cli.sessions()
    cli("ingest", write("a.pcap", pcap([first])))
    assert cli.sessions() == before


def test_the_hours_of_a_sighting_are_spared_only_while_it_may_become_a_habit():
    recent, old = T0 - 2 * DAY, T0 - 400 * DAY
    monitor = SimpleNamespace(sightings=lambda: [Span(old, old + 60), Span(recent, recent + 60)])
    replay = SimpleNamespace(
        time=T0, triage=SimpleNamespace(live=[]), positions={"a": SimpleNamespace(monitor=monitor)}
    )
    assert pruning._spared_hours(replay) == {recent, T0 - HOUR}


def test_a_report_without_data_does_not_blame_a_prune_that_never_was(store, caplog):
    with store.reading():
        Report(Catalog(store), [], Rule())
    assert "No data" in caplog.text and "pruned" not in caplog.text
