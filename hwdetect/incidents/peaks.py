"""How high and how low a series goes on an ordinary day. Severity is measured against that.

Only the days before a point count for it, so `watch` and `report` agree.
"""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.clock import DAY, HOUR, Span
from hwdetect.compiled import Kernel
from hwdetect.series.series import Series

_HOURS = DAY // HOUR
_WEEK = 7  # days, of which the median is ordinary
_REMEMBERED = 28  # days
_WEEKLY_RANK = 3  # the third-highest of 28 days is reached about once a week
_DAYS_A_RANK = 4  # with fewer days, the highest or the second takes its place
_LEAST_DAY = 12 * HOUR  # a day with less data may lack its peak, and is joined to the next
_ATTACK = 2  # times the ordinary peak: a point above this adds nothing to it,
_NEW_NORMAL = 6 * HOUR  # unless such points fill this much of a day


class Peaks(NamedTuple):
    """What was known of a series before one of its points."""

    days: float = 0  # how many are remembered
    ordinary: float = math.nan  # the median of the last seven days' peaks, attacks aside
    daily: float = math.nan  # the same with attacks
    busy: float = math.nan  # the same of the height that it reaches in six separate hours, which few attacks fill
    weekly: float = math.nan  # the height that it reaches about once a week; on its first day, its highest so far
    low: float = math.nan  # the depth that it reaches as often
    usual_silence: float = math.nan  # the seconds for which it is zero in one run, as often
    daily_silence: float = math.nan  # the median of the last seven days' longest runs, which an outage does not move
    idle_hours: float = 0  # a mask of the hours (UTC) that had an empty interval on half of those days
    silence: float = 0  # the seconds for which it has now been zero

    def is_idle_in(self, span: Span) -> bool:
        """Whether the series is usually idle in any of the hours of the day that a span meets."""
        hours = range(span.start // HOUR, -(-span.end // HOUR))
        return any(int(self.idle_hours) >> hour % _HOURS & 1 for hour in hours)


_PEAKS = np.dtype([(name, float) for name in Peaks._fields])
# Checkpoints keep this as it lies in memory. `calm` is the highest point that was no attack.
_DAY_FIELDS = ("number", "seconds", "seconds_above", "highest", "calm", "busy", "lowest", "longest_silence", "silence")
_DAY = np.dtype([*((name, "<f8") for name in _DAY_FIELDS), ("idle_hours", "<i8")])


def _ranked(values: Array, rank: int) -> float:
    """The value that has `rank` others below it."""
    for value in values:
        below = 0
        equal = 0
        for other in values:
            below += other < value
            equal += other == value
        if below <= rank < below + equal:
            return value
    return math.nan


def _idle_hours(week: Array) -> int:
    hours = 0
    for hour in range(_HOURS):
        days = 0
        for day in week:
            days += day.idle_hours >> hour & 1
        if 2 * days >= len(week):
            hours |= 1 << hour
    return hours


def _sum_up(past: Array, known: Record) -> None:
    days = 0
    while days < len(past) and past[days].seconds:
        days += 1
    week = past[: min(days, _WEEK)]
    median = (len(week) - 1) // 2
    known.days = days
    known.ordinary = _ranked(week["calm"], median)
    known.daily = _ranked(week["highest"], median)
    known.busy = _ranked(week["busy"], median)
    known.daily_silence = _ranked(week["longest_silence"], median)
    known.idle_hours = _idle_hours(week)
    rank = min(max(days // _DAYS_A_RANK, 1), _WEEKLY_RANK)
    known.weekly = _ranked(past[:days]["highest"], days - rank)
    known.low = _ranked(past[:days]["lowest"], rank - 1)
    known.usual_silence = _ranked(past[:days]["longest_silence"], days - rank)


def _close_day(days: Array, hours: Array) -> None:
    """Today, which is the first of the days, becomes yesterday."""
    today = days[0]
    if today.seconds_above >= _NEW_NORMAL:
        today.calm = today.highest
    today.busy = _ranked(hours, _HOURS - _NEW_NORMAL // HOUR)
    for hour in range(_HOURS):
        hours[hour] = 0
    for place in range(len(days) - 1, 0, -1):
        days[place] = days[place - 1]
    today.seconds = 0


def _add_point(today: Record, value: float, seconds: int, ordinary: float) -> None:
    if not today.seconds:
        today.seconds_above = 0
        today.highest = value
        today.calm = -math.inf
        today.lowest = value
        today.longest_silence = 0
        today.idle_hours = 0
    today.seconds += seconds
    today.silence = 0 if value else today.silence + seconds
    today.longest_silence = max(today.longest_silence, today.silence)
    today.highest = max(today.highest, value)
    today.lowest = min(today.lowest, value)
    if value > _ATTACK * ordinary > 0:
        today.seconds_above += seconds
    else:
        today.calm = max(today.calm, value)


@Kernel
def follow_peaks(values: Array, edges: Array, days: Array, hours: Array, out: Array) -> int:
    """Write what was known before each point, and add the points to the days and to the peaks of today's hours."""
    today = days[0]
    for point in range(len(values)):
        number = edges[point] // DAY
        day_is_over = number != today.number and today.seconds >= _LEAST_DAY
        today.number = number
        if day_is_over:
            _close_day(days, hours)
        known = out[point]
        if day_is_over or point == 0:
            _sum_up(days[1:], known)
        else:
            out[point] = out[point - 1]
        known.silence = today.silence
        if not known.days and today.seconds:
            known.weekly = today.highest
            known.low = today.lowest
        if not math.isnan(values[point]):
            _add_point(today, values[point], edges[point + 1] - edges[point], known.ordinary)
            hour = edges[point] // HOUR % _HOURS
            hours[hour] = max(hours[hour], values[point])
            if not values[point]:
                today.idle_hours |= 1 << hour
    return len(values)


class Stretch(NamedTuple):
    """Some points of a series, each with what was known before it."""

    series: Series
    peaks: Array

    def at(self, time: int) -> tuple[float, Peaks]:
        """The value of the point that begins at a time, and its peaks. Neither is known outside the stretch."""
        place = self.series.position(time)
        if place == len(self.series) or self.series.times[place] != time:
            return math.nan, Peaks()
        return float(self.series.values[place]), Peaks(*self.peaks[place].tolist())


def followed(history: bytes, series: Series) -> tuple[bytes, Stretch]:
    """A series' history after some more points, and those points' peaks. A history begins empty."""
    days_bytes = (_REMEMBERED + 1) * _DAY.itemsize
    state = bytearray(history or days_bytes + 8 * _HOURS)
    days = np.frombuffer(state, _DAY, _REMEMBERED + 1)
    hours = np.frombuffer(state, "<f8", offset=days_bytes)
    peaks = np.empty(len(series), _PEAKS)
    follow_peaks(series.usable_if_complete, series.edges, days, hours, peaks)
    return bytes(state), Stretch(series, peaks)
