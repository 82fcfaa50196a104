"""Causes that keep coming back, and the commands that would mute them."""

import shlex
from collections import defaultdict

from hwdetect.clock import DAY
from hwdetect.counts.tables import ALL, Role, is_network
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.talkers import Party

_DAYS = 3  # on so many, a cause keeps coming back
_SUGGESTED = 2


def suggestions(incidents: list[Incident]) -> list[str]:
    """A sentence for each of the clients that led the most rises of one service."""
    by_cause: dict[tuple[Party, str], list[Incident]] = defaultdict(list)
    for incident in incidents:
        for client in sorted(party for party in incident.leaders if party.role == Role.CLIENT and not incident.muted):
            by_cause[client, incident.services[0]].append(incident)
    recurring = [cause for cause, own in by_cause.items() if len({one.start // DAY for one in own}) >= _DAYS]
    sentences = []
    for client, service in sorted(recurring, key=lambda cause: -len(by_cause[cause]))[:_SUGGESTED]:
        own = by_cause[client, service]
        command = ["hwdetect", "mute", "add", "--source", client.name]
        if servers := [party for party in set.intersection(*(one.leaders for one in own)) if party.role == Role.SERVER]:
            command += ["--destination", min(servers).name]
        if service != ALL and not is_network(service):
            command += ["--service", service]
        sentences.append(
            f"{client.name} has led {len(own)} incidents on {service}. If that is expected: {shlex.join(command)}"
        )
    return sentences
