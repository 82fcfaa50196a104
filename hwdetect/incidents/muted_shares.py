"""How much of a mark one mute accounts for."""

from collections.abc import Iterator
from typing import NamedTuple

from hwdetect.counts.tables import ALL, Role, is_network, is_one_service
from hwdetect.incidents.culprits import CulpritFinder
from hwdetect.incidents.extra_traffic import Amounts, Extra
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.requesters import at_either_end, without_unasked
from hwdetect.incidents.talkers import ENDS, Party, Talkers, counted_in, lies_in
from hwdetect.store.mutes import Mute

_Reading = tuple[Amounts, Role, Role]  # the hosts' amounts, and the roles of a mute's source and destination


class MutedShare(NamedTuple):
    """What one mute accounts for in a mark. Its hosts are given only if they have no other traffic in that mark."""

    excess: float = 0.0
    senders: frozenset[Party] = frozenset()
    destinations: frozenset[Party] = frozenset()


def _hosts_in(prefix: str | None, role: Role, excess: Amounts) -> frozenset[Party]:
    return frozenset(party for party in excess if prefix and party.role == role and lies_in(party, prefix))


def _share_by_address(mute: Mute, mark: Mark, excess: Amounts, sender: Role, target: Role) -> MutedShare:
    """Clients and servers are counted apart. What went from some to others is at most the lesser of their sums."""
    senders = _hosts_in(mute.source, sender, excess)
    destinations = _hosts_in(mute.destination, target, excess)
    sent, got = (sum(max(excess[party], 0) for party in end) for end in (senders, destinations))
    if not mute.destination or (mute.source and sent <= got + mark.allowance):
        return MutedShare(sent, senders)
    return MutedShare(got, destinations=destinations)


def _readings(mark: Mark, excess: Amounts, extra: Extra) -> Iterator[_Reading]:
    """Each way in which traffic goes from a source to a destination."""
    if is_network(mark.service):  # whoever sends is its client, so who asked for replies is its server
        yield excess, Role.CLIENT, Role.SERVER
        if mark.may_be_replies:
            yield without_unasked(excess, extra, Role.SERVER, Role.CLIENT), Role.SERVER, Role.CLIENT
        return
    asked = without_unasked(excess, extra, Role.CLIENT, Role.SERVER)
    yield asked, Role.CLIENT, Role.SERVER
    yield excess, Role.SENDER, Role.RECEIVER
    yield at_either_end(asked, extra), Role.CLIENT, Role.SERVER


class MutedShares:
    """The mutes' shares of one mark, whose incident began at some time. `concurrent` are its interval's marks."""

    def __init__(self, mark: Mark, began: int, concurrent: list[Mark], talkers: Talkers, finder: CulpritFinder) -> None:
        self._mark = mark
        self._began = began
        self._concurrent = concurrent
        self._talkers = talkers
        self._finder = finder
        self._read: dict[Mark, list[_Reading]] = {}  # these are the same for every mute

    def _by_address(self, mute: Mute, mark: Mark) -> MutedShare:
        if mark.side < 0 or not self._talkers.catalog.is_traffic(mark.key):
            return MutedShare()
        if mark not in self._read:
            excess = self._finder.excess_by_party(mark, self._began)
            self._read[mark] = [*_readings(mark, excess, self._extra(mark, mark.service))]
        shares = [_share_by_address(mute, mark, *reading) for reading in self._read[mark]]
        if mark.service == ALL:
            shares.append(MutedShare(sum(self._by_address(mute, one).excess for one in self._services_in(mark))))
        return max(shares, key=lambda share: share.excess)

    def _services_in(self, total: Mark) -> list[Mark]:
        """The marks of the services that make up one on `all`."""
        return [one for one in self._concurrent if is_one_service(one.service) and one.metric == total.metric]

    def _extra(self, mark: Mark, service: str) -> Extra:
        return Extra(self._talkers, [service], mark.span, self._began, counted_in(mark.metric), mark.excess)

    def _crossing(self, service: str) -> float:
        """At most how much of a network's rise is one service's. That service may have risen somewhere else."""
        network = self._extra(self._mark, self._mark.service)
        muted = self._extra(self._mark, service)
        ports = muted.of(Role.PORT)
        on_its_ports = sum(more for port, more in network.of(Role.PORT).items() if port in ports)
        on_other_ports = sum(max(more, 0) for port, more in network.of(Role.PORT).items() if port not in ports)
        hosts = {host.name for role in ENDS for host in muted.of(role)}
        by_its_hosts = (sum(more for host, more in network.of(role).items() if host.name in hosts) for role in ENDS)
        return min(max(on_its_ports, *by_its_hosts), network.size() - on_other_ports)

    def _of_service(self, service: str) -> float:
        """How much of a mark on `all` or on a network is one service's."""
        mark = self._mark
        key = service, counted_in(mark.metric)
        excess = sum(one.excess for one in self._concurrent if one.key == key and one.side == mark.side)
        return min(excess, self._crossing(service)) if mark.side > 0 and is_network(mark.service) else excess

    def of(self, mute: Mute) -> MutedShare:
        """One mute's share. A service's traffic also counts in `all` and in the networks."""
        mark = self._mark
        has_address = mute.source or mute.destination
        service = mute.service or mark.service
        if service == mark.service:
            return self._by_address(mute, mark) if has_address else MutedShare(mark.excess)
        if is_one_service(mark.service):
            return MutedShare()
        if not has_address:
            return MutedShare(self._of_service(service))
        here = self._by_address(mute, mark)
        in_service = self._by_address(mute, mark._replace(service=service))
        if here.excess > in_service.excess + mark.allowance:  # its senders send in other services too
            return MutedShare(in_service.excess)
        return here

    def named_by(self, mute: Mute) -> set[str]:
        """The hosts that lie in a mute's destination, or that lead its service."""
        mark = self._mark
        takes_a_whole_service = not (mute.source or mute.destination or is_network(mute.service or ""))
        if takes_a_whole_service:  # a network is none: its series count the same traffic again
            in_service = mark._replace(service=mute.service or mark.service)
            excess = self._finder.excess_by_party(in_service, self._began)
            most = max(excess.values(), default=0)
            return {party.name for party, more in excess.items() if more > most / 2}
        hosts = self._finder.excess_by_party(mark, self._began)
        return {party.name for party in hosts if mute.destination and lies_in(party, mute.destination)}
