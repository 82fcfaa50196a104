"""The papers' judgement: Brutlag's deviations for each phase, and mean + kσ of all earlier departures."""

import math
from collections.abc import Mapping

import numpy as np

from hwdetect.arrays import Array
from hwdetect.compiled import Bundle, Kernel
from hwdetect.detection.measures import ROUNDING, Measures, blank_measures
from hwdetect.models.fitting import forecaster
from hwdetect.models.model import Model
from hwdetect.models.recurrence import SEASONS
from hwdetect.models.smoothing import season_rows
from hwdetect.series.series import Series

_UNSEASONAL_RATE = 0.1  # Brutlag's gamma, for a model that has none
_LEAST_DEPARTURES = 2
_DAILY = 0
_WEEKLY = 1
# Welford's running moments of the departures: `squares` is the sum of their squared distances from the mean.
_MOMENTS = np.dtype([("points", "f8"), ("mean", "f8"), ("squares", "f8")])


@Kernel
def measure_classic(
    errors: Array, rows: Array, rates: Array, deviations: Array, totals: Array, started: int, k: float, out: Measures
) -> int:
    """A phase's deviation starts as its first absolute error."""
    moments = totals[0]
    for time in range(len(errors)):
        size = abs(errors[time])
        out.daily[time] = deviations[rows[_DAILY, time]]
        out.weekly[time] = deviations[rows[_WEEKLY, time]]
        sigma = math.sqrt(moments.squares / (moments.points - 1))
        if moments.points >= _LEAST_DEPARTURES:
            out.lower_line[time] = out.expected[time] - (moments.mean + k * sigma)
            out.upper_line[time] = out.expected[time] + (moments.mean + k * sigma)
        if not math.isfinite(size) or time < started:
            continue
        for season in (_DAILY, _WEEKLY):
            old = deviations[rows[season, time]]
            deviations[rows[season, time]] = size if math.isnan(old) else old + rates[season] * (size - old)
        beyond = size - moments.mean
        if moments.points >= _LEAST_DEPARTURES:
            out.score[time] = beyond / max(sigma, ROUNDING * size, 1e-300)
        moments.points += 1
        moments.mean += beyond / moments.points
        moments.squares += beyond * (size - moments.mean)
    return len(errors)


class ClassicDetector:
    """No pooling, no clipping and no floor."""

    default_k = 3.0

    def __init__(self, model: Model) -> None:
        self._model = model
        self._forecaster = forecaster(model)
        self._moments = np.zeros(1, _MOMENTS)
        self._deviations = np.full(SEASONS + sum(model.periods), np.nan)
        gamma = model.parameters.get("gamma", _UNSEASONAL_RATE)
        self._rates = np.array([gamma, model.parameters.get("delta", gamma)])

    def measure(self, series: Series, k: float) -> Bundle[Measures]:
        """Measure each point, then learn from it."""
        model = self._model
        measures = blank_measures(len(series))
        out = measures.arrays()
        out.expected[:] = self._forecaster.advance(series)
        values = model.transform.forward(series.usable)
        errors = values - out.expected
        errors[np.abs(errors) <= ROUNDING * np.abs(values)] = 0
        # HWT2's seasons start at zero, so its deviations start after the first week.
        started = model.first + model.periods[1] - series.first if model.kind == "hwt2" else 0
        rows = np.stack(season_rows(model, series.first, len(series)))
        measure_classic(errors, rows, self._rates, self._deviations, self._moments, started, float(k), out)
        if model.kind != "hwt2":
            out.weekly[:] = out.daily
        return measures

    def _arrays(self) -> dict[str, Array]:
        return self._forecaster.arrays() | {"deviations": self._deviations, "moments": self._moments}

    def saved(self) -> Mapping[str, bytes | memoryview]:
        return {name: array.tobytes() for name, array in self._arrays().items()}

    def restore(self, saved: Mapping[str, bytes | memoryview]) -> None:
        for name, array in self._arrays().items():
            array.view(np.uint8).data[:] = saved[name]

    def copy(self) -> "ClassicDetector":
        other = ClassicDetector(self._model)
        other.restore(self.saved())
        return other
