"""Forecasts far ahead, and how far off they are likely to be.

A classic model's intervals are the textbook's. A default model is tried out on its own training span: it forecasts
from many earlier points, and those errors give the interval for each distance ahead.
"""

from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.detection.detector import Detector
from hwdetect.detection.stages.band import hours_of
from hwdetect.models.error_scale import ErrorScale, fit_error_scale
from hwdetect.models.fitting import forecaster
from hwdetect.models.model import Model
from hwdetect.series.series import Series

_ORIGINS = 31  # a prime, so that they fall at all times of day
_LONGEST_TRIAL = 10_080  # points: a week of minutes
_LEAST_POINTS = 100  # to try forecasts out on
_LEAST_ERRORS = 30  # to take a quantile of
_STAGE = 3  # each range of distances is this many times as long as the last
_WORTH_FADING = 0.98  # of the error without it


class Ahead(NamedTuple):
    """Expected values, and how far on either side of each its interval reaches."""

    expected: Array
    reach: Array


class Paths(NamedTuple):
    """Two forecasts from one origin, on the model's scale; or from several, a row each."""

    from_level: Array
    from_usual: Array

    def blend(self, half_life: float) -> Array:
        """The forecast whose distance from the usual level halves in this many points."""
        kept = 0.5 ** (np.arange(self.from_level.shape[-1]) / half_life)
        return self.from_usual + kept * (self.from_level - self.from_usual)


def look_ahead(model: Model, training: Series, horizon: int, method: str = "recurrent", level: float = 95) -> Ahead:
    """The points after the training series, with intervals that should hold `level` percent of them."""
    observed = training.usable_if_complete
    with np.errstate(all="ignore"):
        if model.classic or model.kind == "ssa" or np.isfinite(observed).sum() < _LEAST_POINTS:
            return _by_formula(model, training, observed, horizon, method, level)
        return _by_trial(model, training, observed, horizon, level)


def _error_scale(model: Model, training: Series, observed: Array, one_step: Array) -> ErrorScale:
    hours, count = hours_of(model, training.first, len(training))
    offset = max(model.unit, abs(model.mean) / 100, 1e-300)
    return fit_error_scale(observed - one_step, one_step, hours, count, offset)


def _by_formula(model: Model, training: Series, observed: Array, horizon: int, method: str, level: float) -> Ahead:
    running = forecaster(model)
    one_step = model.values(running.advance(training))
    end = training.first + len(training)
    means, weights = running.ahead(end, horizon, method)
    expected = model.values(means)
    # The last term is the doubt about the level itself, which was learned from only so many points.
    variances = np.cumsum(weights**2) + np.arange(horizon) / model.facts["points"]
    error = max(model.error_sigma, 1e-9) * np.sqrt(variances)
    if not model.classic and np.isfinite(one_step).any():
        scale = _error_scale(model, training, observed, one_step)
        typical = np.sqrt(np.nanmean(scale.at(one_step, hours_of(model, training.first, len(training))[0]) ** 2))
        error *= scale.at(expected, hours_of(model, end, horizon)[0]) / typical
    return Ahead(expected, NormalDist().inv_cdf(0.5 + level / 200) * error)


def _paths(detector: Detector, first: int, horizon: int) -> Paths:
    return Paths(*(smoother.forecasts(first, horizon) for smoother in detector.smoothers()))


def _stages(length: int) -> list[slice]:
    """The distances from 2 points up to `length`, in ranges that grow."""
    edges = [1]
    while edges[-1] < length:
        edges.append(edges[-1] * _STAGE + 1)
    return [slice(first, min(last, length)) for first, last in pairwise(edges)]


def _best_half_life(paths: Paths, outcomes: Array) -> float:
    """How soon a level that has wandered off came back, by the forecasts' errors. Infinite if it did not."""

    def error(half_life: float) -> float:
        return float(np.nansum(np.abs(outcomes - paths.blend(half_life))))

    best = min(2.0 ** np.arange(np.log2(outcomes.shape[1]) + 2), key=error)
    return float(best) if error(best) < _WORTH_FADING * error(np.inf) else np.inf


def _reach_by_distance(one_step: Array, further: Array, horizon: int, level: float) -> Array:
    """The quantile of the errors' sizes at each distance. It never falls as the distance grows."""
    distances = [1.0]
    quantiles = [np.nanquantile(one_step, level / 100)]
    for stage in _stages(further.shape[1]):
        sizes = further[:, stage][np.isfinite(further[:, stage])]
        if len(sizes) >= _LEAST_ERRORS:
            distances.append(np.sqrt((stage.start + 1) * stage.stop))
            quantiles.append(np.quantile(sizes, level / 100))
    return np.interp(np.log(np.arange(1, horizon + 1)), np.log(distances), np.maximum.accumulate(quantiles))


def _by_trial(model: Model, training: Series, observed: Array, horizon: int, level: float) -> Ahead:
    count = len(training)
    # How far the trials look does not depend on the horizon, so a point's forecast is the same in every table.
    tried = min(count // 2, _LONGEST_TRIAL)
    origins = np.linspace(max(count // 4, count - 4 * tried), count, _ORIGINS, endpoint=False).astype(int)
    detector = Detector(model)
    steps = []
    trials = []
    for start, origin in zip([0, *origins], [*origins, count], strict=True):
        steps.append(detector.advance(training.cut(start, origin)).expected)
        trials.append(_paths(detector, training.first + origin, tried))
    one_step = model.values(np.concatenate(steps))
    paths = Paths(*np.array(trials[:-1]).swapaxes(0, 1))
    places = origins[:, None] + np.arange(tried)
    outcomes = np.r_[observed, np.full(tried, np.nan)][places]
    half_life = _best_half_life(paths, model.transform.forward(outcomes))

    scale = _error_scale(model, training, observed, one_step)
    hours = hours_of(model, training.first, count + max(tried, horizon))[0]
    forecasts = model.values(paths.blend(half_life))
    reach = _reach_by_distance(
        np.abs(observed - one_step) / scale.at(one_step, hours[:count]),
        np.abs(outcomes - forecasts) / scale.at(forecasts, hours[places]),
        horizon,
        level,
    )
    expected = model.values(_paths(detector, training.first + count, horizon).blend(half_life))
    doubt = np.sqrt(1 + np.arange(horizon) / count)  # the further ahead, the less the past says
    return Ahead(expected, np.maximum(reach * scale.at(expected, hours[count : count + horizon]), 1e-9) * doubt)
