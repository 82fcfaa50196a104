"""The report for a terminal: a line for each service, and the top incidents."""

import textwrap
from typing import Any, TextIO

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hwdetect.analysis.reporting import Report
from hwdetect.clock import DAY, MINUTE, local_time, spell_duration
from hwdetect.detection.incidents import Incident
from hwdetect.detection.monitor import Verdicts
from hwdetect.rendering.text import printable

TOP_INCIDENTS = 10
_BARS = "▁▂▃▄▅▆▇█"
_NAME_WIDTH = 20


def spark(verdicts: Verdicts, shown: slice, cells: int) -> list[tuple[int, bool]]:
    """For each cell: a height from 0 to 7 (-1 for a gap), and whether it holds an alert.

    A cell shows its mean, or its furthest alert. Heights follow the logarithm, so a flood leaves the rest visible.
    """
    values, alert, heights = verdicts.series.values[shown], verdicts.alert[shown], []
    parts = np.array_split(np.arange(len(values)), min(cells, len(values))) if len(values) else []
    for part in parts:
        known, side = values[part][np.isfinite(values[part])], alert[part].sum()
        heights.append(
            np.nan if not len(known) else known.max() if side > 0 else known.min() if side < 0 else known.mean()
        )
    if not np.isfinite(heights).any():
        return [(-1, False)] * len(parts)
    rise = np.array(heights) - np.nanmin(heights)
    rise = np.log1p(rise / max(np.nanmedian(rise), np.nanmax(rise) / 1000, 1e-300))
    levels = np.nan_to_num(np.round(7 * rise / max(np.nanmax(rise), 1e-300)), nan=-1)
    return [(int(level), bool(alert[part].any())) for level, part in zip(levels, parts, strict=True)]


def percent(share: float | None) -> str:
    """A probability, with small ones kept apart from zero."""
    if share is None:
        return "-"
    return f"{share:.0%}" if share >= 0.0995 or share == 0 else f"{share:.1%}" if share >= 0.00995 else f"{share:.2%}"


def _summary(report: Report, sparks: list[Any], name_width: int, labelled: bool) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0), header_style="bold")
    table.add_column("service", width=name_width, overflow="fold")
    table.add_column("traffic", no_wrap=True)
    for heading in ("points", "alerts", "P(A)", "P(B|A)", "P(A|B)", *["P(atk|A)"] * labelled):
        table.add_column(heading, justify="right", no_wrap=True)
    named = set()
    for row, cells in zip(report.summaries, sparks, strict=True):
        if row["service"] in named and not row["anomalies"]:
            continue
        name = (
            Text(f"  {printable(row['metric'])}", "dim") if row["service"] in named else Text(printable(row["service"]))
        )
        named.add(row["service"])
        line = Text.assemble(
            *((" " if level < 0 else _BARS[level], "bold red" if hit else "cyan") for level, hit in cells)
        )
        shares = ["p_anomaly", "p_normal_given_anomaly", "p_anomaly_given_normal", *["p_attack_given_alert"] * labelled]
        table.add_row(name, line, f"{row['points']:,}", f"{row['anomalies']:,}", *(percent(row.get(s)) for s in shares))
    return table


def _when(instant: int, zone: str, interval: int) -> str:
    return f"{local_time(instant, zone):%Y-%m-%d %H:%M:%S}"[
        : 10 if interval >= DAY else 16 if interval >= MINUTE else 19
    ]


def _wrapped(text: str, console: Console, indent: str = "") -> str:
    return textwrap.fill(
        printable(text), console.width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def _print_incidents(console: Console, report: Report, incidents: list[Incident]) -> None:
    for incident, row in zip(incidents, report.explained(incidents), strict=True):
        more = f" +{len(incident.services) - 1}" if len(incident.services) > 1 else ""
        console.print(
            Text.assemble(
                (_when(incident.start, report.zone, incident.peak.interval), "bold"),
                (f"  {row['kind']}", "bold red" if incident.side > 0 else "bold yellow"),
                f" on {printable(incident.services[0])}{more}",
                (f", {spell_duration(incident.end - incident.start)}, score {incident.score:,.0f}", "dim"),
            )
        )
        console.print(_wrapped(row["explanation"], console, "  "))


def write_report(report: Report, out: TextIO, colour: bool, table: str = "summary") -> None:
    """The summary and the top incidents; or for the table `incidents`, all of them in order of time."""
    console = Console(
        file=out,
        force_terminal=colour,
        color_system="standard" if colour else None,
        markup=False,
        highlight=False,
        emoji=False,
    )
    console.width = max(min(console.width, 120), 72)
    if table == "incidents":
        _print_incidents(console, report, report.incidents)
        console.print(f"{len(report.incidents):,} incidents. Times are in {report.zone}.", style="dim")
        return
    name_width = min(max(13, *(len(model.service) for model in report.models)), _NAME_WIDTH)
    cells = console.width - name_width - 38 - 9 * report.labelled
    sparks, interval = (
        report.each(lambda verdicts, shown: spark(verdicts, shown, cells)),
        report.models[0].axis.interval,
    )
    start, end = (_when(time, report.zone, interval) for time in report.extent)
    console.print(f"{start} to {end} ({report.zone})" if start < end else "No data in that time", style="bold")
    console.print(_summary(report, sparks, name_width, report.labelled))
    truth = " P(atk|A): the share of alerts that fell on a labelled attack." * report.labelled
    legend = f"A: a point is anomalous. B: the point before it was normal.{truth}"
    for note in (legend, *report.learning_notes()):
        console.print(_wrapped(note, console), style="dim")
    top = sorted(report.incidents, key=lambda incident: -incident.score)[:TOP_INCIDENTS]
    count = len(report.incidents)
    heading = (
        f"Top {len(top)} of {count:,} incidents"
        if count > len(top)
        else f"{count or 'No'} incident{'s' * (count != 1)}"
    )
    console.print(f"\n{heading}", style="bold")
    _print_incidents(console, report, top)
    if count > len(top):
        console.print("`--table incidents` shows them all.", style="dim")
