"""An incident: the marks of one cause, summed up for each series that shows it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

from hwdetect.clock import MINUTE
from hwdetect.counts.tables import ALL, is_network, other_side
from hwdetect.detection.tuning import ACCEPT_AFTER, LULL
from hwdetect.incidents.extra import ACKNOWLEDGING, DECISIVE
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.severity import Severity
from hwdetect.incidents.talkers import Party
from hwdetect.series.series import OF_ONE_HOST, Key

ENDED = "ended"
ONGOING = "ongoing"
NEW_LEVEL = "new level"
_NOTICEABLE = 5  # counts: the rest of the traffic must have been this much for its loss to mean anything
STANDS_OUT = 5  # times the forecast
_LASTING = 30 * MINUTE
# With no more than this share of its forecast, a series that has paged is still down. Streams take long to resume.
_LEFT = {"packets": 0.1, "bytes": 0.1}
_LEFT_OTHERWISE = 0.5
_BOTH_WAYS = 3  # a service counts both directions, and so has up to about twice what one side of a network has
_BULK = 1e6  # bytes a session


class _Standing(IntEnum):
    """How well a series shows an incident, best first."""

    SERVICE = 0
    NETWORKS_SESSIONS = 1
    NETWORKS_BYTES = 2  # these may be the replies
    ACKNOWLEDGEMENTS = 3
    ONE_CLIENT = 4  # a service without a rise in its rates


def _highest(impacts: Iterable[float | None]) -> float | None:
    return max((impact for impact in impacts if impact is not None), default=None)


class Part(NamedTuple):
    """One series' share in an incident."""

    peak: Mark  # its furthest alert
    last: Mark
    highest_score: float = 0.0
    total_score: float = 0.0
    excess: float = 0.0
    base: float = 0.0  # see `Mark.base`
    seconds: int = 0
    severity: Severity = Severity.MINOR  # the highest so far, so that it never falls
    impact: float | None = None  # likewise
    stood_out: bool = False  # whether it has been far above its own forecast, however small that is

    def with_mark(self, mark: Mark) -> "Part":
        """The same, a point later."""
        excess = self.excess + mark.excess
        base = self.base + mark.base
        seconds = self.seconds + mark.seconds
        score = mark.score if mark.alert else 0.0
        lasted_at_twice = seconds >= _LASTING and excess >= base
        return Part(
            peak=mark if mark.alert and mark.excess > self.peak.excess else self.peak,
            last=mark,
            highest_score=max(self.highest_score, score),
            total_score=self.total_score + score,
            excess=excess,
            base=base,
            seconds=seconds,
            severity=max(self.severity, Severity(mark.severity)),
            impact=_highest([self.impact, mark.impact]),
            stood_out=self.stood_out or mark.factor >= STANDS_OUT or lasted_at_twice,
        )


@dataclass
class Incident:
    """Times are UTC seconds."""

    start: int
    end: int
    raised: int  # the start of the interval of its first alert
    side: int
    interval: int  # of the series that raised it
    closes: int  # a later mark than this is no part of it
    collapse: bool = False  # whether all traffic has fallen, and not one service's alone
    parts: dict[Key, Part] = field(default_factory=dict)
    leaders: set[Party] = field(default_factory=set)
    strangers: set[Party] = field(default_factory=set)  # the leaders of other incidents in its series meanwhile
    # Its leaders' latest excess in each series. That of a series which nobody leads is empty.
    sent: dict[Key, dict[Party, float]] = field(default_factory=dict)
    muted: int | None = None  # the id of the mute that excuses it

    @classmethod
    def opened_by(cls, mark: Mark) -> "Incident":
        """An empty one, to which the mark is then added."""
        return cls(mark.since, mark.end, mark.time, mark.side, mark.interval, mark.end)

    def copy(self) -> "Incident":
        """An independent one in the same state."""
        return replace(
            self,
            parts=dict(self.parts),
            leaders=set(self.leaders),
            strangers=set(self.strangers),
            sent=dict(self.sent),
        )

    def hold_open(self, mark: Mark) -> None:
        """Last until this mark. A long incident outlives a longer lull, as an episode does."""
        self.end = max(self.end, mark.end)
        lull = min(self.end - self.start, ACCEPT_AFTER) // LULL // mark.interval * mark.interval
        self.closes = max(self.closes, mark.end + max(mark.pause, lull))

    def add(self, mark: Mark) -> None:
        """Take in a mark. A series' first must be an alert."""
        self.parts[mark.key] = self.parts.get(mark.key, Part(mark, mark)).with_mark(mark)
        self.start = min(self.start, mark.since)
        # After an outage, bursty series may stay below their forecasts for hours. They do not make it longer.
        has_paged = self.parts[mark.key].severity > Severity.MINOR
        is_far_down = mark.alert and mark.observed <= _LEFT.get(mark.metric, _LEFT_OTHERWISE) * mark.expected
        is_still_down = mark.is_page or (has_paged and is_far_down)
        if mark.side > 0 or is_still_down or not self.is_page:
            self.hold_open(mark)
        if mark.side < 0 and mark.service == ALL and mark.alert:
            self.collapse = self.collapse or self._rest_fell(mark)

    def _rest_fell(self, total: Mark) -> bool:
        """Whether the traffic beside the service that lost most is under half of what was expected of it."""
        services = self.concurrent(total)
        if not services:
            return False
        largest = max(services, key=lambda mark: mark.excess)
        expected = total.expected - largest.expected
        return expected >= _NOTICEABLE * total.unit and total.observed - largest.observed < expected / 2

    def concurrent(self, total: Mark) -> list[Mark]:
        """Its services' marks in the metric and interval of a mark on `all`."""
        latest = (part.last for part in self.parts.values() if not is_network(part.last.service))
        return [
            mark for mark in latest if mark.service != ALL and (mark.metric, mark.time) == (total.metric, total.time)
        ]

    @property
    def named(self) -> set[str]:
        """Every service that shows it, `all` included."""
        return {service for service, _ in self.parts}

    @property
    def direction(self) -> str:
        """`up` or `down`."""
        return "up" if self.side > 0 else "down"

    @property
    def score(self) -> float:
        """Its highest."""
        return max(part.highest_score for part in self.parts.values())

    @property
    def severity(self) -> Severity:
        """The highest among its series."""
        return max(part.severity for part in self.parts.values())

    @property
    def is_page(self) -> bool:
        """Whether somebody should be woken for it."""
        return self.severity > Severity.MINOR

    @property
    def impact(self) -> float | None:
        """The highest among its gravest series. A store that is less than a day old knows none for a rise."""
        severity = self.severity
        return _highest(part.impact for part in self.parts.values() if part.severity == severity)

    def _excess(self, service: str, metric: str) -> float:
        return part.excess if (part := self.parts.get((service, metric))) else 0

    def _gravity(self, service: str) -> Severity:
        """A service has that of a network's rise which is its own traffic, since it shows better who asked whom."""

        def is_its_own(key: Key) -> bool:
            series, metric = key
            if self.side < 0 or is_network(service) or not is_network(series) or metric not in ("packets", "bytes"):
                return series == service
            return DECISIVE * self._excess(*key) <= self._excess(service, metric) <= _BOTH_WAYS * self._excess(*key)

        return max(part.severity for key, part in self.parts.items() if is_its_own(key))

    def _standing(self, service: str) -> _Standing:
        metrics = {metric for series, metric in self.parts if series == service}
        if not is_network(service):
            return _Standing.ONE_CLIENT if metrics <= {*OF_ONE_HOST} else _Standing.SERVICE
        if metrics & {"sessions", *OF_ONE_HOST}:
            return _Standing.NETWORKS_SESSIONS
        is_far_less = self._excess(service, "bytes") < ACKNOWLEDGING * self._excess(other_side(service), "bytes")
        return _Standing.ACKNOWLEDGEMENTS if self.side > 0 and is_far_less else _Standing.NETWORKS_BYTES

    @property
    def services(self) -> list[str]:
        """The most telling first. `all` is named if no service shows it alone, and leads a collapse."""
        rates = dict.fromkeys(self.named - {ALL}, 0.0)
        clients = dict(rates)
        for (service, metric), part in self.parts.items():
            if service != ALL:
                (clients if metric in OF_ONE_HOST else rates)[service] += part.total_score

        def rank(service: str) -> tuple[int, _Standing, int, float, float, str]:
            """What pages comes first, and of drops the gravest. Equals go by their summed scores."""
            gravity = self._gravity(service)
            weight = gravity if self.side < 0 else gravity > Severity.MINOR
            return -weight, self._standing(service), -gravity, -rates[service], -clients[service], service

        ranked = sorted(rates, key=rank)
        return [ALL, *ranked] if self.collapse or not ranked else ranked

    @property
    def counted_services(self) -> list[str]:
        """Those whose traffic, added up, is the incident's. A network's series count the same traffic again."""
        services = self.services
        return services[:1] if is_network(services[0]) else [name for name in services if not is_network(name)]

    @property
    def lead(self) -> Part:
        """The gravest rate of its first service; of equals, its sessions, unless those are a download's few."""
        first = self.services[0]
        sessions, size = (self.parts.get((first, metric)) for metric in ("sessions", "bytes"))
        is_bulk = sessions and size and sessions.severity == Severity.MINOR and size.excess > _BULK * sessions.excess
        plainest = "bytes" if is_bulk else "sessions"

        def rank(part: Part) -> tuple[bool, Severity, bool, float]:
            metric = part.peak.metric
            return metric not in OF_ONE_HOST, part.severity, metric == plainest, part.highest_score

        return max((part for (service, _), part in self.parts.items() if service == first), key=rank)

    @property
    def peak(self) -> Mark:
        """The point that stands for it."""
        return self.lead.peak

    def is_over(self, until: int) -> bool:
        """Whether the data before a time shows that nothing more will join it."""
        return until >= self.closes + self.interval

    def outcome(self, until: int) -> str:
        """How it stands, given the data before a time."""
        if self.lead.last.new_level:
            return NEW_LEVEL
        return ENDED if self.is_over(until) else ONGOING
