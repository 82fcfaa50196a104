"""The papers' judgement: Brutlag's deviations for each slot, and mean + kσ of all earlier departures."""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.compiled import Kernel
from hwdetect.models.model import Model, Steps
from hwdetect.models.recurrence import SEASONS
from hwdetect.models.smoothing import season_rows
from hwdetect.series.series import Series

_UNSEASONAL_RATE = 0.1  # Brutlag's gamma, for a model that has none
_LEAST_DEPARTURES = 2
_ROUNDING = 1e-9  # of a value: an error this small is the arithmetic's


class Measures(NamedTuple):
    """For each point, as things stood before it. NaN where they were still being learned."""

    daily: Array  # the deviations, on the model's scale
    weekly: Array
    score: Array  # how many sigmas beyond the mean its departure lies
    holding: Array  # whether it goes on with an outage that is already an alert
    waited: Array  # for how many points an outage had gone on before it


def blank_measures(count: int) -> Measures:
    """Room for a kernel's results."""
    return Measures(
        np.full(count, np.nan),
        np.full(count, np.nan),
        np.full(count, np.nan),
        np.zeros(count, bool),
        np.zeros(count, np.int64),
    )


@Kernel
def measure_classic(
    errors: Array, rows: Array, rates: Array, deviations: Array, moments: Array, started: int, out: Measures
) -> int:
    """A slot's deviation starts as its first absolute error. `moments` is Welford's count, mean and sum."""
    for time in range(len(errors)):
        size = abs(errors[time])
        out.daily[time], out.weekly[time] = deviations[rows[0, time]], deviations[rows[1, time]]
        if not math.isfinite(size) or time < started:
            continue
        for season in range(2):
            old = deviations[rows[season, time]]
            deviations[rows[season, time]] = size if math.isnan(old) else old + rates[season] * (size - old)
        beyond = size - moments[1]
        if moments[0] >= _LEAST_DEPARTURES:
            out.score[time] = beyond / max(math.sqrt(moments[2] / (moments[0] - 1)), _ROUNDING * size, 1e-300)
        moments[0] += 1
        moments[1] += beyond / moments[0]
        moments[2] += beyond * (size - moments[1])
    return len(errors)


class ClassicJudge:
    """No pooling, no clipping and no floor."""

    default_k = 3.0

    def __init__(self, model: Model) -> None:
        self._model, self._moments = model, np.zeros(3)
        self._deviations = np.full(SEASONS + sum(model.periods), np.nan)
        gamma = model.parameters.get("gamma", _UNSEASONAL_RATE)
        self._rates = np.array([gamma, model.parameters.get("delta", gamma)])

    def advance(self, series: Series, values: Array, steps: Steps) -> Measures:
        """Measure each point, then learn from it."""
        model, out = self._model, blank_measures(len(series))
        errors = values - steps.expected
        errors[np.abs(errors) <= _ROUNDING * np.abs(values)] = 0
        # HWT2's seasons start at zero, so its deviations start after the first week.
        started = model.first + model.periods[1] - series.first if model.kind == "hwt2" else 0
        rows = np.stack(season_rows(model, series.first, len(series)))
        measure_classic(errors, rows, self._rates, self._deviations, self._moments, started, out)
        return out if model.kind == "hwt2" else out._replace(weekly=out.daily)
