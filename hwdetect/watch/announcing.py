"""A line as an incident opens, changes and closes, each recorded in the store just before it is printed."""

from collections.abc import Callable

from hwdetect.clock import HOUR, Span, iso_time
from hwdetect.counts.tables import ALL
from hwdetect.incidents.evidence import evidence_for
from hwdetect.incidents.explanation import incident_row
from hwdetect.incidents.incident import ONGOING, Incident
from hwdetect.incidents.talkers import Talkers
from hwdetect.notifying.couriers import Post
from hwdetect.notifying.messages import Line
from hwdetect.series.catalog import Catalog
from hwdetect.store import Store, announcements
from hwdetect.store.announcements import Announcement

Emit = Callable[[Line], None]
_CHANGES = ("severity", "kind", "target")  # what an update is for,
_GROWTH = 2  # besides a peak rate of so many times the one that was told


def _has_changed(told: Line, line: Line) -> bool:
    has_grown = (line["peak_bps"] or 0) > _GROWTH * (told.get("peak_bps") or 0)
    return has_grown or any(line[name] != told.get(name) for name in _CHANGES)


def _overlaps(told: Announcement, incident: Incident) -> bool:
    services = set(told.line["services"].split(";"))
    related = bool(services & incident.named) or incident.services == [ALL]
    return related and told.direction == incident.direction and told.start < incident.end and incident.start < told.end


def _matched(incidents: list[Incident], told: list[Announcement]) -> dict[int, Announcement]:
    """The announcement of each incident that has one, by the incident's place.

    Late data or a refit may move an incident's edges, so it is known by overlap. The nearest starts pair up first.
    """
    pairs = [
        (abs(known.start - incident.start), known.id, place, known)
        for place, incident in enumerate(incidents)
        for known in told
        if _overlaps(known, incident)
    ]
    matches: dict[int, Announcement] = {}
    taken = set()
    for _, number, place, known in sorted(pairs, key=lambda pair: pair[:3]):
        if place not in matches and number not in taken:
            matches[place] = known
            taken.add(number)
    return matches


class Announcer:
    """Tells of each incident once."""

    def __init__(self, store: Store, emit: Emit, updates: bool, post: Post | None = None) -> None:
        self._post = post
        self._store = store
        self._emit = emit
        self._updates = updates

    def _line(self, incident: Incident, outcome: str, zone: str) -> Line:
        with self._store.reading():
            catalog = Catalog(self._store, window=Span(incident.start - HOUR, incident.end))
            row = incident_row(incident, evidence_for(incident, Talkers(catalog)), outcome)
        return row | {name: iso_time(row[name], zone) for name in ("start", "end", "raised")}

    def _tell(self, event: str, new: Announcement, old: Announcement | None) -> Announcement:
        with self._store.writing():
            new = announcements.save(self._store, new)
            line = {"event": event, "id": new.id, **new.line}
            if self._post:
                self._post.put(line, old.line if old else None)
        if self._post:
            self._post.wake()
            self._emit(line)
            return new
        try:
            self._emit(line)
        except OSError:  # nobody heard it, so the next run tells it again
            with self._store.writing():
                if old:
                    announcements.save(self._store, old)
                else:
                    announcements.remove(self._store, new.id)
            raise
        return new

    def _follow(self, known: Announcement, incident: Incident, until: int, zone: str) -> None:
        """Close an open incident if it is over, or tell how it has changed."""
        if incident.is_over(until):
            line = self._line(incident, incident.outcome(until), zone)
            self._tell("close", known._replace(end=incident.end, closed=True, line=line), known)
        elif self._updates and incident.end > known.end:
            line = self._line(incident, ONGOING, zone)
            if _has_changed(known.line, line):
                self._tell("update", known._replace(end=incident.end, line=line), known)

    def announce(self, incidents: list[Incident], until: int, after: int, zone: str) -> None:
        """Tell of incidents that end after `after` and are new, and of told ones that are over by `until`."""
        with self._store.reading():
            told = announcements.since(self._store, min([after, *(incident.start for incident in incidents)]))
        matches = _matched(incidents, told)
        for place, incident in enumerate(incidents):
            known = matches.get(place)
            if not known and incident.end > after:
                line = self._line(incident, ONGOING, zone)
                opening = Announcement(0, incident.start, incident.end, incident.direction, False, line)
                known = self._tell("open", opening, None)
            if known and not known.closed:
                self._follow(known, incident, until, zone)
        for known in told:
            if not known.closed and known not in matches.values():  # late data, a refit or a mute has cleared it
                line = known.line | {"outcome": "ended", "withdrawn": True}
                self._tell("close", known._replace(closed=True, line=line), known)
