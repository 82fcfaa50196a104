"""A regular grid of intervals, numbered from 1970."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY, HOUR, MONTH, WEEK, from_wall_clock, offset_at, offsets

MONTH_END = -1  # the phase of monthly points that fall on each month's last day
_MONDAY = 4 * DAY


@dataclass(frozen=True)
class Axis:
    """Intervals up to an hour are all of one length. Longer ones follow the zone's clock and calendar.

    `phase` is the grid's own: the seconds from a round time to an interval's start, or from the first of the month.
    """

    interval: int
    zone: str
    phase: int = 0
    month_phase: int = 0

    @classmethod
    def aligned(cls, interval: int, zone: str, near: int) -> "Axis":
        """Intervals that start at round times on the zone's clock. Weeks start on Monday."""
        if interval <= HOUR:
            return cls(interval, zone, -offset_at(near, zone) % interval)
        return cls(interval, zone, _MONDAY if interval % WEEK == 0 else 0)

    @classmethod
    def through(cls, times: Array, zone: str) -> "Axis":
        """The grid that points in order of time were most likely taken on."""
        wall = times + offsets(times, zone)
        gaps = np.diff(times)
        if not len(gaps):
            return cls(1, zone)
        step = _usual(gaps)
        if step >= 28 * DAY and (axis := cls._monthly(wall, zone)):
            return axis
        if step > HOUR:
            step = max(_usual(np.diff(wall)), HOUR + 1)
        return cls(step, zone, _commonest((times if step <= HOUR else wall) % step))

    @classmethod
    def _monthly(cls, wall: Array, zone: str) -> "Axis | None":
        months = wall.astype("M8[s]").astype("M8[M]")
        into = wall - months.astype("M8[s]").astype(np.int64)
        step = _usual(np.diff(months.astype(np.int64)))
        phase = _commonest(into)
        if np.mean((months + 1).astype("M8[s]").astype(np.int64) - wall <= DAY) > 0.8:
            phase = MONTH_END
        elif np.mean(np.abs(into - phase) <= 3 * DAY) <= 0.8:
            return None
        return cls(step * MONTH, zone, phase, _commonest(months.astype(np.int64) % step)) if step else None

    def starts(self, numbers: Array) -> Array:
        """When these intervals begin."""
        if self.interval <= HOUR:
            return numbers * self.interval + self.phase
        if self.interval % MONTH:
            return from_wall_clock(numbers * self.interval + self.phase, self.zone)
        months_on, seconds_on = (1, -DAY) if self.phase == MONTH_END else (0, self.phase)
        months = numbers * (self.interval // MONTH) + self.month_phase + months_on
        firsts = months.astype("M8[M]").astype("M8[s]").astype(np.int64)
        return from_wall_clock(firsts + seconds_on, self.zone)

    def numbers(self, times: Array) -> Array:
        """The interval that holds each time."""
        if self.interval <= HOUR:
            return (times - self.phase) // self.interval
        near = (times + offsets(times, self.zone) - max(self.phase, 0) - self.month_phase * MONTH) // self.interval
        for _ in range(2):
            near = near + (self.starts(near + 1) <= times) - (self.starts(near) > times)
        return near

    def start(self, number: int) -> int:
        """When one interval begins."""
        if self.interval <= HOUR:
            return int(number) * self.interval + self.phase
        return int(self.starts(np.array([number]))[0])

    def number(self, time: int) -> int:
        """The interval that holds one time."""
        if self.interval <= HOUR:
            return (int(time) - self.phase) // self.interval
        return int(self.numbers(np.array([time]))[0])

    def round_up(self, time: int) -> int:
        """The first start of an interval at or after a time."""
        return self.start(self.number(time - 1) + 1)

    @lru_cache(maxsize=4)  # noqa: B019 - the series of a store mostly share one grid, and each has two seasons
    def phases(self, numbers: range, period: int, clock: str) -> Array:
        """Each interval's place in a season of `period` points. Whole days keep to the local clock. Read-only."""
        places = np.arange(numbers.start, numbers.stop)
        if self.interval < DAY and period * self.interval % DAY == 0 and (self.interval <= HOUR or clock != self.zone):
            times = self.starts(places)
            places = (times + offsets(times, clock)) // self.interval
        places %= period
        places.flags.writeable = False
        return places


def _commonest(values: Array) -> int:
    middle = values[len(values) // 2]
    if 2 * np.count_nonzero(values == middle) > len(values):  # as on any regular grid, which then needs no sorting
        return int(middle)
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _usual(gaps: Array) -> int:
    """The commonest gap; or, where the clock jitters, the roundest figure near the middle one."""
    commonest = _commonest(gaps)
    if np.mean(gaps == commonest) > 0.5:
        return commonest
    middle = int(np.sort(gaps)[(len(gaps) - 1) // 2])
    for unit in (DAY, HOUR, 1800, 300, 60, 10, 5):
        rounded = round(middle / unit) * unit
        if abs(rounded - middle) <= middle / 20:
            return rounded
    return middle
