"""Finding the table in a CSV file: its delimiter, its header, and the column of times."""

import csv
import io
from dataclasses import dataclass
from itertools import islice
from typing import Any

from hwdetect.errors import HwdetectError
from hwdetect.readers.addresses import UNKNOWN, read_address
from hwdetect.readers.base import ReadOptions
from hwdetect.readers.dates import TIME_OF_DAY, is_time
from hwdetect.readers.numbers import is_number

_TIME_NAMES = ("timestamp", "datetime", "date_time", "date", "time", "ts", "ds", "month", "period", "day", "year")
_LOOKED_AT = 200  # rows


@dataclass(frozen=True)
class Layout:
    """Where things are. Names are in lower case, and empty for a column without one."""

    delimiter: str
    first_line: int  # of data, from 0
    names: list[str]
    time: int
    time_of_day: int | None  # a second column, where the first holds only the date
    addresses: int  # how many columns hold IP addresses


def split(text: str, delimiter: str) -> Any:
    """The rows of some lines."""
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def find_layout(text: str, options: ReadOptions) -> Layout | None:
    """The layout under the delimiter that gives a header and most rows of data; None if none gives any."""
    found: list[tuple[tuple[bool, int], Layout]] = []
    for delimiter in ",;\t| ":
        try:
            if (scored := _layout(text, delimiter, options)) and not (delimiter == " " and found):
                found.append(scored)
        except csv.Error:
            continue
    if not found:
        return None
    layout = max(found, key=lambda scored: scored[0])[1]
    for wanted in filter(None, (options.time_column, *options.value_columns)):
        if wanted.strip().lower() not in layout.names:
            raise HwdetectError(f"it has no column '{wanted}'. Its columns: {', '.join(filter(None, layout.names))}.")
    return layout


def _is_data(row: list[str]) -> bool:
    times = {index for index, cell in enumerate(row[:64]) if is_time(cell)}
    return bool(times) and any(is_number(cell) and times != {index} for index, cell in enumerate(row[:64]))


def _layout(text: str, delimiter: str, options: ReadOptions) -> tuple[tuple[bool, int], Layout] | None:
    reader = split(text, delimiter)
    rows = [(reader.line_num, row) for row in islice(reader, _LOOKED_AT) if any(map(str.strip, row))]
    data = [index for index, (_, row) in enumerate(rows) if _is_data(row)]
    if not data:
        return None
    sample = [rows[index][1] for index in data]
    width = sorted(max(i for i, cell in enumerate(row) if cell.strip()) + 1 for row in sample)[len(sample) // 2]
    above = [
        (end, row)
        for end, row in rows[: data[0]]
        if sum(bool(c.strip()) for c in row) > 1 or (row[-1].strip() and len(row) == 2)
    ]
    headers = [(end, row) for end, row in above if not any(is_time(c) and not is_number(c) for c in row)]
    named = [(end, row) for end, row in headers if any(c.strip(" #").lower() in _TIME_NAMES for c in row)]
    if headers:
        first_line, header = (named or headers)[-1]
        names = [" ".join(cell.lower().lstrip("#").split()) for cell in header]
    elif 2 * len(data) > len(rows):
        first_line, names = 0, [""] * width
    else:
        return None
    time = _time_column(names, sample, options)
    if time is None or (delimiter == " " and 2 * len(data) < len(rows)):
        return None
    if is_number(cell := _cell(sample[0], time)) and names[time] not in _TIME_NAMES and not options.time_column:
        stamps = [_cell(row, time) for row in sample]  # a bare number is a time only if it acts like one
        if stamps not in (sorted(stamps), sorted(stamps, reverse=True)) or (time and len(cell) < 9):
            return None
    clocks = [i for i in range(len(names)) if i != time and all(TIME_OF_DAY.fullmatch(_cell(r, i)) for r in sample)]
    time_of_day = clocks[0] if clocks and ":" not in _cell(sample[0], time) else None
    addresses = sum(read_address(cell) != UNKNOWN for cell in sample[0][:64])
    return (bool(headers), len(data)), Layout(delimiter, first_line, names, time, time_of_day, addresses)


def _cell(row: list[str], index: int) -> str:
    return row[index].strip() if index < len(row) else ""


def _time_column(names: list[str], sample: list[list[str]], options: ReadOptions) -> int | None:
    """The named column; else one with a usual name; else the first whose times are more than numbers."""
    if (wanted := (options.time_column or "").strip().lower()) and wanted in names:
        return names.index(wanted)
    columns = [i for i in range(min(len(names), 64)) if 2 * sum(is_time(_cell(r, i)) for r in sample) > len(sample)]

    def rank(index: int) -> tuple[bool, int, bool]:
        cell = _cell(sample[0], index)
        usual = _TIME_NAMES.index(names[index]) if names[index] in _TIME_NAMES else len(_TIME_NAMES)
        return is_number(cell) and len(cell) < 8, usual, is_number(cell)

    return min(columns, key=rank, default=None)
