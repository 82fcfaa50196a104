"""Scoring incidents against truth labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hwdetect.arrays import Array, pick, run_starts
from hwdetect.clock import DAY, MINUTE, Span
from hwdetect.counts.spans import seconds_within
from hwdetect.counts.tables import ALL
from hwdetect.incidents.incident import Incident

BIN = 5 * MINUTE  # also how near an incident must come
BURST_SESSIONS = 20  # in one bin: what a rate can show
_ATTACK_PAUSE = 30 * MINUTE


@dataclass(frozen=True)
class Attack:
    """Sessions of one name, without a pause of over half an hour."""

    name: str
    start: int
    peak: int  # in one bin
    bins: Array  # the busy ones, or for an attack that has none, all
    services: frozenset[str]

    @property
    def is_burst(self) -> bool:
        """Whether a rate can show it."""
        return self.peak >= BURST_SESSIONS

    def meets(self, start: int, end: int, services: list[str]) -> bool:
        """Whether an incident is near it, on one of its services."""
        if start >= self.bins[-1] + 2 * BIN or end + BIN <= self.bins[0]:
            return False
        near = ((self.bins < end + BIN) & (self.bins + 2 * BIN > start)).any()
        return bool(near and (self.services.intersection(services) or (ALL in services and self.is_burst)))


def attacks_of(labels: Array, attack_names: list[str], service_names: list[str]) -> list[Attack]:
    """The attacks in a table of labels, in order of time."""
    labels = pick(labels, np.lexsort((labels["time"], labels["attack"])))
    attacks = []
    breaks = np.flatnonzero((np.diff(labels["attack"]) != 0) | (np.diff(labels["time"]) > _ATTACK_PAUSE)) + 1
    for rows in filter(len, np.split(labels, breaks)):
        starts = run_starts(rows["time"] // BIN)
        bins = rows["time"][starts] // BIN * BIN
        sizes = np.add.reduceat(rows["sessions"], starts)
        busy = bins[sizes >= BURST_SESSIONS]
        services = frozenset(service_names[number] for number in set(rows["service"].tolist()))
        name = attack_names[rows["attack"][0]]
        start = int(rows["time"][0])
        attacks.append(Attack(name, start, int(sizes.max()), busy if len(busy) else bins, services))
    return sorted(attacks, key=lambda attack: attack.start)


class Scorecard:
    """Rises matched to attacks, over the captured time in a span."""

    def __init__(
        self,
        incidents: list[Incident],
        labels: Array,
        attacks: list[Attack],
        names: list[str],
        captured: Array,
        span: Span,
    ) -> None:
        self.incidents = [i for i in incidents if i.side > 0 and i.end > span.start and i.start < span.end]
        self.attacks = attacks
        self._captured = captured
        self._span = span
        extents = [(incident.start, incident.end, incident.services) for incident in self.incidents]
        self.matches = [
            [self.incidents[n] for n, extent in enumerate(extents) if attack.meets(*extent)] for attack in attacks
        ]
        matched = {id(incident) for found in self.matches for incident in found}
        self.false_alarms = 0
        for incident, (start, end, services) in zip(self.incidents, extents, strict=True):
            near = labels["service"][(labels["time"] >= start - BIN) & (labels["time"] < end + BIN)]
            if id(incident) not in matched and not any(names[n] in services for n in set(near.tolist())):
                self.false_alarms += 1

    def delay(self, index: int) -> int | None:
        """Seconds from an attack's first session to the close of the interval that raised its alert."""
        raised = [incident.raised + incident.interval for incident in self.matches[index]]
        return max(min(raised) - self.attacks[index].start, 0) if raised else None

    def totals(self) -> dict[str, Any]:
        """The headline figures."""
        bursts = [index for index, attack in enumerate(self.attacks) if attack.is_burst]
        delays = [delay for index in bursts if (delay := self.delay(index)) is not None]
        first = max(self._span.start, self._captured[0, 0])
        last = min(self._span.end, self._captured[-1, 1])
        edges = np.arange(first // BIN * BIN, last + BIN, BIN)
        seconds = seconds_within(self._captured, edges)
        quiet = (seconds > 0) & ~np.isin(edges[:-1], np.concatenate([[], *(self.attacks[i].bins for i in bursts)]))
        alarmed = np.zeros(len(quiet), bool)
        for incident in self.incidents:
            alarmed |= (edges[1:] > incident.start) & (edges[:-1] < incident.end)
        count = len(self.incidents)
        days = float(seconds.sum()) / DAY
        return {
            "attacks": len(self.attacks),
            "attacks_found": sum(map(bool, self.matches)),
            "bursts": len(bursts),
            "bursts_found": len(delays),
            "incidents": count,
            "false_alarms": self.false_alarms,
            "precision": 1 - self.false_alarms / count if count else None,
            "false_alarms_per_day": self.false_alarms / days if days else None,
            "time_in_alarm": float(alarmed[quiet].mean()) if quiet.any() else None,
            "median_delay_seconds": float(np.median(delays)) if delays else None,
        }
