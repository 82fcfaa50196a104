"""A ready-made series, on its own grid or a coarser one."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY
from hwdetect.counts.counters import increases
from hwdetect.counts.tables import TRAFFIC_METRICS
from hwdetect.series.axis import Axis
from hwdetect.series.series import COMPLETE
from hwdetect.store.ready_made import Stored

_LONGEST_REACH = 14 * DAY  # to the nearest point of a grid: half of the shortest month


class Resampled(NamedTuple):
    """On consecutive intervals."""

    values: Array
    partial: Array
    attacks: Array
    guessed: bool  # whether values were added up, though nothing says that they are counts


class ReadyMadeSeries:
    """A counter's values are its increases. It lets go of the points long before `since`."""

    def __init__(self, stored: Stored, metric: str, since: int) -> None:
        self.times = stored.points["time"]
        self.attacks = stored.points["attacks"]
        self.zone = stored.zone or "UTC"
        self.step = Axis.through(self.times, self.zone).interval
        self.values = stored.points["value"].view(np.float64)
        self._kind = stored.kind or ("count" if metric in TRAFFIC_METRICS else None)
        if self._kind == "counter":
            self.values = increases(self.times, self.values, self.step)
        earliest = self.values[np.isfinite(self.values)][:1000]
        self._looks_counted = bool(((earliest >= 0) & (earliest % 1 == 0)).all())
        first = int(np.searchsorted(self.times, since - self.step)) - 1
        if first > 0:
            self.times = self.times[first:].copy()
            self.values = self.values[first:].copy()
            self.attacks = self.attacks[first:].copy()

    def _is_coarser(self, axis: Axis) -> bool:
        return axis.interval >= 1.5 * self.step

    def numbers(self, axis: Axis) -> Array:
        """The interval of each point: the nearest on its own step, or the coarser one that holds it."""
        to_nearest = 0 if self._is_coarser(axis) else min((axis.interval - 1) // 2, _LONGEST_REACH)
        return axis.numbers(self.times + to_nearest)

    def resampled(self, axis: Axis, numbers: range, edges: Array) -> Resampled:
        """Points that share an interval are averaged, or on a coarser grid added up if they are counts."""
        places = self.numbers(axis) - numbers.start
        within = (places >= 0) & (places < len(numbers)) & np.isfinite(self.values)
        held = np.bincount(places[within], minlength=len(numbers))
        sums = np.bincount(places[within], self.values[within], len(numbers))
        attacks = np.bincount(places[within], self.attacks[within], len(numbers))
        means = np.where(held > 0, sums / held.clip(1), np.nan)
        none_partial = np.zeros(len(numbers), bool)
        if self._kind == "gauge" or (axis.interval == self.step and self._kind != "count"):
            return Resampled(means, none_partial, attacks, guessed=False)
        steps = np.diff(edges) / self.step
        partial = held < COMPLETE * np.round(steps) if self._is_coarser(axis) else none_partial
        if self._kind == "counter":
            return Resampled((means * steps).round(6), none_partial, attacks, guessed=False)
        if self._kind == "count" or (self._is_coarser(axis) and self._looks_counted):
            return Resampled(np.where(held > 0, sums, np.nan), partial, attacks, guessed=self._kind is None)
        return Resampled(means, partial, attacks, guessed=False)
