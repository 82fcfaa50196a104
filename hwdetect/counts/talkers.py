"""Who took part, in bounded space: each minute's leaders in each role, for each service."""

import ipaddress
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record, layout, pick, stack
from hwdetect.clock import MINUTE
from hwdetect.compiled import Kernel
from hwdetect.counts.grouping import SEED, grouped, members_of, slot_for
from hwdetect.counts.tables import TALKER, Role, Unasked, keys_of


class Weight(IntEnum):
    """What leaders are chosen by."""

    SESSIONS = 0
    PACKETS = 1
    BYTES = 2
    SECONDS = 3  # in which a client opened a session


KEPT = (5, 3, 3, 1)  # leaders by each weight
_TOTAL = layout("high low sessions packets bytes seconds openings chosen")  # `chosen` has a bit for each weight
_EMPTY = -1


class Groups(NamedTuple):
    """A table's rows by minute and service. A group is the part of `order` between two `edges`."""

    order: Array
    edges: Array


class Scratch(NamedTuple):
    """Room to total one group: a hash index, and the totals that it points to."""

    slots: Array
    totals: Array
    seed: int


def _clear(rows: int, scratch: Scratch) -> int:
    """Empty as much of the index as so many rows need. Returns the mask of a slot's number."""
    size = 4
    while size < 2 * rows:
        size *= 2
    for slot in range(size):
        scratch.slots[slot] = _EMPTY
    return size - 1


def _add(high: int, low: int, row: Record, found: int, mask: int, scratch: Scratch) -> int:
    """Add a visit or a talker to the total of an address or port. Returns how many totals there then are."""
    slots = scratch.slots
    slot = slot_for(high * scratch.seed + (high >> 32) + low, scratch.seed) & mask
    while slots[slot] != _EMPTY:
        known = scratch.totals[slots[slot]]
        if known.low == low and known.high == high:
            known.sessions += row.sessions
            known.packets += row.packets
            known.bytes += row.bytes
            known.openings |= row.openings
            return found
        slot = (slot + 1) & mask
    slots[slot] = found
    new = scratch.totals[found]
    new.high = high
    new.low = low
    new.sessions = row.sessions
    new.packets = row.packets
    new.bytes = row.bytes
    new.openings = row.openings
    new.chosen = 0
    return found + 1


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


def _choose(weight: int, found: int, totals: Array) -> None:
    """Mark the leaders by one weight. Of equals, the first seen leads."""
    mark = 1 << weight
    for _ in range(KEPT[weight]):
        best = _EMPTY
        most = 0
        for place in range(found):
            if _amount(totals[place], weight) > most and not totals[place].chosen & mark:
                best = place
                most = _amount(totals[place], weight)
        if best == _EMPTY:
            return
        totals[best].chosen |= mark


def _write(member: Record, role: int, distinct: int, found: int, totals: Array, out: Array, written: int) -> int:
    """Add the leaders of the group that a row is a member of to the `written` in `out`."""
    for place in range(found):
        if role != Role.CLIENT:
            totals[place].openings = 0
        totals[place].seconds = _set_bits(totals[place].openings)
    for weight in range(len(KEPT)):
        _choose(weight, found, totals)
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
    if role == Role.PORT:
        return 0, visit.port
    is_client = role == Role.CLIENT
    if role == Role.REFLECTOR or role == Role.VICTIM:
        is_client = (role == Role.REFLECTOR) == (visit.unasked == Unasked.CLIENT)
    return (visit.client_high, visit.client_low) if is_client else (visit.server_high, visit.server_low)


@Kernel
def lead_visits(visits: Array, roles: Array, groups: Groups, scratch: Scratch, out: Array) -> int:
    """Write the leaders of each group of visits, in some roles. Returns how many."""
    written = 0
    for group in range(len(groups.edges) - 1):
        members = groups.order[groups.edges[group] : groups.edges[group + 1]]
        for role in roles:
            mask = _clear(len(members), scratch)
            found = 0
            for member in members:
                high, low = _party(visits[member], role)
                found = _add(high, low, visits[member], found, mask, scratch)
            written = _write(visits[members[0]], role, found, found, scratch.totals, out, written)
    return written


@Kernel
def lead_talkers(talkers: Array, groups: Groups, scratch: Scratch, out: Array) -> int:
    """Write the leaders of each group of talkers. The distinct count becomes a lower bound."""
    written = 0
    for group in range(len(groups.edges) - 1):
        members = groups.order[groups.edges[group] : groups.edges[group + 1]]
        mask = _clear(len(members), scratch)
        found = 0
        distinct = 0
        for member in members:
            talker = talkers[member]
            found = _add(talker.high, talker.low, talker, found, mask, scratch)
            distinct = max(distinct, found, talker.distinct)
        first = talkers[members[0]]
        written = _write(first, first.role, distinct, found, scratch.totals, out, written)
    return written


def _prepared(keys: Array, roles: int) -> tuple[Groups, Scratch, Array]:
    """The groups of rows with equal keys, room to total them, and room for their leaders."""
    order, edges = members_of(grouped(keys))
    sizes = np.diff(edges)
    largest = int(sizes.max())
    scratch = Scratch(np.empty(4 * largest + 4, np.int32), np.empty(largest, _TOTAL), SEED)
    out = np.empty(roles * int(np.minimum(sizes, sum(KEPT)).sum()), TALKER)
    return Groups(order, edges), scratch, out


def _in_roles(visits: Array, *roles: Role) -> Array:
    if not len(visits):
        return np.empty(0, TALKER)
    groups, scratch, out = _prepared(keys_of(visits, MINUTE), len(roles))
    return out[: lead_visits(visits, np.array(roles, np.int64), groups, scratch, out)]


def talkers_of(visits: Array) -> Array:
    """The leaders of a table of visits, in order of time, service and role."""
    talkers = _in_roles(visits, Role.CLIENT, Role.SERVER, Role.PORT)
    unasked = _in_roles(pick(visits, np.flatnonzero(visits["unasked"])), Role.REFLECTOR, Role.VICTIM)
    if not len(unasked):
        return talkers
    talkers = stack([talkers, unasked], TALKER)
    return pick(talkers, np.argsort(keys_of(talkers, MINUTE), kind="stable"))


def leaders(talkers: Array) -> Array:
    """The leaders of a table of talkers whose keys repeat, in the same order."""
    if not len(talkers):
        return talkers
    groups, scratch, out = _prepared(keys_of(talkers, MINUTE) * len(Role) + talkers["role"], 1)
    return out[: lead_talkers(talkers, groups, scratch, out)]


def address_text(high: int, low: int) -> str:
    """An address as people write it."""
    address = ipaddress.IPv6Address((high % 2**64) << 64 | low % 2**64)
    return str(address.ipv4_mapped or address)
