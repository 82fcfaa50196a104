"""What a store holds: its services, and their series."""

from collections.abc import Iterator

import numpy as np

from hwdetect.analysis import Chunk, Row
from hwdetect.clock import ALWAYS, Span, parse_instant
from hwdetect.counts.tables import ALL, TRAFFIC_METRICS
from hwdetect.errors import UsageError
from hwdetect.options.general import Period, Selection
from hwdetect.series.catalog import Catalog, check_interval
from hwdetect.series.series import Series

_TOTALS = (*TRAFFIC_METRICS, "attacks")


def span_of(period: Period, zone: str, newest: int) -> Span:
    """The time between --since and --until. Durations count back from `newest`."""
    since = period.since
    until = period.until
    span = Span(
        ALWAYS.start if since is None else parse_instant(since, zone, "--since", newest),
        ALWAYS.end if until is None else parse_instant(until, zone, "--until", newest),
    )
    if span.start >= span.end:
        raise UsageError("--since must come before --until.")
    return span


def _traffic_rows(catalog: Catalog) -> dict[str, dict[str, int]]:
    """For each counted service, and for `all`."""
    traffic = catalog.traffic
    totals = np.zeros((len(_TOTALS), len(traffic.names)), np.int64)
    for table in traffic.counts(Span(catalog.horizon, ALWAYS.end), by_second=False):
        for sums, name in zip(totals, _TOTALS, strict=True):
            np.add.at(sums, table["service"], table[name])
    by_service = dict(zip(traffic.names, totals.T, strict=True))
    if by_service:
        by_service[ALL] = totals[:, traffic.in_all].sum(axis=1)
    rows = {}
    for name, sums in by_service.items():
        times = np.array([traffic.seen[name]] if name in traffic.seen else [*traffic.seen.values()])
        last = int(times.max())
        given = dict(zip(_TOTALS, sums.tolist(), strict=True))
        rows[name] = {metric: given[metric] for metric in _TOTALS if metric in (*traffic.metrics, "attacks")}
        rows[name] |= {"first": min(max(int(times.min()), catalog.horizon), last), "last": last}
    return rows


def services(catalog: Catalog) -> list[Row]:
    """Totals by service. A count that no source gives is left empty."""
    rows = _traffic_rows(catalog)
    for name, metric in sorted(key for key in catalog.ready_made if not catalog.is_traffic(key)):
        series = catalog.ready_made_series((name, metric))
        row = rows.setdefault(name, {})
        if metric in TRAFFIC_METRICS:
            row[metric] = round(np.nansum(series.values))
        row["points"] = int(np.isfinite(series.values).sum())
        row["attacks"] = max(int(series.attacks.sum()), row.get("attacks", 0))
        row["first"] = min(int(series.times[0]), row.get("first", ALWAYS.end))
        row["last"] = max(int(series.times[-1]), row.get("last", ALWAYS.start))
    return [rows[name] | {"service": name} for name in catalog.services]


def export(catalog: Catalog, selection: Selection, interval: int | None, period: Period) -> Iterator[Chunk]:
    """Series in long form: by default each service's sessions, or its values if it is ready-made."""
    keys = catalog.keys(selection.services, selection.metric)
    if selection.metric is None:
        keys = [key for key in keys if key[1] == "sessions" or not catalog.is_traffic(key)]
    window = span_of(period, catalog.zone, catalog.newest(keys))
    wanted = []
    for key in keys:
        axis = catalog.axis(key, interval)
        check_interval(key, axis)
        wanted.append((key, axis, catalog.extent(key, axis, window)))
    return map(_long_form, catalog.load(wanted))


def _long_form(series: Series) -> Chunk:
    return {
        "timestamp": series.times,
        "service": [series.service] * len(series),
        "metric": [series.metric] * len(series),
        "value": series.values,
        "attacks": series.attacks.astype(np.int64),
    }
