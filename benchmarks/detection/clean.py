"""Synthetic series in which nothing happens: a daily season, with the noise of counts or noise in proportion."""

from itertools import product

import numpy as np

from benchmarks.detection.base import Peer, Score, Trained, alarms_of
from hwdetect.clock import DAY, HOUR, MINUTE
from hwdetect.series.axis import Axis
from hwdetect.series.series import Series

_TRAINING = 14
_DAYS = 114
_KINDS = ((5, 0), (100, 0), (2000, 0), (1000, 0.02), (1000, 0.1))  # level, and noise if it is in proportion


class Clean:
    """Forty series at five minutes or an hour, with 4,000 days after their training."""

    name = "clean"

    def __init__(self) -> None:
        rng = np.random.default_rng(0)
        self._trained = []
        for step, (level, noise), _ in product((5 * MINUTE, HOUR), _KINDS, range(4)):
            edges = step * np.arange(_DAYS * DAY // step + 1)
            mean = level * (1 + 0.4 * np.sin(2 * np.pi * edges[:-1] / DAY))
            values = (mean * rng.lognormal(0, noise, len(mean))).round() if noise else rng.poisson(mean).astype(float)
            never = np.zeros(len(values), bool)
            series = Series("clean", "value", Axis(step, "UTC"), 0, edges, values, never, never, never)
            self._trained.append(Trained(series, _TRAINING * DAY // step, "UTC"))

    def ours(self, classic: bool = False) -> Score:
        """hwdetect's incidents."""
        return self._score([alarm.start for trained in self._trained for alarm in trained.alarms(classic)])

    def peer(self, verdicts: Peer) -> Score:
        """Another detector's."""
        return self._score([a.start for t in self._trained for a in alarms_of(verdicts(t.series), t.series)])

    def _score(self, starts: list[int]) -> Score:
        count = sum(start >= _TRAINING * DAY for start in starts)
        return Score({"incidents": count}, str(count), -count)
