"""Which incidents are shown, and how each stands. `report` and `watch` both ask here, and so agree."""

from hwdetect.clock import ALWAYS, HOUR, iso_time
from hwdetect.errors import log
from hwdetect.incidents.incident import Incident
from hwdetect.options.judging import Rule
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import WHOLE, Key


def _rules(incident: Incident, rule: Rule, catalog: Catalog) -> list[Rule]:
    return [rule.within(catalog.scopes(name)) for name in incident.services] if rule.overrides else [rule]


def is_watched(incident: Incident, rule: Rule, catalog: Catalog) -> bool:
    """Whether --direction lets it through. One from pruned time was found under other options."""
    return any(own.direction in ("both", incident.direction) for own in _rules(incident, rule, catalog))


def is_severe(incident: Incident, rule: Rule, catalog: Catalog) -> bool:
    """Whether it has the least severity that holds for one of its services."""
    return any(incident.severity >= own.least_severity for own in _rules(incident, rule, catalog))


def _known_until(catalog: Catalog, key: Key, axis: Axis) -> int:
    """The time before which a series is complete. A flow log has yet to write the rows of its last moments."""
    now = catalog.present.time
    if not catalog.is_traffic(key):
        end = axis.start(catalog.extent(key, axis).stop)
        return min(end, catalog.last_interval_end(axis)) if catalog.present.ahead else end
    ends = [min(end, now) for start, end in catalog.traffic.complete(*key).tolist() if start < now]
    complete = max(ends, default=ALWAYS.start) + round((1 - WHOLE) * axis.interval)
    return max(complete, now - HOUR)  # a series that has stopped while others go on does not stay open for ever


def outcome_of(incident: Incident, catalog: Catalog, axes: dict[Key, Axis], until: int = ALWAYS.end) -> str:
    """How it stands now, or at an earlier time. `axes` are those of the series that are judged."""
    key = incident.peak.key
    known = _known_until(catalog, key, axes[key]) if key in axes else catalog.present.time
    return incident.outcome(max(min(known, until), catalog.horizon))


def warn_of_rows_ahead(ahead: int, zone: str) -> None:
    """Say that some rows are taken to be misdated."""
    log.warning(
        "Some rows are dated %s or later, far ahead of the rest. They do not move the clock until more join them.",
        iso_time(ahead, zone),
    )
