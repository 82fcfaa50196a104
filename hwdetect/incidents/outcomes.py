"""Which incidents are shown, and how each stands. `report` and `watch` both ask here, and so agree."""

import time

import numpy as np

from hwdetect.clock import ALWAYS, HOUR, WEEK, iso_time
from hwdetect.counts.source import ZEEK_TIMEOUT
from hwdetect.counts.spans import seconds_within
from hwdetect.counts.tables import ALL
from hwdetect.errors import log
from hwdetect.incidents.incident import Incident
from hwdetect.options.rule import Rule
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import COMPLETE, Key
from hwdetect.store.present import Present

_GIVEN_UP_AFTER = WEEK  # a ready-made series that is this far behind the others has stopped, and so has its incident


def _rules(incident: Incident, rule: Rule, catalog: Catalog) -> list[Rule]:
    return [rule.within(catalog.scopes(name)) for name in incident.services] if rule.overrides else [rule]


def is_watched(incident: Incident, rule: Rule, catalog: Catalog) -> bool:
    """Whether --direction lets it through, and it is not made of points that are dated in the future.

    An incident of pruned time was found under other options, and may have either direction.
    """
    now = catalog.present
    is_ahead = now.ahead is not None and incident.raised >= max(now.time, time.time()) + incident.interval
    is_wanted = any(own.direction in ("both", incident.direction) for own in _rules(incident, rule, catalog))
    return is_wanted and not is_ahead


def is_severe(incident: Incident, rule: Rule, catalog: Catalog) -> bool:
    """Whether it has the least severity that holds for one of its services."""
    return any(incident.severity >= own.least_severity for own in _rules(incident, rule, catalog))


def _delay(incident: Incident, catalog: Catalog) -> int:
    """How long the logs with an incident's end take to write such traffic. A long flow has a row at each timeout."""
    service = incident.peak.service
    in_volume = incident.shows_in_volume
    near_end = np.array([incident.end - incident.interval, incident.end + incident.interval])
    logs = (one for one in catalog.traffic.sources.values() if one.delays and seconds_within(one.spans, near_end)[0])
    longest = 0
    for source in logs:
        delay = source.delays.get(service) or source.delays[ALL]
        # Zeek holds all such rows back alike, so they come as steadily as the traffic did.
        steady = ZEEK_TIMEOUT if source.format == "zeek" else 0
        longest = max(longest, (delay.volume if in_volume else delay.sessions) - steady)
    return longest


def _counted_until(incident: Incident, catalog: Catalog) -> int:
    """The time before which an incident's traffic has all been stored."""
    now = catalog.present.time
    ends = [min(end, now) for start, end in catalog.traffic.coverage(*incident.peak.key).tolist() if start < now]
    # As for the detector, an interval is complete though its last moments are missing.
    missing = _delay(incident, catalog) - round((1 - COMPLETE) * incident.peak.interval)
    # An incident whose series has stopped while others go on does not stay open for ever.
    return max(max(ends, default=ALWAYS.start) - missing, now - HOUR)


def _read_until(key: Key, axis: Axis, catalog: Catalog) -> int:
    """When a ready-made series ends, misdated points aside."""
    end = min(axis.start(catalog.extent(key, axis).stop), axis.round_up(catalog.present.time))
    return max(end, catalog.present.time - _GIVEN_UP_AFTER)


def outcome_of(incident: Incident, catalog: Catalog, axes: dict[Key, Axis], until: int = ALWAYS.end) -> str:
    """How it stands now, or at an earlier time. `axes` are those of the series that are judged."""
    key = incident.peak.key
    is_ready_made = key in axes and not catalog.is_traffic(key)
    known = _read_until(key, axes[key], catalog) if is_ready_made else _counted_until(incident, catalog)
    return incident.outcome(max(min(known, until), catalog.horizon))


def warn_of_rows_ahead(now: Present, interval: int, zone: str) -> None:
    """Say that some rows are taken to be misdated, if they are an interval or more ahead."""
    if now.ahead is not None and now.ahead >= now.time + interval:
        log.warning(
            "Some rows are dated %s or later, far ahead of the rest. They do not move the clock until more join them.",
            iso_time(now.ahead, zone),
        )
