"""Joining alerts into incidents, across time and across services."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hwdetect.clock import HOUR
from hwdetect.detection.monitor import BANDS, Verdicts
from hwdetect.detection.tuning import pause
from hwdetect.series.series import ALL, PERSISTENCE


class Mark(NamedTuple):
    """An alert on one point, or (with `alert` false) a point that keeps an incident open."""

    time: int
    end: int
    since: int
    service: str
    metric: str
    interval: int
    side: int
    alert: bool
    score: float
    observed: float
    expected: float
    bound: float
    band: str


def marks_of(verdicts: Verdicts) -> list[Mark]:
    """The marks of one series."""
    series, at = verdicts.series, np.flatnonzero(verdicts.alert | verdicts.holding)
    alert = verdicts.alert[at]
    side = np.where(alert != 0, alert, verdicts.holding[at])
    bound = np.where(side > 0, verdicts.upper[at], verdicts.lower[at])
    columns = {
        "time": series.edges[at],
        "end": series.edges[at + 1],
        "since": np.where(alert != 0, verdicts.since[at], series.edges[at]),
        "side": side,
        "alert": alert != 0,
        "score": verdicts.score[at],
        "observed": series.values[at],
        "expected": verdicts.expected[at],
        "bound": bound,
        "band": np.array(BANDS)[verdicts.band[at]],
    }
    shared: dict[str, Any] = {"service": series.service, "metric": series.metric, "interval": series.axis.interval}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [Mark(**shared, **dict(zip(columns, row, strict=True))) for row in rows]


@dataclass
class Incident:
    """Alerts in one direction that follow closely on one another."""

    start: int
    end: int
    raised: int
    side: int
    closes: int  # a later alert than this is another incident
    marks: list[Mark] = field(default_factory=list)
    named: set[str] = field(default_factory=set)

    @property
    def direction(self) -> str:
        """`up` or `down`."""
        return "up" if self.side > 0 else "down"

    @property
    def score(self) -> float:
        """Its highest."""
        return max(mark.score for mark in self.marks if mark.alert)

    @property
    def services(self) -> list[str]:
        """By the summed scores of their rates. `all` is named only if no service shows it alone."""
        totals: dict[str, list[float]] = {}
        for mark in self.marks:
            if mark.alert:
                totals.setdefault(mark.service, [0, 0])[mark.metric == PERSISTENCE] -= mark.score
        ranked = sorted(totals, key=lambda name: (totals[name], name))
        return [name for name in ranked if name != ALL] or [ALL]

    @property
    def peak(self) -> Mark:
        """The furthest departure of its first service, in the plainest metric that shows one."""
        service = self.services[0]
        own = [mark for mark in self.marks if mark.alert and mark.service == service]
        metric = min(own, key=lambda m: (m.metric == PERSISTENCE, m.metric != "sessions", -m.score)).metric
        return max((m for m in own if m.metric == metric), key=lambda m: abs(m.observed - m.expected))

    def takes(self, mark: Mark) -> bool:
        """Whether a mark belongs here. An outage can last days, so it takes in new services only at first."""
        if mark.side != self.side or mark.since > self.closes:
            return False
        if max(mark.interval, HOUR) != max(self.marks[0].interval, HOUR):
            return False
        early = mark.since <= self.start + max(HOUR, pause(mark.interval))
        return mark.service in self.named or (mark.alert and (self.side > 0 or early))

    def add(self, mark: Mark) -> None:
        """Extend it by a mark."""
        self.marks.append(mark)
        self.named.add(mark.service)
        self.start, self.end = min(self.start, mark.since), max(self.end, mark.end)
        self.closes = max(self.closes, mark.end + pause(mark.interval))


def incidents_of(marks: Iterable[Mark]) -> list[Incident]:
    """In the order in which they were raised."""
    incidents: list[Incident] = []
    live: list[Incident] = []
    for mark in sorted(marks, key=lambda m: (m.time, m.service, m.metric)):
        homes = [incident for incident in live if incident.takes(mark)]
        if homes:
            max(homes, key=lambda incident: mark.service in incident.named).add(mark)
        elif mark.alert:
            incidents.append(new := Incident(mark.since, mark.end, mark.time, mark.side, mark.end))
            new.add(mark)
            live = [*(incident for incident in live if incident.closes >= mark.since), new]
    return incidents
