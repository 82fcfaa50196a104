"""The commands as functions that return DataFrames. Keywords are the options' names, with the same defaults."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd

from hwdetect.analysis import inventory, steps
from hwdetect.choices import FIT_TABLES, REPORT_TABLES, check_choice
from hwdetect.clock import get_zone
from hwdetect.errors import HwdetectError
from hwdetect.ingestion import run
from hwdetect.rendering.ingest_summary import outcomes_table
from hwdetect.store import open_store
from hwdetect.table import TIME_COLUMNS, Table

_Path: TypeAlias = str | os.PathLike[str]
_Data: TypeAlias = "_Path | Sequence[_Path] | pd.Series[Any] | pd.DataFrame"
_Time: TypeAlias = str | datetime | None
_PLURALS = {"service": "services", "port": "ports", "value_column": "value_columns"}


class _Clock(TypedDict, total=False):
    tz: str | None


class _Reading(_Clock, total=False):
    port: str | Sequence[str]
    name: str | None
    time_column: str | None
    value_column: str | Sequence[str]
    date_order: str | None
    decimal: str | None
    encoding: str | None
    values: str | None
    sampling: int | None
    jobs: int | None


class _Series(_Clock, total=False):
    service: str | Sequence[str] | None
    metric: str | None


class _Span(_Series, total=False):
    since: _Time
    until: _Time


class _Fitting(_Series, total=False):
    interval: str | None
    train_until: _Time
    model: str
    search: str
    loss: str
    season: str | int | None
    alpha: float | None
    beta: float | None
    gamma: float | None
    delta: float | None
    phi: float | None
    ar1: bool | None
    error_budget: float | None
    ssa_window: int | None
    seed: int
    classic: bool


class _Judging(_Span, total=False):
    rule: str
    m: float
    k: float | None
    window: str
    direction: str
    accept_after: str
    min_severity: str
    min_size: float


class _Evaluating(_Fitting, _Judging, total=False):
    pass


class _Detecting(_Reading, _Fitting, _Judging, total=False):
    pass


def _options(given: Mapping[str, Any], allowed: Any, **more: Any) -> dict[str, Any]:
    if unknown := sorted(set(given) - allowed.__optional_keys__):
        raise TypeError(f"unexpected keyword argument '{unknown[0]}'")
    lists = {
        plural: (value,) if isinstance(value := given.get(one), str) else tuple(value or ())
        for one, plural in _PLURALS.items()
    }
    return {**given, **lists, **more}


def _frame(table: Table) -> pd.DataFrame:
    parts = [pd.DataFrame({name: part[name] for name in table.columns}) for part in table.parts]
    frame = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    for name in frame.columns:
        if name in TIME_COLUMNS:
            instants = pd.DatetimeIndex(frame[name].to_numpy(np.int64).astype("M8[s]"), tz="UTC")
            frame[name] = instants.tz_convert(get_zone(table.zone))
        elif len(frame) and frame[name].isna().all():
            frame[name] = np.nan
    return frame


@contextmanager
def _paths(data: _Data, options: dict[str, Any]) -> Iterator[list[str]]:
    """Paths as given, or a file that holds a pandas object."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        yield [os.fspath(path) for path in ([data] if isinstance(data, str | os.PathLike) else data)]
        return
    stem = "series"
    if isinstance(data, pd.Series):
        options["name"] = options.get("name") or (stem if data.name in (None, "value") else str(data.name))
        data = data.to_frame("value")
    if isinstance(data.index, pd.PeriodIndex):
        data = data.to_timestamp()
    if isinstance(data.index, pd.DatetimeIndex):
        options["tz"] = options.get("tz") or getattr(data.index.tz, "key", None)
        data = data.rename_axis("timestamp").reset_index()
    with tempfile.TemporaryDirectory(prefix="hwdetect-") as folder:
        data.to_csv(path := Path(folder, f"{stem}.csv"), index=False)
        yield [str(path)]


def _raise_failures(outcomes: list[run.Outcome]) -> None:
    if failed := [outcome for outcome in outcomes if outcome.error]:
        more = f" {len(failed) - 1} more files failed too." * (len(failed) > 1)
        raise HwdetectError(f"{failed[0].file}: {failed[0].error}{more}")


def ingest(
    data: _Data, *, store: _Path | None = None, scheduler: str | None = None, **options: Unpack[_Reading]
) -> pd.DataFrame:
    """Read files, folders, or a Series or DataFrame of times and values into the store. Returns a row for each file.

    If a file fails, the others are still stored, and then HwdetectError is raised.
    """
    chosen = _options(options, _Reading)
    with _paths(data, chosen) as paths, open_store(store, create=True) as opened:
        outcomes = run.ingest(opened, paths, run.read_options(chosen), chosen.get("jobs"), scheduler)
    _raise_failures(outcomes)
    return _frame(outcomes_table(outcomes))


def services(*, store: _Path | None = None, tz: str | None = None) -> pd.DataFrame:
    """The totals of each service."""
    with inventory.opened(store, tz) as catalog:
        return _frame(inventory.services(catalog))


def export(*, store: _Path | None = None, interval: str | None = None, **options: Unpack[_Span]) -> pd.DataFrame:
    """The series in long form. `value` is NaN where nothing was captured."""
    chosen = _options(options, _Span)
    with inventory.opened(store, chosen.get("tz")) as catalog:
        span = chosen.get("since"), chosen.get("until")
        return _frame(inventory.export(catalog, chosen["services"], chosen.get("metric"), interval, *span))


def fit(*, store: _Path | None = None, table: str = "models", **options: Unpack[_Fitting]) -> pd.DataFrame:
    """Fit and store a model for each series. Returns a row for each."""
    check_choice("table", table, FIT_TABLES)
    return _frame(steps.fit(_options(options, _Fitting, store=store), table))


def report(*, store: _Path | None = None, table: str = "summary", **options: Unpack[_Judging]) -> pd.DataFrame:
    """The `summary`, `incidents` or `points` of the stored models, over all that the store holds."""
    check_choice("table", table, REPORT_TABLES)
    with steps.report(_options(options, _Judging, store=store)) as result:
        return _frame(result.table(table))


def forecast(
    horizon: int | str,
    *,
    store: _Path | None = None,
    level: float = 95,
    method: str = "recurrent",
    **options: Unpack[_Series],
) -> pd.DataFrame:
    """Forecasts for a number of points, or a duration, from the end of the training span."""
    with steps.forecast(_options(options, _Series, store=store, horizon=horizon, level=level, method=method)) as table:
        return _frame(table)


def evaluate(
    *,
    store: _Path | None = None,
    table: str = "forecasts",
    horizon: int | str | None = None,
    **options: Unpack[_Evaluating],
) -> pd.DataFrame:
    """Scores of forecasts or alerts. Keywords of `fit` score other models than the stored ones."""
    return _frame(steps.evaluate(_options(options, _Evaluating, store=store, horizon=horizon), table)[0])


def detect(data: _Data, *, table: str = "incidents", **options: Unpack[_Detecting]) -> pd.DataFrame:
    """Ingest, fit and report in one go, leaving no store behind."""
    check_choice("table", table, REPORT_TABLES)
    chosen = _options(options, _Detecting)
    with (
        _paths(data, chosen) as paths,
        steps.detect(paths, chosen, lambda size, total: None, _raise_failures) as result,
    ):
        return _frame(result.table(table))
