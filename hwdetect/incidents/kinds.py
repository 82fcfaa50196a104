"""What kind of event a rise likely is."""

from hwdetect.counts.tables import Manner, Role
from hwdetect.incidents.extra_traffic import DECISIVE, Extra, largest, largest_first, rivals
from hwdetect.incidents.talkers import ENDS, Party
from hwdetect.readers.services import ICMP6_PROTOCOL, ICMP_PROTOCOL, TCP

FLOOD = "flood"
DISTRIBUTED_FLOOD = "distributed flood"
SCAN = "scan"
CROWD = "crowd"
REFLECTION = "reflection"
TRANSFER = "transfer"
SURGE = "surge"  # a rise that is too small to call a flood, or that has no addresses
DROP = "drop"
SILENT_EXPORTER = "silent exporter"
DIRECT_FLOODS = (FLOOD, DISTRIBUTED_FLOOD)
FLOODS = (*DIRECT_FLOODS, REFLECTION)

_FEW = 3  # hosts that make half of the extra traffic are its cause
_MANY = 5  # a scan's targets, or a reflection's servers
_SCAN_REPEATS = 4  # a scan tries each target at most this often in a minute
_ORDINARY = 2.0  # traffic within this factor of the usual is no flood, and clients within it are a crowd
_HANDSHAKE = 3  # packets
_LARGE_PACKET = 200  # bytes: it carries data, where a flood's or a query's is a header
_BULK_PACKET = 500  # bytes: bulk data averages more than this, even with an acknowledgement for each packet
_ACKNOWLEDGED = 30  # packets: bulk data gets at least one back for so many
_LARGE_SESSION = 100_000  # bytes
_WELL_KNOWN = 1024  # ports are below this
_NOT_FOR_PEOPLE = {"icmp", "arp", "other", "other-tcp", "other-udp"}
_FRAGMENTS = Party(Role.PORT, 0, 0)  # only the first fragment of a datagram has ports, and routers give the rest 0
_FROM_THE_WEB = Party(Role.REFLECTOR_PORT, 0, 443)


def _is_hardly_answered(extra: Extra) -> bool:
    """Whether one host gets it, and sends back too few packets for acknowledgements. A flood's victim answers some."""
    packets = extra.in_metric("packets")
    clients, servers = packets.of(Role.CLIENT), packets.of(Role.SERVER)
    for host, got in packets.of(Role.RECEIVER).items():
        both_ways = clients.get(host.as_role(Role.CLIENT), 0) + servers.get(host.as_role(Role.SERVER), 0)
        if got >= DECISIVE * packets.size() and _ACKNOWLEDGED * abs(both_ways - got) < got:
            return True
    return False


def _is_tcp_data(extra: Extra) -> bool:
    """TCP data that is not forged follows a handshake. A well-known port's replies may be all that is seen of it."""
    if extra.share(protocol=TCP) <= 0.5 or extra.packet_size < _LARGE_PACKET:
        return False
    replies = sum(more for port, more in extra.of(Role.REFLECTOR_PORT).items() if port.low < _WELL_KNOWN)
    if replies > extra.size() / 2 or not extra.is_unanswered:
        return True
    is_carpet = not (extra.sampling > 1 or extra.is_of_network or extra.target)
    return not (is_carpet or _is_hardly_answered(extra))


def _is_reflection(extra: Extra) -> bool:
    """Half of it is replies that nobody asked for, from the same few ports of many servers."""
    during = extra.during
    reflectors = during.amounts(Role.REFLECTOR, extra.metric)
    if not reflectors or during.at_least(Role.REFLECTOR) < _MANY or _is_tcp_data(extra):
        return False
    if ports := extra.of(Role.REFLECTOR_PORT):  # a row for each of a thousand victims is not kept, but ports are few
        replies = largest(ports, _FEW)
        of_one_port = largest(ports, 1)
    else:  # ICMP, or a store of an older format
        replies = sum(extra.of(Role.VICTIM).values())
        of_one_port = sum(during.amounts(Role.VICTIM, extra.metric).values())
    share_a_port = 2 * max(reflectors.values()) < of_one_port  # or else it is a flood from random ports
    fragments = extra.of(Role.PORT).get(_FRAGMENTS, 0)
    with_ports = max(extra.excess - fragments, extra.excess / 10)
    return share_a_port and replies >= with_ports / 2


def _may_be_asked_for(extra: Extra) -> bool:
    """Whether it is data of a kind whose requests a sensor may miss: over TCP, or from the web."""
    return _is_tcp_data(extra) or extra.of(Role.REFLECTOR_PORT).get(_FROM_THE_WEB, 0) > extra.size() / 2


def is_download(extra: Extra) -> bool:
    """Whether replies without a request are such data, and from a few servers."""
    if not _may_be_asked_for(extra):
        return False
    return largest(extra.of(Role.REFLECTOR), _FEW) >= sum(extra.of(Role.VICTIM).values()) / 2


def is_conversation(extra: Extra) -> bool:
    """Whether its packets or bytes are data that somebody asked for."""
    if extra.metric == "sessions":
        return False
    if _may_be_asked_for(extra):
        return True
    pings = sum(extra.share([Manner.TWO_WAY], protocol) for protocol in (ICMP_PROTOCOL, ICMP6_PROTOCOL))
    if extra.share([Manner.TWO_WAY]) - pings <= 0.5:
        return False
    if extra.is_of_network:  # it holds one direction, which may be the acknowledgements
        return True
    return extra.packet_size >= _LARGE_PACKET and not _is_hardly_answered(extra)


def _is_transfer(extra: Extra) -> bool:
    """Whether a few hosts' large sessions carry half of a rise in conversations."""
    if not extra.is_of_network and extra.packet_size < _BULK_PACKET:
        return False
    size = extra.in_metric("bytes")
    sessions = extra.in_metric("sessions")
    for role in ENDS if extra.is_of_network else (Role.CLIENT,):
        amounts = extra.of(role)
        few = largest_first(rivals(amounts))[:_FEW]
        carried, opened = (sum(one.of(role).get(party, 0) for party in few) for one in (size, sessions))
        if largest(amounts, _FEW) >= extra.excess / 2 and carried >= _LARGE_SESSION * opened:
            return True
    return False


def _is_pushed_at_a_server(extra: Extra) -> bool:
    """Whether one server is sent the bytes, or a stream of queries. A server that sends bulk data was asked for it."""
    size = extra.in_metric("bytes")
    server = size.holder(size.of(Role.SERVER))
    if server is None or extra.is_of_network:
        return False
    gets_them = size.holder(size.of(Role.RECEIVER)) == server.as_role(Role.RECEIVER)
    packets = extra.in_metric("packets")
    gets_queries = extra.packet_size < _BULK_PACKET and packets.holder(packets.of(Role.SERVER)) == server
    return gets_them or gets_queries


def _is_spread(extra: Extra, role: Role) -> bool:
    got = extra.ports if role == Role.PORT else extra.receivers
    amounts = [amount for amount in got.values() if amount > 0]
    total = max(extra.excess, sum(amounts))  # talkers are by the minute, and an interval may be shorter
    return extra.during.at_least(role) >= _MANY and max(amounts, default=0) < total / 2


def _is_scan(extra: Extra) -> bool:
    """The extra sessions are spread thinly over many ports, many hosts, or both."""
    if extra.metric != "sessions" or not extra.excess:
        return False
    spread = [role for role in (Role.PORT, Role.SERVER) if _is_spread(extra, role)]
    targets = max((extra.during.distinct(role).sum() for role in spread), default=0)
    if len(spread) == 2:
        targets = extra.during.distinct(Role.SERVER).sum() * extra.during.at_least(Role.PORT)
    return extra.excess <= _SCAN_REPEATS * targets


def _has_large_sessions(extra: Extra) -> bool:
    """Whether what looks like a scan is an upload to many servers. A download beside a scan is another client's."""
    size = extra.in_metric("bytes").of(Role.CLIENT)
    opened = rivals(extra.of(Role.CLIENT))
    seen = sum(size.get(client, 0) for client in opened) / extra.sampling  # sessions are not scaled
    return seen >= _LARGE_SESSION * sum(opened.values()) and not extra.is_unanswered


def _is_all_one_way(extra: Extra) -> bool:
    """Sampling shows few sessions in both directions. But a crowd's server still sends about as much as it gets."""
    packets = extra.in_metric("packets")
    is_sure = extra.sampling == 1 or packets.target is not None
    return is_syn_flood(extra) or (packets.is_unanswered and is_sure)


def _is_crowd(extra: Extra) -> bool:
    """The extra clients behave like the usual ones: as many sessions each, and sessions as large."""
    during = extra.during.totals
    before = extra.before.totals
    sessions = max(during["sessions"], 1)
    each = sessions / max(extra.during.distinct(Role.CLIENT).sum(), 1)
    usual_each = max(before["sessions"] / max(extra.before.distinct(Role.CLIENT).sum(), 1), 1)
    if extra.services[0] in _NOT_FOR_PEOPLE or each > _ORDINARY * usual_each or _is_all_one_way(extra):
        return False
    if not during["packets"]:
        return True
    if not before["sessions"]:
        return during["packets"] >= _HANDSHAKE * sessions
    sizes = [during[m] / sessions * before["sessions"] / max(before[m], 1) for m in ("packets", "bytes")]
    return all(1 / _ORDINARY < size < _ORDINARY**2 for size in sizes)


def is_syn_flood(extra: Extra) -> bool:
    """Whether a flood is mostly of connections that were never completed."""
    return extra.share([Manner.HALF_OPEN]) > 0.5


def kind_of(extra: Extra, factor: float) -> str:
    """`factor` is how many times the forecast came."""
    senders = extra.senders
    if not senders:
        return SURGE
    if _is_reflection(extra):
        return REFLECTION
    if is_conversation(extra):
        if _is_transfer(extra):
            return TRANSFER
        if not _is_pushed_at_a_server(extra):
            return CROWD if _is_crowd(extra) else SURGE
    few = largest(senders, _FEW) >= extra.excess / 2
    if few and _is_scan(extra):
        return TRANSFER if _has_large_sessions(extra) else SCAN
    if not few and _is_crowd(extra):
        return CROWD
    if factor < _ORDINARY:
        return SURGE
    one_leads = len(senders) <= _FEW or largest(senders, 1) >= extra.excess / 4
    return FLOOD if few and one_leads else DISTRIBUTED_FLOOD
