"""The report as one page that needs no network."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from hwdetect.analysis.reporting import Report
from hwdetect.arrays import Array
from hwdetect.clock import local_time, offset_at, offsets, spell_duration
from hwdetect.detection.monitor import Verdicts
from hwdetect.rendering.terminal import percent, spark
from hwdetect.rendering.text import printable
from hwdetect.rendering.thinning import thin

_PAGE = Path(__file__).with_name("page")
_POINTS, _SERIES_POINTS = 120_000, 15_000  # on the page, and in one chart
_INCIDENTS = 500
_SPARK_CELLS = 40
Chart = dict[str, Array]


def _thinned(chart: Chart, most: int) -> Chart:
    kept = thin(chart["observed"], chart["upper"], (chart["alert"] != 0) | (chart["attacks"] > 0), most)
    return {name: values[kept] for name, values in chart.items()}


def _chart(verdicts: Verdicts, shown: slice) -> Chart:
    series, gap = verdicts.series, np.where(np.isnan(verdicts.series.values), np.nan, 0)
    chart = {name: getattr(verdicts, name) + gap for name in ("expected", "lower", "upper")}
    chart |= {"time": series.times, "observed": series.values, "alert": verdicts.alert, "attacks": series.attacks}
    return _thinned({name: values[shown] for name, values in chart.items()}, _SERIES_POINTS)


def _share(sizes: list[int]) -> int:
    """The most points that any chart may have, when small charts leave their share to the others."""
    ordered = np.sort(sizes)
    shares = (_POINTS - np.r_[0, np.cumsum(ordered)[:-1]]) // np.arange(len(sizes), 0, -1)
    return int(next((share for share, size in zip(shares, ordered, strict=True) if size > share), _SERIES_POINTS))


def _numbers(values: Array, digits: int) -> list[float | None]:
    rounded = (float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values.tolist())
    return [
        int(value) if value is not None and value.is_integer() and abs(value) < 1e15 else value for value in rounded
    ]


def _chart_data(chart: Chart, interval: int, zone: str) -> dict[str, Any]:
    wall = chart["time"] + offsets(chart["time"], zone)
    unit = int(np.gcd.reduce(np.diff(wall))) or 1
    spread = np.nanmax(chart["upper"] - chart["lower"], initial=0) / max(
        np.nanmax(np.abs(chart["upper"]), initial=0), 1e-300
    )
    return {
        "start": int(wall[0]) if len(wall) else 0,
        "unit": unit,
        "interval": interval,
        "steps": (np.diff(wall) // unit).tolist(),
        "observed": _numbers(chart["observed"], 12 if (np.nan_to_num(chart["observed"]) % 1 == 0).all() else 6),
        **{name: _numbers(chart[name], 4 if spread > 0.05 else 7) for name in ("expected", "lower", "upper")},
        "alerts": np.flatnonzero(chart["alert"]).tolist(),
        "attacks": [[at, int(chart["attacks"][at])] for at in np.flatnonzero(chart["attacks"]).tolist()],
    }


def _plotly() -> str:
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_text(encoding="utf-8")


def write_html(report: Report, out: TextIO) -> None:
    """An overview, ranked incidents, a chart for each series and the Bayes table."""
    views = report.each(lambda verdicts, shown: (_chart(verdicts, shown), spark(verdicts, shown, _SPARK_CELLS)))
    most, zone = _share([len(chart["time"]) for chart, _ in views]), report.zone
    charts = [
        _chart_data(_thinned(chart, most), m.axis.interval, zone)
        for (chart, _), m in zip(views, report.models, strict=True)
    ]
    places = {model.key: place for place, model in enumerate(report.models)}
    ranked = sorted(report.incidents, key=lambda incident: -incident.score)[:_INCIDENTS]
    incidents = [
        row | {"chart": places[i.peak.service, i.peak.metric], "names": i.services, "offset": offset_at(i.start, zone)}
        for i, row in zip(ranked, report.explained(ranked), strict=True)
    ]
    series: list[dict[str, Any]] = [
        row | {"place": place, "spark": views[place][1]} for place, row in enumerate(report.summaries)
    ]
    services: dict[str, dict[str, Any]] = {}
    for row in series:
        services.setdefault(
            row["service"], row | {"incidents": sum(row["service"] in i.named for i in report.incidents)}
        )

    environment = Environment(
        loader=FileSystemLoader(_PAGE), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_function"] = lambda value, **_: json.dumps(value, separators=(",", ":"))
    environment.filters |= {"percent": percent, "text": printable, "duration": spell_duration}
    environment.filters["when"] = lambda instant: f"{local_time(instant, zone):%Y-%m-%d %H:%M:%S}".removesuffix(":00")
    environment.get_template("report.html").stream(
        report=report,
        services=sorted(services.values(), key=lambda row: -row["incidents"]),
        series=series,
        incidents=incidents,
        charts=charts,
        plotly=_plotly(),
    ).dump(out)  # type: ignore[arg-type]
