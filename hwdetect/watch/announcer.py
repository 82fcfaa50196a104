"""Putting incidents into lines: each is recorded in the store, handed to the receivers, and printed."""

from collections.abc import Callable

from hwdetect.clock import iso_time
from hwdetect.incidents.explanation import incident_row
from hwdetect.incidents.incident import ENDED, ONGOING, Incident
from hwdetect.store import Store, announcements
from hwdetect.store.announcements import Announcement
from hwdetect.watch.agreement import Found, Untold, told_severity
from hwdetect.watch.notifying.couriers import Post
from hwdetect.watch.notifying.messages import Line

Emit = Callable[[Line], None]  # raises OSError if the line was not written
_CHANGES = ("severity", "kind", "target")  # a change in one of these is worth an update
_GROWTH = 2  # so is a peak rate of this many times the one that was told
_NEW_ID = 0  # the store then gives it the next
_UNPRINTED = "unprinted"  # the setting that keeps a line which could not be written


def _is_worth_an_update(told: Line, line: Line) -> bool:
    has_grown = (line["peak_bps"] or 0) > _GROWTH * (told.get("peak_bps") or 0)
    return has_grown or any(line[name] != told.get(name) for name in _CHANGES)


def _is_worth_explaining_again(told: Announcement, incident: Incident) -> bool:
    """Explaining takes time, and only that gives the peak rate. So this goes by the count of the worst interval."""
    has_grown = incident.end != told.end or incident.peak.observed > _GROWTH * told.line["observed"]
    return has_grown or incident.severity != told_severity(told)


class Announcer:
    """An id opens once and closes once. With `updates`, changes in between are printed too."""

    def __init__(self, store: Store, emit: Emit, updates: bool, zone: str | None, post: Post | None = None) -> None:
        self._store = store
        self._emit = emit
        self._updates = updates
        self._zone = zone
        self._post = post

    def open(self, untold: Untold, to_people: bool) -> None:
        """Tell of an incident under a new id, and close that at once if it is over."""
        found = untold.found
        incident = found.incident
        line = self._line(found._replace(outcome=ONGOING), untold.follows.id if untold.follows else None)
        told = Announcement(_NEW_ID, incident.start, incident.end, incident.direction, closed=False, line=line)
        told = self._tell("open", told, None, to_people=to_people)
        if found.outcome != ONGOING:
            self._close(told, found, to_people)

    def follow(self, told: Announcement, found: Found) -> None:
        """Tell how an open id's incident has changed, and close the id if that is over."""
        incident = found.incident
        goes_on = found.outcome == ONGOING
        moved = told._replace(start=incident.start, end=incident.end)
        is_printed = self._updates and goes_on and self._has_news(told, found)
        # People always hear that it has got worse, even where nothing is printed. A closing line would wake nobody.
        is_worse = incident.severity > told_severity(told)
        if is_printed or (is_worse and self._post and self._post.reaches_people):
            line = self._line(found._replace(outcome=ONGOING), told.line.get("follows"))
            moved = self._tell("update", new=moved._replace(line=line), old=told, printed=is_printed)
        elif goes_on and moved != told:  # the next step knows the incident by its times
            with self._store.writing():
                announcements.save(self._store, moved)
        if not goes_on:
            self._close(moved, found)

    def withdraw(self, told: Announcement) -> None:
        """Close an id whose incident is gone."""
        self._tell("close", told._replace(closed=True, line=told.line | {"outcome": ENDED, "withdrawn": True}), told)

    def print_what_is_left(self) -> None:
        """Print the line that the last run could not."""
        with self._store.reading():
            line = self._store.setting(_UNPRINTED)
        if line:
            self._emit(dict(line))
            with self._store.writing():
                self._store.set(_UNPRINTED, None)

    def _close(self, told: Announcement, found: Found, to_people: bool = True) -> None:
        line = self._line(found, told.line.get("follows"))
        closed = told._replace(closed=True, line=line)
        self._tell("close", closed, told, to_people=to_people)

    def _has_news(self, told: Announcement, found: Found) -> bool:
        if not _is_worth_explaining_again(told, found.incident):
            return False
        return _is_worth_an_update(told.line, self._line(found, None))

    def _line(self, found: Found, follows: int | None) -> Line:
        with self._store.reading():
            row = incident_row(found.incident, found.explain(), found.outcome)
            zone = self._zone or self._store.zone()
        times = {name: iso_time(row[name], zone) for name in ("start", "end", "raised")}
        return row | times | ({"follows": follows} if follows else {})

    def _tell(
        self, event: str, new: Announcement, old: Announcement | None, to_people: bool = True, printed: bool = True
    ) -> Announcement:
        """Record a line, post it and print it. Programs that receive lines get those that are printed."""
        # A kill between recording and printing would lose the line. Not waiting for the disk keeps that moment short.
        with self._store.without_syncing(), self._store.writing():
            new = announcements.save(self._store, new)
            line = {"event": event, "id": new.id, **new.line}
            if self._post:
                self._post.put(line, old.line if old else None, to_people, to_programs=printed)
        try:
            if printed:
                self._print(line)
        finally:
            if self._post:
                self._post.wake()
        return new

    def _print(self, line: Line) -> None:
        try:
            self._emit(line)
        except OSError:
            with self._store.writing():
                self._store.set(_UNPRINTED, list(line.items()))  # as pairs, since a setting's keys are sorted
            raise
