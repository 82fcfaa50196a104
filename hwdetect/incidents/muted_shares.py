"""How much of a mark one mute accounts for."""

from functools import lru_cache
from ipaddress import ip_address, ip_network
from typing import NamedTuple

from hwdetect.counts.tables import ALL, Role, is_network
from hwdetect.incidents.culprits import CulpritFinder
from hwdetect.incidents.extra import Extra
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.talkers import Party, Talkers, counted_in
from hwdetect.store.mutes import Mute


class MutedShare(NamedTuple):
    """What one mute accounts for in a mark."""

    excess: float = 0.0
    sources: frozenset[Party] = frozenset()


@lru_cache(maxsize=1 << 14)
def _lies_in(party: Party, prefix: str) -> bool:
    return ip_address(party.name) in ip_network(prefix)


def _share_by_address(mute: Mute, mark: Mark, excess: dict[Party, float], sender: Role, target: Role) -> MutedShare:
    """Clients and servers are counted apart. What went from some to others is at most the lesser of their sums."""
    sources = frozenset(p for p in excess if mute.source and p.role == sender and _lies_in(p, mute.source))
    sent = sum(max(excess[party], 0) for party in sources)
    if not mute.destination:
        return MutedShare(sent, sources)
    got = sum(max(more, 0) for p, more in excess.items() if p.role == target and _lies_in(p, mute.destination))
    if not mute.source:
        return MutedShare(got)
    return MutedShare(sent, sources) if sent <= got + mark.allowance else MutedShare(got)


def is_of_a_service(mute: Mute) -> bool:
    """Whether it takes all of one service. A network's series count the same traffic again."""
    return not (mute.source or mute.destination or mute.service == ALL or is_network(mute.service or ""))


class MutedShares:
    """Those of one mark, in an incident that began at some time. `concurrent` are all the marks of its interval."""

    def __init__(self, mark: Mark, began: int, concurrent: list[Mark], talkers: Talkers, finder: CulpritFinder) -> None:
        self._mark = mark
        self._began = began
        self._concurrent = concurrent
        self._talkers = talkers
        self._finder = finder

    def _by_address(self, mute: Mute, mark: Mark) -> MutedShare:
        if mark.side < 0 or not self._talkers.catalog.is_traffic(mark.key):
            return MutedShare()
        excess = self._finder.excess_by_party(mark, self._began)
        ends = [(Role.CLIENT, Role.SERVER), (Role.SENDER, Role.RECEIVER)]
        if mark.may_be_replies:
            ends.append((Role.SERVER, Role.CLIENT))
        return max((_share_by_address(mute, mark, excess, *roles) for roles in ends), key=lambda share: share.excess)

    def _crossing(self, service: str) -> float:
        """At most how much of a network's rise is one service's. That service may have risen somewhere else."""
        mark = self._mark
        here, there = (
            Extra(self._talkers, [name], mark.span, self._began, counted_in(mark.metric), mark.excess)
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

    def _of_service(self, service: str) -> float:
        """How much of a mark on `all` or on a network is one service's."""
        mark = self._mark
        key = service, counted_in(mark.metric)
        excess = sum(one.excess for one in self._concurrent if one.key == key and one.side == mark.side)
        return min(excess, self._crossing(service)) if mark.side > 0 and is_network(mark.service) else excess

    def of(self, mute: Mute) -> MutedShare:
        """A service's traffic is also part of `all` and of the networks."""
        mark = self._mark
        has_address = mute.source or mute.destination
        service = mute.service or mark.service
        if service == mark.service:
            return self._by_address(mute, mark) if has_address else MutedShare(mark.excess)
        if not (mark.service == ALL or is_network(mark.service)):
            return MutedShare()
        if not has_address:
            return MutedShare(self._of_service(service))
        here = self._by_address(mute, mark)
        in_service = self._by_address(mute, mark._replace(service=service))
        if here.excess > in_service.excess + mark.allowance:  # its sources send in other services too
            return MutedShare(in_service.excess)
        return here

    def named_by(self, mute: Mute) -> set[str]:
        """The hosts that lie in a mute's destination, or that lead its service."""
        mark = self._mark
        if is_of_a_service(mute):
            in_service = mark._replace(service=mute.service or mark.service, metric=counted_in(mark.metric))
            excess = self._finder.excess_by_party(in_service, self._began)
            most = max(excess.values(), default=0)
            return {party.name for party, more in excess.items() if more > most / 2}
        hosts = self._finder.excess_by_party(mark, self._began)
        return {party.name for party in hosts if mute.destination and _lies_in(party, mute.destination)}
