"""One SYN to port 80, wrapped in each way that the fast path reads."""

import struct

from scapy.contrib.geneve import GENEVE
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, TCP, UDP, IPOption_NOP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop, IPv6ExtHdrRouting
from scapy.layers.l2 import GRE, LLC, SNAP, CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Dot3
from scapy.layers.ppp import PPP, PPPoE
from scapy.layers.vxlan import VXLAN

from tests.build import CLIENT, SERVER, connection, ether

SYN = TCP(sport=40000, dport=80)
V4, V6, OUTER = (
    IP(src=CLIENT, dst=SERVER),
    IPv6(src="2001:db8::1", dst="2001:db8::2"),
    IP(src="192.0.2.1", dst="192.0.2.2"),
)
INNER = V4 / SYN
WRAPPED = {
    "ethernet": (1, ether() / INNER),
    "ip options": (1, ether() / IP(src=CLIENT, dst=SERVER, options=[IPOption_NOP()] * 8) / SYN),
    "vlan": (1, ether() / Dot1Q() / INNER),
    "qinq": (1, ether() / Dot1AD() / Dot1Q() / INNER),
    "mpls": (1, ether() / MPLS(s=0) / MPLS(s=1) / INNER),
    "pseudowire": (1, ether() / MPLS(s=1) / (bytes(4) + bytes(ether() / INNER))),
    "pppoe": (1, ether() / PPPoE() / PPP(proto=0x21) / INNER),
    "snap": (1, Dot3(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / LLC() / SNAP() / INNER),
    "sll": (113, CookedLinux() / INNER),
    "sll2": (276, CookedLinuxV2() / INNER),
    "raw": (101, INNER),
    "raw ipv6": (229, V6 / SYN),
    "null": (0, struct.pack("<I", 2) + bytes(INNER)),
    "loop": (108, struct.pack(">I", 24) + bytes(V6 / SYN)),
    "nflog": (239, b"\2\0\0\0" + struct.pack("<HH4xHH", 5, 10, 44, 9) + bytes(INNER)),
    "extensions": (1, ether() / V6 / IPv6ExtHdrHopByHop() / IPv6ExtHdrRouting() / IPv6ExtHdrDestOpt() / SYN),
    "first fragment": (1, ether() / V6 / IPv6ExtHdrFragment(m=1) / SYN),
    "gre": (1, ether() / OUTER / GRE(key_present=1, seqnum_present=1, chksum_present=1) / INNER),
    "gre bridge": (1, ether() / OUTER / GRE(proto=0x6558) / ether() / INNER),
    "erspan": (1, ether() / OUTER / GRE(proto=0x88BE, seqnum_present=1) / (bytes(8) + bytes(ether() / INNER))),
    "6in4": (1, ether() / OUTER / V6 / SYN),
    "vxlan": (1, ether() / OUTER / UDP(sport=5, dport=4789) / VXLAN(flags=8) / ether() / INNER),
    "geneve": (1, ether() / OUTER / UDP(sport=5, dport=6081) / GENEVE(proto=0x6558) / ether() / INNER),
}


def passive_ftp(reply=b"227 Entering Passive Mode (10,0,0,2,195,80).\r\n"):
    control = connection(40000, 21, [(False, b"PASV\r\n"), (True, reply)])
    return [*control[:5], *connection(40001, 50000), *control[5:]]
