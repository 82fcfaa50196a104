"""Who made the extra traffic of one mark. This is what tells one cause from another."""

from collections.abc import Callable, Collection
from functools import lru_cache
from typing import NamedTuple

from hwdetect.clock import HOUR, MINUTE, Span
from hwdetect.counts.tables import Role
from hwdetect.incidents.activity import in_all_roles
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.talkers import Party, Talkers, busy_seconds, our_role, whole_minutes
from hwdetect.series.series import BUSIEST, PERSISTENCE

LEADING = 0.25  # of the excess
_DOMINANT = 0.5
_AS_THEY_ARE: dict[int, Role] = {Role.CLIENT: Role.CLIENT, Role.SERVER: Role.SERVER}
_TURNED: dict[int, Role] = {Role.REFLECTOR: Role.CLIENT, Role.VICTIM: Role.SERVER}


class Culprits(NamedTuple):
    """Clients and servers, each with what it sent or got beyond its usual."""

    excess: dict[Party, float]
    leaders: frozenset[Party]  # each has a quarter of all the excess
    dominated: bool  # whether one has half of it


NOBODY = Culprits({}, frozenset(), False)
# The culprits of a mark, given when its series went out of bounds.
FindCulprits = Callable[[Mark, int], Culprits]


def _senders_and_targets(excess: dict[Party, float], total: float) -> dict[Party, float]:
    """Clients and servers. Whoever gets replies that it never asked for is the target, and stands as the server."""
    unasked = sum(amount for party, amount in excess.items() if party.role == Role.VICTIM)
    roles = _TURNED if unasked > _DOMINANT * total else _AS_THEY_ARE
    return {party.as_role(roles[party.role]): amount for party, amount in excess.items() if party.role in roles}


class CulpritFinder:
    """A `FindCulprits` that reads the store."""

    def __init__(self, talkers: Talkers) -> None:
        self._talkers = talkers
        self._usual = lru_cache(maxsize=256)(talkers.by_host)
        self._during = lru_cache(maxsize=8)(talkers.by_host)  # each mute asks for the same mark's again

    def _most_persistent(self, mark: Mark, muted: Collection[Party]) -> Culprits:
        seconds = busy_seconds(self._talkers.rows([mark.service], mark.span))
        leaders = frozenset(party for party, count in seconds.items() if count >= _DOMINANT * mark.observed)
        leaders = leaders.difference(muted)
        return Culprits({party: seconds[party] for party in leaders}, leaders, False)

    def excess_by_party(self, mark: Mark, began: int) -> dict[Party, float]:
        """A party's usual amount is that of the hour before, and at most what was expected of the series in all."""
        during = whole_minutes(mark.span)
        length = during.end - during.start
        calm_until = began // MINUTE * MINUTE
        calm = max(HOUR, length)
        usual = self._usual(mark.key, Span(calm_until - calm, calm_until))
        most_usual = mark.expected * length / mark.seconds
        return {
            party: amount - min(usual.get(party, 0) * length / calm, most_usual)
            for party, amount in self._during(mark.key, during).items()
        }

    def __call__(self, mark: Mark, began: int, muted: Collection[Party] = ()) -> Culprits:
        """The culprits of a mark whose rise began at some time, but for some muted hosts."""
        if not self._talkers.catalog.is_traffic(mark.key):
            return NOBODY
        if mark.metric == PERSISTENCE:
            return self._most_persistent(mark, muted)
        left_out = in_all_roles(muted)
        excess = {party: more for party, more in self.excess_by_party(mark, began).items() if party not in left_out}
        total = max([mark.excess, *excess.values()])
        excess = _senders_and_targets(excess, total)
        if mark.metric == BUSIEST:  # whoever else is busy meanwhile has nothing to do with it
            excess = {party: amount for party, amount in excess.items() if party.role == our_role(mark.service)}
        leaders = frozenset(party for party, amount in excess.items() if amount > LEADING * total)
        return Culprits(excess, leaders, any(excess[party] > _DOMINANT * total for party in leaders))
