"""Alerts against the store's labels."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hwdetect.analysis.inventory import When
from hwdetect.analysis.reporting import Report
from hwdetect.arrays import pick
from hwdetect.clock import Span, iso_time
from hwdetect.counts.tables import ALL
from hwdetect.detection.rule import Rule
from hwdetect.errors import HwdetectError
from hwdetect.incidents.evidence import RISES, evidence_for
from hwdetect.incidents.scoring import BURST_SESSIONS, Scorecard, attacks_of
from hwdetect.models.model import Model
from hwdetect.series.catalog import Catalog
from hwdetect.table import Table

_KS = (3, 4, 5, 6, 8, 12, 20)
_TOTALS = """attacks attacks_found bursts bursts_found incidents false_alarms precision false_alarms_per_day
    time_in_alarm median_delay_seconds"""
_BRIEF = """bursts bursts_found=found incidents precision false_alarms_per_day=false/day time_in_alarm=in-alarm
    median_delay_seconds=delay(s)"""


class AlertScores:
    """Scores over the time after training, or over all of it if nothing was held back."""

    def __init__(self, catalog: Catalog, models: list[Model], rule: Rule, since: When, until: When) -> None:
        models, traffic = [model for model in models if catalog.is_traffic(model.key)], catalog.traffic
        if not (traffic.attack_names and models):
            raise HwdetectError("The store has no attack labels to score alerts against. Ingest a truth list.")
        self._catalog, self._models, self._rule = catalog, models, replace(rule, direction="up")
        self._report = Report(catalog, models, self._rule, since, until)
        self._span, main = self._report.extent, models[0]
        trained = main.axis.start(main.end + main.facts["lead"])
        if since is None and trained < self._span.end:
            self._span = Span(trained, self._span.end)
        self._labels, watched = traffic.labels(self._span), {model.service for model in models}
        if ALL not in watched:
            self._labels = pick(
                self._labels, np.isin(self._labels["service"], [traffic.numbers[name] for name in watched])
            )
        self._attacks = attacks_of(self._labels, traffic.attack_names, traffic.names)

    def _card_of(self, report: Report) -> Scorecard:
        traffic = self._catalog.traffic
        return Scorecard(
            report.incidents, self._labels, self._attacks, traffic.names, traffic.coverage(ALL, "sessions"), self._span
        )

    @cached_property
    def _card(self) -> Scorecard:
        return self._card_of(self._report)

    def alerts(self) -> Table:
        """The headline figures."""
        title = f"Rises against the labels, from {iso_time(self._span.start, self._catalog.zone)}"
        table = Table.of_rows(
            f"start end {_TOTALS}", [self._card.totals() | self._span._asdict()], self._catalog.zone, _BRIEF, title
        )
        return replace(
            table, notes=[f"A burst is an attack with {BURST_SESSIONS} sessions or more in some five minutes."]
        )

    def tradeoff(self) -> Table:
        """The same as k varies."""
        reports = (Report(self._catalog, self._models, replace(self._rule, k=k)) for k in _KS)
        rows = [self._card_of(report).totals() | {"k": k} for k, report in zip(_KS, reports, strict=True)]
        return Table.of_rows(f"k {_TOTALS}", rows, brief=f"k {_BRIEF}", title="The trade-off as k varies")

    def attacks(self) -> Table:
        """By name, with those that no rate can show."""
        rows: list[dict[str, Any]] = []
        for name in sorted({attack.name for attack in self._attacks}):
            own = [(attack, self._card.delay(n)) for n, attack in enumerate(self._attacks) if attack.name == name]
            bursts, delays = (
                [delay for attack, delay in own if attack.is_burst],
                [delay for _, delay in own if delay is not None],
            )
            row: dict[str, Any] = {
                "attack": name,
                "attacks": len(own),
                "attacks_found": len(delays),
                "bursts": len(bursts),
            }
            row |= {
                "bursts_found": len(bursts) - bursts.count(None),
                "peak_sessions": max(attack.peak for attack, _ in own),
            }
            rows.append(
                row
                | {
                    "median_delay_seconds": float(np.median(delays)) if delays else None,
                    "rate_can_show": int(bool(bursts)),
                }
            )
        columns = "attack attacks attacks_found bursts bursts_found peak_sessions median_delay_seconds rate_can_show"
        brief = """attack attacks attacks_found=found bursts bursts_found=found peak_sessions=peak
            median_delay_seconds=delay(s)"""
        table = Table.of_rows(columns, rows, brief=brief, title="Attacks by name")
        if hidden := [row["attack"] for row in rows if not row["rate_can_show"]]:
            table.notes.append(
                f"No rate can show these, which never reach {BURST_SESSIONS} sessions in five minutes: "
                f"{', '.join(hidden)}."
            )
        return table

    def kinds(self) -> Table:
        """The kind that each incident was given, against the largest attack in it."""
        largest: dict[int, str] = {}
        for attack, incidents in sorted(
            zip(self._attacks, self._card.matches, strict=True), key=lambda pair: pair[0].peak
        ):
            largest |= {id(incident): attack.name for incident in incidents}
        counts: dict[str, Counter[str]] = {}
        for incident in self._card.incidents:
            kind = evidence_for(incident, self._report.talkers).kind.replace(" ", "_")
            counts.setdefault(largest.get(id(incident), "(none)"), Counter())[kind] += 1
        kinds = [kind.replace(" ", "_") for kind in RISES]
        rows = [{"attack": name, **{kind: counts[name][kind] for kind in kinds}} for name in sorted(counts)]
        return Table.of_rows(f"attack {' '.join(kinds)}", rows, title="Kinds against labels")
