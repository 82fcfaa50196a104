"""What belongs to a carpet: an attack from many hosts on many, which has no leader to be known by."""

from hwdetect.counts.tables import is_network, is_one_service, is_part
from hwdetect.incidents.culprits import LEADING, Culprits
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark

_STRAY = 0.01  # of a carpet


def _is_led(incident: Incident) -> bool:
    """Whether the series that tells it best has leaders."""
    return bool(incident.sent.get(incident.peak.key))


def _is_carpet(incident: Incident) -> bool:
    """Whether it is a page that nobody leads."""
    return incident.is_page and incident.peak.key in incident.sent and not _is_led(incident)


def belongs_to_carpet(incident: Incident, mark: Mark) -> bool:
    """A carpet has no leaders. But its few flows on a named service's port may have, and so may its subnets."""
    carpet = incident.traces.get((incident.peak.service, mark.metric))
    most = LEADING if is_part(mark.service) else _STRAY
    return carpet is not None and mark.excess < most * carpet.last.excess and not _is_led(incident)


def carpet_behind(mark: Mark, culprits: Culprits, near: list[Incident]) -> Incident | None:
    """The carpet that can make half of a network's rise. Its severity must not pass to a download beside it.

    A subnet is small beside any carpet, so it must have no leader of its own.
    """
    has_own_cause = culprits.leaders if is_part(mark.service) else culprits.dominated
    if not is_network(mark.service) or has_own_cause:
        return None
    large = (one for one in near if sum(own.excess for own in one.concurrent(mark)) >= mark.excess / 2)
    return next(filter(_is_carpet, large), None)


def may_be_one(incident: Incident, mark: Mark, culprits: Culprits) -> bool:
    """Whether two rises that began together, and have no leader in common, may have one cause.

    A carpet that pages is not one with what some hosts do in another service: they would be taken for its target.
    """
    if belongs_to_carpet(incident, mark):
        return True
    if mark.service not in incident.named and is_one_service(mark.service) and is_one_service(incident.peak.service):
        if culprits.leaders and _is_carpet(incident):
            return False
        if culprits.excess and not culprits.leaders and mark.is_page:
            return not _is_led(incident)
    return not (incident.leaders and culprits.leaders)
