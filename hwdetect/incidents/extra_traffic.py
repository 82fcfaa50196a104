"""The extra traffic of a rise: what came during it, less what is usual by the hour before it."""

from collections import Counter
from collections.abc import Collection, Mapping
from copy import copy

from hwdetect.clock import Span
from hwdetect.counts.tables import Manner, Role, is_network, other_side
from hwdetect.incidents.activity import Activity
from hwdetect.incidents.talkers import ENDS, Party, Talkers, hour_before
from hwdetect.readers.services import TCP

DECISIVE = 0.8  # of the extra traffic: whoever has this share is named as its target or origin
ACKNOWLEDGING = 0.1  # acknowledgements are less than this share of the bytes that go the other way
_RIVAL = 0.1  # of the leader's extra
_SHARED = 0.1  # of the excess: strangers' traffic below this changes nothing
UNANSWERED = (Manner.ONE_WAY, Manner.HALF_OPEN)

Amounts = dict[Party, float]


def largest(amounts: Mapping[Party, float], count: int) -> float:
    """The sum of so many of the largest."""
    return sum(sorted(amounts.values(), reverse=True)[:count])


def largest_first(amounts: Mapping[Party, float]) -> list[Party]:
    return sorted(amounts, key=lambda party: -amounts[party])


def rivals(amounts: Amounts) -> Amounts:
    """The leader, and whoever is not far behind it. The rest is the stir of ordinary traffic."""
    leader = max(amounts.values(), default=0)
    return {party: amount for party, amount in amounts.items() if amount >= _RIVAL * leader}


class Extra:
    """The extra traffic of some services, in one metric. `excess` is how far they were above their forecasts."""

    def __init__(
        self,
        talkers: Talkers,
        services: list[str],
        span: Span,
        began: int,
        metric: str,
        excess: float,
        strangers: Collection[Party] = (),
    ) -> None:
        self.talkers = talkers
        self.services = services
        self.metric = metric
        self.before = Activity(talkers, services, hour_before(began))
        self.during = Activity(talkers, services, span, strangers)
        self.own = self.during.own(metric)
        self.excess = min(excess, self.own)
        self.scale = self.during.seconds / self.before.seconds  # from an amount in the hour before, to one in the rise
        self.is_of_network = is_network(services[0])
        self._by_opener = False

    def in_metric(self, metric: str, excess: float | None = None) -> "Extra":
        """The same traffic in another metric.

        Its excess, unless given, is the growth since the hour before. If that hour hides the rise, the excess is the
        same share of the traffic as in this metric.
        """
        other = copy(self)
        other.metric = metric
        other.own = self.during.own(metric)
        if excess is None:
            is_hidden = self.growth < self.excess / 2  # as is the end of a backup, by its beginning
            excess = other.own * self.excess / self.own if is_hidden else other.growth
        other.excess = min(excess, other.own)
        return other

    def by_opener(self) -> "Extra":
        """The same traffic with the clients as its senders, whichever way its packets and bytes went."""
        other = copy(self)
        other._by_opener = True
        return other

    @property
    def growth(self) -> float:
        """How much more came than in the hour before."""
        return max(self.own - self.before.totals[self.metric] * self.scale, 0)

    @property
    def is_shared(self) -> bool:
        """Whether the strangers have traffic to speak of in its services."""
        return self.during.totals[self.metric] - self.own > _SHARED * self.excess

    def usual(self, amount_before: float) -> float:
        """What an amount of the hour before stands for. It is at most all that was expected."""
        return min(amount_before * self.scale, self.own - self.excess)

    def of(self, role: Role) -> Amounts:
        """What each leader sent or got beyond its usual."""
        before = self.before.amounts(role, self.metric)
        amounts = self.during.amounts(role, self.metric)
        return {party: amount - self.usual(before.get(party, 0)) for party, amount in amounts.items()}

    def size(self) -> float:
        """The larger estimate of it, so that no share of it is overstated."""
        return max(self.excess, self.growth, 1)

    def holder(self, amounts: Amounts) -> Party | None:
        """Whoever has four fifths of it."""
        size = max(self.size(), sum(rivals(amounts).values()))
        return next((party for party, amount in amounts.items() if amount >= DECISIVE * size), None)

    def may_be_strangers(self, role: Role, amount: float) -> bool:
        """Whether a leader's amount may be the strangers' traffic, where that is known only at its other end."""
        theirs = self.during.totals[self.metric] - self.own
        unplaced = self.during.total_of(role, self.metric) - self.own  # of theirs, with no known host in this role
        is_placed = unplaced <= (1 - DECISIVE) * self.size()
        is_spread = amount < unplaced / 2  # the leader cannot have most of it, so it is a sweep's
        has_enough_without_it = amount - theirs >= DECISIVE * self.size()
        return not (is_placed or is_spread or has_enough_without_it)

    def share(self, manners: Collection[Manner] = tuple(Manner), protocol: int | None = None) -> float:
        """The share of it that was sent in some manners, and in one protocol or any."""
        amounts = self.of(Role.MANNER).items()
        chosen = (more for (_, number, manner), more in amounts if manner in manners and protocol in (None, number))
        return sum(chosen) / self.size()

    @property
    def is_unanswered(self) -> bool:
        """Whether most of it went one way, or never got past a SYN."""
        return self.share(UNANSWERED) > 0.5

    @property
    def sampling(self) -> int:
        """The highest N of the sources that saw 1 in N of its packets."""
        return self.talkers.sampling_at(self.during.span.start)

    @property
    def is_acknowledgements(self) -> bool:
        """Whether it is one side of a network, and its senders get far more bytes by the other side."""
        if not self.is_of_network:
            return False
        sent = rivals(self.in_metric("bytes").senders)
        got = Activity(self.talkers, [other_side(self.services[0])], self.during.span).amounts(Role.SERVER, "bytes")
        return sum(sent.values()) < ACKNOWLEDGING * sum(got.get(one.as_role(Role.SERVER), 0) for one in sent)

    @property
    def packet_size(self) -> float:
        """The bytes of its average packet."""
        return self.in_metric("bytes").size() / self.in_metric("packets").size()

    @property
    def knows_senders(self) -> bool:
        """Stores of the first two formats know only the clients and servers of a service's packets and bytes."""
        return self.metric == "sessions" or self.is_of_network or bool(len(self.during.rows(Role.SENDER)))

    @property
    def roles(self) -> tuple[Role, Role]:
        """Of who sent it and who got it: by who opened a session, and by the way that packets and bytes travel."""
        if self._by_opener or self.metric == "sessions" or self.is_of_network or not self.knows_senders:
            return Role.CLIENT, Role.SERVER
        return Role.SENDER, Role.RECEIVER

    def _has_turned_sessions(self) -> bool:
        """A session of replies alone was opened by its server, unless sampling has missed the request."""
        if self.metric != "sessions" or self.is_of_network:
            return False
        return self.sampling == 1 or self.share(protocol=TCP) < 0.5

    def at_end(self, role: Role, beyond_usual: bool = True) -> Amounts:
        """What each leader had, beyond its usual or in all. A session of replies alone counts the way that it went."""

        def amounts(role: Role) -> Amounts:
            return self.of(role) if beyond_usual else dict(self.during.amounts(role, self.metric))

        if role not in ENDS or not self._has_turned_sessions():
            return amounts(role)
        joins, leaves = (Role.REFLECTOR, Role.VICTIM) if role == Role.CLIENT else (Role.VICTIM, Role.REFLECTOR)
        stored = amounts(role)
        turned: Counter[Party] = Counter(stored)
        turned.update({party.as_role(role): amount for party, amount in amounts(joins).items()})
        turned.subtract({party.as_role(role): amount for party, amount in amounts(leaves).items()})
        untouched = {party for party in stored if turned[party] == stored[party]}
        return {party: amount for party, amount in turned.items() if amount > 0 or party in untouched}

    @property
    def ports_as_sent(self) -> Amounts:
        """What each port got. A flood from random ports is stored as replies wherever its own port is the lower one."""
        got: Counter[Party] = Counter()
        for role, sign in ((Role.PORT, 1), (Role.VICTIM_PORT, 1), (Role.REFLECTOR_PORT, -1)):
            got.update({port.as_role(Role.PORT): sign * more for port, more in self.of(role).items()})
        return dict(got)

    @property
    def ports(self) -> Amounts:
        """What each of the receivers' ports got of it."""
        return self.ports_as_sent if self._has_turned_sessions() else self.of(Role.PORT)

    @property
    def senders(self) -> Amounts:
        """What each leader sent of it."""
        return self.at_end(self.roles[0])

    @property
    def receivers(self) -> Amounts:
        """What each leader got of it."""
        return self.at_end(self.roles[1])

    @property
    def target(self) -> Party | None:
        """Whoever got four fifths of it."""
        return self.holder(self.receivers)
