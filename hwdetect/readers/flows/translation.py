"""Giving both directions of a translated connection the address of the host behind the router."""

import numpy as np

from hwdetect.arrays import Array
from hwdetect.counts.tables import IPV4_PREFIX
from hwdetect.readers.rows import Ends

_PRIVATE = ((0x0A000000, 8), (0xAC100000, 12), (0xC0A80000, 16), (0x64400000, 10))  # RFC 1918 and RFC 6598
_MOST_OUTER = 1 << 16


def _is_private(low: Array) -> Array:
    return np.logical_or.reduce([(low ^ (IPV4_PREFIX | first)) >> 32 - length == 0 for first, length in _PRIVATE])


def _is_changed(high: Array, low: Array, new: Array) -> Array:
    return (high == 0) & (low >> 32 == IPV4_PREFIX >> 32) & (new > IPV4_PREFIX) & (new != low)


class Translation:
    """A row keeps its sender from before the translation, and takes its target from after it.

    Some routers give the inner address first either way, so a target never becomes one of the router's outer addresses.
    """

    def __init__(self) -> None:
        self._outer = np.empty(0, np.int64)  # the addresses that senders have been given

    def inner(self, ends: Ends, new_sender: Array, new_target: Array, new_port: Array) -> Ends:
        """The same rows, with the hosts' own addresses.

        The rest is what a router put in their place, or 0: the low halves of IPv4 addresses, and the target's port.
        """
        if (leaves := _is_changed(ends.sender_high, ends.sender_low, new_sender)).any():
            self._outer = np.union1d(self._outer, new_sender[leaves])[:_MOST_OUTER]
        enters = _is_changed(ends.target_high, ends.target_low, new_target)
        if not enters.any():
            return ends
        is_outer = np.isin(new_target, self._outer) | (_is_private(ends.target_low) & ~_is_private(new_target))
        enters &= ~is_outer
        has_port = enters & (new_port > 0) & (ends.target_port > 0)
        return ends._replace(
            target_low=np.where(enters, new_target, ends.target_low),
            target_port=np.where(has_port, new_port, ends.target_port),
        )
