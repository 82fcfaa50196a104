"""Judge: a point's score in sigmas, and the line at which a point would score k. It changes no state."""

from typing import NamedTuple

from hwdetect.detection.measures import Reason
from hwdetect.detection.stages.band import Band
from hwdetect.detection.stages.departures import (
    CALIBRATED_VIEWS,
    Departures,
    needed_for_run,
    normal_border,
    usual_border,
    value_at_distance,
)
from hwdetect.detection.stages.levels import CURRENT, Outlook
from hwdetect.detection.stages.record import has_record, needed_for_smoothed, range_of, smoothed_with
from hwdetect.detection.stages.sides import sign_of
from hwdetect.detection.stages.state import StageState
from hwdetect.detection.tuning import K, Traits, Tuning

RECORD_SCORE = 1.25 * K  # the most that a record scores


class Bar(NamedTuple):
    """What one view is held against. Its threshold is mean + k·sigma."""

    mean: float
    sigma: float


class Score(NamedTuple):
    """Sigmas beyond the mean peak."""

    sigmas: float
    reason: int  # the view that gave it


def threshold(bar: Bar, k: float) -> float:
    """The departure that scores k."""
    return bar.mean + k * bar.sigma


def bar_of(view: int, side: int, band: Band, state: StageState) -> Bar:
    """The bar of a calibrated view."""
    norm = state.calibration.norms[side, view]
    return Bar(norm.mean, max(norm.sigma, band.floor) * state.calibration.blocks[side].caution)


def _least_drift(band: Band, state: StageState, tuning: Tuning) -> float:
    return tuning.least_drift * abs(state.levels[CURRENT].usual) / band.noise


def _record_bar(side: int, band: Band, state: StageState, tuning: Tuning) -> Bar:
    """The record as a bar: equalling it scores half the default k, and beating it by the margin scores all of it."""
    margin = max(tuning.record_margin * (band.daily + band.floor), tuning.record_share * range_of(state.records))
    margin *= state.calibration.blocks[side].caution
    return Bar(state.records[side].standing - margin, 2 * margin / K)


def _calibrated_score(departures: Departures, side: int, band: Band, state: StageState, tuning: Tuning) -> Score:
    highest = Score(-K, Reason.POINT.value)
    for view in range(CALIBRATED_VIEWS):
        if view == Reason.DRIFT and departures.drift <= _least_drift(band, state, tuning):
            continue
        bar = bar_of(view, side, band, state)
        sigmas = (departures[view] - bar.mean) / bar.sigma
        if sigmas > highest.sigmas:
            highest = Score(sigmas, view)
    return highest


def score_of(
    value: float,
    departures: Departures,
    side: int,
    outlook: Outlook,
    band: Band,
    state: StageState,
    traits: Traits,
    tuning: Tuning,
) -> Score:
    """The highest score among the views that count only outside the band.

    A record can add an alert, but where a calibrated view alerts too, that one is the reason.
    """
    score = _calibrated_score(departures, side, band, state, tuning)
    if departures.point > 0 and has_record(outlook.usual, side, state.records, traits):
        bar = _record_bar(side, band, state, tuning)
        by_record = min((smoothed_with(value, side, state.records, tuning) - bar.mean) / bar.sigma, RECORD_SCORE)
        if by_record > score.sigmas:
            return Score(by_record, score.reason if score.sigmas > K else Reason.RECORD.value)
    return score


def line_of(
    k: float, side: int, outlook: Outlook, band: Band, state: StageState, traits: Traits, tuning: Tuning
) -> float:
    """The value beyond which `score_of` is more than k."""
    sign = sign_of(side)
    last = state.last[side]
    point = threshold(bar_of(Reason.POINT.value, side, band, state), k)
    run = needed_for_run(threshold(bar_of(Reason.RUN.value, side, band, state), k), last.from_normal)
    drift = max(threshold(bar_of(Reason.DRIFT.value, side, band, state), k), _least_drift(band, state, tuning))
    drift = needed_for_run(drift, last.from_usual)
    border = normal_border(outlook, side)
    nearest = min(
        sign * value_at_distance(min(point, run), border, side, band, traits),
        sign * value_at_distance(drift, usual_border(outlook, side), side, band, traits),
    )
    if k < RECORD_SCORE and has_record(outlook.usual, side, state.records, traits):
        smoothed = threshold(_record_bar(side, band, state, tuning), k)
        nearest = min(nearest, max(needed_for_smoothed(smoothed, state.records[side], tuning), sign * border))
    return sign * nearest
