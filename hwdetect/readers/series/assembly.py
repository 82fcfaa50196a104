"""From a sheet to its series."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from zoneinfo import available_timezones

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, count_distinct
from hwdetect.clock import DAY, offsets
from hwdetect.counts.source import ReadyMade
from hwdetect.counts.tables import POINT
from hwdetect.errors import HwdetectError
from hwdetect.readers.base import Reader
from hwdetect.readers.dates import NO_TIME
from hwdetect.readers.series.keys import Key, are_strays, find_keys, refined, repeats
from hwdetect.readers.series.kinds import COUNT, COUNTER, GAUGE, Finding, is_drawn_downward, is_negative, kind_of
from hwdetect.readers.series.numbers import UNREADABLE, NumberColumn, decimal_mark
from hwdetect.readers.series.sheet import Sheet, numbered
from hwdetect.readers.series.times import find_times, unfolded

_GUARDED = re.compile(r"^'(?=[=+\-@\t\r])")  # our own CSV keeps names from being taken for formulas
_LIKELY_ZONES = (
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Europe/London",
    "Europe/Berlin",
)
_PLAIN_VALUE = ("value", "_value", "")
_OF_PACKETS = {"frame.len", "frame.number", "ip.len", "no."}
_AMOUNT_UNITS = {"", "B", "b", "byte", "bytes", "Byte", "Bytes", "bit", "bits"}  # any other is a gauge's


class SeriesRows(NamedTuple):
    """The rows of one series, or of one for each column of values."""

    name: str
    metric: str
    rows: Array


def _zone_from_offsets(instants: Array, stated: Array) -> str | None:
    """A zone with the daylight saving that some times show, if they show any."""
    if len(set(stated.tolist())) < 2:
        return None
    sample = np.unique(instants // DAY, return_index=True)[1]
    sample = sample[:: max(len(sample) // 200, 1)]
    for zone in (*_LIKELY_ZONES, *sorted(name for name in available_timezones() if "/" in name)):
        if all((offsets(instants[rows], zone) == stated[rows]).all() for rows in (sample[:1], sample, slice(None))):
            return zone
    return None


def _varies(cells: Array, groups: list[SeriesRows]) -> bool:
    return any((cells[group.rows] != cells[group.rows[0]]).any() for group in groups)


def _some_of(names: list[str]) -> str:
    return f"'{names[0]}' and {len(names) - 1:,} more" if len(names) > 1 else f"'{names[0]}'"


class Assembly:
    """Fills in a reader's series, and what it has to say of them."""

    def __init__(self, sheet: Sheet, stem: str, reader: Reader) -> None:
        self._sheet = sheet
        self._stem = stem
        self._reader = reader
        self._options = reader.options
        self._findings: dict[Finding, list[str]] = {}
        self._signs: dict[str, list[str]] = defaultdict(list)  # series, by what is said of their sign
        self._averaged = 0
        for reason, count, line in sheet.skipped:
            reader.skip(reason, count, line)
        if not len(sheet):
            causes = "; ".join(f"{count:,} are rows {reason}" for reason, count in reader.skipped.items())
            raise HwdetectError(f"no row could be read: {causes or 'it has none below its header'}.")
        self._times = find_times(sheet, reader.options, reader.warnings)
        self._rows = np.flatnonzero(self._times.instants != NO_TIME)
        self._skip("without a readable time", self._times.column, self._times.instants == NO_TIME)
        self._is_long = {"service", "value"} <= set(sheet.names) and not reader.options.value_columns

    def _skip(self, reason: str, column: int, rows: Array) -> None:
        if rows.any():
            first = int(rows.argmax())
            cell = str(self._sheet.columns[column][first])[:40]
            example = f"'{cell}' in {self._sheet.title(column)}"
            self._reader.skip_rows(f"{reason}, such as {example}", rows, self._sheet.lines)

    def _keys(self, columns: list[int]) -> list[Key]:
        sheet = self._sheet
        if self._is_long:
            naming = [sheet.names.index(name) for name in ("service", "metric") if name in sheet.names]
            return [Key(column, *numbered(sheet.columns[column][self._rows]), is_text=True) for column in naming]
        values = [sheet.place(name) for name in self._options.value_columns]
        others = [column for column in columns if column not in values]
        keys = find_keys(sheet, others, self._rows, self._times.instants[self._rows])
        if keys and len(keys) == len(columns):  # then the last is what was measured
            keys.pop()
        if keys:
            titles = " and ".join(sheet.title(key.column) for key in keys)
            self._reader.notes.append(f"its series are told apart by {titles}")
        return keys

    def _groups(self, keys: list[Key]) -> Iterator[SeriesRows]:
        combined = np.zeros(len(self._rows), np.int64)
        for key in keys:
            combined = refined(combined, key)
        sizes = np.bincount(combined)
        if len(sizes) > 4 * limits.SERVICES:
            raise HwdetectError(f"it names more than the limit of {limits.SERVICES:,} services.")
        for places in np.split(np.argsort(combined, kind="stable"), np.cumsum(sizes)[:-1]):
            cells = [key.cells[key.which[places[0]]] for key in keys]
            if self._is_long:
                yield SeriesRows(cells[0], cells[1].lower() if cells[1:] else "", self._rows[places])
            else:
                name = "/".join(filter(None, map(self._label, keys, cells)))
                yield SeriesRows(name, "", self._rows[places])

    def _label(self, key: Key, cell: str) -> str:
        """A bare number makes no name, so it gets its column's."""
        return cell if key.is_text else f"{self._sheet.names[key.column] or 'id'}-{cell}"

    def _value_columns(self, columns: list[int], groups: list[SeriesRows]) -> list[int]:
        """Those asked for; else a column called value, beside keys; else all that are named, and are no key's label."""
        sheet = self._sheet
        if self._options.value_columns:
            return [sheet.place(name) for name in self._options.value_columns]
        if self._is_long:
            return [sheet.names.index("value")]
        named = [column for column in columns if sheet.names[column]] or columns
        if len(groups) == 1:
            return named
        varying = [column for column in named if _varies(sheet.columns[column], groups)]
        if varying and (labels := [sheet.names[column] for column in named if column not in varying]):
            self._reader.notes.append(f"columns that never change within a series were left out: {', '.join(labels)}")
        return varying or named

    def _numbers(self, columns: list[int]) -> dict[int, tuple[Array, Array]]:
        """The values and units of those columns that hold numbers."""
        sheet = self._sheet
        read = {column: NumberColumn(sheet.columns[column]) for column in columns}
        mark = {"point": ".", "comma": ","}.get(self._options.decimal or "") or decimal_mark(sheet, read)
        numbers = {}
        unreadable = np.zeros(len(sheet), bool)
        for column, cells in read.items():
            values = cells.values(mark)
            bad = (values == UNREADABLE) & (self._times.instants != NO_TIME)
            if np.isfinite(values[self._rows]).sum() >= max(bad.sum(), 1):
                numbers[column] = values, cells.units
                self._skip("with a value that is not a number", column, bad & ~unreadable)
                unreadable |= bad
            elif sheet.names[column] and np.isfinite(values).any():
                why = f"most of it is no number, like {sheet.quoted(column, int(bad.argmax()))}"
                self._reader.warnings.append(f"{sheet.title(column)} was left out: {why}")
            elif sheet.names[column]:
                self._reader.notes.append(f"{sheet.title(column)} holds no numbers, and was left out")
        if not numbers:
            found = f": it has {sheet.quoted(columns[-1], self._rows[0])}" if columns else ""
            raise HwdetectError(f"no column holds numbers beside a time{found}. Try --time-column and --value-column.")
        self._reader.records = len(self._rows) - int(unreadable.sum())
        return numbers

    def _refuse_repeats(self, column: int, rows: Array, times: Array) -> HwdetectError:
        unique, first, counts = np.unique(times, return_index=True, return_counts=True)
        shared = self._sheet.quoted(self._times.column, rows[first[counts.argmax()]])
        return HwdetectError(
            f"{len(times) - len(unique):,} rows share their second with another, such as {shared}, and no column tells "
            f"them apart. If it is a list of packets, ingest the capture instead. Or give --values count to add up "
            f"{self._sheet.title(column)}, or --values gauge to average it."
        )

    def _points(self, column: int, rows: Array, values: Array, attacks: Array) -> Array:
        """Points in order of time. A few rows with one time are averaged, and rows that are the same count once."""
        times = unfolded(self._times.instants[rows], self._times.local[rows], self._options.zone or "UTC")
        unique, which = np.unique(times, return_inverse=True)
        differing = 0  # rows that have the time of an earlier one, and another value
        if repeats(which):
            differing = len(np.unique(np.column_stack([which, values.view(np.int64)]), axis=0)) - len(unique)
        many = not are_strays(len(times) - len(unique), len(times))
        are_duplicates = not differing and count_distinct(values) > 1
        if many and not are_duplicates and not self._options.values:
            raise self._refuse_repeats(column, rows, times)
        known = np.isfinite(values)
        totals = np.bincount(which, np.where(known, values, 0))
        counts = np.bincount(which, known)
        added = self._options.values == COUNT and many
        self._averaged += 0 if added else differing
        points = np.zeros(len(unique), POINT)
        points["time"] = unique
        points["value"] = np.where(counts > 0, totals / (1 if added else counts.clip(1)), np.nan).view(np.int64)
        points["attacks"] = np.bincount(which, attacks)
        return points

    def _name(self, group: SeriesRows, column: int, columns: list[int]) -> str:
        heading = self._sheet.names[column]
        if group.name:
            name = group.name if len(columns) == 1 else f"{group.name}/{heading or columns.index(column) + 1}"
            return self._options.name or name
        if heading in _PLAIN_VALUE:
            heading = self._stem if heading or len(columns) == 1 else f"{self._stem}-{columns.index(column) + 1}"
        return self._options.name or heading

    def _kind(self, name: str, metric: str, units: set[str], points: Array) -> str | None:
        values = points["value"].view(np.float64)
        known = np.isfinite(values)
        if self._options.values or self._sheet.kind:
            return self._options.values or self._sheet.kind
        finding = kind_of(name, metric, bool(units - _AMOUNT_UNITS), points["time"][known], values[known])
        self._findings.setdefault(finding, []).append(name)
        return finding.kind or (GAUGE if self._sheet.are_readings else None)

    def _check_sign(self, name: str, words: str, values: Array) -> None:
        """This changes the values of outbound traffic that is drawn downward."""
        if is_drawn_downward(words, values):
            values[:] = np.abs(values)
            self._signs["is outbound traffic with a minus sign, which is dropped"].append(name)
        elif is_negative(values):
            self._signs["lies below zero. If it is traffic drawn downward, its floods will be drops"].append(name)

    def _add(self, group: SeriesRows, column: int, name: str, values: Array, units: Array, attacks: Array) -> None:
        key = _GUARDED.sub("", name)[: limits.NAME_CHARACTERS], (group.metric or "value")[: limits.NAME_CHARACTERS]
        if key in self._reader.series:
            raise HwdetectError(f"two of its series would be called '{name}'. Choose one with --value-column.")
        rows = group.rows[values[group.rows] != UNREADABLE]
        if not np.isfinite(values[rows]).any():
            return
        stated = set(units[rows].tolist()) - {""}
        if len(stated) > 1:
            firsts = [rows[(units[rows] == unit).argmax()] for unit in sorted(stated)[:2]]
            one, other = (self._sheet.quoted(column, row) for row in firsts)
            raise HwdetectError(f"{one}, and {other}, are in different units. Leave it out with --value-column.")
        points = self._points(column, rows, values[rows], attacks[rows])
        full_name = f"{self._sheet.names[column]} {name}" if group.name else name
        self._check_sign(name, " ".join([self._sheet.names[column], name, *stated]), points["value"].view(np.float64))
        kind = self._kind(full_name, group.metric, stated, points)
        self._reader.series[key] = ReadyMade(points, kind)

    def _say(self) -> None:
        reader = self._reader
        if self._sheet.time is None and not self._options.time_column:
            reader.notes.insert(0, f"its times are in {self._sheet.title(self._times.column)}")
        if self._averaged:
            reader.warnings.append(
                f"{self._averaged:,} of its timestamps are repeats; values that share one are averaged"
            )
        for finding, names in self._findings.items():
            use = ", and is read as its increases" if finding.kind == COUNTER else ""
            if finding.why:
                said = f"{_some_of(names)}: {finding.why}, so it is a {finding.kind}{use}; --values says otherwise"
                (reader.notes if finding.sure else reader.warnings).append(said)
        reader.notes += [f"{_some_of(names)}: it {words}" for words, names in self._signs.items()]
        if not reader.zone and self._times.stated and (zone := _zone_from_offsets(*self._times.stated)):
            reader.zone = zone
            reader.notes.append(f"its offsets change with daylight saving as in {zone}; give --tz for another clock")

    def run(self) -> None:
        sheet = self._sheet
        heading = min(_OF_PACKETS.intersection(sheet.names), default=None)
        if heading and not self._options.values:
            raise HwdetectError(
                f"it is a list of packets, with {sheet.quoted(sheet.names.index(heading), 0)}. Ingest the capture "
                "instead, or add up a column with --values count and --value-column."
            )
        others = [column for column in range(len(sheet.names)) if column not in (self._times.column, self._times.clock)]
        keys = self._keys(others)
        groups = list(self._groups(keys))
        wanted = self._value_columns([n for n in others if all(key.column != n for key in keys)], groups)
        if len(wanted) > limits.SERVICES:
            raise HwdetectError(
                f"it has more columns than the limit of {limits.SERVICES:,} services. Give --value-column."
            )
        numbers = self._numbers(wanted)
        attacks = np.zeros(len(sheet))
        if self._is_long and "attacks" in sheet.names:
            attacks = NumberColumn(sheet.columns[sheet.names.index("attacks")]).values(".")
            attacks = np.nan_to_num(attacks, posinf=0).clip(0, 2**50)
        for group in groups:
            for column, (values, units) in numbers.items():
                self._add(group, column, self._name(group, column, list(numbers)), values, units, attacks)
        self._say()
