"""Who was behind an incident and who was hit, with what and how hard."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hwdetect.clock import HOUR, MINUTE, Span
from hwdetect.counts.tables import Role
from hwdetect.errors import log
from hwdetect.incidents import kinds
from hwdetect.incidents.activity import Activity, in_all_roles
from hwdetect.incidents.extra_traffic import DECISIVE, UNANSWERED, Amounts, Extra, largest_first
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.kinds import DIRECT_FLOODS, DROP, REFLECTION, SURGE, TRANSFER, is_syn_flood, kind_of
from hwdetect.incidents.rates import Whose, by_minute, peak_rate
from hwdetect.incidents.talkers import Party, Talkers, busy_seconds, counted_in, hour_before
from hwdetect.incidents.targets import overlap, prefix_holding
from hwdetect.incidents.unanswered_clients import goes_unanswered
from hwdetect.incidents.units import BITS, PACKETS, unit_in
from hwdetect.readers.services import ICMP6_PROTOCOL, ICMP_PROTOCOL, TCP, UDP
from hwdetect.series.series import PERSISTENCE

RISES = (*DIRECT_FLOODS, kinds.SCAN, kinds.CROWD, REFLECTION, SURGE, TRANSFER)

_SHOWN = 3
_LOOKED_AT = 3 * HOUR  # on each side of the peak
_NEGLIGIBLE = 0.1  # a share
_UNLIKE = 2  # times the size of a flood's packets
_PROTOCOLS = {"tcp": [TCP], "udp": [UDP], "icmp": [ICMP_PROTOCOL, ICMP6_PROTOCOL]}


class Share(NamedTuple):
    """An address or a port, and its share of the services' traffic."""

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
    target: str | None = None  # the address or prefix that got four fifths of the extra traffic
    origin: str | None = None  # that sent as much
    protocol: str | None = None
    peak_bps: float | None = None  # of the extra traffic
    peak_pps: float | None = None
    half_open: bool = False  # whether it is a SYN flood
    unanswered: bool = False  # whether most of it went one way; in a drop, whether clients tried in vain


def _shares(order: list[Party], amounts: Mapping[Party, float], total: int) -> list[Share]:
    known = [party for party in order if party in amounts]
    return [Share(party.name, min(amounts[party] / max(total, 1), 1.0)) for party in known[:_SHOWN]]


class _Rise:
    """An incident's traffic beside that of the hour before it."""

    def __init__(self, incident: Incident, talkers: Talkers) -> None:
        peak = incident.peak
        span = Span(max(incident.start, peak.time - _LOOKED_AT), min(incident.end, peak.end + _LOOKED_AT))
        self._incident = incident
        self._looked_at = (span.end - span.start) / (incident.end - incident.start)
        self._persistent = peak.metric == PERSISTENCE
        metric = counted_in(peak.metric)
        # A persistent client is a flood however little it adds. So no excess or factor is asked of its sessions.
        excess = 0 if self._persistent else self._excess(peak.metric) or 0
        strangers = incident.strangers - in_all_roles(incident.leaders)
        self._extra = Extra(talkers, incident.counted_services, span, incident.start, metric, excess, strangers)
        rates = [trace.peak for trace in incident.traces.values() if trace.peak.metric != PERSISTENCE]
        self._kind = kind_of(self._extra, max((mark.factor for mark in rates), default=math.inf))
        # Bytes show the way that these go. A transfer's packets go both ways, and replies open no sessions.
        if self._kind == TRANSFER or (self._kind == REFLECTION and self._extra.during.totals["bytes"]):
            self._extra = self._in_metric("bytes")
        elif self._kind in DIRECT_FLOODS and self._is_plainer_in_packets():
            self._extra = self._in_metric("packets")
        if self._kind in DIRECT_FLOODS and self._is_answered_by_one_server():
            self._extra = self._extra.by_opener()

    def _is_plainer_in_packets(self) -> bool:
        """A one-way flood's sessions may be few beside the usual ones, or be stored as its victims' own."""
        extra = self._extra
        if extra.metric != "sessions" or is_syn_flood(extra) or extra.target:
            return False
        return self._in_metric("packets").is_unanswered

    def _is_answered_by_one_server(self) -> bool:
        """A victim that answers a flood sends as much as it gets, or more. It is still the target."""
        extra = self._extra
        by_travel = extra.roles == (Role.SENDER, Role.RECEIVER)
        return by_travel and not extra.is_unanswered and extra.holder(extra.of(Role.SERVER)) is not None

    def _excess(self, metric: str) -> float | None:
        """Its services' excess in the time that is looked at, if any of them has one."""
        traces = [self._incident.traces.get((service, metric)) for service in self._incident.counted_services]
        return self._looked_at * sum(trace.excess for trace in traces if trace) if any(traces) else None

    def _in_metric(self, metric: str) -> Extra:
        return self._extra.in_metric(metric, self._excess(metric))

    def _bystanders(self, role: Role) -> set[Party]:
        """Ordinary hosts can outdo each of a one-way flood's many senders. Their larger packets tell them apart."""
        extra = self._extra
        if not extra.is_unanswered:
            return set()
        size, packets = (extra.during.amounts(role, metric) for metric in ("bytes", "packets"))
        floods_own = extra.during.total_in(UNANSWERED, "bytes") / max(extra.during.total_in(UNANSWERED, "packets"), 1)
        small = (party for party, more in extra.of(role).items() if more < _NEGLIGIBLE * extra.size())
        return {party for party in small if size.get(party, 0) > _UNLIKE * floods_own * packets.get(party, 0)}

    def _leaders(self, role: Role) -> list[Share]:
        extra = self._extra
        bystanders = self._bystanders(role)
        order = [party for party in largest_first(extra.at_end(role)) if party not in bystanders]
        if self._persistent and role == Role.CLIENT:
            order = largest_first(busy_seconds(extra.during.rows(Role.CLIENT)))
        return _shares(order, extra.at_end(role, beyond_usual=False), extra.during.total_of(role, extra.metric))

    def _ports(self) -> list[Share]:
        extra = self._extra
        if self._kind not in DIRECT_FLOODS or not extra.is_unanswered:
            return self._leaders(Role.PORT)
        got = {port: more for port, more in extra.ports_as_sent.items() if more > 0}
        return _shares(largest_first(got), got, extra.own)

    def _senders(self, role: Role) -> int:
        """At least so many sent it."""
        extra = self._extra
        goes_by_packets = extra.is_unanswered and len(extra.during.rows(Role.SENDER))
        return extra.during.at_least(Role.SENDER if goes_by_packets else role)

    def _protocol(self) -> str | None:
        """The strangers' traffic cannot be left out of the protocols, so two may seem to have four fifths."""
        shares = {name: sum(self._extra.share(protocol=one) for one in own) for name, own in _PROTOCOLS.items()}
        names = [name for name, share in shares.items() if share >= DECISIVE]
        return names[0] if len(names) == 1 else None

    def _ends(self, origin: Party | None, target: Party | None) -> tuple[str | None, str | None]:
        """The names of its origin and its target. Our side of a conversation both sends and gets, and is named once."""
        sent_by = origin.name if origin else prefix_holding(self._extra, self._incident.named, ":out")
        got_by = target.name if target else prefix_holding(self._extra, self._incident.named, ":in")
        if sent_by and got_by and overlap(sent_by, got_by):  # an address stays, and a prefix goes
            return sent_by if origin else None, got_by if target else None
        return sent_by, got_by

    def _holder(self, amounts: Amounts) -> Party | None:
        """Whoever surely has four fifths. A mute may name one end of its traffic, and leave the other unknown."""
        extra = self._extra
        host = extra.holder(amounts) if extra.knows_senders else None
        if host and self._incident.muted_hosts and extra.may_be_strangers(Role(host.role), amounts[host]):
            return None
        return host

    def _peaked_elsewhere(self, victim: Party) -> bool:
        """Whether a one-way flood was at its height on another host, as when a long one turns and grows."""
        if not self._extra.is_unanswered:
            return False
        in_all, at_victim = (by_minute(self._extra, Whose(unanswered=True, host=host)) for host in (None, victim))
        interval = np.ones(max(self._incident.interval // MINUTE, 1))
        elsewhere, there = (np.convolve(minutes, interval).max() for minutes in (in_all - at_victim, at_victim))
        return bool(elsewhere > 2 * there)

    def _got_no_replies(self, host: Party) -> bool:
        """Whether it is a reflection, and the host that got most is busy with something else."""
        victims = self._extra.during.amounts(Role.VICTIM, self._extra.metric)
        return self._kind == REFLECTION and host.as_role(Role.VICTIM) not in victims

    def _leads_the_receivers(self, target: Party) -> bool:
        """Receivers are kept by their packets and bytes. A SYN flood's victim may be kept only for its sessions."""
        during = self._extra.during
        return during.minutes_led(target, Role.RECEIVER) > during.minutes_led(target, Role.SERVER) / 2

    def _rates(self, whose: Whose) -> tuple[float | None, float | None]:
        """Its peak in bits and in packets a second, where those are counted and can be told from the rest."""
        extra = self._extra
        may_be_anybodys = whose == Whose() and not (self._excess("bytes") or self._excess("packets"))
        if may_be_anybodys or not extra.during.totals["bytes"]:
            return None, None
        spans = extra.before.span, extra.during.span
        counts = np.concatenate([extra.talkers.seconds(extra.services, span) for span in spans])
        size, packets = (peak_rate(self._in_metric(metric), whose, counts) for metric in ("bytes", "packets"))
        return round(8 * size, 1), round(packets, 1) if extra.during.totals["packets"] else None

    def evidence(self) -> Evidence:
        extra = self._extra
        if not extra.senders:
            return Evidence(SURGE)
        sender, receiver = extra.roles
        origin, target = map(self._holder, (extra.senders, extra.receivers))
        if target and self._got_no_replies(target):
            origin = target = None
        if target and self._peaked_elsewhere(target):
            target = None
        if self._kind == REFLECTION and not extra.knows_senders:
            sender, receiver = Role.REFLECTOR, Role.VICTIM
        whose = Whose(extra.is_unanswered and self._kind != TRANSFER, target or origin)
        if target and self._kind in DIRECT_FLOODS and self._leads_the_receivers(target):
            whose = whose._replace(roles=(Role.RECEIVER,))  # its answers do not count as the flood
        peak_bps, peak_pps = self._rates(whose)
        sent_by, got_by = self._ends(origin, target)
        return Evidence(
            kind=self._kind,
            sources=self._leaders(sender),
            destinations=self._leaders(receiver),
            ports=self._ports(),
            clients=extra.during.at_least(Role.REFLECTOR) if self._kind == REFLECTION else self._senders(sender),
            shared=extra.own < extra.during.totals[extra.metric] * (1 - _NEGLIGIBLE),
            target=got_by,
            origin=sent_by,
            protocol=self._protocol(),
            peak_bps=peak_bps,
            peak_pps=peak_pps,
            half_open=self._kind in DIRECT_FLOODS and is_syn_flood(extra),
            unanswered=whose.unanswered,
        )


def _of_drop(incident: Incident, talkers: Talkers) -> Evidence:
    before = Activity(talkers, incident.counted_services, hour_before(incident.start))
    metric = incident.peak.metric
    by_travel = metric != "sessions" and len(before.rows(Role.SENDER))
    sender, receiver = (Role.SENDER, Role.RECEIVER) if by_travel else (Role.CLIENT, Role.SERVER)
    amounts = [before.amounts(role, metric) for role in (sender, receiver, Role.PORT)]
    senders, receivers, ports = (_shares(largest_first(one), one, before.totals[metric]) for one in amounts)
    unanswered = goes_unanswered(before, Activity(talkers, incident.counted_services, incident.peak.span))
    return Evidence(DROP, senders, receivers, ports, clients=before.at_least(sender) or None, unanswered=unanswered)


def _of_ready_made(incident: Incident, talkers: Talkers) -> Evidence:
    """A series without addresses shows only its rates, and those only if its unit is known."""
    if incident.side < 0:
        return Evidence(DROP)
    rates: dict[str, float] = {}
    for key, trace in incident.traces.items():
        if trace.peak.service == incident.peak.service and (unit := unit_in(talkers.catalog, key)):
            rates[unit.of] = round(unit.rate(trace.peak.excess, trace.peak.seconds), 1)
    return Evidence(SURGE, peak_bps=rates.get(BITS), peak_pps=rates.get(PACKETS))


def evidence_for(incident: Incident, talkers: Talkers) -> Evidence:
    """What the store can tell of an incident."""
    if incident.exporter:
        return Evidence(kinds.SILENT_EXPORTER, origin=incident.exporter)
    if not talkers.catalog.is_traffic(incident.peak.key):
        return _of_ready_made(incident, talkers)
    return _Rise(incident, talkers).evidence() if incident.side > 0 else _of_drop(incident, talkers)


def evidence_if_possible(incident: Incident, talkers: Talkers) -> Evidence:
    """The same, for a process that must go on: a fault in explaining one incident costs only that explanation."""
    try:
        return evidence_for(incident, talkers)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        log.warning("An incident on %s cannot be explained (%s), and is told without.", incident.services[0], cause)
        return Evidence(SURGE if incident.side > 0 else DROP)
