"""Metrics of web services, labelled by their operators: AIOps 2018 and WSD.

The first half of each series trains, and the second is scored. An event is a run of labelled rows. Recall is the
share of events that an incident touches, and precision the share of incidents that touch an event.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.detection.base import Alarm, Peer, Score, Trained, alarms_of, covered

_MOST_ALARM_TIME = 0.01


class Kpi:
    """Some folders of series, whose counts are pooled."""

    def __init__(self, name: str, folders: list[Path], goal: float, scratch: Path) -> None:
        self.name = name
        self._goal = goal
        paths = sorted(path for folder in folders for path in folder.glob("*.csv.gz"))
        self._labels = [pd.read_csv(path).label.to_numpy() > 0 for path in paths]
        self._trained = [
            Trained.read(path, scratch / "kpi.db", lambda series: len(series) // 2, value_column="value")
            for path in paths
        ]

    @classmethod
    def aiops(cls, data: Path, scratch: Path) -> "Kpi":
        """29 series."""
        return cls("AIOps", [data / "kpi" / "aiops", data / "kpi" / "aiops_more"], 0.68, scratch)

    @classmethod
    def wsd(cls, data: Path, scratch: Path) -> "Kpi":
        """63 series."""
        return cls("WSD", [data / "kpi" / "wsd", data / "kpi" / "wsd_more"], 0.82, scratch)

    def ours(self, classic: bool = False) -> Score:
        """hwdetect's score."""
        return self._score([trained.alarms(classic) for trained in self._trained])

    def peer(self, verdicts: Peer) -> Score:
        """Another detector's."""
        return self._score([alarms_of(verdicts(trained.series), trained.series) for trained in self._trained])

    def _score(self, found: list[list[Alarm]]) -> Score:
        touched_events = []
        true_alarms = []
        alarmed_rows = []
        for trained, labels, alarms in zip(self._trained, self._labels, found, strict=True):
            times = trained.series.times[trained.points :]
            labelled = labels[trained.points :]
            alarms = [alarm for alarm in alarms if alarm.end > times[0]]
            inside = covered(alarms, times)
            event = np.cumsum(labelled & ~np.r_[False, labelled[:-1]])
            touched_events += np.isin(np.arange(1, event[-1] + 1), event[labelled & inside]).tolist()
            bad_times = times[labelled]
            true_alarms += [bad_times.searchsorted(a.end) > bad_times.searchsorted(a.start) for a in alarms]
            alarmed_rows.append(inside[~labelled])
        recall = np.mean(touched_events)
        precision = np.mean(true_alarms or [0])
        f1 = 2 * recall * precision / (recall + precision) if recall else 0.0
        alarm_time = np.concatenate(alarmed_rows).mean()
        merit = min((f1 - self._goal) / 0.05, (_MOST_ALARM_TIME - alarm_time) / 0.003)
        return Score({"f1": f1, "alarm_time": alarm_time}, f"{f1:.2f}; {alarm_time:.1%}", merit)
