"""Sound rows of a flow log, with their times checked. Unlike a `Columns`, they can be cut and joined."""

from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.readers.flows.timing import CheckedTimes
from hwdetect.readers.rows import Amounts, Ends


class Records(NamedTuple):
    """Each array has a value for each row. See `Flows` for their meaning."""

    ends: Ends
    amounts: Amounts
    times: CheckedTimes
    hints: Array
    exporter: Array  # its number
    place: Array
    interface: Array
    sampling: Array
    scaled: Array

    @property
    def size(self) -> int:
        return len(self.hints)

    def only(self, rows: Array) -> "Records":
        """Those that a mask marks."""
        return self if rows.all() else _cut(self, np.flatnonzero(rows))


def _cut(columns: Any, rows: Array) -> Any:
    return columns[rows] if isinstance(columns, np.ndarray) else columns._make(_cut(one, rows) for one in columns)


def joined(first: Any, second: Any) -> Any:
    """Two `Records`, or the same field of two, end to end."""
    return np.r_[first, second] if isinstance(first, np.ndarray) else first._make(map(joined, first, second))
