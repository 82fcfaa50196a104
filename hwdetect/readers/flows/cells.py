"""Kernels that read a column of text in its usual spellings. They leave any other cell to Python, as ODD."""

from typing import NamedTuple

from hwdetect.arrays import Array
from hwdetect.compiled import Kernel
from hwdetect.readers.capture.packet import u8
from hwdetect.readers.words import BAD, Words, numbers, word

UNSET = -1  # an empty cell, or a dash
ODD = BAD
LARGEST_COUNT = 2**50
_SPACE, _DASH, _DOT, _COLON, _PLUS, _ZULU, _T = b" -.:+ZT"
_DATE_AND_TIME = len("2024-01-01T00:00:00")
_LONGEST_EPOCH = 19  # digits: nanoseconds
_EPOCH_DAY = 719_468  # 1970-01-01, in days from 0000-03-01


class Text(NamedTuple):
    """A column as Arrow holds it: cell n is `data` between two `offsets`."""

    offsets: Array
    data: Array


def _trimmed(text: Text, row: int) -> tuple[int, int]:
    start = int(text.offsets[row])
    end = int(text.offsets[row + 1])
    while start < end and u8(text.data, start) == _SPACE:
        start += 1
    while start < end and u8(text.data, end - 1) == _SPACE:
        end -= 1
    return start, end


def _is_unset(data: Array, start: int, end: int) -> bool:
    return start == end or (end - start == 1 and u8(data, start) == _DASH)


def _integer(data: Array, start: int, end: int) -> int:
    return numbers(data, start, end, 0, 1, LARGEST_COUNT)


def _digits_end(data: Array, at: int, end: int) -> int:
    while at < end and 0 <= u8(data, at) - ord("0") <= 9:
        at += 1
    return at


def _fraction(data: Array, at: int, end: int) -> tuple[int, int]:
    """The thousandths in a point and digits, if those come next; and where they end."""
    if at == end or u8(data, at) != _DOT:
        return 0, at
    after = _digits_end(data, at + 1, end)
    thousandths = 0
    for place in range(at + 1, at + 4):
        thousandths = thousandths * 10 + (u8(data, place) - ord("0") if place < after else 0)
    return thousandths, after


@Kernel
def read_counts(text: Text, out: Array) -> int:
    for row in range(len(out)):
        start, end = _trimmed(text, row)
        out[row] = UNSET if _is_unset(text.data, start, end) else _integer(text.data, start, end)
    return len(out)


@Kernel
def read_durations(text: Text, out: Array) -> int:
    """Seconds, as milliseconds."""
    for row in range(len(out)):
        start, end = _trimmed(text, row)
        point = _digits_end(text.data, start, end)
        seconds = _integer(text.data, start, point)
        thousandths, after = _fraction(text.data, point, end)
        if _is_unset(text.data, start, end):
            out[row] = UNSET
        else:
            out[row] = seconds * 1000 + thousandths if seconds != BAD and after == end else ODD
    return len(out)


@Kernel
def read_ipv4(text: Text, out: Array) -> int:
    """Dotted addresses."""
    for row in range(len(out)):
        start, end = _trimmed(text, row)
        out[row] = UNSET if _is_unset(text.data, start, end) else numbers(text.data, start, end, _DOT, 4, 256)
    return len(out)


@Kernel
def number_words(text: Text, rows: Array, words: Words, out: Array) -> int:
    """The cell of each of some rows, as its number among the distinct ones."""
    for place in range(len(rows)):
        start, end = _trimmed(text, rows[place])
        out[place] = word(text.data, start, end, words)
    return len(rows)


def _epoch(data: Array, start: int, point: int, end: int) -> int:
    """Milliseconds from a count of seconds, or of milli-, micro- or nanoseconds, told apart by their digits."""
    digits = point - start
    thousandths, after = _fraction(data, point, end)
    if after != end or not digits:
        return ODD
    if digits <= 10:
        return _integer(data, start, point) * 1000 + thousandths
    return _integer(data, start, start + 13) if digits % 3 == 1 and digits <= _LONGEST_EPOCH else ODD


def _days(year: int, month: int, day: int) -> int:
    """Since 1970, in the Gregorian calendar. Years are taken to begin in March, so that leap days come last."""
    if month <= 2:
        year -= 1
    day_of_year = (153 * ((month + 9) % 12) + 2) // 5 + day - 1
    return 365 * year + year // 4 - year // 100 + year // 400 + day_of_year - _EPOCH_DAY


def _wall_seconds(data: Array, start: int) -> int:
    """Of `2024-01-01T00:00:00`."""
    date = numbers(data, start, start + 10, _DASH, 3, 10_000)
    clock = numbers(data, start + 11, start + _DATE_AND_TIME, _COLON, 3, 60)
    year = date // 10**8
    month = date // 10_000 % 10_000
    day = date % 10_000
    if min(date, clock) == BAD or u8(data, start + 10) not in (_T, _SPACE) or clock >= 86_400:
        return ODD
    if year < 1970 or not 1 <= month <= 12 or day < 1:
        return ODD
    days = _days(year, month, day)
    return days * 86_400 + clock if days < _days(year + month // 12, month % 12 + 1, 1) else ODD


def _offset_minutes(data: Array, at: int, end: int) -> int:
    """The size of `Z`, `+0100` or `-01:00`; or BAD."""
    if end - at == 1 and u8(data, at) == _ZULU:
        return 0
    if end - at not in (5, 6) or u8(data, at) not in (_PLUS, _DASH):
        return BAD
    hours = _integer(data, at + 1, at + 3)
    minutes = _integer(data, end - 2, end)
    return BAD if min(hours, minutes) == BAD else hours * 60 + minutes


@Kernel
def read_times(text: Text, out: Array, local: Array) -> int:
    """Epoch counts and ISO 8601, as milliseconds. `local` marks those that are readings of an unnamed clock."""
    data = text.data
    for row in range(len(out)):
        start, end = _trimmed(text, row)
        point = _digits_end(data, start, end)
        local[row] = False
        if _is_unset(data, start, end):
            out[row] = UNSET
        elif point - start != 4 or end - start < _DATE_AND_TIME:
            out[row] = _epoch(data, start, point, end)
        else:
            seconds = _wall_seconds(data, start)
            thousandths, after = _fraction(data, start + _DATE_AND_TIME, end)
            minutes = _offset_minutes(data, after, end) if after < end else 0
            behind = after < end and u8(data, after) == _DASH
            millis = (seconds + (minutes if behind else -minutes) * 60) * 1000 + thousandths
            out[row] = ODD if min(seconds, minutes) == BAD or millis < 0 else millis
            local[row] = after == end
    return len(out)
