"""Brutlag's deviation: the mean absolute error at this time of day, and at this time of the week.

One phase has too few errors to go by, so the phases of each hour share a pool.
"""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.detection.tuning import Traits, Tuning
from hwdetect.models.model import Model
from hwdetect.models.model_choice import natural_seasons
from hwdetect.series.series import Series

POOL = np.dtype([("points", "f8"), ("deviation", "f8")])
OVERALL = 0  # the pool of every point. The day's pools follow it, and then the week's
_HOURS = 24
_PRIOR_POINTS = 6  # a pool starts with so many points' worth of the wider deviation
_TINY = 1e-150  # so that a series of nothing but zeros divides by none


class Band(NamedTuple):
    """The noise at one point."""

    daily: float
    weekly: float
    overall: float  # at any time, and without the level's own noise
    floor: float  # the least that a deviation, or a σ, is taken to be
    noise: float  # of the current level; see levels.py
    weight: float  # departures are divided by this
    cushion: float  # added to both ends of a drop's ratio


def _layout(model: Model) -> tuple[int, int, int]:
    """The points in a day, the pools of a day, and those of a week."""
    day = model.periods[0] if model.periods[0] > 1 else natural_seasons(model.axis.interval)[0]
    return day, min(day, _HOURS), min(model.periods[1], 7 * _HOURS)


def first_pools(model: Model) -> Array:
    _, daily_pools, weekly_pools = _layout(model)
    return np.zeros(1 + daily_pools + weekly_pools, POOL)


def hours_of(model: Model, first: int, count: int) -> tuple[Array, int]:
    """The hour of the day, or the like share of another season, for some intervals; and how many such there are."""
    day, hours, _ = _layout(model)
    return model.axis.phases(range(first, first + count), day, model.clock) * hours // day, hours


def pools_of(model: Model, series: Series) -> tuple[Array, Array]:
    """Each point's daily pool and weekly pool. Without a weekly season, they are the same."""
    _, daily_pools, weekly_pools = _layout(model)
    daily = 1 + hours_of(model, series.first, len(series))[0]
    if model.kind != "hwt2":
        return daily, daily
    week = model.periods[1]
    return daily, 1 + daily_pools + series.phases(week, model.clock) * weekly_pools // week


def noise_floor(expected: float, traits: Traits, tuning: Tuning) -> float:
    """About a count, and a small share of the level. On the square-root scale, a count shrinks as the level grows."""
    level = abs(expected)
    count = traits.unit / (level + math.sqrt(traits.unit) / 2 + _TINY) if traits.root else traits.unit
    return max(tuning.count_floor * count + tuning.relative_floor * level, traits.least_floor, 1e-9 * level, _TINY)


def _drawn_towards(wider: float, pool: Record) -> float:
    """A pool's deviation, which is near that of a wider one while it has seen little."""
    return (pool.points * pool.deviation + _PRIOR_POINTS * wider) / (pool.points + _PRIOR_POINTS)


def band_at(daily_pool: int, weekly_pool: int, floor: float, noise: float, pools: Array, tuning: Tuning) -> Band:
    """The deviations, and the weight that goes half way to them.

    With the full ratio, a quiet hour's rare bursts would be the peaks that set the threshold for all hours.
    """
    overall = pools[OVERALL].deviation
    daily = _drawn_towards(overall, pools[daily_pool])
    weekly = daily if weekly_pool == daily_pool else _drawn_towards(daily, pools[weekly_pool])
    weight = noise * math.sqrt(max(daily, floor) / max(overall, floor))
    return Band(
        daily=noise * max(daily, floor),
        weekly=noise * max(weekly, floor),
        overall=max(overall, floor),
        floor=floor,
        noise=noise,
        weight=weight,
        cushion=tuning.cushion * floor,
    )


def _add(size: float, most_points: float, pool: Record) -> None:
    pool.points = min(pool.points + 1, most_points)
    pool.deviation += (size - pool.deviation) / pool.points


def learn_deviation(size: float, daily_pool: int, weekly_pool: int, pools: Array, traits: Traits) -> None:
    """Take in the size of an ordinary error. Each pool remembers about a week."""
    _add(size, traits.memory, pools[OVERALL])
    _add(size, traits.memory / _HOURS, pools[daily_pool])
    if weekly_pool != daily_pool:
        _add(size, traits.memory / _HOURS, pools[weekly_pool])
