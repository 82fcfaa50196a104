"""A step of `watch`: see what time it is, judge up to then, make the lines agree with that, refit and prune."""

from typing import NamedTuple

from hwdetect.analysis.pruning import prune
from hwdetect.analysis.replay import basis_of
from hwdetect.clock import ALWAYS, DAY, parse_duration
from hwdetect.detection.tuning import ACCEPT_AFTER
from hwdetect.detection.verdicts import Judged
from hwdetect.errors import FatalError, HwdetectError, log
from hwdetect.incidents.incident import ONGOING, Incident
from hwdetect.notifying.couriers import Post
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Grid, Retention, Selection
from hwdetect.options.judging import Rule
from hwdetect.options.watching import Watching
from hwdetect.series.axis import Axis
from hwdetect.store import Store, announcements, checkpoints
from hwdetect.store.announcements import Announcement
from hwdetect.watch.agreement import Found, NoLongerTrue, StillTrue, Untold, differences, names, told_severity
from hwdetect.watch.announcing import Announcer, Emit
from hwdetect.watch.bookmark import Bookmark
from hwdetect.watch.clock import DataClock
from hwdetect.watch.judging import Findings, Judge, NoModelError
from hwdetect.watch.refitting import DEFAULT_INTERVAL, Refitter
from hwdetect.watch.selecting import Wanted


class Standing(NamedTuple):
    """What the last step found."""

    until: int
    stretches: list[Judged]  # of the last hour or two
    incidents: list[Incident]  # those that are ongoing


class _Situation(NamedTuple):
    """While this stays the same, a step has nothing to do."""

    basis: str
    change: int
    closed_until: int


class Watch:
    """It learns from the store what has changed, whichever process did that."""

    def __init__(self, store: Store, options: Options, emit: Emit, post: Post | None = None) -> None:
        watching = options[Watching]
        self._store = store
        self._rule = options[Rule]
        self._retention = options[Retention]
        self._first_axis = Axis(options[Grid].seconds or DEFAULT_INTERVAL, "UTC")  # until there is a model
        self._clock = DataClock(store, parse_duration(watching.grace, "--grace") if watching.grace else None)
        self._wanted = Wanted(store, options)
        self._judge = Judge(store, self._rule)
        self._announcer = Announcer(store, emit, watching.updates, options[Clock].zone, post)
        with store.writing():
            self._bookmark = Bookmark.of(store)
        self._bookmark.rule = vars(self._rule)
        self._bookmark.save(store)
        self._refitter = Refitter(store, options, self._bookmark)
        self._situation: _Situation | None = None
        self._pruned_at = ALWAYS.start
        self.standing = Standing(ALWAYS.start, [], [])
        self._announcer.print_what_is_left()

    @property
    def newest(self) -> int | None:
        """When the newest data ends, if there is any."""
        end = self._clock.present.data_end
        return end if end > ALWAYS.start else None

    @property
    def _axis(self) -> Axis:
        return self._judge.axis or self._first_axis

    def step(self, final: bool = False, hears: bool = True) -> None:
        """Catch up after a poll. A `final` step waits for nothing. Unless the feeds can hear, silence means nothing."""
        self._clock.tick(self._axis, hears and not final)
        now = self._clock.present.time
        with self._store.reading():
            if not (selection := self._wanted.selection(now)):
                return
            basis = basis_of(self._store, selection, self._rule)
            situation = _Situation(basis, checkpoints.last_change(self._store), self._clock.closed_until)
        if situation == self._situation and not (final or self._judge.is_due_for_replay):
            return
        self._situation = situation

        has_model = self._tell(selection, final)
        axis = self._axis
        train_until = axis.start(axis.number(now - 1) + 1 if final else axis.number(now))
        if has_model:
            is_calm = not self.standing.incidents
            is_due = self._refitter.is_due(train_until, is_calm, axis, self._judge.lacks_networks)
        else:
            is_due = final or self._refitter.may_try_again(train_until)
        if is_due and self._refitter.refit(selection, train_until):
            has_model = self._tell(selection, final)
        self._bookmark.save(self._store)
        if has_model and self._retention.keep and now >= self._pruned_at + DAY:
            self._prune(now)

    def _tell(self, selection: Selection, final: bool) -> bool:
        """Make the lines agree with `report`. Returns whether there was a model to judge by."""
        store = self._store
        bookmark = self._bookmark
        self.standing = self.standing._replace(stretches=[])  # they would keep a replaced judge's monitors in memory
        with store.reading():
            change = checkpoints.last_change(store)
            basis = basis_of(store, selection, self._rule)
            new_data_from = bookmark.new_data_from(store)
            in_doubt_from = new_data_from if basis == bookmark.basis else ALWAYS.start
            in_doubt_from = min([in_doubt_from, *(told.start for told in announcements.still_open(store))])
            try:
                findings = self._judge.findings(selection, in_doubt_from, at_any_cost=final)
            except NoModelError:
                return False
            told = announcements.since(store, min([findings.now, *(one.incident.start for one in findings.found)]))

        for difference in differences(told, findings.found):
            match difference:
                case Untold(found, follows) if self._is_news(found, findings, final):
                    # Nobody should be woken because a refit or a new option sees the past differently.
                    is_fresh = found.outcome == ONGOING or found.incident.closes >= new_data_from
                    self._announcer.open(found, follows, to_people=is_fresh)
                case StillTrue(open_id, found):
                    self._announcer.follow(open_id, found)
                case NoLongerTrue(open_id) if not self._is_anothers(open_id, selection, findings.now):
                    self._announcer.withdraw(open_id)

        bookmark.told = findings.sound_until
        bookmark.change = change
        bookmark.basis = basis
        self._judge.save()
        ongoing = [one.incident for one in findings.found if one.outcome == ONGOING]
        self.standing = Standing(findings.now, findings.stretches, ongoing)
        return True

    def _is_news(self, found: Found, findings: Findings, final: bool) -> bool:
        """A rise is told at once, since a count can only grow. What a drop lacks may be on its way."""
        incident = found.incident
        if found.outcome != ONGOING:
            with self._store.reading():
                return not self._bookmark.was_there_at_first(self._store, incident)
        may_yet_be_filled = incident.side < 0 and incident.peak.key not in findings.ready_made
        return final or not may_yet_be_filled or incident.raised < self._clock.closed_until

    def _is_anothers(self, told: Announcement, selection: Selection, now: int) -> bool:
        """Whether an id lies outside what this run looks at. The run that opened it may come back to it."""
        is_in_view = (
            (not selection.services or any(names(told, service) for service in self._judge.services))
            and selection.metric in (None, told.line["metric"])
            and self._rule.direction in ("both", told.direction)
            and self._rule.least_severity <= told_severity(told)
        )
        return not is_in_view and now < told.end + ACCEPT_AFTER

    def _prune(self, now: int) -> None:
        self._pruned_at = now
        try:
            if plan := prune(self._store, self._retention.seconds, self._rule):
                log.info("%s", plan.in_words(done=True))
        except FatalError:
            raise
        except HwdetectError as error:
            log.warning("%s", error)
