"""An incident as a row, and as a colleague would tell of it."""

from collections.abc import Sequence
from typing import Any

from hwdetect.clock import spell_duration, spell_interval
from hwdetect.counts.tables import ALL
from hwdetect.detection.measures import Reason
from hwdetect.incidents.evidence import Evidence, Share
from hwdetect.incidents.incident import NEW_LEVEL, Incident
from hwdetect.incidents.kinds import FLOODS, REFLECTION, TRANSFER
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.quantities import counted, listed, number_text, rate_text, share_text, with_prefix
from hwdetect.readers.services import PORTLESS
from hwdetect.series.series import BUSIEST, PERSISTENCE, VOLUMES

_NOTABLE = 0.1  # a share that is worth naming
_NEARLY_ALL = 0.9
_FRAGMENTS = "0"  # the port that routers give them
_HIGHER = 1.1  # times an interval's average rate: a peak below this says nothing new
_MODEST = 2  # a factor below which the numbers alone do not show why it alerted
_WHY = {
    Reason.DRIFT: "It had crept this far from its usual level, and the forecast had followed it.",
    Reason.RECORD: "It had gone further than ever before at this level.",
    Reason.SHORTFALL: "It had stayed low for longer than it usually does.",
}


def _expected_count(mark: Mark) -> str:
    if mark.expected < 0.5:
        return "none were"
    rounded = round(mark.expected)
    if rounded == 1 and mark.observed != 1:
        return "1 was"
    shown = rounded if abs(rounded - mark.observed) >= 1 else mark.expected
    return f"{number_text(shown, mark.observed)} were"


def _seen(mark: Mark) -> str:
    """What came at the peak, against what was expected."""
    seconds = mark.seconds
    within = spell_interval(mark.interval)
    seen = number_text(mark.observed, mark.expected)
    if mark.exporter:
        usual = f"{counted(max(round(mark.expected), 1), 'flow')} in {within}"
        share = share_text(mark.impact or 0)
        return f"The exporter {mark.exporter} fell silent. It had been sending {usual}, {share} of all flows"
    if mark.metric == PERSISTENCE:
        usual = f"{number_text(round(mark.expected))} is usual" if mark.expected >= 0.5 else "hardly any is usual"
        return f"One client opened sessions in {seen} separate seconds of {within}, where {usual}"
    if mark.metric == BUSIEST:
        verb = "got" if mark.service.endswith(":in") else "opened"
        return f"Its busiest host {verb} {seen} sessions in {within}, where {_expected_count(mark)} expected"
    if mark.metric == "bytes" and mark.observed:
        usual = f"{with_prefix(round(mark.expected), 'B')} was" if mark.expected >= 0.5 else "none was"
        rate = rate_text(mark.observed, mark.metric, seconds)
        return f"{with_prefix(mark.observed, 'B')} in {within} ({rate}), where {usual} expected"
    if mark.metric == "bytes":
        rate = rate_text(mark.expected, mark.metric, seconds)
        return f"No bytes in {within}, where {with_prefix(mark.expected, 'B')} ({rate}) was expected"
    if mark.metric in ("sessions", "packets"):
        noun = mark.metric.removesuffix("s") if mark.observed == 1 else mark.metric
        rate = f" ({rate_text(mark.observed, mark.metric, seconds)})" if mark.metric == "packets" else ""
        amount = f"{seen} {noun} in {within}{rate}" if mark.observed else f"No {noun} in {within}"
        return f"{amount}, where {_expected_count(mark)} expected"
    negligible = abs(mark.expected) < 1e-6 * abs(mark.observed)
    expected = "0" if negligible else number_text(mark.expected, mark.observed)
    return f"It {'rose' if mark.side > 0 else 'fell'} to {seen}, where {expected} was expected"


def _why(mark: Mark) -> str:
    """Why it alerted, where the two numbers are too close to show that."""
    modest = mark.expected / _MODEST < mark.observed < mark.expected * _MODEST
    return _WHY.get(Reason(mark.reason), "") if modest and mark.metric != PERSISTENCE else ""


def _rates(incident: Incident, evidence: Evidence) -> str:
    """The peak rates of its extra packets and bytes, if those rose."""
    if not incident.shows_in_volume or not evidence.clients:
        return ""
    lead = incident.peak
    rates = []
    for rate, unit, metric, size in (evidence.peak_pps, "pps", "packets", 1), (evidence.peak_bps, "bit/s", "bytes", 8):
        already_said = size * lead.observed if lead.metric == metric else 0
        if rate and rate * lead.seconds > _HIGHER * already_said:
            rates.append(with_prefix(rate, unit))
    return f"It reached {listed(rates)}." if rates else ""


def _notable(shares: Sequence[Share]) -> list[Share]:
    return [share for share in shares if share.share >= _NOTABLE]


def _senders(evidence: Evidence) -> str:
    notable = _notable(evidence.sources)
    if not notable:
        return f"It came from at least {counted(evidence.clients or 0, 'client')}"
    first, *others = notable
    if first.share == 1:
        return f"All came from {first.name}"
    most = f"{share_text(min(first.share, 0.99))} came from {first.name}"
    return listed([most, *(f"{share_text(other.share)} from {other.name}" for other in others)])


def _hosts(evidence: Evidence) -> str:
    if evidence.target and "/" in evidence.target:
        return f"hosts in {evidence.target}"
    return listed([share.name for share in _notable(evidence.destinations)]) or "many hosts"


def _port_list(names: list[str]) -> str:
    return f"port {names[0]}" if len(names) == 1 else f"ports {listed(names)}"


def _named_share(shares: Sequence[Share]) -> float:
    return sum(share.share for share in _notable(shares))


def _targets(evidence: Evidence, peak: Mark) -> str:
    named = _named_share(evidence.destinations)
    to = "to"
    if 0 < named < _NEARLY_ALL:
        to = "mostly to" if named >= 0.5 else "partly to"
    hosts = _hosts(evidence)
    if not evidence.ports or peak.service in PORTLESS:
        return f"{to} {hosts}"
    may_be_the_senders = evidence.kind == TRANSFER or (evidence.kind not in FLOODS and peak.metric in VOLUMES)
    ports = "many ports"
    if _named_share(evidence.ports) >= 0.5:
        ports = _port_list([port.name for port in _notable(evidence.ports)])
    return f"{to} {hosts}, on {ports}" if may_be_the_senders else f"{to} {ports} of {hosts}"


def _reflected(evidence: Evidence) -> str:
    hosts = _hosts(evidence)
    who = "it" if len(hosts.split()) == 1 else "they"
    if hosts.startswith(("many", "hosts")):
        hosts = hosts.capitalize()
    servers = counted(evidence.clients or 0, "server")
    notable = [port.name for port in _notable(evidence.ports)]
    ports = [name for name in notable if name != _FRAGMENTS]
    on_ports = f" on {_port_list(ports)}" if ports else ""
    with_fragments = ", with fragments" if _FRAGMENTS in notable else ""
    return f"{hosts} got replies that {who} never asked for, from at least {servers}{on_ports}{with_fragments}."


def _who(incident: Incident, evidence: Evidence) -> str:
    if not (evidence.sources or evidence.destinations):
        return ""
    if incident.side < 0:
        usual = [host for host in evidence.destinations[:1] if host.share >= 0.5]
        return f"It usually goes to {usual[0].name}." if usual and incident.peak.service != ALL else ""
    if incident.peak.metric == BUSIEST:
        hosts = evidence.destinations if incident.peak.service.endswith(":in") else evidence.sources
        return f"That host is {hosts[0].name}." if hosts else ""
    if evidence.kind == REFLECTION:
        return _reflected(evidence)
    sentence = f"{_senders(evidence)}, {_targets(evidence, incident.peak)}."
    if evidence.shared:
        return f"Leaving out another incident's traffic, {sentence[0].lower()}{sentence[1:]}"
    return sentence


def sentences(incident: Incident, evidence: Evidence, outcome: str) -> str:
    """What was seen and expected, who took part, and where else it showed."""
    peak = incident.peak
    others = incident.services[1:]
    duration = spell_duration(incident.end - incident.start)
    said = [
        f"{_seen(peak)}.",
        _why(peak),
        _rates(incident, evidence),
        "It is a SYN flood: its connections were never completed." if evidence.half_open else "",
        "Clients kept trying, and hardly any was answered." if incident.side < 0 and evidence.unanswered else "",
        _who(incident, evidence),
        f"It also showed on {listed(others)}." if others else "",
        f"After {duration} it became the new normal." if outcome == NEW_LEVEL else "",
    ]
    return " ".join(filter(None, said))


def _column(shares: Sequence[Share]) -> str | None:
    return ";".join(f"{name} ({share_text(share)})" for name, share in shares) or None


def incident_row(incident: Incident, evidence: Evidence, outcome: str) -> dict[str, Any]:
    """`observed`, `expected` and `bound` are those of its peak."""
    peak = incident.peak
    return {
        "start": incident.start,
        "end": incident.end,
        "raised": incident.raised,
        "services": ";".join(incident.services),
        "direction": incident.direction,
        "observed": peak.observed,
        "expected": peak.expected,
        "score": incident.score,
        "metric": peak.metric,
        "bound": peak.bound,
        "band": peak.band,
        "kind": evidence.kind,
        "sources": _column(evidence.sources),
        "destinations": _column(evidence.destinations),
        "ports": _column(evidence.ports),
        "clients": evidence.clients,
        "explanation": sentences(incident, evidence, outcome),
        "outcome": outcome,
        "severity": incident.severity.name.lower(),
        "muted": incident.muted,
        "target": evidence.target,
        "origin": evidence.origin,
        "protocol": evidence.protocol,
        "peak_bps": evidence.peak_bps,
        "peak_pps": evidence.peak_pps,
        "impact": incident.impact,
    }
