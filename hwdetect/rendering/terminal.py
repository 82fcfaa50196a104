"""The report for a terminal: the verdict, the worst incidents, and then the probabilities."""

import textwrap
from typing import Any, TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from hwdetect.analysis.report import Report
from hwdetect.clock import DAY, MINUTE, local_time, spell_duration
from hwdetect.incidents.headline import impact_text, size_text
from hwdetect.incidents.incident import ONGOING, Incident
from hwdetect.incidents.quantities import counted, listed
from hwdetect.rendering.sparks import GAP, Cell, spark
from hwdetect.rendering.text import printable
from hwdetect.rendering.verdict import folded_parts, legend, percent, probabilities, verdict
from hwdetect.series.series import OF_ONE_HOST

_WORST = 8
_EXPLAINED = 3  # of those, when there are more still
_MOST_ROWS = 20  # of the Bayes table, so that the whole report fits two screens
_BARS = "▁▂▃▄▅▆▇█"
_NAME_WIDTHS = 13, 24
_FIGURE_WIDTH = 7  # a column of the table, with its gap
_UNFOLDED = 2  # so few quiet services keep their rows
_STYLES = {"critical": "bold red", "major": "bold yellow", "minor": "bold"}
Row = tuple[dict[str, Any], list[Cell]]  # a series' summary, and its spark


def _when(instant: int, zone: str, interval: int) -> str:
    if interval >= DAY:
        return f"{local_time(instant, zone):%Y-%m-%d}"
    seconds = f":{instant % MINUTE:02}" if interval < MINUTE else ""
    return f"{local_time(instant, zone):%Y-%m-%d %H:%M}{seconds}"


def _say(console: Console, text: str, style: str = "", indent: str = "") -> None:
    wrapper = textwrap.TextWrapper(console.width, indent, indent, break_on_hyphens=False)
    console.print(wrapper.fill(printable(text)), style=style)


def _who_and_how_hard(row: dict[str, Any]) -> str:
    origin = f"from {row['origin']}" if row["origin"] else ""
    who = f"to {row['target']}" if row["target"] else origin
    has_size = row["peak_bps"] or row["peak_pps"] or row["direction"] == "down"
    return ", ".join(filter(None, [who, size_text(row) if has_size else ""]))


def _print_incidents(console: Console, report: Report, incidents: list[Incident], explained: int | None = None) -> None:
    """A heading for each, and an explanation for the first so many or for all."""
    for place, (incident, row) in enumerate(zip(incidents, report.explained(incidents), strict=True)):
        others = incident.services[1:]
        length = spell_duration(incident.end - incident.start) + (" so far" if row["outcome"] == ONGOING else "")
        heading = Text.assemble(
            (_when(incident.start, report.zone, incident.peak.interval), "bold"),
            (f"  {row['severity']} {row['kind']}", _STYLES[row["severity"]]),
            f" on {printable(incident.services[0])}",
            f" +{len(others)}" if others else "",
            (f", {length}", "dim"),
            (f", muted by {incident.muted}" if incident.muted else "", "dim"),
        )
        if hit := _who_and_how_hard(row):
            fits = len(heading) + len(", ") + len(hit) <= console.width
            heading.append(f", {hit}" if fits else f",\n  {hit}")
        console.print(heading)
        if explained is None or place < explained:
            _say(console, f"{row['explanation']} {impact_text(row)}", indent="  ")


def _headings(report: Report) -> list[str]:
    return ["points", "alerts", *(one.heading for one in probabilities(report).values())]


def _bar(cell: Cell) -> tuple[str, str]:
    return " " if cell.height == GAP else _BARS[cell.height], "bold red" if cell.alerts else "cyan"


def _bayes_table(report: Report, rows: list[Row], name_width: int) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0), header_style="bold")
    table.add_column("service", width=name_width, overflow="fold")
    table.add_column("traffic", no_wrap=True)
    shares = probabilities(report)
    for heading in _headings(report):
        table.add_column(heading.replace(" ", "\n"), justify="right", no_wrap=True)
    named = set()
    for row, cells in rows:
        service = row["service"]
        name = Text(f"  {printable(row['metric'])}", "dim") if service in named else Text(printable(service))
        named.add(service)
        figures = f"{row['points']:,}", f"{row['anomalies']:,}", *(percent(row.get(share)) for share in shares)
        table.add_row(name, Text.assemble(*map(_bar, cells)), *figures)
    return table


def _print_probabilities(console: Console, report: Report, rows: list[Row], name_width: int) -> None:
    """A row for each service's first metric, most alerts first, and below it the other metrics that alerted."""
    by_service: dict[str, list[Row]] = {}
    for row, cells in rows:
        if row["service"] not in by_service or (row["anomalies"] and row["metric"] not in OF_ONE_HOST):
            by_service.setdefault(row["service"], []).append((row, cells))
    alerting = {row["service"] for row, _ in rows if row["anomalies"]}
    parts = folded_parts(by_service)
    quiet = [service for service in by_service if service not in alerting and service not in parts]
    if len(quiet) <= _UNFOLDED:
        quiet = []
    groups = [own for service, own in by_service.items() if service not in parts and service not in quiet]
    groups.sort(key=lambda own: -sum(row["anomalies"] for row, _ in own))
    shown = [row for own in groups for row in own]
    if len(shown) > _MOST_ROWS:
        shown = [own[0] for own in groups[:_MOST_ROWS]]
    console.print()
    if shown:
        console.print("Bayes probabilities", style="bold")
        console.print(_bayes_table(report, shown, name_width))
    folded = [
        f"{len(groups) - _MOST_ROWS:,} more with fewer alerts." if len(groups) > _MOST_ROWS else "",
        f"{counted(len(quiet), 'quiet service')}, with no alert: {listed(quiet)}." if quiet else "",
        f"{len(parts):,} series of subnets, {len(parts & alerting):,} with alerts." if parts else "",
        "`--service` or `--format csv` shows any row." if parts or len(shown) < sum(map(len, groups)) else "",
    ]
    if any(folded):
        _say(console, " ".join(filter(None, folded)))
    if shown:
        _say(console, legend(report), "dim")


def write_report(report: Report, out: TextIO, colour: bool, table: str = "summary") -> None:
    """The summary; or for the table `incidents`, all of them in order of time."""
    as_text: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
    console = Console(file=out, force_terminal=colour, color_system="standard" if colour else None, **as_text)
    console.width = max(min(console.width, 120), 76)
    if table == "incidents":
        _print_incidents(console, report, report.incidents)
        _say(console, f"{verdict(report)} Times are in {report.zone}.", "dim")
        return
    narrowest, widest = _NAME_WIDTHS
    names = {model.service for model in report.models}
    name_width = min(max(narrowest, *map(len, names - folded_parts(names))), widest)
    figures = sum(max(_FIGURE_WIDTH, len(heading.split()[0]) + 1) for heading in _headings(report))
    cells = max(console.width - name_width - 3 - figures, 4)
    sparks = report.each(lambda verdicts, shown: spark(verdicts, shown, cells))
    start, end = (_when(time, report.zone, report.models[0].axis.interval) for time in report.extent)
    _say(console, verdict(report), "bold")
    _say(console, f"{start} to {end} ({report.zone})" if start < end else "No data in that time", "dim")
    for note in report.notes():
        _say(console, note, "dim")
    for sentence, command in report.suggestions():
        _say(console, sentence, "dim")
        console.print(f"  {printable(command)}", soft_wrap=True)  # cut in two, it would be a wider mute
    if worst := report.worst_first[:_WORST]:
        console.print()
        _print_incidents(console, report, worst, _EXPLAINED if len(report.incidents) > _WORST else None)
    if len(report.incidents) > len(worst):
        console.print(f"Those are the worst {len(worst)}. `--table incidents` shows them all.", style="dim")
    _print_probabilities(console, report, list(zip(report.summaries, sparks, strict=True)), name_width)
