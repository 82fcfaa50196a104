"""Array types, and the helpers for tables: record arrays whose fields are all 64-bit integers."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one element of a record array, inside a kernel


def layout(fields: str) -> np.dtype[Any]:
    """The type of a table with these space-separated fields."""
    return np.dtype([(name, np.int64) for name in fields.split()])


def matrix(table: Array) -> Array:
    """A table's memory as rows by columns, which numpy moves far faster than records."""
    return table.view(np.int64).reshape(len(table), table.itemsize // 8)


def pick(table: Array, rows: Array) -> Array:
    """The rows that an index or a mask selects."""
    index = np.flatnonzero(rows) if rows.dtype == bool else rows
    return matrix(table).take(index, axis=0).reshape(-1).view(table.dtype)


def stack(tables: Sequence[Array], dtype: np.dtype[Any]) -> Array:
    """Tables of one type, end to end."""
    return np.concatenate([np.empty(0, np.int64), *(table.view(np.int64) for table in tables)]).view(dtype)


def run_starts(keys: Array) -> Array:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]][: len(keys)])


def nth_largest(values: Array, n: int) -> float:
    """Of fewer than `n` values the least, and of none 0. Unlike the largest, no `n - 1` strays can move it far."""
    rank = min(n, len(values))
    return float(np.partition(values, -rank)[-rank]) if rank else 0


def count_distinct(values: Array) -> int:
    """How many different values there are. Sorting is many times as quick as the hashing in `np.unique`."""
    return len(run_starts(np.sort(values)))
