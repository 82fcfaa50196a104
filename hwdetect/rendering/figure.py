"""The papers' figure: rate, forecast, band, the lines that alert, and anomalies; for SSA, its components too."""

import warnings
from typing import Any, BinaryIO

import numpy as np

from hwdetect.analysis.report import Report
from hwdetect.arrays import Array
from hwdetect.clock import format_duration, offsets
from hwdetect.detection.verdicts import Verdicts
from hwdetect.errors import HwdetectError
from hwdetect.models.ssa import components
from hwdetect.rendering.text import printable
from hwdetect.rendering.thinning import steadied, thin

_POINTS = 20_000
_STEPS = 150  # of the line that alerts
_COMPONENTS = 6  # drawn one by one; smaller ones go with the noise
_PANELS = 12
_INK = "#1c2430"
_BLUE = "#2563a8"
_RED = "#c62f2f"
_AMBER = "#d98a00"
_GREEN = "#2e7d4f"
_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "date.converter": "concise",
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_FLATTENED = 12  # a peak this many times the top of the band calls for a logarithmic axis


def _wall(times: Array, zone: str) -> Array:
    return (times + offsets(times, zone)).astype("M8[s]")


def _draw_lines(axes: Any, verdicts: Verdicts, shown: slice, at: Array, times: Array) -> None:
    """The band, the lines that alert, the forecast and what was observed. All break where nothing was captured."""
    observed = verdicts.series.values[at]
    gap = observed * 0
    places = at - (shown.start or 0)
    lower_line, upper_line = (
        steadied(line[shown], _STEPS)[places] + gap for line in (verdicts.alert_lower, verdicts.alert_upper)
    )
    axes.fill_between(
        times, verdicts.lower[at] + gap, verdicts.upper[at] + gap, color=_BLUE, alpha=0.25, lw=0, label="band"
    )
    line = {"color": _RED, "lw": 0.6, "alpha": 0.6, "drawstyle": "steps-mid"}
    axes.plot(times, upper_line, label="alert line", **line)
    axes.plot(times, np.where(lower_line == 0, np.nan, lower_line), **line)
    axes.plot(times, observed, color=_INK, lw=0.5, label="observed")
    axes.plot(times, verdicts.expected[at] + gap, color=_BLUE, lw=0.9, label="forecast")


def _draw_marks(axes: Any, verdicts: Verdicts, at: Array, times: Array) -> None:
    observed = verdicts.series.values[at]
    alert = verdicts.alert[at] != 0
    axes.plot(times[alert], observed[alert], "o", color=_RED, ms=3.5, label="anomaly")
    if (excused := verdicts.excused[at]).any():
        axes.plot(times[excused], observed[excused], "o", color=_GREEN, mfc="none", ms=4, label="excused")
    if (attack := verdicts.series.attacks[at] > 0).any():
        top = np.full(attack.sum(), 0.98)
        place = axes.get_xaxis_transform()
        axes.plot(times[attack], top, "v", color=_AMBER, ms=4, label="labelled attack", transform=place)


def _draw_rate(axes: Any, verdicts: Verdicts, shown: slice, zone: str) -> None:
    series = verdicts.series
    model = verdicts.model
    marked = (verdicts.alert != 0) | verdicts.excused | (series.attacks > 0)
    at = (shown.start or 0) + thin(series.values[shown], verdicts.alert_upper[shown], marked[shown], _POINTS)
    times = _wall(series.times[at], zone)
    _draw_lines(axes, verdicts, shown, at, times)
    _draw_marks(axes, verdicts, at, times)
    band_tops = verdicts.upper[at][np.isfinite(verdicts.upper[at])]
    usual_top = max(np.quantile(band_tops, 0.75), 1) if len(band_tops) else np.inf
    if np.nanmax(series.values[at], initial=0) > _FLATTENED * usual_top:
        axes.set_yscale("symlog", linthresh=usual_top)
    unit = f"{printable(model.metric)} in {format_duration(model.axis.interval)}"
    axes.set_ylabel("value" if model.metric == "value" else unit)
    axes.set_title(f"{printable(model.service)} ({model.kind})", loc="left")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=7, frameon=False, borderaxespad=0, fontsize="small")


def _components(verdicts: Verdicts, zone: str) -> list[tuple[str, Array, Array]]:
    model = verdicts.model
    series = verdicts.series
    training = series.cut(max(model.first - series.first, 0), max(model.end - series.first, 0))
    if model.kind != "ssa" or not np.isfinite(training.usable).any() or len(training) <= model.facts["window"]:
        return []
    curves = components(model, training)
    groups = model.facts["groups"][:-1][:_COMPONENTS]
    names = [f"{g['kind']}\n{g['period']:.1f} points" if g["period"] else g["kind"] for g in groups]
    drawn = list(zip(names, curves, strict=False))
    rest = curves[len(groups) :]
    drawn.append(("noise" if len(rest) == 1 else "noise and\nsmaller parts", np.sum(rest, axis=0)))
    times = _wall(training.times[-len(curves[0]) :], zone)
    return [(name, times, curve) for name, curve in drawn]


def write_figure(report: Report, out: BinaryIO, kind: str) -> None:
    """A panel for each of the report's series, as `png`, `svg` or `pdf`."""
    try:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
    except ImportError:
        raise HwdetectError("Plots need matplotlib. Install hwdetect with its `plot` extra.") from None
    if len(report.models) > _PANELS:
        raise HwdetectError(
            f"One figure takes at most {_PANELS} series, not {len(report.models)}. Choose some with --service."
        )
    panels = report.each(lambda verdicts, shown: (verdicts, shown, _components(verdicts, report.zone)), lines=True)
    heights = [height for _, _, curves in panels for height in (3, *[1] * len(curves))]
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(11, 0.6 + 1.05 * sum(heights)), dpi=120, layout="constrained")
        rows = iter(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
        for verdicts, shown, curves in panels:
            axes = next(rows)
            _draw_rate(axes, verdicts, shown, report.zone)
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
            for name, times, values in curves:
                axes = next(rows)
                axes.plot(times, values, color=_BLUE, lw=0.6)
                axes.set_ylabel(name, fontsize="small")
        start, end = report.extent
        axes.set_xlim(*_wall(np.array([start, max(end, start + 1)]), report.zone))
        axes.set_xlabel(f"time ({report.zone})")
        figure.savefig(out, format=kind)
