"""Pruning: the state of the detector and the incidents so far take the place of old counts."""

import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from hwdetect.arrays import Array
from hwdetect.clock import DAY, HOUR, WEEK, Span, iso_time
from hwdetect.detection.tuning import TUNING
from hwdetect.errors import HwdetectError, log
from hwdetect.incidents.evidence import evidence_if_possible
from hwdetect.incidents.outcomes import warn_of_rows_ahead
from hwdetect.incidents.quantities import counted
from hwdetect.incidents.talkers import Talkers
from hwdetect.models.model import NEWCOMER, Model
from hwdetect.models.model_choice import TooLittleHistoryError
from hwdetect.models.training import fit_models
from hwdetect.options.commands import Options
from hwdetect.options.fit import FitOptions
from hwdetect.options.general import Selection, Training
from hwdetect.options.rule import FILTERS, Rule
from hwdetect.replay.checkpoints import State, packed
from hwdetect.replay.replay import BEGINNING, Replay, base_state, basis_of, catalog_after
from hwdetect.replay.saved_incidents import Archived, archive
from hwdetect.replay.stored_models import all_stored, with_newcomers
from hwdetect.series.catalog import Catalog
from hwdetect.store import Store, checkpoints, pruning, sources
from hwdetect.store.database import BOOKMARK
from hwdetect.store.fullness import Fullness
from hwdetect.store.present import present

_HABITS_REACH = 2 * TUNING.memory + DAY  # two sightings, each at most the longest absence before the next
_SHOWS_LIFE = 3 * WEEK  # some rows on most days of so long are more than a few
_LONG_WEEKEND = 4 * DAY  # thin data for up to so long is not worth a warning


class KeepsTooLittleError(HwdetectError):
    """Next to nothing lies in the last days of the time that a prune would keep."""


class Plan(NamedTuple):
    """What a prune drops, and what it keeps in its place."""

    dropped: Span
    hours: Array  # all in which the store has any data
    now: int
    zone: str
    rule: Rule
    change: int  # it holds for the data as of this change,
    basis: str  # and the models, mutes and windows of this digest
    state: State  # from which replays then start
    incidents: Sequence[Archived] = ()
    spared_hours: Collection[int] = ()

    def in_words(self, done: bool) -> str:
        start, end, now = (iso_time(one, self.zone) for one in (*self.dropped, self.now))
        share = f"{(self.hours < self.dropped.end).sum():,} of the {len(self.hours):,} hours that have any"
        drop, keep = ("Dropped", "kept") if done else ("Would drop", "keep")
        return (
            f"{drop} the counts before {end}, which are {share}, "
            f"and {keep} {counted(len(self.incidents), 'incident')} of that time. The data ran from {start} to {now}."
        )


def _spared_hours(replay: Replay) -> set[int]:
    """Those whose talkers are still needed: for the usual traffic of open incidents, and for habits that may form."""
    spans = [Span(replay.time - HOUR, replay.time)]
    spans += [Span(incident.start - HOUR, incident.end) for incident in replay.triage.live]
    for position in replay.positions.values():
        spans += [span for span in position.monitor.sightings() if span.start > replay.time - _HABITS_REACH]
    return {hour for span in spans for hour in range(span.start // HOUR * HOUR, span.end, HOUR)}


def _is_live(fullness: Fullness, keep: int) -> bool:
    """Whether data has kept coming up to today, by the machine's clock. Time has then passed, however thin that is."""
    today = int(time.time())
    return fullness.is_steady_in(Span(today - max(keep, _SHOWS_LIFE), today))


def _sure_end(fullness: Fullness, end: int, keep: int) -> int:
    """The time that a prune counts back from: where the data ends, or where it thins out before that."""
    if _is_live(fullness, keep) or not (fullness.hours < end - keep).any():
        return end
    thins_out = fullness.last_full_hour(before=end - keep, keep=keep) + HOUR
    return end if end - thins_out <= HOUR else thins_out  # the last hour is still filling


def _say_why_it_stops_short(thin: Span, zone: str, drops_any: bool) -> None:
    start, end = (iso_time(one, zone) for one in thin)
    cause = f"the data from {start} to {end} is far thinner than before"
    advice = (
        "If its newest rows are misdated, `hwdetect forget` their file. "
        "If they are right, prune again when more has come, or forget the old files."
    )
    if not drops_any:
        raise KeepsTooLittleError(f"Nothing was dropped: {cause}. {advice}")
    log.warning("--keep counts back from %s, since %s. %s", start, cause, advice)


def _models(catalog: Catalog, held: list[Model]) -> list[Model]:
    """The stored models. Without any, default ones find the incidents that a later fit could no longer see."""
    if held:
        judged = {model.service for model in with_newcomers(held, catalog)} - {NEWCOMER}
        if others := [name for name in catalog.services if name not in judged]:
            unfitted = counted(len(others), "service")
            log.warning("No incident is kept for %s without a model, such as %s.", unfitted, others[0])
        return held
    try:
        return fit_models(catalog, Selection(), Training(), FitOptions())
    except TooLittleHistoryError:
        return []


def _with_what_was_learned(store: Store, plan: Plan, base: State) -> Plan | None:
    """Add the incidents of the time that goes, and the detector's state at its end."""
    cut = plan.dropped.end
    held = all_stored(store)
    catalog = catalog_after(store, base, held)
    models = _models(catalog, held)
    if not models:
        return plan
    # A long interval that holds the cut is yet to be judged, so its counts stay.
    end = min(model.axis.start(model.axis.number(cut)) for model in models) // HOUR * HOUR
    if end <= plan.dropped.start:
        return None
    replay = Replay.of_store(catalog, models, Selection(), plan.rule, base)
    closed = replay.advance(catalog, cut)
    talkers = Talkers(catalog)
    return plan._replace(
        dropped=Span(plan.dropped.start, end),
        state=replay.state(),
        incidents=[Archived(incident, evidence_if_possible(incident, talkers)) for incident in closed],
        spared_hours=_spared_hours(replay),
    )


def rule_for_prune(store: Store, options: Options) -> Rule:
    """That of the last `watch`, so that incidents stay as they were told; but for what the user sets for `prune`."""
    with store.reading():
        watched = store.setting(BOOKMARK, {}).get("rule", {})
    own = vars(options[Rule])
    default = vars(Rule())
    left_open = {name for name in own if own[name] == default[name]} - options.given - set(FILTERS)
    return replace(options[Rule], **{name: value for name, value in watched.items() if name in left_open})


def plan_prune(store: Store, keep: int, rule: Rule) -> Plan | None:
    """For the counts that are some seconds older than the present; None if there are none. It changes nothing."""
    with store.reading():
        now = present(store)
        zone = store.zone()
        warn_of_rows_ahead(now, HOUR, zone)
        base = base_state(store)
        horizon = pruning.horizon(store)
        first = sources.first_second(store, horizon)
        if first is None:
            return None
        start = max(base.time, horizon, first)
        end = min(now.data_end, int(time.time()))  # no data that is dated in the future makes other data old
        if end - keep <= start:  # which spares the weighing of every hour
            return None
        fullness = Fullness(store, Span(horizon, end))
        sure_end = _sure_end(fullness, end, keep)
        cut = (sure_end - keep) // HOUR * HOUR
        if end - sure_end > _LONG_WEEKEND:
            _say_why_it_stops_short(Span(sure_end, end), zone, drops_any=cut > start)
        if cut <= start:
            return None

        plan = Plan(
            dropped=Span(max(first, horizon), cut),
            hours=fullness.hours,
            now=now.data_end,
            zone=zone,
            rule=rule,
            change=checkpoints.last_change(store),
            basis=basis_of(store, Selection(), rule),
            state=BEGINNING._replace(time=cut),
        )
        return _with_what_was_learned(store, plan, base)


def carry_out(store: Store, plan: Plan) -> None:
    """All is one transaction. It says what it has done, before anything else can fail."""
    with store.writing():
        has_changed = checkpoints.changed_from(store, plan.change) < plan.state.time
        was_pruned = pruning.horizon(store) > plan.dropped.start
        if has_changed or was_pruned or basis_of(store, Selection(), plan.rule) != plan.basis:
            raise HwdetectError(
                "Nothing was dropped: another process changed the data, models or mutes meanwhile. Prune again."
            )
        for one in plan.incidents:
            archive(store, one)
        checkpoints.set_base(store, packed(plan.state, checkpoints.BASE))
        pruning.drop_before(store, plan.dropped.end, plan.spared_hours)
        store.set(pruning.RULE, vars(plan.rule))
    log.info("%s", plan.in_words(done=True))
