"""Whether a series' values are counts, the readings of a gauge, or those of a cumulative counter."""

import re
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, count_distinct
from hwdetect.clock import DAY
from hwdetect.counts.counters import WRAP, without_stray_readings
from hwdetect.counts.tables import TRAFFIC_METRICS

COUNT = "count"
GAUGE = "gauge"
COUNTER = "counter"
_COUNTER_NAME = re.compile(r"octets|pkts|packets|bytes|errors|discards|drops|counter|cumul|total|(?<![a-z])(rx|tx)\b")
_GAUGE_NAME = re.compile(
    r"/s\b|per.?sec|[bp]ps\b|rate|percent|%|util|usage|gauge|temp|cpu|memory|latency"
    r"|(?<![a-z])(load|active|open|current)\b"
)
_OUTBOUND_NAME = re.compile(
    r"sent|transmit|upload|egress|writ|(?<![a-z])(if(hc)?)?out(?!side|door)|(?<![a-z])(tx|up)\b"
)
_TRULY_NEGATIVE_NAME = re.compile(r"dbm?\b|power|signal|noise|rssi|temp|offset")
_NEGATIVES_A_STRAY = 100
_MOST_FALLS = 0.4  # of a counter's steps. One of 32 bits may wrap every few polls
_LEAST_POINTS = 5  # to tell a counter that has a counter's name,
_LEAST_UNNAMED = 24  # and one that has not


class Finding(NamedTuple):
    """`kind` is None if nothing shows which it is."""

    kind: str | None
    why: str = ""
    sure: bool = True


def _climbs(values: Array) -> bool:
    """Whether values only ever rise, but for a few falls to near nothing, or wraps of 32 bits at the usual pace."""
    steps = np.diff(values)
    falls = steps < 0
    rises = steps[steps > 0]
    if values.min() < 0 or len(rises) < len(steps) / 10:
        return False
    wrapped = falls & (values[:-1] < WRAP) & (steps + WRAP <= 2 * rises.max())
    resets = falls & ~wrapped
    restarted = values[1:][resets] <= np.maximum(values[:-1][resets] / 2, rises.max())
    return bool(falls.mean() < _MOST_FALLS and resets.sum() <= max(len(steps) / 50, 1) and restarted.all())


def _looks_polled(times: Array, values: Array) -> bool:
    """For one without a telling name: whole numbers, far above their steps, which vary. A trend's would not."""
    steps = np.diff(values)
    rises = steps[steps > 0]
    often = len(values) >= _LEAST_UNNAMED and np.median(np.diff(times)) <= DAY
    is_integral = (values % 1 == 0).all()
    return bool(often and is_integral and count_distinct(rises) > 5 and values.max() > 20 * np.median(rises))


def _keeps_level_as_polling_changes(times: Array, values: Array) -> bool:
    """A count would grow with the time since the last one."""
    gaps = np.diff(times)
    is_regular = np.r_[False, gaps[1:] == gaps[:-1]][: len(gaps)]
    steps, counts = np.unique(gaps[is_regular], return_counts=True)
    steps = steps[counts >= 10]
    if len(steps) < 2 or steps[-1] < 2 * steps[0]:
        return False
    often, seldom = (values[1:][is_regular & (gaps == step)].mean() for step in (steps[0], steps[-1]))
    return bool(seldom < often * np.sqrt(steps[-1] / steps[0]))


def _as_counter(name: str, times: Array, values: Array) -> Finding | None:
    if len(values) < _LEAST_POINTS or (np.diff(values) < 0).mean() >= _MOST_FALLS or _GAUGE_NAME.search(name):
        return None
    sound = np.isfinite(without_stray_readings(values))
    if 2 * sound.sum() < len(values) or not _climbs(values[sound]):
        return None
    named = bool(_COUNTER_NAME.search(name))
    is_counter = named or _looks_polled(times[sound], values[sound])
    return Finding(COUNTER, "it only ever rises, but for wraps and restarts", sure=named) if is_counter else None


def is_negative(values: Array) -> bool:
    """Whether a series lies below zero, but for a stray value."""
    return bool(np.count_nonzero(values < 0) > _NEGATIVES_A_STRAY * np.count_nonzero(values > 0))


def is_drawn_downward(name: str, values: Array) -> bool:
    """Whether a series is outbound traffic with a minus sign, which netdata and many graphs give it."""
    name = name.lower().replace("_", " ")
    is_outbound = _OUTBOUND_NAME.search(name) and not _TRULY_NEGATIVE_NAME.search(name)
    return bool(is_outbound) and is_negative(values)


def kind_of(name: str, metric: str, is_rate: bool, times: Array, values: Array) -> Finding:
    """For a series' known values, in order of time. `is_rate` says that its cells had a unit such as `Mb/s`."""
    name = name.lower().replace("_", " ")
    if is_rate:
        return Finding(GAUGE, "its unit is a rate's or a level's")
    if metric in TRAFFIC_METRICS:
        return Finding(COUNT)
    if counter := _as_counter(name, times, values):
        return counter
    if (values % 1 != 0).any() or (values < 0).any():
        return Finding(GAUGE)
    if _GAUGE_NAME.search(name):
        return Finding(GAUGE, "its name is a rate's or a level's")
    if _keeps_level_as_polling_changes(times, values):
        return Finding(GAUGE, "its level stays when its polling rate changes")
    return Finding(None)
