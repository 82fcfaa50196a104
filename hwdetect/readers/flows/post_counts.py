"""Telling a flow's replies from its own traffic counted again.

Elements 23 and 24 are a flow's bytes and packets as they leave the router (RFC 5102). nfdump puts them in the columns
that otherwise hold the replies.
"""

from collections import Counter

import numpy as np

from hwdetect.arrays import Array
from hwdetect.readers.rows import Amounts, Ends
from hwdetect.readers.services import TCP, UDP

_NTP = 123
_BARE_PACKET = 80  # bytes: a SYN and its answer may well be of one size
_NEARLY_ALL = 0.9


class PostCounts:
    """An exporter sends them if nearly all its rows have the same counts twice, where replies would differ."""

    def __init__(self) -> None:
        self._telling: Counter[str] = Counter()  # rows, by exporter
        self._alike: Counter[str] = Counter()

    def without(self, amounts: Amounts, ends: Ends, addresses: list[str], which: Array) -> Amounts:
        """The same amounts, but for those that repeat others. Rows that name no exporter stay as they are."""
        if not amounts.back_bytes.any():
            return amounts
        packets = amounts.packets - amounts.back_packets
        size = amounts.bytes - amounts.back_bytes
        has_data = (ends.protocol == TCP) & (size > _BARE_PACKET * packets)
        is_query = (ends.protocol == UDP) & (ends.sender_port != _NTP) & (ends.target_port != _NTP)
        is_telling = (has_data | is_query) & (packets > 0)
        is_alike = is_telling & (packets == amounts.back_packets) & (size == amounts.back_bytes)
        for counter, rows in ((self._telling, is_telling), (self._alike, is_alike)):
            for address, count in zip(addresses, np.bincount(which[rows]).tolist(), strict=False):
                counter[address] += count
        sends_them = [bool(one) and self._alike[one] > _NEARLY_ALL * self._telling[one] for one in addresses]
        are_replies = ~np.array(sends_them)[which]
        return Amounts.of(packets, size, amounts.back_packets * are_replies, amounts.back_bytes * are_replies)
