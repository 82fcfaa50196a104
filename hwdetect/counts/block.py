"""A block: one hour of one source, packed."""

from typing import NamedTuple

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, matrix, pick, stack
from hwdetect.clock import MINUTE
from hwdetect.counts.packing import pack, unpack
from hwdetect.counts.tables import COUNT, LABEL, MINUTE_COUNT, TALKER, Role, totalled
from hwdetect.counts.talkers import leaders


class Block(NamedTuple):
    """`minutes` repeats `seconds` more coarsely, so that reading a year need not touch every second."""

    seconds: bytes
    minutes: bytes
    labels: bytes
    talkers: bytes


def _amounts(counts: Array) -> Array:
    """The columns that follow the time and the service, as a matrix."""
    return matrix(counts)[:, len(("time", "service")) :]


def by_minute(counts: Array, talkers: Array) -> Array:
    """Counts by minute, with the persistence of each minute's clients."""
    coarse = totalled(counts, MINUTE)
    minutes = np.zeros(len(coarse), MINUTE_COUNT)
    matrix(minutes)[:, :-1] = matrix(coarse)
    if len(minutes):
        opening = pick(talkers, talkers["openings"] != 0)
        keys = minutes["time"] * limits.SERVICES + minutes["service"]
        rows = np.searchsorted(keys, opening["time"] * limits.SERVICES + opening["service"])
        seconds = np.minimum(np.bitwise_count(opening["openings"]), opening["sessions"])
        most = np.zeros(len(keys), np.int64)
        np.maximum.at(most, rows.clip(max=len(keys) - 1), seconds)
        minutes["persistence"] = np.minimum(most, minutes["sessions"])
    return minutes


def make_block(counts: Array, labels: Array, talkers: Array) -> Block:
    """The block for tables that are in order and total each key once."""
    return Block(pack(counts), pack(by_minute(counts, talkers)), pack(labels), pack(talkers))


def extended(block: Block, counts: Array, labels: Array, talkers: Array) -> Block:
    """A block with more rows added. Negative counts take away."""
    counts = totalled(stack([unpack(block.seconds, COUNT), counts], COUNT))
    talkers = leaders(stack([unpack(block.talkers, TALKER), talkers], TALKER))
    talkers["sessions"] = talkers["sessions"].clip(min=0)
    labels = totalled(stack([unpack(block.labels, LABEL), labels], LABEL))
    return make_block(pick(counts, _amounts(counts).max(axis=1, initial=0) > 0), labels, talkers)


def joined(first: Block, second: Block) -> Block:
    """The sum of two blocks of the same hour and source."""
    return extended(first, unpack(second.seconds, COUNT), unpack(second.labels, LABEL), unpack(second.talkers, TALKER))


def contains(whole: Block, part: Block, metrics: tuple[str, ...]) -> bool:
    """Whether no count of `part` is above its match in `whole`."""
    if whole.seconds == part.seconds:
        return True
    taken = unpack(part.seconds, COUNT)
    _amounts(taken)[:] *= -1
    rest = totalled(stack([unpack(whole.seconds, COUNT), taken], COUNT))
    return all((rest[metric] >= 0).all() for metric in metrics)


def clients(block: Block, start: int, end: int) -> set[tuple[int, ...]]:
    """The leading clients between two times, each as minute, service, address and bytes."""
    talkers = unpack(block.talkers, TALKER)
    talkers = pick(talkers, (talkers["time"] >= start) & (talkers["time"] < end) & (talkers["role"] == Role.CLIENT))
    return set(talkers[["time", "service", "high", "low", "bytes"]].tolist())
