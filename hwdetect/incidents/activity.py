"""The traffic of some services over some minutes: its totals, and who took part."""

from collections import Counter
from collections.abc import Collection
from functools import cached_property

import numpy as np

from hwdetect.arrays import Array, pick, run_starts, stack
from hwdetect.clock import Span
from hwdetect.counts.tables import NO_PORT, PORT_ROLES, TALKER, TRAFFIC_METRICS, Manner, Role, keys_of
from hwdetect.incidents.talkers import Party, Talkers, are_of, totals_by_party, whole_minutes

_ONE_END = (Role.CLIENT, Role.SENDER, Role.REFLECTOR)
_OTHER_END = (Role.SERVER, Role.RECEIVER, Role.VICTIM)
# The roles in which a client's or a server's packets count: first those of the requests, and then of the replies.
_AS_THEY_TRAVEL = {
    Role.CLIENT: (Role.SENDER, Role.RECEIVER),
    Role.SERVER: (Role.RECEIVER, Role.SENDER),
}
# Those in which strangers' traffic is added up. A stream from the lower port is stored as replies.
STRANGERS_ENDS = (Role.CLIENT, Role.SERVER, Role.REFLECTOR)


def in_all_roles(parties: Collection[Party]) -> set[Party]:
    """Some hosts, each in every role of its end of the traffic."""
    ends = ((party, _ONE_END if party.role in _ONE_END else _OTHER_END) for party in parties)
    return {party.as_role(role) for party, roles in ends for role in roles}


class Activity:
    """The talkers leave out `strangers`, the clients and servers that belong to another incident or are muted."""

    def __init__(self, talkers: Talkers, services: list[str], span: Span, strangers: Collection[Party] = ()) -> None:
        self.span = whole_minutes(span)
        self._talkers = talkers
        self._services = services
        self._rows = talkers.rows(services, self.span)
        self._as_given = strangers
        self._strangers = in_all_roles(strangers)
        self._amounts: dict[tuple[Role, str], dict[Party, int]] = {}

    @cached_property
    def minutes(self) -> Array:
        """Its counts, by service and minute."""
        return self._talkers.minutes(self._services, self.span)

    @cached_property
    def totals(self) -> dict[str, int]:
        """Of each metric."""
        return {metric: int(self.minutes[metric].sum()) for metric in TRAFFIC_METRICS}

    @property
    def seconds(self) -> int:
        return self.span.end - self.span.start

    def rows(self, role: Role) -> Array:
        """The leaders in a role, by service and minute."""
        chosen = self._rows["role"] == role
        if role in PORT_ROLES:
            chosen &= self._rows["low"] != NO_PORT
        return pick(self._rows, chosen)

    def _with_strangers(self, role: Role, metric: str) -> dict[Party, int]:
        if (role, metric) not in self._amounts:
            rows = self.rows(role)
            self._amounts[role, metric] = totals_by_party(rows, rows[metric])
        return self._amounts[role, metric]

    def rows_of_strangers(self, role: Role) -> Array:
        """Theirs among the leaders in a role. Replies that a client never asked for are taken off its amounts."""
        rows = self.rows(role)
        theirs = pick(rows, are_of(rows, self._strangers))
        if role != Role.CLIENT:
            return theirs
        as_victims = {party.as_role(Role.VICTIM) for party in self._strangers if party.role == role}
        unasked = pick(self._rows, are_of(self._rows, as_victims - self._strangers))
        unasked["role"] = role
        for metric in TRAFFIC_METRICS:
            unasked[metric] *= -1
        return stack([theirs, unasked], TALKER)

    def _of_strangers(self, role: Role, metric: str) -> Counter[Party]:
        """What they have in a role. The same host may also send or get as the other end of other traffic."""
        if not self._strangers:
            return Counter()
        if role not in (Role.SENDER, Role.RECEIVER):
            rows = self.rows_of_strangers(role)
            return Counter(totals_by_party(rows, rows[metric]))
        theirs: Counter[Party] = Counter()
        for end, ways in _AS_THEY_TRAVEL.items():
            for party, left in self._of_strangers(end, metric).items():
                for way in ways:
                    host = party.as_role(way)
                    went = min(left, self._with_strangers(way, metric).get(host, 0) - theirs[host])
                    theirs[host] += went
                    left -= went
        totals = self._with_strangers(role, metric)
        return Counter({party: total if party in self._as_given else theirs[party] for party, total in totals.items()})

    def amounts(self, role: Role, metric: str) -> dict[Party, int]:
        """What each leader in a role sent or got."""
        totals = self._with_strangers(role, metric)
        theirs = self._of_strangers(role, metric)
        return {party: rest for party, total in totals.items() if (rest := total - theirs[party])}

    def total_of(self, role: Role, metric: str) -> int:
        """What all in a role sent or got, but for the strangers."""
        return self.totals[metric] - self._of_strangers(role, metric).total()

    def own(self, metric: str) -> int:
        """All that came, but for the strangers' traffic. That is known from whichever end has more of it."""
        return min(self.total_of(role, metric) for role in STRANGERS_ENDS)

    def rows_of(self, host: Party, roles: Collection[Role]) -> Array:
        """One host's among the leaders in some roles."""
        return pick(self._rows, are_of(self._rows, [host.as_role(role) for role in roles]))

    def minutes_led(self, host: Party, role: Role) -> int:
        """In how many a host was among the leaders in a role."""
        return len(np.unique(self.rows_of(host, [role])["time"]))

    def total_in(self, manners: Collection[Manner], metric: str) -> int:
        """How much was sent in some manners."""
        rows = self.rows(Role.MANNER)
        return int(rows[metric][np.isin(rows["low"], [*manners])].sum())

    def distinct(self, role: Role) -> Array:
        """How many of a role each service had in each minute."""
        rows = self.rows(role)
        return rows["distinct"][run_starts(keys_of(rows))]

    def at_least(self, role: Role) -> int:
        """A lower bound on how many of a role there were in all."""
        named = len(self.amounts(role, "packets" if self.totals["packets"] else "sessions"))
        return max(named, int(self.distinct(role).max(initial=0)))
