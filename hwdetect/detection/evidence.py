"""Who was behind an incident, and what kind it likely is."""

from typing import NamedTuple

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, pick, run_starts, stack
from hwdetect.clock import HOUR, MINUTE, Span
from hwdetect.counts.tables import CLIENT, MINUTE_COUNT, NO_PORT, PORT, SERVER, TRAFFIC_METRICS
from hwdetect.counts.talkers import address_text
from hwdetect.detection.incidents import Incident
from hwdetect.series.series import ALL, PERSISTENCE
from hwdetect.store.traffic import Traffic

KINDS = ("flood", "distributed flood", "scan", "crowd", "drop", "surge")  # a surge has no evidence
SHOWN = 3
_LOOKED_AT = 3 * HOUR  # on each side of the peak
_FEW = 3  # clients that make half of the excess are its cause
_SCAN_TARGETS, _SCAN_REPEATS = 5, 4  # at least this many targets, each tried at most this often in a minute
_ORDINARY = 2.0  # a crowd's clients behave within this factor of the usual ones
_HANDSHAKE = 3  # packets
_NOT_FOR_PEOPLE = {"icmp", "arp", "other", "other-tcp", "other-udp"}

Shares = list[tuple[str, float]]


class Evidence(NamedTuple):
    """Leaders with their shares of the services' traffic: during a rise, or in the hour before a drop."""

    kind: str
    sources: Shares = []  # noqa: RUF012
    destinations: Shares = []  # noqa: RUF012
    ports: Shares = []  # noqa: RUF012
    clients: int | None = None  # at least this many


class Activity:
    """The traffic of some services over some minutes."""

    def __init__(self, traffic: Traffic, services: list[str], span: Span) -> None:
        numbers = [number for name, number in traffic.numbers.items() if name in services or ALL in services]
        span = Span(span.start // MINUTE * MINUTE, -(-span.end // MINUTE) * MINUTE)
        counts, talkers = stack([*traffic.counts(span, by_second=False)], MINUTE_COUNT), traffic.talkers(span)
        counts = pick(
            counts, np.isin(counts["service"], numbers) & (counts["time"] >= span.start) & (counts["time"] < span.end)
        )
        self._talkers = pick(talkers, np.isin(talkers["service"], numbers))
        self.totals = {metric: int(counts[metric].sum()) for metric in TRAFFIC_METRICS}

    def _of(self, role: int) -> Array:
        return pick(self._talkers, self._talkers["role"] == role)

    def ranked(self, role: int, metric: str, by_persistence: bool = False) -> list[tuple[int, int, int]]:
        """Each leader's address or port as two halves, and its total; largest first."""
        rows = self._of(role)
        rows = pick(rows, np.lexsort((rows["low"], rows["high"])))
        if not len(rows):
            return []
        starts = np.union1d(run_starts(rows["high"]), run_starts(rows["low"]))
        totals = np.add.reduceat(rows[metric], starts)
        seconds = np.add.reduceat(np.bitwise_count(rows["openings"]).astype(np.int64), starts) * by_persistence
        order = np.lexsort((-totals, -seconds))
        leaders = zip(
            rows["high"][starts][order].tolist(),
            rows["low"][starts][order].tolist(),
            totals[order].tolist(),
            strict=True,
        )
        return [leader for leader in leaders if leader[2] > 0]

    def distinct(self, role: int) -> Array:
        """How many of a role each service had in each minute."""
        rows = self._of(role)
        return rows["distinct"][run_starts(rows["time"] * limits.SERVICES + rows["service"])]

    def at_least(self, role: int) -> int:
        """A lower bound on how many of a role there were in all."""
        return max(
            len(self.ranked(role, "packets" if self.totals["packets"] else "sessions")),
            int(self.distinct(role).max(initial=0)),
        )

    def shares(self, role: int, metric: str, by_persistence: bool = False) -> Shares:
        """The first few leaders, by name."""
        leaders = [x for x in self.ranked(role, metric, by_persistence) if role != PORT or x[1] != NO_PORT][:SHOWN]
        whole = max(self.totals[metric], 1)
        return [
            (str(low) if role == PORT else address_text(high, low), min(total / whole, 1.0))
            for high, low, total in leaders
        ]


def _is_scan(during: Activity, excess: float) -> bool:
    """The extra sessions are spread thinly over many ports, or many hosts."""
    for role in (PORT, SERVER):
        busiest = sum(total for _, _, total in during.ranked(role, "sessions")[:1])
        usual = during.totals["sessions"] - excess
        spread = during.at_least(role) >= _SCAN_TARGETS and busiest - usual < excess / 2
        if spread and excess <= _SCAN_REPEATS * during.distinct(role).sum():
            return True
    return False


def _is_crowd(during: Activity, before: Activity, service: str) -> bool:
    """The extra clients behave like the usual ones: as many sessions each, and sessions as large."""
    sessions, usual_sessions = max(during.totals["sessions"], 1), before.totals["sessions"]
    if service in _NOT_FOR_PEOPLE:
        return False
    each = sessions / max(during.distinct(CLIENT).sum(), 1)
    usual_each = max(usual_sessions / max(before.distinct(CLIENT).sum(), 1), 1)
    if each > _ORDINARY * usual_each:
        return False
    if not (usual_sessions and before.totals["packets"]):
        return not 0 < during.totals["packets"] < _HANDSHAKE * sessions
    ratios = [during.totals[m] / sessions * usual_sessions / max(before.totals[m], 1) for m in ("packets", "bytes")]
    return not during.totals["packets"] or all(1 / _ORDINARY < ratio < _ORDINARY**2 for ratio in ratios)


def evidence_for(incident: Incident, traffic: Traffic) -> Evidence:
    """What the store can tell of an incident. It has nothing on a ready-made series."""
    peak, services = incident.peak, incident.services
    fallback = Evidence("surge" if incident.side > 0 else "drop")
    if peak.metric not in (*traffic.metrics, PERSISTENCE) or peak.service not in (*traffic.names, ALL):
        return fallback
    persistent = peak.metric == PERSISTENCE
    metric = "sessions" if persistent else peak.metric
    start = incident.start // MINUTE * MINUTE
    span = Span(max(start, peak.time - _LOOKED_AT), min(incident.end, peak.end + _LOOKED_AT))
    earlier = Span(start - HOUR, start)
    seen = Activity(traffic, services, span if incident.side > 0 else earlier)
    if not (clients := seen.ranked(CLIENT, metric)):
        return fallback

    kind = "drop"
    if incident.side > 0:
        counted = [
            m
            for m in incident.marks
            if m.metric == metric and m.service in services and span.start < m.end and m.time < span.end
        ]
        excess = sum(mark.observed - mark.expected for mark in counted)
        few = sum(total for _, _, total in clients[:_FEW]) >= excess / 2
        if not (persistent or few):
            crowd = _is_crowd(seen, Activity(traffic, services, earlier), services[0])
            kind = "crowd" if crowd else "distributed flood"
        elif metric == "sessions" and excess and _is_scan(seen, excess):
            kind = "scan"
        else:
            many = not persistent and len(clients) > _FEW and clients[0][2] < excess / 4
            kind = "distributed flood" if many else "flood"
    shares = seen.shares(CLIENT, metric, persistent), seen.shares(SERVER, metric), seen.shares(PORT, metric)
    return Evidence(kind, *shares, seen.at_least(CLIENT))
