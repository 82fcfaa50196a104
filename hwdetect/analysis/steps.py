"""The steps as the command line and the Python API both take them: from a mapping of their options."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar

from hwdetect.analysis import evaluation, forecasting
from hwdetect.analysis.inventory import opened
from hwdetect.analysis.reporting import Report
from hwdetect.analysis.training import Selection, explain_choices, fit_models, fit_table, keep, of_rates, stored_models
from hwdetect.detection.rule import Rule
from hwdetect.errors import HwdetectError
from hwdetect.ingestion.run import Outcome, Progress, ingest, read_options
from hwdetect.models.model import Model
from hwdetect.models.options import FitOptions
from hwdetect.series.catalog import Catalog
from hwdetect.store import open_store
from hwdetect.table import Table

T = TypeVar("T")
Options = Mapping[str, Any]


def taken(kind: type[T], options: Options) -> T:
    """A dataclass made of those options that it has fields for."""
    return kind(**{f.name: options[f.name] for f in fields(kind) if options.get(f.name) is not None})  # type: ignore[arg-type]


def fit(options: Options, table: str = "models") -> Table:
    """Fit and store models."""
    selection, wishes = taken(Selection, options), taken(FitOptions, options)
    with open_store(options.get("store")) as store:
        with store.reading():
            catalog = Catalog(store, options.get("tz"))
            models = fit_models(catalog, selection, wishes)
        keep(store, models, selection)
    explain_choices(models)
    return fit_table(models, catalog.zone, table)


def _models(catalog: Catalog, options: Options) -> list[Model]:
    return stored_models(catalog, options.get("services", ()), options.get("metric"))


@contextmanager
def report(options: Options, one_metric: bool = False) -> Iterator[Report]:
    """The stored models' report, which reads the store for as long as it is open."""
    rule = taken(Rule, options)
    with opened(options.get("store"), options.get("tz")) as catalog:
        models = _models(catalog, options)
        if one_metric:
            models = [next(group) for _, group in groupby(models, lambda model: model.service)]
        yield Report(catalog, models, rule, options.get("since"), options.get("until"))


@contextmanager
def forecast(options: Options) -> Iterator[Table]:
    """The stored models' forecasts of rates."""
    with opened(options.get("store"), options.get("tz")) as catalog:
        rates = of_rates(_models(catalog, options))
        yield forecasting.forecast(catalog, rates, options["horizon"], options["level"], options["method"])


def evaluate(options: Options, table: str | None) -> list[Table]:
    """Tables of scores."""
    wishes = taken(Selection, options), taken(FitOptions, options), taken(Rule, options)
    with opened(options.get("store"), options.get("tz")) as catalog:
        return evaluation.evaluate(
            catalog, table, *wishes, options.get("horizon"), options.get("since"), options.get("until")
        )


@contextmanager
def detect(
    paths: Sequence[str],
    options: Options,
    progress: Progress,
    ingested: Callable[[list[Outcome]], None],
    store: Path | None = None,
) -> Iterator[Report]:
    """Ingest, fit and report, in a store that is then removed unless one is named."""
    taken(Rule, options), taken(FitOptions, options)  # wrong usage should not wait for the ingest
    with tempfile.TemporaryDirectory(prefix="hwdetect-") as folder:
        options = {**options, "store": store or Path(folder, "hwdetect.db")}
        with open_store(options["store"], create=True) as new_store:
            ingested(ingest(new_store, paths, read_options(options), options.get("jobs"), progress=progress))
            if not new_store.exists:
                raise HwdetectError("Nothing was read, so there is nothing to report.")
        fit(options)
        with report(options) as result:
            yield result
