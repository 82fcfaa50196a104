"""Choosing a sheet's column of times, on the evidence of all its rows."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, count_distinct
from hwdetect.clock import DAY, HOUR, YEAR, from_wall_clock, iso_time, offsets
from hwdetect.errors import HwdetectError
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.base import LAST_USABLE_TIME, ForeignFileError
from hwdetect.readers.dates import NO_TIME, SERIAL_DAYS, SERIAL_EPOCH, TIME_OF_DAY, TimeColumn, is_time
from hwdetect.readers.series.numbers import is_number, read_number
from hwdetect.readers.series.sheet import Sheet, numbered

_USUAL_NAMES = (
    "timestamp",
    "datetime",
    "date_time",
    "date",
    "time",
    "_time",
    "ts",
    "ds",
    "month",
    "period",
    "day",
    "year",
)
_TIME_WORD = re.compile(
    r"time|date|datum|zeit|epoch|clock|(?<![a-z])(ts|ds|t|interval|sec(ond)?s?|month|period|day|year)\b"
)
_NEVER_THE_TIME = re.compile(r"(?<![a-z])id\b|bytes|octets|packets|pkts|count|index|account|serial|size|total|uptime")
_CALENDAR_WORD = re.compile(r"year|jahr|date|period|^$|^time$")
_PLAUSIBLE = (-370 * YEAR, 230 * YEAR)  # the years 1600 to 2200
_PLAUSIBLE_EPOCH = (20 * YEAR, LAST_USABLE_TIME)
_SAMPLED = 50  # cells of a column, to tell whether it is worth reading


class Candidate(NamedTuple):
    """A column, read as times."""

    column: int
    instants: Array  # NO_TIME where unreadable
    local: Array  # where they are readings of the zone's clock
    spelled: bool  # as dates, and not as bare numbers
    serial: bool = False
    stated: tuple[Array, Array] | None = None  # see `TimeColumn.stated_offsets`
    clock: int | None = None  # a second column, where the first holds only the date

    @property
    def distinct(self) -> int:
        """How many different times it has."""
        return count_distinct(self.instants[self.instants != NO_TIME])


def names_a_time(name: str) -> bool:
    """Whether a heading says that its column is a time."""
    return bool(_TIME_WORD.search(name.replace("_", " ")))


def _sample(cells: Array) -> list[str]:
    return [cell for cell in cells[:: len(cells) // _SAMPLED + 1].tolist() if cell]


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * len(list(filter(test, cells))) > len(cells)


def _serial_dates(sheet: Sheet, column: int, zone: str) -> Candidate | None:
    days = np.array([min(read_number(cell)) for cell in sheet.columns[column].tolist()])
    known = (days > SERIAL_DAYS[0]) & (days < SERIAL_DAYS[1])
    if known.sum() < 0.9 * np.isfinite(days).sum() or not known.any():
        return None
    instants = np.full(len(days), NO_TIME)
    instants[known] = from_wall_clock(np.round((days[known] - SERIAL_EPOCH) * DAY).astype(np.int64), zone)
    return Candidate(column, instants, known, spelled=False, serial=True)


def _acts_like_time(instants: Array) -> bool:
    """For bare numbers without a telling name: they move one way, in steps that are mostly alike."""
    steps = np.diff(instants[instants != NO_TIME])
    steps = steps[steps != 0]
    return bool(len(steps)) and np.mean(np.abs(steps - np.median(steps)) <= abs(np.median(steps)) / 10) > 0.8


def _read(sheet: Sheet, column: int, options: ReadOptions, chosen: bool) -> Candidate | None:
    """A column as times, if it can be that. One that was chosen need not have a telling name."""
    name = sheet.names[column]
    cells = sheet.columns[column]
    sample = _sample(cells)
    zone = options.zone or "UTC"
    bare = _mostly(is_number, sample)
    named = chosen or names_a_time(name)
    if not sample or (bare and not chosen and _NEVER_THE_TIME.search(name.replace("_", " "))):
        return None
    if bare and named and (serial := _serial_dates(sheet, column, zone)):
        return serial
    years = bare and max(map(len, sample)) <= 4
    if not _mostly(is_time, sample) or (years and not (_CALENDAR_WORD.search(name) and all(map(is_time, sample)))):
        return None
    has_time_of_day = ":" in sample[0] or (bare and len(sample[0]) == 10)  # ten digits are seconds since 1970
    others = (n for n in range(len(sheet.columns)) if n != column)
    clocks = (n for n in others if _mostly(TIME_OF_DAY.fullmatch, _sample(sheet.columns[n])))
    clock = None if has_time_of_day else next(clocks, None)
    texts, which = numbered(cells if clock is None else cells + " " + sheet.columns[clock])
    times = TimeColumn(options.date_order)
    times.extend(texts)
    try:
        instants, local = (distinct[which] for distinct in times.instants(zone))
    except HwdetectError as error:
        raise HwdetectError(f"in {sheet.title(column)}, {error}") from None
    if bare and not named:
        low, high = _PLAUSIBLE if len(sample[0]) in (4, 8) else _PLAUSIBLE_EPOCH
        if not (_acts_like_time(instants) and low < np.median(instants) < high and (len(sample[0]) > 8 or not column)):
            return None
    return Candidate(column, instants, local, not bare, stated=times.stated_offsets(), clock=clock)


def _refusal(sheet: Sheet, column: int | None) -> HwdetectError:
    """Why no column is the time, given the likeliest."""
    if column is None:
        return ForeignFileError(
            f"no column holds times; the first has {sheet.quoted(0, 0)}. "
            "Times should look like 2024-05-01 14:30. Name their column with --time-column."
        )
    cell = str(sheet.columns[column][0])
    if TIME_OF_DAY.fullmatch(cell):
        cause = "is a time of day without a date"
    elif is_number(cell):
        cause = "is no date: the times seem to be relative, counted from some start that the file does not give"
    else:
        cause = "is no time"
    return HwdetectError(
        f"{sheet.quoted(column, 0)}, {cause}. Export absolute times, or name another column with --time-column."
    )


def _rank(candidate: Candidate, sheet: Sheet, most: int) -> tuple[int, ...]:
    """One that hardly changes is worst, then a year's number. Then come the usual names, and dates before numbers."""
    name = sheet.names[candidate.column]
    usual = _USUAL_NAMES.index(name) if name in _USUAL_NAMES else len(_USUAL_NAMES)
    is_short = not candidate.spelled and len(sheet.columns[candidate.column][0]) < 8
    hardly_changes = 2 * candidate.distinct <= most
    return hardly_changes, is_short, usual, not names_a_time(name), not candidate.spelled


def _check(best: Candidate, sheet: Sheet) -> None:
    known = np.flatnonzero(best.instants != NO_TIME)
    if len(known) > 1 and best.distinct == 1:
        raise HwdetectError(
            f"all its rows have one time, {sheet.quoted(best.column, known[0])}. "
            "Export a range of time, or name another column with --time-column."
        )
    if not len(known):
        raise _refusal(sheet, best.column)
    middle = known[np.argsort(best.instants[known])[len(known) // 2]]
    is_epoch = not (best.spelled or best.serial or best.local.any())
    low, high = (YEAR, LAST_USABLE_TIME) if is_epoch else _PLAUSIBLE
    if not low < best.instants[middle] < high:
        year = iso_time(best.instants[middle], "UTC")[:4]
        raise HwdetectError(
            f"{sheet.quoted(best.column, middle)}, would be in the year {year}. Name the times with --time-column."
        )


def find_times(sheet: Sheet, options: ReadOptions, warnings: list[str]) -> Candidate:
    """The column that is the time. A choice that could have gone another way is added to the warnings."""
    chosen = sheet.place(options.time_column) if options.time_column else sheet.time
    values = {sheet.place(name) for name in options.value_columns}
    columns = [column for column in range(min(len(sheet.names), 64)) if column not in values]
    read = (_read(sheet, column, options, chosen is not None) for column in (columns if chosen is None else [chosen]))
    candidates = [candidate for candidate in read if candidate]
    if not candidates:
        named = (column for column in columns if names_a_time(sheet.names[column]))
        raise _refusal(sheet, next(named, None) if chosen is None else chosen)
    most = max(candidate.distinct for candidate in candidates)
    best, *others = sorted(candidates, key=lambda candidate: _rank(candidate, sheet, most))
    _check(best, sheet)
    title = sheet.title(best.column)
    for other in others:
        if 2 * other.distinct > best.distinct and other.spelled and np.mean(other.instants != best.instants) > 0.5:
            other_title = sheet.title(other.column)
            warnings.append(f"its times were taken from {title}, and not {other_title}; see --time-column")
    if best.serial and "date" not in sheet.names[best.column]:
        warnings.append(f"{sheet.quoted(best.column, 0)}, was taken for a spreadsheet's count of days")
    return best


def unfolded(instants: Array, local: Array, zone: str) -> Array:
    """One series' times, with the hour that the clock repeats in autumn told by position. They may run backwards."""
    rows = np.flatnonzero(local)
    if zone == "UTC" or len(rows) < 2:
        return instants
    rows = rows if instants[rows[-1]] > instants[rows[0]] else rows[::-1]
    times = instants[rows]
    repeated = offsets(times, zone) - offsets(times + HOUR, zone) == HOUR
    seen_before = np.r_[False, times[1:] <= np.maximum.accumulate(times)[:-1]]
    instants = instants.copy()
    instants[rows] += HOUR * (repeated & seen_before)
    return instants
