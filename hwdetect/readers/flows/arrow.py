"""Splitting lines into columns with pyarrow. Only this module imports it.

Columns are taken from Arrow's buffers as they are. Its own conversions would import pandas, which takes longer than
reading half a million rows.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv, json

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.readers.flows.cells import Text
from hwdetect.readers.flows.columns import FieldPath, Numbers

_POOL = pa.system_memory_pool()
_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_(), list: pa.list_(pa.string())}


class Split(NamedTuple):
    """The columns of the lines that have the right number of cells, and the places of those that have not."""

    columns: dict[str, Text | Numbers]
    rows: int
    misfits: list[int]


def _bits(buffer: Any, array: Any) -> Array:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")[array.offset :][: len(array)].view(bool)


def _offsets(array: Any) -> Array:
    return np.frombuffer(array.buffers()[1], np.int32)[array.offset :][: len(array) + 1]


def _column(array: Any) -> Text | Numbers:
    if pa.types.is_list(array.type):  # its items, end to end
        items = _column(array.values) if len(array.values) else Text(np.zeros(1, np.int32), np.zeros(0, np.uint8))
        assert isinstance(items, Text)
        return Text(items.offsets[_offsets(array)], items.data)
    if pa.types.is_string(array.type):
        return Text(_offsets(array), np.frombuffer(array.buffers()[2] or b"", np.uint8))
    validity, data = array.buffers()
    unset = ~_bits(validity, array) if array.null_count else np.zeros(len(array), bool)
    if pa.types.is_boolean(array.type):
        return Numbers(_bits(data, array).astype(np.int64), unset)
    dtype = np.int64 if pa.types.is_integer(array.type) else np.float64
    return Numbers(np.frombuffer(data, dtype)[array.offset :][: len(array)], unset)


def _unchunked(chunks: Any) -> Any:
    return chunks.chunk(0) if chunks.num_chunks == 1 else pa.concat_arrays(chunks.chunks, _POOL)


def split_delimited(lines: bytes, delimiter: str, width: int, wanted: Mapping[str, int]) -> Split | None:
    """Some columns, by their places among `width`. None if Arrow cannot."""
    misfits: list[int] = []

    def note(row: Any) -> str:
        misfits.append(row.number - 1)
        return "skip"

    types = {str(place): pa.string() for place in set(wanted.values())}
    quote = '"' if b'"' in lines else False
    try:
        table = csv.read_csv(
            pa.py_buffer(lines),
            csv.ReadOptions(column_names=[*map(str, range(width))], use_threads=False, block_size=len(lines) + 1),
            csv.ParseOptions(delimiter=delimiter, quote_char=quote, ignore_empty_lines=False, invalid_row_handler=note),
            csv.ConvertOptions(check_utf8=False, column_types=types, include_columns=list(types)),
            _POOL,
        )
    except pa.ArrowInvalid:
        return None
    columns = {name: _column(_unchunked(table[str(place)])) for name, place in wanted.items()} if len(table) else {}
    return Split(columns, len(table), misfits)


def _fields(types: Mapping[FieldPath, type]) -> list[Any]:
    fields = []
    for name in dict.fromkeys(path[0] for path in types):
        inner = {path[1:]: kind for path, kind in types.items() if path[0] == name}
        fields.append(pa.field(name, _TYPES[inner[()]] if () in inner else pa.struct(_fields(inner))))
    return fields


def split_json(lines: bytes, types: Mapping[FieldPath, type], paths: Mapping[str, Sequence[FieldPath]]) -> Split | None:
    """Columns by name, each from the first of its paths that any row has. None if a line does not fit the types."""
    try:
        table = json.read_json(
            pa.py_buffer(lines),
            json.ReadOptions(use_threads=True, block_size=max(len(lines) // 2 + 1, limits.LINE_BYTES + 1)),
            json.ParseOptions(pa.schema(_fields(types)), unexpected_field_behavior="ignore"),
            _POOL,
        )
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    columns = {}
    for name, options in paths.items():
        for outer, *inner in options:
            array = _unchunked(table[outer])
            array = array.flatten(_POOL)[array.type.get_field_index(inner[0])] if inner else array
            if array.null_count < len(array):
                columns[name] = _column(array)
                break
    return Split(columns, len(table), [])
