"""The kernel that takes each point through the stages.

What it learns goes by the default k and m, whatever the user's are. So a higher k only ever takes alerts away.
"""

import math
from typing import NamedTuple

from hwdetect.arrays import Array
from hwdetect.compiled import Kernel
from hwdetect.detection.measures import Measures, Reason
from hwdetect.detection.stages.band import Band, band_at, learn_deviation, noise_floor
from hwdetect.detection.stages.blatant_scores import blatant_score, ceiling_line, outage_line
from hwdetect.detection.stages.calibration import count_point, is_bursting, is_ready, note_peaks, spoil_stint
from hwdetect.detection.stages.ceiling import is_recovery, note_for_calm, room_under_ceiling
from hwdetect.detection.stages.departures import (
    Departures,
    break_run,
    departures_of,
    normal_border,
    remember,
    usual_border,
)
from hwdetect.detection.stages.episode import Course, Sign, follow_episode, pass_quietly
from hwdetect.detection.stages.judge import Score, bar_of, line_of, score_of, threshold
from hwdetect.detection.stages.level_changes import accept_episode, return_to, review_day, review_new_gain
from hwdetect.detection.stages.levels import (
    CURRENT,
    PLACES,
    Outlook,
    count_stay,
    expected_at,
    fade_noise,
    follow_model,
    follow_trends,
    home_of,
    is_known,
    is_near,
    outlook_at,
    reach_of,
)
from hwdetect.detection.stages.lulls import (
    SILENCE,
    TRICKLE,
    LullLimits,
    break_lulls,
    lull_limits,
    note_for_lulls,
    note_idleness,
)
from hwdetect.detection.stages.record import note_for_record
from hwdetect.detection.stages.running_model import (
    Running,
    Seasons,
    forecast,
    largest_lesson,
    learn_from,
    pass_over,
    seasons_at,
)
from hwdetect.detection.stages.samples import OF_DAY, OF_EPISODE, add_to_sample, empty_sample
from hwdetect.detection.stages.sides import DOWN, UP, sign_of
from hwdetect.detection.stages.state import StageState
from hwdetect.detection.tuning import LEVEL_POINTS, K, M, Traits, Tuning
from hwdetect.models.recurrence import LEVEL


class Points(NamedTuple):
    """Some points of a series."""

    values: Array  # NaN where there is none to judge
    partial: Array
    daily_pools: Array
    weekly_pools: Array


class Point(NamedTuple):
    """One of them, and what was expected of it."""

    time: int  # its place among them
    value: float
    complete: bool  # whether all of its interval was captured
    side: int
    daily_pool: int
    weekly_pool: int
    seasons: Seasons
    outlook: Outlook
    band: Band
    room: float  # from the forecast up to the ceiling
    lull_limits: LullLimits


def _expect(
    time: int, seasons: Seasons, points: Points, model: Running, state: StageState, traits: Traits, tuning: Tuning
) -> Point:
    outlook = outlook_at(seasons, model, state.levels, traits, tuning)
    usual = usual_border(outlook, DOWN)
    limits = lull_limits(usual, state.lulls, traits, tuning)
    if limits.scores[TRICKLE] or limits.scores[SILENCE]:  # the model may have followed the lull that is now an outage
        outlook = Outlook(max(outlook.expected, usual), outlook.usual, outlook.home, outlook.away, outlook.unsettled)
    daily_pool = points.daily_pools[time]
    weekly_pool = points.weekly_pools[time]
    floor = noise_floor(outlook.expected, traits, tuning)
    return Point(
        time=time,
        value=points.values[time],
        complete=not points.partial[time],
        side=UP if points.values[time] > outlook.expected else DOWN,
        daily_pool=daily_pool,
        weekly_pool=weekly_pool,
        seasons=seasons,
        outlook=outlook,
        band=band_at(daily_pool, weekly_pool, floor, state.levels[CURRENT].noise, state.pools, tuning),
        room=room_under_ceiling(outlook.expected, state.calm[0], traits, tuning),
        lull_limits=limits,
    )


def _draw(point: Point, k: float, state: StageState, traits: Traits, tuning: Tuning, out: Measures) -> None:
    """The band and the lines, which do not depend on the point's own value."""
    out.daily[point.time] = point.band.daily
    out.weekly[point.time] = point.band.weekly
    out.score[point.time] = 0.0
    if math.isnan(k):
        return
    for side in (UP, DOWN):
        lines = out.upper_line if side == UP else out.lower_line
        lines[point.time] = line_of(k, side, point.outlook, point.band, state, traits, tuning)
    out.blatant_upper[point.time] = ceiling_line(k, point.outlook.expected, point.room)
    out.blatant_lower[point.time] = outage_line(k, point.lull_limits)


def _known_level_at(
    point: Point, blatant: Score, model: Running, state: StageState, traits: Traits, tuning: Tuning
) -> int:
    """The place of a known level that excuses the point, or else `CURRENT`. It counts each level's near points."""
    levels = state.levels
    usual = point.outlook.usual
    highest_usual = max(usual, point.outlook.expected)
    bursts = point.side == UP and blatant.sigmas > 0
    found = CURRENT
    for place in range(1, PLACES):
        former = levels[place]
        near = False
        if is_known(place, levels, tuning) and (not bursts or place == home_of(levels, tuning)):
            expected = expected_at(former, point.seasons, model, traits)
            near = is_near(point.value, expected, usual, reach_of(former, point.band.overall, traits, tuning))
        former.near = former.near + 1 if near else 0
        if not near or (found != CURRENT and former.held <= levels[found].held):
            continue
        if not bursts or is_recovery(point.value, highest_usual, former, levels[CURRENT], state.calm[0], traits):
            found = place
    return found


def _excuse_as_return(point: Point, out: Measures) -> None:
    """The lines move out to take the point in."""
    reach = point.band.overall
    out.returning[point.time] = True
    out.upper_line[point.time] = max(out.upper_line[point.time], point.value + reach)
    out.lower_line[point.time] = min(out.lower_line[point.time], point.value - reach)
    out.blatant_upper[point.time] = math.nan
    out.blatant_lower[point.time] = math.nan


def _sign(point: Point, score: Score, blatant: Score) -> Sign:
    is_outside_band = abs(point.value - point.outlook.expected) > M * min(point.band.daily, point.band.weekly)
    return Sign(
        side=point.side,
        alert=(is_outside_band and score.sigmas > K) or blatant.sigmas > K,
        by_record_alone=score.reason == Reason.RECORD and not blatant.sigmas,
        trickle=point.value <= point.lull_limits.lines[TRICKLE],
        silent=point.value <= point.lull_limits.lines[SILENCE],
    )


def _tell(
    point: Point, score: Score, blatant: Score, sign: Sign, course: int, state: StageState, out: Measures
) -> None:
    """Write down the verdict."""
    time = point.time
    highest = blatant if blatant.sigmas > max(score.sigmas, 0.0) else score
    out.score[time] = highest.sigmas
    out.highest_view[time] = highest.reason
    # A run dates from its first point. An alert within a trickle dates from that one's, whichever view has raised it.
    is_run = highest.reason == Reason.RUN or highest.reason == Reason.DRIFT
    out.waited[time] = max(int(is_run), state.lulls.depths[TRICKLE].unbroken if sign.trickle else 0)
    out.blatant_score[time] = blatant.sigmas
    out.course[time] = course
    if course != Course.IN_BOUNDS:
        out.side[time] = int(sign_of(point.side))
    elif normal_border(point.outlook, point.side) != point.outlook.expected:
        from_forecast = abs(point.value - point.outlook.expected) / point.band.weight
        bar = bar_of(Reason.POINT.value, point.side, point.band, state)
        out.returning[time] = from_forecast > threshold(bar, K)


def _calibrate(
    point: Point, departures: Departures, course: int, state: StageState, traits: Traits, tuning: Tuning
) -> None:
    """Let the stages that know what is ordinary take in a point."""
    calibration = state.calibration
    in_bounds = course == Course.IN_BOUNDS
    note_peaks(departures, point.side, calibration)
    if not in_bounds and state.episode[0].beyond_threshold:
        spoil_stint(point.side, calibration, onsets=1 if course == Course.OPENS else 0)
    else:
        note_for_record(point.value, not in_bounds, state.records, traits, tuning)
    for side in (UP, DOWN):  # all the way home is usual, so peaks on that side would shrink to nothing
        if point.outlook.unsettled or usual_border(point.outlook, side) != point.outlook.usual:
            spoil_stint(side, calibration, onsets=0)
    is_ordinary = in_bounds or is_bursting(UP, calibration)
    note_for_calm(point.value, point.outlook.expected, is_ordinary, state.calm[0], traits)
    note_for_lulls(point.value, point.lull_limits, state.lulls, traits, tuning)
    remember(point.value, point.outlook, point.band, state.last, traits)
    count_point(calibration, traits, tuning)


def _teach(point: Point, model: Running, state: StageState, traits: Traits, tuning: Tuning) -> None:
    """Learn from an ordinary point. Deviations are learned only at a settled level."""
    current = state.levels[CURRENT]
    settled = not point.outlook.unsettled
    if settled:
        size = min(abs(point.value - point.outlook.expected) / current.noise, largest_lesson(model))
        learn_deviation(size, point.daily_pool, point.weekly_pool, state.pools, traits)
    error = point.value - forecast(current.gain, point.seasons, model)
    learn_from(point.time, error, current, point.seasons, not point.outlook.away, model)
    reach = reach_of(current, point.band.overall, traits, tuning) if point.outlook.away else math.inf
    follow_model(model.state[LEVEL], reach, current, traits)
    note_idleness(point.value, state.lulls, traits)
    if settled:
        fade_noise(current, traits)


def _look_for_new_level(
    point: Point, course: int, model: Running, state: StageState, traits: Traits, tuning: Tuning
) -> None:
    """A partial interval is in an episode only if it is a rise already, so there it counts like any other."""
    season = point.seasons.daily + point.seasons.weekly
    if point.complete:
        add_to_sample(point.value, point.outlook.expected, season, state.samples[OF_DAY])
    if course == Course.OPENS:
        empty_sample(state.samples[OF_EPISODE])
    if course != Course.IN_BOUNDS:
        add_to_sample(point.value, point.outlook.expected, season, state.samples[OF_EPISODE])
    if course == Course.NEW_LEVEL:
        accept_episode(model, state, traits, tuning)
    elif state.samples[OF_DAY].points >= traits.day:
        review_day(model, state, traits, tuning)
    elif point.outlook.unsettled and course == Course.IN_BOUNDS:
        review_new_gain(model, state, tuning)


def _pass(point: Point, model: Running, state: StageState, traits: Traits, tuning: Tuning) -> None:
    """Go past a point that is not scored."""
    pass_quietly(state.episode[0], traits, tuning)
    break_run(state.last)
    break_lulls(state.lulls)
    pass_over(point.time, point.value, state.levels[CURRENT], point.seasons, model)


def _step(point: Point, model: Running, state: StageState, traits: Traits, tuning: Tuning, out: Measures) -> None:
    """Judge a point, and learn from it if all of its interval was captured."""
    blatant = blatant_score(point.value, point.outlook.expected, point.room, point.lull_limits)
    place = _known_level_at(point, blatant, model, state, traits, tuning)
    follow_trends(state.levels)
    count_stay(state.levels, traits)
    if place != CURRENT:
        _excuse_as_return(point, out)
        _pass(point, model, state, traits, tuning)
        note_for_calm(point.value, point.outlook.expected, True, state.calm[0], traits)
        if state.levels[place].near >= LEVEL_POINTS:
            return_to(place, model, state)
        return

    departures = departures_of(point.value, point.side, point.outlook, point.band, state.last, traits)
    score = score_of(point.value, departures, point.side, point.outlook, point.band, state, traits, tuning)
    sign = _sign(point, score, blatant)
    course = follow_episode(sign, state.episode[0], traits, tuning)
    if is_ready(state.calibration):
        _tell(point, score, blatant, sign, course, state, out)
    if point.complete:
        _calibrate(point, departures, course, state, traits, tuning)
    # A score above the threshold teaches nothing even inside the band, or the band would follow a smooth ramp.
    if point.complete and course == Course.IN_BOUNDS and score.sigmas <= K:
        _teach(point, model, state, traits, tuning)
    else:
        pass_over(point.time, point.value, state.levels[CURRENT], point.seasons, model)
    _look_for_new_level(point, course, model, state, traits, tuning)


@Kernel
def detect(
    points: Points, model: Running, state: StageState, traits: Traits, tuning: Tuning, k: float, out: Measures
) -> int:
    """Measure each point against what came before it, then learn from it. `k` only places the lines; NaN skips them."""
    for time in range(len(points.values)):
        seasons = seasons_at(model, time)
        if math.isnan(seasons.daily):
            pass_over(time, points.values[time], state.levels[CURRENT], seasons, model)
            continue
        point = _expect(time, seasons, points, model, state, traits, tuning)
        out.expected[time] = point.outlook.expected
        if is_ready(state.calibration):
            _draw(point, k, state, traits, tuning, out)
        can_be_judged = point.complete or point.side == UP  # a partial interval can show only a rise
        if math.isfinite(point.value) and can_be_judged:
            _step(point, model, state, traits, tuning, out)
        else:
            follow_trends(state.levels)
            _pass(point, model, state, traits, tuning)
    return len(points.values)
