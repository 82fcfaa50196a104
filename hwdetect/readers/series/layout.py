"""Finding the table in delimited text: its delimiter, its header and its rows."""

import csv
import io
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from hwdetect.errors import HwdetectError
from hwdetect.readers.addresses import UNKNOWN, read_address
from hwdetect.readers.dates import TIME_OF_DAY, is_time
from hwdetect.readers.series.numbers import is_number
from hwdetect.readers.series.sheet import TEXT, Sheet, check_size, plain_heading
from hwdetect.readers.series.times import names_a_time

_LOOKED_AT = 200  # rows
_LOOKED_ACROSS = 64  # cells
_ROWS_AT_ONCE = 20_000


class TableLayout(NamedTuple):
    """Where things are. Names are in lower case, and empty for a column without one."""

    delimiter: str
    first_line: int  # of data, from 0
    names: list[str]
    rows: int  # of data, among those looked at
    is_of_flows: bool  # whether its rows have two IP addresses, as those of a flow log or a list of packets do


class _Row(NamedTuple):
    line: int  # on which it ends
    cells: list[str]


def _split(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _is_data(cells: list[str], bare_numbers: bool) -> bool:
    """A time and a number. With `bare_numbers`, any number may be the time."""
    cells = cells[:_LOOKED_ACROSS]
    numbers = {place for place, cell in enumerate(cells) if is_number(cell)}
    times = {place for place, cell in enumerate(cells) if is_time(cell) or TIME_OF_DAY.fullmatch(cell.strip())}
    if bare_numbers:
        times |= numbers
    return bool(times and numbers) and len(times | numbers) > 1


def _header(above: list[_Row]) -> _Row | None:
    """Of the rows above the data, the last that names a time; or else the last that could name columns."""
    wide = [row for row in above if len(row.cells) == 2 or sum(bool(cell.strip()) for cell in row.cells) > 1]
    headers = [row for row in wide if not any(is_time(cell) and not is_number(cell) for cell in row.cells)]
    named = [row for row in headers if any(names_a_time(cell.lower()) for cell in row.cells)]
    return next(reversed(named or headers), None)


def _layout(text: str, delimiter: str, bare_numbers: bool) -> TableLayout | None:
    reader = _split(text, delimiter)
    rows = [_Row(reader.line_num, cells) for cells in islice(reader, _LOOKED_AT) if any(map(str.strip, cells))]
    data = [place for place, row in enumerate(rows) if _is_data(row.cells, bare_numbers)]
    mostly_data = 2 * len(data) > len(rows)
    if not data or (delimiter == " " and not mostly_data):
        return None
    if header := _header(rows[: data[0]]):
        names = [plain_heading(cell.lstrip("#")) for cell in header.cells]
    elif mostly_data and not bare_numbers:
        widths = [max(place for place, cell in enumerate(rows[n].cells) if cell.strip()) + 1 for n in data]
        names = [""] * sorted(widths)[len(widths) // 2]
    else:
        return None
    addresses = sum(read_address(cell) != UNKNOWN for cell in rows[data[0]].cells[:_LOOKED_ACROSS])
    return TableLayout(delimiter, header.line if header else 0, names, len(data), is_of_flows=addresses > 1)


def _layouts(text: str, delimiters: str, bare_numbers: bool) -> list[TableLayout]:
    found = []
    for delimiter in delimiters:
        with suppress(csv.Error):
            found.append(_layout(text, delimiter, bare_numbers))
    return [layout for layout in found if layout]


def find_layout(text: str, time_is_named: bool) -> TableLayout | None:
    """The layout under the delimiter that gives a header and most rows of data; None if none gives any.

    A table without dates is one only if a heading, or the user, says that a column is the time.
    """
    found = _layouts(text, ",;\t|", bare_numbers=False) or _layouts(text, " ", bare_numbers=False)
    undated = _layouts(text, ",;\t|", bare_numbers=True)
    found += [layout for layout in undated if time_is_named or any(map(names_a_time, layout.names))]
    return max(found, key=lambda layout: (any(layout.names), layout.rows), default=None)


def read_sheet(text: str, layout: TableLayout) -> Sheet:
    """All the rows below the header. One that repeats the header is none."""
    check_size(text.count("\n") - layout.first_line, len(layout.names))
    reader = _split(text, layout.delimiter)
    width = len(layout.names)
    sheet = Sheet(layout.names, [], np.empty(0, np.int64), semicolons=layout.delimiter == ";")
    chunks = []
    rows: list[list[str]] = []
    numbers = []
    previous = 0
    try:
        for cells in reader:
            first = previous + 1
            previous = reader.line_num
            spanned = previous - first + 1
            if previous <= layout.first_line or not any(map(str.strip, cells)):
                continue
            is_header = cells[-1].lower() == layout.names[-1] and list(map(plain_heading, cells)) == layout.names
            if len(cells) > width and any(map(str.strip, cells[width:])):
                sheet.skipped.append(("with more cells than the header", spanned, first))
            elif spanned > 1 and (len(cells) < width or any(cell.count(layout.delimiter) >= width for cell in cells)):
                sheet.skipped.append(("inside a quotation mark that is not closed", spanned, first))
            elif not (is_header or cells[0].startswith("#")):
                rows.append((cells + [""] * width)[:width] if len(cells) != width else cells)
                numbers.append(first)
            if len(rows) == _ROWS_AT_ONCE:
                chunks.append(np.array(rows, TEXT))
                rows = []
    except csv.Error as error:
        raise HwdetectError(f"line {reader.line_num}: {error}. Is a quotation mark not closed?") from None
    chunks.append(np.array(rows, TEXT).reshape(-1, width))
    sheet.columns = [np.strings.strip(np.concatenate([chunk[:, place] for chunk in chunks])) for place in range(width)]
    sheet.lines = np.array(numbers, np.int64)
    return sheet
