"""Jobs that raise an incident on a schedule, and the commands that would mute them."""

import shlex
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from hwdetect.clock import DAY, HOUR
from hwdetect.counts.tables import Role, is_one_service
from hwdetect.incidents.evidence import Evidence
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.kinds import CROWD, FLOOD, SURGE, TRANSFER
from hwdetect.incidents.talkers import Party

_DAYS = 3  # on so many, a cause keeps coming back
_ON_TIME = 0.75  # of its incidents keep to its schedule
_TURNS = 5  # among hundreds of hosts, fewer are kept by chance, unless three of them are in a row
_SUGGESTED = 2
_OF_JOBS = (TRANSFER, SURGE, CROWD, FLOOD)  # a job's many answered sessions read as a flood


class Suggestion(NamedTuple):
    """`command` is one line for a shell."""

    sentence: str
    command: str


def _keep_to(period: int, incidents: list[Incident]) -> bool:
    """Whether most begin at one place in a period: for a day within an hour, which allows for a change of clocks."""
    slack = max(min(period // 24, HOUR), incidents[0].interval)
    if period <= 4 * slack:
        return False

    def turns_kept(first: Incident) -> list[int]:
        places = (divmod(other.start - first.start + slack, period) for other in incidents)
        return [turn for turn, offset in places if offset <= 2 * slack]

    turns = max(map(turns_kept, incidents), key=len)
    kept = set(turns)
    is_no_chance = len(kept) >= _TURNS or any({turn + 1, turn + 2} <= kept for turn in kept)
    return is_no_chance and len(turns) >= _ON_TIME * len(incidents)


def _is_regular(incidents: list[Incident]) -> bool:
    if len({one.start // DAY for one in incidents}) < _DAYS:
        return False
    usual_gap = median_low(later.start - earlier.start for earlier, later in pairwise(incidents))
    return _keep_to(DAY, incidents) or _keep_to(usual_gap, incidents)


def _could_be_a_job(evidence: Evidence) -> bool:
    return evidence.kind in _OF_JOBS and not evidence.unanswered


def _command(client: Party, service: str, incidents: list[Incident], store: Path) -> str:
    words = ["hwdetect", "mute", "add", "--source", client.name]
    if servers := [one for one in set.intersection(*(one.leaders for one in incidents)) if one.role == Role.SERVER]:
        words += ["--destination", min(servers).name]
    if is_one_service(service):
        words += ["--service", service]
    return shlex.join([*words, "--store", str(store)])


def suggestions(
    incidents: list[Incident], evidence_of: Callable[[Incident], Evidence], store: Path
) -> list[Suggestion]:
    """Mutes for the clients that led the most rises of one service. The incidents are in order of start."""
    by_cause: dict[tuple[Party, str], list[Incident]] = defaultdict(list)
    for incident in incidents:
        for client in sorted(party for party in incident.leaders if party.role == Role.CLIENT and not incident.muted):
            by_cause[client, incident.services[0]].append(incident)
    found: list[Suggestion] = []
    for (client, service), own in sorted(by_cause.items(), key=lambda cause: -len(cause[1])):
        if len(found) < _SUGGESTED and _is_regular(own) and all(_could_be_a_job(evidence_of(one)) for one in own):
            sentence = f"{client.name} has led {len(own)} incidents on {service}, on a schedule. If that is expected:"
            found.append(Suggestion(sentence, _command(client, service, own, store)))
    return found
