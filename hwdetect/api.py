"""The commands as functions that return DataFrames. Keywords are the options' names, with the same defaults."""

import inspect
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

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
from hwdetect.options.commands import Options, options_of
from hwdetect.options.declarations import Option
from hwdetect.options.precedence import resolve
from hwdetect.options.results import ReportDestination, ReportView
from hwdetect.rendering.report_table import report_table
from hwdetect.rendering.table import TIME_COLUMNS, Table

_Path: TypeAlias = str | os.PathLike[str]
_Data: TypeAlias = "_Path | Sequence[_Path] | pd.Series[Any] | pd.DataFrame"
_F = TypeVar("_F", bound=Callable[..., pd.DataFrame])


def _keywords(command: str) -> dict[str, Option]:
    """A command's options, but for those that say where its results are written."""
    written = {one.keyword for one in ReportDestination.options()}
    return {keyword: one for keyword, one in options_of(command).items() if keyword not in written}


def _command(function: _F) -> _F:
    """Show a function's keywords in its signature, for `help` and completion."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    keywords = [
        inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=one.default)
        for keyword, one in _keywords(function.__name__).items()
        if keyword not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=[*named, *keywords])  # type: ignore[attr-defined]
    return function


def _options(command: str, given: dict[str, Any]) -> Options:
    if unknown := sorted(given.keys() - _keywords(command).keys()):
        raise TypeError(f"unexpected keyword argument '{unknown[0]}'")
    return resolve(command, given)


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


def _raise_failures(outcomes: list[Outcome]) -> None:
    if failed := [outcome for outcome in outcomes if outcome.error]:
        more = f" {len(failed) - 1} more files failed too." * (len(failed) > 1)
        raise HwdetectError(f"{failed[0].file}: {failed[0].error}{more}")


@_command
def ingest(data: _Data, **options: Any) -> pd.DataFrame:
    """Read files, folders, or a Series or DataFrame of times and values into the store. Returns a row for each file.

    If a file fails, the others are still stored, and then HwdetectError is raised.
    """
    with _paths(data, options) as paths:
        outcomes = ingest_command.ingest(paths, _options("ingest", options))
    _raise_failures(outcomes)
    return _frame(ingest_command.outcomes_table(outcomes))


@_command
def services(**options: Any) -> pd.DataFrame:
    """The totals of each service."""
    return _frame(services_command.services(_options("services", options)))


@_command
def export(**options: Any) -> pd.DataFrame:
    """The series in long form. `value` is NaN where nothing was captured."""
    with export_command.export(_options("export", options)) as table:
        return _frame(table)


@_command
def fit(**options: Any) -> pd.DataFrame:
    """Fit and store a model for each series. Returns a row for each."""
    return _frame(fit_command.fit(_options("fit", options)))


@_command
def report(**options: Any) -> pd.DataFrame:
    """The `summary`, `incidents` or `points` of the stored models, over all that the store holds."""
    chosen = _options("report", options)
    with open_report(chosen) as result:
        return _frame(report_table(result, chosen[ReportView].table))


@_command
def forecast(horizon: int | str, **options: Any) -> pd.DataFrame:
    """Forecasts for a number of points, or a duration, from the end of the training span."""
    with forecast_command.forecast(_options("forecast", options | {"horizon": horizon})) as table:
        return _frame(table)


@_command
def evaluate(**options: Any) -> pd.DataFrame:
    """Scores of forecasts or alerts. Keywords of `fit` score other models than the stored ones."""
    return _frame(evaluate_command.evaluate(_options("evaluate", options))[0])


@_command
def detect(data: _Data, *, table: str = "incidents", **options: Any) -> pd.DataFrame:
    """Ingest, fit and report in one go, leaving no store behind."""
    with _paths(data, options) as paths:
        chosen = _options("detect", options | {"table": table})
        with detect_command.detect(paths, chosen, _raise_failures) as result:
            return _frame(report_table(result, table))
