"""The watch: store what arrives, close the intervals whose time has passed, judge them, and refit."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from hwdetect.analysis.inventory import interval_of
from hwdetect.analysis.steps import Options, taken
from hwdetect.analysis.training import Selection, all_stored, explain_choices, fit_models, keep
from hwdetect.clock import ALWAYS, MINUTE, WEEK, Span, format_duration, parse_duration, spell_duration
from hwdetect.detection.robust import LEARNING_POINTS
from hwdetect.detection.rule import Rule
from hwdetect.errors import HwdetectError, log
from hwdetect.ingestion.listing import STDIN
from hwdetect.ingestion.run import read_options, with_stored_ports
from hwdetect.models.options import FitOptions
from hwdetect.models.planning import TooLittleHistoryError
from hwdetect.series.catalog import Catalog
from hwdetect.store import Store, announcements, maintenance, open_store, sources
from hwdetect.watch.announcing import Emit, announce
from hwdetect.watch.following import Feed, Folder, Pipe, newest_data
from hwdetect.watch.judging import UNSETTLED, Judge

POLL = 0.5  # seconds
_INTERVAL = "5m"
_TRAINING, _GROWN_UP = 8 * WEEK, 2 * WEEK
_REPLAY_SHARE = 20  # a replay for very late data waits this many times as long as the last one took


@dataclass(frozen=True)
class Schedule:
    """How often to refit, and how long after an interval's end to wait for its data."""

    refit: str = "1w"
    grace: str | None = None


class Watch:
    """One step at a time. The clock is the newest data's time, plus the time that has passed since it came."""

    def __init__(
        self,
        store: Store,
        selection: Selection,
        options: FitOptions,
        rule: Rule,
        schedule: Schedule,
        zone: str | None,
        emit: Emit,
    ) -> None:
        self._store, self._selection, self._options, self._rule = store, selection, options, rule
        self._zone, self._emit = zone, emit
        self._refit = parse_duration(schedule.refit, "--refit")
        self._grace = parse_duration(schedule.grace, "--grace") if schedule.grace else None
        self._interval = interval_of(selection.interval or _INTERVAL) or 0
        self._judge: Judge | None = None
        self._basis: object = None  # the fits and maintenance windows that the judge was built on
        self._closed, self._late, self._may_replay, self._next_try = (ALWAYS.start, ALWAYS.end, 0.0, ALWAYS.start)
        with store.writing():
            self._source, self._newest, self._in_order = newest_data(store)
            self._state = store.setting("watch") or {"since": self._newest, "told": self._newest}
            store.set("watch", self._state)
        self._arrived = time.monotonic()
        self._silent_from: int | None = None

    def start_at(self, instant: int) -> None:
        """Start the clock, for a pipe that has yet to give anything."""
        self._silent_from = instant

    def step(self, earliest: int | None, final: bool = False) -> None:
        """Catch up after a poll. `earliest` is the first time that the poll's data touched."""
        if earliest is not None:
            with self._store.reading():
                self._source, newest, self._in_order = newest_data(self._store)
            if newest > self._newest or self._silent_from:
                self._newest, self._arrived, self._silent_from = newest, time.monotonic(), None
            self._late = min(self._late, earliest)
        if not self._source:
            return
        self._prepare()
        interval, quiet_from = self._interval, self._silent_from or self._newest
        grace = self._grace or min(max(interval // 5, 2), MINUTE)
        now = quiet_from + int(time.monotonic() - self._arrived) - grace
        if final or (self._in_order and not self._grace):
            now = self._newest if final else max(now, self._newest)
        until = (
            self._judge.axis.start(self._judge.axis.number(now - final) + final)
            if self._judge
            else now // interval * interval
        )
        if until > max(quiet_from, self._closed) and not final:
            with self._store.writing():
                if sources.find(self._store, "id = ? AND format != 'series'", (self._source,)):
                    sources.listened(self._store, self._source, quiet_from, until)
        if not self._judge and (final or until >= self._next_try):
            self._fit(self._newest if final else until, final)
            if self._judge:
                self.step(None, final)
        elif self._judge and (until > self._closed or self._late < self._closed or final):
            self._tell(max(until, self._closed), final)

    def _prepare(self) -> None:
        """Start the judge again if the models or windows have changed, or data has come from long ago."""
        with self._store.reading():
            basis = self._store.setting("fits"), maintenance.windows(self._store)
            replay = self._judge and self._late < self._judge.settled and time.monotonic() >= self._may_replay
            if basis[0] and (basis != self._basis or replay):
                if replay:
                    self._state["told"] = min(self._state["told"], max(self._late + UNSETTLED, self._state["since"]))
                self._judge = Judge(self._store, self._rule, list(self._selection.services), self._selection.metric)
                self._basis, self._interval, self._late = basis, self._judge.interval, ALWAYS.end
                self._closed, self._may_replay = ALWAYS.start, 0.0

    def _tell(self, until: int, final: bool) -> None:
        assert self._judge
        began, after = time.monotonic(), max(self._state["told"] - UNSETTLED, self._state["since"])
        with self._store.reading():
            still_open = [told.start for told in announcements.since(self._store, ALWAYS.end)]
            incidents = self._judge.incidents(until, min([after, *still_open]))
            zone = self._zone or self._store.zone()
        if not self._may_replay:
            self._may_replay = time.monotonic() + _REPLAY_SHARE * (time.monotonic() - began)
        announce(self._store, incidents, until, after, zone, self._emit)
        self._closed, self._state["told"] = until, until
        self._late = self._late if self._late < self._judge.settled else ALWAYS.end
        with self._store.writing():
            self._store.set("watch", self._state)
        # A refit waits for calm, so that it does not move an open incident, but not for ever.
        calm = all(incident.closes < until for incident in incidents)
        if not final and until >= self._state.get("due", self._first_due()) + (0 if calm else self._refit):
            self._fit(until, final)

    def _first_due(self) -> int:
        return self._state.setdefault("due", max(self._state["since"], self._newest - self._refit // 2) + self._refit)

    def _fit(self, until: int, final: bool) -> None:
        """Fit on the latest weeks, as the last fit was made unless told otherwise."""
        selection, options = self._selection, self._options
        with self._store.reading():
            held = all_stored(self._store)
            if held and options == FitOptions():
                options = FitOptions(**held[0].options)
            window = Span(until - max(_TRAINING, 200 * self._interval), until)
            catalog = Catalog(self._store, self._zone or (held[0].clock if held else None), window)
            if catalog.traffic.names and not selection.interval:
                selection = replace(selection, interval=format_duration(self._interval))
            history = until - max(
                window.start, self._store.value("SELECT min(first) FROM sources WHERE last >= ?", window[:1]) or until
            )
            try:
                if history < LEARNING_POINTS * self._interval:
                    raise TooLittleHistoryError(
                        f"it judges nothing for another {spell_duration(LEARNING_POINTS * self._interval - history)}."
                    )
                models = fit_models(catalog, selection, options, window)
            except HwdetectError as error:
                if self._next_try == ALWAYS.start or final or held:
                    log.info("Still learning: %s", error)
                self._next_try = until + self._interval
                self._state["due"] = until + min(self._refit, max(history, self._interval))
                return
        keep(self._store, models, selection)
        explain_choices(models)
        self._state["due"] = until + (min(self._refit, history) if history < _GROWN_UP else self._refit)
        with self._store.writing():
            self._store.set("watch", self._state)
        self._prepare()


def watch(path: str, options: Options, emit: Emit, stopped: Callable[[], bool]) -> None:
    """Follow a folder, a file or standard input, until that ends or `stopped` says so."""
    if path != STDIN and not (os.path.isdir(path) or os.path.isfile(path)):
        raise HwdetectError(f"{path}: there is no such folder or file. Check the path; for a pipe, give -.")
    once, read = bool(options.get("once")), read_options(options)
    wishes = (taken(Selection, options), taken(FitOptions, options), taken(Rule, options), taken(Schedule, options))
    with open_store(options.get("store"), create=True) as store:
        watcher, read = Watch(store, *wishes, read.zone, emit), with_stored_ports(store, read)
        with store.writing():
            store.set("ports", read.ports)
        feed: Feed = Pipe(store, read) if path == STDIN else Folder(store, path, read, follow=not once)
        if path == STDIN:
            watcher.start_at(int(time.time()))
        final = False
        while not (final or stopped()):
            earliest = feed.poll(POLL)
            final = feed.ended or (once and path != STDIN)
            watcher.step(earliest, final)
