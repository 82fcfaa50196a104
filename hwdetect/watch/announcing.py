"""A line as an incident opens and one as it closes, each recorded in the store just before it is printed."""

from collections.abc import Callable
from typing import Any

from hwdetect.clock import HOUR, Span, iso_time
from hwdetect.detection.evidence import evidence_for
from hwdetect.detection.explanation import incident_row
from hwdetect.detection.incidents import Incident
from hwdetect.store import Store, announcements
from hwdetect.store.announcements import Announcement
from hwdetect.store.traffic import Traffic

Emit = Callable[[dict[str, Any]], None]


def _line(store: Store, incident: Incident, zone: str) -> dict[str, Any]:
    with store.reading():
        row = incident_row(
            incident, evidence_for(incident, Traffic(store, Span(incident.start - 2 * HOUR, incident.end)))
        )
    return row | {name: iso_time(row[name], zone) for name in ("start", "end", "raised")}


def _tell(store: Store, new: Announcement, old: Announcement | None, emit: Emit) -> Announcement:
    with store.writing():
        new = announcements.save(store, new)
    try:
        emit({"event": "close" if new.closed else "open", "id": new.id, **new.line})
    except OSError:  # nobody heard it, so the next run tells it again
        with store.writing():
            announcements.save(store, old) if old else announcements.remove(store, new.id)
        raise
    return new


def _is(told: Announcement, incident: Incident) -> bool:
    """A refit may move an incident's edges, so it is known by overlap."""
    overlaps = told.direction == incident.direction and told.start < incident.end and incident.start < told.end
    return overlaps and (incident.side > 0 or bool(incident.named.intersection(told.line["services"].split(";"))))


def announce(store: Store, incidents: list[Incident], until: int, after: int, zone: str, emit: Emit) -> None:
    """Tell of incidents that end after `after` and are new, and of told ones that are over by `until`."""
    with store.reading():
        told = announcements.since(store, min([after, *(incident.start for incident in incidents)]))
    unmatched = {known.id: known for known in told if not known.closed}
    for incident in incidents:
        matches = [known for known in told if _is(known, incident)]
        if not matches and incident.end > after:
            opening = Announcement(
                0, incident.start, incident.end, incident.direction, False, _line(store, incident, zone)
            )
            matches = [_tell(store, opening, None, emit)]
            unmatched[matches[0].id] = matches[0]
        for known in matches:
            if unmatched.pop(known.id, None) and until >= incident.closes + incident.peak.interval:
                closing = known._replace(end=incident.end, closed=True, line=_line(store, incident, zone))
                _tell(store, closing, known, emit)
    for known in unmatched.values():  # late data or a refit has shown that it was none
        _tell(store, known._replace(closed=True, line=known.line | {"withdrawn": True}), known, emit)
