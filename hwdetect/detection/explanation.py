"""An incident as a row, and in a few sentences."""

from typing import Any

from hwdetect.clock import format_duration
from hwdetect.detection.evidence import Evidence, Shares
from hwdetect.detection.incidents import Incident
from hwdetect.series.series import PERSISTENCE

_BANDS = {"both": "the daily and weekly bands'", "sigma": "the mean ± kσ", "level": "the band's"}
_NAMED_SERVICES = 3
_NOTABLE = 0.05  # a share


def number_text(value: float, apart_from: float | None = None) -> str:
    """A readable number, with as many digits as it takes to show which side of another it is on."""
    for digits in range(3, 18):
        text = (
            f"{value:,.{max(digits - len(str(int(abs(value)))), 0)}f}"
            if 0.01 <= abs(value) < 1e15
            else f"{value:.{digits}g}"
        )
        shown = float(text.replace(",", ""))
        if apart_from is None or (
            (shown > apart_from) == (value > apart_from) and (shown != apart_from or value == shown)
        ):
            break
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def _listed(shares: Shares, separator: str) -> str:
    return separator.join(f"{name} ({share:.0%})" if share >= 0.005 else f"{name} (<1%)" for name, share in shares)


def _who(shares: Shares, plural: str) -> str:
    """The leaders that matter; or if none does, the first."""
    notable = [share for share in shares if share[1] >= _NOTABLE]
    return _listed(notable, ", ") if notable else f"many {plural}, led by {_listed(shares[:1], '')}"


def sentences(incident: Incident, evidence: Evidence) -> str:
    """What was seen and expected, which band broke, and who took part."""
    peak, others = incident.peak, incident.services[1:]
    seen = number_text(peak.observed, peak.bound)
    within = format_duration(peak.interval)
    if peak.metric == PERSISTENCE:
        what = f"one client of {peak.service} opened sessions in {seen} separate seconds of {within}"
    else:
        what = (
            f"{peak.service} was {seen}"
            if peak.metric == "value"
            else f"{peak.service} had {seen} {peak.metric} in {within}"
        )
    band = _BANDS.get(peak.band, f"the {peak.band} band's")
    bound = number_text(peak.bound, float(seen.replace(",", "")))
    parts = [
        f"{what}, against {number_text(peak.expected)} expected: "
        f"{'above' if peak.side > 0 else 'below'} {band} bound of {bound}."
    ]
    if others:
        more = f" and {len(others) - _NAMED_SERVICES} more" if len(others) > _NAMED_SERVICES else ""
        parts.append(f"Also {', '.join(others[:_NAMED_SERVICES])}{more}.")
    if evidence.sources:
        sources, clients = _who(evidence.sources, "clients"), evidence.clients or 0
        many = f", among at least {clients:,}" if clients > len(evidence.sources) else ""
        parts.append(f"{'From' if peak.side > 0 else 'Before it, from'} {sources}{many}.")
        ports = (
            f", on {'port ' * (evidence.ports[0][1] >= _NOTABLE)}{_who(evidence.ports, 'ports')}"
            if evidence.ports
            else ""
        )
        parts.append(f"To {_who(evidence.destinations, 'hosts')}{ports}.")
    return " ".join(parts)


def incident_row(incident: Incident, evidence: Evidence) -> dict[str, Any]:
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
        **{name: _listed(getattr(evidence, name), ";") or None for name in ("sources", "destinations", "ports")},
        "clients": evidence.clients,
        "explanation": sentences(incident, evidence),
    }
