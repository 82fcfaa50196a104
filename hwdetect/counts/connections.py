"""When a packet continues a flow and when it opens a session, within a capture and between two."""

from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array, layout

# A flow's state. It is 0 for every protocol but TCP.
STREAM, SYN_SEEN, ANSWERED, OPEN, CLIENT_DONE, SERVER_DONE, RESET = (1 << bit for bit in range(7))
_BOTH_DONE = CLIENT_DONE | SERVER_DONE

# Seconds of silence that end a flow.
DATAGRAM_TIMEOUT = 60
TRANSITORY_TIMEOUT = 120  # TCP that is not yet open or is closed: retransmissions go on for about this long
OPEN_TIMEOUT = 3600

# A flow as a capture ends, and a flow's first packet early in one. `joined` is 1 once the two are matched.
TAIL = layout("key time state sequence")
HEAD = layout("key time state sequence service client_high client_low server_high server_low port client_port joined")
KEY = layout("key")
SESSION_FIELDS = ("time", "service", "client_high", "client_low", "server_high", "server_low", "port")  # in visits too


class Boundary(NamedTuple):
    """The flows at a file's two ends, which its neighbours in time may share. Each table is in order of key."""

    heads: Array
    tails: Array
    expected: Array  # FTP data connections that are agreed or under way at the end


def timeout(state: Any) -> Any:
    """The silence that ends a flow in this state. For kernels and arrays."""
    is_open = (state & (OPEN | RESET) == OPEN) & (state & _BOTH_DONE != _BOTH_DONE)
    return (
        DATAGRAM_TIMEOUT
        + (state != 0) * (TRANSITORY_TIMEOUT - DATAGRAM_TIMEOUT)
        + is_open * (OPEN_TIMEOUT - TRANSITORY_TIMEOUT)
    )


def syn_repeats(state: Any, first_sequence: Any, sequence: Any, idle: Any) -> Any:
    """Whether a SYN belongs to the flow already known for its ports. For kernels and arrays.

    It does if it is sent again, or was stored just after its own answer.
    """
    sent_again = (state & SYN_SEEN != 0) & (sequence == first_sequence)
    overtaken = (state & (SYN_SEEN | RESET) == 0) & ((state & ANSWERED != 0) | (idle == 0))
    return (sent_again | overtaken) & (state & _BOTH_DONE == 0) & (idle <= TRANSITORY_TIMEOUT)


def continued(heads: Array, tails: Array) -> Array:
    """Whether each head continues the flow of an earlier capture. Row for row, `tails` has the same keys."""
    idle = np.abs(heads["time"] - tails["time"])
    repeats = syn_repeats(tails["state"], tails["sequence"], heads["sequence"], idle)
    return (idle <= timeout(tails["state"])) & ((heads["state"] & SYN_SEEN == 0) | repeats)
