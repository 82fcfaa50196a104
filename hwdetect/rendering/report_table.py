"""A report's three tables."""

from collections.abc import Iterator

import numpy as np

from hwdetect.analysis import Chunk
from hwdetect.analysis.report import Report
from hwdetect.detection.bayes import with_interval
from hwdetect.detection.verdicts import BANDS, REASONS, STATES
from hwdetect.models.model import of_rates
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table
from hwdetect.series.series import Key


def report_table(report: Report, name: str) -> Table:
    """`summary`, `incidents` or `points`."""
    if name == "incidents":
        return layouts.INCIDENTS.of_rows(report.explained(report.incidents), report.zone)
    keys = {model.key for model in of_rates(report.models)}
    if name == "points":
        return layouts.POINTS.of_chunks(_points(report, keys), report.zone)
    rows = [with_interval(row) for row in report.summaries if (row["service"], row["metric"]) in keys]
    return layouts.SUMMARY.of_rows(rows, report.zone)


def _points(report: Report, keys: set[Key]) -> Iterator[Chunk]:
    for verdicts, shown in report.verdicts(lines=True):
        if verdicts.model.key not in keys:
            continue
        series = verdicts.series
        count = len(verdicts.series.times[shown])
        yield {
            "timestamp": series.times[shown],
            "service": [series.service] * count,
            "metric": [series.metric] * count,
            "observed": series.values[shown],
            **{name: getattr(verdicts, name)[shown] for name in ("expected", "lower", "upper", "score")},
            "anomaly": np.abs(verdicts.alert[shown]).astype(np.int64),
            "band": [BANDS[band] or None for band in verdicts.band[shown].tolist()],
            "state": [STATES[state] for state in verdicts.state[shown].tolist()],
            "attacks": series.attacks[shown].astype(np.int64),
            "alert_lower": verdicts.alert_lower[shown],
            "alert_upper": verdicts.alert_upper[shown],
            "reason": [REASONS[reason] for reason in verdicts.reason[shown].tolist()],
        }
