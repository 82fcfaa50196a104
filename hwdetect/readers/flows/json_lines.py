"""Logs with a JSON object a line, or an array of flat objects."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.readers.base import DamagedInputError
from hwdetect.readers.flows.columns import Columns, FieldPath, text_of
from hwdetect.readers.flows.delimited import Unread

_SAMPLED = 8  # lines that show whether a log spells a field as text or as a number
_LOTS = 16  # lines that Arrow refuses are tried again in this many lots,
_FEW_LINES = 256  # down to so few, which Python then reads
_FLAT_OBJECT = re.compile(rb"\{[^{}]*\}")


def parsed(line: str | bytes) -> dict[str, Any] | None:
    """A line as an object, if it is one."""
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _paths(name: str) -> list[FieldPath]:
    """`id.orig_h` may be spelled so, or be nested, or be `id_orig_h`."""
    return [(name,), tuple(name.split(".")), (name.replace(".", "_"),)] if "." in name else [(name,)]


def _at(row: Any, path: FieldPath) -> Any:
    for key in path:
        row = row.get(key) if isinstance(row, dict) else None
    return row


def field_of(row: Mapping[str, Any], name: str) -> Any:
    """A field under any of its spellings; None if it is absent."""
    return next((value for path in _paths(name) if (value := _at(row, path)) is not None), None)


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


def _line_by_line(lines: list[bytes], numbers: Array, fields: Mapping[str, type]) -> Iterator[Columns | Unread]:
    rows = [parsed(line) for line in lines]
    sound = np.array([row is not None for row in rows])
    for place in np.flatnonzero(~sound).tolist():
        yield Unread(int(numbers[place]), lines[place].decode())
    if sound.any():
        columns = {name: [_cell(field_of(row, name)) for row in rows if row is not None] for name in fields}
        yield Columns({name: text_of(cells) for name, cells in columns.items() if any(cells)}, numbers[sound])


def _schema(lines: bytes, fields: Mapping[str, type]) -> tuple[dict[FieldPath, type], dict[str, list[FieldPath]]]:
    """The types of the paths to look at, and each field's paths.

    The first lines may show which way a field is spelled, and that it has text for a number or a number for text.
    """
    rows = [row for line in lines[: 1 << 14].split(b"\n")[:_SAMPLED] if (row := parsed(line))]
    types: dict[FieldPath, type] = {}
    paths = {}
    for name, usual in fields.items():
        found = ((path, value) for path in _paths(name) for row in rows if (value := _at(row, path)) is not None)
        path, seen = next(found, (None, None))
        paths[name] = [path] if path else _paths(name)
        kind = float if usual is str and isinstance(seen, int | float) else usual
        types |= dict.fromkeys(paths[name], str if isinstance(seen, str) else kind)
    return types, paths


def split_objects(lines: bytes, numbers: Array, fields: Mapping[str, type]) -> Iterator[Columns | Unread]:
    """The named fields of whole lines, which have these numbers."""
    from hwdetect.readers.flows.arrow import split_json

    data = np.frombuffer(lines, np.uint8)
    all_objects = lines.startswith(b"{") and (data[np.flatnonzero(data[:-1] == ord("\n")) + 1] == ord("{")).all()
    split = split_json(lines, *_schema(lines, fields)) if all_objects else None
    if split and split.rows == len(numbers):
        yield Columns(split.columns, numbers)
        return
    texts = lines.split(b"\n")[:-1]
    if len(texts) <= _FEW_LINES:
        yield from _line_by_line(texts, numbers, fields)
        return
    size = -(-len(texts) // _LOTS)
    for start in range(0, len(texts), size):
        yield from split_objects(b"\n".join([*texts[start : start + size], b""]), numbers[start : start + size], fields)


class FlatObjects:
    """Turns an array of objects that hold no others, on any number of lines each, into an object a line."""

    def __init__(self) -> None:
        self.rest = b""  # an object that has begun

    def feed(self, lines: bytes, first: int) -> tuple[bytes, Array]:
        """The objects that these lines complete, and the number of the line on which each begins."""
        first -= self.rest.count(b"\n")
        text = self.rest + lines
        found = list(_FLAT_OBJECT.finditer(text))
        begun = text.find(b"{", found[-1].end() if found else 0)
        self.rest = text[begun:] if begun >= 0 else b""
        if len(self.rest) > limits.LINE_BYTES:
            raise DamagedInputError(f"an object is longer than the limit of {limits.LINE_BYTES >> 20} MiB")
        breaks = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
        numbers = first + np.searchsorted(breaks, [one.start() for one in found])
        return b"".join(one[0].replace(b"\n", b"") + b"\n" for one in found), numbers
