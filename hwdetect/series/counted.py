"""Series that are counted from traffic. All those on one grid share a pass over the store."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import MINUTE, Span
from hwdetect.counts.spans import seconds_within
from hwdetect.counts.tables import ALL
from hwdetect.series.axis import Axis
from hwdetect.series.series import BUSIEST, COMPLETE, PERSISTENCE, Key, Series
from hwdetect.store.traffic import Traffic

_UNWANTED = -1


class _Gaps(NamedTuple):
    """The intervals that some spans do not cover. Series share these."""

    uncovered: Array
    partial: Array
    has_uncovered: bool


class Counted:
    """Some consecutive intervals of the traffic."""

    def __init__(self, traffic: Traffic, axis: Axis, numbers: range) -> None:
        self._traffic = traffic
        self._axis = axis
        self._numbers = numbers
        self._edges = axis.starts(np.arange(numbers.start, numbers.stop + 1))
        self._gaps: dict[int, _Gaps] = {}

    def _sums(self, rows: dict[Key, int]) -> Array:
        """A row of sums for each key."""
        traffic = self._traffic
        edges = self._edges
        points = len(self._numbers)
        sums = np.zeros((len(rows), points))
        metrics = {metric for _, metric in rows}
        row_of = {m: np.array([rows.get((name, m), _UNWANTED) for name in traffic.names], np.int64) for m in metrics}
        for table in traffic.counts(Span(int(edges[0]), int(edges[-1])), by_second=bool((edges % MINUTE).any())):
            bins = np.searchsorted(edges, table["time"], side="right") - 1
            within = (bins >= 0) & (bins < points)
            for metric in metrics:
                column = PERSISTENCE if metric == BUSIEST else metric
                if column not in (table.dtype.names or ()):
                    continue
                amounts = table[column].astype(float)
                row = row_of[metric][table["service"]]
                chosen = within & (row != _UNWANTED)
                np.add.at(sums.reshape(-1), (row * points + bins)[chosen], amounts[chosen])
                if (ALL, metric) in rows:
                    chosen = within & traffic.in_all[table["service"]]
                    np.add.at(sums[rows[ALL, metric]], bins[chosen], amounts[chosen])
        return sums

    def _gaps_in(self, spans: Array) -> _Gaps:
        """The traffic keeps its few spans, so their identity will do."""
        if id(spans) not in self._gaps:
            share = seconds_within(spans, self._edges) / np.diff(self._edges).clip(1)
            self._gaps[id(spans)] = _Gaps(share == 0, share < COMPLETE, not share.all())
        return self._gaps[id(spans)]

    def series(self, keys: list[Key], excused: Callable[[str, Array], Array]) -> Iterator[Series]:
        """The series of some keys. `excused` gives a service's intervals of maintenance."""
        traffic = self._traffic
        keys = list(dict.fromkeys(keys))
        labels = [(service, "attacks") for service in dict(keys) if traffic.attack_names]
        rows = {key: row for row, key in enumerate(keys + labels)}
        sums = self._sums(rows)
        no_attacks = np.zeros(len(self._numbers))
        excused_in = {service: excused(service, self._edges) for service in dict(keys)}
        for service, metric in keys:
            values = sums[rows[service, metric]]
            gaps = self._gaps_in(traffic.coverage(service, metric))
            if gaps.has_uncovered:
                np.putmask(values, gaps.uncovered & (values == 0), np.nan)
            yield Series(
                service=service,
                metric=metric,
                axis=self._axis,
                first=self._numbers.start,
                edges=self._edges,
                values=values,
                partial=self._gaps_in(traffic.complete(service, metric)).partial,
                excused=excused_in[service],
                attacks=sums[rows[service, "attacks"]] if labels else no_attacks,
                uncovered=gaps.uncovered if traffic.has_logs else None,
                sampling=traffic.sampling,
            )
