"""The papers' judgement: Brutlag's deviations for each slot, and mean + kσ of all earlier departures."""

import math

import numpy as np

from hwdetect.arrays import Array
from hwdetect.compiled import Kernel
from hwdetect.detection.measures import Measures, blank_measures
from hwdetect.models.fitting import forecaster
from hwdetect.models.model import Model
from hwdetect.models.recurrence import SEASONS
from hwdetect.models.smoothing import season_rows
from hwdetect.series.series import Series

_UNSEASONAL_RATE = 0.1  # Brutlag's gamma, for a model that has none
_LEAST_DEPARTURES = 2
_ROUNDING = 1e-9  # of a value: an error this small is the arithmetic's


@Kernel
def measure_classic(
    errors: Array, rows: Array, rates: Array, deviations: Array, moments: Array, started: int, k: float, out: Measures
) -> int:
    """A slot's deviation starts as its first absolute error. `moments` is Welford's count, mean and sum."""
    for time in range(len(errors)):
        size = abs(errors[time])
        out.daily[time], out.weekly[time] = deviations[rows[0, time]], deviations[rows[1, time]]
        sigma = math.sqrt(moments[2] / (moments[0] - 1))
        if moments[0] >= _LEAST_DEPARTURES:
            out.lower_line[time] = out.expected[time] - (moments[1] + k * sigma)
            out.upper_line[time] = out.expected[time] + (moments[1] + k * sigma)
        if not math.isfinite(size) or time < started:
            continue
        for season in range(2):
            old = deviations[rows[season, time]]
            deviations[rows[season, time]] = size if math.isnan(old) else old + rates[season] * (size - old)
        beyond = size - moments[1]
        if moments[0] >= _LEAST_DEPARTURES:
            out.score[time] = beyond / max(sigma, _ROUNDING * size, 1e-300)
        moments[0] += 1
        moments[1] += beyond / moments[0]
        moments[2] += beyond * (size - moments[1])
    return len(errors)


class ClassicDetector:
    """No pooling, no clipping and no floor."""

    default_k = 3.0

    def __init__(self, model: Model) -> None:
        self._model = model
        self._forecaster = forecaster(model)
        self._moments = np.zeros(3)
        self._deviations = np.full(SEASONS + sum(model.periods), np.nan)
        gamma = model.parameters.get("gamma", _UNSEASONAL_RATE)
        self._rates = np.array([gamma, model.parameters.get("delta", gamma)])

    def advance(self, series: Series, k: float) -> Measures:
        """Measure each point, then learn from it."""
        model = self._model
        out = blank_measures(len(series))
        out.expected[:] = self._forecaster.advance(series)
        values = model.transform.forward(series.usable)
        errors = values - out.expected
        errors[np.abs(errors) <= _ROUNDING * np.abs(values)] = 0
        # HWT2's seasons start at zero, so its deviations start after the first week.
        started = model.first + model.periods[1] - series.first if model.kind == "hwt2" else 0
        rows = np.stack(season_rows(model, series.first, len(series)))
        measure_classic(errors, rows, self._rates, self._deviations, self._moments, started, float(k), out)
        return out if model.kind == "hwt2" else out._replace(weekly=out.daily)

    def arrays(self) -> dict[str, Array]:
        """The state, by name. Writing to these arrays changes it."""
        return self._forecaster.arrays() | {"deviations": self._deviations, "moments": self._moments}
