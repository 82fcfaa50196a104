"""Keeping `report`'s incidents up to date, at a cost that does not grow with the history.

One replay stays an hour or two behind: that time is *settled*. Each step runs a copy of it over the time since. If data
changes in the settled time, or the models, mutes or windows do, it starts again from a checkpoint.
"""

import time
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from hwdetect.analysis.outcomes import is_severe, is_watched, outcome_of
from hwdetect.analysis.replay import BEGINNING, Replay, basis_of, saved_states
from hwdetect.clock import ALWAYS, HOUR, Span
from hwdetect.counts.spans import seconds_within
from hwdetect.counts.tables import ALL, is_network
from hwdetect.detection.verdicts import Judged
from hwdetect.errors import FatalError, HwdetectError
from hwdetect.incidents.evidence import evidence_if_possible
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.talkers import Talkers
from hwdetect.options.general import Selection
from hwdetect.options.judging import Rule
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import Key
from hwdetect.state.checkpoints import packed
from hwdetect.state.incidents import Archived, archived
from hwdetect.state.models import all_stored
from hwdetect.store import Store, checkpoints, pruning
from hwdetect.store.present import Present, present
from hwdetect.store.traffic import Traffic
from hwdetect.watch.agreement import Found

_UNSETTLED = HOUR
_CELLS_AT_ONCE = 1 << 20  # points, over all series
_SAVED_EVERY = 6 * HOUR
_QUICK_REPLAY = 1.0  # seconds: one that takes less is repeated whenever very late data comes
_REPLAY_REST = 20  # a slower one waits so many times as long as it took, or it would hold up new alerts


class NoModelError(HwdetectError):
    """What is watched has not been fitted yet."""


class Findings(NamedTuple):
    """What a step has found."""

    now: int
    sound_until: int  # the same, or the time of very late data that is still waiting for its replay
    found: list[Found]  # in the order in which they were raised
    stretches: list[Judged]  # of the time that is not settled
    ready_made: set[Key]

    @classmethod
    def of_nothing(cls, now: int) -> "Findings":
        """Those where there is nothing to judge."""
        return cls(now, now, [], [], set())


def _captured_before(traffic: Traffic, end: int) -> list[object]:
    """What a replay has taken for granted at some time. Data from after it can still make a gap count as captured."""
    last_hour = np.array([end - checkpoints.REACH, end])
    spans = (traffic.complete(ALL, metric) for metric in ("sessions", "bytes"))
    return [sorted(traffic.formats), *(int(seconds_within(one, last_hour)[0]) for one in spans)]


def _has_new_network(replay: Replay, traffic: Traffic) -> bool:
    modelled = {service for service, _ in replay.positions}
    new = (name for name in traffic.names if is_network(name) and name not in modelled)
    return any(len(traffic.coverage(name, "sessions")) for name in new)


def _from_archive(past: Archived) -> Found:
    return Found(past.incident, past.incident.outcome(ALWAYS.end), lambda: past.evidence)


class _Run:
    """The models of one basis, run up to a moving time."""

    def __init__(self, store: Store, rule: Rule, selection: Selection, before: int) -> None:
        """It goes on from the latest checkpoint before a time."""
        self._store = store
        self.basis = basis_of(store, selection, rule)
        self.horizon = pruning.horizon(store)
        self.seen_change = checkpoints.last_change(store)
        self.outdated_from = ALWAYS.end  # the earliest settled time whose data has changed
        held = all_stored(store)
        state, catalog = next(saved_states(store, self.basis, held, before))
        self.settled = Replay.of_store(catalog, held, selection, rule, state)
        self._recent = Replay(catalog, [], rule, BEGINNING)
        positions = self.settled.positions.values()
        self.axis = min((one.monitor.model.axis for one in positions), key=lambda axis: axis.interval)
        if state is BEGINNING:
            self.settled.time = min(one.monitor.model.axis.start(one.next) for one in positions)
        self.saved_at = state.time
        self.checkpoint: checkpoints.Checkpoint | None = None  # that is yet to be saved
        self._closed: list[Incident] = []
        self._captured = _captured_before(catalog.traffic, self.settled.time)

    def note_changes(self) -> None:
        """Look at what any process has done to the data since the last time."""
        changed = checkpoints.changed_from(self._store, self.seen_change)
        self.seen_change = checkpoints.last_change(self._store)
        settled = self.settled
        if changed >= settled.time and changed != ALWAYS.end:
            traffic = Traffic(self._store, Span(settled.time - checkpoints.REACH, ALWAYS.end), settled.known)
            if _captured_before(traffic, settled.time) != self._captured:
                changed = settled.time - checkpoints.REACH
        if changed < settled.time:
            self.outdated_from = min(self.outdated_from, changed)

    def _catalog(self, end: int, now: Present) -> Catalog:
        replay = self.settled
        begins = min(replay.time, *(one.monitor.model.axis.start(one.next) for one in replay.positions.values()))
        catalog = Catalog(self._store, window=Span(begins, end), known=replay.known)
        catalog.present = now
        replay.admit_newcomers(catalog)
        return catalog

    def _settle(self, target: int, now: Present) -> None:
        stride = max(_CELLS_AT_ONCE // len(self.settled.positions) * self.axis.interval, HOUR)
        while self.settled.time < target:
            end = min(self.settled.time + stride, target)
            catalog = self._catalog(end, now)
            self._closed += self.settled.advance(catalog, end)
            if end == target:
                traffic = Traffic(self._store, Span(end - checkpoints.REACH, ALWAYS.end), self.settled.known)
                self._captured = _captured_before(traffic, end)

    def advance(self, now: Present, wanted_from: int, stretches: list[Judged]) -> tuple[Catalog, list[Incident]]:
        """The recent series, and the incidents up to now that were still open at `wanted_from`."""
        # With short intervals, an hour more to look back on would be many points more at each step.
        step = min(12 * self.axis.interval, HOUR)
        target = (now.time - _UNSETTLED) // step * step
        # A checkpoint lies further back, or the next data to come would outdate it.
        safe = (target - step) // HOUR * HOUR
        is_due = safe >= max(self.settled.time, self.saved_at + _SAVED_EVERY)
        if is_due and self.outdated_from == ALWAYS.end:
            self._settle(safe, now)
            self.checkpoint = packed(self.settled.state(), self.basis)
        self._settle(target, now)
        self._closed = [incident for incident in self._closed if incident.closes >= wanted_from]

        catalog = self._catalog(now.time, now)
        self._recent.follow(self.settled)
        recent = self._recent.advance(catalog, now.time, eager=True, kept=stretches)
        return catalog, [*self._closed, *recent, *self._recent.sorter.live]


class Judge:
    """Use it within a transaction, but for `save`."""

    def __init__(self, store: Store, rule: Rule) -> None:
        self._store = store
        self._rule = rule
        self._run: _Run | None = None
        self._may_replay_at = 0.0
        self.lacks_networks = False  # whether one that was named after the fit is being counted

    @property
    def axis(self) -> Axis | None:
        """The finest among the models, if there are any."""
        return self._run.axis if self._run else None

    @property
    def has_model(self) -> bool:
        """Whether the last findings could be made."""
        return self._run is not None

    @property
    def is_due_for_replay(self) -> bool:
        """Whether very late data has waited long enough."""
        is_outdated = self._run is not None and self._run.outdated_from < ALWAYS.end
        return is_outdated and time.monotonic() >= self._may_replay_at

    def findings(self, selection: Selection, wanted_from: int, at_any_cost: bool) -> Findings:
        """The incidents that `report` shows, and that were still open at some time."""
        began = time.monotonic()
        now = present(self._store)
        is_new = not self._can_go_on(selection, now, at_any_cost)
        if is_new:
            self._start_again(selection, min(wanted_from, now.time))
        assert self._run
        stretches: list[Judged] = []
        catalog, incidents = self._run.advance(now, wanted_from, stretches)
        if is_new:
            took = time.monotonic() - began
            self._may_replay_at = began + _REPLAY_REST * took if took > _QUICK_REPLAY else 0.0
        self.lacks_networks = not selection.services and _has_new_network(self._run.settled, catalog.traffic)

        axes = {key: one.monitor.model.axis for key, one in self._run.settled.positions.items()}
        talkers = Talkers(catalog)
        found = [
            Found(one, outcome_of(one, catalog, axes), cache(partial(evidence_if_possible, one, talkers)))
            for one in incidents
        ]
        pruned = archived(self._store, Span(wanted_from, ALWAYS.end))
        found += [_from_archive(past) for past in pruned if not axes.keys().isdisjoint(past.incident.parts)]
        shown = sorted((one for one in found if self._is_shown(one.incident, catalog)), key=lambda f: f.incident.raised)
        return Findings(now.time, min(now.time, self._run.outdated_from), shown, stretches, catalog.ready_made)

    def _can_go_on(self, selection: Selection, now: Present, at_any_cost: bool) -> bool:
        run = self._run
        if not run or run.basis != basis_of(self._store, selection, self._rule):
            return False
        was_pruned = run.horizon != pruning.horizon(self._store)  # so its old incidents are in the archive too
        if was_pruned or now.time < run.settled.time:
            return False
        run.note_changes()
        return not (self.is_due_for_replay or (at_any_cost and run.outdated_from < ALWAYS.end))

    def _start_again(self, selection: Selection, before: int) -> None:
        self._run = None  # so that the old monitors are let go first
        try:
            self._run = _Run(self._store, self._rule, selection, before)
        except FatalError:
            raise
        except HwdetectError as error:
            raise NoModelError(str(error)) from None

    def _is_shown(self, incident: Incident, catalog: Catalog) -> bool:
        rule = self._rule
        return not incident.muted and is_watched(incident, rule, catalog) and is_severe(incident, rule, catalog)

    def save(self) -> None:
        """Keep the checkpoint that the last step made, if it made one."""
        run = self._run
        if run and run.checkpoint:
            checkpoints.offer(self._store, run.checkpoint, run.seen_change, after=run.saved_at)
            run.saved_at = run.checkpoint.time
            run.checkpoint = None
