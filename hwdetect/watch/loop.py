"""The watch: store what arrives, close the intervals whose time has passed, judge them, and refit."""

import time
from typing import NamedTuple

from hwdetect.analysis.pruning import prune
from hwdetect.analysis.replay import basis_of
from hwdetect.clock import ALWAYS, DAY, WEEK, parse_duration
from hwdetect.detection.tuning import LEARNING_POINTS
from hwdetect.detection.verdicts import Judged
from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.incidents.incident import Incident
from hwdetect.notifying.couriers import Post
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Grid, Retention, Selection
from hwdetect.options.judging import Rule
from hwdetect.options.watching import Watching
from hwdetect.series.axis import Axis
from hwdetect.store import Store, announcements, sources
from hwdetect.store.database import StoreError
from hwdetect.watch.announcing import Announcer, Emit
from hwdetect.watch.clock import DataClock
from hwdetect.watch.judging import UNSETTLED, Judge
from hwdetect.watch.refitting import DEFAULT_INTERVAL, refit

_GROWN_UP = 2 * WEEK  # until then, it refits whenever its history has doubled
_QUICK = 0.5  # seconds: a step that takes less is repeated whenever late data comes
_REPEAT_SHARE = 3  # a step for late data alone waits this many times as long as the last step took
_REPLAY_SHARE = 20  # a replay for very late data waits this many times as long as the last one took


class Standing(NamedTuple):
    """What the last step found."""

    until: int
    stretches: list[Judged]  # of the last hour or two
    incidents: list[Incident]  # those that are open


class Watch:
    """One step at a time. Its place is kept in the store's setting `watch`.

    That holds `since`, before which nothing is announced; `told`, up to which all has been; and `due`, the next refit.
    """

    def __init__(
        self, store: Store, options: Options, emit: Emit, live: bool = False, post: Post | None = None
    ) -> None:
        self._store = store
        self._options = options
        self._zone = options[Clock].zone
        self._selection = options[Selection]
        self._rule = options[Rule]
        watching = options[Watching]
        self._announcer = Announcer(store, emit, watching.updates, post)
        self._refit = parse_duration(watching.refit, "--refit")
        self._interval = options[Grid].seconds or DEFAULT_INTERVAL
        grace = parse_duration(watching.grace, "--grace") if watching.grace else None
        self._judge: Judge | None = None
        self._basis = ""  # on which the judge was last built, or could not be
        self._pruned = ALWAYS.start
        self._may_repeat = 0.0
        self.standing = Standing(ALWAYS.start, [], [])
        self._closed = ALWAYS.start
        self._late = ALWAYS.end
        self._next_try = ALWAYS.start
        self._may_replay = 0.0
        with store.writing():
            self._clock = DataClock(store, grace, live)
            self._place = store.setting("watch") or {"since": self._clock.newest, "told": self._clock.newest}
            store.set("watch", self._place)

    @property
    def newest(self) -> int | None:
        """When the newest data ends, if there is any."""
        return self._clock.newest if self._clock.source else None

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
        elif self._judge and (until > self._closed or final or (self._late < self._closed and self._may_look_again())):
            self._tell(self._judge, max(until, self._closed))

    def _may_look_again(self) -> bool:
        return time.monotonic() >= self._may_repeat

    def _prepare(self, final: bool) -> None:
        """Start the judge again if the models, windows or mutes have changed, or data from long ago has."""
        with self._store.reading():
            basis = basis_of(self._store, self._selection, self._rule)
            judge = self._judge
            if judge:
                judge.note_changes()
            very_late = judge and self._late < judge.settled
            replay = judge and (very_late or judge.outdated) and (final or time.monotonic() >= self._may_replay)
            if basis == self._basis and not replay:
                return
            if very_late or not judge:
                self._place["told"] = min(self._place["told"], self._late + UNSETTLED)
            self._basis = basis
            self._late = ALWAYS.end
            self._closed = ALWAYS.start
            self._may_replay = 0.0
            try:
                self._judge = Judge(self._store, self._rule, self._selection, before=self._after())
            except HwdetectError:  # there is no model for what is watched, so the next step fits one
                self._judge = None

    def _after(self) -> int:
        """Incidents that end after this may be untold."""
        return max(self._place["told"] - UNSETTLED, self._place["since"])

    def _tell(self, judge: Judge, until: int) -> None:
        began = time.monotonic()
        place = self._place
        after = self._after()
        with self._store.reading():
            judge.note_changes()
            still_open = [told.start for told in announcements.since(self._store, ALWAYS.end)]
            incidents = judge.incidents(until, min([after, *still_open]))
            zone = self._zone or self._store.zone()
        took = time.monotonic() - began
        if self._may_replay:
            self._may_repeat = time.monotonic() + (_REPEAT_SHARE * took if took > _QUICK else 0)
        else:
            self._may_replay = time.monotonic() + _REPLAY_SHARE * took
        self._announcer.announce(incidents, until, after, zone)
        judge.save()
        self.standing = Standing(until, judge.stretches, [one for one in incidents if not one.is_over(until)])
        self._closed = until
        place["told"] = until
        self._late = self._late if self._late < judge.settled else ALWAYS.end
        place.setdefault("due", until + self._refit)
        if judge.lacks_networks:
            place["due"] = min(place["due"], until + LEARNING_POINTS * judge.axis.interval)
        # A refit waits for calm, so that it does not move an open incident, but not for ever.
        if until >= place["due"] + self._refit * any(incident.closes >= until for incident in incidents):
            self._fit(until)
        with self._store.writing():
            self._store.set("watch", place)
        if self._options[Retention].keep and until >= self._pruned + DAY:
            self._prune(until)

    def _prune(self, until: int) -> None:
        self._pruned = until
        try:
            prune(self._store, self._options[Retention].seconds, self._rule)
        except StoreError:
            raise
        except HwdetectError as error:
            log.warning("Nothing was pruned today: %s", error)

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
