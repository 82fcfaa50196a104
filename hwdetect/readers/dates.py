"""Times as people and programs write them. A doubtful order of day and month is never guessed."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY, EARLIEST, HOUR, LATEST, MINUTE, from_wall_clock
from hwdetect.errors import HwdetectError

NO_TIME = -(2**62)
NO_OFFSET = 2**30
SERIAL_DAYS = (20_000, 80_000)  # a spreadsheet's days since 1900: from 1954 to 2119
SERIAL_EPOCH = 25_569
Reading = tuple[int, int, int]  # seconds on the wall if the month comes first, and if the day does; the offset
_UNREAD: Reading = (NO_TIME, NO_TIME, NO_OFFSET)

_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:size]: number for number, name in enumerate(_MONTHS, 1) for size in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?:^|(?<=\d)[t:_-]|,?\s+(?:at\s+)?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(\d\d?)(?::?(\d\d))?)?(?=\s+\d{4}$|$)"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_EPOCH_NUMBER = re.compile(r"(\d{9,19})(?:[.,]\d*)?|\d\.\d{8,}e\+?\d\d?")
_EPOCH_SECONDS = re.compile(r"(?:[0-9]{10}(?:\.[0-9]*+)?(?:\n|$))++")
TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?", re.IGNORECASE)


def midnight(year: int, month: int, day: int) -> int:
    """Seconds since 1970 on the wall, or NO_TIME if there is no such day."""
    try:
        return (date(year, month, day).toordinal() - _EPOCH.toordinal()) * DAY
    except (ValueError, OverflowError):
        return NO_TIME


def full_year(digits: str) -> int:
    """A year of four digits, or of two between 1970 and 2069."""
    return int(digits) if len(digits) > 2 else int(digits) + (1900 if int(digits) >= 70 else 2000)


@lru_cache(maxsize=4096)
def _date(text: str, year_first: bool) -> tuple[int, int]:
    """A date's midnight if the month comes first, and if the day does."""
    if quarter := re.fullmatch(r"(\d{4})[ -]?q([1-4])", text):
        return (midnight(int(quarter[1]), int(quarter[2]) * 3 - 2, 1),) * 2
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", _WEEKDAY.sub("", text))
    numbers = re.findall(r"\d+", plain)
    words = re.findall(r"[a-z]+", plain)
    if re.search(r"[^a-z\d ,./年月日-]", plain) or not numbers or max(map(len, numbers)) > 4:
        return NO_TIME, NO_TIME
    day = NO_TIME
    if words:
        month = _MONTH_NUMBERS.get(words[0], 0) if len(words) == 1 else 0
        if len(numbers) == 2 or (len(numbers) == 1 and len(numbers[0]) == 4):
            year, *rest = numbers if len(numbers[0]) == 4 or year_first else numbers[::-1]
            day = midnight(full_year(year), month, int(rest[0]) if rest else 1)
    elif len(numbers) == 3 and (len(numbers[0]) == 4 or year_first):
        day = midnight(full_year(numbers[0]), int(numbers[1]), int(numbers[2]))
    elif len(numbers) == 3 and len(numbers[2]) in (2, 4):
        first = int(numbers[0])
        second = int(numbers[1])
        year_number = full_year(numbers[2])
        return midnight(year_number, first, second), midnight(year_number, second, first)
    elif month_only := re.fullmatch(r"(\d{4})[-/](\d\d?)|(\d\d?)[-/](\d{4})", plain):
        day = midnight(int(month_only[1] or month_only[4]), int(month_only[2] or month_only[3]), 1)
    elif re.fullmatch(r"1[6-9]\d\d|2[01]\d\d", plain):
        day = midnight(int(plain), 1, 1)
    return day, day


def _epoch(text: str) -> int:
    """Seconds from a count of seconds, or of milli-, micro- or nanoseconds, told apart by size."""
    number = int(float(text)) if "e" in text else int(re.split("[.,]", text)[0])
    while number >= 10**11:
        number //= 1000
    return number


def _spelled(text: str, year_first: bool) -> Reading:
    seconds = 0
    offset = NO_OFFSET
    if clock := _CLOCK.search(text):
        hour = int(clock[1])
        minute = int(clock[2])
        second = int(clock[3] or 0)
        if hour > (12 if clock[4] else 24) or minute > 59 or second > 60:
            return _UNREAD
        if clock[4]:
            hour = hour % 12 + (12 if clock[4] == "p" else 0)
        seconds = hour * HOUR + minute * MINUTE + second
        if clock[5] or clock[6]:
            offset = (int(clock[7] or 0) * HOUR + int(clock[8] or 0) * MINUTE) * (-1 if clock[6] == "-" else 1)
        text = text[: clock.start()] + text[clock.end() :]
    month_first, day_first = (day if day == NO_TIME else day + seconds for day in _date(text, year_first))
    return month_first, day_first, offset


def read_time(text: str, year_first: bool = False) -> Reading:
    """Both readings of a time; NO_TIME where one is impossible."""
    text = text.strip().lstrip("'")
    if len(text) > 64:
        return _UNREAD
    if text.isdigit() and len(text) in (12, 14) and text[:2] in ("19", "20"):
        text = f"{text[:8]}T{text[8:]}"
    elif text[4:5] != "-" and _EPOCH_NUMBER.fullmatch(lowered := text.lower()):
        seconds = _epoch(lowered)
        return seconds, seconds, 0
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return _spelled(text.lower(), year_first)
    offset = moment.utcoffset()
    seconds = ((moment if offset is None else moment.replace(tzinfo=None)) - _EPOCH) // _SECOND
    return seconds, seconds, NO_OFFSET if offset is None else offset // _SECOND


def is_time(text: str) -> bool:
    """Whether there is a way to read this as a time."""
    return max(read_time(text)[:2]) != NO_TIME


class TimeColumn:
    """Times whose order of day and month is decided once all of them have been seen."""

    def __init__(self, order: str | None) -> None:
        self.order = order
        self._readings = [np.empty((0, 3), np.int64)]
        self._doubtful: str | None = None

    def extend(self, texts: Iterable[str]) -> None:
        texts = list(texts)
        year_first = self.order == "ymd"
        joined = "\n".join(texts)
        if _EPOCH_SECONDS.fullmatch(joined) and joined.count("\n") == len(texts) - 1 and texts[-1]:  # in bulk
            seconds = np.array([int(text[:10]) for text in texts], np.int64)
            self._readings.append(np.column_stack([seconds, seconds, seconds * 0]))
            return
        known = {text: read_time(text, year_first) for text in dict.fromkeys(texts)}
        readings = np.array([known[text] for text in texts], np.int64).reshape(-1, 3)
        differing = np.flatnonzero(readings[:, 0] != readings[:, 1])
        if len(differing) and not self._doubtful:
            self._doubtful = texts[differing[0]].strip()
        self._readings.append(readings)

    def stated_offsets(self) -> tuple[Array, Array]:
        """The instants whose text gave an offset from UTC, and those offsets."""
        wall, _, offset = np.concatenate(self._readings).T
        stated = (offset != NO_OFFSET) & (wall != NO_TIME)
        return (wall - offset)[stated], offset[stated]

    def _resolved(self) -> tuple[Array, Array]:
        """Each time's reading on its own clock, or NO_TIME; and its offset, or NO_OFFSET."""
        month_first, day_first, offset = np.concatenate(self._readings).T
        if self._doubtful and not self.order:
            only_month = ((day_first == NO_TIME) & (month_first != NO_TIME)).any()
            only_day = ((month_first == NO_TIME) & (day_first != NO_TIME)).any()
            if only_month == only_day:
                raise HwdetectError(
                    f"the order of day and month is ambiguous in dates like '{self._doubtful}'. "
                    "Give --date-order dmy or --date-order mdy."
                )
            self.order = "mdy" if only_month else "dmy"
        wall = day_first if self.order == "dmy" else month_first
        return np.where((wall > EARLIEST) & (wall < LATEST), wall, NO_TIME), offset

    def read_now(self, texts: Iterable[str]) -> tuple[Array, Array]:
        """Readings and offsets for times that cannot wait. The order of day and month is kept for the next."""
        self._readings = self._readings[:1]
        self.extend(texts)
        return self._resolved()

    def instants(self, zone: str) -> tuple[Array, Array]:
        """UTC seconds, or NO_TIME; and which were readings of the zone's clock. A repeated hour is its first pass."""
        wall, offset = self._resolved()
        result = np.where(wall != NO_TIME, wall - offset, NO_TIME)
        local = (wall != NO_TIME) & (offset == NO_OFFSET)
        result[local] = from_wall_clock(wall[local], zone)
        return result, local
