"""The Numenta Anomaly Benchmark, standard profile (Lavin and Ahmad, 2015), with no threshold fitted.

Each series is trained on its first 15%, at most 750 rows. Each incident is one detection, at its `raised`.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.detection.base import Alarm, Peer, Score, Trained, alarms_of
from hwdetect.arrays import Array

_GOAL = 58
_FALSE_POSITIVE = 0.11


def _seconds(stamps: "pd.Series[str] | list[str]") -> Array:
    return pd.to_datetime(np.asarray(stamps)).to_numpy().astype("M8[s]").astype(np.int64)


def _sigmoid(position: float) -> float:
    """The paper's scaled sigmoid, of a position in window lengths past a window's end."""
    return 2 / (1 + np.exp(5 * position)) - 1 if position <= 3 else -1.0


def _points(detections: list[int], windows: list[tuple[int, int]]) -> float:
    """What some rows earn over a detector that never fires. A window runs from its first row to its last."""
    points = 0.0
    found = set()
    for row in detections:
        begun = [window for window in windows if window[0] <= row]
        if not begun:
            points -= _FALSE_POSITIVE
            continue
        first, last = begun[-1]
        if row > last:
            points += _FALSE_POSITIVE * _sigmoid((row - last) / max(last - first, 1))
        elif first not in found:
            found.add(first)
            points += 1 + _sigmoid((row - last - 1) / (last - first + 1)) / _sigmoid(-1)
    return points


class Nab:
    """The 58 series."""

    name = "NAB"

    def __init__(self, folder: Path, scratch: Path) -> None:
        self._times = []
        self._windows = []
        self._trained = []
        for name, windows in json.loads((folder / "labels" / "combined_windows.json").read_text()).items():
            path = folder / "data" / name
            times = np.maximum.accumulate(_seconds(pd.read_csv(path).timestamp))
            until = times[self._probation(times)]
            self._times.append(times)
            self._windows.append([tuple(times.searchsorted(_seconds(window))) for window in windows])
            self._trained.append(Trained.read(path, scratch / "nab.db", lambda series, t=until: series.position(t)))

    @staticmethod
    def _probation(times: Array) -> int:
        return min(int(0.15 * len(times)), 750)

    def ours(self, classic: bool = False) -> Score:
        """hwdetect's score."""
        return self._score([trained.alarms(classic) for trained in self._trained])

    def peer(self, verdicts: Peer) -> Score:
        """Another detector's."""
        return self._score([alarms_of(verdicts(trained.series), trained.series) for trained in self._trained])

    def _score(self, found: list[list[Alarm]]) -> Score:
        points = 0.0
        for times, windows, alarms in zip(self._times, self._windows, found, strict=True):
            rows = np.unique(times.searchsorted([alarm.raised for alarm in alarms]).clip(max=len(times) - 1))
            points += _points(rows[rows >= self._probation(times)].tolist(), windows)
        score = 100 * points / (2 * sum(map(len, self._windows)))
        return Score({"score": score}, f"{score:.1f}", (score - _GOAL) / 4)
