"""The papers' figure: rate, forecast, band and anomalies; for SSA, its components too."""

import warnings
from typing import Any, BinaryIO

import numpy as np

from hwdetect.analysis.reporting import Report
from hwdetect.arrays import Array
from hwdetect.clock import format_duration, offsets
from hwdetect.detection.monitor import Verdicts
from hwdetect.errors import HwdetectError
from hwdetect.models.ssa import components
from hwdetect.rendering.text import printable
from hwdetect.rendering.thinning import thin

_POINTS = 20_000
_COMPONENTS = 6  # drawn one by one; smaller ones go with the noise
_PANELS = 12
_INK, _BLUE, _RED, _AMBER = "#1c2430", "#2563a8", "#c62f2f", "#d98a00"
_FLATTENED = 20  # a peak this many times the usual highs calls for a logarithmic axis


def _wall(times: Array, zone: str) -> Array:
    return (times + offsets(times, zone)).astype("M8[s]")


def _draw_rate(axes: Any, verdicts: Verdicts, shown: slice, zone: str) -> None:
    series, model = verdicts.series, verdicts.model
    marked = (verdicts.alert != 0) | (series.attacks > 0)
    at = (shown.start or 0) + thin(series.values[shown], verdicts.upper[shown], marked[shown], _POINTS)
    times, observed = _wall(series.times[at], zone), series.values[at]
    gap, alert, attack = observed * 0, verdicts.alert[at] != 0, series.attacks[at] > 0
    axes.fill_between(
        times, verdicts.lower[at] + gap, verdicts.upper[at] + gap, color=_BLUE, alpha=0.25, lw=0, label="band"
    )
    axes.plot(times, observed, color=_INK, lw=0.5, label="observed")
    axes.plot(times, verdicts.expected[at] + gap, color=_BLUE, lw=0.9, label="forecast")
    axes.plot(times[alert], observed[alert], "o", color=_RED, ms=3.5, label="anomaly")
    if attack.any():
        top = np.full(attack.sum(), 0.98)
        axes.plot(
            times[attack], top, "v", color=_AMBER, ms=4, label="labelled attack", transform=axes.get_xaxis_transform()
        )
    if np.isfinite(observed).any() and np.nanmax(observed) > _FLATTENED * max(np.nanquantile(observed, 0.95), 1):
        axes.set_yscale("symlog", linthresh=max(np.nanquantile(observed, 0.95), 1))
    axes.set_ylabel(
        "value" if model.metric == "value" else f"{printable(model.metric)} in {format_duration(model.axis.interval)}"
    )
    axes.set_title(f"{printable(model.service)} ({model.kind})", loc="left")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderaxespad=0, fontsize="small")


def _components(verdicts: Verdicts, zone: str) -> list[tuple[str, Array, Array]]:
    model, series = verdicts.model, verdicts.series
    training = series.cut(max(model.first - series.first, 0), max(model.end - series.first, 0))
    if model.kind != "ssa" or not np.isfinite(training.usable).any() or len(training) <= model.facts["window"]:
        return []
    parts, groups = components(model, training), model.facts["groups"][:-1][:_COMPONENTS]
    names = [f"{g['kind']}\n{g['period']:.1f} points" if g["period"] else g["kind"] for g in groups]
    rest = "noise" if len(parts) == len(groups) + 1 else "noise and\nsmaller parts"
    times = _wall(training.times[-len(parts[0]) :], zone)
    return [
        (name, times, part)
        for name, part in zip(
            [*names, rest], [*parts[: len(groups)], np.sum(parts[len(groups) :], axis=0)], strict=True
        )
    ]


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
    panels = report.each(lambda verdicts, shown: (verdicts, shown, _components(verdicts, report.zone)))
    heights = [height for _, _, parts in panels for height in (3, *[1] * len(parts))]
    style = {
        "text.parse_math": False,
        "date.converter": "concise",
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
    with rc_context(style | {"axes.formatter.use_mathtext": False}), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(11, 0.6 + 1.05 * sum(heights)), dpi=120, layout="constrained")
        rows = iter(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
        for verdicts, shown, parts in panels:
            _draw_rate(axes := next(rows), verdicts, shown, report.zone)
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
            for name, times, values in parts:
                (axes := next(rows)).plot(times, values, color=_BLUE, lw=0.6)
                axes.set_ylabel(name, fontsize="small")
        axes.set_xlim(
            *_wall(np.array([report.extent.start, max(report.extent.end, report.extent.start + 1)]), report.zone)
        )
        axes.set_xlabel(f"time ({report.zone})")
        figure.savefig(out, format=kind)
