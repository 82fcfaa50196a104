"""Who asked for a rise's traffic, where the stored clients and servers are a poor guide to that."""

from collections import Counter

from hwdetect.counts.tables import ALL, Manner, Role
from hwdetect.incidents.activity import Activity
from hwdetect.incidents.extra_traffic import DECISIVE, Amounts, Extra
from hwdetect.incidents.kinds import is_conversation, is_download
from hwdetect.incidents.talkers import ENDS, Party

_OF_UNKNOWN_PORTS = ("other-tcp", "other-udp")  # the lower of two such ports is taken for the server's


def _with_requests(extra: Extra) -> set[Party]:
    """The victims and reflectors that sampling has made so, by parting replies from the requests that it also shows."""
    if extra.sampling == 1:
        return set()
    both_ways = Activity(extra.talkers, [ALL], extra.during.span) if extra.is_of_network else extra.during
    found = set()
    for role, end in ((Role.VICTIM, Role.CLIENT), (Role.REFLECTOR, Role.SERVER)):
        in_all = both_ways.amounts(end, "packets")
        replies = both_ways.amounts(role, "packets").items()
        found |= {host for host, count in replies if count < DECISIVE * in_all.get(host.as_role(end), 0)}
    return found


def without_unasked(excess: Amounts, extra: Extra, asker: Role, answerer: Role) -> Amounts:
    """The excess of two roles. Replies are stored as their victim's sessions, even if it never asked for them."""
    if not any(party.role == Role.VICTIM for party in excess) or is_download(extra):
        return excess
    asked = _with_requests(extra)
    found = {}
    for role, unasked_role in ((asker, Role.VICTIM), (answerer, Role.REFLECTOR)):
        for party in (party for party in excess if party.role == role):
            twin = party.as_role(unasked_role)
            unasked = 0 if twin in asked else max(excess.get(twin, 0), 0)
            if unasked <= excess[party] / 2:  # or else the host is a party to the attack, and must stay in its evidence
                found[party] = excess[party] - unasked
    return found


def at_either_end(excess: Amounts, extra: Extra) -> Amounts:
    """Each host's conversations, as client and as server alike, in a service whose ports do not show which it is."""
    if extra.services[0] not in _OF_UNKNOWN_PORTS or not is_conversation(extra.in_metric("bytes")):
        return {}
    hosts: Counter[Party] = Counter()
    for party, more in excess.items():
        if party.role in ENDS:
            hosts.update({party.as_role(end): more for end in ENDS})
    answered = extra.share([Manner.TWO_WAY]) * extra.size()
    return {party: min(more, answered) for party, more in hosts.items()}
