"""Finding the incidents that `report` shows, step after step.

A live replay does that for as long as it fits the store. When it no longer does, an errand makes a new one from a
checkpoint. That can take minutes, and the old one stands in meanwhile.
"""

import time
from collections.abc import Callable
from copy import copy
from functools import cache, partial
from typing import NamedTuple

from hwdetect.analysis.stray_warnings import strays_of, warn_of_strays
from hwdetect.clock import ALWAYS, DAY, Span
from hwdetect.counts.tables import is_network
from hwdetect.detection.verdicts import Judged
from hwdetect.errors import FatalError, HwdetectError
from hwdetect.incidents.evidence import evidence_if_possible
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.outcomes import is_severe, is_watched, outcome_of
from hwdetect.incidents.talkers import Talkers
from hwdetect.models.model import Model
from hwdetect.options.general import Selection
from hwdetect.options.rule import Rule
from hwdetect.replay.replay import Replay, basis_of
from hwdetect.replay.saved_incidents import Archived, archived
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import Key
from hwdetect.store import Store
from hwdetect.store.present import Present, present
from hwdetect.store.traffic import Traffic
from hwdetect.watch.agreement import Found
from hwdetect.watch.bookmark import Bookmark, Progress
from hwdetect.watch.errands import Errand, Errands
from hwdetect.watch.live_replay import MIXED_BASIS, Fitness, LiveReplay

_QUICK_REPLAY = 1.0  # seconds: a step waits so long for one, and one that takes less is repeated whenever need be
_REPLAY_REST = 20  # after a slower one, late data waits so many times as long, or a lagging sensor would fill a core


class NoModelError(HwdetectError):
    """What is watched has not been fitted yet."""


class Findings(NamedTuple):
    """What a step has found."""

    now: int
    found: list[Found]  # in the order in which they were raised
    stretches: list[Judged]  # of the time that is not settled
    ready_made: set[Key]
    are_provisional: bool = False  # they are a stand-in's, and a replay is on its way


class _Replayed(NamedTuple):
    """What an errand brings back."""

    live: LiveReplay
    rest_until: float  # by the machine's clock


def _replay(store: Store, rule: Rule, selection: Selection, bookmark: Bookmark) -> _Replayed:
    """From a checkpoint before all that is in doubt. That may have grown while the errand waited for its turn."""
    began = time.monotonic()
    with store.reading():
        now = present(store)
        before = bookmark.in_doubt_from(store, basis_of(store, selection, rule))
        try:
            live = LiveReplay(store, rule, selection, before)
        except FatalError:
            raise
        except HwdetectError as error:
            raise NoModelError(str(error)) from None
        live.settle(store, now)
    took = time.monotonic() - began
    return _Replayed(live, began + _REPLAY_REST * took if took > _QUICK_REPLAY else 0.0)


def _has_new_network(replay: Replay, traffic: Traffic) -> bool:
    modelled = {service for service, _ in replay.positions}
    new = (name for name in traffic.names if is_network(name) and name not in modelled)
    return any(len(traffic.coverage(name, "sessions")) for name in new)


def _is_learning_its_season(model: Model) -> bool:
    return model.kind == "level" and bool(model.facts.get("learning"))


def _is_overdue_for_a_season(replay: Replay) -> bool:
    """Whether every model still lacks its first season, though two days have passed since it began."""
    models = (position.monitor.model for position in replay.positions.values())
    return all(_is_learning_its_season(one) and replay.time - one.axis.start(one.first) > 2 * DAY for one in models)


def _from_archive(past: Archived) -> Found:
    return Found(past.incident, past.incident.outcome(ALWAYS.end), lambda: past.evidence)


class Judge:
    """Keeps a live replay that fits the store. Call its methods outside any transaction."""

    def __init__(self, store: Store, rule: Rule, bookmark: Bookmark, errands: Errands) -> None:
        self._store = store
        self._rule = rule
        self._bookmark = bookmark
        self._errands = errands
        self._live: LiveReplay | None = None
        self._replaying: Errand[_Replayed] = Errand(errands)
        self._rest_until = 0.0
        self._strayed: set[Key] = set()  # the series that it has warned of
        self.lacks_networks = False  # whether one that was named after the fit is being counted
        self.lacks_season = False  # whether the models have none, though the history would now give one

    @property
    def axis(self) -> Axis | None:
        """The finest among the models, if there are any."""
        return self._live.axis if self._live else None

    @property
    def has_model(self) -> bool:
        """Whether the last findings could be made."""
        return self._live is not None

    @property
    def is_replaying(self) -> bool:
        """Whether an errand has been sent for a new replay."""
        return self._replaying.is_out

    @property
    def needs_a_step(self) -> bool:
        """Whether a replay is to be taken up or started, though the store has not changed."""
        if self.is_replaying:
            return self._replaying.is_back
        return self._live is not None and self._is_due_for_replay(self._live)

    def _is_due_for_replay(self, live: LiveReplay) -> bool:
        if live.fitness is Fitness.LACKS_LATE_DATA:
            return time.monotonic() >= self._rest_until
        return live.fitness is not Fitness.EXACT

    def findings(self, selection: Selection, waits: bool) -> tuple[Findings, Progress]:
        """The incidents that the bookmark leaves in doubt, and where it may move once they have been told.

        If it `waits`, nothing stands in, however long a replay takes.
        """
        store = self._store
        has_started_one = False
        while True:
            self._take_finished_replay()
            with store.reading():
                now = present(store)
                if self._live:
                    self._live.compare(store, basis_of(store, selection, self._rule), now)
                    if self._will_do(self._live, waits, has_started_one):
                        return self._find(self._live, selection, now)
            has_started_one = not self.is_replaying  # one from an earlier step may be out of date already
            bookmark = copy(self._bookmark)  # so that the errand's thread cannot see it half moved
            self._await_replay(partial(_replay, rule=self._rule, selection=selection, bookmark=bookmark), waits)

    def _will_do(self, live: LiveReplay, waits: bool, has_started_one: bool) -> bool:
        """A step starts one replay at most, or a process that keeps changing the store could hold it for ever."""
        if live.fitness is Fitness.USELESS:
            return False
        if live.fitness is Fitness.EXACT or has_started_one:
            return True
        return not waits and (self.is_replaying or not self._is_due_for_replay(live))

    def _await_replay(self, work: Callable[[Store], _Replayed], waits: bool) -> None:
        """Start one, unless one is on its way. Wait a moment if the old one can stand in, and otherwise to its end."""
        is_usable = self._live is not None and self._live.fitness is not Fitness.USELESS
        stands_in = is_usable and self._errands.in_background and not waits
        if not stands_in:
            self._live = None  # so that the old monitors are let go first
        if not self.is_replaying:
            self._replaying.start(work, at_once=not stands_in)
        self._replaying.wait(_QUICK_REPLAY if stands_in else None)

    def _take_finished_replay(self) -> None:
        if self._replaying.is_back:
            self._live = None  # and stays so, if there is no model to replay
            self._live, self._rest_until = self._replaying.take()

    def _find(self, live: LiveReplay, selection: Selection, now: Present) -> tuple[Findings, Progress]:
        store = self._store
        # A stand-in leaves the past to the replay that takes its place.
        wanted_from = self._bookmark.in_doubt_from(store, None if live.basis == MIXED_BASIS else live.basis)
        stretches: list[Judged] = []
        live.settle(store, now)
        catalog, incidents = live.preview(store, now, wanted_from, stretches)
        self._warn_of_new_strays(live.settled, catalog.zone)
        self.lacks_networks = not selection.services and _has_new_network(live.settled, catalog.traffic)
        self.lacks_season = _is_overdue_for_a_season(live.settled)

        axes = {key: one.monitor.model.axis for key, one in live.settled.positions.items()}
        talkers = Talkers(catalog)
        found = [
            Found(one, outcome_of(one, catalog, axes), cache(partial(evidence_if_possible, one, talkers)))
            for one in incidents
        ]
        pruned = archived(store, Span(wanted_from, ALWAYS.end))
        found += [_from_archive(past) for past in pruned if past.incident.shows_in(axes.keys())]
        shown = sorted((one for one in found if self._is_shown(one.incident, catalog)), key=lambda f: f.incident.raised)
        stands_in = self.is_replaying or live.fitness is Fitness.OUT_OF_DATE
        findings = Findings(now.time, shown, stretches, catalog.ready_made, are_provisional=stands_in)
        sound_until = self._bookmark.new_data_from(store) if stands_in else now.time
        return findings, Progress(min(sound_until, live.late_from), live.seen_change, live.basis)

    def _warn_of_new_strays(self, replay: Replay, zone: str) -> None:
        """Once for each series, until it has kept up for a day."""
        strays = strays_of(replay, since=replay.time - DAY)
        warn_of_strays(replay, {key: stray for key, stray in strays.items() if key not in self._strayed}, zone)
        self._strayed = set(strays)

    def _is_shown(self, incident: Incident, catalog: Catalog) -> bool:
        rule = self._rule
        return not incident.muted and is_watched(incident, rule, catalog) and is_severe(incident, rule, catalog)

    def save(self) -> None:
        """Keep the checkpoint that the last step made, if it made one."""
        if self._live:
            self._live.save(self._store)
