"""Logs with a header line and delimited cells."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hwdetect.readers.flows.columns import Columns, text_of

_DELIMITERS = "\t,;| "
_LONGEST_HEADER = 10_000
_BLANK = " \t,;|\"'"


class Header(NamedTuple):
    """Names are in lower case, without spaces, dashes or underscores."""

    delimiter: str
    names: list[str]


class Unread(NamedTuple):
    """A line that is no row, with its number."""

    line: int
    text: str


def plain(name: str) -> str:
    """A column's name as `Header` has it."""
    return re.sub(r"[\s_-]", "", name.lower()).lstrip("#")


def cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return []
    return line.split() if delimiter == " " else line.split(delimiter)


def header_of(line: str, required: Sequence[set[str]]) -> Header | None:
    """A line as a header, if it has one of the required sets of names."""
    if len(line) >= _LONGEST_HEADER:
        return None
    for delimiter in _DELIMITERS:
        names = [plain(name) for name in cells(line, delimiter)]
        if any({plain(name) for name in wanted} <= set(names) for wanted in required):
            return Header(delimiter, names)
    return None


def is_blank(line: str) -> bool:
    """Whether a line holds nothing but delimiters."""
    return not line.strip(_BLANK)


def _line_by_line(lines: list[Unread], header: Header, wanted: dict[str, int]) -> Iterator[Columns | Unread]:
    """Slowly, and forgiving cells beyond the last column."""
    rows = []
    numbers = []
    for unread in lines:
        row = cells(unread.text, header.delimiter)
        if len(row) >= len(header.names):
            rows.append(row)
            numbers.append(unread.line)
        else:
            yield unread
    if rows:
        columns = {name: text_of([row[place] for row in rows]) for name, place in wanted.items()}
        yield Columns(columns, np.array(numbers))


def split_rows(
    lines: bytes, first: int, count: int, header: Header, names: Collection[str]
) -> Iterator[Columns | Unread]:
    """The named columns of `count` whole lines, of which the first has this number."""
    from hwdetect.readers.flows.arrow import split_delimited

    wanted = {name: header.names.index(plain(name)) for name in names if plain(name) in header.names}
    split = split_delimited(lines, header.delimiter, len(header.names), wanted)
    misfits: Sequence[int] = range(count)  # a quotation mark that is not closed takes several lines for one
    if split and split.rows + len(split.misfits) == count:
        misfits = split.misfits
        if split.rows:
            yield Columns(split.columns, np.delete(np.arange(first, first + count), misfits))
    if misfits:
        texts = lines.split(b"\n")
        yield from _line_by_line([Unread(first + at, texts[at].decode()) for at in misfits], header, wanted)
