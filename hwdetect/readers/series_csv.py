"""Ready-made series in CSV: a column for each, or the long form that `export` writes."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from zoneinfo import available_timezones

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.clock import DAY, offsets
from hwdetect.counts.tables import POINT, Batch
from hwdetect.errors import HwdetectError
from hwdetect.readers.base import ReadOptions
from hwdetect.readers.csv_layout import Layout, split
from hwdetect.readers.dates import NO_TIME, TimeColumn
from hwdetect.readers.numbers import UNREADABLE, NumberColumn, decimal_mark
from hwdetect.readers.text import TextReader

_LIKELY_ZONES = (
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Europe/London",
    "Europe/Berlin",
)
_GUARDED = re.compile(r"^'(?=[=+\-@\t\r])")  # our own CSV keeps names from being taken for formulas


class SeriesReader(TextReader):
    """Holds the whole file as numbers, since its last row may settle how its first is read."""

    format = "series"

    def __init__(self, options: ReadOptions, layout: Layout, stem: str) -> None:
        super().__init__(options)
        self._layout, self._stem = layout, stem
        names = layout.names
        self._long = {"service", "value"} <= set(names) and not options.value_columns
        wanted = ["value"] if self._long else [name.strip().lower() for name in options.value_columns]
        others = [i for i in range(len(names)) if i not in (layout.time, layout.time_of_day)]
        chosen = [names.index(n) for n in wanted] or [i for i in others if names[i]] or others
        if len(chosen) > limits.SERVICES:
            raise HwdetectError(
                f"it has more columns than the limit of {limits.SERVICES:,} services. Give --value-column."
            )
        self._columns = {index: NumberColumn() for index in chosen}
        self._attacks = NumberColumn() if self._long and "attacks" in names else None
        self._times = TimeColumn(options.date_order)
        self._keys: dict[tuple[str, str], int] = {}
        self._row_keys: list[Array] = []
        self._row_lines: list[Array] = [np.empty(0, np.int32)]
        self._held: deque[tuple[int, bytes]] = deque()
        self.series: dict[tuple[str, str], Array] = {}  # points by service and metric, once finished

    def read(self, lines: bytes) -> Iterator[Batch]:
        """Only hold the text, so that a file over the limits is refused at once. Series yield no batches."""
        self._held.append((self.line, lines))
        rows = self.line + lines.count(b"\n") - self._layout.first_line
        too_many = rows > limits.CSV_ROWS or rows * len(self._columns) > limits.CSV_CELLS
        if too_many or sum(len(text) for _, text in self._held) > limits.CSV_BYTES:
            raise HwdetectError(
                f"it is over the limit of {limits.CSV_ROWS:,} rows, {limits.CSV_CELLS:,} values or "
                f"{limits.CSV_BYTES >> 20} MiB in a file of series. Split it, and join the parts with --name."
            )
        yield from ()

    def _parse(self, before: int, lines: bytes) -> None:
        layout, rows, numbers = self._layout, [], []
        reader, width, previous = split(lines.decode(), layout.delimiter), len(layout.names), 0
        try:
            for row in reader:
                number, spanned, previous = (before + reader.line_num, reader.line_num - previous, reader.line_num)
                if number <= layout.first_line or not any(map(str.strip, row)):
                    continue
                if len(row) > width and any(map(str.strip, row[width:])):
                    self.skip("with more cells than the header", spanned, number)
                elif spanned > 1 and (
                    len(row) < width or any("\n" in row[i].strip() for i in (layout.time, *self._columns))
                ):
                    self.skip("inside a quotation mark that is not closed", spanned, number - spanned + 1)
                else:
                    rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
                    numbers.append(number)
        except csv.Error as error:
            raise HwdetectError(f"line {before + reader.line_num}: {error}. Is a quotation mark not closed?") from None
        self._take(rows)
        self._row_lines.append(np.array(numbers, np.int32))

    def _take(self, rows: list[list[str]]) -> None:
        layout, names = self._layout, self._layout.names
        clock = layout.time_of_day
        self._times.extend(row[layout.time] if clock is None else f"{row[layout.time]} {row[clock]}" for row in rows)
        for index, column in self._columns.items():
            column.extend(row[index] for row in rows)
        if self._attacks:
            attacks = names.index("attacks")
            self._attacks.extend(row[attacks] for row in rows)
        if self._long:
            service, metric = names.index("service"), names.index("metric") if "metric" in names else None
            keys = ((row[service].strip(), "" if metric is None else row[metric].strip().lower()) for row in rows)
            self._row_keys.append(np.array([self._keys.setdefault(key, len(self._keys)) for key in keys], np.int32))
            if len({name for name, _ in self._keys}) > limits.SERVICES or len(self._keys) > 4 * limits.SERVICES:
                raise HwdetectError(f"it names more than the limit of {limits.SERVICES:,} services.")

    def finish(self) -> Iterator[Batch]:
        """Settle the order of dates and the decimal mark, and part the rows into series."""
        yield from super().finish()
        while self._held:
            self._parse(*self._held.popleft())
        lines = np.concatenate(self._row_lines)
        times = self._times.instants(self.zone or "UTC", in_order=not self._long)
        self.zone = self.zone or self._zone_from_offsets()
        timed = times != NO_TIME
        self.skip_rows("without a readable time", ~timed, lines)
        mark = {"point": ".", "comma": ","}.get(self.options.decimal or "") or decimal_mark(
            list(self._columns.values()), self._layout.delimiter
        )
        columns = self._numeric_columns(mark, timed)
        unreadable = np.any([values == UNREADABLE for values in columns.values()], axis=0) & timed
        self.skip_rows("with a value that is not a number", unreadable, lines)
        self.records = int((timed & ~unreadable).sum())
        attacks = (
            np.nan_to_num(self._attacks.values(mark), posinf=0).clip(0, 2**50)
            if self._attacks
            else np.zeros(len(times))
        )

        for (service, metric), values, rows in self._parts(columns):
            rows = np.flatnonzero(rows & timed & (values != UNREADABLE))
            key = _GUARDED.sub("", service)[: limits.NAME_CHARACTERS], metric[: limits.NAME_CHARACTERS]
            if key in self.series:
                raise HwdetectError(f"two of its series would be called '{service}'. Choose one with --value-column.")
            if np.isfinite(values[rows]).any():
                self.series[key] = self._points(times[rows], values[rows], attacks[rows])

    def _numeric_columns(self, mark: str, timed: Array) -> dict[int, Array]:
        columns = {}
        for index, column in self._columns.items():
            values = column.values(mark)
            if np.isfinite(values[timed]).sum() >= max((values[timed] == UNREADABLE).sum(), 1):
                columns[index] = values
            elif name := self._layout.names[index]:
                self.notes.append(f"column '{name}' holds no numbers, and was left out")
        if not columns:
            causes = "".join(f"; {count:,} rows are {reason}" for reason, count in self.skipped.items())
            raise HwdetectError(f"no column holds numbers beside a time{causes}. Try --time-column and --value-column.")
        return columns

    def _parts(self, columns: dict[int, Array]) -> Iterator[tuple[tuple[str, str], Array, Array]]:
        """Each series' service and metric, the column that it is in, and its rows."""
        for position, (index, values) in enumerate(columns.items(), 1):
            if self._long:
                keys = np.concatenate(self._row_keys)
                for (service, metric), number in self._keys.items():
                    yield ((self.options.name or service or self._stem, metric or "value"), values, keys == number)
                continue
            name = self._layout.names[index] or ("value" if len(columns) == 1 else f"{self._stem}-{position}")
            yield (
                (self.options.name or (self._stem if name == "value" else name), "value"),
                values,
                np.ones(len(values), bool),
            )

    def _points(self, times: Array, values: Array, attacks: Array) -> Array:
        """Points in order of time. Values that share a time are averaged."""
        unique, which = np.unique(times, return_inverse=True)
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            means = np.bincount(which, np.where(known, values, 0)) / np.bincount(which, known)
        note = f"{len(times) - len(unique):,} of its timestamps are repeats; values that share one are averaged"
        if len(unique) < len(times) and note not in self.notes:
            self.notes.append(note)
        points = np.zeros(len(unique), POINT)
        points["time"], points["value"], points["attacks"] = (unique, means.view(np.int64), np.bincount(which, attacks))
        return points

    def _zone_from_offsets(self) -> str | None:
        """A zone with the daylight saving that the times show, if they show any."""
        instants, stated = self._times.stated_offsets()
        if len(set(stated.tolist())) < 2:
            return None
        sample = np.unique(instants // DAY, return_index=True)[1]
        sample = sample[:: max(len(sample) // 200, 1)]
        for zone in (*_LIKELY_ZONES, *sorted(name for name in available_timezones() if "/" in name)):
            if all((offsets(instants[rows], zone) == stated[rows]).all() for rows in (sample[:1], sample, slice(None))):
                self.notes.append(f"its offsets change with daylight saving as in {zone}; give --tz for another clock")
                return zone
        return None
