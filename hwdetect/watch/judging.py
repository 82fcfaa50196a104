"""Keeping verdicts up to date at a cost that does not grow with the history.

One replay stays an hour or two behind. Each step runs a copy of it over the time since, so data that arrives up to an
hour late is judged just as `report` would judge it.
"""

from hwdetect.analysis.replay import BEGINNING, Replay, basis_of, is_severe, saved_states
from hwdetect.clock import HOUR, Span
from hwdetect.counts.tables import is_network
from hwdetect.detection.verdicts import Judged
from hwdetect.incidents.incident import Incident
from hwdetect.options.general import Selection
from hwdetect.options.judging import Rule
from hwdetect.series.catalog import Catalog
from hwdetect.state.checkpoints import packed
from hwdetect.state.models import all_stored
from hwdetect.store import Store, checkpoints
from hwdetect.store.traffic import Traffic

UNSETTLED = HOUR
_CELLS_AT_ONCE = 1 << 20  # points, over all series
_SAVED_EVERY = 6 * HOUR


class Judge:
    """The store's models, run up to a moving time. Use it within a transaction, but for `save`."""

    def __init__(self, store: Store, rule: Rule, selection: Selection, before: int) -> None:
        """It goes on from the latest checkpoint before a time."""
        self._store = store
        self.basis = basis_of(store, selection, rule)
        self._seen = checkpoints.last_change(store)
        held = all_stored(store)
        state, catalog = next(saved_states(store, self.basis, held, before))
        self._settled = Replay.of_store(catalog, held, selection, rule, state)
        self._recent = Replay(catalog, [], rule, BEGINNING)
        positions = self._settled.positions.values()
        self.axis = min((one.monitor.model.axis for one in positions), key=lambda axis: axis.interval)
        if state is BEGINNING:
            self._settled.time = min(one.monitor.model.axis.start(one.next) for one in positions)
        self._saved_at = state.time
        self._checkpoint: checkpoints.Checkpoint | None = None
        self._closed: list[Incident] = []
        self._selection = selection
        self.stretches: list[Judged] = []  # of the last step
        self.outdated = False  # whether data has changed in the time that is settled
        self.lacks_networks = False  # whether one was named after the fit

    @property
    def settled(self) -> int:
        """The time before which it does not look again."""
        return self._settled.time

    def note_changes(self) -> None:
        """Look at what any process has done to the data since the last time."""
        self.outdated |= checkpoints.changed_from(self._store, self._seen) < self.settled
        self._seen = checkpoints.last_change(self._store)

    def _catalog(self, end: int) -> Catalog:
        replay = self._settled
        begins = min(replay.time, *(one.monitor.model.axis.start(one.next) for one in replay.positions.values()))
        catalog = Catalog(self._store, window=Span(begins, end), known=replay.known)
        replay.admit_newcomers(catalog)
        return catalog

    def _settle(self, target: int, wanted_from: int) -> None:
        stride = max(_CELLS_AT_ONCE // len(self._settled.positions) * self.axis.interval, HOUR)
        while self.settled < target:
            end = min(self.settled + stride, target)
            self._closed += self._settled.advance(self._catalog(end), end)
            self._closed = [incident for incident in self._closed if incident.closes + UNSETTLED >= wanted_from]

    def incidents(self, until: int, wanted_from: int) -> list[Incident]:
        """The incidents up to `until` that were still open at `wanted_from`, are severe enough and are not muted."""
        # With short intervals, an hour more to look back on would be many points more at each step.
        step = min(12 * self.axis.interval, HOUR)
        target = (until - UNSETTLED) // step * step
        # A checkpoint lies further back, or the next data to come would outdate it.
        safe = (target - step) // HOUR * HOUR
        if self.settled <= safe and safe >= self._saved_at + _SAVED_EVERY and not self.outdated:
            self._settle(safe, wanted_from)
            self._checkpoint = packed(self._settled.state(), self.basis)
        self._settle(target, wanted_from)
        catalog = self._catalog(until)
        self._recent.follow(self._settled, catalog)
        self.stretches = []
        recent = self._recent.advance(catalog, until, eager=True, kept=self.stretches)
        self.lacks_networks = not self._selection.services and self._has_new_network(catalog.traffic)
        found = [
            one
            for one in self._closed + recent + self._recent.sorter.live
            if one.closes >= wanted_from and not one.muted
        ]
        return sorted((one for one in found if is_severe(one, self._settled.rule, catalog)), key=lambda one: one.raised)

    def _has_new_network(self, traffic: Traffic) -> bool:
        """One that is being counted, and has no model."""
        modelled = {service for service, _ in self._settled.positions}
        new = (name for name in traffic.names if is_network(name) and name not in modelled)
        return any(len(traffic.coverage(name, "sessions")) for name in new)

    def save(self) -> None:
        """Keep the checkpoint that the last step made, if it made one."""
        if self._checkpoint:
            checkpoints.offer(self._store, self._checkpoint, self._seen, after=self._saved_at)
            self._saved_at = self._checkpoint.time
            self._checkpoint = None
