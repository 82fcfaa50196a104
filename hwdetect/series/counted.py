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


def _sums(traffic: Traffic, edges: Array, rows: dict[Key, int]) -> Array:
    """A row of sums for each key."""
    points = len(edges) - 1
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


def counted_series(
    traffic: Traffic, axis: Axis, numbers: range, keys: list[Key], excused: Callable[[str, Array], Array]
) -> Iterator[Series]:
    """The series of some keys, on consecutive intervals. `excused` gives a service's intervals of maintenance."""
    edges = axis.starts(np.arange(numbers.start, numbers.stop + 1))
    known_gaps: dict[int, _Gaps] = {}

    def gaps_in(spans: Array) -> _Gaps:
        """The traffic keeps its few spans, so their identity will do."""
        if id(spans) not in known_gaps:
            share = seconds_within(spans, edges) / np.diff(edges).clip(1)
            known_gaps[id(spans)] = _Gaps(share == 0, share < COMPLETE, not share.all())
        return known_gaps[id(spans)]

    keys = list(dict.fromkeys(keys))
    labels = [(service, "attacks") for service in dict(keys) if traffic.attack_names]
    rows = {key: row for row, key in enumerate(keys + labels)}
    sums = _sums(traffic, edges, rows)
    no_attacks = np.zeros(len(numbers))
    excused_in = {service: excused(service, edges) for service in dict(keys)}
    for service, metric in keys:
        values = sums[rows[service, metric]]
        gaps = gaps_in(traffic.coverage(service, metric))
        if gaps.has_uncovered:
            np.putmask(values, gaps.uncovered & (values == 0), np.nan)
        yield Series(
            service=service,
            metric=metric,
            axis=axis,
            first=numbers.start,
            edges=edges,
            values=values,
            partial=gaps_in(traffic.complete(service, metric)).partial,
            excused=excused_in[service],
            attacks=sums[rows[service, "attacks"]] if labels else no_attacks,
            uncovered=gaps.uncovered if traffic.logs else None,
            sampling=traffic.sampling,
        )
