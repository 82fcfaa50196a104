"""A series' verdicts as the HTML report's script takes them."""

from typing import Any

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import offsets
from hwdetect.detection.verdicts import MAINTENANCE, REASONS, Verdicts
from hwdetect.rendering.thinning import thin

_REPORT_POINTS = 100_000
_SERIES_POINTS = 15_000
_LEAST_POINTS = 100
_LINES = ("expected", "lower", "upper", "alert_lower", "alert_upper")
Chart = dict[str, Array]


def _thinned(chart: Chart, most: int) -> Chart:
    marked = (chart["alert"] != 0) | chart["excused"] | (chart["attacks"] > 0)
    kept = thin(chart["observed"], chart["upper"], marked, most)
    return {name: values[kept] for name, values in chart.items()}


def chart_of(verdicts: Verdicts, shown: slice) -> Chart:
    """The columns to draw. Lines break where nothing was captured."""
    series = verdicts.series
    gap = np.where(np.isnan(series.values), np.nan, 0)
    chart = {name: getattr(verdicts, name) + gap for name in _LINES}
    chart |= {name: getattr(verdicts, name) for name in ("alert", "excused", "reason", "state")}
    chart |= {"time": series.times, "observed": series.values, "attacks": series.attacks}
    return _thinned({name: values[shown] for name, values in chart.items()}, _SERIES_POINTS)


def _fair_share(sizes: list[int]) -> int:
    """The most points that any chart may have, when small charts leave their share to the others."""
    ordered = np.sort(sizes)
    shares = (_REPORT_POINTS - np.r_[0, np.cumsum(ordered)[:-1]]) // np.arange(len(sizes), 0, -1)
    share = next((share for share, size in zip(shares, ordered, strict=True) if size > share), _SERIES_POINTS)
    return max(int(share), _LEAST_POINTS)


def _number(value: float, digits: int) -> float | None:
    if not np.isfinite(value):
        return None
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded


def _numbers(values: Array, digits: int) -> list[float | None]:
    return [_number(value, digits) for value in values.tolist()]


def _excuse(chart: Chart, at: int) -> str | None:
    return "maintenance" if chart["state"][at] == MAINTENANCE else REASONS[chart["reason"][at]]


def _data(chart: Chart, interval: int, zone: str) -> dict[str, Any]:
    wall = chart["time"] + offsets(chart["time"], zone)
    unit = int(np.gcd.reduce(np.diff(wall))) or 1
    widest = np.nanmax(chart["upper"] - chart["lower"], initial=0)
    narrow = widest <= 0.05 * np.nanmax(np.abs(chart["upper"]), initial=0)
    whole = (np.nan_to_num(chart["observed"]) % 1 == 0).all()
    return {
        "start": int(wall[0]) if len(wall) else 0,
        "unit": unit,
        "interval": interval,
        "steps": (np.diff(wall) // unit).tolist(),
        "observed": _numbers(chart["observed"], 12 if whole else 6),
        **{name: _numbers(chart[name], 7 if narrow else 3) for name in _LINES},
        "alerts": np.flatnonzero(chart["alert"]).tolist(),
        "excused": [[at, _excuse(chart, at)] for at in np.flatnonzero(chart["excused"]).tolist()],
        "attacks": [[at, int(chart["attacks"][at])] for at in np.flatnonzero(chart["attacks"]).tolist()],
    }


def chart_data(charts: list[Chart], intervals: list[int], zone: str) -> list[dict[str, Any]]:
    """The charts, thinned to fit on one HTML report together. Times are on the zone's clock."""
    most = _fair_share([len(chart["time"]) for chart in charts])
    return [_data(_thinned(chart, most), interval, zone) for chart, interval in zip(charts, intervals, strict=True)]
