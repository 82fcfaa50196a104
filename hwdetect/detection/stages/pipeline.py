"""The kernel that takes each point through the stages.

What it learns goes by the default k and m, whatever the user's are. So a higher k only ever takes alerts away.
"""

import math
from typing import NamedTuple

from hwdetect.arrays import Array
from hwdetect.compiled import Kernel
from hwdetect.detection.measures import Measures
from hwdetect.detection.stages.band import OVERALL, Band, band_at, learn_deviation, noise_floor
from hwdetect.detection.stages.calibrate import (
    Calibration,
    count_point,
    is_ready,
    note_away,
    note_furthest,
    note_incident,
    note_peaks,
)
from hwdetect.detection.stages.depart import (
    Departures,
    Recent,
    View,
    departures_of,
    note_ordinary,
    remember,
    smooth,
    start_afresh,
    trickle_line,
)
from hwdetect.detection.stages.episode import Course, end_episode, follow_episode, pass_quietly
from hwdetect.detection.stages.expect import (
    Running,
    Seasons,
    forecast,
    largest_lesson,
    learn_from,
    pass_over,
    seasons_at,
)
from hwdetect.detection.stages.judge import is_beyond, line_of, score_of
from hwdetect.detection.stages.levels import (
    CURRENT,
    FORMER,
    Outlook,
    accept,
    add_to_candidate,
    carry_on,
    follow_model,
    has_come_back,
    normal_edge,
    outlook_at,
    reach_of_former,
    resumes_former,
    return_to_former,
    start_candidate,
    step_back,
)
from hwdetect.detection.stages.sides import DOWN, UP, sign_of
from hwdetect.detection.tuning import K, M, Setting, Tuning


class State(NamedTuple):
    """All that the stages keep between points."""

    model: Array
    window: Array  # SSA's latest values
    levels: Array
    candidate: Array
    pools: Array
    recent: Recent
    calibration: Calibration
    episode: Array


class Stretch(NamedTuple):
    """Some points of a series."""

    values: Array  # NaN where there is none to judge
    partial: Array
    daily_pools: Array
    weekly_pools: Array


class Point(NamedTuple):
    """One of them, and what was expected of it."""

    time: int  # its place in the stretch
    value: float
    side: int
    daily_pool: int
    weekly_pool: int
    seasons: Seasons
    outlook: Outlook
    band: Band


def _expect(
    time: int, seasons: Seasons, stretch: Stretch, model: Running, state: State, setting: Setting, tuning: Tuning
) -> Point:
    outlook = outlook_at(seasons, model, state.levels, setting)
    carry_on(model, state.levels)
    daily_pool = stretch.daily_pools[time]
    weekly_pool = stretch.weekly_pools[time]
    floor = noise_floor(outlook.expected, setting, tuning)
    band = band_at(daily_pool, weekly_pool, floor, state.levels[CURRENT].noise, state.pools, setting)
    value = stretch.values[time]
    side = UP if value > outlook.expected else DOWN
    return Point(time, value, side, daily_pool, weekly_pool, seasons, outlook, band)


def _draw(point: Point, k: float, state: State, setting: Setting, tuning: Tuning, out: Measures) -> None:
    """The band and the lines, which do not depend on the point's own value."""
    out.daily[point.time] = point.band.daily
    out.weekly[point.time] = point.band.weekly
    out.score[point.time] = 0.0
    if math.isnan(k):
        return
    out.upper_line[point.time] = line_of(
        k, UP, point.outlook, point.band, state.recent, state.calibration, setting, tuning
    )
    out.lower_line[point.time] = line_of(
        k, DOWN, point.outlook, point.band, state.recent, state.calibration, setting, tuning
    )


def _is_outside_band(point: Point) -> bool:
    return abs(point.value - point.outlook.expected) > M * min(point.band.daily, point.band.weekly)


def _judge(point: Point, departures: Departures, state: State, setting: Setting, tuning: Tuning, out: Measures) -> int:
    """Score a point, and return its `Course` in the episode."""
    episode = state.episode[0]
    score = score_of(departures, point.side, point.band, state.calibration, tuning)
    silent = point.value <= setting.zero
    trickle = point.value <= trickle_line(point.outlook, state.recent, setting)
    course = follow_episode(point.side, _is_outside_band(point), score, silent, trickle, episode, setting)
    if score.highest_view == View.SHORTFALL:
        out.waited[point.time] = state.recent.trail[0].trickled
    elif score.highest_view == View.RUN or score.highest_view == View.DRIFT:
        out.waited[point.time] = 1
    out.score[point.time] = score.highest
    out.highest_view[point.time] = score.highest_view
    out.course[point.time] = course
    if course != Course.IN_BOUNDS:
        out.side[point.time] = int(sign_of(episode.side))
    elif normal_edge(point.outlook, point.side) != point.outlook.expected:
        size = abs(point.value - point.outlook.expected) / point.band.weight
        out.returning[point.time] = is_beyond(size, View.POINT.value, point.side, point.band, state.calibration)
    return course


def _calibrate(
    point: Point, departures: Departures, course: int, state: State, setting: Setting, tuning: Tuning
) -> None:
    note_peaks(departures, point.side, state.calibration)
    if course != Course.IN_BOUNDS and state.episode[0].beyond_threshold:
        note_incident(state.episode[0].side, course == Course.OPENS, state.calibration)
    else:
        note_furthest(departures.record, point.side, course != Course.IN_BOUNDS, state.calibration)
        smooth(departures, point.side, state.recent)
    if point.outlook.away:
        note_away(state.calibration)
    remember(point.value, point.outlook, point.band, state.recent, setting)
    count_point(state.calibration, setting, tuning)


def _teach_model(point: Point, seasonal: bool, model: Running, state: State) -> None:
    error = point.value - forecast(state.levels[CURRENT].gain, point.seasons, model)
    learn_from(point.time, error, point.band.noise, point.seasons, seasonal, model)


def _go_back(point: Point, model: Running, state: State, setting: Setting) -> None:
    pass_over(point.time, point.value, point.seasons, model)
    return_to_former(model, state.levels, setting)
    start_afresh(state.recent)
    end_episode(state.episode[0])


def _near_home(point: Point, state: State) -> float:
    """How far ordinary traffic strays from its usual level, on the side to which the series has gone."""
    side = UP if point.outlook.usual > point.outlook.former else DOWN
    ordinary = max(state.calibration.norms[side, View.DRIFT.value].mean, point.band.overall)
    return ordinary * state.levels[FORMER].noise


def _may_be_outage(point: Point, state: State) -> bool:
    """A trickle that goes on must not be learned while its shortfall is still mounting up."""
    return state.recent.trail[0].trickled > 1 and _is_outside_band(point)


def _learn_in_bounds(point: Point, score: float, model: Running, state: State, setting: Setting) -> None:
    """A score above the threshold teaches nothing even inside the band, or the band would follow a smooth ramp."""
    if point.outlook.away and has_come_back(point.value, point.outlook, _near_home(point, state), state.levels):
        _go_back(point, model, state, setting)
        return
    stepped_back = step_back(point.value, point.side, point.outlook, point.seasons, model, state.levels)
    if stepped_back or score > K or _may_be_outage(point, state):
        pass_over(point.time, point.value, point.seasons, model)
    else:
        if not point.outlook.away:
            size = min(abs(point.value - point.outlook.expected) / point.band.noise, largest_lesson(model))
            learn_deviation(size, point.daily_pool, point.weekly_pool, state.pools, setting)
        _teach_model(point, not point.outlook.away, model, state)
        follow_model(point.outlook.away, model, state.levels, setting)
        note_ordinary(point.value, state.recent, setting)


def _learn_out_of_bounds(
    point: Point, departures: Departures, course: int, model: Running, state: State, setting: Setting, tuning: Tuning
) -> None:
    """Only the level may follow, and only to where it often wanders: or the episode would outlast its cause."""
    too_far = is_beyond(departures.from_usual, View.DRIFT.value, point.side, point.band, state.calibration)
    if too_far or departures.shortfall > 0:
        pass_over(point.time, point.value, point.seasons, model)
    else:
        _teach_model(point, False, model, state)
    if course == Course.OPENS:
        start_candidate(point.value, state.candidate[0])
    add_to_candidate(point.value, point.seasons, state.candidate[0])
    if course == Course.NEW_LEVEL:
        floor = noise_floor(state.candidate[0].recent_value, setting, tuning)
        deviation = max(state.pools[OVERALL].deviation, floor)
        accept(state.candidate[0], point.outlook.away, deviation, model, state.levels, setting)
        start_afresh(state.recent)


def _step(
    point: Point, whole: bool, model: Running, state: State, setting: Setting, tuning: Tuning, out: Measures
) -> None:
    """Judge a point, and learn from it if all of its interval was captured."""
    reach = reach_of_former(point.band.overall, state.levels)
    if resumes_former(point.value, point.outlook, reach):
        out.returning[point.time] = True
        out.upper_line[point.time] = max(out.upper_line[point.time], point.outlook.former + reach)
        out.lower_line[point.time] = min(out.lower_line[point.time], point.outlook.former - reach)
        _go_back(point, model, state, setting)
        return
    departures = departures_of(point.value, point.side, point.outlook, point.band, state.recent, setting, tuning)
    course = Course.IN_BOUNDS.value
    if is_ready(state.calibration):
        course = _judge(point, departures, state, setting, tuning, out)
    if not whole:
        pass_over(point.time, point.value, point.seasons, model)
        return
    _calibrate(point, departures, course, state, setting, tuning)
    if course == Course.IN_BOUNDS:
        _learn_in_bounds(point, out.score[point.time], model, state, setting)
    else:
        _learn_out_of_bounds(point, departures, course, model, state, setting, tuning)


@Kernel
def detect(
    stretch: Stretch, model: Running, state: State, setting: Setting, tuning: Tuning, k: float, out: Measures
) -> int:
    """Measure each point against what came before it, then learn from it. `k` only places the lines; NaN skips them."""
    for time in range(len(stretch.values)):
        seasons = seasons_at(model, time)
        if math.isnan(seasons.daily):
            pass_over(time, stretch.values[time], seasons, model)
            continue
        point = _expect(time, seasons, stretch, model, state, setting, tuning)
        out.expected[time] = point.outlook.expected
        if is_ready(state.calibration):
            _draw(point, k, state, setting, tuning, out)
        whole = not stretch.partial[time]
        if math.isfinite(point.value) and (whole or point.side == UP):  # part of an interval can show only a rise
            _step(point, whole, model, state, setting, tuning, out)
        else:
            pass_quietly(state.episode[0], setting)
            pass_over(time, point.value, seasons, model)
    return len(stretch.values)
