"""Telling a sheet's series apart, where they are in rows and not in columns."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, count_distinct
from hwdetect.readers.series.numbers import is_number
from hwdetect.readers.series.sheet import Sheet, numbered

_STRAY_SHARE = 0.05  # of the rows may share a time by accident,
_STRAY_ROWS = 3  # or so many
_KEY_NAME = re.compile(r"(?<![a-z])(id|no|nr)\b|id$|index|port|vlan|table|name|host|device|interface|series|sensor")
_VALUE_NAME = re.compile(r"value|count|bytes|octets|packets|rate|len(gth)?$")


class Key(NamedTuple):
    """A column whose cells recur."""

    column: int
    cells: list[str]
    which: Array  # of those each row has
    is_text: bool


def repeats(groups: Array) -> int:
    """How many rows have the number of an earlier one."""
    return len(groups) - count_distinct(groups)


def are_strays(repeated: int, rows: int) -> bool:
    """Whether so few rows share a time that they may be averaged."""
    return repeated <= max(_STRAY_SHARE * rows, min(_STRAY_ROWS, rows / 3))


def refined(groups: Array, key: Key) -> Array:
    """Each row's group, once the groups are divided by a key."""
    return np.unique(groups * len(key.cells) + key.which, return_inverse=True)[1]


def _folded(cells: list[str], which: Array) -> tuple[list[str], Array]:
    """Cells that differ only in case, or in how Unicode spells them, are one."""
    if 2 * len(cells) > len(which) + 2 * _STRAY_ROWS:  # too many for a key
        return cells, which
    numbers: dict[str, int] = {}
    merged = [numbers.setdefault(unicodedata.normalize("NFKC", cell).lower(), len(numbers)) for cell in cells]
    return list(numbers), np.array(merged, np.int64)[which]


def _candidates(sheet: Sheet, columns: list[int], rows: Array) -> list[Key]:
    """Text comes before numbers, since it makes better names. A measurement is never a key."""
    keys = []
    for column in columns:
        cells, which = _folded(*numbered(sheet.columns[column][rows]))
        is_text = 2 * sum(map(is_number, cells[:200])) < len([cell for cell in cells[:200] if cell])
        name = sheet.names[column]
        is_id = all(re.fullmatch(r"\d*(\.0)?", cell) for cell in cells) and not _VALUE_NAME.search(name)
        if 1 < len(cells) <= len(rows) / 2 and (is_text or is_id):
            keys.append(Key(column, cells, which, is_text))
    keys.sort(key=lambda key: (not key.is_text, not _KEY_NAME.search(sheet.names[key.column]), len(key.cells)))
    return keys


def _runs_beside_the_others(key: Key, moments: Array) -> bool:
    """Whether each of a key's cells is mostly at times that other rows have too. A status or a weekday is not."""
    shared = np.bincount(moments)[moments] > 1
    return bool(np.median(np.bincount(key.which, shared) / np.bincount(key.which)) >= 0.5)


def _is_regular(times: Array) -> bool:
    gaps = np.diff(np.sort(times))
    usual = np.median(gaps) if len(gaps) > 2 else 0
    return usual > 0 and np.mean(np.abs(gaps - usual) <= usual / 10) > 0.9


def _staggered(keys: list[Key], times: Array) -> list[Key]:
    """A key whose series are polled one after another: each has a regular step, and all together have none."""
    if _is_regular(times):
        return []
    for key in keys:
        each = np.split(times[np.argsort(key.which, kind="stable")], np.cumsum(np.bincount(key.which))[:-1])
        interleaved = max(own.min() for own in each) < min(own.max() for own in each)
        if interleaved and all(map(_is_regular, each)):
            return [key]
    return []


def find_keys(sheet: Sheet, columns: list[int], rows: Array, times: Array) -> list[Key]:
    """The fewest of some columns that tell apart the rows with one time, in the sheet's order."""
    moments = np.unique(times, return_inverse=True)[1]
    if not repeats(moments) and _is_regular(times):
        return []
    candidates = _candidates(sheet, columns, rows)
    useful = [key for key in candidates if _runs_beside_the_others(key, moments)]
    chosen: list[Key] = []
    groups = moments
    while (left := repeats(groups)) and useful:
        # A column that leaves only strays is enough, and a text that helps at all goes before any number.
        remaining = [repeats(refined(groups, key)) for key in useful]
        helpful = [place for place, key in enumerate(useful) if remaining[place] < left * 0.8]
        texts = [place for place in helpful if useful[place].is_text]
        if not helpful or (chosen and are_strays(left, len(rows))):
            break
        enough = [place for place in texts or helpful if are_strays(remaining[place], len(rows))]
        chosen.append(useful.pop(enough[0] if enough else min(texts or helpful, key=remaining.__getitem__)))
        groups = refined(groups, chosen[-1])
    if not are_strays(repeats(groups), len(rows)) or not chosen:
        chosen = _staggered(candidates, times) or chosen
    return sorted(chosen, key=lambda key: key.column)
