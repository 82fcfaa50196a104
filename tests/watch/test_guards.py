"""Small conditions of `watch`, each of which is easy to lose."""

from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from hwdetect.clock import ALWAYS
from hwdetect.errors import FatalError
from hwdetect.incidents.severity.rises import Rise
from hwdetect.incidents.talkers import Talkers
from hwdetect.options.general import Selection
from hwdetect.options.precedence import resolve
from hwdetect.replay.replay import Replay
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.store import announcements, checkpoints, open_store
from hwdetect.store.present import present
from hwdetect.watch import clock, html_report, judge, pruner, selection, step
from hwdetect.watch import refitter as refitting
from hwdetect.watch.announcer import Announcer, _is_worth_an_update
from hwdetect.watch.bookmark import Bookmark
from hwdetect.watch.errands import Errands
from tests.build import DAY, HOUR, T0, conn, conn_log, daily, iso, series_csv, write
from tests.watch.scene import MINUTE, Scene, at, flood, usual

OPEN_AND_CLOSE = [("open", 1), ("close", 1)]


def ongoing(cli):
    return [row for row in cli.incidents() if row["outcome"] == "ongoing"]


def test_a_step_with_nothing_new_judges_nothing(scene, calls):
    scene.step(usual(0, 31))
    judged = calls(judge.Judge, "findings")
    scene.step()
    assert judged == []


def test_new_data_starts_no_replay_and_brings_up_no_old_incident(scene, calls):
    scene.step(usual(0, 400), flood(10, 20))
    replays, compared = calls(Replay, "of_store"), calls(step, "differences")
    for start in (400, 460, 520):
        scene.step(usual(start, start + 60))
    assert replays == [] and compared[-1] == ([], [])


def test_a_restart_goes_on_from_a_checkpoint_and_those_are_hours_apart(scene, calls):
    offered = calls(checkpoints, "offer")
    for start in range(0, 180, 60):
        scene.step(usual(start, start + 60))
    assert len(offered) == 1
    scene.start()
    replays = calls(Replay, "of_store")
    scene.step()
    assert replays[0][-1].time == offered[0][1].checkpoint.time


def test_so_does_a_restart_during_an_incident_that_is_older_than_the_checkpoint(scene, calls):
    assert scene.step(usual(0, 300), flood(10, 300, a_minute=100)) == [("open", 1)]
    scene.start()
    replays = calls(Replay, "of_store")
    assert scene.step() == [] and replays[0][-1].time > at(10)


def test_the_first_start_is_remembered_though_no_step_follows(scene, cli):
    cli("ingest", write("unseen.log", conn_log(usual(0, 60) + flood(10, 20))))
    scene.start()
    assert scene.step() == OPEN_AND_CLOSE


def test_an_old_incident_that_is_still_open_is_not_withdrawn_by_a_restart():
    values = daily(6)
    values[-2:] = 900
    with Scene() as scene:
        write("in/a.csv", series_csv(values[:-5]))
        write("in/b.csv", series_csv(daily(6)[:-5]))
        scene.step()
        write("in/a.csv", series_csv(values))
        assert scene.step() == [("open", 1)]
        write("in/b.csv", series_csv(daily(7)))
        scene.step()
        scene.start()
        scene.step()
    assert not any(line.get("withdrawn") for line in scene.lines)


def test_a_flood_that_is_forgotten_with_the_newest_hours_is_withdrawn(scene, cli):
    scene.step(usual(0, 30))
    assert scene.step(usual(30, 400), flood(250, 400, a_minute=100)) == [("open", 1)]
    scene.watch._judge._rest_until = float("inf")
    cli("forget", "in/2.log")
    assert scene.step() == [("close", 1)] and scene.lines[-1]["withdrawn"]


def test_a_run_for_all_services_withdraws_the_id_of_one_that_is_gone(scene, cli):
    scene.step(usual(0, 20))
    assert scene.step(flood(10, 20, service="smtp")) == [("open", 1)]
    cli("forget", "in/2.log")
    assert scene.step() == [("close", 1)]


@pytest.mark.parametrize("option", [{"direction": "down"}, {"service": ["ssh"]}])
def test_options_choose_among_pruned_incidents_too(scene, cli, option):
    cli("ingest", write("unseen.log", conn_log(usual(0, 2000) + flood(100, 110))))
    cli("prune", "--keep", "1d")
    scene.start(**option)
    assert scene.step() == []


def test_a_burst_below_the_least_severity_is_not_told(scene):
    scene.start(min_severity="major")
    assert scene.step(usual(0, 60), flood(10, 12, a_minute=40)) == []


def test_an_incident_that_is_pruned_while_watch_holds_it_is_not_told_twice(scene, cli):
    scene.step(usual(0, 10))
    cli("ingest", write("unseen.log", conn_log(usual(10, 2000) + flood(100, 110))))
    cli("prune", "--keep", "1d")
    assert scene.step() == OPEN_AND_CLOSE and scene.lines[0]["severity"] == "critical"


def test_of_two_late_files_that_wait_for_a_replay_the_earlier_is_not_lost(scene):
    scene.step(usual(0, 900))
    scene.watch._judge._rest_until = 40
    assert scene.step(flood(10, 20)) == [] == scene.step(usual(600, 601))
    assert scene.step(usual(900, 910)) == [] and scene.wait(40) == OPEN_AND_CLOSE


def test_no_checkpoint_is_made_while_late_data_waits_for_its_replay(scene, calls):
    scene.step(usual(0, 900))
    scene.watch._judge._rest_until = 40
    offered = calls(checkpoints, "offer")
    scene.step(flood(10, 20))
    scene.step(usual(900, 1500))
    assert offered == []


def test_a_quick_replay_is_repeated_at_once(scene, monkeypatch):
    scene.let_judging_take(0.5, monkeypatch)
    scene.step(usual(0, 900))
    assert scene.step(flood(10, 20)) == OPEN_AND_CLOSE


def test_a_service_that_appears_is_judged_at_once(scene):
    scene.step(usual(0, 10))
    assert scene.step(usual(10, 20), flood(10, 20, service="smtp")) == [("open", 1)]
    assert scene.lines[0]["services"] == "smtp"


def test_an_incident_whose_series_stops_while_others_go_on_ends(scene, cli):
    assert scene.step(usual(0, 20), flood(10, 20)) == [("open", 1)]
    write("in/link.csv", series_csv(daily(1), 600, at(0)))
    assert scene.step() == [("close", 1)] and not ongoing(cli)


def test_misdated_points_do_not_end_an_incident_of_a_ready_made_series(cli):
    values = daily(10)
    values[-2:] = 900
    strays = series_csv([100] * 2, start=T0 + 30 * DAY).partition("\n")[2]
    cli("ingest", write("link.csv", series_csv(values) + strays))
    cli("fit", "--train-until", iso(T0 + 9 * DAY))
    assert [row["start"] for row in ongoing(cli)] == [iso(T0 + 10 * DAY - 2 * HOUR)]


def test_an_incident_is_ongoing_as_of_a_time_within_it(scene, cli):
    scene.step(usual(0, 90), flood(10, 20))
    assert [row["outcome"] for row in cli.incidents("--until", iso(at(20)))] == ["ongoing"]


def test_a_log_that_was_slow_long_ago_keeps_no_incident_open(scene, cli):
    scene.step(usual(0, 60), [conn(at(0), duration=3000, got=(500, 500_000))])
    scene.step(usual(60, 240), flood(200, 210))
    assert not ongoing(cli)


@pytest.mark.parametrize(("service", "minute", "dwarfs"), [("http", 30, False), ("http", 25, True), ("all", 30, True)])
def test_a_burst_is_set_against_the_traffic_that_its_interval_has_yet_to_get(scene, service, minute, dwarfs):
    scene.step(usual(0, 30.5))
    span = at(minute), at(minute + 5)
    mark = SimpleNamespace(service=service, metric="sessions", key=(service, "sessions"), seconds=300, span=span)
    mark.excess = 60
    rise = SimpleNamespace(mark=mark, began=span[0], is_traffic=True, whole_service="all", _rest=5)
    with scene.store.reading():
        rise.talkers = Talkers(Catalog(scene.store))
        rise._still_to_come = Rise._still_to_come.func(rise)
    assert Rise._dwarfs_the_rest.fget(rise) == dwarfs


def test_it_prunes_once_a_day_and_only_with_a_model(scene, calls):
    prunes = calls(pruner, "plan_prune")
    scene.start(keep="30d")
    for start, end in ((0, 10), (10, 20), (20, 1460)):
        scene.step(usual(start, end))
    assert len(prunes) == 2


def test_while_it_is_learning_it_prunes_nothing_and_has_no_newest_data_at_first(calls):
    prunes = calls(pruner, "plan_prune")
    with Scene() as scene:
        scene.start(keep="1d")
        scene.step()
        assert scene.watch.newest is None
        scene.step(usual(0, 10))
    assert prunes == []


def test_a_prune_that_is_refused_does_not_end_the_watch(scene, caplog):
    scene.start(keep="30d")
    scene.step(usual(80 * 1440, 80 * 1440 + 30))
    assert "Nothing was dropped" in caplog.text


def test_a_last_step_records_no_silence(scene):
    scene.step(usual(0, 30))
    assert scene.wait(HOUR, final=True) == []


def test_ready_made_series_have_no_silence(cli):
    with Scene() as scene:
        write("in/link.csv", series_csv(daily(5)))
        scene.step()
        scene.wait(DAY)
        assert present(scene.store).time == present(scene.store).data_end


def test_no_silence_is_recorded_over_data_that_has_just_come(scene, cli):
    ticking = clock.DataClock(scene.store, None)
    ticking.tick(Axis(300, "UTC"), hears=True)
    cli("ingest", write("new.log", conn_log(usual(0, 30))))
    ticking.closed_until = at(60)
    ticking._note_silence()
    assert scene.store.value("SELECT count(*) FROM silences") == 0


@pytest.mark.parametrize(("interval", "grace"), [(5, 2), (60, 12), (HOUR, MINUTE)])
def test_the_grace_is_a_fifth_of_the_interval_within_limits(scene, interval, grace):
    axis = Axis(interval, "UTC")
    ticking = clock.DataClock(scene.store, None)
    ticking.tick(axis, hears=True)
    end = axis.start(axis.number(ticking.present.time) + 2)
    left = end - ticking.present.time
    for waited, is_closed in ((left + grace - 1, False), (left + grace, True)):
        scene.machine_time = waited
        ticking.tick(axis, hears=True)
        ticking.tick(axis, hears=True)
        assert (ticking.closed_until == end) == is_closed


def test_an_update_tells_of_another_kind_or_target_though_the_rate_is_unknown():
    line = {"severity": "major", "kind": "flood", "target": "a", "peak_bps": None}
    assert not _is_worth_an_update(line, line)
    assert all(_is_worth_an_update(line, line | {name: "other"}) for name in ("severity", "kind", "target"))


def test_an_update_tells_of_a_flood_that_is_graver_though_it_has_not_grown(scene):
    scene.post.reaches_people = False
    scene.start(updates=True)
    scene.step(usual(0, 34), flood(30, 34))
    with scene.store.writing():
        (told,) = announcements.still_open(scene.store)
        announcements.save(scene.store, told._replace(line=told.line | {"severity": "minor"}))
    assert scene.step(usual(34, 34.5)) == [("update", 1)]


def test_an_update_tells_of_a_flood_that_doubles_in_its_next_interval(scene):
    scene.start(updates=True)
    scene.step(usual(0, 35), flood(30, 35))
    assert scene.step(usual(35, 36), flood(35, 36, a_minute=2500)) == [("update", 1)]


def test_lines_are_on_the_clock_that_is_given_and_wake_the_couriers(scene, calls):
    woken = calls(scene.post, "wake")
    scene.start(tz="Asia/Tokyo")
    scene.step(usual(0, 20), flood(10, 20))
    assert scene.lines[0]["start"].endswith("+09:00") and "follows" not in scene.lines[0] and len(woken) == 1


def test_a_line_that_was_left_is_printed_without_any_step(scene):
    with scene.store.writing():
        scene.store.set("unprinted", [("event", "open")])
    scene.start()
    assert scene.lines == [{"event": "open"}]
    Announcer(scene.store, pytest.fail, False, None).print_what_is_left()


@pytest.mark.parametrize(("since", "told", "expected"), [(-10, -5, -10), (-600, 600, 0)])
def test_an_earlier_releases_bookmark_keeps_its_start_and_its_refit(scene, since, told, expected):
    with scene.store.writing():
        scene.store.set("watch", {"since": at(since), "told": at(told), "due": at(9000)})
        bookmark = Bookmark.of(scene.store)
    assert abs(bookmark.since - at(expected)) < MINUTE and bookmark.due == at(9000)


def test_a_bookmark_whose_changes_are_no_longer_known_doubts_all(scene):
    bookmark = Bookmark(0, 0, at(0), change=-5)
    assert bookmark.new_data_from(scene.store) == ALWAYS.start


def refitter(store, **options):
    bookmark = Bookmark(0, 0, 0, 0)
    return refitting.Refitter(store, resolve("watch", options), bookmark, Errands(store)), bookmark


@pytest.mark.parametrize(("every", "lacks_networks", "due"), [("1w", False, 7 * DAY), ("10m", True, 600)])
def test_a_new_network_never_puts_a_refit_off(empty, every, lacks_networks, due):
    made, bookmark = refitter(empty, refit=every)
    made.is_due(0, True, Axis(300, "UTC"), lacks_networks)
    assert bookmark.due == due


@pytest.mark.parametrize(("every", "history", "due"), [("1d", 3, 1), ("1w", 3, 3), ("30d", 20, 30)])
def test_only_a_young_model_is_refitted_when_its_history_has_doubled(empty, monkeypatch, every, history, due):
    monkeypatch.setattr(refitting, "refit", lambda *_, **__: refitting.Refitted([], history * DAY, None))
    made, bookmark = refitter(empty, refit=every)
    made.start(Selection(), 0, at_once=True)
    assert made.finish_if_fitted(has_model=True) and bookmark.due == due * DAY


def test_a_refit_that_fails_is_put_off(scene, calls):
    scene.start(refit="1h")
    scene.step(usual(0, 10))
    tries = calls(refitting, "refit")
    for start in (90 * 1440, 90 * 1440 + 20):
        scene.step(usual(start, start + 20))
    assert len(tries) == 1


@pytest.mark.parametrize(
    ("options", "expected"), [({}, (HOUR, "Asia/Tokyo")), ({"interval": "30m", "tz": "UTC"}, (1800, "UTC"))]
)
def test_a_series_without_a_model_follows_the_others_unless_options_are_given(cli, options, expected):
    cli("ingest", write("a.log", conn_log(usual(-1440, 0))))
    cli("fit", "--service", "http", "--interval", "1h", "--tz", "Asia/Tokyo")
    with open_store("hwdetect.db") as store:
        models = refitting.refit(store, resolve("watch", options), at(0)).models
    assert {(model.axis.interval, model.clock) for model in models} == {expected}


def test_a_series_of_long_intervals_is_refitted_on_more_than_eight_weeks(cli):
    cli("ingest", write("link.csv", series_csv(daily(10), DAY)))
    cli("fit")
    with open_store("hwdetect.db") as store:
        assert refitting.refit(store, resolve("watch", {}), T0 + 240 * DAY).history == 200 * DAY


def test_services_are_not_looked_for_once_they_have_been_seen(scene, calls, caplog):
    looks = calls(selection, "Catalog")
    scene.step(usual(0, 10))
    assert looks == []
    scene.start(service=["http"])
    scene.step()
    scene.step(usual(10, 20))
    assert len(looks) == 1 and "has been seen" not in caplog.text


def test_a_service_that_is_awaited_is_warned_of_once(scene, caplog):
    scene.start(service=["smtp"])
    scene.step()
    scene.step(usual(0, 10))
    assert caplog.text.count("Nothing of smtp") == 1


def test_a_last_step_tries_to_fit_though_that_has_just_failed(calls):
    tries = calls(refitting, "refit")
    with Scene() as scene:
        scene.step(usual(0, 9))
        scene.step(final=True)
        scene.step(final=True)
    assert [arguments[-1] for arguments in tries] == [at(5), at(10), at(10)]


def test_while_it_is_learning_it_keeps_to_the_interval_that_is_given(calls):
    tries = calls(refitting, "refit")
    with Scene() as scene:
        scene.start(interval="1m")
        scene.step(usual(0, 3.9))
    assert [arguments[-1] for arguments in tries] == [at(3)]


def test_a_network_without_a_model_brings_no_refit_forward_under_service(scene, monkeypatch):
    monkeypatch.setattr(judge, "_has_new_network", lambda *_: True)
    scene.start(service=["http"])
    scene.step(usual(0, 10))
    assert Bookmark.of(scene.store).due > at(0) + DAY


def test_data_that_closes_a_gap_in_the_settled_time_starts_a_replay(scene, calls):
    scene.step(usual(0, 59.5))
    scene.step(usual(100, 125))
    replays = calls(Replay, "of_store")
    scene.step(usual(60, 100))
    assert len(replays) == 1


def test_without_keep_nothing_is_warned_of_and_an_ended_flood_does_not_stand(scene, caplog):
    assert scene.step(usual(0, 60), flood(10, 20)) == OPEN_AND_CLOSE
    assert scene.watch.standing.incidents == [] and not caplog.text


def test_silence_counts_in_the_models_own_intervals(scene, cli):
    cli("fit", "--interval", "1h")
    scene.step(usual(0, 10))
    scene.wait(20 * MINUTE)
    assert present(scene.store).time <= at(10)


def test_a_flood_may_get_worse_without_any_receiver(scene):
    scene.post = None
    scene.start()
    assert scene.step(usual(0, 31), flood(30.9, 31, a_minute=1100)) == [("open", 1)]
    assert scene.step(usual(31, 34), flood(31, 34)) == []


def test_long_rows_of_another_service_keep_no_incident_open(scene):
    long_row = conn(at(-10), 22, duration=3000, got=(500, 10**8))
    scene.start(service=["http"])
    assert scene.step(usual(0, 41), flood(10, 20), [long_row]) == OPEN_AND_CLOSE


def test_a_refit_takes_in_weeks_though_its_intervals_are_short(scene):
    assert refitting.refit(scene.store, resolve("watch", {}), at(0)).history > 2 * DAY


def test_at_a_shorter_interval_it_judges_sooner():
    with Scene() as scene:
        scene.start(interval="1m")
        scene.step(usual(0, 30))
        assert scene.store.setting("fits") == 1


def silences(scene):
    return scene.store.sql("SELECT start, end FROM silences").fetchall()


def test_data_that_moves_on_ends_a_silence_though_it_brings_a_misdated_row(scene):
    scene.step(usual(0, 30))
    scene.wait(240)
    scene.step(usual(30, 31), [conn(at(900))])
    scene.wait(200)
    assert present(scene.store).time < at(32)


@pytest.mark.parametrize(("stray", "seconds"), [(None, 400), ("row", 400), ("point", 1500)])
def test_after_a_silence_the_clock_agrees_with_the_store(scene, stray, seconds):
    scene.step(usual(0, 30), [conn(at(44))] * (stray == "row"))
    if stray == "point":
        write("in/link.csv", series_csv([1, 1], 1, at(44)))
        scene.step()
    scene.wait(seconds)
    assert scene.watch._clock.present.time == present(scene.store).time
    assert silences(scene) and all(start < end for start, end in silences(scene))


def test_cutting_a_silence_is_no_arrival(scene, calls):
    scene.step(usual(0, 30))
    scene.wait(900)
    scene.step(usual(30, 35))
    looks = calls(clock, "present")
    scene.step()
    assert looks == []


def test_data_that_comes_just_before_a_silence_is_cut_is_seen(scene, cli, monkeypatch):
    scene.step(usual(0, 30))
    scene.wait(900)
    cli("ingest", write("late.log", conn_log(usual(30, 35))))
    writing = scene.store.writing

    def after_another_writer():
        monkeypatch.setattr(scene.store, "writing", writing)
        cli("ingest", write("later.log", conn_log(usual(35, 60))))
        return writing()

    monkeypatch.setattr(scene.store, "writing", after_another_writer)
    scene.wait(0)
    assert scene.watch.newest > at(59)


def test_misdated_points_of_another_series_do_not_end_an_incident(cli):
    values = daily(10)
    values[-2:] = 900
    strays = series_csv([100] * 2, start=T0 + 30 * DAY).partition("\n")[2]
    cli("ingest", write("a.csv", series_csv(values)), write("b.csv", series_csv(daily(12)) + strays))
    cli("fit", "--train-until", iso(T0 + 9 * DAY))
    assert len(ongoing(cli)) == 1


def test_people_hear_of_a_flood_that_proves_to_go_on(scene):
    assert scene.step(usual(0, 40), flood(10, 20)) == OPEN_AND_CLOSE
    assert scene.step(flood(20, 40)) == [("open", 2)] and scene.post.people == scene.lines


def test_looking_again_finds_the_services_of_old_data(scene):
    wanted = selection.Wanted(scene.store, resolve("watch", {"service": ["http"]}))
    assert wanted.selection(at(0))
    wanted.look_again()
    assert wanted.selection(at(0))


def test_an_awaited_service_is_looked_for_in_new_data_only(scene, calls):
    scene.start(service=["http", "smtp"])
    scene.step()
    looks = calls(selection, "Catalog")
    scene.step()
    assert looks == []


@pytest.mark.parametrize(("spelling", "service"), [("HTTP", "http"), ("smtp", "smtp")])
def test_an_id_is_a_runs_own_however_its_service_is_spelled_and_though_that_is_gone(scene, spelling, service):
    wanted = selection.Wanted(scene.store, resolve("watch", {"service": [spelling]}))
    wanted.selection(at(0))
    line = {"services": service, "metric": "sessions", "severity": "critical"}
    assert not wanted.is_anothers(announcements.Announcement(1, at(-5), at(0), "up", False, line), at(0))


def test_history_is_no_longer_than_the_data(scene, cli):
    assert refitting.refit(scene.store, resolve("watch", {}), at(0)).history <= 3 * DAY


def test_a_refit_of_short_intervals_takes_in_all_the_weeks_there_are(cli):
    cli("ingest", write("link.csv", series_csv(daily(20))))
    cli("fit")
    with open_store("hwdetect.db") as store:
        assert refitting.refit(store, resolve("watch", {}), T0 + 20 * DAY).history == 20 * DAY


def test_a_drop_that_has_had_its_grace_is_told_however_long_the_poll_took(scene):
    scene.step(usual(0, 30))
    scene.machine_time += HOUR
    assert scene.step(usual(30, 60, ["ssh"])) == [("open", 1)]


def test_an_id_is_saved_again_only_if_its_times_have_moved_or_it_has_a_line(scene, calls):
    scene.step(usual(0, 20), flood(10, 20))
    saved = calls(announcements, "save")
    scene.step(usual(19, 20))
    assert not saved
    assert scene.step(usual(20, 90), flood(20, 25)) == [("close", 1)] and len(saved) == 1


def test_a_fatal_error_in_the_html_report_ends_the_watch(scene, monkeypatch):
    monkeypatch.setattr(html_report, "report_on", Mock(side_effect=FatalError("it is lost")))
    report = html_report.HtmlReport(Path("report.html"), scene.store, resolve("watch", {}), scene.errands)
    with pytest.raises(FatalError, match="it is lost"):
        report.refresh(at(0), final=True)
