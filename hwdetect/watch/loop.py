"""The watch: store what arrives, close the intervals whose time has passed, judge them, and refit."""

import time

from hwdetect.clock import ALWAYS, WEEK, parse_duration
from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Grid, Selection
from hwdetect.options.judging import Rule
from hwdetect.options.watching import Watching
from hwdetect.series.axis import Axis
from hwdetect.store import Store, announcements, maintenance, sources
from hwdetect.store.database import StoreError
from hwdetect.watch.announcing import Announcer, Emit
from hwdetect.watch.clock import DataClock
from hwdetect.watch.judging import UNSETTLED, Judge
from hwdetect.watch.refitting import DEFAULT_INTERVAL, refit

_GROWN_UP = 2 * WEEK  # until then, it refits whenever its history has doubled
_REPLAY_SHARE = 20  # a replay for very late data waits this many times as long as the last one took


class Watch:
    """One step at a time. Its place is kept in the store's setting `watch`.

    That holds `since`, before which nothing is announced; `told`, up to which all has been; and `due`, the next refit.
    """

    def __init__(self, store: Store, options: Options, emit: Emit, live: bool = False) -> None:
        self._store = store
        self._options = options
        self._zone = options[Clock].zone
        self._selection = options[Selection]
        self._rule = options[Rule]
        watching = options[Watching]
        self._announcer = Announcer(store, emit, watching.updates)
        self._refit = parse_duration(watching.refit, "--refit")
        self._interval = options[Grid].seconds or DEFAULT_INTERVAL
        grace = parse_duration(watching.grace, "--grace") if watching.grace else None
        self._judge: Judge | None = None
        self._basis: object = None  # the fits and maintenance windows that the judge was built on
        self._closed = ALWAYS.start
        self._late = ALWAYS.end
        self._next_try = ALWAYS.start
        self._may_replay = 0.0
        with store.writing():
            self._clock = DataClock(store, grace, live)
            self._place = store.setting("watch") or {"since": self._clock.newest, "told": self._clock.newest}
            store.set("watch", self._place)

    def step(self, earliest: int | None, final: bool = False) -> None:
        """Catch up after a poll, whose data touched no time before `earliest`. A final step waits for no more."""
        clock = self._clock
        if earliest is not None:
            clock.heard()
            self._late = min(self._late, earliest)
        if not clock.running:
            return
        self._prepare(final)
        axis = self._judge.axis if self._judge else Axis(self._interval, "UTC")
        until = axis.start(
            axis.number(clock.newest - 1) + 1 if final else axis.number(clock.complete_until(axis.interval))
        )
        if until > max(clock.silent_since, self._closed) and not final:
            with self._store.writing():
                if (source := sources.with_id(self._store, clock.source)) and source.format != "series":
                    sources.note_silence(self._store, clock.source, clock.silent_since, until)
        if not self._judge and (final or until >= self._next_try) and self._fit(until):
            self.step(None, final)
        elif self._judge and (until > self._closed or self._late < self._closed or final):
            self._tell(self._judge, max(until, self._closed))

    def _prepare(self, final: bool) -> None:
        """Start the judge again if the models or windows have changed, or data has come from long ago."""
        with self._store.reading():
            basis = self._store.setting("fits"), maintenance.windows(self._store)
            replay = (
                self._judge and self._late < self._judge.settled and (final or time.monotonic() >= self._may_replay)
            )
            if basis == self._basis and not replay:
                return
            if replay or not self._judge:
                self._place["told"] = min(self._place["told"], self._late + UNSETTLED)
            self._basis = basis
            self._late = ALWAYS.end
            self._closed = ALWAYS.start
            self._may_replay = 0.0
            try:
                self._judge = Judge(self._store, self._rule, self._selection)
            except HwdetectError:  # there is no model for what is watched, so the next step fits one
                self._judge = None

    def _tell(self, judge: Judge, until: int) -> None:
        began = time.monotonic()
        place = self._place
        after = max(place["told"] - UNSETTLED, place["since"])
        with self._store.reading():
            still_open = [told.start for told in announcements.since(self._store, ALWAYS.end)]
            incidents = judge.incidents(until, min([after, *still_open]))
            zone = self._zone or self._store.zone()
        if not self._may_replay:
            self._may_replay = time.monotonic() + _REPLAY_SHARE * (time.monotonic() - began)
        severe = [incident for incident in incidents if incident.severity >= self._rule.least_severity]
        self._announcer.announce(severe, until, after, zone)
        self._closed = until
        place["told"] = until
        self._late = self._late if self._late < judge.settled else ALWAYS.end
        place.setdefault("due", until + self._refit)
        # A refit waits for calm, so that it does not move an open incident, but not for ever.
        if until >= place["due"] + self._refit * any(incident.closes >= until for incident in incidents):
            self._fit(until)
        with self._store.writing():
            self._store.set("watch", place)

    def _fit(self, until: int) -> bool:
        try:
            history = refit(self._store, self._options, until)
        except (StoreError, UsageError):
            raise
        except HwdetectError as error:
            if self._next_try == ALWAYS.start or self._judge:
                log.info("Still learning: %s", error)
            self._next_try = until + self._interval
            self._place["due"] = until + self._refit
            return False
        self._place["due"] = until + (min(self._refit, history) if history < _GROWN_UP else self._refit)
        self._prepare(final=False)
        return self._judge is not None
