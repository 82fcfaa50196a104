"""Telling the marks that mutes excuse from the rest.

A mute excuses a mark only if what remains without the muted traffic is in bounds. So another client's attack at the
same time still alerts.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from ipaddress import ip_address, ip_network
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import pick
from hwdetect.clock import MINUTE
from hwdetect.counts.tables import ALL, Role, is_network
from hwdetect.incidents.culprits import CulpritFinder
from hwdetect.incidents.extra import Extra
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.talkers import Party, Talkers, counted_in
from hwdetect.series.series import BUSIEST, PERSISTENCE
from hwdetect.store.mutes import Mute

_ROUNDING = 1e-4  # a long flow is spread over seconds and over minutes, and the two sums differ by up to this
_OUTWEIGHS = 1.5  # times the unmuted rest of a rise, which is known only roughly


class Share(NamedTuple):
    """What one mute accounts for in a mark."""

    excess: float = 0.0
    parties: frozenset[Party] = frozenset()  # its sources


class Excuse(NamedTuple):
    """What the mutes make of a mark."""

    mute: int | None = None  # the id of the one that excuses it
    amount: float = 0.0  # how much of its excess is muted
    hosts: frozenset[Party] = frozenset()  # whose extra traffic in it is mostly that


@lru_cache(maxsize=1 << 14)
def _lies_in(party: Party, prefix: str) -> bool:
    return ip_address(party.name) in ip_network(prefix)


def _allowance(mark: Mark) -> float:
    """How far from the forecast traffic may be without alerting."""
    return abs((mark.bound if math.isnan(mark.line) else mark.line) - mark.expected)


def _share_by_address(mute: Mute, mark: Mark, excess: dict[Party, float], sender: Role, target: Role) -> Share:
    """Clients and servers are counted apart. What went from some to others is at most the lesser of their sums."""
    sources = frozenset(p for p in excess if mute.source and p.role == sender and _lies_in(p, mute.source))
    sent = sum(max(excess[party], 0) for party in sources)
    if not mute.destination:
        return Share(sent, sources)
    got = sum(max(more, 0) for p, more in excess.items() if p.role == target and _lies_in(p, mute.destination))
    if not mute.source:
        return Share(got)
    return Share(sent, sources) if sent <= got + _allowance(mark) else Share(got)


def _sum_of(shares: dict[Mute, Share]) -> float:
    """Two mutes may match the same traffic. Only those of other sources, or of other services, surely do not."""
    largest = max(shares.values(), key=lambda share: share.excess)
    of_sources = largest.excess
    counted = set(largest.parties)
    for share in shares.values():
        if counted and share.parties and counted.isdisjoint(share.parties):
            of_sources += share.excess
            counted |= share.parties
    of_services = {mute.service: share.excess for mute, share in shares.items() if _is_of_a_service(mute)}
    return max(of_sources, sum(of_services.values()))


def _is_of_a_service(mute: Mute) -> bool:
    """Whether it takes all of one service. A network's series count the same traffic again."""
    return not (mute.source or mute.destination or mute.service == ALL or is_network(mute.service or ""))


class Muter:
    """The mutes, and the talkers that show whose traffic a mark is."""

    def __init__(self, mutes: Sequence[Mute], talkers: Talkers) -> None:
        self._mutes = mutes
        self._talkers = talkers
        self.finder = CulpritFinder(talkers)

    def _by_address(self, mute: Mute, mark: Mark, began: int) -> Share:
        if mark.side < 0 or not self._talkers.catalog.is_traffic(mark.key):
            return Share()
        excess = self.finder.excess_by_party(mark, began)
        ends = [(Role.CLIENT, Role.SERVER), (Role.SENDER, Role.RECEIVER)]
        if is_network(mark.service) and mark.metric in ("packets", "bytes"):  # these may be the replies
            ends.append((Role.SERVER, Role.CLIENT))
        return max((_share_by_address(mute, mark, excess, *roles) for roles in ends), key=lambda share: share.excess)

    def _crossing(self, service: str, mark: Mark, began: int) -> float:
        """At most how much of a network's rise is one service's. That service may have risen somewhere else."""
        here, there = (
            Extra(self._talkers, [name], mark.span, began, counted_in(mark.metric), mark.excess)
            for name in (mark.service, service)
        )
        ports = there.of(Role.PORT)
        on_other_ports = sum(max(more, 0) for port, more in here.of(Role.PORT).items() if port not in ports)
        hosts = {host.name for role in (Role.CLIENT, Role.SERVER) for host in there.of(role)}
        by_its_hosts = (
            sum(more for host, more in here.of(role).items() if host.name in hosts)
            for role in (Role.CLIENT, Role.SERVER)
        )
        on_its_ports = sum(more for port, more in here.of(Role.PORT).items() if port in ports)
        return min(max(on_its_ports, *by_its_hosts), here.size() - on_other_ports)

    def _share(self, mute: Mute, mark: Mark, began: int, concurrent: list[Mark]) -> Share:
        """A service's traffic is also part of `all` and of the networks."""
        has_address = mute.source or mute.destination
        service = mute.service or mark.service
        if service == mark.service:
            return self._by_address(mute, mark, began) if has_address else Share(mark.excess)
        if not (mark.service == ALL or is_network(mark.service)):
            return Share()
        if not has_address:
            own = (
                one
                for one in concurrent
                if (one.service, one.metric, one.side) == (service, counted_in(mark.metric), mark.side)
            )
            excess = sum(one.excess for one in own)
            if mark.side > 0 and is_network(mark.service):
                excess = min(excess, self._crossing(service, mark, began))
            return Share(excess)
        here = self._by_address(mute, mark, began)
        in_service = self._by_address(mute, mark._replace(service=service), began)
        if here.excess > in_service.excess + _allowance(mark):  # its sources send in other services too
            return Share(in_service.excess)
        return here

    def _others_persistence(self, mark: Mark, muted: frozenset[Party]) -> float:
        rows = self._talkers.rows([mark.service], mark.span)
        rows = pick(rows, rows["role"] == Role.CLIENT)
        others = np.array([Party(*key) not in muted for key in rows[list(Party._fields)].tolist()], bool)
        most = np.zeros(mark.seconds // MINUTE + 1)
        np.maximum.at(most, (rows["time"] - mark.time) // MINUTE, np.bitwise_count(rows["openings"]) * others)
        return float(most.sum())

    def _named(self, mute: Mute, mark: Mark, began: int) -> set[str]:
        """The hosts in a mark that lie in a mute's destination, or that lead its service."""
        if _is_of_a_service(mute):
            in_service = mark._replace(service=mute.service or mark.service, metric=counted_in(mark.metric))
            excess = self.finder.excess_by_party(in_service, began)
            return {party.name for party, more in excess.items() if more > max(excess.values()) / 2}
        hosts = self.finder.excess_by_party(mark, began)
        return {party.name for party in hosts if mute.destination and _lies_in(party, mute.destination)}

    def _in_a_rise(self, mark: Mark, began: int, shares: dict[Mute, Share]) -> Excuse:
        """How much of a rise in counted traffic is muted, and whose it is.

        The store does not tell who talked to whom. But a host that has most of the muted amount, and little more, is
        at one of its ends if the mute names it, or if the rest is too small to account for it.
        """
        muted = _sum_of(shares)
        rest = max(mark.excess - muted, 0)
        named = set().union(*(self._named(mute, mark, began) for mute in shares))
        sources = frozenset().union(*(share.parties for share in shares.values()))
        excess = self.finder.excess_by_party(mark, began)
        if mark.metric == BUSIEST and muted > 2 * mark.excess:  # it is spread, and the busiest host may have none of it
            role = Role.SERVER if mark.service.endswith(":in") else Role.CLIENT
            known = (party for party in excess if party.role == role and (party.name in named or party in sources))
            muted = max((excess[party] for party in known), default=0)
        ends = (
            party
            for party, more in excess.items()
            if muted / 2 < more <= muted + rest / 2 and (party.name in named or more > _OUTWEIGHS * rest)
        )
        return Excuse(None, muted, sources.union(ends))

    def excuse(self, mark: Mark, began: int, concurrent: list[Mark]) -> Excuse:
        """That of a mark in an incident that began at some time, among all the marks of its interval."""
        in_force = (mute for mute in self._mutes if mark.time < (mute.until or math.inf))
        shares = {mute: self._share(mute, mark, began, concurrent) for mute in in_force}
        shares = {mute: share for mute, share in shares.items() if share.excess > 0}
        if not shares:
            return Excuse()
        sources = frozenset().union(*(share.parties for share in shares.values()))
        if mark.metric == PERSISTENCE and sources:
            excuse = Excuse(None, mark.observed - self._others_persistence(mark, sources), sources)
        elif mark.side > 0 and self._talkers.catalog.is_traffic(mark.key):
            excuse = self._in_a_rise(mark, began, shares)
        else:
            excuse = Excuse(None, _sum_of(shares))
        largest = max(shares, key=lambda mute: shares[mute].excess)
        is_in_bounds = mark.excess - excuse.amount <= _allowance(mark) + _ROUNDING * excuse.amount
        return excuse._replace(mute=largest.id) if is_in_bounds else excuse
