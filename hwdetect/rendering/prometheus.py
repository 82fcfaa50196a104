"""The report in Prometheus's text format, for node_exporter's textfile collector."""

from collections import Counter
from typing import TextIO

import numpy as np

from hwdetect.analysis.reporting import Report
from hwdetect.detection.monitor import JUDGED, Verdicts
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


def _latest(verdicts: Verdicts, shown: slice) -> dict[str, float]:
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


def write_prometheus(report: Report, out: TextIO) -> None:
    """Gauges without timestamps, as the collector requires."""

    def gauge(name: str, description: str, samples: dict[str, float | None]) -> None:
        out.write(f"# HELP hwdetect_{name} {description}\n# TYPE hwdetect_{name} gauge\n")
        out.writelines(f"hwdetect_{name}{labels} {float(v):.15g}\n" for labels, v in samples.items() if v is not None)

    latest = report.each(_latest)
    series = [_labels(service=model.service, metric=model.metric) for model in report.models]
    for descriptions, rows in ((_LATEST, latest), (_SUMMARY, report.summaries)):
        for name, description in descriptions.items():
            gauge(name, description, {labels: row.get(name) for labels, row in zip(series, rows, strict=True)})
    directions = Counter(incident.direction for incident in report.incidents)
    gauge("incidents", "Incidents in the reported time.", {_labels(direction=d): directions[d] for d in ("up", "down")})
    gauge("newest_data_timestamp_seconds", "When the newest interval ends.", {"": report.newest})
