"""Singular spectrum analysis as a forecaster."""

import math

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY
from hwdetect.compiled import Kernel
from hwdetect.errors import HwdetectError
from hwdetect.models.model import Model
from hwdetect.models.outliers import one_offs
from hwdetect.models.periodicity import find_season
from hwdetect.models.profile import profile
from hwdetect.models.recurrence import CLIP, GROSS, Rules, clipped
from hwdetect.models.smoothing import rules_of, typical_step
from hwdetect.models.ssa_decomposition import average_diagonals, correlate, decompose, reconstruct, recurrence
from hwdetect.options.fit import FitOptions
from hwdetect.series.series import Series

LONGEST_WINDOW = 4096
ANALYSED_POINTS = 40_000
_OFFSET_RATE = 0.05  # a robust model follows a new level, which its eigenvectors may not hold
_SPIKE = 10  # typical steps from the local median
LEEWAY = 10  # ranges of the training values: past this, a recurrence has run away
SEEN, OFFSET, SCALE = range(3)


def next_of_recurrence(history: Array, first: int, weights: Array, less: float, bound: float) -> float:
    """The value that follows the window of `history` from `first` on, with `less` taken off each. NaN if one is."""
    guess = 0.0
    for lag in range(len(weights)):
        guess += weights[lag] * (history[first + lag] - less)
    return guess if math.isnan(guess) else min(max(guess, -bound), bound)


@Kernel
def follow_ssa(history: Array, weights: Array, state: Array, rules: Rules, bound: float, expected: Array) -> int:
    """Expect each value from those before it. `history` opens with the window's, and is cleaned in place."""
    for time in range(len(expected)):
        at = time + len(weights)
        guess = next_of_recurrence(history, time, weights, 0.0, bound)
        started = state[SEEN] >= len(weights)
        expected[time] = guess + state[OFFSET] if started else math.nan
        state[SEEN] += 1
        if math.isnan(history[at]):
            history[at] = guess if started else 0.0
        elif started and rules.robust:
            error = history[at] - expected[time]
            limit = CLIP * max(state[SCALE], rules.floor)
            lesson, state[SCALE] = clipped(error, state[SCALE], rules)
            history[at] = guess if abs(error) > GROSS * limit else history[at] - state[OFFSET]  # lest it echo
            if lesson != error:
                state[OFFSET] += _OFFSET_RATE * math.copysign(limit, error)
    return len(expected)


def continued(tail: Array, weights: Array, horizon: int, bound: float) -> Array:
    """The recurrence run on from the last values of a series."""
    forecasts = np.empty(horizon)
    state = np.array([len(weights), 0.0, 0.0])
    history = np.r_[tail[-len(weights) :], np.full(horizon, np.nan)]
    follow_ssa(history, weights, state, Rules(multiplicative=0, robust=0, floor=0.0), bound, forecasts)
    return forecasts


def vector_forecast(last_window: Array, basis: Array, horizon: int, bound: float) -> Array:
    """Carry the last lagged vector on within the eigenvectors' space, and average the diagonals."""
    shift = np.linalg.pinv(basis[:-1]) @ basis[1:]
    coordinates = np.empty((horizon + len(basis), basis.shape[1]))
    coordinates[0] = last_window @ basis
    limit = bound * len(basis)
    for step in range(1, len(coordinates)):
        coordinates[step] = (shift @ coordinates[step - 1]).clip(-limit, limit)
    return average_diagonals(basis, coordinates[1:])[len(basis) - 1 :][:horizon].clip(-bound, bound)


def filled(values: Array, phases: Array, period: int, robust: bool) -> Array:
    """A series without gaps: its season's shape on a line between their ends. If robust, without spikes too."""
    shape = profile(values, phases, period)[phases]
    rest = values - shape
    known = np.flatnonzero(np.isfinite(values))
    if robust and (reach := _SPIKE * typical_step(rest)):
        local = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(rest[known], 12, "edge"), 25), axis=1)
        rest[known] = rest[known].clip(local - reach, local + reach)
    return shape + np.interp(np.arange(len(values)), known, rest[known])


def analysed(model: Model, series: Series) -> Array:
    """The values that are decomposed: the latest of the training span, on the model's scale."""
    values = model.scaled(series)
    if not np.isfinite(values).any():
        values = model.transform.forward(series.usable)
    period = model.periods[0] if len(series) >= 2 * model.periods[0] else 1
    if not model.classic:
        values = np.where(one_offs(values, period, period), np.nan, values)
    return filled(values, series.phases(period, model.clock), period, not model.classic)[-ANALYSED_POINTS:]


def _best_window(values: Array, model: Model) -> tuple[int, int]:
    """The window that best forecasts the end of the training span from the rest, and how many were tried."""
    season = model.periods[0]
    held = min(max(len(values) // 8, 1), max(7 * season, 50))
    past = values[:-held]
    most = min((len(values) - held - 1) // 2, LONGEST_WINDOW)
    counts = (1, 2, 7, 14) if season > 2 and model.axis.interval <= DAY else (1, 2)
    multiples = {season * count for count in counts}
    windows = sorted({w for w in multiples | {most // 2, most} if 2 < w <= most}, reverse=True) or [3]

    def error(window: int) -> float:
        basis = decompose(past - past.mean(), window, season).basis
        fitted = reconstruct(past - past.mean(), basis)
        forecast = continued(fitted, recurrence(basis), held, LEEWAY * float(np.ptp(values)))
        return float(np.abs(values[-held:] - past.mean() - forecast).mean())

    return min(windows, key=error), len(windows)


def fit_ssa(model: Model, series: Series, options: FitOptions) -> None:
    """Give the model its eigenvectors, and the end of its reconstruction to forecast from."""
    values = analysed(model, series)
    if options.ssa_window and 2 * options.ssa_window >= len(values):
        raise HwdetectError(f"--ssa-window must be under half of the {len(values):,} points of {model.service}.")
    window, tried = (options.ssa_window, 1) if options.ssa_window else _best_window(values, model)
    centre = float(values.mean())
    season = model.periods[0]
    centred = values - centre
    basis, groups = decompose(centred, window, season if season > 1 else math.ceil(find_season(values) or 1))
    model.arrays = {"basis": basis, "last": centred[-window:], "tail": reconstruct(centred, basis)[-window:]}
    model.parameters = {"centre": centre, "bound": LEEWAY * float(np.ptp(values)), "scale": typical_step(values)}
    model.facts |= {"evaluations": tried, "window": window, "groups": groups}


def components(model: Model, series: Series) -> list[Array]:
    """Each group's component of the end of the training span, on the model's scale. The noise is what is left."""
    values = analysed(model, series) - model.parameters["centre"]
    basis = model.arrays["basis"]
    factors = correlate(values, basis)
    found = [average_diagonals(basis[:, g["columns"]], factors[:, g["columns"]]) for g in model.facts["groups"][:-1]]
    return [*found, values - sum(found)]


class SsaForecaster:
    """The recurrence, applied to the values before each point."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._weights = recurrence(model.arrays["basis"])
        self._centre = model.parameters["centre"]
        self._bound = float(model.parameters["bound"])
        self._window = np.zeros(len(self._weights))
        self._state = np.array([0.0, 0.0, model.parameters["scale"]])

    def advance(self, series: Series) -> Array:
        model = self._model
        expected = np.empty(len(series))
        history = np.r_[self._window, model.scaled(series) - self._centre]
        follow_ssa(history, self._weights, self._state, rules_of(model), self._bound, expected)
        self._window[:] = history[-len(self._weights) :]
        return expected + self._centre

    def arrays(self) -> dict[str, Array]:
        return {"model": self._state, "window": self._window}

    def ahead(self, first: int, horizon: int, method: str) -> tuple[Array, Array]:
        """Forecasts from the end of the training span, by the `recurrent` or the `vector` method."""
        arrays = self._model.arrays
        impulse = np.r_[np.zeros(len(self._weights)), 1]
        if method == "vector":
            means = vector_forecast(arrays["last"], arrays["basis"], horizon, self._bound)
        else:
            means = continued(arrays["tail"], self._weights, horizon, self._bound)
        return means + self._centre, np.r_[1, continued(impulse, self._weights, horizon - 1, 1e6)]
