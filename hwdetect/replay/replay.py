"""Running the models through the store up to a time, from the latest state that was saved before it.

A replay that is saved and resumed gives exactly the verdicts of one that runs through.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import xxhash

from hwdetect import __version__
from hwdetect.clock import ALWAYS, HOUR, YEAR, Span
from hwdetect.counts.tables import ALL, is_part
from hwdetect.detection.monitor import Monitor
from hwdetect.detection.stages.habits import Clients
from hwdetect.detection.tuning import TUNING
from hwdetect.detection.verdicts import Judged
from hwdetect.incidents.allowances import Allowances
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark, marks_of
from hwdetect.incidents.peaks import Stretch, followed
from hwdetect.incidents.silences import Silences
from hwdetect.incidents.talkers import Talkers
from hwdetect.incidents.triage import Triage
from hwdetect.incidents.triage_cache import TriageCache
from hwdetect.memory import gc_paused
from hwdetect.models.model import NEWCOMER, Model
from hwdetect.options.general import Selection
from hwdetect.options.rule import Rule
from hwdetect.replay.checkpoints import SeriesState, State, identity, unpacked
from hwdetect.replay.stored_models import chosen_with_spares, newcomers
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import Key, Series
from hwdetect.store import Store, checkpoints, exporters, maintenance
from hwdetect.store.mutes import Mute, mutes
from hwdetect.store.traffic import NOTHING_KNOWN, Known

Wanted = tuple[Key, Axis, range]
BEGINNING = State(ALWAYS.start, NOTHING_KNOWN, {}, [])


def basis_of(store: Store, selection: Selection, rule: Rule) -> str:
    """A digest of all that a state depends on, but for the data."""
    basis = __version__, TUNING, store.setting("fits"), selection, rule, maintenance.windows(store), mutes(store)
    return xxhash.xxh3_128_hexdigest(ascii(basis).encode())


def base_state(store: Store) -> State:
    """Where a whole replay begins: at the start, or where the data was pruned."""
    for time in checkpoints.times(store, checkpoints.BASE):
        return unpacked(checkpoints.load(store, checkpoints.BASE, time))
    return BEGINNING


def catalog_after(store: Store, state: State, held: list[Model], zone: str | None = None) -> Catalog:
    """The series from a state's time on. A long interval may have begun well before it."""
    if state is BEGINNING:
        return Catalog(store, zone)
    longest = max((model.axis.interval for model in held), default=0)
    return Catalog(store, zone, Span(state.time - min(2 * longest, 2 * YEAR), ALWAYS.end), state.known)


def _still_holds(then: Known, now: Known) -> bool:
    """A new format changes what counts as captured in the past, and so may a new name among several formats."""
    new = now.seen.keys() - then.seen.keys()
    if list(now.formats) != list(then.formats) or any(map(is_part, new)):
        return False
    return len(now.formats) < 2 or (not new and list(now.listed) == list(then.listed))


def saved_states(
    store: Store, basis: str, held: list[Model], until: int, zone: str | None = None
) -> Iterator[tuple[State, Catalog]]:
    """The states up to a time from which a replay can go on, latest first, each with the series after it."""
    for time in checkpoints.times(store, basis):
        if time <= until:
            state = unpacked(checkpoints.load(store, basis, time))
            catalog = catalog_after(store, state, held, zone)
            if _still_holds(state.known, catalog.traffic.known):
                yield state, catalog
    state = base_state(store)
    yield state, catalog_after(store, state, held, zone)


class Position(NamedTuple):
    """A monitor, and the interval that it will see next. Replays share these, so it is a copy that goes on."""

    monitor: Monitor
    next: int

    def wanted(self, stop: int) -> Wanted:
        """The intervals that it has yet to see before one."""
        return self.monitor.model.key, self.monitor.model.axis, range(self.next, max(stop, self.next))


def _wholes_wanted(wanted: list[Wanted], whole_of: dict[Key, Key]) -> list[Wanted]:
    """The wholes of some counted series, each for as long as any of those. They need no model."""
    ranges: dict[tuple[Key, Axis], list[range]] = {}
    for key, axis, numbers in wanted:
        if key in whole_of:
            ranges.setdefault((whole_of[key], axis), []).append(numbers)
    return [(*whole, range(min(r.start for r in own), max(r.stop for r in own))) for whole, own in ranges.items()]


class _Exporters(NamedTuple):
    """What the exporters did to the counts."""

    silences: Silences
    allowances: Allowances
    silent: dict[Key, list[Mark]]  # the silences' own marks go with those of the finest series

    def applied(self, key: Key, marks: list[Mark]) -> list[Mark]:
        return self.allowances.allowed_for(self.silences.without_awaited(marks)) + self.silent.get(key, [])


class Replay:
    """The monitors of some models, and their open incidents, at one time."""

    def __init__(self, catalog: Catalog, models: list[Model], rule: Rule, state: State, lines: bool = False) -> None:
        self.rule = rule
        self.time = state.time
        self.known = catalog.traffic.known
        keys = {model.key for model in models}
        self.triage = Triage(incident for incident in state.live if incident.shows_in(keys))
        self.mutes = mutes(catalog.store)
        self._triage_cache = TriageCache(rule, self.mutes)  # for one preview after another
        self._lines = lines or bool(self.mutes)  # a mute needs to know what is in bounds
        self.positions = {model.key: self._position(catalog, model, state) for model in models}
        self._histories = dict(state.histories)  # of its series, and of the wholes that they are part of
        self._has_previewed = False

    @classmethod
    def of_store(cls, catalog: Catalog, held: list[Model], selection: Selection, rule: Rule, state: State) -> "Replay":
        """That of a selection's stored models, and of the models for newcomers."""
        return cls(catalog, chosen_with_spares(held, catalog, selection), rule, state)

    def _monitor(self, catalog: Catalog, model: Model) -> Monitor:
        rule = self.rule.within(catalog.scopes(model.service)) if self.rule.overrides else self.rule
        return Monitor(model, rule, self._lines)

    def _position(self, catalog: Catalog, model: Model, state: State) -> Position:
        monitor = self._monitor(catalog, model)
        saved = state.series.get(model.key) or state.series.get((NEWCOMER, model.metric))
        if saved and saved.model == identity(model):
            monitor.restore(saved.monitor)
            return Position(monitor, saved.next)
        first = catalog.extent((model.service or ALL, model.metric), model.axis)
        start = first.start if first else model.end
        return Position(monitor, start if state is BEGINNING else max(start, model.axis.number(state.time)))

    @gc_paused()
    def state(self) -> State:
        """Where it stands. Its going on does not change that."""
        self._check_not_previewed()
        series = {
            key: SeriesState(identity(one.monitor.model), one.next, one.monitor.saved())
            for key, one in self.positions.items()
        }
        live = [incident.copy() for incident in self.triage.live]
        return State(self.time, self.known, series, live, dict(self._histories))

    def _check_not_previewed(self) -> None:
        if self._has_previewed:
            raise RuntimeError("after an eager advance, a replay must follow another")

    def follow(self, other: "Replay") -> None:
        """Stand where another stands. Neither is moved by the other's going on."""
        other._check_not_previewed()
        self._has_previewed = False
        self.time = other.time
        self.triage = Triage(other.triage.live)
        self._histories = dict(other._histories)
        self.positions = dict(other.positions)

    def obey(self, new_mutes: list[Mute]) -> None:
        """Go on under other mutes. What it has judged already stays as it is."""
        self.mutes = new_mutes
        self._triage_cache = TriageCache(self.rule, new_mutes)
        self._lines = True
        self.positions = {key: Position(one.monitor.with_lines(), one.next) for key, one in self.positions.items()}

    def admit_newcomers(self, catalog: Catalog) -> None:
        """Give each service that has just appeared a monitor that has seen nothing but zeros."""
        spares = [one for (service, _), one in self.positions.items() if service == NEWCOMER]
        if not spares:
            return
        for service in newcomers([one.monitor.model for one in self.positions.values()], catalog):
            for spare in spares:
                model = replace(spare.monitor.model, service=service)
                if catalog.has(model.key):
                    monitor = self._monitor(catalog, model)
                    monitor.restore(spare.monitor.saved())
                    self.positions[model.key] = Position(monitor, spare.next)

    def _followed(self, series: Series, otherwise: bytes = b"") -> Stretch:
        """Add the next points to a series' history, or to another if it has none yet."""
        track = series.service, series.metric, series.axis.interval
        self._histories[track], stretch = followed(self._histories.get(track, otherwise), series)
        return stretch

    def _judged(self, key: Key, series: Series, clients: Clients, preview: bool) -> Judged:
        position = self.positions[key]
        if preview:
            return position.monitor.preview(series, clients)
        monitor = position.monitor.copy()
        self.positions[key] = Position(monitor, position.next + len(series))
        return monitor.judge(series, clients)

    def _exporters(self, catalog: Catalog, wanted: list[Wanted]) -> _Exporters | None:
        """Those of the time of some counted series, if the store knows any."""
        if not (wanted and exporters.addresses(catalog.store)):
            return None
        start = min(axis.start(numbers.start) for _, axis, numbers in wanted)
        span = Span(start, max(axis.start(numbers.stop) for _, axis, numbers in wanted))
        key, axis, numbers = min(wanted, key=lambda one: (one[1].interval, one[2].start))
        silences = Silences(catalog, span)
        own = Span(axis.start(numbers.start), axis.start(numbers.stop))
        marks = [mark for mark in silences.marks(axis, self.mutes) if own.start <= mark.time < own.end]
        return _Exporters(silences, Allowances(catalog.store, span), {key: marks})

    def run(
        self, talkers: Talkers, stops: dict[Key, int], preview: bool = False
    ) -> Iterator[tuple[Key, Judged, list[Mark]]]:
        """Judge some series up to an interval each, and give their marks. See `advance` for a `preview`."""
        self._check_not_previewed()
        self._has_previewed = preview
        catalog = talkers.catalog
        wanted = [self.positions[key].wanted(stop) for key, stop in stops.items()]
        whole_of = {key: catalog.whole_of(key) for key in stops if catalog.is_traffic(key)}
        wholes = _wholes_wanted(wanted, whole_of)
        loaded = catalog.load(wholes + wanted)
        stretches = {(key, axis): self._followed(next(loaded)) for key, axis, _ in wholes}
        newcomers_past = {track: past for track, past in self._histories.items() if track[0] == NEWCOMER}
        counted = [one for one in wanted if one[0] in whole_of and one[0][0] != NEWCOMER]
        of_exporters = self._exporters(catalog, counted)
        for (key, axis, _), series in zip(wanted, loaded, strict=True):
            judged = self._judged(key, series, talkers.clients_of(key), preview)
            marks = [] if judged.calm else marks_of(judged.verdicts())
            if marks or not preview:  # peaks are of use only to marks, and to later points
                # A service that has just appeared has the newcomers' past of zeros.
                zeros = newcomers_past.get((NEWCOMER, series.metric, axis.interval), b"") if key in whole_of else b""
                own = stretches.get((key, axis)) or self._followed(series, zeros)
                whole = stretches[whole_of[key], axis] if key in whole_of else own
                marks = [mark.set_against(own, whole) for mark in marks]
            yield key, judged, of_exporters.applied(key, marks) if of_exporters and key in whole_of else marks

    def stops(self, catalog: Catalog, end: int, eager: bool = False) -> dict[Key, int]:
        """The intervals that are over by a time. If `eager`, also the open one, and every ready-made point."""
        stops = {}
        for key, position in self.positions.items():
            axis = position.monitor.model.axis
            stop = axis.number(end - 1) + 1 if eager else axis.number(end)
            if not catalog.is_traffic(key):
                held = catalog.extent(key, axis).stop
                stop = held if eager else min(stop, held)
            if stop > position.next:
                stops[key] = stop
        return stops

    @gc_paused()
    def advance(
        self, catalog: Catalog, end: int, eager: bool = False, kept: list[Judged] | None = None
    ) -> list[Incident]:
        """Go on to a time. Returns the incidents that this has closed, and adds each stretch to `kept`.

        An `eager` advance is a preview, since the open interval has yet to fill. It moves the incidents and leaves the
        positions as they were, so the replay must `follow` another before it goes on again.
        """
        talkers = Talkers(catalog)
        marks = []
        for (service, _), judged, own_marks in self.run(talkers, self.stops(catalog, end, eager), preview=eager):
            if service != NEWCOMER:
                marks += own_marks
                if kept is not None:
                    kept.append(judged)
        self.time = end
        self.known = catalog.traffic.known
        if eager:
            self.triage, closed = self._triage_cache.add(self.triage.live, marks, talkers)
        else:
            closed = self.triage.add(marks, self.rule, self.mutes, talkers)
        return closed + self.triage.close(end - HOUR)
