"""Who took part, in bounded space: each minute's leaders in each role, for each service."""

import ipaddress
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record, layout, pick, stack
from hwdetect.clock import MINUTE
from hwdetect.compiled import Kernel
from hwdetect.counts.prefixes import write_prefixes
from hwdetect.counts.row_groups import SEED, Members, bucket_for, grouped, members_of
from hwdetect.counts.tables import FIRST_NETWORK, TALKER, Role, Unasked, keys_of


class Weight(IntEnum):
    """What leaders are chosen by."""

    SESSIONS = 0
    PACKETS = 1
    BYTES = 2
    SECONDS = 3  # in which a client opened a session


KEPT = (5, 3, 3, 1)  # leaders by each weight
# Any other is kept too if it has a twentieth of the minute, and so much. A mute must see each of several large jobs.
_LARGE = (120, 30_000, 30_000_000)
_MOST_LARGE = 20
_PREFIXES_KEPT = 8  # times as many, when the prefixes of one minute are joined from two tables
_TOTAL = layout("high low sessions packets bytes seconds openings chosen")  # `chosen` has a bit for each weight
_EMPTY = -1
_ROLES = (Role.CLIENT, Role.SERVER, Role.PORT, Role.SENDER, Role.RECEIVER, Role.MANNER)
_UNASKED_ROLES = (Role.REFLECTOR, Role.VICTIM, Role.REFLECTOR_PORT, Role.VICTIM_PORT)


class Scratch(NamedTuple):
    """Room to total one group: a hash index, and the totals that it points to."""

    buckets: Array
    totals: Array
    seed: int


def _clear(rows: int, scratch: Scratch) -> int:
    """Empty as much of the index as so many rows need. Returns the mask of a bucket's number."""
    size = 4
    while size < 2 * rows:
        size *= 2
    for bucket in range(size):
        scratch.buckets[bucket] = _EMPTY
    return size - 1


def _add(party: tuple[int, int], amounts: tuple[int, int, int, int], found: int, mask: int, scratch: Scratch) -> int:
    """Add to the total of an address or port. Returns how many totals there then are."""
    high, low = party
    sessions, packets, size, openings = amounts
    buckets = scratch.buckets
    bucket = bucket_for(high * scratch.seed + (high >> 32) + low, scratch.seed) & mask
    while buckets[bucket] != _EMPTY:
        known = scratch.totals[buckets[bucket]]
        if known.low == low and known.high == high:
            known.sessions += sessions
            known.packets += packets
            known.bytes += size
            known.openings |= openings
            return found
        bucket = (bucket + 1) & mask
    buckets[bucket] = found
    new = scratch.totals[found]
    new.high = high
    new.low = low
    new.sessions = sessions
    new.packets = packets
    new.bytes = size
    new.openings = openings
    new.chosen = 0
    return found + 1


def _amounts(row: Record) -> tuple[int, int, int, int]:
    """Those of a visit or a talker."""
    return row.sessions, row.packets, row.bytes, row.openings


def _set_bits(bits: int) -> int:
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


def _amount(total: Record, weight: int) -> int:
    if weight == Weight.SESSIONS:
        return total.sessions
    if weight == Weight.PACKETS:
        return total.packets
    return total.bytes if weight == Weight.BYTES else total.seconds


def _choose(weight: int, leaders: int, found: int, totals: Array) -> None:
    """Set one weight's bit in the `chosen` of its leaders. Of equals, the first seen leads."""
    bit = 1 << weight
    if found <= leaders:  # as in most minutes of a small series
        for place in range(found):
            if _amount(totals[place], weight) > 0:
                totals[place].chosen |= bit
        return
    for _ in range(leaders):
        best = _EMPTY
        most = 0
        for place in range(found):
            if _amount(totals[place], weight) > most and not totals[place].chosen & bit:
                best = place
                most = _amount(totals[place], weight)
        if best == _EMPTY:
            return
        totals[best].chosen |= bit


def _choose_large(weight: int, found: int, totals: Array) -> None:
    total = 0
    for place in range(found):
        total += _amount(totals[place], weight)
    least = max(_LARGE[weight], total / _MOST_LARGE)
    for place in range(found):
        if _amount(totals[place], weight) >= least:
            totals[place].chosen |= 1 << weight


def _write(member: Record, role: int, distinct: int, found: int, totals: Array, out: Array, written: int) -> int:
    """Add the leaders of the group that a row is a member of to the `written` in `out`."""
    for place in range(found):
        if role != Role.CLIENT:
            totals[place].openings = 0
        totals[place].seconds = _set_bits(totals[place].openings)
    for weight in range(len(KEPT)):
        _choose(weight, KEPT[weight] * (_PREFIXES_KEPT if role == Role.PREFIX else 1), found, totals)
    if found > min(KEPT[:-1]):
        for weight in range(len(_LARGE)):
            _choose_large(weight, found, totals)
    for place in range(found):
        total = totals[place]
        if total.chosen:
            talker = out[written]
            talker.time = member.time // MINUTE * MINUTE
            talker.service = member.service
            talker.role = role
            talker.high = total.high
            talker.low = total.low
            talker.sessions = total.sessions
            talker.packets = total.packets
            talker.bytes = total.bytes
            talker.openings = total.openings
            talker.distinct = distinct
            written += 1
    return written


def _party(visit: Record, role: int) -> tuple[int, int]:
    """The two halves of whatever plays a role in a visit."""
    if role == Role.PORT or role == Role.REFLECTOR_PORT:
        return 0, visit.port
    if role == Role.VICTIM_PORT:
        return 0, visit.client_port
    if role == Role.MANNER:
        return visit.protocol, visit.manner
    is_client = role == Role.CLIENT
    if role == Role.REFLECTOR or role == Role.VICTIM:
        is_client = (role == Role.REFLECTOR) == (visit.unasked == Unasked.CLIENT)
    return (visit.client_high, visit.client_low) if is_client else (visit.server_high, visit.server_low)


def _total(visits: Array, members: Array, role: int, scratch: Scratch) -> int:
    """Total whatever plays a role in some visits. Returns how many totals there are."""
    mask = _clear(len(members), scratch)
    found = 0
    for member in members:
        found = _add(_party(visits[member], role), _amounts(visits[member]), found, mask, scratch)
    return found


def _total_by_travel(visits: Array, members: Array, role: int, scratch: Scratch) -> int:
    """`_total` for senders or receivers. A client sends its requests and receives the replies."""
    mask = _clear(2 * len(members), scratch)
    found = 0
    for member in members:
        visit = visits[member]
        client = visit.client_high, visit.client_low
        server = visit.server_high, visit.server_low
        if visit.bytes > visit.reply_bytes or visit.packets > visit.reply_packets:
            requests = 0, visit.packets - visit.reply_packets, visit.bytes - visit.reply_bytes, 0
            found = _add(client if role == Role.SENDER else server, requests, found, mask, scratch)
        if visit.reply_bytes or visit.reply_packets:
            replies = 0, visit.reply_packets, visit.reply_bytes, 0
            found = _add(server if role == Role.SENDER else client, replies, found, mask, scratch)
    return found


@Kernel
def lead_visits(visits: Array, roles: Array, networks: int, groups: Members, scratch: Scratch, out: Array) -> int:
    """Write the leaders of each group of visits in some roles, and the prefixes of so many networks' own hosts."""
    written = 0
    for group in range(len(groups.starts) - 1):
        members = groups.order[groups.starts[group] : groups.starts[group + 1]]
        first = visits[members[0]]
        is_whole_network = FIRST_NETWORK <= first.service < FIRST_NETWORK + 2 * networks
        own_hosts = Role.CLIENT if first.service % 2 else Role.SERVER
        for role in roles:
            if role != Role.SENDER and role != Role.RECEIVER:
                found = _total(visits, members, role, scratch)
            elif first.service < FIRST_NETWORK:
                found = _total_by_travel(visits, members, role, scratch)
            else:
                continue
            written = _write(first, role, found, found, scratch.totals, out, written)
            if is_whole_network and role == own_hosts:
                written = write_prefixes(first, scratch.totals[:found], scratch.buckets, out, written)
    return written


@Kernel
def lead_talkers(talkers: Array, groups: Members, scratch: Scratch, out: Array) -> int:
    """Write the leaders of each group of talkers. The distinct count becomes a lower bound."""
    written = 0
    for group in range(len(groups.starts) - 1):
        members = groups.order[groups.starts[group] : groups.starts[group + 1]]
        mask = _clear(len(members), scratch)
        found = 0
        distinct = 0
        for member in members:
            talker = talkers[member]
            found = _add((talker.high, talker.low), _amounts(talker), found, mask, scratch)
            distinct = max(distinct, found, talker.distinct)
        first = talkers[members[0]]
        written = _write(first, first.role, distinct, found, scratch.totals, out, written)
    return written


def _prepared(keys: Array, most_rows: int) -> tuple[Members, Scratch, Array]:
    """The groups of rows with equal keys, room to total both ends of each row, and room for the result."""
    groups = members_of(grouped(keys))
    parties = 2 * int(np.diff(groups.starts).max())
    scratch = Scratch(np.empty(4 * parties + 4, np.int32), np.empty(parties, _TOTAL), SEED)
    return groups, scratch, np.empty(most_rows, TALKER)  # memory costs nothing until it is used


def _in_roles(visits: Array, roles: tuple[Role, ...], networks: int = 0) -> Array:
    if not len(visits):
        return np.empty(0, TALKER)
    groups, scratch, out = _prepared(keys_of(visits, MINUTE), (len(roles) + 2) * len(visits))
    written = lead_visits(visits, np.array(roles, np.int64), networks, groups, scratch, out)
    return stack([out[:written]], TALKER)  # a copy, which lets the room go


def talkers_of(visits: Array, networks: int = 0) -> Array:
    """The leaders of a table of visits that was read with so many networks, in order of time and service."""
    talkers = _in_roles(visits, _ROLES, networks)
    unasked = _in_roles(pick(visits, np.flatnonzero(visits["unasked"])), _UNASKED_ROLES)
    if not len(unasked):
        return talkers
    talkers = stack([talkers, unasked], TALKER)
    return pick(talkers, np.argsort(keys_of(talkers, MINUTE), kind="stable"))


def leaders(talkers: Array) -> Array:
    """The leaders of a table of talkers whose keys repeat, in order of time, service and role."""
    if not len(talkers):
        return talkers
    groups, scratch, out = _prepared(keys_of(talkers, MINUTE) * len(Role) + talkers["role"], len(talkers))
    return out[: lead_talkers(talkers, groups, scratch, out)]


def address_text(high: int, low: int) -> str:
    """An address as people write it."""
    address = ipaddress.IPv6Address((high % 2**64) << 64 | low % 2**64)
    return str(address.ipv4_mapped or address)
