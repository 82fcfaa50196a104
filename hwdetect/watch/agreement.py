"""What must be said for the lines of `watch` to agree with `report`.

The rule: the incidents that the lines leave open are those that `report` shows as ongoing, and each incident of
`report` has been told. Late data, a mute or a refit may change any incident at any time. So nothing here remembers why
a line was printed: each step sets what was told beside what is true now.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from hwdetect.clock import DAY
from hwdetect.counts.tables import ALL
from hwdetect.incidents.evidence import Evidence
from hwdetect.incidents.incident import ONGOING, Incident
from hwdetect.incidents.kinds import SILENT_EXPORTER
from hwdetect.incidents.severity import Severity
from hwdetect.store.announcements import Announcement


class Found(NamedTuple):
    """An incident that `report` shows."""

    incident: Incident
    outcome: str
    explain: Callable[[], Evidence]  # it takes time, and reads the store


class Untold(NamedTuple):
    """It needs an `open` line, and a `close` line too if it is over."""

    found: Found
    follows: Announcement | None  # the id under which it was told before, and closed too soon

    def is_news_to_people(self, new_data_from: int) -> bool:
        """Whether it is worth their attention. If it is over, it must come of new data, and be new or graver.

        Otherwise a refit would wake them for the past, and a sensor that lags would do so with each of its files.
        """
        incident = self.found.incident
        if self.found.outcome == ONGOING:
            return True
        earlier = self.follows
        have_heard = earlier and not earlier.line.get("withdrawn") and told_severity(earlier) >= incident.severity
        return incident.closes >= new_data_from and not have_heard


class StillTrue(NamedTuple):
    """An open id and its incident, which may have changed or ended."""

    told: Announcement
    found: Found


class NoLongerTrue(NamedTuple):
    """An open id that has no incident any more. It needs a `close` line that withdraws it."""

    told: Announcement


Difference = Untold | StillTrue | NoLongerTrue


def told_severity(told: Announcement) -> Severity:
    """That of its last line."""
    return Severity[told.line["severity"].upper()]


def names(told: Announcement, service: str) -> bool:
    """Whether its last line lists a service. The list cannot be split, since a name may itself hold a semicolon."""
    return f";{service};" in f";{told.line['services']};"


def _is_led_by(told: Announcement, service: str) -> bool:
    return f"{told.line['services']};".startswith(f"{service};")


def _overlaps(told: Announcement, incident: Incident) -> bool:
    return told.direction == incident.direction and told.start < incident.end and incident.start < told.end


def _is_about(told: Announcement, incident: Incident, lead: str) -> bool:
    """Whether the service that leads either shows in the other. A network's series alone would join any two."""
    if told.line.get("kind") == SILENT_EXPORTER:
        return told.line["origin"] == incident.exporter
    return lead == ALL or names(told, lead) or any(_is_led_by(told, service) for service in incident.named)


def _said_it_all(told: Announcement, found: Found) -> bool:
    """Whether a closed id still stands for an incident: not if that went on, or proves graver than was said."""
    incident = found.incident
    went_on = found.outcome == ONGOING or incident.end > told.end + incident.peak.pause
    return not (went_on or incident.severity > told_severity(told) or told.line.get("withdrawn"))


class _Misfit(NamedTuple):
    """How badly an id suits an incident. Those with the least pair up first, field by field."""

    turn: int
    start_moved: int
    minus_shared_hosts: int
    has_another_lead: bool
    end_moved: int
    severity_moved: int
    id: int


def _misfit(told: Announcement, incident: Incident, lead: str) -> _Misfit:
    """A closed id keeps an incident that has not moved, and other closed ids come last.

    Open ids come between, so that an incident which has swallowed an earlier one stays open under the id that it has.
    """
    has_moved = (told.start, told.end) != (incident.start, incident.end)
    turn_if_closed = 2 if has_moved else 0
    hosts = f";{told.line.get('sources')};{told.line.get('destinations')}"
    return _Misfit(
        turn=turn_if_closed if told.closed else 1,
        start_moved=abs(told.start - incident.start),
        minus_shared_hosts=-sum(f";{leader.name} " in hosts for leader in incident.leaders),
        has_another_lead=not _is_led_by(told, lead),
        end_moved=abs(told.end - incident.end),
        severity_moved=abs(told_severity(told) - incident.severity),
        id=told.id,
    )


def _days(start: int, end: int) -> range:
    return range(start // DAY, end // DAY + 1)


def _related(told: list[Announcement], found: list[Found], leads: list[str]) -> Iterator[list[Announcement]]:
    """For each incident, the ids that may be about it. After a refit there are years of both, hence the index."""
    by_day: dict[int, list[Announcement]] = defaultdict(list)
    for one in told:
        for day in _days(one.start, one.end):
            by_day[day].append(one)
    for (incident, *_), lead in zip(found, leads, strict=True):
        near = {one.id: one for day in _days(incident.start, incident.end) for one in by_day[day]}
        yield [one for one in near.values() if _overlaps(one, incident) and _is_about(one, incident, lead)]


def differences(told: list[Announcement], found: list[Found]) -> list[Difference]:
    """What is to be done for each incident, in their order, and then for each open id that has none."""
    leads = [one.incident.services[0] for one in found]
    related = list(_related(told, found, leads))
    pairs = [
        (_misfit(one, found[place].incident, leads[place]), place, one)
        for place, candidates in enumerate(related)
        for one in candidates
        if not one.closed or _said_it_all(one, found[place])
    ]
    partners: dict[int, Announcement] = {}
    taken = set()
    for _, place, one in sorted(pairs, key=lambda pair: pair[:2]):
        if place not in partners and one.id not in taken:
            partners[place] = one
            taken.add(one.id)

    result: list[Difference] = []
    for place, true in enumerate(found):
        if place not in partners:
            earlier = (one for one in related[place] if one.id not in taken)
            result.append(Untold(true, follows=max(earlier, key=lambda one: one.id, default=None)))
        elif not partners[place].closed:
            result.append(StillTrue(partners[place], true))
    return result + [NoLongerTrue(one) for one in told if not one.closed and one.id not in taken]
