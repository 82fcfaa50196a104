"""The points of a series that are out of bounds."""

import math
from typing import NamedTuple

import numpy as np

from hwdetect.clock import Span
from hwdetect.counts.tables import is_network
from hwdetect.detection.verdicts import BANDS, Verdicts
from hwdetect.incidents.peaks import Peaks, Stretch
from hwdetect.incidents.talkers import Party
from hwdetect.series.series import HANDFUL, VOLUMES, Key


class Yardstick(NamedTuple):
    """What a mark's severity is measured against."""

    own: Peaks  # of its series
    whole: Peaks  # of the series that holds its traffic and more
    total: float  # what came in that, in the same interval
    muted: frozenset[Party] = frozenset()  # hosts whose traffic has been taken out of the mark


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
    yardstick: Yardstick | None = None  # until it is graded
    severity: int = 0  # a `Severity`
    impact: float | None = None
    exporter: str | None = None  # the address of the one whose silence it marks

    @property
    def key(self) -> Key:
        return self.service, self.metric

    @property
    def span(self) -> Span:
        return Span(self.time, self.end)

    @property
    def seconds(self) -> int:
        return self.end - self.time

    @property
    def is_page(self) -> bool:
        """Whether it was graded above minor."""
        return self.severity > 0

    @property
    def excess(self) -> float:
        """How much more than expected came in a rise, or how much less in a drop."""
        return max(self.side * (self.observed - self.expected), 0.0)

    @property
    def allowance(self) -> float:
        """How far from the forecast traffic may be without alerting."""
        return abs((self.bound if math.isnan(self.line) else self.line) - self.expected)

    @property
    def may_be_replies(self) -> bool:
        """A network's packets and bytes go by the way they travel, so their senders may be servers."""
        return is_network(self.service) and self.metric in VOLUMES

    @property
    def base(self) -> float:
        """What its excess is set against: the forecast, but no less than a handful of counts or the band's width."""
        least = HANDFUL * self.unit or abs(self.bound - self.expected)
        return max(abs(self.expected), least, 1e-300)

    @property
    def factor(self) -> float:
        """3 for three times the usual traffic."""
        return 1 + self.excess / self.base

    def set_against(self, own: Stretch, whole: Stretch) -> "Mark":
        """The same with its yardstick, from the stretches of its series and of its whole."""
        total, peaks = whole.at(self.time)
        return self._replace(yardstick=Yardstick(own.at(self.time)[1], peaks, total))


def marks_of(verdicts: Verdicts) -> list[Mark]:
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
