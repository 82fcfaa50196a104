"""What is told when data is late, and when mutes, windows, options or models change."""

import time

import pytest

from hwdetect.incidents import evidence
from hwdetect.watch import judge
from tests.build import DAY, HOUR, T0, conn, conn_log, daily, iso, series_csv, write
from tests.watch.scene import ATTACKER, Scene, at, flood, usual

OPEN_AND_CLOSE = [("open", 1), ("close", 1)]


def ongoing(cli):
    return [row for row in cli.incidents() if row["outcome"] == "ongoing"]


def test_a_flood_is_told_within_seconds_of_its_start(scene, cli):
    assert scene.step(usual(0, 31)) == []
    assert scene.step(usual(31, 31.05), flood(31, 31.05, a_minute=20_000)) == [("open", 1)]
    assert scene.lines[0]["severity"] == ongoing(cli)[0]["severity"] == "critical"


def test_people_hear_when_it_gets_worse_and_the_printed_lines_stay_two(scene):
    assert scene.step(usual(0, 31), flood(30.9, 31, a_minute=1100)) == [("open", 1)]
    scene.step(usual(31, 34), flood(31, 34))
    scene.step(usual(34, 60))
    assert [(line["event"], line["severity"]) for line in scene.post.people] == [
        ("open", "minor"),
        ("update", "critical"),
        ("close", "critical"),
    ]
    assert [line["event"] for line in scene.lines] == ["open", "close"] and scene.post.programs == scene.lines


def test_without_people_or_updates_an_open_incident_is_not_explained_again(scene, monkeypatch):
    scene.post.reaches_people = False
    assert scene.step(usual(0, 31), flood(30.9, 31, a_minute=1100)) == [("open", 1)]
    monkeypatch.setattr(judge, "evidence_if_possible", lambda *_: pytest.fail("it was explained"))
    assert scene.step(usual(31, 40), flood(31, 40)) == []


def test_updates_come_within_an_interval_but_not_for_every_few_flows(scene, monkeypatch):
    scene.start(updates=True)
    assert scene.step(usual(0, 31), flood(30, 31, a_minute=1200)) == [("open", 1)]
    assert scene.step(flood(31, 32, a_minute=6000)) == [("update", 1)]
    assert scene.step(usual(32, 36), flood(32, 36)) == []
    monkeypatch.setattr(judge, "evidence_if_possible", lambda *_: pytest.fail("it was explained"))
    assert scene.step(flood(36, 36.5)) == []


@pytest.mark.parametrize("delay", [30, 300])
def test_a_flood_opens_where_a_small_burst_had_closed(scene, delay):
    assert scene.step(usual(0, 30 + delay), flood(10, 12, a_minute=40)) == OPEN_AND_CLOSE
    assert scene.step(flood(10, 15)) == [("open", 2), ("close", 2)]
    assert [(one["severity"], one.get("follows")) for one in scene.lines[1::2]] == [("minor", None), ("critical", 1)]
    assert scene.post.people == scene.lines


def test_a_flood_whose_rows_come_at_a_long_active_timeout_opens_again(scene, cli):
    scene.step(usual(0, 39), flood(10, 12, a_minute=40))
    long_rows = [
        conn(at(10), 80, f"198.51.100.{n}", duration=1800, sent=(10**7, 10**10), got=(0, 0)) for n in range(16)
    ]
    assert scene.step(usual(39, 41), long_rows) == [("open", 2)]
    assert scene.lines[-1]["severity"] == ongoing(cli)[0]["severity"] == "critical"
    assert scene.step(usual(41, 62)) == [], "the log has yet to write what those flows sent since"


def test_a_file_that_comes_late_in_a_flood_leaves_it_open(scene, cli):
    scene.step(usual(0, 20), flood(10, 20))
    assert scene.step(usual(45, 50), flood(45, 50)) == [("close", 1), ("open", 2)]
    assert scene.step(usual(20, 45), flood(20, 45)) == []
    assert len(ongoing(cli)) == 1 and scene.step(usual(50, 80)) == [("close", 2)]
    assert scene.lines[-1]["start"] == iso(at(10))


def test_after_a_stall_the_flood_is_open_and_the_outage_withdrawn(scene, cli):
    scene.step(usual(0, 20), flood(10, 20))
    assert scene.wait(40 * 60) == [("close", 1), ("open", 2)]
    assert scene.step(usual(20, 22), flood(20, 22)) == [("open", 3), ("close", 2)]
    assert scene.lines[-2]["follows"] == 1 and scene.lines[-1]["withdrawn"]
    assert scene.step(usual(40, 42), flood(40, 42)) == [("close", 3), ("open", 4)], "the gap between is no outage"


@pytest.mark.parametrize("excuse", [("mute", "--source", ATTACKER), ("maintenance", iso(at(0)), "2h")])
def test_an_excuse_that_is_undone_opens_the_flood_again(scene, cli, excuse):
    kind, *arguments = excuse
    scene.step(usual(0, 20), flood(10, 20))
    cli(kind, "add", *arguments)
    assert scene.step() == [("close", 1)]
    cli(kind, "remove", 1)
    assert scene.step() == [("open", 2)] and scene.post.people[-1]["follows"] == 1


def test_an_old_incident_that_only_a_change_of_mind_shows_is_printed_and_wakes_nobody(scene, cli):
    cli("mute", "add", "--source", ATTACKER)
    assert scene.step(usual(0, 600), flood(10, 20)) == []
    cli("mute", "remove", 1)
    assert scene.step() == OPEN_AND_CLOSE and scene.post.people == []


@pytest.mark.parametrize(
    "narrower", [{"service": ["ssh"]}, {"direction": "down"}, {"min_severity": "critical"}, {"metric": "bytes"}]
)
def test_a_narrower_run_leaves_an_open_id_alone_for_some_hours(scene, narrower):
    probes = [[*row[:8], 1, 40, 0, 0] for row in flood(10, 25, a_minute=40)]
    assert scene.step(usual(0, 20), probes[:400]) == [("open", 1)]
    scene.start(**narrower)
    assert scene.step(usual(20, 25), probes[400:]) == []
    scene.start()
    assert scene.step() == []
    scene.start(**narrower)
    assert scene.step(usual(25, 420)) == [("close", 1)]


def test_a_run_for_one_service_withdraws_its_own(scene, cli):
    scene.start(service=["http"])
    scene.step(usual(0, 20), flood(10, 20))
    cli("mute", "add", "--service", "http")
    assert scene.step() == [("close", 1)]


def test_rows_dated_ahead_close_no_flood_and_hide_none(scene, cli, caplog):
    scene.step(usual(0, 20), flood(10, 20))
    assert scene.step(usual(600, 601)[:5]) == [] and len(ongoing(cli)) == 1
    assert scene.step(usual(20, 100), flood(90, 100)) == [("close", 1), ("open", 2)]
    assert caplog.text.count("far ahead of the rest") == 2  # once from watch, and once from report


def test_what_another_process_ingests_is_told(scene, cli):
    scene.step(usual(0, 600))
    cli("ingest", write("late.log", conn_log(flood(10, 20))))
    scene.start()
    assert scene.step() == OPEN_AND_CLOSE


def test_a_late_file_from_before_the_first_watch_is_told_and_a_long_row_brings_up_nothing(scene, cli):
    cli("ingest", write("old.log", conn_log(flood(-600, -590))))
    with scene.store.writing():
        scene.store.sql("DELETE FROM settings WHERE name = 'watch'")
    scene.start()
    assert scene.step(usual(0, 10), [conn(at(-900), duration=905 * 60)]) == []
    assert scene.step(flood(-300, -290)) == OPEN_AND_CLOSE


def test_a_store_that_an_earlier_release_watched_is_not_told_again_from_its_start(scene, cli):
    cli("ingest", write("old.log", conn_log(usual(0, 600) + flood(100, 110) + flood(550, 560))))
    with scene.store.writing():
        scene.store.set("watch", {"since": at(0), "told": at(540), "due": at(9000)})
    scene.start()
    assert scene.step() == OPEN_AND_CLOSE and scene.lines[0]["start"] == iso(at(550))


def test_an_incident_that_was_pruned_before_watch_saw_it_is_told_once(scene, cli):
    cli("ingest", write("unseen.log", conn_log(usual(0, 2000) + flood(100, 110))))
    cli("prune", "--keep", "1d")
    assert scene.step() == OPEN_AND_CLOSE and scene.lines[0]["origin"] == ATTACKER
    cli("ingest", write("more.log", conn_log(usual(2000, 2200))))
    cli("prune", "--keep", "1d")
    scene.start(k=7)
    assert scene.step() == []


def test_a_drop_has_its_grace_unless_the_step_is_the_last(scene):
    scene.start(grace="20m")
    assert scene.step(usual(0, 30), usual(30, 45, ["ssh"])) == []
    assert scene.step(final=True) == [("open", 1)]


def test_a_drop_is_told_once_its_grace_has_passed_in_silence(scene):
    scene.start(grace="20m")
    scene.step(usual(0, 30), usual(30, 45, ["ssh"]))
    assert scene.wait(16 * 60) == [("open", 1)]


def test_time_in_which_nothing_could_be_heard_is_no_outage(scene, cli):
    scene.step(usual(0, 30))
    assert scene.wait(HOUR, hears=False) == [] == scene.step() + scene.step()
    assert cli.rows("export")[-1]["timestamp"] == iso(at(25))


def test_a_long_step_is_no_silence(scene):
    scene.step(usual(0, 30))
    scene.machine_time += HOUR
    assert scene.step() == [] == scene.step(usual(30, 90))


def test_late_rows_that_keep_coming_show_that_it_hears(scene):
    scene.step(usual(0, 30))
    for minute in range(8):
        assert scene.wait(200) + scene.step(usual(minute, minute + 0.2)) == []


def test_a_fault_in_explaining_costs_only_the_explanation(scene, monkeypatch, caplog):
    monkeypatch.setattr(evidence, "evidence_for", lambda *_: max([]))
    assert scene.step(usual(0, 60), flood(10, 20)) == OPEN_AND_CLOSE
    assert (scene.lines[0]["severity"], scene.lines[0]["sources"]) == ("critical", None)
    assert "cannot be explained (ValueError" in caplog.text


def test_a_line_that_was_not_written_is_the_first_of_the_next_run_and_is_posted_once(scene):
    def broken(line):
        raise BrokenPipeError

    scene.start(emit=broken)
    with pytest.raises(BrokenPipeError):
        scene.step(usual(0, 60), flood(10, 20))
    with pytest.raises(BrokenPipeError):
        scene.start(emit=broken)
    for _ in range(2):
        scene.start()
        scene.step()
    assert [(line["event"], line["id"]) for line in scene.lines] == OPEN_AND_CLOSE
    assert scene.post.programs == scene.lines and next(iter(scene.lines[0])) == "event"


def test_a_slow_replay_is_not_repeated_for_each_late_row_and_nothing_is_lost(scene, monkeypatch):
    scene.let_judging_take(2, monkeypatch)
    scene.step(usual(0, 900))
    assert scene.step(flood(10, 20)) == [] == scene.step(usual(900, 1500))
    assert scene.wait(40) == OPEN_AND_CLOSE
    assert scene.step(flood(100, 110)) == []
    assert scene.step(final=True) == [("open", 2), ("close", 2)]


def test_a_series_named_with_a_semicolon_is_two_lines(cli):
    values = daily(6)
    values[100:103] = 900
    write("in/a.csv", series_csv(values[:90]))
    options = "watch", "in", "--once", "--name", "eth0;in"
    said = cli(*options).out
    for end in range(99, 108):
        write("in/a.csv", series_csv(values[:end]))
        said += cli(*options).out
    assert said.count('"event"') == said.count(iso(T0 + 100 * HOUR)) // 2 == 2


def test_a_drop_in_a_ready_made_series_needs_no_grace():
    values = daily(6, level=1e9, swing=1e8, noise=1e6)
    with Scene() as scene:
        for points in (values[:-1], [*values[:-1], 0]):
            write("in/link.csv", series_csv([*map(float, points)]))
            said = scene.step()
    assert said == [("open", 1)] and scene.lines[0]["direction"] == "down"


@pytest.mark.parametrize("updates", [False, True])
def test_people_hear_that_it_got_worse_even_if_it_is_over_by_then(scene, updates):
    scene.start(updates=updates)
    scene.step(usual(0, 31), flood(30.9, 31, a_minute=1100))
    assert scene.step(usual(31, 60), flood(31, 34)) == [("close", 1)]
    assert [(line["event"], line["severity"], line["outcome"]) for line in scene.post.people] == [
        ("open", "minor", "ongoing"),
        ("update", "critical", "ongoing"),
        ("close", "critical", "ended"),
    ]


def test_the_traffic_catches_up_with_misdated_rows_without_an_outage(scene, cli):
    scene.start(grace="2s")
    said = scene.step(usual(0, 20), usual(40, 41)[:5])
    for minute in range(20, 45):
        said += scene.step(usual(minute, minute + 1))
    assert said == []


def test_a_row_that_is_doubted_neither_ends_a_silence_nor_hides_the_outage(scene):
    scene.step(usual(0, 30))
    said = scene.wait(240) + scene.step([conn(at(34))]) + scene.wait(150)
    assert scene.watch.newest == at(34) + 2 and scene.watch.standing.until == at(35)
    assert said + scene.wait(300) == [("open", 1)] and scene.lines[0]["start"] == iso(at(30))


def test_a_sensor_that_lags_wakes_people_once_for_one_flood(scene):
    scene.step(usual(0, 100))
    for minute in range(10, 60, 5):
        scene.step(usual(minute + 90, minute + 95), flood(minute, minute + 5))
    assert len(scene.lines) > 2 and [line["event"] for line in scene.post.people] == ["open", "close"]


def test_but_they_hear_of_what_was_withdrawn_and_then_proves_true(scene, cli):
    scene.step(usual(0, 20), flood(10, 20))
    cli("mute", "add", "--source", ATTACKER)
    scene.step(usual(20, 40))
    cli("mute", "remove", 1)
    assert scene.step(usual(40, 45)) == [("open", 2), ("close", 2)] and scene.post.people == scene.lines


def test_a_long_download_in_a_later_file_does_not_open_a_closed_flood(scene):
    assert scene.step(usual(0, 40), flood(10, 20)) == OPEN_AND_CLOSE
    assert scene.step(usual(40, 42), [conn(at(-9), duration=3000, got=(500, 500_000))]) == []


def test_an_old_log_of_another_service_brings_up_no_old_incident(scene, cli):
    cli("ingest", write("old.log", conn_log(flood(-600, -590))))
    with scene.store.writing():
        scene.store.sql("DELETE FROM settings WHERE name = 'watch'")
    scene.start()
    assert scene.step([conn(at(minute), 25) for minute in range(-1440, 0, 5)]) == []


def test_nor_does_another_ready_made_series_whose_own_are_told(cli):
    values = daily(20)
    values[200:203] = 900
    cli("ingest", write("in/a.csv", series_csv(values)))
    cli("fit")
    with Scene() as scene:
        write("in/b.csv", series_csv(daily(20, seed=2)))
        assert scene.step() == []
        write("in/c.csv", series_csv(values[:300] + 1))
        scene.start(refit="1h")
        cli("ingest", "in")
        cli("fit")
        scene.step()
    assert {line["services"] for line in scene.lines} <= {"c", "a;c", "c;a"} and scene.lines


@pytest.mark.parametrize(("days", "lines"), [(30, 1), (9000, 0)])
def test_doubted_points_of_a_ready_made_series_are_judged_unless_they_are_in_the_future(cli, days, lines):
    with Scene() as scene:
        write("in/a.csv", series_csv(daily(10)))
        scene.step()
        later = series_csv([900] * 3, start=T0 + days * 24 * HOUR).partition("\n")[2]
        write("in/a.csv", series_csv(daily(10)) + later)
        assert len(scene.step()) == len(cli.incidents()) == lines


@pytest.mark.parametrize(("ahead", "is_warned_of"), [(-10, False), (400, True)])
def test_the_first_row_after_a_live_outage_is_not_called_misdated(caplog, ahead, is_warned_of):
    minute = (time.time() - at(0)) / 60
    with Scene() as scene:
        scene.start(interval="1m")
        scene.step(usual(minute - 40, minute - 5), [conn(time.time() + ahead)])
    assert ("far ahead of the rest" in caplog.text) == is_warned_of


def test_an_incident_of_a_ready_made_series_that_has_stopped_ends_after_a_week():
    values = daily(6)
    values[-2:] = 900
    with Scene() as scene:
        said = []
        for points, days in ((values[:-5], 5), (values, 6), (values, 12), (values, 14)):
            write("in/a.csv", series_csv(points))
            write("in/b.csv", series_csv(daily(days)))
            said.append(scene.step())
    assert said == [[], [("open", 1)], [], [("close", 1)]]


def test_forgetting_every_file_withdraws_what_is_open(scene, cli):
    scene.step(usual(0, 20), flood(10, 20))
    cli("forget", 1, 2)
    assert scene.step() == [("close", 1)] and scene.watch.standing.incidents == []


def test_an_incident_in_a_zeek_log_closes_as_soon_as_its_pause_is_over(scene):
    assert scene.step(usual(0, 35), flood(10, 20)) == OPEN_AND_CLOSE


def test_an_outage_in_a_file_that_fills_an_old_gap_is_told(scene, cli):
    cli("ingest", write("later.log", conn_log(usual(120, 300))))
    with scene.store.writing():
        scene.store.sql("DELETE FROM settings WHERE name = 'watch'")
    scene.start()
    assert scene.step(usual(0, 120, ["ssh"])) == OPEN_AND_CLOSE and scene.lines[0]["services"] == "http"


def test_one_stray_row_does_not_split_an_outage(scene):
    said = scene.step(usual(0, 30), [conn(at(47))])
    for _ in range(8):
        said += scene.wait(300)
    assert said == [("open", 1)]


@pytest.mark.parametrize("ahead", [25, 180])
def test_a_misdated_row_in_a_tiny_file_does_not_make_the_open_interval_whole(scene, cli, ahead):
    scene.step(usual(0, 28))
    assert scene.step(usual(28, 29), [conn(at(ahead + 29))]) == []
    assert scene.step(usual(29, 30.4)) == [] == scene.step(final=True) and not cli.incidents("--since", "1h")


def test_data_that_keeps_coming_from_before_the_newest_is_warned_of_once(scene, caplog):
    scene.step(usual(0, 30), usual(3000, 3030))
    for start in range(30, 100, 10):
        scene.step(usual(start, start + 10))
        assert caplog.text.count("Only data from before the newest") == (start >= 50)


def test_late_files_between_new_ones_are_not(scene, caplog):
    for start in range(100, 180, 20):
        scene.step(usual(start, start + 20))
        scene.step(usual(start - 100, start - 80))
    assert "keeps changing" not in caplog.text


def test_a_sensor_that_lags_behind_another_is_not(scene, caplog):
    for start in range(0, 100, 20):
        scene.step(usual(start + 30, start + 50, ["http"]))
        scene.step(usual(start, start + 20, ["ssh"]))
    for _ in range(4):
        scene.step([conn(at(129), 22)] * (_ + 1))
    assert "keeps changing" not in caplog.text


def test_points_years_ahead_are_not_taken_for_the_series_by_a_step_that_sees_only_its_last_hours(caplog):
    with Scene() as scene:
        write("in/a/link.csv", series_csv(daily(5, per_day=288), 300, T0 - 3000 * DAY))
        scene.step()
        write("in/b/link.csv", series_csv([900] * 5, HOUR, T0))
        assert scene.step() == [] and "the series run from" not in caplog.text


def test_a_receiver_is_told_what_was_last_said_so_that_it_can_resolve_that_alert(scene):
    scene.step(usual(0, 20), flood(10, 20, a_minute=25))
    scene.step(usual(20, 30), flood(20, 30))
    scene.step(usual(30, 90))
    opened, worse, _ = (line["severity"] for line in scene.post.people)
    assert [line and line["severity"] for line in scene.post.previous] == [None, opened, worse] and opened != worse
