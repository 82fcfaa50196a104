"""Noticing that a model has been far from its series for a long time. This leans on no rule of the detector's."""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY
from hwdetect.compiled import Kernel
from hwdetect.models.model import Model
from hwdetect.series.series import HANDFUL, Series

_FAR = 2  # times the forecast, or half of it
_LEAST_POINTS = 12
_RUN, _LAST_PLACE, _LAST_RUN = range(3)  # what the kernel counts


class Stray(NamedTuple):
    """The last point of a day, or of a longer time, in which the forecasts were far off and nothing alerted."""

    end: int  # of its interval
    points: int  # that were far in a row
    observed: float
    expected: float


@Kernel
def _count_runs(observed: Array, expected: Array, alerts: Array, handful: float, day: int, counts: Array) -> int:
    """Count the points that are far on one side in a row, gaps aside. `alerts` may be empty if there are none.

    The side matters: a forecast between the two states of an on-and-off series is far from both, and yet right.
    """
    run = counts[_RUN]
    for place in range(len(observed)):
        error = observed[place] - expected[place]
        if math.isnan(error):
            continue
        reach = max((_FAR - 1) * min(abs(observed[place]), abs(expected[place])), handful)
        if abs(error) <= reach or (len(alerts) > 0 and alerts[place]):
            run = 0
        else:
            run = max(run, 0) + 1 if error > 0 else min(run, 0) - 1
        if abs(run) >= day:
            counts[_LAST_PLACE] = place
            counts[_LAST_RUN] = abs(run)
    counts[_RUN] = run
    return len(observed)


NO_ALERTS = np.zeros(0, bool)


class Straying(NamedTuple):
    """How a model has kept up so far."""

    points: int = 0  # the latest in a row that were far on one side and did not alert; negative if below
    latest: Stray | None = None

    def after(self, model: Model, series: Series, expected: Array, alerts: Array = NO_ALERTS) -> "Straying":
        """The same after some more points. `expected` is on the series' own scale."""
        typical = model.facts.get("typical", abs(model.mean))  # older models have none
        handful = float(HANDFUL * model.unit or typical / HANDFUL)  # a series that is no count has no unit
        day = max(DAY // model.axis.interval, _LEAST_POINTS)
        counts = np.array([self.points, 0, 0], np.int64)
        _count_runs(series.usable, expected, alerts, handful, day, counts)
        run, place, points = counts.tolist()
        if not points:
            return Straying(run, self.latest)
        end = int(series.edges[place + 1])
        return Straying(run, Stray(end, points, float(series.values[place]), float(expected[place])))
