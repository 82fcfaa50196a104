"""Pruning: the state of the detector and the incidents so far take the place of old counts."""

import time

from hwdetect.analysis.replay import BEGINNING, Replay, base_state, catalog_after
from hwdetect.clock import DAY, HOUR, Span
from hwdetect.detection.tuning import TUNING
from hwdetect.errors import HwdetectError
from hwdetect.incidents.evidence import evidence_for
from hwdetect.incidents.talkers import Talkers
from hwdetect.options.general import Selection
from hwdetect.options.judging import Rule
from hwdetect.state.checkpoints import packed
from hwdetect.state.incidents import Archived, archive
from hwdetect.state.models import all_stored
from hwdetect.store import Store, checkpoints, pruning, sources

_HABITS_REACH = 2 * TUNING.memory + DAY  # two sightings, each at most the longest absence before the next


def _spared_hours(replay: Replay) -> set[int]:
    """Those whose talkers are still needed: for the usual traffic of open incidents, and for habits that may form."""
    spans = [Span(replay.time - HOUR, replay.time)]
    spans += [Span(incident.start - HOUR, incident.end) for incident in replay.sorter.live]
    for position in replay.positions.values():
        spans += [span for span in position.monitor.sightings() if span.start > replay.time - _HABITS_REACH]
    return {hour for span in spans for hour in range(span.start // HOUR * HOUR, span.end, HOUR)}


def prune(store: Store, keep: int, rule: Rule) -> int | None:
    """Drop the counts that are some seconds older than the newest. Returns the new horizon, if it has moved.

    All is one transaction. A stray time in the future is not taken for the newest.
    """
    past = []
    replay = None
    with store.reading():
        newest = sources.last_second(store, before=int(time.time()) + DAY)
        state = base_state(store)
        cut = ((newest or 0) - keep) // HOUR * HOUR
        first = sources.first_second(store, pruning.horizon(store))
        if first is None or cut <= max(state.time, pruning.horizon(store), first):
            return None
        seen = checkpoints.last_change(store), store.setting("fits")
        horizon = cut
        if held := all_stored(store):
            catalog = catalog_after(store, state, held)
            replay = Replay.of_store(catalog, held, Selection(), rule, state)
            closed = replay.advance(catalog, cut)
            talkers = Talkers(catalog)
            past = [Archived(incident, evidence_for(incident, talkers)) for incident in closed]
            horizon = min(model.axis.start(model.axis.number(cut)) for model in held) // HOUR * HOUR
    with store.writing():
        if checkpoints.changed_from(store, seen[0]) < cut or store.setting("fits") != seen[1]:
            raise HwdetectError("Another process changed the old data or the models meanwhile. Prune again.")
        if cut <= base_state(store).time:
            return None
        for one in past:
            archive(store, one)
        checkpoints.set_base(
            store, packed(replay.state() if replay else BEGINNING._replace(time=cut), checkpoints.BASE)
        )
        pruning.drop_before(store, max(horizon, pruning.horizon(store)), _spared_hours(replay) if replay else ())
    store.shrink()
    return horizon
