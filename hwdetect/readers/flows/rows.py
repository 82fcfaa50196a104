"""What each format makes of its columns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntFlag
from typing import ClassVar, NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.readers.dates import TimeColumn
from hwdetect.readers.flows.columns import CellReader, Columns, Times, amount
from hwdetect.readers.flows.delimited import Header, header_of
from hwdetect.readers.rows import Amounts, Ends
from hwdetect.readers.services import ECHO_REPLIES, ICMP_PROTOCOL, TCP, protocol_number, uses_ports

_FIN, _SYN, _RST, _PUSH, _ACK, _URGENT = (1 << bit for bit in range(6))


class Hint(IntFlag):
    """What a row tells of its connection."""

    OPENED = 1  # the sender is known to have begun it
    FTP_DATA = 2  # the logger heard FTP agree on it
    ECHO_REPLY = 4
    MIDSTREAM = 8  # TCP without a SYN
    CLOSED = 16
    BOTH_WAYS = 32  # the row stands for both directions, even if one had no packets
    RECURRING = 64  # if the flow goes on, it gets another row, however short this one is
    ESTABLISHED = 128  # TCP that got past its handshake, so the other direction exists even if it is not seen


@dataclass
class Flows:
    """A format gives an end or a duration, and `written` if it knows when a row was logged or received."""

    ends: Ends
    amounts: Amounts
    start: Times
    end: Times | None = None
    duration: Array | None = None  # milliseconds
    written: Times | None = None
    hints: Array | int = 0
    sampling: Array | int = 0  # 1 in so many packets was seen; 0 if the row does not say
    scaled: Array | bool = False  # whether the amounts allow for that already
    exporters: tuple[list[str], Array] | None = None  # their distinct addresses, and which of them each row has
    place: Array | int = 0  # a number for where its exporter saw it, such as its egress
    interface: Array | int = 0  # by which it came in
    left_out: dict[str, Array] = field(default_factory=dict)  # rows, by a reason that completes 'skipped 3 rows ...'


class EndNames(NamedTuple):
    """The names that each of these columns may have."""

    protocol: Sequence[str]
    sender: Sequence[str]
    sender_port: Sequence[str]
    target: Sequence[str]
    target_port: Sequence[str]


def hint(which: Hint, rows: Array) -> Array:
    """A hint for some rows, to be joined to others with `|`."""
    return rows * int(which)


def have(which: Hint, hints: Array) -> Array:
    return hints & which.value != 0


def read_ends(
    columns: Columns, names: EndNames, read_protocol: CellReader = protocol_number, read_odd_port: CellReader = amount
) -> Ends:
    protocol = columns.meaning(read_protocol, *names.protocol)
    has_ports = uses_ports(protocol)
    return Ends(
        protocol,
        *columns.addresses(*names.sender),
        *columns.addresses(*names.target),
        columns.ports(has_ports, names.sender_port, read_odd_port),
        columns.ports(has_ports, names.target_port, read_odd_port),
    )


def echo_hints(columns: Columns, ends: Ends, *names: str) -> Array:
    """What a column of ICMP types tells."""
    is_reply = columns.meaning(lambda text: text in map(str, ECHO_REPLIES), *names) > 0
    return hint(Hint.ECHO_REPLY, is_reply & (ends.protocol == ICMP_PROTOCOL))


def _flag_hints(text: str) -> int:
    """Of TCP flags as a number, or as letters such as `...AP.SF`. A row that shows none tells nothing."""
    if text.lower().startswith("0x"):
        flags = int(text, 16)
    elif text[:1].isdecimal():
        flags = amount(text)
    else:
        bits = {"F": _FIN, "S": _SYN, "R": _RST, "P": _PUSH, "A": _ACK, "U": _URGENT}
        flags = sum(bit for letter, bit in bits.items() if letter in text.upper())
    opened = Hint.OPENED if flags & (_SYN | _ACK) == _SYN else 0
    midstream = Hint.MIDSTREAM if flags and not flags & _SYN else 0
    past_handshake = flags & (_SYN | _ACK | _URGENT) == _SYN | _ACK and flags & (_PUSH | _FIN)
    established = Hint.ESTABLISHED if past_handshake else 0
    return opened | midstream | established | (Hint.CLOSED if flags & (_FIN | _RST) else 0)


def flag_hints(columns: Columns, ends: Ends, *names: str) -> Array:
    """What a column of TCP flags tells."""
    return np.where(ends.protocol == TCP, columns.meaning(_flag_hints, *names), 0)


class LogFormat(ABC):
    """One tool's log. An instance serves one file, and may remember what came earlier in it."""

    name: ClassVar[str]
    required: ClassVar[Sequence[set[str]]] = ()  # a header has all the names of one of these
    fields: ClassVar[Mapping[str, type]]  # the columns that are read, with their usual types in JSON
    in_pieces: ClassVar[bool] = False  # whether one connection may have several rows
    of_exporters: ClassVar[bool] = False  # whether routers or the like sent its rows, and so may repeat one another
    unseen_delay: ClassVar[int] = 0  # seconds for which a row is held back, if it does not say when it was written

    def __init__(self, header: Header | None = None) -> None:
        self.header = header
        self.hides_rates = False  # whether its counts may have been scaled by rates that it does not state
        self.hides_scaling = False  # whether it does not even say which have been
        self.section = ""  # what the log has last called itself, as in Zeek's `#path`
        self.warnings: dict[str, None] = {}  # in order, each once

    def follow_on(self, previous: "LogFormat") -> None:  # noqa: B027
        """Go on with what the log before this one has remembered."""

    def is_metadata(self, line: str) -> bool:
        """Take in a line that describes the log, and say so. A log may repeat its header."""
        if header := header_of(line, self.required):
            self.header = header
        return header is not None

    @abstractmethod
    def flows(self, columns: Columns, dates: TimeColumn) -> Flows:
        """The flows of some rows."""
