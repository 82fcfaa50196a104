"""A block: one hour of one source, packed."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, matrix, pick, stack
from hwdetect.clock import MINUTE
from hwdetect.counts.packing import pack, unpack
from hwdetect.counts.tables import COUNT, FIRST_NETWORK, LABEL, MINUTE_COUNT, TALKER, Role, keys_of, totalled
from hwdetect.counts.talkers import leaders


class Block(NamedTuple):
    """`minutes` repeats `seconds` more coarsely, so that reading a year need not touch every second.

    The rows of `seconds` and `talkers` may come in any order.
    """

    seconds: bytes
    minutes: bytes
    labels: bytes
    talkers: bytes


def _amounts(counts: Array) -> Array:
    """The columns that follow the time and the service, as a matrix."""
    return matrix(counts)[:, len(("time", "service")) :]


def _persistence(talkers: Array) -> Array:
    """Each talker's `persistence`: a client's seconds with a new session, or the sessions of a network's own host."""
    seconds = np.minimum(np.bitwise_count(talkers["openings"]), talkers["sessions"])
    of_network = talkers["service"] >= FIRST_NETWORK
    if not of_network.any():
        return seconds
    own_role = np.where(talkers["service"] % 2, Role.CLIENT, Role.SERVER)
    return np.where(of_network, talkers["sessions"] * (talkers["role"] == own_role), seconds)


def by_minute(counts: Array, talkers: Array) -> Array:
    """Counts by minute, with each minute's most persistent client or busiest host."""
    coarse = totalled(counts, MINUTE)
    minutes = np.zeros(len(coarse), MINUTE_COUNT)
    matrix(minutes)[:, :-1] = matrix(coarse)
    if len(minutes):
        amounts = _persistence(talkers)
        chosen = np.flatnonzero(amounts)
        rows = np.searchsorted(keys_of(minutes), keys_of(talkers)[chosen])
        most = np.zeros(len(minutes), np.int64)
        np.maximum.at(most, rows.clip(max=len(minutes) - 1), amounts[chosen])
        minutes["persistence"] = np.minimum(most, minutes["sessions"])
    return minutes


def _pack_counts(counts: Array) -> bytes:
    """By service. A long flow then has one rate second after second, which packs a third smaller."""
    return pack(counts, np.argsort(counts["service"].astype("u2"), kind="stable"))


def _pack_talkers(talkers: Array) -> bytes:
    """By service and role. The same leaders then follow each other minute after minute, which packs a tenth smaller."""
    return pack(talkers, np.lexsort((talkers["role"].astype("u1"), talkers["service"].astype("u2"))))


def make_block(counts: Array, labels: Array, talkers: Array, minutes: Array) -> Block:
    """The block for tables that are in order and total each key once."""
    return Block(_pack_counts(counts), pack(minutes), pack(labels), _pack_talkers(talkers))


def extended(block: Block, counts: Array, labels: Array, talkers: Array) -> Block:
    """A block with more rows added. Negative counts take away."""
    counts = totalled(stack([unpack(block.seconds, COUNT), counts], COUNT))
    talkers = leaders(stack([unpack(block.talkers, TALKER), talkers], TALKER))
    talkers["sessions"] = talkers["sessions"].clip(min=0)
    labels = totalled(stack([unpack(block.labels, LABEL), labels], LABEL))
    counts = pick(counts, _amounts(counts).max(axis=1, initial=0) > 0)
    return make_block(counts, labels, talkers, by_minute(counts, talkers))


def joined(first: Block, second: Block) -> Block:
    """The sum of two blocks of the same hour and source."""
    return extended(first, unpack(second.seconds, COUNT), unpack(second.labels, LABEL), unpack(second.talkers, TALKER))


def _of_services(table: Array) -> Array:
    """Without the networks, whose numbers differ from file to file."""
    return pick(table, table["service"] < FIRST_NETWORK)


def contains(outer: Block, inner: Block, metrics: tuple[str, ...]) -> bool:
    """Whether no count of `inner` is above its match in `outer`."""
    if outer.seconds == inner.seconds:
        return True
    taken = _of_services(unpack(inner.seconds, COUNT))
    _amounts(taken)[:] *= -1
    rest = totalled(stack([unpack(outer.seconds, COUNT), taken], COUNT))
    return all((rest[metric] >= 0).all() for metric in metrics)


def clients(block: Block, start: int, end: int) -> set[tuple[int, ...]]:
    """The leading clients between two times, each as minute, service, address and bytes."""
    talkers = _of_services(unpack(block.talkers, TALKER))
    talkers = pick(talkers, (talkers["time"] >= start) & (talkers["time"] < end) & (talkers["role"] == Role.CLIENT))
    return set(talkers[["time", "service", "high", "low", "bytes"]].tolist())
