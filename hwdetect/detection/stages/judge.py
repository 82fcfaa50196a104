"""Judge: a point's score in sigmas, and the line at which a point would score k. It changes no state."""

import math
from typing import NamedTuple

from hwdetect.detection.measures import Reason
from hwdetect.detection.stages.band import Band
from hwdetect.detection.stages.ceiling import room_under_ceiling
from hwdetect.detection.stages.depart import (
    CALIBRATED_VIEWS,
    Departures,
    needed_for_run,
    normal_edge,
    usual_edge,
    value_at_distance,
)
from hwdetect.detection.stages.levels import CURRENT, Outlook
from hwdetect.detection.stages.lulls import DEPTHS, TRICKLE, lull_line, next_score
from hwdetect.detection.stages.record import has_record, needed_for_smoothed, smoothed_with, span_of
from hwdetect.detection.stages.sides import DOWN, UP, sign_of
from hwdetect.detection.stages.state import State
from hwdetect.detection.tuning import K, Setting, Tuning

RECORD_SCORE = 1.25 * K  # the most that a record scores


class Bar(NamedTuple):
    """What one view is held against. Its threshold is mean + k·sigma."""

    mean: float
    sigma: float


class Score(NamedTuple):
    """Sigmas beyond the mean peak."""

    sigmas: float
    reason: int  # the view that gave it
    waited: int  # how many points before this one the view took in


def threshold(bar: Bar, k: float) -> float:
    """The departure that scores k."""
    return bar.mean + k * bar.sigma


def bar_of(view: int, side: int, band: Band, state: State) -> Bar:
    """The bar of a calibrated view."""
    norm = state.calibration.norms[side, view]
    return Bar(norm.mean, max(norm.sigma, band.floor) * state.calibration.blocks[side].caution)


def _least_drift(band: Band, state: State, tuning: Tuning) -> float:
    return tuning.least_drift * abs(state.levels[CURRENT].usual) / band.noise


def is_small_drift(drift: float, side: int, band: Band, state: State, tuning: Tuning) -> bool:
    """Whether a drift is beyond its threshold, and yet too small to alert. It may be how a ramp begins."""
    bar = bar_of(Reason.DRIFT.value, side, band, state)
    return threshold(bar, K) < drift <= _least_drift(band, state, tuning)


def _record_bar(side: int, band: Band, state: State, tuning: Tuning) -> Bar:
    """The record as a bar: equalling it scores half the default k, and beating it by the margin scores all of it."""
    margin = max(tuning.record_margin * (band.daily + band.floor), tuning.record_share * span_of(state.records))
    margin *= state.calibration.blocks[side].caution
    return Bar(state.records[side].standing - margin, 2 * margin / K)


def _chance_loss(state: State, setting: Setting, tuning: Tuning) -> float:
    """How far below the forecast a count may fall once by chance: from a dozen to none, say.

    It is 0 for a series that is no count, and after a point that was a trickle already.
    On the square-root scale, a Poisson count's σ is half a unit.
    """
    is_first = not state.lulls.depths[TRICKLE].length
    return tuning.chance * math.sqrt(setting.unit) / 2 if setting.root and is_first else 0.0


def _calibrated_score(departures: Departures, side: int, band: Band, state: State, tuning: Tuning) -> Score:
    highest = Score(-K, Reason.POINT.value, 0)
    for view in range(CALIBRATED_VIEWS):
        if view == Reason.DRIFT and departures.drift <= _least_drift(band, state, tuning):
            continue
        bar = bar_of(view, side, band, state)
        sigmas = (departures[view] - bar.mean) / bar.sigma
        if sigmas > highest.sigmas:
            highest = Score(sigmas, view, int(view != Reason.POINT))
    return highest


def score_of(
    value: float,
    departures: Departures,
    side: int,
    outlook: Outlook,
    band: Band,
    state: State,
    setting: Setting,
    tuning: Tuning,
) -> Score:
    """The highest score among the views that count only outside the band.

    A record can add an alert, but where a calibrated view alerts too, that one is the reason.
    """
    score = _calibrated_score(departures, side, band, state, tuning)
    if departures.point > 0 and has_record(state.records, setting):
        bar = _record_bar(side, band, state, tuning)
        by_record = min((smoothed_with(value, side, state.records, tuning) - bar.mean) / bar.sigma, RECORD_SCORE)
        if by_record > score.sigmas:
            told = score if score.sigmas > K else Score(by_record, Reason.RECORD.value, 0)
            score = Score(by_record, told.reason, told.waited)
    loss = outlook.expected - value
    chance = _chance_loss(state, setting, tuning)
    if side == DOWN and loss < chance:
        return Score(min(score.sigmas, K * loss / chance), score.reason, score.waited)
    return score


def line_of(k: float, side: int, outlook: Outlook, band: Band, state: State, setting: Setting, tuning: Tuning) -> float:
    """The value beyond which `score_of` is more than k."""
    sign = sign_of(side)
    last = state.last[side]
    point = threshold(bar_of(Reason.POINT.value, side, band, state), k)
    run = needed_for_run(threshold(bar_of(Reason.RUN.value, side, band, state), k), last.from_normal)
    drift = max(threshold(bar_of(Reason.DRIFT.value, side, band, state), k), _least_drift(band, state, tuning))
    drift = needed_for_run(drift, last.from_usual)
    edge = normal_edge(outlook, side)
    nearest = min(
        sign * value_at_distance(min(point, run), edge, side, band, setting),
        sign * value_at_distance(drift, usual_edge(outlook, side), side, band, setting),
    )
    if k < RECORD_SCORE and has_record(state.records, setting):
        smoothed = threshold(_record_bar(side, band, state, tuning), k)
        nearest = min(nearest, max(needed_for_smoothed(smoothed, state.records[side], tuning), sign * edge))
    if side == DOWN:
        nearest = max(nearest, _chance_loss(state, setting, tuning) * min(k / K, 1) - outlook.expected)
    return sign * nearest


def blatant_score(value: float, outlook: Outlook, state: State, setting: Setting, tuning: Tuning) -> Score:
    """The score of an outage or of a burst through the ceiling, or 0. They need no band: it can be wider than both."""
    room = room_under_ceiling(outlook.expected, state.calm[0], setting, tuning)
    if value > outlook.expected + room:
        return Score(K * (value - outlook.expected) / room, Reason.POINT.value, 0)
    highest = Score(0.0, Reason.SHORTFALL.value, 0)
    usual = usual_edge(outlook, DOWN)
    for depth in range(DEPTHS):
        sigmas = next_score(depth, usual, state.lulls, setting, tuning)
        if sigmas > highest.sigmas and value <= lull_line(depth, usual, state.lulls, setting, tuning):
            highest = Score(sigmas, Reason.SHORTFALL.value, 0)
    return highest


def blatant_line(k: float, side: int, outlook: Outlook, state: State, setting: Setting, tuning: Tuning) -> float:
    """The value beyond which `blatant_score` is more than k. Infinite if there is none."""
    if side == UP:
        room = room_under_ceiling(outlook.expected, state.calm[0], setting, tuning)
        return outlook.expected + room * max(k / K, 1)
    line = -math.inf
    usual = usual_edge(outlook, DOWN)
    for depth in range(DEPTHS):
        if next_score(depth, usual, state.lulls, setting, tuning) > k:
            line = max(line, lull_line(depth, usual, state.lulls, setting, tuning))
    return line
