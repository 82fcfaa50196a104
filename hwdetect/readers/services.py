"""The service table: one name for each kind of traffic, whichever reader saw it."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.errors import UsageError

ICMP_PROTOCOL = 1
TCP = 6
UDP = 17
ICMP6_PROTOCOL = 58
ARP_PROTOCOL = 254  # not IP; this number and the next are reserved there
NO_PROTOCOL = 255
FTP_DATA_PORT = 20
ECHO_REPLIES = (0, 129)  # the types of ICMP and ICMPv6

# Name, TCP ports, UDP ports. Stores keep names, never positions in this table.
_TABLE: tuple[tuple[str, tuple[int, ...], tuple[int, ...]], ...] = (
    ("other", (), ()),
    ("other-tcp", (), ()),
    ("other-udp", (), ()),
    ("icmp", (), ()),
    ("arp", (), ()),
    ("ftp-data", (20,), ()),
    ("ftp", (21,), ()),
    ("ssh", (22,), ()),
    ("telnet", (23,), ()),
    ("smtp", (25,), ()),
    ("time", (37,), (37,)),
    ("dns", (53,), (53,)),
    ("dhcp", (), (67, 68, 546, 547)),
    ("tftp", (), (69,)),
    ("finger", (79,), ()),
    ("http", (80,), ()),
    ("kerberos", (88,), (88,)),
    ("pop2", (109,), ()),
    ("pop3", (110,), ()),
    ("sunrpc", (111,), (111,)),
    ("ident", (113,), ()),
    ("nntp", (119,), ()),
    ("ntp", (123,), (123,)),
    ("msrpc", (135,), ()),
    ("netbios", (139,), (137, 138)),
    ("imap", (143,), ()),
    ("snmp", (), (161, 162)),
    ("bgp", (179,), ()),
    ("irc", (194, 6667), ()),
    ("ldap", (389,), (389,)),
    ("https", (443,), (443,)),
    ("smb", (445,), ()),
    ("smtps", (465,), ()),
    ("ike", (), (500, 4500)),
    ("exec", (512,), ()),
    ("rlogin", (513,), ()),
    ("rsh", (514,), ()),
    ("syslog", (), (514,)),
    ("printer", (515,), ()),
    ("submission", (587,), ()),
    ("ldaps", (636,), ()),
    ("imaps", (993,), ()),
    ("pop3s", (995,), ()),
    ("openvpn", (), (1194,)),
    ("mssql", (1433,), ()),
    ("radius", (), (1812, 1813)),
    ("ssdp", (), (1900,)),
    ("nfs", (2049,), (2049,)),
    ("mysql", (3306,), ()),
    ("rdp", (3389,), (3389,)),
    ("sip", (5060,), (5060,)),
    ("mdns", (), (5353,)),
    ("llmnr", (), (5355,)),
    ("postgres", (5432,), ()),
    ("vnc", (5900,), ()),
    ("x11", (6000,), ()),
    ("redis", (6379,), ()),
    ("memcached", (11211,), (11211,)),
)
OTHER, OTHER_TCP, OTHER_UDP, ICMP, ARP, FTP_DATA, FTP = range(7)
BUILT_IN = tuple(name for name, _, _ in _TABLE)
PORTLESS = frozenset({"other", "icmp", "arp"})

_SPELLINGS = {
    "auth": "ident",
    "domain": "dns",
    "ftp_data": "ftp-data",
    "login": "rlogin",
    "lpr": "printer",
    "nfsd": "nfs",
    "pop-2": "pop2",
    "pop-3": "pop3",
    "shell": "rsh",
    "www": "http",
    "x-server": "x11",
}
_PROTOCOLS = {
    "tcp": TCP,
    "udp": UDP,
    "arp": ARP_PROTOCOL,
    **dict.fromkeys(["icmp", "icmp6", "icmpv6", "ipv6-icmp", "ipv6-icm", "58"], ICMP_PROTOCOL),
}


def uses_ports(protocol: Array) -> Array:
    """Which of some protocols are TCP or UDP."""
    return (protocol == TCP) | (protocol == UDP)


def usual_port(name: str) -> int | None:
    """A service's first port."""
    return next(((*tcp, *udp)[0] for known, tcp, udp in _TABLE if known == name and (tcp or udp)), None)


def plain_name(spelling: str) -> str:
    """Our name for a list's: `domain/u` is dns, and every `*/i` is icmp."""
    base, _, protocol = spelling.lower().split(":")[0].partition("/")
    return "icmp" if protocol == "i" else _SPELLINGS.get(base, base)


@lru_cache
def protocol_number(text: str) -> int:
    """The protocol that a flow log gives by name or number."""
    name = text.strip().lower()
    name = name.removesuffix(".0") if name[:-2].isdecimal() else name
    if not re.fullmatch(r"[a-z0-9][a-z0-9_/+. -]*(?<!\.)", name) or name == "none":
        raise ValueError(f"'{text}' is not a protocol")
    return _PROTOCOLS.get(name) or (int(name) if name.isdecimal() and int(name) < ARP_PROTOCOL else NO_PROTOCOL)


class Services:
    """The built-in table, and the user's own ports."""

    def __init__(self, own_ports: Mapping[str, str]) -> None:
        self.names = list(dict.fromkeys([*BUILT_IN, *own_ports.values()]))
        if len(self.names) > limits.SERVICES:
            raise UsageError(f"--port: a store holds at most {limits.SERVICES:,} services.")
        self.ids = {name: number for number, name in enumerate(self.names)}
        self.ports = np.zeros((2, 65536), np.int16)  # [is UDP, port] is a service, or OTHER
        self.own = np.zeros((2, 65536), bool)
        for number, (_, tcp, udp) in enumerate(_TABLE):
            self.ports[0, list(tcp)] = number
            self.ports[1, list(udp)] = number
        for key, name in own_ports.items():
            where = int(key.startswith("udp")), int(key[4:])
            self.ports[where] = self.ids[name]
            self.own[where] = True

    def classify(self, protocol: Array, sender: Array, target: Array, opened: Array) -> tuple[Array, Array]:
        """Each flow's service, and whether its sender is the server. `opened` says the sender surely began it."""
        udp = (protocol == UDP).astype(np.intp)
        has_ports = uses_ports(protocol)
        from_sender = self.ports[udp, sender.clip(0)]
        from_target = self.ports[udp, target.clip(0)]
        flipped = has_ports & sender_serves(from_sender, from_target, sender, target, opened)
        named = np.where(flipped, from_sender, from_target) * has_ports
        return np.where(named != OTHER, named, unnamed_service(protocol)), flipped


def sender_serves(from_sender: Any, from_target: Any, sender: Any, target: Any, opened: Any) -> Any:
    """Whether a flow's sender is its server, given the service of each port. For kernels and arrays.

    Active FTP is opened by its server. Where the opener is not known, a named port or else the lower serves.
    """
    sender_named = from_sender != OTHER
    target_named = from_target != OTHER
    guess = (sender_named & (from_target == OTHER)) | ((sender_named == target_named) & (sender < target))
    active_ftp = (from_sender == FTP_DATA) & (sender == FTP_DATA_PORT) & (target >= 1024)
    return active_ftp | ((opened == 0) & guess)


def unnamed_service(protocol: Any) -> Any:
    """The service of traffic without a named port. For kernels and arrays."""
    return (
        (protocol == TCP) * OTHER_TCP
        + (protocol == UDP) * OTHER_UDP
        + (protocol == ICMP_PROTOCOL) * ICMP
        + (protocol == ARP_PROTOCOL) * ARP
    )
