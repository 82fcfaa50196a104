"""Durations, time zones and instants. Instants are whole seconds since 1970, UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from hwdetect.arrays import Array
from hwdetect.errors import UsageError

MINUTE = 60
HOUR = 3600
DAY = 86400
WEEK = 604800
MONTH = 2629746  # the Gregorian mean
YEAR = 12 * MONTH
EARLIEST = -(2**35)  # the year 881, before any data
LATEST = 2**37  # the year 6325

_UNITS = {
    **dict.fromkeys(["s", "sec", "second"], 1),
    **dict.fromkeys(["m", "min", "minute"], MINUTE),
    **dict.fromkeys(["h", "hr", "hour"], HOUR),
    **dict.fromkeys(["d", "day"], DAY),
    **dict.fromkeys(["w", "week"], WEEK),
    **dict.fromkeys(["mo", "month"], MONTH),
    **dict.fromkeys(["y", "year"], YEAR),
}
_TERM = r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*"


class Span(NamedTuple):
    """From `start` up to, and not including, `end`."""

    start: int
    end: int


ALWAYS = Span(EARLIEST, LATEST)


def as_duration(text: str) -> int | None:
    """Seconds in `90s`, `1h30m` or `2 weeks`; None for other text. Months are multiples of MONTH."""
    lowered = text.strip().lower()
    if not re.fullmatch(f"(?:{_TERM})+", lowered):
        return None
    total = 0.0
    for number, unit in re.findall(_TERM, lowered):
        size = _UNITS.get(unit) or (_UNITS.get(unit.removesuffix("s")) if len(unit) > 2 else None)
        if size is None:
            return None
        total += float(number) * size
    return round(total) if 1 <= total <= 1000 * YEAR and abs(total - round(total)) < 1e-6 else None


def parse_duration(text: str, option: str) -> int:
    """Like `as_duration`, but other text is a usage error."""
    seconds = as_duration(text)
    if seconds is None:
        raise UsageError(f"{option}: '{text}' is not a duration in whole seconds. Write it like 30s, 5m or 1d.")
    return seconds


def format_duration(seconds: int) -> str:
    """The shortest exact spelling that `parse_duration` reads back."""
    units = (("y", YEAR), ("mo", MONTH), ("w", WEEK), ("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", 1))
    return next(f"{seconds // size}{unit}" for unit, size in units if seconds % size == 0)


def spell_duration(seconds: float) -> str:
    """A rounded duration, for sentences."""
    if seconds in (MINUTE, HOUR, DAY):
        return "1 " + {MINUTE: "minute", HOUR: "hour", DAY: "day"}[int(seconds)]
    for unit, size in (("years", YEAR), ("months", 2 * MONTH), ("days", DAY), ("hours", HOUR), ("minutes", MINUTE)):
        if seconds >= 2 * size:
            return f"{round(seconds / (MONTH if unit == 'months' else size))} {unit}"
    return f"{round(seconds)} second{'' if round(seconds) == 1 else 's'}"


def spell_interval(seconds: int) -> str:
    """An exact duration, for sentences: `5 minutes`, `an hour`."""
    units = {"year": YEAR, "month": MONTH, "week": WEEK, "day": DAY, "hour": HOUR, "minute": MINUTE, "second": 1}
    name, size = next((name, size) for name, size in units.items() if seconds % size == 0)
    if seconds > size:
        return f"{seconds // size} {name}s"
    return "an hour" if name == "hour" else f"a {name}"


@lru_cache
def get_zone(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset such as `-05:00`."""
    if name.upper() in ("UTC", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(f"--tz: unknown time zone '{name}'. Use a name like Europe/Prague, or UTC.") from None


def local_time(instant: int, zone: str) -> datetime:
    """An instant on a zone's clock."""
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(instant))).astimezone(get_zone(zone))


def offset_at(instant: int, zone: str) -> int:
    """Seconds that the zone's clock is ahead of UTC."""
    inside = min(max(instant, EARLIEST), LATEST)
    return int((local_time(inside, zone).utcoffset() or timedelta()).total_seconds())


@lru_cache(maxsize=4096)
def _week_offsets(week: int, zone: str) -> tuple[int, int, int]:
    """The offset as a week opens, the instant at which it changes, and the offset from then on."""
    low = week * WEEK
    high = (week + 1) * WEEK
    before = offset_at(low, zone)
    after = offset_at(high, zone)
    while before != after and high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if offset_at(middle, zone) == before else (low, middle)
    return before, high, after


def offsets(instants: Array, zone: str) -> Array:
    """`offset_at` for many instants."""
    if zone == "UTC" or not len(instants):
        return np.zeros(len(instants), np.int64)
    weeks, which = np.unique(instants // WEEK, return_inverse=True)
    before, change, after = np.array([_week_offsets(week, zone) for week in weeks.tolist()]).T
    return np.where(instants < change[which], before[which], after[which])


def from_wall_clock(wall: Array, zone: str) -> Array:
    """Instants for readings of a zone's clock. A reading that occurs twice is the earlier instant."""
    if len(wall) and wall.max() - wall.min() < WEEK:  # as in most batches of rows, where the clock does not change
        first = offset_at(int(wall.min()) - DAY, zone)
        last = offset_at(int(wall.max()) + DAY, zone)
        if first == last:
            return wall - first
    before = offsets(wall - DAY, zone)
    after = offsets(wall + DAY, zone)
    only_after = (offsets(wall - before, zone) != before) & (offsets(wall - after, zone) == after)
    return wall - np.where(only_after, after, before)


def iso_times(instants: Array, zone: str) -> list[str]:
    """ISO 8601 with the zone's offset."""
    shift = offsets(instants, zone)
    suffix = {
        s: f"{'-' if s < 0 else '+'}{abs(s) // HOUR:02}:{abs(s) % HOUR // MINUTE:02}" for s in set(shift.tolist())
    }
    whole = np.sign(shift) * (np.abs(shift) // MINUTE * MINUTE)
    wall = np.datetime_as_string((instants + whole).astype("M8[s]")).tolist()
    return [text + suffix[s] for text, s in zip(wall, shift.tolist(), strict=True)]


def iso_time(instant: int, zone: str) -> str:
    """One instant in ISO 8601 with the zone's offset."""
    return iso_times(np.array([instant], np.int64), zone)[0]


def parse_instant(
    value: str | datetime, zone: str, option: str, newest: int | None = None, forward: bool = False
) -> int:
    """`now`, a time on the zone's clock unless it has an offset, or a duration back (or on) from `newest`."""
    if not isinstance(value, datetime):
        text = str(value).strip()
        if text.lower() == "now":
            return int(datetime.now(UTC).timestamp())
        if newest is not None and (back := as_duration(text)):
            return newest + (back if forward else -back)
        try:
            value = datetime.fromisoformat(text + "-01" if re.fullmatch(r"\d{4}-\d\d", text) else text)
        except ValueError:
            hint = "2024-05-01 or 2024-05-01T14:30" + (", or a duration like 2h" if newest is not None else "")
            raise UsageError(f"{option}: '{text}' is not a time. Write it like {hint}.") from None
    aware = value if value.tzinfo else value.replace(tzinfo=get_zone(zone))
    return min(max(int(aware.timestamp()), EARLIEST), LATEST)
