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
    return (
        None if not math.isfinite(value) else int(value) if value.is_integer() and abs(value) < _EXACT else float(value)
    )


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


def rows_of(table: Table) -> Iterator[dict[str, Any]]:
    """Each row, as JSON has it."""
    for columns in _batches(table, table.columns):
        for row in zip(*columns, strict=True):
            yield dict(zip(table.columns, row, strict=True))


def _is_text(column: list[Any]) -> bool:
    return isinstance(next((cell for cell in column if cell is not None), None), str)


def write_csv(table: Table, out: TextIO) -> None:
    """With a header, and every digit."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(table.columns)
    for columns in _batches(table, table.columns):
        safe = [
            [cell and spreadsheet_safe(cell) for cell in column]
            if name not in TIME_COLUMNS and _is_text(column)
            else column
            for name, column in zip(table.columns, columns, strict=True)
        ]
        writer.writerows(zip(*safe, strict=True))


def write_json(table: Table, out: TextIO) -> None:
    """A list of objects, one a line."""
    separator = "[\n"
    for row in rows_of(table):
        out.write(separator + json.dumps(row))
        separator = ",\n"
    out.write("[]\n" if separator == "[\n" else "\n]\n")


def cell_text(value: Any) -> str:
    """A value for people: four significant digits, and all of the whole ones."""
    if isinstance(value, float):
        if abs(value) >= 1e12 or abs(value) < 1e-4:
            return f"{value:.2g}"
        return (
            f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}" if abs(value) >= 1 else f"{value:.4f}".rstrip("0")
        )
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else printable(str(value))


def _agreeing(names: list[str], columns: list[list[Any]], texts: list[list[str]]) -> None:
    """Print more digits wherever rounding would put a value on the wrong side of its bound."""
    if not {"observed", "lower", "upper"} <= set(names):
        return
    seen = names.index("observed")
    for bound in (names.index("lower"), names.index("upper")):
        for row, (value, limit) in enumerate(zip(columns[seen], columns[bound], strict=True)):
            if texts[seen][row] == texts[bound][row] and value != limit:
                digits = next(
                    n for n in range(5, 18) if f"{value:.{n}g}" != f"{limit:.{n}g}" and n > len(str(int(value)))
                )
                texts[seen][row] = f"{value:,.{digits}g}"
                texts[bound][row] = f"{limit:,.{digits}g}"


def _short_times(times: list[str]) -> list[str]:
    """Without the offset, and without seconds or time of day where all are zero."""
    keep = 19 if any(t[16:19] != ":00" for t in times) else 16 if any(t[11:16] != "00:00" for t in times) else 10
    return [time[:keep].replace("T", " ") for time in times]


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
            _short_times(c) if name in TIME_COLUMNS else [*map(cell_text, c)]
            for name, c in zip(names, columns, strict=True)
        ]
        _agreeing(names, columns, texts)
        if not widths:
            shown = [
                i for i, c in enumerate(columns) if not isinstance(table.chunks, list) or any(x is not None for x in c)
            ]
            left = [_is_text(column) for column in columns]
            widths = [0] * len(names)
            texts = [[headings[name], *column] for name, column in zip(names, texts, strict=True)]
        widths = [max(size, *map(width, column)) for size, column in zip(widths, texts, strict=True)]
        gap = " " * (2 if sum(widths[i] + 2 for i in shown) - 2 <= room else 1)
        for row in zip(*texts, strict=True):
            padded = ((row[i], " " * (widths[i] - width(row[i])), left[i]) for i in shown)
            out.write(gap.join(text + pad if is_left else pad + text for text, pad, is_left in padded).rstrip() + "\n")
    notes = [*table.notes, *[f"Times are in {table.zone}."] * bool(widths and TIME_COLUMNS.intersection(names))]
    out.write("Nothing to show.\n" * (not widths))
    out.writelines(textwrap.fill(printable(note), max(room, 40), subsequent_indent="  ") + "\n" for note in notes)


WRITERS = {"table": write_text, "csv": write_csv, "json": write_json}
