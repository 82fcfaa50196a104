"""Telling the marks that mutes excuse from the rest.

A mute excuses a mark only if what remains without the muted traffic is in bounds. So another client's attack at the
same time still alerts.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import pick
from hwdetect.clock import MINUTE
from hwdetect.counts.tables import Role
from hwdetect.incidents.culprits import CulpritFinder
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.muted_shares import MutedShare, MutedShares, is_of_a_service
from hwdetect.incidents.talkers import Party, Talkers, are_of, our_role
from hwdetect.series.series import BUSIEST, PERSISTENCE
from hwdetect.store.mutes import Mute

_ROUNDING = 1e-4  # a long flow is spread over seconds and over minutes, and the two sums differ by up to this
_OUTWEIGHS = 1.5  # times the unmuted rest of a rise, which is known only roughly


class Excuse(NamedTuple):
    """What the mutes make of a mark."""

    mute: int | None = None  # the id of the one that excuses it
    amount: float = 0.0  # how much of its excess is muted
    hosts: frozenset[Party] = frozenset()  # whose extra traffic in it is mostly that


def _sum_of(shares: dict[Mute, MutedShare]) -> float:
    """Two mutes may match the same traffic. Only those of other sources, or of other services, surely do not."""
    largest = max(shares.values(), key=lambda share: share.excess)
    of_sources = largest.excess
    counted = set(largest.sources)
    for share in shares.values():
        if counted and share.sources and counted.isdisjoint(share.sources):
            of_sources += share.excess
            counted |= share.sources
    of_services = {mute.service: share.excess for mute, share in shares.items() if is_of_a_service(mute)}
    return max(of_sources, sum(of_services.values()))


def _in_a_rise(mark: Mark, by_mutes: Excuse, named: set[str], excess: dict[Party, float]) -> Excuse:
    """Add the other ends of the muted traffic to its sources. `excess` is that of each host in the mark.

    The store does not tell who talked to whom. But a host that has most of the muted amount, and little more, is at
    one of its ends if the mute names it, or if the rest is too small to account for it.
    """
    muted = by_mutes.amount
    rest = max(mark.excess - muted, 0)
    if mark.metric == BUSIEST and muted > 2 * mark.excess:  # it is spread, and the busiest host may have none of it
        ours = (party for party in excess if party.role == our_role(mark.service))
        muted = max((excess[party] for party in ours if party.name in named or party in by_mutes.hosts), default=0)
    ends = (
        party
        for party, more in excess.items()
        if muted / 2 < more <= muted + rest / 2 and (party.name in named or more > _OUTWEIGHS * rest)
    )
    return Excuse(None, muted, by_mutes.hosts.union(ends))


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
        """That of a mark in an incident that began at some time, among all the marks of its interval."""
        muted = MutedShares(mark, began, concurrent, self._talkers, self.finder)
        in_force = (mute for mute in self._mutes if mark.time < (mute.until or math.inf))
        shares = {mute: share for mute in in_force if (share := muted.of(mute)).excess > 0}
        if not shares:
            return Excuse()
        sources = frozenset().union(*(share.sources for share in shares.values()))
        excuse = Excuse(None, _sum_of(shares), sources)
        if mark.metric == PERSISTENCE and sources:
            excuse = excuse._replace(amount=mark.observed - self._others_persistence(mark, sources))
        elif mark.side > 0 and self._talkers.catalog.is_traffic(mark.key):
            named = set().union(*map(muted.named_by, shares))
            excuse = _in_a_rise(mark, excuse, named, self.finder.excess_by_party(mark, began))
        largest = max(shares, key=lambda mute: shares[mute].excess)
        is_in_bounds = mark.excess - excuse.amount <= mark.allowance + _ROUNDING * excuse.amount
        return excuse._replace(mute=largest.id) if is_in_bounds else excuse
