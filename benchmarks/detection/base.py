"""What the data sets have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

import hwdetect
from hwdetect.arrays import Array
from hwdetect.detection.monitor import Monitor
from hwdetect.detection.tuning import pause
from hwdetect.incidents.culprits import NOBODY, FindCulprits
from hwdetect.incidents.grouping import Grouper
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark, marks_of
from hwdetect.models.fitting import fit_model
from hwdetect.models.model import Model
from hwdetect.options.commands import Options
from hwdetect.options.fit import FitOptions
from hwdetect.options.general import Place
from hwdetect.options.rule import Rule
from hwdetect.series.catalog import open_catalog
from hwdetect.series.series import Series

Peer = Callable[[Series], Array]  # each point's verdict: 1 for a rise, -1 for a drop, or 0


class Alarm(NamedTuple):
    """An incident of any detector's. Times are UTC seconds."""

    start: int
    end: int
    raised: int
    side: int
    services: tuple[str, ...]

    @classmethod
    def of(cls, incident: Incident) -> "Alarm":
        """One of hwdetect's."""
        return cls(incident.start, incident.end, incident.raised, incident.side, tuple(incident.services))


class Score(NamedTuple):
    """A set's figures. `merit` is the least margin by which they meet its goals: 1 is comfortable, below 0 a miss."""

    figures: dict[str, float]
    text: str
    merit: float


class DataSet(Protocol):
    """Labelled series, ready to be scored many times."""

    name: str

    def ours(self, classic: bool = False) -> Score:
        """hwdetect's score, with the constants in force."""

    def peer(self, verdicts: Peer) -> Score:
        """Another detector's."""


def incidents_of(marks: list[Mark], find_culprits: FindCulprits = lambda mark, began: NOBODY) -> list[Incident]:
    """The incidents in all the marks that there are, in order of start. It needs no store, and grades nothing."""
    grouper = Grouper()
    closed = grouper.add(marks, find_culprits)
    return sorted(closed + grouper.live, key=lambda incident: (incident.start, incident.raised))


class Trained:
    """A series, and the models of its first points."""

    def __init__(self, series: Series, points: int, zone: str) -> None:
        self.series = series
        self.points = points
        self._zone = zone
        self._models: dict[bool, Model] = {}

    @classmethod
    def read(cls, path: Path, store: Path, points: Callable[[Series], int], **options: Any) -> "Trained":
        """Ingest one column of a CSV file, so that its labels stay out."""
        hwdetect.ingest(path, store=store, **options)
        with open_catalog(Options(Place(store))) as catalog:
            (key,) = catalog.keys()
            axis = catalog.axis(key)
            (series,) = catalog.load([(key, axis, catalog.extent(key, axis))])
        store.unlink()
        return cls(series, points(series), catalog.zone)

    def alarms(self, classic: bool, series: Series | None = None) -> list[Alarm]:
        """hwdetect's incidents in the series, or in a changed copy of it."""
        if classic not in self._models:
            training = self.series.cut(0, self.points)
            self._models[classic] = fit_model(training, FitOptions(classic=classic), self._zone)
        verdicts = Monitor(self._models[classic], Rule(), lines=False).judge(series or self.series).verdicts()
        return [Alarm.of(incident) for incident in incidents_of(marks_of(verdicts))]


def alarms_of(sides: Array, series: Series) -> list[Alarm]:
    """A peer's verdicts, joined into incidents over the same pauses as hwdetect's."""
    alarms = []
    longest_step = pause(series.axis.interval) // series.axis.interval + 1
    for side in (1, -1):
        places = np.flatnonzero(sides == side)
        firsts = places[np.diff(places, prepend=-np.inf) > longest_step]
        lasts = places[np.diff(places, append=np.inf) > longest_step]
        for start, end in zip(series.edges[firsts].tolist(), series.edges[lasts + 1].tolist(), strict=True):
            alarms.append(Alarm(start, end, start, side, (series.service,)))
    return alarms


def covered(alarms: list[Alarm], times: Array) -> Array:
    """Which of some sorted times lie inside an alarm."""
    changes = np.zeros(len(times) + 1, np.int64)
    np.add.at(changes, np.searchsorted(times, [alarm.start for alarm in alarms]), 1)
    np.add.at(changes, np.searchsorted(times, [alarm.end for alarm in alarms]), -1)
    return changes.cumsum()[:-1] > 0
