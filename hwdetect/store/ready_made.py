"""Reading ready-made series."""

from collections.abc import Iterator

import numpy as np

from hwdetect.arrays import Array, pick, stack
from hwdetect.counts.packing import unpack
from hwdetect.counts.tables import POINT
from hwdetect.store.database import Store


def keys(store: Store) -> list[tuple[str, str]]:
    """The service and metric of each."""
    return store.sql("SELECT DISTINCT service, metric FROM series ORDER BY service, metric").fetchall()


def of_source(store: Store, source: int) -> Iterator[tuple[tuple[str, str], Array]]:
    """Each series that a source gave."""
    for service, metric, points in store.sql("SELECT service, metric, points FROM series WHERE source = ?", (source,)):
        yield (service, metric), unpack(points, POINT)


def parts(store: Store, service: str, metric: str) -> list[tuple[str | None, Array]]:
    """Each source's zone and points for one series, oldest source first."""
    query = "SELECT zone, points FROM series JOIN sources ON id = source WHERE service = ? AND metric = ? ORDER BY id"
    return [(zone, unpack(points, POINT)) for zone, points in store.sql(query, (service, metric))]


def points_of(store: Store, service: str, metric: str) -> tuple[Array, str]:
    """One series' points in order, and the zone of their times. Of two values for one time, the later source's."""
    found = parts(store, service, metric)
    points = stack([points for _, points in reversed(found)], POINT)
    order = np.lexsort((np.isnan(points["value"].view(np.float64)), points["time"]))
    points = pick(points, order[np.unique(points["time"][order], return_index=True)[1]])
    return points, next((zone for zone, _ in found if zone), "UTC")
