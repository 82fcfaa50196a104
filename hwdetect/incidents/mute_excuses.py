"""Telling the marks that mutes excuse from the rest.

A mute excuses a mark only if what remains without the muted traffic is in bounds. So another client's attack at the
same time still alerts.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import pick
from hwdetect.clock import MINUTE
from hwdetect.counts.tables import Role, is_one_service
from hwdetect.incidents.culprits import CulpritFinder
from hwdetect.incidents.extra_traffic import DECISIVE, Amounts
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.muted_shares import MutedShare, MutedShares
from hwdetect.incidents.talkers import Party, Talkers, are_of, our_role
from hwdetect.series.series import BUSIEST, PERSISTENCE
from hwdetect.store.mutes import Mute

_ROUNDING = 1e-4  # a long flow is spread over seconds and over minutes, and the two sums differ by up to this
_OUTWEIGHS = 1.5  # times the unmuted rest of a rise, which is known only roughly
# Not senders and receivers: one direction of a muted job and an attack together may be as much as both of the job's.
_ENDS = (Role.CLIENT, Role.SERVER, Role.REFLECTOR, Role.VICTIM)


class Excuse(NamedTuple):
    """What the mutes make of a mark."""

    mute: int | None = None  # the id of the one that excuses it
    amount: float = 0.0  # how much of its excess is muted
    hosts: frozenset[Party] = frozenset()  # whose extra traffic in it is mostly that


def _sum_apart(shares: Iterable[tuple[float, frozenset[Party]]]) -> float:
    """Add up amounts, the largest first, and skip each that may be from hosts that are counted already."""
    (total, counted), *others = sorted(shares, key=lambda share: -share[0])
    for amount, hosts in others:
        if counted and hosts and counted.isdisjoint(hosts):
            total += amount
            counted |= hosts
    return total


def _sum_of(shares: dict[Mute, MutedShare]) -> float:
    """Two mutes may match the same traffic. Only those of other senders, destinations or services surely do not."""
    by_service: dict[str, float] = {}
    for mute, share in shares.items():
        if mute.service and is_one_service(mute.service):
            by_service[mute.service] = max(by_service.get(mute.service, 0), share.excess)
    return max(
        _sum_apart((share.excess, share.senders) for share in shares.values()),
        _sum_apart((share.excess, share.destinations) for share in shares.values()),
        sum(by_service.values()),
    )


def _at_one_end(candidates: Amounts, muted: float, rest: float) -> list[Party]:
    """Those of one role that together have most of a muted amount, and hardly any of the rest of the rise.

    The host that is nearest to that amount is tried first. Each is taken if it brings the sum nearer still.
    """
    found = []
    total = 0.0
    for party, more in sorted(candidates.items(), key=lambda item: abs(item[1] - muted)):
        comes_closer = total + more / 2 < muted
        if comes_closer and total + more <= (1 + _ROUNDING) * muted + (1 - DECISIVE) * rest:
            found.append(party)
            total += more
    return found if total > muted / 2 else []


def _ends_of(muted: float, rest: float, named: set[str], excess: Amounts) -> Iterator[Party]:
    """The hosts of a muted amount. `excess` is that of each host in its mark.

    The store does not tell who talked to whom. But a host may be at one of its ends if a mute names it, or if the rest
    of the rise is too small to account for it.
    """
    candidates = {party: more for party, more in excess.items() if party.name in named or more > _OUTWEIGHS * rest}
    for role in _ENDS:
        in_role = {party: more for party, more in candidates.items() if party.role == role and more > 0}
        yield from _at_one_end(in_role, muted, rest)


def _in_a_rise(mark: Mark, by_mutes: Excuse, named: set[str], excess: Amounts) -> Excuse:
    """Add the other ends of the muted traffic to its senders."""
    muted = by_mutes.amount
    rest = max(mark.excess - muted, 0)
    is_spread = muted > 2 * mark.excess  # over more hosts than the busiest, which may then have none of it
    if mark.metric == BUSIEST and is_spread:
        ours = (party for party in excess if party.role == our_role(mark.service))
        muted = max((excess[party] for party in ours if party.name in named or party in by_mutes.hosts), default=0)
    return Excuse(amount=muted, hosts=by_mutes.hosts.union(_ends_of(muted, rest, named, excess)))


class Muter:
    """The mutes, and the talkers that show whose traffic a mark is."""

    def __init__(self, mutes: Sequence[Mute], talkers: Talkers) -> None:
        self._mutes = mutes
        self._talkers = talkers
        self.finder = CulpritFinder(talkers)

    def _others_persistence(self, mark: Mark, muted: frozenset[Party]) -> float:
        rows = self._talkers.rows([mark.service], mark.span)
        others = pick(rows, (rows["role"] == Role.CLIENT) & ~are_of(rows, muted))
        most = np.zeros(mark.seconds // MINUTE + 1)
        np.maximum.at(most, (others["time"] - mark.time) // MINUTE, np.bitwise_count(others["openings"]))
        return float(most.sum())

    def excuse(self, mark: Mark, began: int, concurrent: list[Mark]) -> Excuse:
        """What the mutes make of a mark whose incident began at some time. `concurrent` are its interval's marks."""
        muted = MutedShares(mark, began, concurrent, self._talkers, self.finder)
        in_force = (mute for mute in self._mutes if mark.time < (mute.until or math.inf))
        shares = {mute: share for mute in in_force if (share := muted.of(mute)).excess > 0}
        if not shares:
            return Excuse()
        senders = frozenset().union(*(share.senders for share in shares.values()))
        excuse = Excuse(amount=_sum_of(shares), hosts=senders)
        if mark.metric == PERSISTENCE and senders:
            excuse = excuse._replace(amount=mark.observed - self._others_persistence(mark, senders))
        elif mark.side > 0 and self._talkers.catalog.is_traffic(mark.key):
            named = set().union(*map(muted.named_by, shares))
            excuse = _in_a_rise(mark, excuse, named, self.finder.excess_by_party(mark, began))
        largest = max(shares, key=lambda mute: shares[mute].excess)
        is_in_bounds = mark.excess - excuse.amount <= mark.allowance + _ROUNDING * excuse.amount
        return excuse._replace(mute=largest.id) if is_in_bounds else excuse
