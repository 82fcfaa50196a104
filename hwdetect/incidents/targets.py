"""The prefix of a named network that got or sent a rise, where no one address did."""

from collections.abc import Callable, Collection, Iterable, Mapping
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import NamedTuple

from hwdetect.counts.prefixes import prefix_of
from hwdetect.counts.tables import Role, is_network, is_part
from hwdetect.incidents.activity import Activity
from hwdetect.incidents.extra_traffic import DECISIVE, Extra
from hwdetect.incidents.talkers import our_role

_MAPPED = IPv6Network("::ffff:0:0/96")  # IPv4 within IPv6
_ELSEWHERE = 0.25  # of a rise: traffic outside its prefix may have grown by this much

Cells = Mapping[IPv6Network, float]  # traffic by prefix


def _as_ipv6(text: str) -> IPv6Network:
    prefix = ip_network(text)
    if isinstance(prefix, IPv6Network):
        return prefix
    return IPv6Network((int(_MAPPED[int(prefix[0])]), _MAPPED.prefixlen + prefix.prefixlen))


def _text(prefix: IPv6Network) -> str:
    if not prefix.subnet_of(_MAPPED):
        return str(prefix)
    return str(IPv4Network((int(prefix[0]) - int(_MAPPED[0]), prefix.prefixlen - _MAPPED.prefixlen)))


def overlap(first: str, second: str) -> bool:
    """Whether two addresses or prefixes have an address in common."""
    return _as_ipv6(first).overlaps(_as_ipv6(second))


def _cells(activity: Activity, metric: str) -> Cells:
    return {prefix_of(high, low): amount for (_, high, low), amount in activity.amounts(Role.PREFIX, metric).items()}


def _surely_in(prefix: IPv6Network, cells: Cells) -> float:
    return sum(amount for cell, amount in cells.items() if cell.subnet_of(prefix))


def _likely_in(prefix: IPv6Network, cells: Cells) -> float:
    """A cell that is wider than the prefix counts by the share of its addresses."""
    wider = ((cell, amount) for cell, amount in cells.items() if cell != prefix and cell.supernet_of(prefix))
    return _surely_in(prefix, cells) + sum(amount / 2 ** (prefix.prefixlen - cell.prefixlen) for cell, amount in wider)


class _Growth(NamedTuple):
    """How much more came than in the hour before: in all, and within a prefix."""

    total: float
    within: Callable[[IPv6Network], float]


def _smallest(growth: _Growth, size: float, prefixes: Iterable[str]) -> IPv6Network | None:
    """Halve each of a network's prefixes for as long as one half surely holds a rise of some size.

    Other traffic may have grown too. If that leaves open whether a half has four fifths of the rise, none is named.
    """
    if growth.total > 2 * size:  # it is mostly other traffic, and the rise may have gone elsewhere
        return None
    needed = max(DECISIVE * size, growth.total - _ELSEWHERE * size)
    found = None
    candidates = [*map(_as_ipv6, prefixes)]
    while holding := [prefix for prefix in candidates if growth.within(prefix) >= needed]:
        found = holding[0]
        candidates = [half for half in found.subnets() if half != found]  # one address is its own only subnet
    return None if any(growth.within(half) >= DECISIVE * size for half in candidates) else found


def _same_time(extra: Extra, side: str) -> Extra:
    return Extra(extra.talkers, [side], extra.during.span, extra.before.span.end, extra.metric, 0)


def _by_cells(network: Extra) -> _Growth:
    during, before = (_cells(activity, network.metric) for activity in (network.during, network.before))
    total = sum(during.values()) - sum(before.values()) * network.scale
    return _Growth(total, lambda prefix: _surely_in(prefix, during) - _likely_in(prefix, before) * network.scale)


def _by_subnets(extra: Extra, subnets: Iterable[str]) -> _Growth:
    """These leave out a rise in other subnets, which the network's cells hold too."""
    lead = extra.services[0]
    sizes = {one: extra.size() if one == lead else _same_time(extra, one).growth for one in subnets}
    cells = {_as_ipv6(subnet.rpartition(":")[0]): size for subnet, size in sizes.items()}
    return _Growth(sum(cells.values()), lambda prefix: _surely_in(prefix, cells))


def _in_network(extra: Extra, name: str, direction: str, subnets: list[str]) -> list[IPv6Network]:
    """What its cells show, and what some of its subnets do. One host that has as much is some other rise's."""
    network = _same_time(extra, name + direction)
    of_subnets = _by_subnets(extra, subnets)
    size = of_subnets.total if is_part(extra.services[0]) else extra.size()  # its neighbours share a subnet's rise
    prefixes = extra.talkers.catalog.traffic.prefixes[name]
    # The cells cannot leave out muted traffic, or another incident's.
    growths = [of_subnets] if extra.is_shared else [of_subnets, _by_cells(network)]
    found = (_smallest(growth, size, prefixes) for growth in growths)
    hosts = network.of(our_role(name + direction))
    large = [_as_ipv6(host.name) for host, more in hosts.items() if more >= DECISIVE * size]
    return [prefix for prefix in found if prefix and not any(map(prefix.overlaps, large))]


def prefix_holding(extra: Extra, named: Collection[str], direction: str) -> str | None:
    """The smallest prefix that got (`:in`) or sent (`:out`) four fifths, in the networks among an incident's series.

    It is for a rise in which no one host has four fifths.
    """
    lead = extra.services[0]
    sides = sorted(one for one in named if one.endswith(direction))
    # If a network leads, the extra traffic is that network's, and in that direction.
    shown_by = [one for one in sides if one == lead or not is_network(lead)]
    networks_of = extra.talkers.catalog.traffic.networks_of
    found = []
    for name in dict.fromkeys(name for one in shown_by for name in networks_of(one)):
        subnets = [one for one in sides if is_part(one) and name in networks_of(one)]
        found += _in_network(extra, name, direction, subnets)
    return _text(max(found, key=lambda prefix: prefix.prefixlen)) if found else None
