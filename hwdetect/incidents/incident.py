"""An incident: the marks of one cause, summed up for each series that shows it."""

from collections.abc import Set
from dataclasses import dataclass, field, replace

from hwdetect.counts.tables import ALL, is_network, is_one_service
from hwdetect.detection.tuning import ACCEPT_AFTER, TUNING
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.ranking import Ranking
from hwdetect.incidents.severity import Severity
from hwdetect.incidents.talkers import Party
from hwdetect.incidents.traces import Trace, highest
from hwdetect.series.series import VOLUMES, Key

ENDED = "ended"
ONGOING = "ongoing"
NEW_LEVEL = "new level"
_NOTICEABLE = 5  # counts: the rest of the traffic must have been this much for its loss to mean anything
# With no more than this share of its forecast, a series that has paged is still down. Streams take long to resume.
_LEFT = {"packets": 0.1, "bytes": 0.1}
_LEFT_OTHERWISE = 0.5


@dataclass
class Incident:
    """Times are UTC seconds."""

    start: int
    end: int
    raised: int  # the start of the interval of its first alert
    side: int
    interval: int  # of the series that raised it
    closes: int  # a later mark than this does not belong to it
    collapse: bool = False  # whether all traffic has fallen, and not one service's alone
    traces: dict[Key, Trace] = field(default_factory=dict)
    leaders: set[Party] = field(default_factory=set)
    # The muted hosts, and the leaders of other incidents, in its series meanwhile.
    strangers: set[Party] = field(default_factory=set)
    # Its leaders' latest excess in each series. That of a series which nobody leads is empty;
    # one without addresses has none.
    sent: dict[Key, dict[Party, float]] = field(default_factory=dict)
    muted: int | None = None  # the id of the mute that excuses it
    muted_hosts: set[Party] = field(default_factory=set)  # in its series since it began, and in a pause after its end
    exporter: str | None = None  # the address of the one whose silence it is

    @classmethod
    def opened_by(cls, mark: Mark) -> "Incident":
        """An empty one, to which the mark is then added."""
        return cls(mark.since, mark.end, mark.time, mark.side, mark.interval, mark.end)

    def copy(self) -> "Incident":
        return replace(
            self,
            traces=dict(self.traces),
            leaders=set(self.leaders),
            strangers=set(self.strangers),
            sent=dict(self.sent),
            muted_hosts=set(self.muted_hosts),
        )

    def hold_open(self, mark: Mark) -> None:
        """Last until this mark. A long incident outlives a longer pause, as an episode does."""
        self.end = max(self.end, mark.end)
        by_age = min(self.end - self.start, ACCEPT_AFTER) // TUNING.linger // mark.interval * mark.interval
        self.closes = max(self.closes, mark.end + max(mark.pause, by_age))

    def add(self, mark: Mark) -> None:
        """Take in a mark. A series' first must be an alert."""
        self.traces[mark.key] = self.traces.get(mark.key, Trace(mark, mark)).with_mark(mark)
        self.start = min(self.start, mark.since)
        self.exporter = self.exporter or mark.exporter
        # After an outage, bursty series may stay below their forecasts for hours. They do not make it longer.
        has_paged = self.traces[mark.key].severity > Severity.MINOR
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
        """Its services' marks in the metric and interval of a mark on `all` or on a network."""
        latest = (trace.last for trace in self.traces.values() if is_one_service(trace.last.service))
        return [mark for mark in latest if (mark.metric, mark.time) == (total.metric, total.time)]

    def shows_in(self, keys: Set[Key]) -> bool:
        """Whether it belongs in a report on some series. An exporter's silence bears on them all."""
        return bool(self.exporter) or not keys.isdisjoint(self.traces)

    @property
    def named(self) -> set[str]:
        """Every service that shows it, `all` included."""
        return {service for service, _ in self.traces}

    @property
    def shows_in_volume(self) -> bool:
        """Whether the packets or bytes of its leading service are out of bounds."""
        service = self.peak.service
        return any((service, metric) in self.traces for metric in VOLUMES)

    @property
    def direction(self) -> str:
        return "up" if self.side > 0 else "down"

    @property
    def score(self) -> float:
        """The highest score among its alerts."""
        return max(trace.highest_score for trace in self.traces.values())

    @property
    def severity(self) -> Severity:
        """The highest among its series."""
        return max(trace.severity for trace in self.traces.values())

    @property
    def is_page(self) -> bool:
        """Whether somebody should be woken for it."""
        return self.severity > Severity.MINOR

    @property
    def impact(self) -> float | None:
        """The highest among its gravest series. A store that is less than a day old knows none for a rise."""
        severity = self.severity
        return highest(trace.impact for trace in self.traces.values() if trace.severity == severity)

    @property
    def is_led_by_all(self) -> bool:
        """Whether `all` has collapsed or lost an exporter, or no service shows it alone."""
        return self.collapse or bool(self.exporter) or all(service == ALL for service, _ in self.traces)

    @property
    def services(self) -> list[str]:
        """The most telling first. `all` is named only if it leads."""
        ranked = Ranking(self.traces, is_rise=self.side > 0).services()
        return [ALL, *ranked] if self.is_led_by_all else ranked

    @property
    def counted_services(self) -> list[str]:
        """Those whose traffic, added up, is the incident's. A network's series count the same traffic again."""
        services = self.services
        return services[:1] if is_network(services[0]) else [name for name in services if not is_network(name)]

    @property
    def lead(self) -> Trace:
        """The trace that tells it best."""
        if self.exporter:
            return next(trace for trace in self.traces.values() if trace.peak.exporter)
        return Ranking(self.traces, is_rise=self.side > 0).lead(self.services[0])

    @property
    def peak(self) -> Mark:
        """The point that stands for it."""
        return self.lead.peak

    def is_over(self, until: int) -> bool:
        """Whether the data before a time shows that nothing more will join it."""
        return until >= self.closes + self.interval

    def outcome(self, until: int) -> str:
        """How it stands, given the data before a time."""
        if not self.is_over(until):
            return ONGOING
        return NEW_LEVEL if self.lead.last.new_level else ENDED
