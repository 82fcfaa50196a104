"""A table as CSV, JSON or aligned text."""

import csv
import json
import math
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

import numpy as np

from hwdetect.clock import iso_times
from hwdetect.rendering.table import TIME_COLUMNS, Table
from hwdetect.rendering.text import printable, spreadsheet_safe, width

_ROWS_AT_ONCE = 50_000
_EXACT = 2**53


def _plain(value: Any) -> Any:
    """Whole floats as integers, and None for what is not a number."""
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < _EXACT else float(value)


def _cells(name: str, values: Any, zone: str) -> list[Any]:
    if name in TIME_COLUMNS:
        return iso_times(np.asarray(values, np.int64), zone)
    if not isinstance(values, np.ndarray):
        return [*map(_plain, values)] if any(isinstance(value, float) for value in set(values)) else values
    if values.dtype.kind != "f":
        return values.tolist()
    cells = values.astype(object)
    whole = (values == np.floor(values)) & (np.abs(values) < _EXACT)
    cells[whole] = values[whole].astype(np.int64)
    cells[~np.isfinite(values)] = None
    return cells.tolist()


def _batches(table: Table, names: Sequence[str]) -> Iterator[list[list[Any]]]:
    """Some columns, a stretch of rows at a time, as text, numbers and None."""
    for chunk in table.chunks:
        for start in range(0, len(chunk[names[0]]), _ROWS_AT_ONCE):
            yield [_cells(name, chunk[name][start : start + _ROWS_AT_ONCE], table.zone) for name in names]


def _is_text(column: list[Any]) -> bool:
    return isinstance(next((cell for cell in column if cell is not None), None), str)


def write_csv(table: Table, out: TextIO) -> None:
    """With a header, and every digit."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(table.columns)
    for columns in _batches(table, table.columns):
        for name, column in zip(table.columns, columns, strict=True):
            if name not in TIME_COLUMNS and _is_text(column):
                column[:] = [cell and spreadsheet_safe(cell) for cell in column]
        writer.writerows(zip(*columns, strict=True))


def write_json(table: Table, out: TextIO) -> None:
    """A list of objects, one a line."""
    separator = "[\n"
    for columns in _batches(table, table.columns):
        for row in zip(*columns, strict=True):
            out.write(separator + json.dumps(dict(zip(table.columns, row, strict=True))))
            separator = ",\n"
    out.write("[]\n" if separator == "[\n" else "\n]\n")


def _cell_text(value: Any) -> str:
    """A value for people: four significant digits, and all of the whole ones."""
    if value is None:
        return "-"
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else printable(str(value))
    if abs(value) >= 1e12 or abs(value) < 1e-4:
        return f"{value:.2g}"
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.4g}" if abs(value) >= 1 else f"{value:.4f}".rstrip("0")


def _agreeing(names: list[str], columns: list[list[Any]], texts: list[list[str]]) -> None:
    """Print more digits wherever rounding would put a value on the wrong side of its bound."""
    if not {"observed", "lower", "upper"} <= set(names):
        return
    seen = names.index("observed")
    for bound in (names.index("lower"), names.index("upper")):
        for row, (value, limit) in enumerate(zip(columns[seen], columns[bound], strict=True)):
            if texts[seen][row] == texts[bound][row] and value != limit:
                enough = range(max(5, len(str(int(value))) + 1), 18)
                digits = next(n for n in enough if f"{value:.{n}g}" != f"{limit:.{n}g}")
                texts[seen][row] = f"{value:,.{digits}g}"
                texts[bound][row] = f"{limit:,.{digits}g}"


def _short_times(times: list[str]) -> list[str]:
    """Without the offset, and without seconds or time of day where all are zero."""
    shown = [time[:19].replace("T", " ") for time in times]
    for zeros in (":00", " 00:00"):
        if not all(time.endswith(zeros) for time in shown):
            break
        shown = [time.removesuffix(zeros) for time in shown]
    return shown


def write_sentences(sentences: Sequence[str], out: TextIO, break_on_hyphens: bool = True) -> None:
    """Each on a line of its own, wrapped to the terminal."""
    room = max(shutil.get_terminal_size().columns, 40)
    for sentence in map(printable, sentences):
        out.write(textwrap.fill(sentence, room, subsequent_indent="  ", break_on_hyphens=break_on_hyphens) + "\n")


def write_text(table: Table, out: TextIO) -> None:
    """Aligned columns. Those that are empty throughout a short table are left out."""
    headings = table.headings or {name: name for name in table.columns}
    names = list(headings)
    room = shutil.get_terminal_size().columns
    widths: list[int] = []
    if table.title:
        out.write(f"{printable(table.title)}\n")
    for columns in _batches(table, names):
        texts = [
            _short_times(c) if name in TIME_COLUMNS else [*map(_cell_text, c)]
            for name, c in zip(names, columns, strict=True)
        ]
        _agreeing(names, columns, texts)
        if not widths:
            is_short = isinstance(table.chunks, list)
            shown = [i for i, c in enumerate(columns) if not is_short or any(cell is not None for cell in c)]
            left = [_is_text(column) for column in columns]
            widths = [0] * len(names)
            texts = [[headings[name], *column] for name, column in zip(names, texts, strict=True)]
        widths = [max(size, *map(width, column)) for size, column in zip(widths, texts, strict=True)]
        gap = " " * (2 if sum(widths[i] + 2 for i in shown) - 2 <= room else 1)
        for row in zip(*texts, strict=True):
            padded = ((row[i], " " * (widths[i] - width(row[i])), left[i]) for i in shown)
            out.write(gap.join(text + pad if is_left else pad + text for text, pad, is_left in padded).rstrip() + "\n")
    if not widths:
        out.write("Nothing to show.\n")
    write_sentences(table.notes, out)
    if widths and TIME_COLUMNS.intersection(names):
        write_sentences([f"Times are in {table.zone}."], out)


WRITERS = {"table": write_text, "csv": write_csv, "json": write_json}
