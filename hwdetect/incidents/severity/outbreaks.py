"""Telling a worm or a spammer among our hosts from other scans."""

from hwdetect.counts.tables import Role
from hwdetect.incidents.extra_traffic import Extra
from hwdetect.incidents.talkers import Party, lies_in

_CALLED = 1000  # outsiders
_PRIVATE = ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7")  # RFC 1918 and RFC 4193


def _is_ours(host: Party, extra: Extra) -> bool:
    """Whether it lies in a named network; or, where none is named, has a private address."""
    networks = extra.talkers.catalog.traffic.prefixes.values() or [_PRIVATE]
    return any(lies_in(host, prefix) for prefixes in networks for prefix in prefixes)


def _more_servers(extra: Extra) -> float:
    """About how many more than usual were called.

    They are counted by the minute, so one that is polled counts again and again. Each minute's leaders show how often.
    """
    counted = extra.during.distinct(Role.SERVER).sum() - extra.before.distinct(Role.SERVER).sum() * extra.scale
    regulars = extra.before.amounts(Role.SERVER, "sessions")
    leaders = map(Party._make, extra.during.rows(Role.SERVER)[list(Party._fields)].tolist())
    new = [server for server in leaders if server not in regulars]
    return counted * (len(set(new)) / len(new) if new else 1)


def calls_thousands(scan: Extra, last_hour: Extra) -> bool:
    """Whether a scan comes from one of our hosts, on one port or by ICMP, and has reached a thousand outsiders."""
    caller = scan.holder(scan.senders)
    ports = scan.of(Role.PORT)
    is_on_many_ports = ports and not scan.holder(ports)
    if not caller or not _is_ours(caller, scan) or is_on_many_ports:
        return False
    called = scan.receivers
    insiders = sum(amount for host, amount in called.items() if _is_ours(host, scan))
    return insiders < sum(called.values()) / 2 and _more_servers(last_hour) >= _CALLED
