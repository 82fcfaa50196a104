"""Ready-made series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, pick, stack
from hwdetect.counts.packing import pack, unpack
from hwdetect.counts.source import ReadyMade
from hwdetect.counts.tables import POINT
from hwdetect.store.database import Store


class Stored(NamedTuple):
    """A series' points in order, as they were read."""

    points: Array
    kind: str | None
    zone: str | None  # of their times


def save(store: Store, key: tuple[str, str], source: int, series: ReadyMade) -> None:
    """Keep what one source has of a series."""
    store.sql("INSERT INTO series VALUES (?, ?, ?, ?, ?)", (*key, source, pack(series.points), series.kind))


def keys(store: Store) -> list[tuple[str, str]]:
    """The service and metric of each."""
    return store.sql("SELECT DISTINCT service, metric FROM series ORDER BY service, metric").fetchall()


def gauges(store: Store) -> set[tuple[str, str]]:
    """The service and metric of each whose latest known kind is a gauge."""
    query = "SELECT service, metric, kind FROM series WHERE kind IS NOT NULL ORDER BY source"
    kinds = {(service, metric): kind for service, metric, kind in store.sql(query)}
    return {key for key, kind in kinds.items() if kind == "gauge"}


def of_source(store: Store, source: int) -> Iterator[tuple[tuple[str, str], Array]]:
    """Each series that a source gave."""
    for service, metric, points in store.sql("SELECT service, metric, points FROM series WHERE source = ?", (source,)):
        yield (service, metric), unpack(points, POINT)


def by_source(store: Store, service: str, metric: str) -> list[Stored]:
    """What each source has of one series, oldest source first."""
    query = """SELECT points, kind, zone FROM series JOIN sources ON id = source
               WHERE service = ? AND metric = ? ORDER BY id"""
    return [Stored(unpack(points, POINT), kind, zone) for points, kind, zone in store.sql(query, (service, metric))]


def whole(store: Store, service: str, metric: str) -> Stored:
    """One series. Of two values for one time, and of two kinds, the later source's holds."""
    found = by_source(store, service, metric)
    points = found[0].points if len(found) == 1 else stack([one.points for one in found], POINT)
    if (np.diff(points["time"]) <= 0).any():
        points = stack([one.points for one in reversed(found)], POINT)
        order = np.lexsort((np.isnan(points["value"].view(np.float64)), points["time"]))
        points = pick(points, order[np.unique(points["time"][order], return_index=True)[1]])
    kind = next((one.kind for one in reversed(found) if one.kind), None)
    return Stored(points, kind, next((one.zone for one in found if one.zone), "UTC"))
