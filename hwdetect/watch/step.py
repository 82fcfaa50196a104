"""A step of `watch`: see what time it is, judge up to then, make the lines agree with that, refit and prune."""

from typing import NamedTuple

from hwdetect.clock import ALWAYS, HOUR, parse_duration
from hwdetect.detection.verdicts import Judged
from hwdetect.incidents.incident import ONGOING, Incident
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Grid, Retention, Selection
from hwdetect.options.rule import Rule
from hwdetect.options.watch import Watching
from hwdetect.replay.replay import basis_of
from hwdetect.series.axis import Axis
from hwdetect.store import Store, announcements, checkpoints, pruning
from hwdetect.watch.agreement import Found, NoLongerTrue, StillTrue, Untold, differences
from hwdetect.watch.announcer import Announcer, Emit
from hwdetect.watch.bookmark import Bookmark
from hwdetect.watch.clock import DataClock
from hwdetect.watch.errands import Errands
from hwdetect.watch.judge import Findings, Judge, NoModelError
from hwdetect.watch.notifying.couriers import Post
from hwdetect.watch.pruner import Pruner
from hwdetect.watch.refitter import DEFAULT_INTERVAL, Refitter
from hwdetect.watch.selection import Wanted

# Once the data has moved on by more than this during a refit or a replay, a step waits for that to end.
# Old data can come far faster than it happened, and the last models would judge days of it while the next are made.
_LONGEST_LAG = HOUR


class Standing(NamedTuple):
    """What the last step found."""

    until: int
    stretches: list[Judged]  # of the last hour or two
    incidents: list[Incident]  # those that are ongoing


class _Situation(NamedTuple):
    """While this stays the same, a step has nothing to do."""

    basis: str
    change: int
    horizon: int
    closed_until: int


class _Step(NamedTuple):
    """What holds throughout one step."""

    selection: Selection
    now: int
    final: bool  # no step follows, so nothing is put off
    waits: bool  # for a refit or a replay, instead of letting the last ones stand in


class Watch:
    """It learns from the store what has changed, whichever process did that."""

    def __init__(
        self, store: Store, options: Options, emit: Emit, post: Post | None = None, errands: Errands | None = None
    ) -> None:
        watching = options[Watching]
        self._store = store
        self._rule = options[Rule]
        self._errands = errands or Errands(store)
        self._first_axis = Axis(options[Grid].seconds or DEFAULT_INTERVAL, "UTC")  # until there is a model
        self._clock = DataClock(store, parse_duration(watching.grace, "--grace") if watching.grace else None)
        self._wanted = Wanted(store, options)
        self._announcer = Announcer(store, emit, watching.updates, options[Clock].zone, post)
        with store.writing():
            self._bookmark = Bookmark.of(store)
        self._bookmark.rule = vars(self._rule)
        self._bookmark.save(store)
        self._judge = Judge(store, self._rule, self._bookmark, self._errands)
        self._refitter = Refitter(store, options, self._bookmark, self._errands)
        self._pruner = Pruner(store, options[Retention], self._rule, self._errands)
        self._situation: _Situation | None = None
        self._behind_since: int | None = None  # the present, when the refit or replay that is out was started
        self.standing = Standing(ALWAYS.start, [], [])
        self._announcer.print_what_is_left()

    @property
    def newest(self) -> int | None:
        """When the newest data ends, if there is any."""
        end = self._clock.present.data_end
        return end if end > ALWAYS.start else None

    @property
    def now(self) -> int:
        """The store's present."""
        return self._clock.present.time

    @property
    def _axis(self) -> Axis:
        return self._judge.axis or self._first_axis

    @property
    def _is_refitting_or_pruning(self) -> bool:
        """They take turns, since new models would spoil a prune's plan."""
        return self._refitter.fitting.is_out or self._pruner.planning.is_out

    def step(self, final: bool = False, hears: bool = True) -> None:
        """Catch up after a poll. A `final` step puts nothing off. Unless the feeds can hear, silence means nothing."""
        if final:
            self._errands.finish()
        self._clock.tick(self._axis, hears and not final)
        now = self._clock.present.time
        with self._store.reading():
            selection = self._wanted.selection(now)
        if selection is None:  # nothing of what is watched is in the store
            self._agree_with(Findings(now, found=[], stretches=[], ready_made=set()), final)
            return
        has_work_left = self._judge.needs_a_step or self._refitter.fitting.is_back or self._pruner.planning.is_back
        last_situation = self._situation
        self._situation = self._situation_now(selection)
        if self._situation != last_situation or has_work_left or final:
            is_far_behind = self._behind_since is not None and now - self._behind_since > _LONGEST_LAG
            self._catch_up(_Step(selection, now, final, waits=final or is_far_behind))

    def _catch_up(self, step: _Step) -> None:
        """Take up any new models, tell what is true, and then start the long work that is due."""
        if step.waits:
            self._refitter.fitting.wait()
            self._behind_since = None
        has_new_models = self._refitter.finish_if_fitted(has_model=self._judge.has_model)
        self._judge_and_tell(step)
        if not self._judge.has_model and self._has_lost_a_service(step):
            return  # nothing was judged, and the next step selects the services that are left
        # After a refit the prune has its turn. Refits that followed one another would leave it none.
        is_prunes_turn = has_new_models and not step.final
        if not is_prunes_turn:
            self._refit_if_due(step)
        self._bookmark.save(self._store)
        self._prune_if_due(step.now)
        self._note_whether_behind(step.now)

    def _note_whether_behind(self, now: int) -> None:
        if not (self._refitter.fitting.is_out or self._judge.is_replaying):
            self._behind_since = None
        elif self._behind_since is None:
            self._behind_since = now

    def _situation_now(self, selection: Selection) -> _Situation:
        store = self._store
        with store.reading():
            return _Situation(
                basis=basis_of(store, selection, self._rule),
                change=checkpoints.last_change(store),
                horizon=pruning.horizon(store),
                closed_until=self._clock.closed_until,
            )

    def _has_lost_a_service(self, step: _Step) -> bool:
        """Whether one that was selected has been forgotten. That needs no new model."""
        self._wanted.look_again()
        with self._store.reading():
            return self._wanted.selection(step.now) != step.selection

    def _judge_and_tell(self, step: _Step) -> None:
        """Find what `report` would show, make the lines agree with it, and note how far they now do."""
        self.standing = self.standing._replace(stretches=[])  # they would keep a replaced replay's monitors in memory
        try:
            findings, progress = self._judge.findings(step.selection, step.waits)
        except NoModelError:
            return
        self._agree_with(findings, step.final)
        self._bookmark.move_to(progress)
        self._judge.save()

    def _agree_with(self, findings: Findings, final: bool) -> None:
        """A difference that is passed over comes up again at a later step."""
        with self._store.reading():
            earliest = min([findings.now, *(one.incident.start for one in findings.found)])
            told = announcements.since(self._store, earliest)
            new_data_from = self._bookmark.new_data_from(self._store)
        for difference in differences(told, findings.found):
            match difference:
                case Untold(found) if self._should_tell(found, findings, final):
                    self._announcer.open(difference, to_people=difference.is_news_to_people(new_data_from))
                case StillTrue(open_id, found):
                    self._announcer.follow(open_id, found)
                case NoLongerTrue(open_id) if not self._wanted.is_anothers(open_id, findings.now):
                    self._announcer.withdraw(open_id)
        ongoing = [one.incident for one in findings.found if one.outcome == ONGOING]
        self.standing = Standing(findings.now, findings.stretches, ongoing)

    def _should_tell(self, found: Found, findings: Findings, final: bool) -> bool:
        incident = found.incident
        is_drop = incident.side < 0
        if findings.are_provisional:
            # A stand-in's drops may be series that were forgotten. What is over it judged without the new mutes.
            return found.outcome == ONGOING and not is_drop
        if found.outcome != ONGOING:
            with self._store.reading():
                return not self._bookmark.was_there_at_first(self._store, incident)
        # A rise is told at once, since a count can only grow. What a drop lacks may be on its way.
        may_yet_be_filled = is_drop and incident.peak.key not in findings.ready_made
        has_had_its_grace = incident.raised < self._clock.closed_until
        return final or not may_yet_be_filled or has_had_its_grace

    def _refit_if_due(self, step: _Step) -> None:
        """The open interval is left out of the models, unless no more will come."""
        axis = self._axis
        until = axis.round_up(step.now) if step.final else axis.start(axis.number(step.now))
        if self._is_refitting_or_pruning or not self._is_due_for_fit(until, step.final):
            return
        self._refitter.start(step.selection, until, at_once=not self._judge.has_model)
        if self._refitter.finish_if_fitted(has_model=self._judge.has_model):  # it did not run in the background
            self._judge_and_tell(step)

    def _is_due_for_fit(self, until: int, final: bool) -> bool:
        if not self._judge.has_model:
            return final or self._refitter.may_try_again(until)
        # An exporter's silence may last for a week. Without a season, each day may be an incident.
        is_calm = all(one.exporter for one in self.standing.incidents) or self._judge.lacks_season
        return self._refitter.is_due(until, is_calm, self._axis, self._judge.lacks_networks)

    def _prune_if_due(self, now: int) -> None:
        if self._judge.has_model and not self._is_refitting_or_pruning:
            self._pruner.start_if_due(now)
        self._pruner.finish_if_planned()
