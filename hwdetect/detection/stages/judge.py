"""Judge: a point's score in sigmas, and the line at which a point would score k. It has no state of its own."""

import math
from typing import NamedTuple

from hwdetect.detection.stages.band import Band
from hwdetect.detection.stages.calibrate import Calibration, has_record
from hwdetect.detection.stages.depart import (
    CALIBRATED_VIEWS,
    Departures,
    Recent,
    View,
    chance_loss,
    needed_for_run,
    value_at_distance,
    value_for_shortfall,
    value_for_smoothed,
)
from hwdetect.detection.stages.levels import Outlook, normal_edge, usual_edge
from hwdetect.detection.stages.sides import DOWN, sign_of
from hwdetect.detection.tuning import K, Setting, Tuning

RECORD_SCORE = 1.25 * K  # the most that a record scores


class Bar(NamedTuple):
    """What one view is held against. Its threshold is mean + k·sigma."""

    mean: float
    sigma: float


class Score(NamedTuple):
    """Sigmas beyond the mean peak."""

    highest: float
    highest_view: int
    calibrated: float  # the highest without the record


def bar_of(view: int, side: int, floor: float, calibration: Calibration) -> Bar:
    """The bar of a calibrated view."""
    norm = calibration.norms[side, view]
    return Bar(norm.mean, max(norm.sigma, floor) * calibration.blocks[side].caution)


def shortfall_bar(band: Band, calibration: Calibration) -> Bar:
    """Most series have too few trickles to measure a σ by, so it is at least that of one point."""
    floor = max(band.floor, calibration.norms[DOWN, View.POINT.value].sigma)
    return bar_of(View.SHORTFALL.value, DOWN, floor, calibration)


def is_beyond(size: float, view: int, side: int, band: Band, calibration: Calibration) -> bool:
    """Whether a departure is beyond a view's default threshold."""
    bar = bar_of(view, side, band.floor, calibration)
    return size > bar.mean + K * bar.sigma


def record_bar(side: int, band: Band, calibration: Calibration, tuning: Tuning) -> Bar:
    """The record as a bar: equalling it scores half the default k, and beating it by the margin scores all of it."""
    block = calibration.blocks[side]
    margin = tuning.record_margin * block.caution * band.daily / band.noise
    return Bar(block.record - margin, 2 * margin / K)


def score_of(departures: Departures, side: int, band: Band, calibration: Calibration, tuning: Tuning) -> Score:
    """The highest score among the views. A loss that chance explains alerts only if it goes on."""
    ceiling = K * departures.rarity if departures.rarity < 1 else math.inf
    calibrated = -K
    highest_view = View.POINT.value
    for view in range(CALIBRATED_VIEWS):
        if view != View.SHORTFALL:
            bar = bar_of(view, side, band.floor, calibration)
        elif departures.shortfall > 0:
            bar = shortfall_bar(band, calibration)
        else:
            continue
        score = min((departures[view] - bar.mean) / bar.sigma, ceiling)
        if score > calibrated:
            calibrated = score
            highest_view = view
    if departures.record <= 0 or not has_record(side, calibration):
        return Score(calibrated, highest_view, calibrated)
    # A record can add an alert, but how large that is, is for the calibrated views to say.
    bar = record_bar(side, band, calibration, tuning)
    by_record = min((departures.record - bar.mean) / bar.sigma, RECORD_SCORE, ceiling)
    if calibrated < by_record and calibrated <= K:
        highest_view = View.RECORD.value
    return Score(max(calibrated, by_record), highest_view, calibrated)


def line_of(
    k: float,
    side: int,
    outlook: Outlook,
    band: Band,
    recent: Recent,
    calibration: Calibration,
    setting: Setting,
    tuning: Tuning,
) -> float:
    """The value beyond which some view would score more than k."""
    sign = sign_of(side)
    point = bar_of(View.POINT.value, side, band.floor, calibration)
    run = bar_of(View.RUN.value, side, band.floor, calibration)
    drift = bar_of(View.DRIFT.value, side, band.floor, calibration)
    from_normal = min(point.mean + k * point.sigma, needed_for_run(run.mean + k * run.sigma, recent.last[side].point))
    from_usual = needed_for_run(drift.mean + k * drift.sigma, recent.last[side].from_usual)
    nearest = min(
        sign * value_at_distance(from_normal, normal_edge(outlook, side), side, band, setting),
        sign * value_at_distance(from_usual, usual_edge(outlook, side), side, band, setting),
    )
    if k < RECORD_SCORE and not outlook.away and has_record(side, calibration):
        record = record_bar(side, band, calibration, tuning)
        size = max(record.mean + k * record.sigma, 0.0)
        nearest = min(nearest, sign * value_for_smoothed(size, side, outlook, band, recent, tuning))
    if side == DOWN and setting.root:
        shortfall = shortfall_bar(band, calibration)
        nearest = min(
            nearest, sign * value_for_shortfall(shortfall.mean + k * shortfall.sigma, outlook, band, recent, setting)
        )
        nearest = max(nearest, chance_loss(recent, setting) * min(k / K, 1) - outlook.expected)
    return sign * nearest
