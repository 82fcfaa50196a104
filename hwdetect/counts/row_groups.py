"""Grouping rows by a key that most of them share with others. Hashing first leaves far less to sort."""

import os
from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.compiled import Kernel

SEED = int.from_bytes(os.urandom(8), signed=True) | 1  # crafted keys cannot be made to collide


def mix(value: Any) -> Any:
    """Scramble a 64-bit integer, in a kernel or over an array."""
    value = (value ^ ((value >> 32) & 0xFFFFFFFF)) * -0x61C8864680B583EB
    value = (value ^ ((value >> 29) & 0x7FFFFFFFF)) * -0x40A7B892E31B1A47
    return value ^ ((value >> 32) & 0xFFFFFFFF)


def bucket_for(key: int, seed: int) -> int:
    """A quicker hash than `mix`, of which only the low 30 bits are good."""
    product = key * seed
    return (product ^ product >> 32) * -0x61C8864680B583EB >> 34


class Grouped(NamedTuple):
    """Groups are numbered in the order of their keys."""

    group: Array  # of each row
    firsts: Array  # each group's first row


class Members(NamedTuple):
    """Group n has the rows `order[starts[n] : starts[n + 1]]`."""

    order: Array
    starts: Array


@Kernel
def number_keys(keys: Array, seed: int, buckets: Array, group: Array, firsts: Array) -> int:
    """Number the distinct keys as they appear, and return how many there are. `buckets` is a hash index, all zeros."""
    mask = len(buckets) - 1
    found = 0
    for row in range(len(keys)):
        bucket = bucket_for(keys[row], seed) & mask
        while buckets[bucket] and keys[firsts[buckets[bucket] - 1]] != keys[row]:
            bucket = (bucket + 1) & mask
        if not buckets[bucket]:
            firsts[found] = row
            found += 1
            buckets[bucket] = found
        group[row] = buckets[bucket] - 1
    return found


@Kernel
def add_rows(rows: Array, group: Array, first_column: int, totals: Array) -> int:
    """Add each row of a matrix, from some column on, to its group's."""
    for row in range(len(rows)):
        for column in range(first_column, rows.shape[1]):
            totals[group[row], column] += rows[row, column]
    return len(rows)


@Kernel
def list_members(group: Array, places: Array, members: Array) -> int:
    """Write each row at its group's next place."""
    for row in range(len(group)):
        members[places[group[row]]] = row
        places[group[row]] += 1
    return len(group)


def grouped(keys: Array) -> Grouped:
    """The groups of rows with equal keys."""
    if (keys[1:] > keys[:-1]).all():
        return Grouped(np.arange(len(keys)), np.arange(len(keys)))
    group = np.empty(len(keys), np.int64)
    firsts = np.empty(len(keys), np.int64)
    buckets = np.zeros(1 << (len(keys) + len(keys) // 2).bit_length(), np.int32)
    firsts = firsts[: number_keys(keys, SEED, buckets, group, firsts)]
    order = np.argsort(keys[firsts], kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return Grouped(rank[group], firsts[order])


def members_of(groups: Grouped) -> Members:
    """The rows, group by group and otherwise in order."""
    starts = np.r_[0, np.cumsum(np.bincount(groups.group))]
    order = np.empty(len(groups.group), np.int64)
    list_members(groups.group, starts[:-1].copy(), order)
    return Members(order, starts)
