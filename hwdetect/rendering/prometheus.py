"""Gauges in Prometheus's text format: for node_exporter's textfile collector, and for `watch --metrics`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TextIO

import numpy as np

from hwdetect.analysis import Row
from hwdetect.analysis.exporter_health import Health, healths
from hwdetect.analysis.report import Report
from hwdetect.detection.verdicts import JUDGED, Verdicts
from hwdetect.incidents.incident import Incident
from hwdetect.rendering.text import printable

_LATEST = {
    "observed": "The value of the latest judged interval.",
    "expected": "What the model expected of it.",
    "lower": "The lower bound of its band.",
    "upper": "The upper bound of its band.",
    "score": "Its score, which alerts above k.",
    "anomaly": "1 if it is an anomaly, or an incident goes on.",
}
_SUMMARY = {
    "points": "Points judged in the reported time.",
    "anomalies": "Anomalous points in the reported time.",
    "p_anomaly_given_normal": "The chance of an anomaly after a normal point.",
}
_EXPORTERS = {
    "last_heard_timestamp_seconds": ("last_heard", "When its last flow was received."),
    "flows_per_second": ("flows_per_second", "Over the last five to ten minutes."),
    "sampling_rate": ("sampling", "It sees 1 in so many packets."),
    "clock_offset_seconds": ("clock_offset", "From the receipt of its freshest flow to that flow's end by its clock."),
    "repeated_ratio": ("repeated", "The share of its flows that had been reported already, and count once."),
}


def latest_of(verdicts: Verdicts) -> dict[str, float]:
    """An interval that is still filling counts only if it already alerts."""
    alerting = (verdicts.alert != 0) | (verdicts.holding != 0)
    judged = np.flatnonzero((verdicts.state == JUDGED) & (alerting | ~verdicts.series.partial))
    if not len(judged):
        return {}
    at = judged[-1]
    values = {name: getattr(verdicts, name)[at] for name in ("expected", "lower", "upper", "score")}
    return values | {"observed": verdicts.series.values[at], "anomaly": alerting[at]}


def _labels(**labels: str) -> str:
    escaped = {name: printable(text).replace("\\", "\\\\").replace('"', '\\"') for name, text in labels.items()}
    return "{" + ",".join(f'{name}="{text}"' for name, text in escaped.items()) + "}"


def write_gauge(out: TextIO, name: str, description: str, samples: Mapping[str, float | None]) -> None:
    """One gauge, by its labels. It has no timestamps, as the collector requires."""
    out.write(f"# HELP hwdetect_{name} {description}\n# TYPE hwdetect_{name} gauge\n")
    out.writelines(f"hwdetect_{name}{labels} {float(v):.15g}\n" for labels, v in samples.items() if v is not None)


def write_gauges(out: TextIO, rows: Sequence[Row], incidents: Sequence[Incident]) -> None:
    """Each row is a series' summary and its latest point."""
    series = [_labels(service=row["service"], metric=row["metric"]) for row in rows]
    for name, description in (_LATEST | _SUMMARY).items():
        write_gauge(out, name, description, {labels: row.get(name) for labels, row in zip(series, rows, strict=True)})
    directions = Counter(incident.direction for incident in incidents if not incident.muted)
    counts = {_labels(direction=direction): directions[direction] for direction in ("up", "down")}
    write_gauge(out, "incidents", "Incidents in the reported time; under watch, those that are open.", counts)


def write_newest(out: TextIO, newest: int | None) -> None:
    """The gauge has no sample while there is no data."""
    write_gauge(out, "newest_data_timestamp_seconds", "When the newest interval ends.", {"": newest})


def write_exporters(out: TextIO, exporters: Sequence[Health]) -> None:
    for name, (field, description) in _EXPORTERS.items():
        samples = {_labels(exporter=one.exporter): getattr(one, field) for one in exporters}
        write_gauge(out, f"exporter_{name}", description, samples)


def write_prometheus(report: Report, out: TextIO) -> None:
    latest = report.each(lambda verdicts, shown: latest_of(verdicts))
    rows = [summary | point for summary, point in zip(report.summaries, latest, strict=True)]
    write_gauges(out, rows, report.incidents)
    write_newest(out, report.newest)
    write_exporters(out, healths(report.catalog.store, report.catalog.present.time))


def write_open_incidents(out: TextIO, incidents: Sequence[Incident]) -> None:
    """Unlike `hwdetect_anomaly`, these leave out what is muted."""
    counts = Counter(
        _labels(service=one.services[0], direction=one.direction, severity=one.severity.name.lower())
        for one in incidents
    )
    write_gauge(out, "open_incidents", "Incidents that are going on, by their first service.", counts)
