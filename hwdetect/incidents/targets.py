"""The prefix of a named network that got or sent a rise, where no one address did."""

from collections.abc import Collection, Iterable, Mapping
from ipaddress import IPv4Network, IPv6Network, ip_network

from hwdetect.counts.prefixes import prefix_of
from hwdetect.counts.tables import Role, is_network, is_part
from hwdetect.incidents.activity import Activity
from hwdetect.incidents.extra import DECISIVE, Extra

_MAPPED = IPv6Network("::ffff:0:0/96")  # IPv4 within IPv6

Cells = Mapping[IPv6Network, int]  # traffic by prefix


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


def _surely_in(prefix: IPv6Network, cells: Cells) -> int:
    return sum(amount for cell, amount in cells.items() if cell.subnet_of(prefix))


def _likely_in(prefix: IPv6Network, cells: Cells) -> float:
    """A cell that is wider than the prefix counts by the share of its addresses."""
    wider = ((cell, amount) for cell, amount in cells.items() if cell != prefix and cell.supernet_of(prefix))
    return _surely_in(prefix, cells) + sum(amount / 2 ** (prefix.prefixlen - cell.prefixlen) for cell, amount in wider)


def _smallest(extra: Extra, side: str, prefixes: Iterable[str]) -> IPv6Network | None:
    """Halve each of a network's prefixes for as long as one half holds four fifths of the extra traffic."""
    during = _cells(Activity(extra.talkers, [side], extra.during.span), extra.metric)
    before = _cells(Activity(extra.talkers, [side], extra.before.span), extra.metric)
    growth = sum(during.values()) - sum(before.values()) * extra.scale
    needed = DECISIVE * max(extra.size(), growth)

    def holds_it(prefix: IPv6Network) -> bool:
        return _surely_in(prefix, during) - _likely_in(prefix, before) * extra.scale >= needed

    found = None
    candidates = [*map(_as_ipv6, prefixes)]
    while holding := [*filter(holds_it, candidates)]:
        found = holding[0]
        candidates = [*found.subnets()]
    return found


def _in_networks(extra: Extra, series: Iterable[str], direction: str) -> list[IPv6Network]:
    """The smallest in each network that gives one of some series, itself or by a part."""
    traffic = extra.talkers.catalog.traffic
    names = dict.fromkeys(name for one in sorted(series) for name in traffic.networks_of(one))
    return [prefix for name in names if (prefix := _smallest(extra, name + direction, traffic.prefixes[name]))]


def _holding(extra: Extra, named: Collection[str], direction: str) -> list[IPv6Network]:
    lead = extra.services[0]
    sides = {one for one in named if one.endswith(direction)}
    if not is_network(lead):
        return _in_networks(extra, sides, direction)
    if lead not in sides:
        return []
    if not is_part(lead):  # another network has other traffic
        return _in_networks(extra, [lead], direction)
    subnets = [*filter(is_part, sides)]  # its neighbours may share its rise
    found = _in_networks(extra, subnets, direction)
    if subnets != [lead]:
        return found
    # A lone subnet's rise lies in that subnet, whatever else the network's cells hold.
    subnet = _as_ipv6(lead.removesuffix(direction))
    return [subnet, *(prefix for prefix in found if prefix.subnet_of(subnet))]


def prefix_holding(extra: Extra, named: Collection[str], direction: str) -> str | None:
    """The smallest that got (`:in`) or sent (`:out`) four fifths, in the networks among an incident's series."""
    found = _holding(extra, named, direction)
    return _text(max(found, key=lambda prefix: prefix.prefixlen)) if found else None
