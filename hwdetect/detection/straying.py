"""A monitor's own check: has its model been far from the series for a day, with nothing alerting?"""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.models.model import Model
from hwdetect.models.straying import far_sides, points_to_stray, run_lengths
from hwdetect.series.series import Series


class Stray(NamedTuple):
    """The last point of such a day, or of a longer time."""

    end: int  # of its interval
    points: int  # that were far in a row
    observed: float
    expected: float


class Straying(NamedTuple):
    """How a model has kept up so far."""

    points: int = 0  # the latest in a row that were far on one side and did not alert; negative if below
    latest: Stray | None = None

    def after(self, model: Model, series: Series, expected: Array, alerts: Array) -> "Straying":
        """The same after some more points. `expected` is on the series' own scale."""
        sides = far_sides(model, series.usable, expected)
        if not (self.points or sides.any()):
            return self
        known = np.flatnonzero(~np.isnan(series.usable - expected))
        if not len(known):
            return self
        runs = run_lengths((sides * ~alerts)[known], self.points)
        latest = self.latest
        for place in np.flatnonzero(np.abs(runs) >= points_to_stray(model))[-1:]:
            point = known[place]
            end = int(series.edges[point + 1])
            latest = Stray(end, int(abs(runs[place])), float(series.values[point]), float(expected[point]))
        return Straying(int(runs[-1]), latest)
