"""Whether clients try in vain, as they do when a server is dead, or a link behind the sensor."""

from hwdetect.counts.tables import Manner, Role
from hwdetect.incidents.activity import Activity
from hwdetect.incidents.extra_traffic import UNANSWERED

DUE = 30  # sessions: fewer may stay away by chance
_HARDLY = 0.1  # of the sessions that are usually answered


def goes_unanswered(before: Activity, now: Activity) -> bool:
    """Whether half of the usual sessions are still tried, and hardly one is answered. A probe or sweep is no try."""
    scale = now.seconds / before.seconds
    usual = before.total_in([Manner.TWO_WAY], "sessions") * scale
    probes = before.total_in(UNANSWERED, "sessions") * scale
    regulars = before.amounts(Role.CLIENT, "sessions")
    clients = now.amounts(Role.CLIENT, "sessions")
    sweep = max((count for client, count in clients.items() if client not in regulars), default=0)
    are_trying = now.total_in(UNANSWERED, "sessions") - probes - sweep >= usual / 2
    return usual >= DUE and are_trying and now.total_in([Manner.TWO_WAY], "sessions") <= _HARDLY * usual
