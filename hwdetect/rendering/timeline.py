"""The HTML report's timeline: a lane for each service, cut into cells that show the worst incident in them."""

from typing import NamedTuple

from hwdetect.clock import DAY, HOUR, MINUTE, WEEK, Span, offset_at
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.severity import Severity

_MOST_CELLS = 100
_MOST_LANES = 60
_CELL_LENGTHS = (1, 10, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, WEEK)


class Lane(NamedTuple):
    """`service` is None for the lane of all incidents."""

    service: str | None
    cells: dict[int, Severity]


class Timeline(NamedTuple):
    """Cell 0 begins at `start`."""

    start: int
    cell: int  # seconds
    cells: int
    lanes: list[Lane]  # the worst first
    left_out: int  # lanes


def timeline_of(incidents: list[Incident], extent: Span, zone: str) -> Timeline:
    """A service's cell has the severity of the incident there, as that service saw it."""
    length = max(extent.end - extent.start, 1)
    cell = next((size for size in _CELL_LENGTHS if length <= _MOST_CELLS * size), -(-length // _MOST_CELLS))
    start = extent.start - (extent.start + offset_at(extent.start, zone)) % min(cell, DAY)
    count = max(-(-(extent.end - start) // cell), 1)
    overall: dict[int, Severity] = {}
    lanes: dict[str, dict[int, Severity]] = {}
    for incident in incidents:
        covered = range(max((incident.start - start) // cell, 0), min((incident.end - 1 - start) // cell + 1, count))
        named = incident.services
        shown = [(overall, incident.severity)]
        shown += [(lanes.setdefault(s, {}), one.severity) for (s, _), one in incident.traces.items() if s in named]
        for cells, severity in shown:
            cells |= {place: max(severity, cells.get(place, severity)) for place in covered}
    ranked = sorted(lanes.items(), key=lambda lane: sorted(lane[1].values(), reverse=True), reverse=True)
    kept = [Lane(None, overall), *(Lane(*lane) for lane in ranked[:_MOST_LANES])]
    return Timeline(start, cell, count, kept, len(ranked[_MOST_LANES:]))
