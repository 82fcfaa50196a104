"""When a row of a flow log continues a connection and when it opens a session, within a file and between two.

Exporters write each direction apart, and write a long connection again at every active timeout.
"""

from typing import Any

from hwdetect.arrays import Array
from hwdetect.counts.connections import DATAGRAM_TIMEOUT, OPEN_TIMEOUT, TRANSITORY_TIMEOUT

# The state of a row, or of a connection so far. A direction is up or down by the order of its two ends.
SEEN_UP, SEEN_DOWN, LASTING_UP, LASTING_DOWN, CLOSED, MIDSTREAM, ESTABLISHED = (1 << bit for bit in range(7))
SEEN = SEEN_UP | SEEN_DOWN
LASTING_SHIFT = 2  # from a direction's SEEN to its LASTING


def continues(connection: Any, row: Any, gap: Any) -> Any:
    """Whether a row belongs to a connection that ended `gap` seconds before it began. For kernels and arrays."""
    is_open = connection & CLOSED == 0
    other_direction = (connection & row & SEEN == 0) & (gap <= TRANSITORY_TIMEOUT)
    next_piece = (connection >> LASTING_SHIFT & row & SEEN != 0) & is_open & (gap <= DATAGRAM_TIMEOUT)
    resumed = (row & MIDSTREAM != 0) & ((gap <= TRANSITORY_TIMEOUT) | (is_open & (gap <= OPEN_TIMEOUT)))
    return (other_direction | next_piece | resumed) & (gap >= -OPEN_TIMEOUT)


def continued(heads: Array, tails: Array) -> Array:
    """Whether each head continues the connection of an earlier file. Row for row, `tails` has the same keys."""
    return continues(tails["state"], heads["state"], heads["time"] - tails["time"])
