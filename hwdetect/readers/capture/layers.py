"""Reading a packet's headers, through tags and tunnels, down to its innermost addresses and ports.

Each layer is a function of the bytes and an offset. It checks that its header was captured, and
returns the next layer and that one's offset. Layers are EtherTypes, or IP + a protocol number.
"""

from hwdetect.arrays import Array, Record, layout
from hwdetect.compiled import Kernel
from hwdetect.counts.row_groups import mix
from hwdetect.counts.tables import IPV4_PREFIX
from hwdetect.readers.capture.packet import ACK, BARE, COMPLETE, ECHO_REPLY, HEADLESS, be16, be32, be64, u8
from hwdetect.readers.services import ARP_PROTOCOL, ECHO_REPLIES, ICMP6_PROTOCOL, ICMP_PROTOCOL, NO_PROTOCOL, TCP, UDP

# Link types, as tcpdump.org numbers them.
LINK_NULL = 0
LINK_ETHERNET = 1
LINK_RAW = 101
LINK_LOOP = 108
LINK_SLL = 113
LINK_SLL2 = 276
LINK_NFLOG = 239
RAW_LINKS = (12, 14, LINK_RAW, 228, 229)
FAST_LINKS = (LINK_NULL, LINK_ETHERNET, LINK_LOOP, LINK_SLL, LINK_SLL2, LINK_NFLOG, *RAW_LINKS)
# What scapy leaves of a frame of another link type.
LINK_ARP = -1
LINK_OPAQUE = -2

IPV4 = 0x0800
ARP = 0x0806
IPV6 = 0x86DD
ETHERNET = 0x6558
PPP = 0x880B
PPPOE = 0x8864
ERSPAN_2 = 0x88BE
ERSPAN_3 = 0x22EB
VLANS = (0x8100, 0x88A8, 0x9100, 0x9200)
MPLS = (0x8847, 0x8848)
LONGEST_FRAME = 1500  # an EtherType up to this is a length, and LLC follows
IP = 0x10000
DONE = -1
LLC = -2
ANY_IP = -3
IP_IN_IP = 4
IPV6_IN_IP = 41
FRAGMENT = 44
GRE = 47
AUTHENTICATION = 51
IPV6_OPTIONS = (0, 43, 60, 135)
VXLAN_PORTS = (4789, 8472)
GENEVE_PORT = 6081
NFLOG_PAYLOAD = 9
ECHO_REQUESTS = (8, 128)
MOST_LAYERS = 32

# The first fragments of recent datagrams, from which later ones take their ports.
FIRST_FRAGMENT = layout("datagram protocol sender_high sender_low target_high target_low sender_port target_port")
FRAGMENT_BUCKETS = 1 << 14

Step = tuple[int, int]


def link(data: Array, at: int, packet: Record) -> Step:
    """The layer that a link type starts with."""
    kind = packet.link
    room = packet.end - at
    if kind == LINK_ETHERNET:
        return ETHERNET, at
    if kind in RAW_LINKS:
        return ANY_IP, at
    if kind in (LINK_NULL, LINK_LOOP):
        return ANY_IP, at + 4
    if (kind == LINK_SLL and room >= 16) or (kind == LINK_SLL2 and room >= 20):
        protocol, at = (be16(data, at + 14), at + 16) if kind == LINK_SLL else (be16(data, at), at + 20)
        return (protocol if protocol > LONGEST_FRAME else LLC if protocol == 4 else DONE), at
    if kind == LINK_NFLOG:
        return nflog(data, at + 4, packet)
    return (ARP if kind == LINK_ARP else DONE), at


def nflog(data: Array, at: int, packet: Record) -> Step:
    """Netfilter's log: attributes in the byte order of the host that captured, one of them the IP packet."""
    while at + 4 <= packet.end:
        big_endian = u8(data, at + 2) == 0
        size = be16(data, at) if big_endian else u8(data, at + 1) << 8 | u8(data, at)
        if u8(data, at + (3 if big_endian else 2)) == NFLOG_PAYLOAD:
            return ANY_IP, at + 4
        at += max(size + 3 & ~3, 4)
    return DONE, at


def ether_type(data: Array, at: int, packet: Record) -> Step:
    """The two bytes that end an Ethernet header or a VLAN tag."""
    if at + 2 > packet.end:
        return DONE, at
    kind = be16(data, at)
    return (kind if kind > LONGEST_FRAME else LLC), at + 2


def llc(data: Array, at: int, packet: Record) -> Step:
    """IEEE 802.2, which leads on only through SNAP with an EtherType."""
    if at + 8 > packet.end or be32(data, at) != 0xAAAA0300 or be16(data, at + 4) not in (0, 0xF8):
        return DONE, at
    return be16(data, at + 6), at + 8


def mpls(data: Array, at: int, packet: Record) -> Step:
    """One label. Below the last comes IP, or Ethernet after a pseudowire's control word."""
    if at + 5 > packet.end:
        return DONE, at
    if not u8(data, at + 2) & 1:
        return MPLS[0], at + 4
    return (ETHERNET, at + 8) if u8(data, at + 4) >> 4 == 0 else (ANY_IP, at + 4)


def ppp(data: Array, at: int, packet: Record) -> Step:
    """PPP, whose address and control bytes and half of whose protocol number may be left out."""
    if at + 4 > packet.end:
        return DONE, at
    if be16(data, at) == 0xFF03:
        at += 2
    protocol, at = (u8(data, at), at + 1) if u8(data, at) & 1 else (be16(data, at), at + 2)
    return (IPV4 if protocol == 0x21 else IPV6 if protocol == 0x57 else MPLS[0] if protocol == 0x281 else DONE), at


def any_ip(data: Array, at: int, packet: Record) -> Step:
    """IP of the version that its first byte gives."""
    version = u8(data, at) >> 4 if at < packet.end else 0
    return (IPV4 if version == 4 else IPV6 if version == 6 else DONE), at


def _addressed(packet: Record, protocol: int) -> None:
    packet.protocol = ICMP_PROTOCOL if protocol == ICMP6_PROTOCOL else protocol
    packet.shape = HEADLESS
    packet.sender_port = 0
    packet.target_port = 0


def _fragment_of(packet: Record, identity: int, later: bool) -> None:
    """Note the outermost fragmented datagram: by a positive number in its first fragment, negated in the rest."""
    if packet.datagram == 0:
        ends = mix(mix(packet.sender_high) + packet.sender_low) + packet.target_high
        datagram = mix(mix(mix(ends) + packet.target_low) + identity) & (2**62 - 1) | 2**62
        packet.datagram = -datagram if later else datagram


def ipv4(data: Array, at: int, packet: Record) -> Step:
    """RFC 791."""
    if at + 20 > packet.end or u8(data, at) >> 4 != 4 or u8(data, at) & 15 < 5:
        return DONE, at
    protocol = u8(data, at + 9)
    fragment = be16(data, at + 6) & 0x3FFF
    packet.sender_high = 0
    packet.sender_low = IPV4_PREFIX | be32(data, at + 12)
    packet.target_high = 0
    packet.target_low = IPV4_PREFIX | be32(data, at + 16)
    _addressed(packet, protocol if protocol < ARP_PROTOCOL else NO_PROTOCOL)
    if fragment:
        later = fragment & 0x1FFF != 0
        _fragment_of(packet, be16(data, at + 4) << 8 | protocol, later)
        if later:
            return DONE, at
    return IP + protocol, at + (u8(data, at) & 15) * 4


def ipv6(data: Array, at: int, packet: Record) -> Step:
    """RFC 8200."""
    if at + 40 > packet.end or u8(data, at) >> 4 != 6:
        return DONE, at
    packet.sender_high = be64(data, at + 8)
    packet.sender_low = be64(data, at + 16)
    packet.target_high = be64(data, at + 24)
    packet.target_low = be64(data, at + 32)
    _addressed(packet, NO_PROTOCOL)
    return IP + u8(data, at + 6), at + 40


def extension(data: Array, at: int, packet: Record, kind: int) -> Step:
    """An IPv6 extension header, or IPsec's authentication header."""
    if at + 8 > packet.end:
        return DONE, at
    following = u8(data, at)
    size = u8(data, at + 1)
    if kind != FRAGMENT:
        return IP + following, at + ((size + 2) * 4 if kind == AUTHENTICATION else (size + 1) * 8)
    later = be16(data, at + 2) >> 3 != 0
    _addressed(packet, following if following < ARP_PROTOCOL else NO_PROTOCOL)
    _fragment_of(packet, be32(data, at + 4), later)
    return (DONE if later else IP + following), at + 8


def arp(data: Array, at: int, packet: Record) -> Step:
    """RFC 826. A request and its reply are one flow between the two IPv4 addresses."""
    packet.protocol = ARP_PROTOCOL
    packet.shape = BARE
    if at + 28 <= packet.end and be32(data, at + 2) == 0x08000604:
        packet.sender_high = 0
        packet.sender_low = IPV4_PREFIX | be32(data, at + 14)
        packet.target_high = 0
        packet.target_low = IPV4_PREFIX | be32(data, at + 24)
        packet.sender_port = 0
        packet.target_port = 0
        packet.shape = COMPLETE
    return DONE, at


def _ports(data: Array, at: int, packet: Record, protocol: int) -> bool:
    packet.protocol = protocol
    if at + 4 > packet.end:
        return False
    packet.sender_port = be16(data, at)
    packet.target_port = be16(data, at + 2)
    packet.shape = COMPLETE
    return True


def tcp(data: Array, at: int, packet: Record) -> Step:
    """RFC 9293. Ends at the payload."""
    if not _ports(data, at, packet, TCP) or at + 14 > packet.end:
        return DONE, packet.end
    packet.sequence = be32(data, at + 4)
    packet.flags = u8(data, at + 13)
    return DONE, at + (u8(data, at + 12) >> 4) * 4


def udp(data: Array, at: int, packet: Record) -> Step:
    """RFC 768, and on into VXLAN (RFC 7348) or Geneve (RFC 8926)."""
    if _ports(data, at, packet, UDP) and at + 16 <= packet.end:
        first = u8(data, at + 8)
        if packet.target_port in VXLAN_PORTS and first & 0x08:
            return ETHERNET, at + 16
        if packet.target_port == GENEVE_PORT and first >> 6 == 0:
            return be16(data, at + 10), at + 16 + (first & 0x3F) * 4
    return DONE, at


def icmp(data: Array, at: int, packet: Record) -> Step:
    """Either version. The identifier tells one run of ping from another; a quoted packet is not entered."""
    packet.protocol = ICMP_PROTOCOL
    packet.shape = COMPLETE
    if at + 6 > packet.end:
        return DONE, at
    kind = u8(data, at)
    if kind in ECHO_REQUESTS or kind in ECHO_REPLIES:
        packet.sender_port = be16(data, at + 4)
        packet.target_port = packet.sender_port
    if kind in ECHO_REPLIES:
        packet.flags |= ECHO_REPLY
    return DONE, at


def gre(data: Array, at: int, packet: Record) -> Step:
    """RFC 2784 and 2890, with PPTP's variant and ERSPAN."""
    packet.protocol = GRE
    packet.shape = COMPLETE
    if at + 4 > packet.end or be16(data, at) & 0x4000:  # source routing is obsolete
        return DONE, at
    flags = be16(data, at)
    kind = be16(data, at + 2)
    sequenced = flags >> 12 & 1
    acknowledged = flags >> 7 & flags & 1
    at += 4 + 4 * ((flags >> 15) + (flags >> 13 & 1) + sequenced + acknowledged)
    if kind == ERSPAN_3 and at + 12 <= packet.end:
        return ETHERNET, at + (20 if u8(data, at + 11) & 1 else 12)
    return (ETHERNET, at + 8 * sequenced) if kind == ERSPAN_2 else (kind, at)


def above_ip(data: Array, at: int, packet: Record, protocol: int) -> Step:
    """The layer for an IP protocol number."""
    if protocol == TCP:
        return tcp(data, at, packet)
    if protocol == UDP:
        return udp(data, at, packet)
    if protocol in (ICMP_PROTOCOL, ICMP6_PROTOCOL):
        return icmp(data, at, packet)
    if protocol in IPV6_OPTIONS or protocol in (FRAGMENT, AUTHENTICATION):
        return extension(data, at, packet, protocol)
    if protocol == GRE:
        return gre(data, at, packet)
    packet.protocol = protocol if protocol < ARP_PROTOCOL else NO_PROTOCOL
    packet.shape = COMPLETE
    return (ANY_IP if protocol in (IP_IN_IP, IPV6_IN_IP) else DONE), at


def below_ip(data: Array, at: int, packet: Record, layer: int) -> Step:
    """The layer for an EtherType."""
    if layer == IPV4:
        return ipv4(data, at, packet)
    if layer == IPV6:
        return ipv6(data, at, packet)
    if layer == ETHERNET or layer in VLANS:
        return ether_type(data, at + (12 if layer == ETHERNET else 2), packet)
    if layer == ANY_IP:
        return any_ip(data, at, packet)
    if layer == ARP:
        return arp(data, at, packet)
    if layer in MPLS:
        return mpls(data, at, packet)
    if layer in (PPP, PPPOE):
        return ppp(data, at + (6 if layer == PPPOE else 0), packet)
    return llc(data, at, packet) if layer == LLC else (DONE, at)


def _copy_ends(known: Record, into: Record) -> None:
    into.sender_high = known.sender_high
    into.sender_low = known.sender_low
    into.target_high = known.target_high
    into.target_low = known.target_low
    into.protocol = known.protocol
    into.sender_port = known.sender_port
    into.target_port = known.target_port


def reunite(packet: Record, fragments: Array) -> None:
    """Remember a first fragment, or give a later one the addresses and ports of its first."""
    first = fragments[abs(packet.datagram) % FRAGMENT_BUCKETS]
    if packet.datagram > 0 and packet.shape == COMPLETE:
        first.datagram = packet.datagram
        _copy_ends(packet, first)
    elif first.datagram == -packet.datagram:
        _copy_ends(first, packet)
        packet.shape = COMPLETE
        packet.start = packet.end


@Kernel
def dissect(data: Array, packets: Array, fragments: Array) -> int:
    """Fill in each packet's addresses, ports and flags."""
    orphans = 0  # fragments without ports
    for index in range(len(packets)):
        packet = packets[index]
        packet.protocol = NO_PROTOCOL
        packet.shape = BARE
        packet.datagram = 0
        packet.flags = ACK
        packet.sequence = 0
        layer, at = link(data, packet.start, packet)
        for _ in range(MOST_LAYERS):
            if layer == ETHERNET:  # the usual order, so that one round reads most packets
                layer, at = ether_type(data, at + 12, packet)
            if layer < IP:
                layer, at = below_ip(data, at, packet, layer)
            if layer >= IP:
                layer, at = above_ip(data, at, packet, layer - IP)
            if layer == DONE:
                break
        packet.start = at
        if packet.datagram:
            reunite(packet, fragments)
            orphans += packet.shape != COMPLETE
    for index in range(len(packets) if orphans else 0):  # some senders put the first fragment last
        packet = packets[index]
        if packet.datagram < 0 and packet.shape != COMPLETE:
            reunite(packet, fragments)
    return len(packets)
