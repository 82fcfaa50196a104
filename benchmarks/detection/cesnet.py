"""23 addresses of an ISP at ten minutes, unlabelled, with synthetic incidents planted in them.

Four weeks train. In every four days after that, one hour at random gets five times its traffic, or in turn a tenth.
Incidents a day are counted on the series as they were: some of those are real events.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.detection.base import Alarm, Peer, Score, Trained, alarms_of

_HOUR = 6  # points
_DAY = 144
_GOAL = 0.65
_MOST_A_DAY = 0.25
_FACTORS = {1: 5, -1: 0.1}


class Cesnet:
    """One column of each address: `flows` or `bytes`."""

    def __init__(self, folder: Path, column: str, scratch: Path) -> None:
        self.name = f"CESNET {column}"
        self._trained = [
            Trained.read(path, scratch / "cesnet.db", lambda _: 28 * _DAY, value_column=column, tz="Europe/Prague")
            for path in sorted(folder.glob("[0-9]*.csv.gz"))
        ]
        self._changed = []
        self._planted = []
        rng = np.random.default_rng(0)
        for trained in self._trained:
            series = trained.series
            values = series.values.copy()
            planted = []
            for turn, earliest in enumerate(range(trained.points, len(series) - 4 * _DAY, 4 * _DAY)):
                first = earliest + int(rng.integers(3 * _DAY))
                side = -1 if turn % 2 else 1
                values[first : first + _HOUR] = (values[first : first + _HOUR] * _FACTORS[side]).round()
                planted.append((series.edges[first], series.edges[first + _HOUR], side))
            self._changed.append(replace(series, values=values))
            self._planted.append(planted)

    def ours(self, classic: bool = False) -> Score:
        """hwdetect's score."""
        return self._score(
            [trained.alarms(classic) for trained in self._trained],
            [trained.alarms(classic, changed) for trained, changed in zip(self._trained, self._changed, strict=True)],
        )

    def peer(self, verdicts: Peer) -> Score:
        """Another detector's."""
        return self._score(
            [alarms_of(verdicts(trained.series), trained.series) for trained in self._trained],
            [alarms_of(verdicts(changed), changed) for changed in self._changed],
        )

    def _score(self, as_they_were: list[list[Alarm]], with_planted: list[list[Alarm]]) -> Score:
        hits = []
        for planted, alarms in zip(self._planted, with_planted, strict=True):
            starts, ends, sides = np.array([(a.start, a.end, a.side) for a in alarms]).reshape(-1, 3).T
            hits += [((sides == side) & (starts < end) & (ends > start)).any() for start, end, side in planted]
        incidents = 0.0
        days = 0.0
        for trained, alarms in zip(self._trained, as_they_were, strict=True):
            incidents += sum(alarm.start >= trained.series.edges[trained.points] for alarm in alarms)
            days += (len(trained.series) - trained.points) / _DAY
        found = np.mean(hits)
        daily = incidents / days
        merit = min((found - _GOAL) / 0.05, (_MOST_A_DAY - daily) / 0.04)
        return Score({"found": found, "a_day": daily}, f"{found:.0%}; {daily:.2f}", merit)
