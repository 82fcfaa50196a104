"""A replay that keeps up with the data, at a cost that does not grow with the history.

It stays an hour or two behind: that time is *settled*. Each step runs a copy of it over the time since.
"""

from enum import Enum, auto

from hwdetect.clock import ALWAYS, HOUR, Span
from hwdetect.detection.verdicts import Judged
from hwdetect.incidents.incident import Incident
from hwdetect.options.general import Selection
from hwdetect.options.rule import Rule
from hwdetect.replay.checkpoints import packed
from hwdetect.replay.replay import BEGINNING, Replay, basis_of, saved_states
from hwdetect.replay.stored_models import all_stored
from hwdetect.series.catalog import Catalog
from hwdetect.store import Store, checkpoints, pruning
from hwdetect.store.mutes import Mute, mutes
from hwdetect.store.present import Present
from hwdetect.store.traffic import Traffic

MIXED_BASIS = "mixed"  # that of a replay which has outlived its models, mutes or windows. It equals no `basis_of`
_UNSETTLED = HOUR
_CELLS_AT_ONCE = 1 << 20  # points, over all series
_SAVED_EVERY = 6 * HOUR


class Fitness(Enum):
    """How well a replay still fits the store. Unless it is useless, it can stand in while a new one is made."""

    EXACT = auto()  # its incidents are those of `report`
    LACKS_LATE_DATA = auto()  # data has changed in its settled time
    OUT_OF_DATE = auto()  # the models, mutes or windows have changed, or the store has been pruned
    USELESS = auto()  # the present has moved back into its settled time, or the data after that has been pruned


def _taken_for_granted(traffic: Traffic, end: int) -> list[object]:
    """By a replay at some time. Data from after it can still make a gap count as captured."""
    return [sorted(traffic.formats), *traffic.complete_seconds(Span(end - checkpoints.REACH, end))]


class LiveReplay:
    """Use it within a transaction. It holds no connection, so one thread can make it for another."""

    def __init__(self, store: Store, rule: Rule, selection: Selection, before: int) -> None:
        """It goes on from the latest checkpoint before a time."""
        self.basis = basis_of(store, selection, rule)
        self.fitness = Fitness.EXACT
        self.seen_change = checkpoints.last_change(store)
        self.late_from = ALWAYS.end  # the earliest settled time whose data has changed
        self._horizon = pruning.horizon(store)
        held = all_stored(store)
        state, catalog = next(saved_states(store, self.basis, held, before))
        self.settled = Replay.of_store(catalog, held, selection, rule, state)
        self._recent = Replay(catalog, [], rule, BEGINNING)
        positions = self.settled.positions.values()
        self.axis = min((one.monitor.model.axis for one in positions), key=lambda axis: axis.interval)
        if state is BEGINNING:
            self.settled.time = min(one.monitor.model.axis.start(one.next) for one in positions)
        self._settled_for = ALWAYS.start  # the present, when it last settled
        self._saved_at = state.time
        self._unsaved: checkpoints.Offer | None = None
        self._closed: list[Incident] = []
        self._granted = _taken_for_granted(catalog.traffic, self.settled.time)

    def compare(self, store: Store, basis: str, now: Present) -> None:
        """Set its fitness by what any process has done to the store since the last time."""
        horizon = pruning.horizon(store)
        # After a prune, even a new replay may begin beyond the present.
        has_moved_back = now.time < min(self.settled.time, self._settled_for)
        if has_moved_back or horizon > self.settled.time:
            self.fitness = Fitness.USELESS
            return
        self._note_late_data(store)
        if basis != self.basis:
            self.basis = MIXED_BASIS
            self._obey(mutes(store))
        if self.basis == MIXED_BASIS or horizon != self._horizon:
            self.fitness = Fitness.OUT_OF_DATE
        elif self.late_from < ALWAYS.end:
            self.fitness = Fitness.LACKS_LATE_DATA

    def _obey(self, new_mutes: list[Mute]) -> None:
        """Or a stand-in would page for what has just been muted. Windows it reads along with the data."""
        if new_mutes != self.settled.mutes:
            self.settled.obey(new_mutes)
            self._recent.obey(new_mutes)

    def _note_late_data(self, store: Store) -> None:
        changed = checkpoints.changed_from(store, self.seen_change)
        self.seen_change = checkpoints.last_change(store)
        settled = self.settled.time
        if settled <= changed < ALWAYS.end:
            traffic = Traffic(store, Span(settled - checkpoints.REACH, ALWAYS.end), self.settled.known)
            if _taken_for_granted(traffic, settled) != self._granted:
                changed = settled - checkpoints.REACH
        if changed < settled:
            self.late_from = min(self.late_from, changed)

    def _catalog(self, store: Store, end: int, now: Present) -> Catalog:
        replay = self.settled
        begins = min(replay.time, *(one.monitor.model.axis.start(one.next) for one in replay.positions.values()))
        catalog = Catalog(store, window=Span(begins, end), known=replay.known, now=now)
        replay.admit_newcomers(catalog)
        return catalog

    def _settle_until(self, store: Store, target: int, now: Present) -> None:
        if self.settled.time >= target:
            return
        stride = max(_CELLS_AT_ONCE // len(self.settled.positions) * self.axis.interval, HOUR)
        while self.settled.time < target:
            end = min(self.settled.time + stride, target)
            self._closed += self.settled.advance(self._catalog(store, end, now), end)
        traffic = Traffic(store, Span(target - checkpoints.REACH, ALWAYS.end), self.settled.known)
        self._granted = _taken_for_granted(traffic, target)

    def settle(self, store: Store, now: Present) -> None:
        """Go on to an hour or two before now, and make a checkpoint on the way if one is due."""
        # With short intervals, an hour more to look back on would be many points more at each step.
        step = min(12 * self.axis.interval, HOUR)
        target = (now.time - _UNSETTLED) // step * step
        # A checkpoint lies further back, or the next data to come would outdate it.
        safe = (target - step) // HOUR * HOUR
        is_due = safe >= max(self.settled.time, self._saved_at + _SAVED_EVERY)
        if is_due and self.fitness is Fitness.EXACT:
            self._settle_until(store, safe, now)
            checkpoint = packed(self.settled.state(), self.basis)
            self._unsaved = checkpoints.Offer(checkpoint, self.seen_change, self._saved_at)
            self._saved_at = safe
        self._settle_until(store, target, now)
        self._settled_for = now.time

    def preview(
        self, store: Store, now: Present, wanted_from: int, stretches: list[Judged]
    ) -> tuple[Catalog, list[Incident]]:
        """The recent series, and the incidents up to now that were still open at `wanted_from`."""
        self._closed = [incident for incident in self._closed if incident.closes >= wanted_from]
        catalog = self._catalog(store, now.time, now)
        self._recent.follow(self.settled)
        recent = self._recent.advance(catalog, now.time, eager=True, kept=stretches)
        return catalog, [*self._closed, *recent, *self._recent.triage.live]

    def save(self, store: Store) -> None:
        """Keep the checkpoint that it has made, if any. No transaction may be open."""
        if self._unsaved:
            checkpoints.offer(store, self._unsaved)
            self._unsaved = None
