"""The report as one HTML file that needs no network."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

import xxhash
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from hwdetect.analysis.report import Report
from hwdetect.clock import local_time, offset_at, spell_duration
from hwdetect.detection.bayes import with_interval
from hwdetect.detection.verdicts import Verdicts
from hwdetect.incidents.explanation import incident_row
from hwdetect.incidents.headline import impact_text, size_text
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.quantities import share_text
from hwdetect.rendering.charts import Chart, chart_data, chart_of
from hwdetect.rendering.text import printable
from hwdetect.rendering.timeline import timeline_of
from hwdetect.rendering.verdict import folded_parts, legend, percent, probabilities, verdict

_TEMPLATES = Path(__file__).with_name("templates")
_INCIDENTS = 500
_CHARTS = 400  # past this many series, only those in an incident are drawn


def _plotly() -> str:
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_text(encoding="utf-8")


def _environment(zone: str) -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_function"] = lambda value, **_: json.dumps(value, separators=(",", ":"))
    environment.filters |= {"percent": percent, "share": share_text, "text": printable, "duration": spell_duration}
    environment.filters["when"] = lambda instant: f"{local_time(instant, zone):%Y-%m-%d %H:%M:%S}".removesuffix(":00")
    environment.filters["wall"] = lambda instant: instant + offset_at(instant, zone)
    return environment


def _anchors(incidents: list[Incident], zone: str) -> list[str]:
    """A name for each incident that a later report gives it too, so that a link to it keeps working."""
    anchors: list[str] = []
    for incident in incidents:
        first_series = xxhash.xxh32_hexdigest(ascii([next(iter(incident.traces)), incident.side]).encode())[:4]
        anchor = f"{local_time(incident.raised, zone):%Y%m%dT%H%M%S}-{first_series}"
        anchors.append(anchor + "+" * sum(other.startswith(anchor) for other in anchors))
    return anchors


def write_html(report: Report, out: TextIO) -> None:
    """The verdict, a timeline, the incidents, a chart for each series and the Bayes table."""

    def drawn(verdicts: Verdicts, shown: slice) -> Chart | None:
        wanted = len(report.models) <= _CHARTS or verdicts.alert.any() or verdicts.model is report.models[0]
        return chart_of(verdicts, shown) if wanted else None

    found = report.each(drawn, lines=True)
    charted = [(model, chart) for model, chart in zip(report.models, found, strict=True) if chart]
    places = {model.key: place for place, (model, _) in enumerate(charted)}
    worst = report.worst_first[:_INCIDENTS]
    incidents: list[dict[str, Any]] = []
    for incident, anchor in zip(worst, _anchors(worst, report.zone), strict=True):
        evidence = report.evidence(incident)
        row = incident_row(incident, evidence, report.outcome(incident))
        extras = {"anchor": anchor, "names": incident.services, "evidence": evidence, "rank": int(incident.severity)}
        extras |= {"size": size_text(row), "weight": impact_text(row)}
        incidents.append(row | extras | {"chart": places.get(incident.peak.key, 0)})
    summaries = [*map(with_interval, report.summaries)]
    parts = folded_parts({row["service"] for row in summaries})
    in_view = [one for one in report.incidents if one.end > report.extent.start]
    template = _environment(report.zone).get_template("report.html")
    template.stream(
        report=report,
        summaries=[row for row in summaries if row["service"] not in parts],
        of_parts=[row for row in summaries if row["service"] in parts],
        verdict=verdict(report),
        timeline=timeline_of(in_view, report.extent, report.zone),
        incidents=incidents,
        models=[model for model, _ in charted],
        charts=chart_data([chart for _, chart in charted], [model.axis.interval for model, _ in charted], report.zone),
        probabilities=probabilities(report),
        legend=legend(report),
        plotly=_plotly(),
    ).dump(out)  # type: ignore[arg-type]
