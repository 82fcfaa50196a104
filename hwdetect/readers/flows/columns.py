"""Some rows of a log, by column. Reading a column notes the rows in which it is malformed."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.counts.tables import IPV4_PREFIX, NO_PORT
from hwdetect.readers.addresses import read_address
from hwdetect.readers.dates import NO_OFFSET, NO_TIME, TimeColumn
from hwdetect.readers.flows import cells
from hwdetect.readers.flows.cells import LARGEST_COUNT, ODD, UNSET, Text
from hwdetect.readers.words import room_for, spelled

IMPOSSIBLE = 2**61  # a duration that is negative, or no number
_EMPTY = ("", "-", "(empty)")
_NANOS_DIGITS = 19  # of a time after 2001
_LARGEST_SECONDS = 10**11  # an epoch count above this is in a smaller unit
CellReader = Callable[[str], int]
FieldPath = tuple[str, ...]  # the keys that lead to a field of a JSON object


class Numbers(NamedTuple):
    """A column of JSON numbers."""

    values: Array
    unset: Array


class Times(NamedTuple):
    """Milliseconds since 1970, or UNSET. Where `local`, they are on a clock that the log does not name."""

    millis: Array
    local: Array

    def or_else(self, other: "Times") -> "Times":
        """With those of `other` where these are unset."""
        unset = self.millis == UNSET
        return Times(np.where(unset, other.millis, self.millis), np.where(unset, other.local, self.local))


def text_of(values: Sequence[str]) -> Text:
    encoded = [value.encode(errors="replace") for value in values]
    offsets = np.r_[0, np.cumsum([len(cell) for cell in encoded])].astype(np.int32)
    return Text(offsets, np.frombuffer(b"".join(encoded), np.uint8))


def amount(text: str) -> int:
    """A count as a spreadsheet may have saved it: `80.0`, `1.2e+06`. `1.234` may mean thousands, and is refused."""
    if text in _EMPTY:
        return UNSET
    if not re.fullmatch(r"\+?\d{1,18}(\.0{1,2}|(\.\d+)?[eE]\+?\d\d?)?", text) or float(text) >= LARGEST_COUNT:
        raise ValueError(text)
    return int(float(text))


def _duration(text: str) -> int:
    """`1e-05`, `0,25` or `1:02:03.5`."""
    try:
        numbers = [float(number) for number in text.replace(",", ".").split(":")]
    except ValueError:
        return IMPOSSIBLE
    seconds = sum(number * 60**place for place, number in enumerate(reversed(numbers)))
    return round(seconds * 1000) if 0 <= seconds < LARGEST_COUNT else IMPOSSIBLE


class Columns:
    """Each method takes the names that a column may have, and reads the first that is there."""

    def __init__(self, columns: Mapping[str, Text | Numbers], lines: Array) -> None:
        self._columns = columns
        self.lines = lines  # each row's, in the file
        self.section = ""  # what the log had last called itself, above these rows
        self.malformed = np.zeros(len(lines), bool)
        self.unread: str | None = None  # the first cell that could not be read, and its column

    def __len__(self) -> int:
        return len(self.lines)

    def _first(self, names: Sequence[str]) -> Text | Numbers | None:
        return next((self._columns[name] for name in names if name in self._columns), None)

    def has(self, *names: str) -> bool:
        return self._first(names) is not None

    def quoted(self, cell: str, *names: str) -> str:
        """A cell and its column, for messages."""
        return f"'{cell[:40]}' in column '{next(name for name in names if name in self._columns)}'"

    def filled(self, *names: str) -> Array:
        """The rows in which a column holds more than a dash."""
        column = self._first(names)
        if column is None:
            return np.zeros(len(self), bool)
        return ~column.unset if isinstance(column, Numbers) else np.diff(column.offsets) > 1

    def distinct(self, *names: str, rows: Array | None = None) -> tuple[list[str], Array]:
        """A column's distinct cells, and which of them each row has; or each of some rows. An absent one is empty."""
        column = self._first(names)
        rows = np.arange(len(self)) if rows is None else rows
        if column is None:
            return [""], np.zeros(len(rows), np.int64)
        if isinstance(column, Numbers):
            values, which = np.unique(np.where(column.unset, UNSET, column.values)[rows], return_inverse=True)
            return ["" if value == UNSET else f"{value:.17g}" for value in values.tolist()], which
        words = room_for(len(rows))
        which = np.empty(len(rows), np.int64)
        cells.number_words(column, rows, words, which)
        return spelled(words, column.data.data), which

    def meaning(self, read: CellReader, *names: str, rows: Array | None = None) -> Array:
        """What a function makes of each cell, or of those in some rows. A ValueError marks a row as malformed."""
        texts, which = self.distinct(*names, rows=rows)
        meanings = np.zeros(len(texts), np.int64)
        unread = np.zeros(len(texts), bool)
        for number, text in enumerate(texts):
            try:
                meanings[number] = read(text)
            except ValueError:
                unread[number] = True
        if unread.any():
            self.malformed[slice(None) if rows is None else rows] |= unread[which]
            if not self.unread and self.has(*names):
                self.unread = self.quoted(texts[unread.argmax()], *names)
        return meanings[which]

    def _integers(self, names: Sequence[str], read_odd: CellReader, wanted: Array | None = None) -> Array:
        column = self._first(names)
        if column is None:
            return np.full(len(self), UNSET)
        if isinstance(column, Numbers):
            in_range = (column.values >= 0) & (column.values < LARGEST_COUNT)
            sound = in_range & (column.values == column.values.astype(np.int64))
            self.malformed |= ~sound & ~column.unset
            return np.where(column.unset | ~sound, UNSET, column.values).astype(np.int64)
        values = np.empty(len(self), np.int64)
        cells.read_counts(column, values)
        if len(odd := np.flatnonzero(values == ODD if wanted is None else (values == ODD) & wanted)):
            values[odd] = self.meaning(read_odd, *names, rows=odd)
        return values

    def counts(self, *names: str) -> Array:
        """Packets or bytes, which are 0 where unset."""
        return np.maximum(self._integers(names, amount), 0)

    def ports(self, has_ports: Array, names: Sequence[str], read_odd: CellReader) -> Array:
        """Ports, which are NO_PORT where unset, and 0 in a protocol that has none."""
        ports = self._integers(names, read_odd, has_ports) * has_ports
        self.malformed |= ports > 65535
        return np.clip(ports, NO_PORT, 65535)

    def addresses(self, *names: str) -> tuple[Array, Array]:
        """The high and low halves. Each row takes the first of the columns that it has filled."""
        high = np.zeros(len(self), np.int64)
        low = np.zeros(len(self), np.int64)
        for name in reversed(names):
            if not isinstance(column := self._columns.get(name), Text):
                continue
            ipv4 = np.empty(len(self), np.int64)
            cells.read_ipv4(column, ipv4)
            high *= ipv4 == UNSET
            low = np.where(ipv4 >= 0, ipv4 | IPV4_PREFIX, low)
            if len(odd := np.flatnonzero(ipv4 == ODD)):
                texts, which = self.distinct(name, rows=odd)
                high[odd], low[odd] = np.array([*map(read_address, texts)])[which].T
        return high, low

    def durations(self, *names: str) -> Array:
        """Milliseconds, UNSET or IMPOSSIBLE."""
        column = self._first(names)
        if column is None:
            return np.full(len(self), UNSET)
        if isinstance(column, Numbers):
            sound = (column.values >= 0) & (column.values < LARGEST_COUNT)
            millis = np.where(sound, column.values * 1000, IMPOSSIBLE).astype(np.int64)
            return np.where(column.unset, UNSET, millis)
        millis = np.empty(len(self), np.int64)
        cells.read_durations(column, millis)
        if len(odd := np.flatnonzero(millis == ODD)):
            millis[odd] = self.meaning(_duration, *names, rows=odd)
        return millis

    def times(self, dates: TimeColumn, *names: str) -> Times:
        """Times in any spelling. `dates` reads the unusual ones, and keeps the order of day and month."""
        column = self._first(names)
        local = np.zeros(len(self), bool)
        if column is None:
            return Times(np.full(len(self), UNSET), local)
        if isinstance(column, Numbers):
            values = np.where(column.unset | ~(column.values >= 0), 0, column.values)
            unit = np.select([values < _LARGEST_SECONDS * 1000**n for n in range(3)], [1e3, 1, 1e-3], 1e-6)
            return Times(np.where(values > 0, np.minimum(values * unit, IMPOSSIBLE), UNSET).astype(np.int64), local)
        millis = np.empty(len(self), np.int64)
        cells.read_times(column, millis, local)
        if len(odd := np.flatnonzero(millis == ODD)):
            texts, which = self.distinct(*names, rows=odd)
            wall, offset = (column[which] for column in dates.read_now(texts))
            local[odd] = offset == NO_OFFSET
            seconds = np.where(local[odd], wall, wall - offset)
            millis[odd] = np.where((wall == NO_TIME) | (seconds < 0), UNSET, seconds * 1000)
        return Times(millis, local)

    def nanoseconds(self, dates: TimeColumn, name: str) -> Times:
        """Times whose bare numbers have that unit, however small they are."""
        column = self._columns[name]
        if isinstance(column, Numbers):
            is_set = ~column.unset & (column.values > 0)
            millis = np.where(is_set, np.minimum(column.values // 10**6, IMPOSSIBLE), UNSET)
            return Times(millis.astype(np.int64), np.zeros(len(self), bool))
        times = self.times(dates, name)
        if len(short := np.flatnonzero(np.diff(column.offsets) < _NANOS_DIGITS)):
            millis = self.meaning(lambda text: int(text) // 10**6 if text.isdecimal() else UNSET, name, rows=short)
            times.millis[short] = millis
        return times
