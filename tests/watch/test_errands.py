"""No alert waits for a replay, a refit, a prune or the page."""

import os
import weakref
from pathlib import Path

import pytest

from hwdetect.options.precedence import resolve
from hwdetect.store import Store, checkpoints
from hwdetect.watch import html_report, judge, refitter, step
from tests.build import DAY, HOUR, conn_log, daily, iso, series_csv, write
from tests.watch.scene import ATTACKER, Scene, at, flood, usual

OPEN_AND_CLOSE = [("open", 1), ("close", 1)]


@pytest.fixture(autouse=True)
def never_too_far_behind(monkeypatch):
    """These tests skip hours at a step."""
    monkeypatch.setattr(step, "_LONGEST_LAG", 100 * DAY)


@pytest.fixture
def slow(scene):
    scene.step(usual(0, 400))
    scene.errands.are_slow = True
    return scene


def after_release(scene):
    scene.errands.release()
    return scene.step()


def fits(scene):
    return scene.store.setting("fits")


def test_a_flood_opens_during_the_replay_after_a_fit_and_keeps_its_id(slow, cli):
    cli("fit", "--again")
    assert slow.step() == [] and len(slow.errands.held) == 1
    assert slow.step(usual(400, 420), flood(410, 420)) == [("open", 1)] and len(slow.errands.held) == 1
    assert after_release(slow) == []
    assert slow.step(usual(420, 460)) == [("close", 1)] and "withdrawn" not in slow.lines[-1]


def test_a_stand_in_does_not_page_for_what_has_just_been_muted(slow, cli):
    cli("mute", "add", "--source", ATTACKER)
    assert slow.step(usual(400, 420), flood(410, 420)) == []
    assert slow.step(usual(420, 550), flood(420, 550, a_minute=100)) == []
    assert slow.step(usual(550, 560), flood(550, 560, client="198.51.100.1")) == [("open", 1)] and slow.errands.held


def test_nor_in_a_window_that_has_just_been_added(slow, cli):
    cli("maintenance", "add", iso(at(400)), "1h")
    assert slow.step(usual(400, 420), flood(410, 420)) == [] and slow.errands.held


def test_a_removed_mute_shows_an_old_flood_once_the_replay_is_back(slow, cli):
    cli("mute", "add", "--source", ATTACKER)
    slow.step(flood(10, 20))
    after_release(slow)
    cli("mute", "remove", 1)
    assert slow.step() == [] and after_release(slow) == OPEN_AND_CLOSE


def test_a_window_that_comes_and_goes_during_a_replay_hides_nothing(slow, cli):
    cli("maintenance", "add", iso(at(400)), "1h")
    assert slow.step(usual(400, 600), flood(410, 420)) == []
    cli("maintenance", "remove", 1)
    assert slow.step() == [] == after_release(slow)
    assert after_release(slow) == OPEN_AND_CLOSE


def test_a_replay_that_is_out_of_date_when_it_comes_back_tells_nothing_of_the_past(slow, cli):
    cli("mute", "add", "--source", ATTACKER)
    slow.step(flood(10, 20))
    after_release(slow)
    cli("mute", "remove", 1)
    slow.step()
    cli("mute", "add", "--source", ATTACKER)
    assert after_release(slow) == [] == after_release(slow)


def test_a_restart_during_a_replay_still_looks_at_the_past(slow, cli):
    cli("mute", "add", "--source", ATTACKER)
    slow.step(flood(10, 20))
    after_release(slow)
    cli("mute", "remove", 1)
    slow.step(usual(400, 410))
    slow.start()
    assert slow.step() == OPEN_AND_CLOSE


def test_a_stand_in_makes_no_checkpoint(slow, cli):
    cli("fit", "--again")
    slow.step(usual(400, 410))
    slow.step(usual(410, 1200))
    assert slow.store.value("SELECT count(*) FROM checkpoints WHERE time > ?", (at(400),)) == 0


def test_people_hear_of_a_very_late_flood_though_its_replay_was_slow(slow):
    assert slow.step(flood(10, 20)) == [] == slow.step(usual(400, 410))
    assert after_release(slow) == OPEN_AND_CLOSE and slow.post.people == slow.lines


def test_late_data_that_comes_during_a_replay_gets_another(slow):
    slow.step(usual(200, 201))
    slow.step(flood(10, 20))
    assert after_release(slow) == [] and after_release(slow) == OPEN_AND_CLOSE


def test_a_last_step_waits_for_the_replay(slow):
    assert slow.step(flood(10, 20)) == [] and slow.step(final=True) == OPEN_AND_CLOSE


def test_nothing_stands_in_once_the_present_has_moved_back(slow, cli):
    assert slow.step(usual(400, 800), flood(650, 800, a_minute=100)) == [("open", 1)]
    cli("fit", "--again")
    slow.step()
    cli("forget", "in/2.log")
    assert slow.step() == [("close", 1)] and not slow.errands.held


def test_nor_once_the_data_after_it_has_been_pruned(slow, cli):
    cli("ingest", write("unseen.log", conn_log(usual(400, 2400) + flood(500, 510))))
    cli("prune", "--keep", "1d")
    assert slow.step() == OPEN_AND_CLOSE and not slow.errands.held


def test_a_stand_in_does_not_take_a_pruned_incident_for_a_second_one(slow, cli):
    slow.step(usual(200, 201))  # very late, so the time from there on stays in doubt
    assert slow.step(usual(400, 510), flood(500, 510)) == [("open", 1)]
    assert slow.step(usual(510, 2400)) == [("close", 1)]
    cli("prune", "--keep", "1d")
    assert slow.step(usual(2400, 2410)) == [] == after_release(slow) == after_release(slow)


def test_series_that_are_forgotten_under_a_stand_in_are_no_drop(cli):
    with Scene() as scene:
        write("in/a.csv", series_csv(daily(5)))
        write("in/b.csv", series_csv(daily(6)))
        scene.step(usual(-600, 3 * 1440, ["ssh"]))
        scene.step(usual(-600, 3 * 1440, ["http"]))
        scene.errands.are_slow = True
        cli("forget", "in/a.csv", "in/1.log")
        assert scene.step(usual(4320, 4500, ["http"]), flood(4490, 4500)) == [("open", 1)] and scene.errands.held
        assert after_release(scene) == []


def test_a_drop_that_is_over_before_the_replay_is_back_reaches_people_then(slow, cli):
    cli("prune", "--keep", "2d")
    assert slow.step(usual(400, 800, ["ssh"]), usual(400, 420, ["http"]), usual(480, 800, ["http"])) == []
    assert slow.step(usual(800, 810)) == []
    assert after_release(slow) == OPEN_AND_CLOSE and slow.post.people == slow.lines


def test_a_store_whose_data_since_a_prune_is_forgotten_is_still_watched(scene, cli):
    scene.step(usual(0, 3000))
    cli("prune", "--keep", "1d")
    os.remove("in/1.log")
    cli("forget", "in/1.log")
    assert scene.step() == []
    assert scene.step(usual(1400, 3020), flood(3010, 3020)) == [("open", 1)]


def test_a_process_that_keeps_changing_the_past_does_not_hold_a_last_step(scene, cli, monkeypatch):
    replay = judge._replay
    replays = []

    def outdated_at_once(*arguments, **named):
        replays.append(replay(*arguments, **named))
        if len(replays) < 5:
            cli("ingest", write(f"late{len(replays)}.log", conn_log(usual(-600 - len(replays), -600))))
        return replays[-1]

    monkeypatch.setattr(judge, "_replay", outdated_at_once)
    assert scene.step(usual(0, 20), flood(10, 20), final=True) == [("open", 1)] and len(replays) == 1


def test_a_replay_that_cannot_stand_in_is_let_go_before_the_next_is_made(scene, cli, monkeypatch):
    scene.step(usual(0, 20))
    old = weakref.ref(scene.watch._judge._live)
    replay = judge._replay
    held = []
    monkeypatch.setattr(judge, "_replay", lambda *given, **named: held.append(old()) or replay(*given, **named))
    scene.step(final=True)
    cli("fit", "--again")
    scene.step()
    assert held == [None]


def test_a_step_that_waits_takes_the_replay_that_is_on_its_way(slow, monkeypatch):
    monkeypatch.setattr(step, "_LONGEST_LAG", HOUR)
    slow.step(flood(10, 20))
    monkeypatch.setattr(judge, "_replay", lambda *_, **__: pytest.fail("a second replay"))
    assert slow.step(usual(400, 470)) == OPEN_AND_CLOSE


@pytest.mark.parametrize("option", [{"refit": "1h"}, {"keep": "1d"}, {}], ids=["refit", "prune", "replay"])
def test_an_errand_that_is_still_out_is_no_reason_for_a_step(scene, cli, monkeypatch, option):
    scene.start(**option)
    scene.errands.are_slow = True
    scene.step(usual(0, 10))
    if not option:
        cli("fit", "--again")
    scene.step(usual(10, 90))
    monkeypatch.setattr(judge.Judge, "findings", None)
    assert len(scene.errands.held) == 1 and scene.step() == []


@pytest.mark.parametrize("excuse", [("mute", "add", "--source", ATTACKER), ("maintenance", "add", iso(at(0)), "1h")])
def test_a_late_flood_that_is_excused_during_its_replay_is_not_told(slow, cli, excuse):
    slow.step(flood(10, 20))
    cli(*excuse)
    assert after_release(slow) == [] == after_release(slow)


def before_the_next_replay(monkeypatch, act):
    """As if it had waited for its turn."""
    replay = judge._replay

    def afterwards(*arguments, **named):
        monkeypatch.setattr(judge, "_replay", replay)
        act()
        return replay(*arguments, **named)

    monkeypatch.setattr(judge, "_replay", afterwards)


def test_a_replay_that_finds_another_basis_when_its_turn_comes_looks_at_all_the_past(slow, cli, monkeypatch):
    cli("mute", "add", "--source", ATTACKER)
    slow.step(flood(10, 20), usual(400, 2000))
    after_release(slow)
    before_the_next_replay(monkeypatch, lambda: (cli("mute", "remove", 1), cli("report", "--since", "10h")))
    slow.step(usual(1800, 1801))
    assert after_release(slow) == OPEN_AND_CLOSE


def test_one_that_finds_older_late_data_goes_back_to_that(slow, cli, monkeypatch):
    slow.step(usual(400, 2000))
    older = write("older.log", conn_log(flood(10, 20)))
    before_the_next_replay(monkeypatch, lambda: (cli("ingest", older), cli("report", "--since", "10h")))
    slow.step(usual(1800, 1801))
    assert after_release(slow) == OPEN_AND_CLOSE


def test_a_step_waits_a_second_for_a_replay_and_no_later_step_does(slow):
    slow.step(flood(10, 20))
    slow.step(usual(400, 410))
    assert slow.errands.waited == 1


def test_an_hours_changes_during_a_replay_do_not_outdate_it(slow, cli):
    cli("fit", "--again")
    slow.step()
    with slow.store.writing():
        for _ in range(4 * HOUR):
            checkpoints.outdate(slow.store, at(399))
    assert after_release(slow) == [] and not slow.errands.held and not slow.watch._judge.needs_a_step


def test_refits_that_follow_one_another_leave_the_prune_its_turn(scene, monkeypatch):
    monkeypatch.setattr(step, "_LONGEST_LAG", HOUR)
    scene.start(refit="6h", keep="1d")
    scene.errands.are_slow = True
    for start in range(0, 4000, 400):
        scene.errands.release()
        scene.step(usual(start, start + 400))
    assert scene.store.setting("pruned") > at(0)


def test_an_open_id_whose_incident_has_been_pruned_is_closed_and_not_withdrawn(cli):
    values = daily(6)
    with Scene() as scene:
        write("in/a.csv", series_csv(values[:-5]))
        write("in/b.csv", series_csv(daily(5, seed=1)))
        scene.step()
        values[-2:] = 900
        write("in/a.csv", series_csv(values))
        write("in/b.csv", series_csv(daily(9, seed=1)))
        scene.step()
        (opened,) = (line for line in scene.lines if line["services"] == "a")
        cli("prune", "--keep", "1d")
        assert scene.step() == [("close", opened["id"])] and "withdrawn" not in scene.lines[-1]


def start_slow_refit(scene):
    scene.start(refit="1h")
    scene.step(usual(0, 10))
    scene.errands.are_slow = True
    scene.step(usual(10, 90))
    assert fits(scene) == 1 and len(scene.errands.held) == 1


def test_a_flood_opens_during_a_refit_which_is_kept_when_it_comes_back(scene):
    start_slow_refit(scene)
    assert scene.step(usual(90, 95)) == [] and len(scene.errands.held) == 1
    assert scene.step(usual(95, 110), flood(100, 110)) == [("open", 1)]
    assert after_release(scene) == [] and fits(scene) == 2


def test_data_that_runs_an_hour_ahead_of_a_refit_waits_for_it_and_for_its_replay(scene, monkeypatch):
    monkeypatch.setattr(step, "_LONGEST_LAG", HOUR)
    start_slow_refit(scene)
    scene.step(usual(90, 140))
    assert fits(scene) == 1
    assert scene.step(usual(140, 170, ["ssh"])) == [("open", 1)] and fits(scene) == 2, "a stand-in tells no drop"


def test_so_does_data_that_runs_ahead_of_a_replay_and_the_next_replay_has_its_own_hour(slow, cli, monkeypatch):
    monkeypatch.setattr(step, "_LONGEST_LAG", HOUR)
    slow.step(flood(10, 20))
    assert slow.step(usual(400, 450)) == [] and slow.step(usual(450, 470)) == OPEN_AND_CLOSE
    cli("fit", "--again")
    slow.step(usual(470, 600))
    assert slow.errands.held


def test_and_so_has_a_refit_that_a_waiting_step_starts(scene, monkeypatch):
    monkeypatch.setattr(step, "_LONGEST_LAG", HOUR)
    scene.start(refit="7h")
    scene.step(usual(0, 10))
    scene.step(usual(10, 400))
    scene.errands.are_slow = True
    scene.step(usual(10, 11))
    scene.step(usual(400, 470))
    assert scene.step(usual(470, 472), flood(470, 472)) == [("open", 1)] and scene.errands.held and fits(scene) == 1


def test_a_replay_that_came_back_in_time_takes_none_of_the_next_ones_hour(slow, monkeypatch):
    monkeypatch.setattr(step, "_LONGEST_LAG", HOUR)
    slow.step(usual(10, 11))
    after_release(slow)
    slow.step(usual(20, 21), usual(400, 500))
    assert slow.errands.held


def test_a_step_that_waits_does_not_settle_for_a_replay_that_was_started_before_a_mute(slow, cli, monkeypatch):
    monkeypatch.setattr(step, "_LONGEST_LAG", HOUR)
    slow.step(flood(10, 20))
    cli("mute", "add", "--source", ATTACKER)
    assert slow.step(usual(400, 470)) == [] and not slow.watch._judge.needs_a_step


def test_a_fit_by_the_user_is_not_undone_by_a_refit_that_began_before_it(scene, cli):
    start_slow_refit(scene)
    cli("fit", "--interval", "1h")
    for _ in range(3):
        after_release(scene)
    assert {model.axis.interval for model in refitter.all_stored(scene.store)} == {HOUR} and fits(scene) == 2


def test_the_first_fit_is_waited_for():
    with Scene() as scene:
        scene.errands.are_slow = True
        scene.step(usual(0, 91), flood(90, 91, a_minute=3000))
        assert [one.services[0] for one in scene.watch.standing.incidents] == ["http"]


def test_a_flood_opens_while_a_prune_is_planned_and_the_file_shrinks_afterwards(scene, monkeypatch):
    shrunk = []
    monkeypatch.setattr(Store, "shrink", lambda store: shrunk.append(store))
    scene.start(keep="1d")
    scene.errands.are_slow = True
    scene.step(usual(0, 10))
    assert scene.step(usual(10, 30), flood(20, 30)) == [("open", 1)] and not scene.store.setting("pruned")
    after_release(scene)
    assert scene.store.setting("pruned") == at(0) - DAY and len(shrunk) == 1


@pytest.mark.parametrize(("refit", "hours"), [("23h", 23.5), ("25h", 24.5)], ids=["refit first", "prune first"])
def test_a_refit_and_a_prune_take_turns(scene, caplog, refit, hours):
    scene.start(keep="1d", refit=refit)
    scene.step(usual(0, 5))
    scene.step(usual(5, 10))
    scene.errands.are_slow = True
    scene.step(usual(10, hours * 60))
    scene.step(usual(hours * 60, 26 * 60))
    assert len(scene.errands.held) == 1
    for minute in range(26 * 60, 26 * 60 + 4):
        scene.errands.release()
        scene.step(usual(minute, minute + 1))
    assert fits(scene) == 2 and scene.store.setting("pruned") > at(0) - HOUR
    assert "Nothing was dropped" not in caplog.text


def test_the_page_is_written_once_at_a_time_and_leaves_a_checkpoint(scene, cli, monkeypatch):
    monkeypatch.setattr(html_report, "_REST", 0)
    cli("ingest", write("week.log", conn_log(usual(0, 5 * 1440, ["http"]))))
    scene.errands.are_slow = True
    kept = html_report.HtmlReport(Path("page.html"), scene.store, resolve("watch", {}), scene.errands)
    now = at(5 * 1440)
    kept.refresh(now - HOUR, final=False)
    kept.refresh(now, final=False)
    assert len(scene.errands.held) == 1 and not scene.store.value("SELECT count(*) FROM checkpoints")
    scene.errands.release()
    kept.refresh(now, final=False)
    assert len(scene.errands.held) == 1 and scene.store.value("SELECT count(*) FROM checkpoints") == 1


def test_a_checkpoint_from_before_a_prune_is_not_kept(scene, cli):
    seen = checkpoints.last_change(scene.store)
    cli("prune", "--keep", "1d")
    for when in (at(0) - 2 * DAY, at(0) - 5 * HOUR):
        checkpoints.offer(scene.store, checkpoints.Offer(checkpoints.Checkpoint(when, "b", b"", b""), seen, 0))
    assert checkpoints.times(scene.store, "b") == [at(0) - 5 * HOUR]
