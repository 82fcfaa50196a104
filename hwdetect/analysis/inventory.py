"""What a store holds: services, series, sources and maintenance windows."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import numpy as np

from hwdetect.clock import ALWAYS, Span, parse_duration, parse_instant
from hwdetect.counts.tables import ALL, TRAFFIC_METRICS
from hwdetect.errors import HwdetectError, UsageError
from hwdetect.ingestion.listing import storable
from hwdetect.series.catalog import Catalog, check_interval
from hwdetect.store import Store, admission, maintenance, open_store, sources
from hwdetect.table import Part, Table

When = str | datetime | None
_TOTALS = (*TRAFFIC_METRICS, "attacks")


@contextmanager
def opened(path: str | os.PathLike[str] | None, zone: str | None = None) -> Iterator[Catalog]:
    """A store's series, as they are at one moment."""
    with open_store(path) as store, store.reading():
        yield Catalog(store, zone)


def interval_of(text: str | None) -> int | None:
    """The seconds in an --interval."""
    return None if text is None else parse_duration(text, "--interval")


def span_of(since: When, until: When, zone: str, newest: int) -> Span:
    """The time between --since and --until. Durations count back from `newest`."""
    span = Span(
        ALWAYS.start if since is None else parse_instant(since, zone, "--since", newest),
        ALWAYS.end if until is None else parse_instant(until, zone, "--until", newest),
    )
    if span.start >= span.end:
        raise UsageError("--since must come before --until.")
    return span


def services(catalog: Catalog) -> Table:
    """Totals by service. A count that no source gives is left empty."""
    traffic, rows = catalog.traffic, {}
    totals = np.zeros((len(_TOTALS), len(traffic.names)), np.int64)
    for table in traffic.counts(ALWAYS, by_second=False):
        for sums, name in zip(totals, _TOTALS, strict=True):
            np.add.at(sums, table["service"], table[name])
    for name, sums in [*zip(traffic.names, totals.T, strict=True), (ALL, totals.sum(axis=1))][: 2 * len(traffic.names)]:
        times = np.array([traffic.seen[name]] if name in traffic.seen else [*traffic.seen.values()])
        counted = {
            n: total for n, total in zip(_TOTALS, sums.tolist(), strict=True) if n in (*traffic.metrics, "attacks")
        }
        rows[name] = counted | {"first": int(times.min()), "last": int(times.max())}
    for name, metric in sorted(key for key in catalog.ready_made if not catalog.is_traffic(key)):
        series = catalog.ready_made_series((name, metric))
        values, row = series.values, rows.setdefault(name, {})
        row |= {metric: round(np.nansum(values))} if metric in TRAFFIC_METRICS else {}
        row |= {
            "points": int(np.isfinite(values).sum()),
            "attacks": max(int(series.attacks.sum()), row.get("attacks", 0)),
        }
        row |= {"first": min(int(series.times[0]), row.get("first", ALWAYS.end))}
        row |= {"last": max(int(series.times[-1]), row.get("last", ALWAYS.start))}
    columns = "service sessions packets bytes attacks first last points"
    return Table.of_rows(columns, [rows[name] | {"service": name} for name in catalog.services], catalog.zone)


def export(
    catalog: Catalog, names: Sequence[str], metric: str | None, interval: str | None, since: When, until: When
) -> Table:
    """Series in long form: by default each service's sessions, or its values if it is ready-made."""
    keys = catalog.keys(names, metric)
    if metric is None:
        keys = [key for key in keys if key[1] == "sessions" or not catalog.is_traffic(key)]
    window, wanted = span_of(since, until, catalog.zone, catalog.newest(keys)), []
    for key in keys:
        axis = catalog.axis(key, interval_of(interval))
        check_interval(key, axis)
        wanted.append((key, axis, catalog.extent(key, axis, window)))

    def parts() -> Iterator[Part]:
        for series in catalog.load(wanted):
            names = {"service": [series.service] * len(series), "metric": [series.metric] * len(series)}
            yield {
                "timestamp": series.times,
                **names,
                "value": series.values,
                "attacks": series.attacks.astype(np.int64),
            }

    return Table(["timestamp", "service", "metric", "value", "attacks"], parts(), catalog.zone)


def _sources_table(found: Sequence[Any], zone: str) -> Table:
    columns, brief = "id path format records skipped first last", "id format records first last path"
    return Table.of_rows(columns, [vars(source) for source in found], zone, brief)


def list_sources(catalog: Catalog) -> Table:
    """Every file that the store has counts from."""
    return _sources_table(sources.find(catalog.store), catalog.zone)


def forget(store: Store, names: Sequence[str]) -> Table:
    """Remove sources, named by id, path or file name. Returns them."""
    with store.writing():
        held, zone, chosen = sources.find(store), store.zone(), {}
        for name in names:
            path = storable(os.path.abspath(name))
            alias = (sources.stamp_of(store, path) or ("", 0))[1]
            found = [s for s in held if name == str(s.id)] or [s for s in held if s.path == path or s.id == alias]
            found = found or [s for s in held if os.path.basename(s.path) == name]
            if len(found) != 1:
                cause = (
                    f"{len(found)} sources are called '{name}': give an id"
                    if found
                    else f"The store has no source '{name}'"
                )
                raise HwdetectError(f"{cause}. `hwdetect sources` lists them.")
            chosen[found[0].id] = found[0]
        for source in chosen.values():
            admission.forget(store, source)
    return _sources_table([*chosen.values()], zone)


def maintenance_windows(catalog: Catalog) -> Table:
    """Every window."""
    rows = [window._asdict() for window in maintenance.windows(catalog.store)]
    return Table.of_rows("id start end service note", rows, catalog.zone)


def add_maintenance(store: Store, start: str, end: str, names: Sequence[str], note: str, zone: str | None) -> None:
    """Mark a window on some services, or on all. `end` may be a duration from the start."""
    with store.writing():
        catalog = Catalog(store, zone)
        begins = parse_instant(start, catalog.zone, "START")
        ends = parse_instant(end, catalog.zone, "END", begins, forward=True)
        if ends <= begins:
            raise UsageError("A maintenance window must end after it starts.")
        chosen: list[str | None] = [None if name == ALL else name for name in catalog.resolve(names)]
        for service in chosen or [None]:
            maintenance.add(store, begins, ends, service, storable(note))


def remove_maintenance(store: Store, number: int) -> None:
    """Unmark a window."""
    with store.writing():
        if not maintenance.remove(store, number):
            raise HwdetectError(f"There is no maintenance window {number}. `hwdetect maintenance list` shows them.")
