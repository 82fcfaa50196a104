"""Alerts against the store's labels."""

from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from hwdetect.analysis import Row
from hwdetect.analysis.report import Report
from hwdetect.arrays import pick
from hwdetect.clock import Span
from hwdetect.counts.tables import ALL
from hwdetect.errors import HwdetectError
from hwdetect.incidents.evidence import RISES, evidence_for
from hwdetect.incidents.scorecard import Scorecard, attacks_of
from hwdetect.models.model import Model
from hwdetect.options.general import Period
from hwdetect.options.rule import Rule
from hwdetect.series.catalog import Catalog

_KS = (3, 4, 5, 6, 8, 12, 20)


class AlertScores:
    """Scores over the time after training, or over all of it if nothing was held back."""

    def __init__(self, catalog: Catalog, models: list[Model], rule: Rule, period: Period) -> None:
        models = [model for model in models if catalog.is_traffic(model.key)]
        traffic = catalog.traffic
        if not (traffic.attack_names and models):
            raise HwdetectError("The store has no attack labels to score alerts against. Ingest a truth list.")
        self._catalog = catalog
        self._models = models
        self._rule = replace(rule, direction="up")
        self._report = Report(catalog, models, self._rule, period)
        self.span = self._report.extent
        main = models[0]
        trained = main.axis.start(main.end + main.facts["lead"])
        if period.since is None and trained < self.span.end:
            self.span = Span(trained, self.span.end)
        self._labels = traffic.labels(self.span)
        watched = {model.service for model in models}
        if ALL not in watched:
            numbers = [traffic.numbers[name] for name in watched]
            self._labels = pick(self._labels, np.isin(self._labels["service"], numbers))
        self._attacks = attacks_of(self._labels, traffic.attack_names, traffic.names)

    def _card_of(self, report: Report) -> Scorecard:
        traffic = self._catalog.traffic
        covered = traffic.coverage(ALL, "sessions")
        return Scorecard(report.incidents, self._labels, self._attacks, traffic.names, covered, self.span)

    @cached_property
    def _card(self) -> Scorecard:
        return self._card_of(self._report)

    def alerts(self) -> list[Row]:
        """The headline figures."""
        return [self._card.totals() | self.span._asdict()]

    def tradeoff(self) -> list[Row]:
        """The same as k varies."""
        reports = (Report(self._catalog, self._models, replace(self._rule, k=k, overrides={})) for k in _KS)
        return [self._card_of(report).totals() | {"k": k} for k, report in zip(_KS, reports, strict=True)]

    def attacks(self) -> list[Row]:
        return [*map(self._attack_row, sorted({attack.name for attack in self._attacks}))]

    def _attack_row(self, name: str) -> Row:
        own = [(attack, self._card.delay(n)) for n, attack in enumerate(self._attacks) if attack.name == name]
        bursts = [delay for attack, delay in own if attack.is_burst]
        delays = [delay for _, delay in own if delay is not None]
        return {
            "attack": name,
            "attacks": len(own),
            "attacks_found": len(delays),
            "bursts": len(bursts),
            "bursts_found": len(bursts) - bursts.count(None),
            "peak_sessions": max(attack.peak for attack, _ in own),
            "median_delay_seconds": float(np.median(delays)) if delays else None,
            "rate_can_show": int(bool(bursts)),
        }

    def kinds(self) -> list[Row]:
        """The kind that each incident was given, against the largest attack in it."""
        largest: dict[int, str] = {}
        matches = zip(self._attacks, self._card.matches, strict=True)
        for attack, incidents in sorted(matches, key=lambda match: match[0].peak):
            largest |= {id(incident): attack.name for incident in incidents}
        counts: dict[str, Counter[str]] = {}
        for incident in self._card.incidents:
            kind = evidence_for(incident, self._report.talkers).kind.replace(" ", "_")
            counts.setdefault(largest.get(id(incident), "(none)"), Counter())[kind] += 1
        kinds = [kind.replace(" ", "_") for kind in RISES]
        return [{"attack": name, **{kind: counts[name][kind] for kind in kinds}} for name in sorted(counts)]
