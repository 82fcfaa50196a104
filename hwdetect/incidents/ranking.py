"""Which of an incident's series tells it best."""

from collections import defaultdict
from collections.abc import Mapping
from enum import IntEnum
from functools import cached_property

from hwdetect.counts.tables import ALL, is_network, is_one_service, other_side
from hwdetect.incidents.extra_traffic import ACKNOWLEDGING, DECISIVE
from hwdetect.incidents.severity import Severity
from hwdetect.incidents.talkers import counted_in
from hwdetect.incidents.traces import Trace
from hwdetect.series.series import OF_ONE_HOST, Key

_BOTH_WAYS = 3  # a service counts both directions, and so has up to about twice what one side of a network has
_BULK = 1e6  # bytes a session
_SLIGHT = 0.2  # of the largest service. A reflection's own port has more than this beside its fragments


class _Standing(IntEnum):
    """How well a series shows an incident, best first."""

    SERVICE = 0
    NETWORKS_SESSIONS = 1
    NETWORKS_BYTES = 2  # these may be the replies
    ACKNOWLEDGEMENTS = 3
    ONE_CLIENT = 4  # a service without a rise in its rates


class Ranking:
    """The order of the traces of a rise, or of a drop."""

    def __init__(self, traces: Mapping[Key, Trace], is_rise: bool) -> None:
        self._traces = traces
        self._is_rise = is_rise
        self._by_service: dict[str, dict[str, Trace]] = defaultdict(dict)
        for (service, metric), trace in traces.items():
            self._by_service[service][metric] = trace
        self._crossings = [key for key, trace in traces.items() if trace.peak.may_be_replies]

    def _excess(self, service: str, metric: str) -> float:
        return trace.excess if (trace := self._traces.get((service, metric))) else 0

    def _is_its_traffic(self, service: str, crossing: Key) -> bool:
        """Whether a rise in a network's packets or bytes is one service's."""
        _, metric = crossing
        crossed = self._excess(*crossing)
        return DECISIVE * crossed <= self._excess(service, metric) <= _BOTH_WAYS * crossed

    def _gravity(self, service: str) -> Severity:
        """A service takes on the severity of a network's rise that is its traffic: it shows better who asked whom."""
        traces = [*self._by_service[service].values()]
        if self._is_rise and not is_network(service):
            traces += [self._traces[key] for key in self._crossings if self._is_its_traffic(service, key)]
        return max(trace.severity for trace in traces)

    def _standing(self, service: str) -> _Standing:
        metrics = self._by_service[service].keys()
        if not is_network(service):
            return _Standing.ONE_CLIENT if metrics <= {*OF_ONE_HOST} else _Standing.SERVICE
        if metrics & {"sessions", *OF_ONE_HOST}:
            return _Standing.NETWORKS_SESSIONS
        is_far_less = self._excess(service, "bytes") < ACKNOWLEDGING * self._excess(other_side(service), "bytes")
        return _Standing.ACKNOWLEDGEMENTS if self._is_rise and is_far_less else _Standing.NETWORKS_BYTES

    @cached_property
    def _slight(self) -> set[str]:
        """The services with little of a rise, in its gravest metric. A quiet one scores highest for any traffic."""
        gravest = max(self._traces.values(), key=lambda trace: (trace.severity, trace.impact or 0))
        services = (one for one in self._by_service if self._is_rise and is_one_service(one))
        sizes = {service: self._excess(service, counted_in(gravest.peak.metric)) for service in services}
        return {service for service, size in sizes.items() if size < _SLIGHT * max(sizes.values())}

    def _rank(self, service: str) -> tuple[int, _Standing, int, bool, float, float, str]:
        """What pages comes first, and of drops the gravest. Equals go by their summed scores."""
        gravity = self._gravity(service)
        weight = min(gravity, Severity.MAJOR) if self._is_rise else gravity
        is_slight = gravity > Severity.MINOR and service in self._slight
        traces = self._by_service[service].items()
        of_rates = sum(trace.total_score for metric, trace in traces if metric not in OF_ONE_HOST)
        of_one_host = sum(trace.total_score for metric, trace in traces if metric in OF_ONE_HOST)
        return -weight, self._standing(service), -gravity, is_slight, -of_rates, -of_one_host, service

    def services(self) -> list[str]:
        """All but `all`, the most telling first."""
        return sorted(self._by_service.keys() - {ALL}, key=self._rank)

    def lead(self, service: str) -> Trace:
        """A service's gravest rate; of equals, its sessions, unless those are a download's few."""
        traces = self._by_service[service]
        sessions = traces.get("sessions")
        size = self._excess(service, "bytes")
        is_bulk = sessions and sessions.severity == Severity.MINOR and size > _BULK * sessions.excess
        plainest = "bytes" if is_bulk else "sessions"

        def rank(trace: Trace) -> tuple[bool, Severity, bool, float]:
            metric = trace.peak.metric
            return metric not in OF_ONE_HOST, trace.severity, metric == plainest, trace.highest_score

        return max(traces.values(), key=rank)
