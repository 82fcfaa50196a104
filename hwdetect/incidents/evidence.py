"""Who was behind an incident, and what kind it likely is."""

from collections.abc import Sequence
from typing import NamedTuple

from hwdetect.clock import HOUR, Span
from hwdetect.counts.tables import Role
from hwdetect.incidents.activity import Activity
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.severity import factor_of
from hwdetect.incidents.talkers import Party, Talkers, counted_in, whole_minutes
from hwdetect.series.series import PERSISTENCE

FLOOD = "flood"
DISTRIBUTED_FLOOD = "distributed flood"
SCAN = "scan"
CROWD = "crowd"
REFLECTION = "reflection"
SURGE = "surge"  # a rise that is too small to call a flood, or that has no addresses
DROP = "drop"
RISES = (FLOOD, DISTRIBUTED_FLOOD, SCAN, CROWD, REFLECTION, SURGE)

_SHOWN = 3
_LOOKED_AT = 3 * HOUR  # on each side of the peak
_FEW = 3  # clients that make half of the excess are its cause
_MANY = 5  # a scan's targets, or a reflection's servers
_SCAN_REPEATS = 4  # a scan tries each target at most this often in a minute
_ORDINARY = 2.0  # traffic within this factor of the usual is no flood, and clients within it are a crowd
_NEGLIGIBLE = 0.1  # a share
_HANDSHAKE = 3  # packets
_NOT_FOR_PEOPLE = {"icmp", "arp", "other", "other-tcp", "other-udp"}


class Share(NamedTuple):
    """An address or a port, and its part in the services' traffic."""

    name: str
    share: float


class Evidence(NamedTuple):
    """The leaders during a rise, or in the hour before a drop."""

    kind: str
    sources: Sequence[Share] = ()
    destinations: Sequence[Share] = ()
    ports: Sequence[Share] = ()
    clients: int | None = None  # at least this many sent it
    shared: bool = False  # whether another incident's traffic was mixed with it, and is left out of the shares


def _largest_first(amounts: dict[Party, int] | dict[Party, float]) -> list[Party]:
    return sorted(amounts, key=lambda party: -amounts[party])


def _shares(activity: Activity, role: Role, metric: str, order: list[Party]) -> list[Share]:
    amounts = activity.amounts(role, metric)
    whole = max(activity.whole(role, metric), 1)
    return [Share(party.name, min(amounts[party] / whole, 1.0)) for party in order if party in amounts][:_SHOWN]


class _Rise:
    """An incident's traffic beside that of the hour before it."""

    def __init__(self, incident: Incident, talkers: Talkers, before: Activity) -> None:
        peak = incident.peak
        span = Span(max(incident.start, peak.time - _LOOKED_AT), min(incident.end, peak.end + _LOOKED_AT))
        self._incident = incident
        self._metric = counted_in(peak.metric)
        self._persistent = peak.metric == PERSISTENCE
        self._before = before
        self._during = Activity(talkers, incident.counted_services, span, incident.strangers - incident.leaders)
        shown_in = self._metric if self._persistent else peak.metric
        parts = [incident.parts.get((service, shown_in)) for service in incident.counted_services]
        looked_at = (span.end - span.start) / (incident.end - incident.start)
        self._own = self._during.whole(Role.CLIENT, self._metric)
        self._excess = min(looked_at * sum(part.excess for part in parts if part), self._own)

    def _extra(self, role: Role) -> dict[Party, float]:
        """What each leader sent or got beyond its usual, which is at most all that was expected."""
        usual = self._before.amounts(role, self._metric)
        scale = self._during.seconds / self._before.seconds
        expected = self._own - self._excess
        amounts = self._during.amounts(role, self._metric)
        return {party: amount - min(usual.get(party, 0) * scale, expected) for party, amount in amounts.items()}

    def _leaders(self, role: Role) -> list[Share]:
        extra = self._extra(role)
        order = _largest_first(extra)
        if self._persistent and role == Role.CLIENT:
            order = _largest_first(self._during.opening_seconds())
        return _shares(self._during, role, self._metric, order[: 2 * _SHOWN])

    def _is_reflection(self) -> bool:
        """Half of the excess is replies that a few hosts never asked for, from many servers."""
        victims = sorted(self._extra(Role.VICTIM).values(), reverse=True)
        unasked = self._during.amounts(Role.VICTIM, self._metric)
        reflectors = self._during.amounts(Role.REFLECTOR, self._metric)
        spread = self._during.at_least(Role.REFLECTOR) >= _MANY and 2 * max(reflectors.values()) < sum(unasked.values())
        return spread and sum(victims) >= self._excess / 2 if reflectors else False

    def _is_scan(self) -> bool:
        """The extra sessions are spread thinly over many ports, or many hosts."""
        during = self._during
        if self._metric != "sessions" or not self._excess:
            return False
        for role in (Role.PORT, Role.SERVER):
            extra = [amount for amount in self._extra(role).values() if amount > 0]
            whole = max(self._excess, sum(extra))  # talkers are by the minute, and an interval may be shorter
            spread = during.at_least(role) >= _MANY and max(extra, default=0) < whole / 2
            if spread and self._excess <= _SCAN_REPEATS * during.distinct(role).sum():
                return True
        return False

    def _is_crowd(self) -> bool:
        """The extra clients behave like the usual ones: as many sessions each, and sessions as large."""
        during = self._during.totals
        before = self._before.totals
        sessions = max(during["sessions"], 1)
        each = sessions / max(self._during.distinct(Role.CLIENT).sum(), 1)
        usual_each = max(before["sessions"] / max(self._before.distinct(Role.CLIENT).sum(), 1), 1)
        if self._incident.services[0] in _NOT_FOR_PEOPLE or each > _ORDINARY * usual_each:
            return False
        if not during["packets"]:
            return True
        if not (before["sessions"] and before["packets"]):
            return during["packets"] >= _HANDSHAKE * sessions
        sizes = [during[m] / sessions * before["sessions"] / max(before[m], 1) for m in ("packets", "bytes")]
        return all(1 / _ORDINARY < size < _ORDINARY**2 for size in sizes)

    def _kind(self) -> str:
        if self._is_reflection():
            return REFLECTION
        clients = sorted(self._extra(Role.CLIENT).values(), reverse=True)
        few = self._persistent or sum(clients[:_FEW]) >= self._excess / 2
        if few and self._is_scan():
            return SCAN
        if not few and self._is_crowd():
            return CROWD
        rates = [part.peak for part in self._incident.parts.values() if part.peak.metric != PERSISTENCE]
        if not self._persistent and max(map(factor_of, rates)) < _ORDINARY:
            return SURGE
        one_leads = self._persistent or len(clients) <= _FEW or clients[0] >= self._excess / 4
        return FLOOD if few and one_leads else DISTRIBUTED_FLOOD

    def evidence(self) -> Evidence:
        """Its kind and its leaders."""
        if not self._during.amounts(Role.CLIENT, self._metric):
            return Evidence(SURGE)
        kind = self._kind()
        sender, target = (Role.REFLECTOR, Role.VICTIM) if kind == REFLECTION else (Role.CLIENT, Role.SERVER)
        return Evidence(
            kind,
            self._leaders(sender),
            self._leaders(target),
            self._leaders(Role.PORT),
            self._during.at_least(sender),
            shared=self._own < self._during.totals[self._metric] * (1 - _NEGLIGIBLE),
        )


def _of_drop(before: Activity, metric: str) -> Evidence:
    roles = Role.CLIENT, Role.SERVER, Role.PORT
    sources, destinations, ports = (
        _shares(before, role, metric, _largest_first(before.amounts(role, metric))[:_SHOWN]) for role in roles
    )
    return Evidence(DROP, sources, destinations, ports, before.at_least(Role.CLIENT) or None)


def evidence_for(incident: Incident, talkers: Talkers) -> Evidence:
    """What the store can tell of an incident. It has nothing on a ready-made series."""
    peak = incident.peak
    if not talkers.catalog.is_traffic(peak.key):
        return Evidence(SURGE if incident.side > 0 else DROP)
    start = whole_minutes(Span(incident.start, incident.end)).start
    before = Activity(talkers, incident.counted_services, Span(start - HOUR, start))
    return _Rise(incident, talkers, before).evidence() if incident.side > 0 else _of_drop(before, peak.metric)
