"""Exporters that fall silent."""

import shutil

import pandas as pd
import pytest

from hwdetect.store import exporters, open_store
from tests.build import DAY, HOUR, T0, conn, conn_log, iso, moments, write
from tests.readers.flows.synthetic import END, NOON, A, B, C, flows, goflow2, judged, pages, syn_flood
from tests.watch.scene import Scene

SILENT = "silent exporter"


def without(rows, start, end):
    return rows[~rows.received.between(start, end)]


def silences(incidents):
    return [(row["origin"], row["start"], row["outcome"]) for row in incidents if row["kind"] == SILENT]


def since_noon(incidents):
    return [row for row in incidents if row["end"] > iso(NOON) and row["direction"] == "down"]


@pytest.mark.parametrize("rate", [0.02, 0.2, 2], ids=["small", "even", "large"])
def test_it_is_one_incident_whatever_its_share(cli, rate):
    found = since_noon(judged(cli, goflow2(flows(), flows(end=NOON, rate=rate, exporter=B))))
    (row,) = found
    assert (row["kind"], row["origin"], row["outcome"], row["target"]) == (SILENT, B, "ongoing", None)
    assert abs(pd.Timestamp(row["start"]).timestamp() - NOON) <= 300 and row["severity"] != "minor"
    assert B in row["explanation"] and f"{B} has been silent for 12 hours" in cli("status").out


def test_a_small_one_shows_in_a_report_on_any_series(cli):
    judged(cli, goflow2(flows(), flows(end=NOON, rate=0.02, exporter=B)))
    assert [origin for origin, _, _ in silences(cli.incidents("--service", "https"))] == [B]


def test_it_ends_when_the_exporter_is_back(cli):
    (row,) = since_noon(judged(cli, goflow2(flows(), without(flows(exporter=B), NOON, NOON + 2 * HOUR - 100))))
    assert (row["kind"], row["end"], row["outcome"]) == (SILENT, iso(NOON + 2 * HOUR), "ended")


def test_each_has_its_own(cli):
    found = judged(cli, goflow2(flows(), flows(end=NOON, exporter=B), flows(end=NOON, exporter=C)))
    assert sorted(silences(found)) == [(B, iso(NOON), "ongoing"), (C, iso(NOON), "ongoing")]


@pytest.mark.parametrize("exporters", [[A], [A, B, C]])
def test_when_none_is_heard_it_is_an_outage(cli, exporters):
    log = goflow2(*(without(flows(exporter=one), NOON, NOON + HOUR) for one in exporters))
    assert pages(judged(cli, log)) == [("drop", iso(NOON))]


def test_one_that_does_not_come_back_from_an_outage_is_silent(cli):
    found = judged(cli, goflow2(without(flows(), NOON, NOON + HOUR), flows(end=NOON, exporter=B)))
    assert [origin for origin, _, _ in silences(found)] == [B]


def test_its_drop_is_part_of_it_even_after_an_outage(cli):
    goflow2(flows(end=NOON), flows(end=NOON, rate=1, exporter=B), name="in/before.json")
    goflow2(flows(NOON + HOUR, END), name="in/after.json")
    assert pages(judged(cli, "in")) == [(SILENT, iso(NOON))]


def test_so_is_the_trickle_that_is_left_of_a_service(cli):
    more = flows(rate=0.003, dst_port=22, seed=1), flows(end=NOON, rate=1, exporter=B, dst_port=22)
    assert pages(judged(cli, goflow2(flows(), *more))) == [(SILENT, iso(NOON))]


@pytest.mark.parametrize("rate", [0.05, 0.5, 2])
def test_a_later_outage_pages_again_and_ends_by_itself(cli, rate):
    log = goflow2(without(flows(), NOON + 3 * HOUR, NOON + 4 * HOUR), flows(end=NOON, rate=rate, exporter=B))
    found = judged(cli, log)
    assert pages(found) == [(SILENT, iso(NOON)), ("drop", iso(NOON + 3 * HOUR))]
    assert iso(NOON + 4 * HOUR) in [row["end"] for row in found]


def test_a_branch_that_rests_each_night_is_not_silent(cli):
    branch = flows(rate=0.05, exporter=B)
    assert silences(judged(cli, goflow2(flows(), branch[branch.received % DAY < 14 * HOUR]))) == []


@pytest.mark.parametrize(
    "other",
    [flows(NOON, NOON + 600, rate=1, exporter=B), flows(NOON - HOUR, END - HOUR, rate=0.002, exporter=B)],
    ids=["a trial", "too few are due"],
)
def test_nor_is_one_of_which_little_is_known(cli, other):
    assert silences(judged(cli, goflow2(flows(), other))) == []


def test_nor_one_that_was_not_listened_to(cli):
    write("later.log", conn_log([conn(time, 443) for time in moments(NOON - T0, END - T0, 17_000)]))
    log = goflow2(flows(end=NOON), flows(end=NOON, exporter=B))
    assert silences(judged(cli, log, "later.log", goflow2(flows(END, END + 600), name="last.json"))) == []


def test_after_a_restart_one_whose_templates_are_late_is_awaited(cli):
    log = goflow2(flows(), without(flows(rate=1, exporter=B), NOON - 1, NOON + 1200))
    assert pages(judged(cli, log)) == [(SILENT, iso(NOON))]
    with open_store("hwdetect.db") as store, store.writing():
        exporters.note_start(store, NOON)
    cli("fit", "--train-until", iso(NOON - 12 * HOUR))
    assert since_noon(cli.incidents("--until", iso(NOON + HOUR))) == []


def restarted(cli, log, *times):
    cli("ingest", log)
    with open_store("hwdetect.db") as store, store.writing():
        for time in times:
            exporters.note_start(store, time)
    return judged(cli, log)


def test_a_flood_pages_meanwhile(cli):
    log = goflow2(flows(), syn_flood(NOON + 300), without(flows(exporter=B), NOON - 1, NOON + 1200))
    assert pages(restarted(cli, log, NOON)) == [("flood", iso(NOON + 300))]


def test_the_waits_after_restarts_are_no_habit_of_pausing(cli):
    rows = flows(exporter=B)
    for start in (T0 + DAY, T0 + 2 * DAY, NOON):
        rows = without(rows, start - 1, start + 1500)
    found = restarted(cli, goflow2(flows(), rows), T0 + DAY, T0 + 2 * DAY)
    assert silences(found) == [(B, iso(NOON), "ended")]


def test_but_not_for_ever_and_a_restart_does_not_end_a_silence(cli):
    cli("ingest", goflow2(flows(), flows(end=NOON - 60, exporter=B)))
    with open_store("hwdetect.db") as store, store.writing():
        exporters.note_start(store, NOON)
        exporters.note_start(store, NOON + 2 * HOUR)
    cli("fit", "--train-until", iso(NOON - 12 * HOUR))
    (row,) = (row for row in cli.incidents() if row["kind"] == SILENT)
    assert (row["raised"], row["outcome"]) == (iso(NOON + 1800), "ongoing")


def test_it_is_given_up_after_a_week(cli):
    found = judged(cli, goflow2(flows(end=END + 8 * DAY, rate=0.05), flows(end=NOON, rate=0.05, exporter=B)))
    assert [outcome for _, _, outcome in silences(found)] == ["new level"]


def test_a_mute_of_its_address_or_a_window_excuses_it(cli):
    assert silences(judged(cli, goflow2(flows(), flows(end=NOON, exporter=B))))
    cli("mute", "add", "--source", "192.0.2.0/24")
    cli("mute", "add", "--source", B, "--service", "https")
    assert silences(cli.incidents())
    shutil.copy("hwdetect.db", "other.db")
    cli("mute", "add", "--source", B)
    cli("maintenance", "add", iso(NOON), "1d", "--store", "other.db")
    assert silences(cli.incidents()) == silences(cli.incidents("--store", "other.db")) == []


def test_it_outlives_a_prune_and_shows_in_every_kind_of_report(cli):
    judged(cli, goflow2(flows(end=END + 2 * DAY), flows(end=NOON, exporter=B)))
    cli("prune", "--keep", "1d")
    expected = [(B, iso(NOON), "ongoing")]
    assert silences(cli.incidents()) == silences(cli.incidents("--service", "https", "--metric", "bytes")) == expected
    assert SILENT in cli("report").out and B in cli("report", "--format", "html").out
    assert f'hwdetect_exporter_flows_per_second{{exporter="{B}"}} 0\n' in cli("report", "--format", "prometheus").out


def told(scene):
    return [(line["event"], line["id"], line["origin"]) for line in scene.lines if line["kind"] == SILENT]


def test_watch_opens_and_closes_each_once(cli):
    rows = pd.concat(
        [flows(), *(without(flows(exporter=one), NOON, NOON + end) for one, end in {B: 1500, C: 3000}.items())]
    )
    judged(cli, goflow2(rows[rows.received < NOON - 600]))
    with Scene() as scene:
        for start in range(NOON - 600, NOON + 2 * HOUR, 200):
            goflow2(rows[rows.received.between(start, start + 200, inclusive="left")], name=f"in/{start}.json")
            scene.step()
    opened = {line["id"] for line in scene.lines if line["event"] == "open"}
    closes = [(number, origin) for event, number, origin in told(scene) if event == "close"]
    assert [origin for _, origin in closes] == [B, C] and {number for number, _ in closes} == opened


def test_a_lone_exporter_that_watch_no_longer_hears_is_silent(cli):
    judged(cli, goflow2(flows(end=NOON - 15)))
    with Scene() as scene:
        scene.step()
        for _ in range(6):
            scene.wait(300)
    assert [(line["event"], line["severity"]) for line in scene.lines] == [("open", "critical")]
    assert silences(cli.incidents()) == [(A, iso(NOON), "ongoing")]


def test_several_that_it_no_longer_hears_are_an_outage(cli):
    judged(cli, goflow2(flows(end=NOON - 15), flows(end=NOON - 15, exporter=B)))
    with Scene() as scene:
        scene.step()
        for _ in range(6):
            scene.wait(300)
    assert [(line["event"], line["kind"]) for line in scene.lines] == [("open", "drop")]
    assert silences(cli.incidents()) == []


def test_a_mute_that_has_run_out_excuses_it_no_longer(cli):
    judged(cli, goflow2(flows(), flows(end=NOON, exporter=B)))
    cli("mute", "add", "--source", B)
    with open_store("hwdetect.db") as store, store.writing():
        store.sql("UPDATE mutes SET until = ?", (NOON + HOUR,))
    assert [origin for origin, _, _ in silences(cli.incidents())] == [B]


def test_a_prune_keeps_eight_more_days_of_slots_though_their_files_go(cli):
    for day in range(12):
        goflow2(flows(T0 + day * DAY, T0 + (day + 1) * DAY - 60, rate=0.02), name=f"in/{day:02}.json")
    judged(cli, "in")
    shutil.rmtree("in")
    cli("prune", "--keep", "1d")
    with open_store("hwdetect.db") as store:
        first = store.value("SELECT min(first) FROM sources")
        oldest = store.value("SELECT min(first) FROM exports")
    assert T0 + DAY < oldest < first - 6 * DAY


def test_it_does_not_put_off_a_refit(cli):
    judged(cli, goflow2(flows(end=NOON + 1800), flows(end=NOON, rate=0.05, exporter=B)))
    with Scene() as scene:
        scene.start(refit="1h")
        scene.step()
        fits = scene.store.setting("fits")
        for start in range(NOON + 1800, NOON + 7200, 900):
            goflow2(flows(start, start + 900), name=f"in/{start}.json")
            scene.step()
        assert told(scene) and scene.store.setting("fits") != fits


def test_slots_from_before_a_prune_are_not_stored_again(cli):
    judged(cli, goflow2(flows(end=END + 2 * DAY, rate=0.02)))
    cli("prune", "--keep", "1d")
    cli("ingest", goflow2(flows(T0, T0 + HOUR, exporter=B), flows(END + DAY + HOUR, END + 2 * DAY), name="old.json"))
    assert [row["exporter"] for row in cli.rows("status")] == [A]
