"""Incidents as JSON can hold them: open ones in a checkpoint, and past ones once their counts are pruned.

Stores keep these, so a field may be added at the end of its class, with a default, and none may change its place.
"""

import json
from typing import Any, NamedTuple

from hwdetect.clock import Span
from hwdetect.incidents.evidence import Evidence, Share
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.severity import Severity
from hwdetect.incidents.talkers import Party
from hwdetect.incidents.traces import Trace
from hwdetect.store import Store, pruning


class Archived(NamedTuple):
    """A past incident, with what its counts showed of it."""

    incident: Incident
    evidence: Evidence


def described(incident: Incident) -> dict[str, Any]:
    """Its fields. Stores know its traces as "parts"."""
    fields = {name: value for name, value in vars(incident).items() if name != "traces"}
    return fields | {
        "parts": list(incident.traces.values()),
        "leaders": sorted(incident.leaders),
        "strangers": sorted(incident.strangers),
        "muted_hosts": sorted(incident.muted_hosts),
        "sent": [(key, list(amounts.items())) for key, amounts in incident.sent.items()],
    }


def _trace(fields: list[Any]) -> Trace:
    trace = Trace(*fields)
    return trace._replace(peak=Mark(*trace.peak), last=Mark(*trace.last), severity=Severity(trace.severity))


def incident_of(description: dict[str, Any]) -> Incident:
    incident = Incident(**{name: value for name, value in description.items() if name != "parts"})
    incident.traces = {trace.peak.key: trace for trace in map(_trace, description["parts"])}
    incident.leaders = {Party(*party) for party in description["leaders"]}
    incident.strangers = {Party(*party) for party in description["strangers"]}
    incident.muted_hosts = {Party(*party) for party in incident.muted_hosts}
    incident.sent = {
        (service, metric): {Party(*party): amount for party, amount in amounts}
        for (service, metric), amounts in description["sent"]
    }
    return incident


def archive(store: Store, past: Archived) -> None:
    """Keep one for good."""
    incident = past.incident
    text = json.dumps([described(incident) | {"sent": []}, past.evidence], separators=(",", ":"))
    pruning.archive(store, Span(incident.start, incident.end), text)


def archived(store: Store, span: Span) -> list[Archived]:
    """Those that reach into a time."""
    found = []
    for description, fields in map(json.loads, pruning.archived(store, span)):
        evidence = Evidence(*fields)
        shares: Any = {
            name: [Share(*one) for one in getattr(evidence, name)] for name in ("sources", "destinations", "ports")
        }
        found.append(Archived(incident_of(description), evidence._replace(**shares)))
    return found
