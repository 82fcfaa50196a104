"""The default judgement: pooled bands, and a threshold that knows the largest departures so far.

A point is looked at in three ways: its own error, the errors lately accumulated, and its recent level. Each
has a threshold of mean + kσ, raised to just beyond the record that this way of looking has seen.
"""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record
from hwdetect.clock import DAY, WEEK
from hwdetect.compiled import Kernel
from hwdetect.detection.brutlag import Measures, blank_measures
from hwdetect.models.model import RETURNED, SILENT, STIRRING, Model, Steps
from hwdetect.models.planning import natural_seasons
from hwdetect.series.series import PERSISTENCE, Series

K = 6.0  # on normal noise, mean + 6σ of the absolute errors is 4.4 standard deviations
LEARNING_POINTS = 12
POOLS = 24  # of neighbouring slots, in a season: the hours of a day
ERROR, ACCUMULATED, LEVEL = range(3)
UP, DOWN = 0, 1


class Tuning(NamedTuple):
    """The constants, each with its reason. Setting one to 0 turns its idea off."""

    margin: float = 1.1  # a record must be clearly beaten, not just matched
    growth: float = 1.5  # one incident raises a record to at most this many thresholds
    accumulation: float = 0.125  # the weight of the newest error: memory of about eight points
    level: float = 0.25  # the same for the level, which alerts where it has never been before
    habit: float = 2.0  # up to this many times what the same slot did in both of the last two seasons is a habit
    pooling: int = 1  # whether departures are weighed by the time of day's own deviation
    unit_floor: float = 0.6  # noise is never taken for less than about one unit of a count,
    relative_floor: float = 0.0025  # nor for less than this share of the level
    # Sessions are what attackers add, and attacks must not become normal by being repeated:
    ceiling: float = 12.0  # a departure of this many sigmas alerts whatever the record,
    outright: float = 2.0  # and one of this many thresholds teaches nothing


TUNING = Tuning()
_HELD_POINTS = 6  # a record is raised when an excursion ends, or after this many points, so a ramp cannot creep
_UNCLIPPED_POINTS = 10
_OUTAGE_DEVIATIONS = 30  # summed over its points
_CAUTION = 20  # a threshold from n points is raised by this many nths


class Setting(NamedTuple):
    """What the kernel needs to know of the series."""

    unit: float
    floor: float
    root: int
    centre: float
    memory: int  # points in the running means
    fading: float  # of a record, each point
    prior: float  # points' worth of the overall deviation in each pool
    reach: int  # neighbouring slots that a habit may drift to
    guarded: int  # whether the ceiling applies


class Memory(NamedTuple):
    """What the kernel keeps between calls."""

    overall: Array
    outage: Array
    views: Array
    records: Array  # by view and side
    pools: Array  # the daily season's, then the weekly one's
    habits: Array  # the last three errors in each slot, newest first


class Inputs(NamedTuple):
    """A stretch of the series."""

    values: Array
    expected: Array
    remarks: Array
    partial: Array
    slots: Array
    pools: Array  # each point's daily pool and weekly pool


OVERALL = np.dtype([("count", "i8"), ("deviation", "f8")])
# Its length in points; whether it is an alert; the traffic that it has missed, and the threshold and record for that.
OUTAGE = np.dtype([("length", "i8"), ("alerted", "i8")] + [(name, "f8") for name in ("missed", "threshold", "record")])
VIEW = np.dtype([(name, "f8") for name in ("current", "mean", "square")])
RECORD = np.dtype([("size", "f8"), ("pending", "f8"), ("threshold", "f8"), ("age", "i8")])
POOL = np.dtype([("count", "f8"), ("deviation", "f8")])


def noise_floor(expected: float, setting: Setting, tuning: Tuning) -> float:
    """The least that noise is taken to be, on the model's scale."""
    level = abs(expected)
    unit = setting.unit / (level + math.sqrt(setting.unit) / 2 + 1e-300) if setting.root else setting.unit
    least = max(tuning.unit_floor * unit + tuning.relative_floor * level, setting.floor / 2)
    return (least if tuning.unit_floor else 0.0) + 1e-9 * level + 1e-150


def pooled(pool: Record, wider: float, prior: float) -> float:
    """A pool's deviation, drawn towards a wider one while it has seen little."""
    return (pool.count * pool.deviation + prior * wider) / (pool.count + prior)


def headroom(view: int, side: int, floor: float, memory: Memory, setting: Setting, tuning: Tuning) -> float:
    """How far above the mean departure the threshold lies, at the default k."""
    seen, record, overall = memory.views[view], memory.records[view, side].size, memory.overall[0]
    sigma = max(math.sqrt(max(seen.square - seen.mean**2, 0.0)), floor)
    if view == LEVEL:  # seasons alone spread it over two sigmas, and noise alone adds a deviation to its record
        room = max(
            2 * sigma + K * floor,
            (record * (1 + tuning.margin) / 2 - seen.mean),
            record + overall.deviation - seen.mean,
        )
    else:
        to_record = tuning.margin * record - seen.mean
        room = max(K * sigma, min(to_record, tuning.ceiling * sigma) if setting.guarded else to_record)
    return room * (1 + _CAUTION / overall.count)


def remember(view: int, threshold: float, memory: Memory, setting: Setting, tuning: Tuning) -> None:
    """Learn from a view's current departure, as if it had been no larger than its threshold."""
    seen, count = memory.views[view], memory.overall[0].count
    size = abs(seen.current)
    outright = tuning.outright if setting.guarded and view != LEVEL else math.inf
    for side in (UP, DOWN):
        record = memory.records[view, side]
        rising = (seen.current > 0) == (side == UP) and size > min(record.size, threshold)
        if rising:
            record.pending, record.threshold, record.age = (max(record.pending, size), threshold, record.age + 1)
        if record.age and (not rising or record.age >= _HELD_POINTS or count <= LEARNING_POINTS):
            if record.pending <= outright * record.threshold:
                record.size = max(record.size, min(record.pending, tuning.growth * record.threshold))
            record.pending, record.age = 0.0, 0
        record.size *= setting.fading
    if size <= outright * threshold or count <= LEARNING_POINTS:
        lesson, weight = (size if count < _UNCLIPPED_POINTS else min(size, threshold), 1 / min(count, setting.memory))
        seen.mean += weight * (lesson - seen.mean)
        seen.square += weight * (lesson**2 - seen.square)


def look(
    error: float, value: float, floor: float, teaches: bool, memory: Memory, setting: Setting, tuning: Tuning
) -> tuple[float, float]:
    """The highest score among the views that lean the error's way, and the threshold for the error itself."""
    best, limit = -K, math.inf
    for view in (ERROR, ACCUMULATED, LEVEL):
        seen, least = memory.views[view], floor
        before = seen.current
        if view == ERROR:
            seen.current = error
        elif view == ACCUMULATED:
            seen.current += tuning.accumulation * (min(max(error, -limit), limit) - before)
            least = floor * math.sqrt(tuning.accumulation or 1.0)
        else:
            seen.current += tuning.level * (value - setting.centre - before)
        room = headroom(view, UP if seen.current > 0 else DOWN, least, memory, setting, tuning)
        if view == ERROR:
            limit = seen.mean + room
        if view == ERROR or seen.current * error > 0:
            best = max(best, K * (abs(seen.current) - seen.mean) / room)
        if teaches:
            remember(view, seen.mean + room, memory, setting, tuning)
        else:
            seen.current = before
    return best, limit


def habitual(error: float, slot: int, habits: Array, reach: int) -> float:
    """The departure on this side that both of the last two seasons showed at about this slot."""
    last, before = 0.0, 0.0
    side = 1.0 if error > 0 else -1.0
    for step in range(-reach, reach + 1):
        near, passed = habits[(slot + step) % len(habits)], 1 if step < 0 else 0
        last, before = max(last, side * near[passed]), max(before, side * near[passed + 1])
    return min(last, before)


def _learn_deviation(size: float, time: int, inputs: Inputs, memory: Memory, setting: Setting) -> None:
    overall = memory.overall[0]
    overall.deviation += (size - overall.deviation) / min(overall.count, setting.memory)
    for season in range(2):
        pool = memory.pools[inputs.pools[season, time]]
        pool.count = min(pool.count + 1, max(setting.memory / POOLS, 7.0))
        pool.deviation += (size - pool.deviation) / pool.count


def score_point(
    time: int,
    floor: float,
    deviation: float,
    teaches: bool,
    inputs: Inputs,
    memory: Memory,
    setting: Setting,
    tuning: Tuning,
) -> float:
    """A point's score. If it teaches, the memory takes it in."""
    overall, value, slot = memory.overall[0], inputs.values[time], inputs.slots[time]
    error, weight = value - inputs.expected[time], 1.0
    if tuning.pooling:
        weight = deviation / max(overall.deviation, floor)
    overall.count += teaches
    score, limit = look(error / weight, value, floor, teaches, memory, setting, tuning)
    habit = tuning.habit * habitual(error, slot, memory.habits, setting.reach)
    if teaches:
        past = memory.habits[slot]
        past[2], past[1], past[0] = past[1], past[0], error * (len(memory.habits) > 1)
        _learn_deviation(min(abs(error), limit * weight), time, inputs, memory, setting)
    return min(score, K * abs(error) / habit) if habit else score


def score_outage(error: float, score: float, deviation: float, outage: Record, tuning: Tuning) -> float:
    """An outage also scores by all that it has missed so far, against the longest before it."""
    if not outage.length:
        outage.threshold = max(_OUTAGE_DEVIATIONS * deviation, tuning.margin * outage.record)
    outage.length += 1
    outage.missed += max(-error - deviation, 0.0)
    score = max(score, min(K * outage.missed / outage.threshold, 2 * K))
    outage.alerted |= score > K
    return score


def end_outage(outage: Record, setting: Setting, tuning: Tuning) -> None:
    """Let any outage raise the record, as an excursion does."""
    outage.record = max(outage.record * setting.fading, min(outage.missed, tuning.growth * outage.threshold))
    outage.length, outage.alerted, outage.missed = 0, 0, 0.0


@Kernel
def measure_robust(inputs: Inputs, memory: Memory, setting: Setting, tuning: Tuning, out: Measures) -> int:
    """Measure each point against what came before it, then learn from it."""
    overall, outage = memory.overall[0], memory.outage[0]
    for time in range(len(inputs.values)):
        error, remark = inputs.values[time] - inputs.expected[time], inputs.remarks[time]
        floor = noise_floor(inputs.expected[time], setting, tuning)
        daily = pooled(memory.pools[inputs.pools[0, time]], overall.deviation, setting.prior)
        judged, deviation = overall.count >= LEARNING_POINTS, max(daily, floor)
        if judged:
            out.daily[time] = deviation
            out.weekly[time] = max(pooled(memory.pools[inputs.pools[1, time]], daily, setting.prior), floor)
        whole = math.isfinite(error) and not inputs.partial[time]
        if whole and remark not in (SILENT, STIRRING):
            end_outage(outage, setting, tuning)
        out.holding[time] = outage.alerted and remark != STIRRING
        if not math.isfinite(error):
            continue
        score = 0.0
        if remark == RETURNED:
            memory.views[ACCUMULATED].current = 0.0
            memory.views[LEVEL].current = (inputs.values[time] - setting.centre) * (tuning.level > 0)
        elif remark != STIRRING and (whole or (judged and error > 0)):  # part of an interval can show only a rise
            score = score_point(time, floor, deviation, whole and not outage.length, inputs, memory, setting, tuning)
            if remark == SILENT and judged:
                score = score_outage(error, score, deviation, outage, tuning)
                out.waited[time] = outage.length - 1
        if judged:
            out.score[time] = score
    return len(inputs.values)


class RobustJudge:
    """What it learns does not depend on m or k, so one run serves every rule."""

    default_k = K

    def __init__(self, model: Model) -> None:
        interval, self._model = model.axis.interval, model
        self._period = model.periods[0] if model.periods[0] > 1 else natural_seasons(interval)[0]
        self._pools = min(self._period, POOLS)
        self._weekly_pools = min(model.periods[1], 7 * POOLS)
        self._setting = Setting(
            unit=float(model.unit),
            floor=float(model.floor),
            root=int(model.transform.root),
            centre=float(model.transform.forward(model.facts["median"])),
            memory=max(WEEK // interval, 168),
            fading=0.5 ** (1 / max(30 * DAY // interval, 720)),
            prior=max(6.0, self._period / POOLS / 2),
            reach=int(self._period >= 2 * POOLS),
            guarded=int(model.metric in ("sessions", PERSISTENCE) and TUNING.ceiling > 0),
        )
        self._memory = Memory(
            np.zeros(1, OVERALL),
            np.zeros(1, OUTAGE),
            np.zeros(3, VIEW),
            np.zeros((3, 2), RECORD),
            np.zeros(self._pools + self._weekly_pools, POOL),
            np.zeros((self._period, 3)),
        )

    def advance(self, series: Series, values: Array, steps: Steps) -> Measures:
        """Measure each point, then learn from it."""
        model, out = self._model, blank_measures(len(series))
        slots, weekly_slots = (series.slots(self._period, model.clock), series.slots(model.periods[1], model.clock))
        pools = np.stack(
            [slots * self._pools // self._period, self._pools + weekly_slots * self._weekly_pools // model.periods[1]]
        )
        measure_robust(Inputs(values, *steps, series.partial, slots, pools), self._memory, self._setting, TUNING, out)
        return out if model.kind == "hwt2" else out._replace(weekly=out.daily)
