"""The commands as functions that return DataFrames. Keywords are the options' names, with the same defaults.

Each function hands its `locals()` on as the options that were given, so it does that before it sets any of its own.
"""

import os
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias

import numpy as np
import pandas as pd

from hwdetect.analysis.resumed_report import open_report
from hwdetect.clock import get_zone
from hwdetect.commands import detect as detect_command
from hwdetect.commands import evaluate as evaluate_command
from hwdetect.commands import export as export_command
from hwdetect.commands import fit as fit_command
from hwdetect.commands import forecast as forecast_command
from hwdetect.commands import ingest as ingest_command
from hwdetect.commands import services as services_command
from hwdetect.errors import HwdetectError
from hwdetect.ingestion.run import Outcome
from hwdetect.options import choices
from hwdetect.options.commands import Options, options_of
from hwdetect.options.precedence import resolve
from hwdetect.options.results import ReportView
from hwdetect.rendering.report_table import report_table
from hwdetect.rendering.table import TIME_COLUMNS, Table

_Path: TypeAlias = str | os.PathLike[str]
_Data: TypeAlias = _Path | Iterable[_Path] | pd.Series | pd.DataFrame
_Texts: TypeAlias = str | Collection[str]  # for an option that may be repeated
_Time: TypeAlias = str | datetime
_P = ParamSpec("_P")


def _command(function: Callable[_P, pd.DataFrame]) -> Callable[_P, pd.DataFrame]:
    """Pass None for each keyword that the caller leaves out, so that the configuration file can set it.

    A keyword whose default is not the command's keeps that default.
    """
    declared = options_of(function.__name__)
    defaults = function.__kwdefaults__ or {}
    left_out = {keyword: None for keyword, default in defaults.items() if default == declared[keyword].default}

    @wraps(function)
    def call(*args: _P.args, **given: _P.kwargs) -> pd.DataFrame:
        return function(*args, **(left_out | given))  # type: ignore[arg-type]

    return call


def _frame(table: Table) -> pd.DataFrame:
    chunks = [pd.DataFrame({name: chunk[name] for name in table.columns}) for chunk in table.chunks]
    frame = pd.concat([chunk for chunk in chunks if len(chunk)] or chunks, ignore_index=True)
    for name in frame.columns:
        if name in TIME_COLUMNS:
            instants = pd.DatetimeIndex(frame[name].to_numpy(np.int64).astype("M8[s]"), tz="UTC")
            frame[name] = instants.tz_convert(get_zone(table.zone))
        elif len(frame) and frame[name].isna().all():
            frame[name] = np.nan
    return frame


@contextmanager
def _as_files(command: str, arguments: Mapping[str, Any]) -> Iterator[tuple[list[str], Options]]:
    """A command's paths and options. A pandas object is written to a file, and supplies its name and its zone."""
    given = dict(arguments)
    data = given.pop("data")
    if not isinstance(data, pd.Series | pd.DataFrame):
        paths = [data] if isinstance(data, str | os.PathLike) else data
        yield [os.fspath(path) for path in paths], resolve(command, given)
        return
    if isinstance(data, pd.Series):
        given["name"] = given["name"] or ("series" if data.name in (None, "value") else str(data.name))
        data = data.to_frame("value")
    if isinstance(data.index, pd.PeriodIndex):
        data = data.to_timestamp()
    if isinstance(data.index, pd.DatetimeIndex):
        given["tz"] = given["tz"] or getattr(data.index.tz, "key", None)
        data = data.rename_axis("timestamp").reset_index()
    with tempfile.TemporaryDirectory(prefix="hwdetect-") as folder:
        path = Path(folder, "series.csv")
        data.to_csv(path, index=False)
        yield [str(path)], resolve(command, given)


def _raise_failures(outcomes: list[Outcome]) -> None:
    if failed := [outcome for outcome in outcomes if outcome.error]:
        more = f" {len(failed) - 1} more files failed too." if len(failed) > 1 else ""
        raise HwdetectError(f"{failed[0].file}: {failed[0].error}{more}")


@_command
def ingest(
    data: _Data,
    *,
    store: _Path | None = None,
    tz: str | None = None,
    port: _Texts | None = (),
    name: str | None = None,
    time_column: str | None = None,
    value_column: _Texts | None = (),
    date_order: choices.DateOrder | None = None,
    decimal: choices.DecimalMark | None = None,
    encoding: str | None = None,
    values: choices.ValueKind | None = None,
    sampling: int | None = None,
    replay: bool | None = False,
    network: _Texts | None = (),
    split: _Texts | None = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    config: _Path | None = None,
) -> pd.DataFrame:
    """Read files, folders, or a Series or DataFrame of times and values into the store. Returns a row for each file.

    If a file fails, the others are still stored, and then HwdetectError is raised.
    """
    with _as_files("ingest", locals()) as (paths, options):
        outcomes = ingest_command.ingest(paths, options)
    _raise_failures(outcomes)
    return _frame(ingest_command.outcomes_table(outcomes))


@_command
def services(
    *,
    store: _Path | None = None,
    tz: str | None = None,
    config: _Path | None = None,
) -> pd.DataFrame:
    """The totals of each service."""
    return _frame(services_command.services(resolve("services", locals())))


@_command
def export(
    *,
    store: _Path | None = None,
    service: _Texts | None = (),
    metric: choices.Metric | None = None,
    interval: str | None = None,
    since: _Time | None = None,
    until: _Time | None = None,
    tz: str | None = None,
    config: _Path | None = None,
) -> pd.DataFrame:
    """The series in long form. `value` is NaN where nothing was captured."""
    with export_command.export(resolve("export", locals())) as table:
        return _frame(table)


@_command
def fit(
    *,
    store: _Path | None = None,
    service: _Texts | None = (),
    metric: choices.Metric | None = None,
    interval: str | None = None,
    train_until: _Time | None = None,
    model: choices.ModelKind | None = "auto",
    search: choices.Search | None = "grid",
    loss: choices.Loss | None = "mae",
    season: int | str | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    gamma: float | None = None,
    delta: float | None = None,
    phi: float | None = None,
    ar1: bool | None = None,
    error_budget: float | None = None,
    ssa_window: int | None = None,
    seed: int | None = 0,
    classic: bool | None = False,
    again: bool | None = False,
    tz: str | None = None,
    table: choices.FitTable | None = "models",
    config: _Path | None = None,
) -> pd.DataFrame:
    """Fit and store a model for each series. Returns a row for each."""
    return _frame(fit_command.fit(resolve("fit", locals())))


@_command
def report(
    *,
    store: _Path | None = None,
    service: _Texts | None = (),
    metric: choices.Metric | None = None,
    tz: str | None = None,
    table: choices.ReportTable | None = "summary",
    muted: bool | None = False,
    rule: choices.RuleKind | None = "both",
    m: float | None = 2.5,
    k: float | None = None,
    window: str | None = "1/1",
    direction: choices.Direction | None = "both",
    accept_after: str | None = "6h",
    min_severity: choices.SeverityName | None = "minor",
    min_size: float | None = 0.0,
    min_packets: float | None = None,
    min_bytes: float | None = None,
    since: _Time | None = None,
    until: _Time | None = None,
    config: _Path | None = None,
) -> pd.DataFrame:
    """The `summary`, `incidents` or `points` of the stored models, over all that the store holds."""
    options = resolve("report", locals())
    with open_report(options) as result:
        return _frame(report_table(result, options[ReportView].table))


@_command
def forecast(
    horizon: int | str,
    *,
    level: float | None = 95,
    method: choices.SsaMethod | None = "recurrent",
    store: _Path | None = None,
    service: _Texts | None = (),
    metric: choices.Metric | None = None,
    tz: str | None = None,
    config: _Path | None = None,
) -> pd.DataFrame:
    """Forecasts for a number of points, or a duration, from the end of the training span."""
    with forecast_command.forecast(resolve("forecast", locals())) as table:
        return _frame(table)


@_command
def evaluate(
    *,
    table: choices.EvaluateTable | None = None,
    horizon: int | str | None = None,
    store: _Path | None = None,
    service: _Texts | None = (),
    metric: choices.Metric | None = None,
    interval: str | None = None,
    train_until: _Time | None = None,
    model: choices.ModelKind | None = "auto",
    search: choices.Search | None = "grid",
    loss: choices.Loss | None = "mae",
    season: int | str | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    gamma: float | None = None,
    delta: float | None = None,
    phi: float | None = None,
    ar1: bool | None = None,
    error_budget: float | None = None,
    ssa_window: int | None = None,
    seed: int | None = 0,
    classic: bool | None = False,
    rule: choices.RuleKind | None = "both",
    m: float | None = 2.5,
    k: float | None = None,
    window: str | None = "1/1",
    direction: choices.Direction | None = "both",
    accept_after: str | None = "6h",
    min_severity: choices.SeverityName | None = "minor",
    min_size: float | None = 0.0,
    min_packets: float | None = None,
    min_bytes: float | None = None,
    since: _Time | None = None,
    until: _Time | None = None,
    tz: str | None = None,
    config: _Path | None = None,
) -> pd.DataFrame:
    """Scores of forecasts or alerts. Keywords of `fit` score other models than the stored ones."""
    return _frame(evaluate_command.evaluate(resolve("evaluate", locals()))[0])


@_command
def detect(
    data: _Data,
    *,
    tz: str | None = None,
    port: _Texts | None = (),
    name: str | None = None,
    time_column: str | None = None,
    value_column: _Texts | None = (),
    date_order: choices.DateOrder | None = None,
    decimal: choices.DecimalMark | None = None,
    encoding: str | None = None,
    values: choices.ValueKind | None = None,
    sampling: int | None = None,
    replay: bool | None = False,
    network: _Texts | None = (),
    split: _Texts | None = (),
    jobs: int | None = None,
    service: _Texts | None = (),
    metric: choices.Metric | None = None,
    interval: str | None = None,
    train_until: _Time | None = None,
    model: choices.ModelKind | None = "auto",
    search: choices.Search | None = "grid",
    loss: choices.Loss | None = "mae",
    season: int | str | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    gamma: float | None = None,
    delta: float | None = None,
    phi: float | None = None,
    ar1: bool | None = None,
    error_budget: float | None = None,
    ssa_window: int | None = None,
    seed: int | None = 0,
    classic: bool | None = False,
    table: choices.ReportTable | None = "incidents",
    muted: bool | None = False,
    rule: choices.RuleKind | None = "both",
    m: float | None = 2.5,
    k: float | None = None,
    window: str | None = "1/1",
    direction: choices.Direction | None = "both",
    accept_after: str | None = "6h",
    min_severity: choices.SeverityName | None = "minor",
    min_size: float | None = 0.0,
    min_packets: float | None = None,
    min_bytes: float | None = None,
    since: _Time | None = None,
    until: _Time | None = None,
    config: _Path | None = None,
) -> pd.DataFrame:
    """Ingest, fit and report in one go, leaving no store behind."""
    with (
        _as_files("detect", locals()) as (paths, options),
        detect_command.detect(paths, options, _raise_failures) as result,
    ):
        return _frame(report_table(result, options[ReportView].table))
