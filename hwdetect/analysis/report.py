"""Running the fitted models over the store: summary, incidents and points."""

import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from hwdetect.analysis.inventory import span_of
from hwdetect.analysis.stray_warnings import strays_of, warn_of_strays
from hwdetect.clock import ALWAYS, Span, as_duration, iso_time, spell_duration
from hwdetect.detection.bayes import summary_of
from hwdetect.detection.tuning import LEARNING_POINTS
from hwdetect.detection.verdicts import Verdicts
from hwdetect.errors import log
from hwdetect.incidents.evidence import Evidence, evidence_for
from hwdetect.incidents.explanation import incident_row
from hwdetect.incidents.exporter_changes import changes_in, note_of
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.outcomes import is_severe, is_watched, outcome_of, warn_of_rows_ahead
from hwdetect.incidents.quantities import counted, listed
from hwdetect.incidents.recurring_jobs import Suggestion, suggestions
from hwdetect.incidents.talkers import Talkers
from hwdetect.incidents.triage import Triage
from hwdetect.models.model import Model
from hwdetect.options.general import Period
from hwdetect.options.rule import FILTERS, Rule
from hwdetect.replay.checkpoints import State
from hwdetect.replay.replay import BEGINNING, Replay
from hwdetect.replay.saved_incidents import Archived, archived
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import Key
from hwdetect.store import pruning, watch_runs
from hwdetect.store.mutes import mutes

_NOTED_CHANGES = 5


def newest_of(catalog: Catalog, models: list[Model]) -> int:
    """When the last interval of some models' series ends, misdated rows aside."""
    extents = {(model.axis, catalog.extent(model.key, model.axis)) for model in models}
    ends = [(axis.start(numbers.stop), axis) for axis, numbers in extents if numbers]
    if catalog.present.ahead:
        return max((min(end, axis.round_up(catalog.present.time)) for end, axis in ends), default=ALWAYS.start)
    return max((end for end, _ in ends), default=ALWAYS.start)


class Report:
    """The verdicts of some models between two times. They are run from a `state` that lies before both."""

    def __init__(
        self,
        catalog: Catalog,
        models: list[Model],
        rule: Rule,
        period: Period | None = None,
        state: State = BEGINNING,
        with_muted: bool = False,
    ) -> None:
        period = period or Period()
        self.catalog = catalog
        self.models = models
        self.rule = rule
        self.zone = catalog.zone
        self.labelled = bool(catalog.traffic.attack_names)
        self.talkers = Talkers(catalog)
        self.keeps_store = True  # whether it will still be there for a command that the report suggests
        self._state = state
        self._with_muted = with_muted
        extents = {model.key: (model.axis, catalog.extent(model.key, model.axis)) for model in models}
        self.newest = max(newest_of(catalog, models), state.time)
        self.span = span_of(period, self.zone, self.newest)
        first = min((axis.start(numbers.start) for axis, numbers in extents.values() if numbers), default=self.newest)
        self.extent = Span(max(first, state.time, self.span.start), min(self.newest, self.span.end))
        self._stops = {
            key: min(numbers.stop, axis.number(self._judged_until(key) - 1) + 1)
            for key, (axis, numbers) in extents.items()
        }
        self._axes = {model.key: model.axis for model in models}
        self._summaries: list[dict[str, Any]] | None = None
        self._marks: list[Mark] = []
        self._warn_of_time(period, first)
        if self.span.start < catalog.horizon:
            self._say_what_cannot_reach_pruned_time()

    def _say_what_cannot_reach_pruned_time(self) -> None:
        default = vars(Rule())
        then = default | self.catalog.store.setting(pruning.RULE, {})
        flags = {one.field: one.flag for one in Rule.options()} | {"overrides": "the configuration file's tables"}
        now = vars(self.rule)
        differing = [flags[name] for name in flags if name not in FILTERS and now[name] != then[name]]
        if then["direction"] not in ("both", self.rule.direction):
            differing.append(flags["direction"])
        if differing:
            horizon = iso_time(self.catalog.horizon, self.zone)
            log.warning(
                "The time before %s is pruned, so its incidents stay as they were judged then. "
                "This report differs from that in %s, which cannot reach it.",
                horizon,
                listed(differing),
            )

    def _judged_until(self, key: Key) -> int:
        """Traffic that is dated ahead of the present waits. Every point of a ready-made series is judged."""
        return min(self.span.end, self.catalog.present.time) if self.catalog.is_traffic(key) else self.span.end

    def _warn_of_time(self, period: Period, first: int) -> None:
        newest = iso_time(self.newest, self.zone)
        if ALWAYS.start < self.newest <= self.catalog.horizon:
            log.warning("The counts of these series have all been pruned, with the time before %s.", newest)
        elif self.extent.start >= self.extent.end:
            log.warning("No data lies in that time: it runs from %s to %s.", iso_time(first, self.zone), newest)
        finest = min((model.axis.interval for model in self.models), default=0)
        warn_of_rows_ahead(self.catalog.present, finest, self.zone)
        back = as_duration(period.since) if isinstance(period.since, str) else None
        if back and (age := time.time() - self.newest) > back:
            log.warning(
                "The data is stale: it ends %s ago, at %s, and --since counts from there.", spell_duration(age), newest
            )

    def verdicts(self, lines: bool = False) -> Iterator[tuple[Verdicts, slice]]:
        """Each series' verdicts up to --until, and which of them are from --since on. See `Monitor` for `lines`."""
        summaries = []
        marks = []
        replay = Replay(self.catalog, self.models, self.rule, self._state, lines)
        for _, judged, own_marks in replay.run(self.talkers, self._stops):
            verdicts = judged.verdicts()
            shown = slice(verdicts.series.position(self.span.start), None)
            is_traffic = self.catalog.is_traffic(verdicts.model.key)
            labelled = self.labelled if is_traffic else verdicts.series.attacks[shown].any()
            summaries.append(summary_of(verdicts, shown, bool(labelled)))
            marks += own_marks
            yield verdicts, shown
        if self._summaries is None:
            warn_of_strays(replay, strays_of(replay, self.span.start), self.zone)
        self._summaries = summaries
        self._marks = marks

    def each(self, view: Callable[[Verdicts, slice], Any], lines: bool = False) -> list[Any]:
        """Something of each series, taken in the same pass as the summary and incidents."""
        return [view(verdicts, shown) for verdicts, shown in self.verdicts(lines)]

    @property
    def summaries(self) -> list[dict[str, Any]]:
        """A row for each series."""
        if self._summaries is None:
            self.each(lambda verdicts, shown: None)
        return self._summaries or []

    @cached_property
    def _archived(self) -> dict[int, Archived]:
        """The incidents of pruned time, by their identity in memory."""
        return {id(past.incident): past for past in archived(self.catalog.store, self.span)}

    @cached_property
    def _all_incidents(self) -> list[Incident]:
        marks = self._marks if self.summaries else []
        triage = Triage(self._state.live)
        closed = triage.add(marks, self.rule, mutes(self.catalog.store), self.talkers)
        found = [
            incident
            for incident in [*(past.incident for past in self._archived.values()), *closed, *triage.live]
            if incident.end > self.span.start
            and incident.start < self.span.end
            and incident.shows_in(self._stops.keys())
            and is_watched(incident, self.rule, self.catalog)
        ]
        return sorted(found, key=lambda one: (one.start, one.raised, one.end, sorted(one.traces)))

    @cached_property
    def incidents(self) -> list[Incident]:
        """Those that reach into the time asked for and are severe enough, whole, in order of start."""
        shown = (incident for incident in self._all_incidents if self._with_muted or not incident.muted)
        return [incident for incident in shown if is_severe(incident, self.rule, self.catalog)]

    @property
    def muted(self) -> int:
        """How many incidents mutes excuse."""
        return sum(bool(incident.muted) for incident in self._all_incidents)

    @property
    def too_mild(self) -> int:
        """How many incidents --min-severity leaves out."""
        return len(self._all_incidents) - len(self.incidents) - (0 if self._with_muted else self.muted)

    @property
    def worst_first(self) -> list[Incident]:
        """The incidents by severity, then by impact, and then by score."""
        return sorted(self.incidents, key=lambda one: (-one.severity, -(one.impact or 0), -one.score))

    def outcome(self, incident: Incident) -> str:
        """How an incident stands where its data ends."""
        if id(incident) in self._archived:
            return incident.outcome(ALWAYS.end)
        return outcome_of(incident, self.catalog, self._axes, self.span.end)

    @property
    def found_anomaly(self) -> bool:
        """Whether there is anything to look into."""
        return any(not incident.muted for incident in self.incidents)

    def evidence(self, incident: Incident) -> Evidence:
        """Who was behind one of its incidents."""
        past = self._archived.get(id(incident))
        return past.evidence if past else evidence_for(incident, self.talkers)

    def explained(self, incidents: list[Incident]) -> list[dict[str, Any]]:
        return [incident_row(one, self.evidence(one), self.outcome(one)) for one in incidents]

    def notes(self) -> list[str]:
        """What the models cannot yet judge, and for how long; and what has changed among the exporters."""
        lacking = (model.facts.get("learning") for model in self.models if model.metric in ("sessions", "value"))
        advice = "`watch` fits" if watch_runs.has_been_watched(self.catalog.store) else "Fit"
        notes = [
            f"When fitted, it was still learning {season}. {advice} again once it has that."
            for season in dict.fromkeys(lacking)
            if season
        ]
        changes = sorted(changes_in(self.catalog.store, self.extent))
        notes += [note_of(change, self.zone) for change in changes[-_NOTED_CHANGES:]]
        if len(changes) > _NOTED_CHANGES:
            notes.append(f"The exporters had {counted(len(changes) - _NOTED_CHANGES, 'more change')} before those.")
        rows = zip(self.models, self.summaries, strict=True)
        if waiting := [(model, row["learning"]) for model, row in rows if row["learning"] and not row["points"]]:
            model, seen = waiting[0]
            needed = 2 * max(model.periods) if model.classic else LEARNING_POINTS
            more = spell_duration(max(needed - seen, 1) * model.axis.interval)
            notes.append(
                f"{len(waiting)} series are still learning their bands, for about {more} more, and judge nothing yet."
            )
        return notes

    def suggestions(self) -> list[Suggestion]:
        return suggestions(self.incidents, self.evidence, self.catalog.store.path) if self.keeps_store else []
