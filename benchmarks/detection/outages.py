"""Ten sums of about 48 addresses of an ISP, in bytes at ten minutes, with synthetic outages planted in them.

Four weeks train. In every four days after that, one hour at random is set to nothing; and in a second copy, six.
Incidents a day are counted on the series as they were.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.detection.base import Alarm, Peer, Score, Trained, alarms_of
from hwdetect.series.series import Series

_HOUR = 6  # points
_DAY = 144
_LENGTHS = (_HOUR, 6 * _HOUR)
_GOAL = 0.9
_MOST_A_DAY = 0.27


class Outages:
    """The file is in long form."""

    name = "outages in bursty bytes"

    def __init__(self, path: Path, scratch: Path) -> None:
        self._trained = []
        for _, points in pd.read_csv(path).groupby("service"):
            points.to_csv(scratch / "subnet.csv", index=False)
            self._trained.append(Trained.read(scratch / "subnet.csv", scratch / "subnet.db", lambda _: 28 * _DAY))
        rng = np.random.default_rng(0)
        self._firsts = []
        for trained in self._trained:
            earliest = np.arange(trained.points, len(trained.series) - 4 * _DAY, 4 * _DAY)
            self._firsts.append(earliest + rng.integers(3 * _DAY, size=len(earliest)))

    def ours(self, classic: bool = False) -> Score:
        """hwdetect's score."""
        return self._score(lambda trained, series: trained.alarms(classic, series))

    def peer(self, verdicts: Peer) -> Score:
        """Another detector's."""
        return self._score(lambda _, series: alarms_of(verdicts(series), series))

    def _found(self, length: int, detect: Callable[[Trained, Series], list[Alarm]]) -> float:
        hits = []
        for trained, firsts in zip(self._trained, self._firsts, strict=True):
            values = trained.series.values.copy()
            values[firsts[:, None] + np.arange(length)] = 0
            drops = [alarm for alarm in detect(trained, replace(trained.series, values=values)) if alarm.side < 0]
            edges = trained.series.edges
            hits += [any(a.start < edges[first + length] and a.end > edges[first] for a in drops) for first in firsts]
        return float(np.mean(hits))

    def _score(self, detect: Callable[[Trained, Series], list[Alarm]]) -> Score:
        short, long = (self._found(length, detect) for length in _LENGTHS)
        incidents = sum(a.start >= t.series.edges[t.points] for t in self._trained for a in detect(t, t.series))
        daily = incidents / sum((len(trained.series) - trained.points) / _DAY for trained in self._trained)
        merit = min((min(short, long) - _GOAL) / 0.05, (_MOST_A_DAY - daily) / 0.04)
        return Score({"short": short, "long": long, "a_day": daily}, f"{short:.0%}; {long:.0%}; {daily:.2f}", merit)
