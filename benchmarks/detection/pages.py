"""Which incidents would wake somebody, on real series with synthetic floods planted in them."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import hwdetect

_TRAINING = pd.Timedelta(weeks=4)
_HOUR = pd.Timedelta(hours=1)
_DAY = pd.Timedelta(days=1)
_BETWEEN_FLOODS = 8 * _DAY
_FLOOD = 100e6 / 8 * 600  # bytes in ten minutes
_SMOOTH_FACTOR = 5


class Pages(NamedTuple):
    """Of the time after training."""

    a_day: float  # for each series, as it was
    planted: int
    paged: int  # of those


def _pages(points: pd.DataFrame, trained_until: pd.Timestamp, scratch: Path) -> pd.DataFrame:
    """Each series is reported on alone, so that two hosts' pages do not count as one."""
    store = scratch / "pages.db"
    points.to_csv(scratch / "pages.csv", index=False)
    hwdetect.ingest(scratch / "pages.csv", store=store)
    hwdetect.fit(store=store, train_until=trained_until.isoformat())
    options = {"store": store, "table": "incidents", "min_severity": "major"}
    found = [hwdetect.report(service=name, **options) for name in points["service"].unique()]
    store.unlink()
    pages: pd.DataFrame = pd.concat(one for one in found if len(one)) if any(map(len, found)) else found[0]
    return pages[pages["start"] >= trained_until]


def _measured(points: pd.DataFrame, scratch: Path, factor: float = 1, added: float = 0) -> Pages:
    """In every eight days, an hour at random is multiplied and added to."""
    trained_until = points["timestamp"].min() + _TRAINING
    last = points["timestamp"].max()
    rng = np.random.default_rng(0)
    changed = points.astype({"value": float})
    planted = []
    for name, own in points.groupby("service"):
        for earliest in pd.date_range(trained_until, last - _BETWEEN_FLOODS, freq=_BETWEEN_FLOODS):
            start = earliest + _HOUR * int(rng.integers((_BETWEEN_FLOODS - _DAY) // _HOUR))
            hour = own.index[own["timestamp"].between(start, start + _HOUR, inclusive="left")]
            changed.loc[hour, "value"] = changed.loc[hour, "value"] * factor + added
            planted += [(name, start)] if len(hour) else []
    rises = _pages(changed, trained_until, scratch).query("direction == 'up'")
    paged = sum(
        ((rises["services"] == name) & (rises["start"] < start + _HOUR) & (rises["end"] > start)).any()
        for name, start in planted
    )
    days = points["service"].nunique() * (last - trained_until) / _DAY
    return Pages(len(_pages(points, trained_until, scratch)) / days, len(planted), int(paged))


def _read(path: Path) -> pd.DataFrame:
    points = pd.read_csv(path)
    return points.assign(timestamp=pd.to_datetime(points["timestamp"], utc=True))


def of_hosts(data: Path, scratch: Path) -> Pages:
    """Forty intermittent hosts of an ISP, with hours of 100 Mbit/s."""
    return _measured(_read(data / "cesnet_bursty" / "hosts.csv.gz"), scratch, added=_FLOOD)


def of_smooth_link(data: Path, scratch: Path) -> Pages:
    """A backbone, with hours of five times its traffic."""
    return _measured(_read(data / "series" / "uk_backbone.csv").assign(service="link"), scratch, _SMOOTH_FACTOR)


def rows(data: Path, scratch: Path) -> Iterator[list[str]]:
    """One for each set."""
    for name, flood, measure in (
        ("40 intermittent hosts of CESNET, in bytes", "100 Mbit/s", of_hosts),
        ("a UK backbone", "five times its traffic", of_smooth_link),
    ):
        pages = measure(data, scratch)
        yield [name, f"{pages.a_day:.3f}", flood, f"{pages.paged} of {pages.planted}"]
