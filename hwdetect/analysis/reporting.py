"""Running the fitted models over the store: summary, incidents and points."""

import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from hwdetect.analysis.inventory import span_of
from hwdetect.clock import ALWAYS, Span, as_duration, format_duration, iso_time, spell_duration
from hwdetect.detection.bayes import after_normal, given_truth
from hwdetect.detection.monitor import JUDGED, LEARNING, Monitor, Verdicts
from hwdetect.detection.tuning import LEARNING_POINTS
from hwdetect.errors import log
from hwdetect.incidents.culprits import CulpritFinder
from hwdetect.incidents.evidence import evidence_for
from hwdetect.incidents.explanation import incident_row
from hwdetect.incidents.grouping import incidents_of
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark, marks_of
from hwdetect.incidents.talkers import Talkers
from hwdetect.models.model import Model
from hwdetect.options.general import Period
from hwdetect.options.judging import Rule
from hwdetect.series.catalog import Catalog


class Report:
    """The verdicts of some models between two times."""

    def __init__(self, catalog: Catalog, models: list[Model], rule: Rule, period: Period | None = None) -> None:
        period = period or Period()
        self.catalog = catalog
        self.models = models
        self.rule = rule
        self.zone = catalog.zone
        self._wanted = [(model.key, model.axis, catalog.extent(model.key, model.axis)) for model in models]
        self.newest = max(axis.start(numbers.stop) for _, axis, numbers in self._wanted)
        self.span = span_of(period, self.zone, self.newest)
        first = min(axis.start(numbers.start) for _, axis, numbers in self._wanted)
        self.extent = Span(max(first, self.span.start), min(self.newest, self.span.end))
        self.labelled = bool(catalog.traffic.attack_names)
        self._summaries: list[dict[str, Any]] | None = None
        self._marks: list[Mark] = []
        self.talkers = Talkers(catalog)
        self._ends = {key: min(axis.start(numbers.stop), self.span.end) for key, axis, numbers in self._wanted}
        if self.extent.start >= self.extent.end:
            log.warning(
                "No data lies in that time: it runs from %s to %s.",
                iso_time(first, self.zone),
                iso_time(self.newest, self.zone),
            )
        if (
            isinstance(period.since, str)
            and (back := as_duration(period.since))
            and (age := time.time() - self.newest) > back
        ):
            newest = iso_time(self.newest, self.zone)
            log.warning(
                "The data is stale: it ends %s ago, at %s, and --since counts from there.", spell_duration(age), newest
            )

    def verdicts(self, lines: bool = False) -> Iterator[tuple[Verdicts, slice]]:
        """Each series' verdicts up to --until, and which of them are from --since on. See `Monitor` for `lines`."""
        summaries = []
        marks = []
        wanted = self._wanted
        if self.span.end < ALWAYS.end:
            wanted = [
                (key, axis, numbers[: max(axis.number(self.span.end - 1) + 1 - numbers.start, 0)])
                for key, axis, numbers in wanted
            ]
        for model, series in zip(self.models, self.catalog.load(wanted), strict=True):
            verdicts = Monitor(model, self.rule, lines).advance(series, self.talkers.clients_of(model.key))
            shown = slice(series.position(self.span.start), None)
            summaries.append(self._summary(verdicts, shown))
            marks += marks_of(verdicts)
            yield verdicts, shown
        self._summaries = summaries
        self._marks = marks

    def each(self, view: Callable[[Verdicts, slice], Any], lines: bool = False) -> list[Any]:
        """Something of each series, taken in the same pass as the summary and incidents."""
        return [view(verdicts, shown) for verdicts, shown in self.verdicts(lines)]

    def _summary(self, verdicts: Verdicts, shown: slice) -> dict[str, Any]:
        model = verdicts.model
        judged = verdicts.state[shown] == JUDGED
        alert = verdicts.alert[shown] != 0
        row = {"service": model.service, "metric": model.metric, "model": model.kind}
        row |= {"interval": format_duration(model.axis.interval)}
        counts = {
            "points": int(judged.sum()),
            "anomalies": int(alert.sum()),
            "learning": int((verdicts.state[shown] == LEARNING).sum()),
        }
        attack = verdicts.series.attacks > 0
        labelled = attack.any() or (self.labelled and self.catalog.is_traffic(model.key))
        return (
            row
            | counts
            | after_normal(alert, judged)
            | (given_truth(alert[judged], attack[shown][judged]) if labelled else {})
        )

    @property
    def summaries(self) -> list[dict[str, Any]]:
        """A row for each series."""
        if self._summaries is None:
            self.each(lambda verdicts, shown: None)
        return self._summaries or []

    @cached_property
    def _all_incidents(self) -> list[Incident]:
        found = incidents_of(self._marks if self.summaries else [], CulpritFinder(self.talkers))
        return [incident for incident in found if incident.end > self.span.start]

    @cached_property
    def incidents(self) -> list[Incident]:
        """Those that reach into the time asked for and are severe enough, whole, in order of start."""
        return [incident for incident in self._all_incidents if incident.severity >= self.rule.least_severity]

    @property
    def too_mild(self) -> int:
        """How many incidents --min-severity leaves out."""
        return len(self._all_incidents) - len(self.incidents)

    @property
    def worst_first(self) -> list[Incident]:
        """The incidents by severity, and then by score."""
        return sorted(self.incidents, key=lambda incident: (-incident.severity, -incident.score))

    def outcome(self, incident: Incident) -> str:
        """How an incident stands where its data ends."""
        return incident.outcome(self._ends[incident.peak.key])

    @property
    def found_anomaly(self) -> bool:
        """Whether there is anything to look into."""
        return bool(self.incidents)

    def explained(self, incidents: list[Incident]) -> list[dict[str, Any]]:
        """Rows for incidents, with their evidence."""
        return [incident_row(one, evidence_for(one, self.talkers), self.outcome(one)) for one in incidents]

    def notes(self) -> list[str]:
        """What the models cannot yet judge, and for how long."""
        lacking = (model.facts.get("learning") for model in self.models if model.metric in ("sessions", "value"))
        notes = [
            f"When fitted, it was still learning {season}. Fit again once it has that."
            for season in dict.fromkeys(lacking)
            if season
        ]
        waiting = [
            (m, row["learning"])
            for m, row in zip(self.models, self.summaries, strict=True)
            if row["learning"] and not row["points"]
        ]
        if waiting:
            model, seen = waiting[0]
            more = spell_duration(
                max((2 * max(model.periods) if model.classic else LEARNING_POINTS) - seen, 1) * model.axis.interval
            )
            notes.append(
                f"{len(waiting)} series are still learning their bands, for about {more} more, and judge nothing yet."
            )
        return notes
