"""The points of a series that are out of bounds."""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.clock import Span
from hwdetect.detection.verdicts import BANDS, Verdicts
from hwdetect.series.series import Key


class Mark(NamedTuple):
    """An alert on one point, or (with `alert` false) a point that keeps an incident open."""

    service: str
    metric: str
    interval: int
    pause: int  # the seconds of calm that an incident on this series outlives
    unit: float  # the least step of the series; 0 if it is continuous
    nonnegative: bool
    time: int
    end: int
    since: int  # when the departure behind the alert began
    side: int
    alert: bool
    new_level: bool
    reason: int
    score: float
    observed: float
    expected: float
    bound: float
    band: str
    line: float = math.nan  # beyond which it would have alerted alone, where that was worked out

    @property
    def key(self) -> Key:
        """Its series."""
        return self.service, self.metric

    @property
    def span(self) -> Span:
        """Its interval."""
        return Span(self.time, self.end)

    @property
    def excess(self) -> float:
        """How much more than expected came in a rise, or how much less in a drop."""
        return max(self.side * (self.observed - self.expected), 0.0)


def marks_of(verdicts: Verdicts) -> list[Mark]:
    """The marks of one series."""
    at = np.flatnonzero(verdicts.alert | verdicts.holding)
    if not len(at):
        return []
    series = verdicts.series
    alert = verdicts.alert[at] != 0
    side = np.where(alert, verdicts.alert[at], verdicts.holding[at])
    model = verdicts.model
    shared = series.service, series.metric, series.axis.interval, verdicts.pause, model.unit, model.nonnegative
    columns = (
        series.edges[at],
        series.edges[at + 1],
        np.where(alert, verdicts.since[at], series.edges[at]),
        side,
        alert,
        verdicts.new_level[at],
        verdicts.reason[at],
        verdicts.score[at],
        series.values[at],
        verdicts.expected[at],
        np.where(side > 0, verdicts.upper[at], verdicts.lower[at]),
        np.array(BANDS)[verdicts.band[at]],
        np.where(side > 0, verdicts.alert_upper[at], verdicts.alert_lower[at]),
    )
    return [Mark(*shared, *row) for row in zip(*(column.tolist() for column in columns), strict=True)]
