"""A replay that follows another, and looks ahead from there."""

import gc
from pathlib import Path

import pytest

from hwdetect.options.general import Selection
from hwdetect.options.rule import Rule
from hwdetect.replay.checkpoints import packed
from hwdetect.replay.replay import BEGINNING, Replay
from hwdetect.replay.stored_models import all_stored
from hwdetect.series.catalog import Catalog
from hwdetect.store import open_store
from tests.build import DAY, HOUR, T0, iso
from tests.history import days

SETTLED = T0 + 4 * DAY - 2 * HOUR  # a flood runs from an hour later until two in the morning


@pytest.fixture
def catalog(cli):
    cli("ingest", *days(range(5)), "--tz", "UTC")
    cli("fit", "--train-until", iso(T0 + 3 * DAY))
    with open_store(Path("hwdetect.db")) as store, store.reading():
        yield Catalog(store)


def settled_replay(catalog):
    replay = Replay.of_store(catalog, all_stored(catalog.store), Selection(), Rule(), BEGINNING)
    replay.advance(catalog, SETTLED)
    return replay


def outcome(replay, catalog, end, eager):
    kept = []
    closed = replay.advance(catalog, end, eager, kept)
    verdicts = [
        (one.score.tobytes(), one.expected.tobytes(), one.alert.tobytes()) for one in (k.verdicts() for k in kept)
    ]
    return repr((closed, replay.triage.live)), verdicts


def test_a_follower_finds_what_a_replay_of_its_own_would_and_leaves_its_leader_alone(catalog):
    leader, follower = settled_replay(catalog), Replay(catalog, [], Rule(), BEGINNING)
    state = leader.state()
    before = packed(state, "")
    assert {track[:2] for track in state.histories} == set(leader.positions)  # the calm ones too
    for hours, eager in ((1.5, True), (1.5, True), (3, True), (3, False), (2, True), (7, True)):
        end = SETTLED + int(hours * HOUR)
        follower.follow(leader)
        found = outcome(follower, catalog, end, eager)
        assert found == outcome(settled_replay(catalog), catalog, end, eager=False) and "Incident(" in found[0]
        assert packed(leader.state(), "") == before
    leader.advance(catalog, SETTLED + DAY)
    assert packed(state, "") == before and gc.isenabled()


def test_a_replay_does_not_go_on_from_a_preview(catalog):
    replay = settled_replay(catalog)
    replay.advance(catalog, SETTLED + 100, eager=True)
    other = Replay(catalog, [], Rule(), BEGINNING)
    for going_on in (replay.state, lambda: replay.advance(catalog, SETTLED + HOUR), lambda: other.follow(replay)):
        with pytest.raises(RuntimeError, match="must follow"):
            going_on()
    assert gc.isenabled()
