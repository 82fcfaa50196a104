"""Guards of the errands, the live replay and its checkpoints."""

import pytest

from hwdetect.options.general import Selection
from hwdetect.options.rule import Rule
from hwdetect.replay.replay import Replay
from hwdetect.series import catalog
from hwdetect.series.axis import Axis
from hwdetect.store import checkpoints
from hwdetect.store.database import StoreError
from hwdetect.watch import judge, live_replay, pruner
from hwdetect.watch.bookmark import Bookmark
from tests.build import DAY, HOUR, T0, conn, conn_log, daily, series_csv, write
from tests.watch.scene import ATTACKER, Scene, at, flood, usual


@pytest.fixture
def planning(scene):
    scene.start(keep="1d")
    scene.errands.are_slow = True
    scene.step(usual(0, 10))
    return scene


def test_a_last_step_carries_out_the_prune_that_is_being_planned(planning):
    planning.step(final=True)
    assert planning.store.setting("pruned") == at(0) - DAY


def test_a_prune_that_is_planned_for_over_a_day_is_not_planned_twice(planning):
    planning.step(usual(10, 1500))
    assert len(planning.errands.held) == 1


def test_a_store_that_fails_under_a_prune_ends_the_watch(planning, monkeypatch):
    def fail(*_):
        raise StoreError("The disk is full.")

    monkeypatch.setattr(pruner, "carry_out", fail)
    planning.errands.release()
    with pytest.raises(StoreError, match="disk is full"):
        planning.step()


def test_a_replay_still_stands_in_when_the_present_moves_back_by_minutes(scene, cli):
    scene.step(usual(0, 400))
    scene.step(usual(400, 410))
    scene.errands.are_slow = True
    cli("forget", "in/2.log")
    scene.step()
    assert len(scene.errands.held) == 1


def test_a_stand_in_copies_its_monitors_only_for_new_mutes(scene, cli, monkeypatch):
    scene.step(usual(0, 20))
    scene.errands.are_slow = True
    cli("fit", "--again")
    monkeypatch.setattr(Replay, "obey", lambda *_: pytest.fail("the mutes are the same"))
    assert scene.step() == [] and scene.errands.held


def mute_during_each_replay(cli, monkeypatch):
    replay = judge._replay

    def muted_meanwhile(*arguments, **named):
        replayed = replay(*arguments, **named)
        cli("mute", "add", "--source", ATTACKER)
        return replayed

    monkeypatch.setattr(judge, "_replay", muted_meanwhile)


def test_a_replay_that_a_mute_outdates_within_its_step_tells_nothing_of_the_past(scene, cli, monkeypatch):
    cli("mute", "add", "--source", ATTACKER)
    scene.step(usual(0, 400), flood(10, 20))
    cli("mute", "remove", 1)
    mute_during_each_replay(cli, monkeypatch)
    assert scene.step() == []


def test_nor_of_a_late_flood_that_the_mute_covers(scene, cli, monkeypatch):
    scene.step(usual(0, 400))
    mute_during_each_replay(cli, monkeypatch)
    assert scene.step(flood(10, 20)) == []


def test_the_last_findings_keep_no_monitors_while_a_replay_is_made(scene, cli, monkeypatch):
    scene.step(usual(0, 20))
    assert scene.watch.standing.stretches
    replay = judge._replay
    kept = []

    def noting(*arguments, **named):
        kept.append(len(scene.watch.standing.stretches))
        return replay(*arguments, **named)

    monkeypatch.setattr(judge, "_replay", noting)
    cli("fit", "--again")
    scene.step()
    assert kept == [0]


def test_a_checkpoint_takes_the_place_of_the_last_one_of_its_day(scene):
    scene.step(usual(0, 200))
    scene.step(usual(200, 700))
    assert scene.store.sql("SELECT time FROM checkpoints").fetchall() == [(at(0) + 9 * HOUR,)]


def test_a_checkpoint_at_the_very_time_of_a_prune_is_not_kept(scene, cli):
    cli("prune", "--keep", "1d")
    (base,) = checkpoints.times(scene.store, checkpoints.BASE)
    seen = checkpoints.last_change(scene.store)
    checkpoints.offer(scene.store, checkpoints.Offer(checkpoints.Checkpoint(base, "b", b"", b""), seen, 0))
    assert checkpoints.times(scene.store, "b") == []


def test_a_step_does_not_work_out_the_present_again_for_each_catalog(scene, monkeypatch):
    scene.step(usual(0, 20))
    monkeypatch.setattr(catalog, "present", lambda _: pytest.fail("it was given"))
    scene.step(usual(20, 100))


def test_rows_years_from_the_rest_are_warned_of_once(scene, cli, caplog):
    cli("ingest", write("old.log", conn_log([conn(T0 - 9000 * DAY)])))
    caplog.clear()
    with scene.store.reading():
        series = catalog.Catalog(scene.store)
        for interval in (60, 300):
            series.extent(("http", "sessions"), Axis(interval, "UTC"))
    assert caplog.text.count("years from the rest") == 1


def test_a_stand_in_does_not_read_the_incidents_of_pruned_time_at_each_step(scene, cli, calls):
    scene.step(usual(0, 400))
    scene.errands.are_slow = True
    cli("fit", "--again")
    read = calls(judge, "archived")
    scene.step(usual(400, 410))
    ((_, span),) = read
    assert span.start > at(0)


def test_very_many_series_are_settled_an_hour_at_a_time(scene, monkeypatch, calls):
    scene.step(usual(0, 10))
    monkeypatch.setattr(live_replay, "_CELLS_AT_ONCE", len(scene.watch._judge._live.settled.positions))
    advances = calls(Replay, "advance")
    scene.step(usual(10, 190))
    assert [end for _, _, end, *is_preview in advances if not is_preview] == [at(0), at(60), at(120)]


@pytest.mark.parametrize(("interval", "settled"), [("1m", 228), ("5m", 180), ("30m", 180)])
def test_it_settles_every_twelve_intervals_or_else_each_hour(scene, cli, interval, settled):
    cli("fit", "--interval", interval)
    scene.step(usual(0, 290))
    assert scene.watch._judge._live.settled.time == at(settled)


def test_closed_incidents_are_let_go_once_they_have_been_told(scene):
    scene.step(usual(0, 400), flood(10, 20))
    assert scene.watch._judge._live._closed
    scene.step(usual(400, 410))
    assert not scene.watch._judge._live._closed


def test_a_first_replay_begins_where_the_data_does(scene, calls):
    advances = calls(Replay, "advance")
    scene.step(usual(0, 10))
    assert min(end for _, _, end, *_ in advances) > T0


def test_a_later_one_begins_at_its_checkpoint_though_a_series_has_stopped(scene, cli):
    cli("ingest", write("link.csv", series_csv(daily(2))))
    cli("fit")
    scene.step(usual(0, 10))
    with scene.store.reading():
        live = live_replay.LiveReplay(scene.store, Rule(), Selection(), at(10))
    assert live.settled.time == at(0) - 2 * HOUR


def test_no_checkpoint_is_made_of_a_store_that_is_too_young_to_have_settled():
    with Scene() as scene:
        scene.step(usual(0, 90))
        assert scene.watch.standing.stretches and scene.store.value("SELECT count(*) FROM checkpoints") == 0


def test_a_last_step_leaves_models_of_all_the_data_though_a_refit_has_just_come_back(scene):
    scene.start(refit="1h")
    scene.step(usual(0, 10))
    scene.errands.are_slow = True
    scene.step(usual(10, 100))
    scene.step(usual(100, 400), final=True)
    assert scene.store.setting("fits") == 3


def test_a_stand_in_whose_replay_finds_no_model_gives_way_to_a_fit(scene, cli):
    scene.step(usual(0, 10))
    scene.errands.are_slow = True
    with scene.store.writing():
        scene.store.sql("DELETE FROM models")
        scene.store.set("fits", 2)
    scene.step()
    scene.errands.release()
    scene.step()
    assert scene.store.setting("fits") == 3


def test_a_store_that_fails_under_a_replay_is_not_taken_to_lack_models(scene, monkeypatch):
    def fail(*_):
        raise StoreError("It cannot be read.")

    monkeypatch.setattr(judge, "LiveReplay", fail)
    with pytest.raises(StoreError, match="cannot be read"):
        scene.step(usual(0, 10))


def test_a_replay_has_a_bookmark_that_no_later_step_moves(scene, calls):
    scene.step(usual(0, 400))
    scene.errands.are_slow = True
    replays = calls(judge, "_replay")
    scene.step(usual(10, 11))
    ((*_, bookmark),) = replays
    handed = dict(vars(bookmark))
    scene.step(usual(400, 410))
    assert vars(bookmark) == handed != vars(Bookmark.of(scene.store))


def test_a_step_that_settles_nothing_reads_the_edge_of_the_settled_time_once(scene, calls):
    scene.step(usual(0, 10))
    read = calls(live_replay, "Traffic")
    scene.step(usual(10, 20))
    assert len(read) == 1
