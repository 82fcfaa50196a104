"""Where in a network a minute's traffic went, in a few rows however many hosts took part.

The hosts are cut in two by the first bit in which their addresses differ, and again, until no prefix holds more than
a quarter of the traffic. So any prefix with more than a quarter is exactly the sum of the rows that lie in it.

A row holds its prefix as the address at the middle: 10.1.4.0/22 is 10.1.6.0. The lowest set bit gives the length.
"""

from ipaddress import IPv6Network

from hwdetect.arrays import Array, Record
from hwdetect.clock import MINUTE
from hwdetect.counts.tables import Role

_ONE_IN = 4  # a prefix is cut if it holds more than the total divided by this
_HALF = 64  # bits of an address


def _sum_up(hosts: Array, totals: Array, row: Record) -> int:
    """Put the sum of some hosts in a row. Returns the highest bit in which their addresses differ, or 0."""
    first = totals[hosts[0]]
    row.sessions = 0
    row.packets = 0
    row.bytes = 0
    high = 0
    low = 0
    for host in hosts:
        total = totals[host]
        row.sessions += total.sessions
        row.packets += total.packets
        row.bytes += total.bytes
        high |= total.high ^ first.high
        low |= total.low ^ first.low
    differences = high if high else low
    bit = _HALF - 1
    while bit and not differences >> bit & 1:
        bit -= 1
    return bit + _HALF if high else bit


def _cut(hosts: Array, totals: Array, bit: int) -> int:
    """Move the hosts whose addresses lack a bit to the front. Returns how many they are."""
    lacking = 0
    for place in range(len(hosts)):
        host = hosts[place]
        half = totals[host].high if bit >= _HALF else totals[host].low
        if not half >> bit % _HALF & 1:
            hosts[place] = hosts[lacking]
            hosts[lacking] = host
            lacking += 1
    return lacking


def _name(row: Record, host: Record, bit: int) -> None:
    """Give a row the prefix of a host that ends before some bit."""
    if bit >= _HALF:
        row.high = (host.high >> bit - _HALF | 1) << bit - _HALF
        row.low = 0
    else:
        row.high = host.high
        row.low = (host.low >> bit | 1) << bit


def write_prefixes(visit: Record, totals: Array, room: Array, out: Array, written: int) -> int:
    """Add the prefixes of the hosts in `totals` to the `written` in `out`. `room` holds two numbers for each host."""
    hosts = room[: len(totals)]
    ends = room[len(totals) :]  # a stack: where each run of hosts that is still to be cut ends
    for host in range(len(totals)):
        hosts[host] = host
    _sum_up(hosts, totals, out[written])
    most_sessions = out[written].sessions // _ONE_IN
    most_packets = out[written].packets // _ONE_IN
    most_bytes = out[written].bytes // _ONE_IN
    start = 0
    depth = 0
    ends[depth] = len(totals)
    while depth >= 0:
        run = hosts[start : ends[depth]]
        row = out[written]
        bit = _sum_up(run, totals, row)
        if len(run) > 1 and (row.sessions > most_sessions or row.packets > most_packets or row.bytes > most_bytes):
            depth += 1
            ends[depth] = start + _cut(run, totals, bit)
            continue
        _name(row, totals[run[0]], bit)
        row.time = visit.time // MINUTE * MINUTE
        row.service = visit.service
        row.role = Role.PREFIX
        row.openings = 0
        row.distinct = 0
        written += 1
        start = ends[depth]
        depth -= 1
    return written


def prefix_of(high: int, low: int) -> IPv6Network:
    """The prefix that a row holds. IPv4 lies within ::ffff:0:0/96."""
    middle = (high % 2**_HALF) << _HALF | low % 2**_HALF
    lowest_bit = middle & -middle
    return IPv6Network((middle - lowest_bit, 2 * _HALF - lowest_bit.bit_length()))
