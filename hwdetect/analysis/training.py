"""Fitting many series, keeping the models, and finding them again."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from hwdetect.analysis.inventory import When, interval_of
from hwdetect.clock import ALWAYS, MINUTE, Span, format_duration, parse_instant, spell_interval
from hwdetect.counts.tables import ALL
from hwdetect.errors import HwdetectError, log
from hwdetect.ingestion.workers import cores
from hwdetect.models.errors import grade
from hwdetect.models.fitting import ANSCOMBE, fit_model
from hwdetect.models.model import Model
from hwdetect.models.options import FitOptions
from hwdetect.models.planning import given_seasons
from hwdetect.series.catalog import Catalog, check_interval
from hwdetect.series.series import PERSISTENCE, Key, Series
from hwdetect.store import Store
from hwdetect.store import models as saved
from hwdetect.table import Table

NEWCOMER = ""  # the service of the model for services that had not been seen at the last fit
_LEVEL_WITH = 0.02  # errors this near to each other are level
_TOLD_SINGLY = 4
_METRIC_ORDER = ("sessions", "value", "packets", "bytes")


@dataclass(frozen=True)
class Selection:
    """Which series, at what interval, up to when."""

    services: Sequence[str] = ()
    metric: str | None = None
    interval: str | None = None
    train_until: When = None


def _training_series(catalog: Catalog, selection: Selection, options: FitOptions, window: Span) -> Iterator[Series]:
    keys, interval = catalog.keys(selection.services, selection.metric), interval_of(selection.interval)
    watches_clients = selection.metric is None and options.model == "auto" and not options.classic
    wanted = []
    for key in keys:
        axis = catalog.axis(key, interval, window.end)
        if options.season not in (None, "auto"):
            given_seasons(options.season or 0, axis.interval)
        check_interval(key, axis)
        numbers = catalog.extent(key, axis, window)
        if catalog.is_traffic(key) and numbers and axis.start(numbers.stop) > window.end:
            numbers = numbers[:-1]  # it holds traffic from after the end
        wanted.append((key, axis, numbers))
        if watches_clients and key[1] == "sessions" and key[0] in catalog.traffic.seen and axis.interval % MINUTE == 0:
            wanted.append(((key[0], PERSISTENCE), axis, numbers))
    spare = {}
    for series in catalog.load(wanted):
        yield series
        counted = catalog.is_traffic((series.service, series.metric))
        if (
            watches_clients
            and counted
            and not selection.services
            and (series.service == ALL or series.metric not in spare)
        ):
            spare[series.metric] = replace(series, service=NEWCOMER, values=series.values * 0)
    yield from spare.values()


def fit_models(catalog: Catalog, selection: Selection, options: FitOptions, window: Span = ALWAYS) -> list[Model]:
    """A model for each series that can have one. A service that was asked for by name must get at least one."""
    if selection.train_until is not None:
        newest = catalog.newest(catalog.keys(selection.services, selection.metric))
        window = Span(window.start, parse_instant(selection.train_until, catalog.zone, "--train-until", newest))
    results: list[tuple[Key, Model | HwdetectError]] = []
    with ThreadPoolExecutor(cores()) as by_series, ThreadPoolExecutor(cores()) as by_candidates:

        def fit(series: Series) -> tuple[Key, Model | HwdetectError]:
            try:
                return (series.service, series.metric), fit_model(series, options, catalog.zone, by_candidates.map)
            except HwdetectError as error:
                return (series.service, series.metric), error

        pending = _training_series(catalog, selection, options, window)
        while some := list(islice(pending, 4 * cores())):
            results += by_series.map(fit, some)
    models = [result for _, result in results if isinstance(result, Model)]
    failures = [(key, result) for key, result in results if not isinstance(result, Model) and key[0] != NEWCOMER]
    fitted = {model.service for model in models} - {NEWCOMER}
    for (service, _), error in failures:
        if not fitted or (selection.services and service not in fitted):
            raise error
    if failures:
        log.warning("Left %d series without a model. The first: %s", len(failures), failures[0][1])
    for model in models:
        continues = window.end < ALWAYS.end and window.end <= catalog.newest([model.key])
        model.facts["lead"] = max(model.axis.number(window.end - 1) + 1 - model.end, 0) if continues else 0
    return models


def keep(store: Store, models: list[Model], selection: Selection | None = None) -> None:
    """Store models in place of their series' last, and of all others that a selection had."""
    with store.writing():
        if selection:
            for service in {model.service for model in models} if selection.services else [None]:
                saved.remove(store, service, selection.metric)
        for model in models:
            saved.save(store, model.description(), model.arrays)


def all_stored(store: Store) -> list[Model]:
    """Every model, the newcomers' too."""
    return [Model.described(*record) for record in saved.load(store)]


def stored_models(catalog: Catalog, services: Sequence[str] = (), metric: str | None = None) -> list[Model]:
    """The models for some services or all. A service that has appeared since the fit gets the newcomers' model."""
    held, names = all_stored(catalog.store), catalog.resolve(services)
    if not held:
        raise HwdetectError("The store has no model yet. Run `hwdetect fit` first.")
    fitted, exists = (
        {model.service for model in held},
        {*catalog.keys(), *((s, PERSISTENCE) for s in catalog.traffic.seen)},
    )
    held += [
        replace(m, service=s) for m in held if m.service == NEWCOMER for s in catalog.traffic.names if s not in fitted
    ]
    models = [m for m in held if m.key in exists and metric in (None, m.metric) and (not names or m.service in names)]
    for name in names or [""] * (not models):
        if all(model.service != name for model in models):
            which = "".join([f" --service {name}" * bool(name), f" --metric {metric}" * bool(metric)])
            raise HwdetectError(
                f"There is no model for {name or 'what the store holds'} yet. Run `hwdetect fit{which}` first."
            )
    order = {name: place for place, name in enumerate(names or catalog.services)}
    return sorted(models, key=lambda m: (order[m.service], (*_METRIC_ORDER, m.metric).index(m.metric)))


def of_rates(models: list[Model]) -> list[Model]:
    """Those that tables show. Persistence works behind the sessions, and is shown only when asked for alone."""
    models = [model for model in models if model.service != NEWCOMER]
    return [model for model in models if model.metric != PERSISTENCE] or models


def model_row(model: Model) -> dict[str, Any]:
    """What `fit` says of a model."""
    row = model.facts | model.parameters | {"service": model.service, "metric": model.metric, "model": model.kind}
    return row | {
        "interval": format_duration(model.axis.interval),
        "grade": grade(model.facts["mape"]),
        "season": model.periods[0] if model.periods[0] > 1 else None,
        "second_season": model.periods[1] if model.periods[1] > 1 else None,
        "search": None if model.kind == "ssa" else model.options["search"],
        "loss": model.options["loss"],
        "classic": int(model.classic),
        "offset": model.transform.offset,
        "ssa_window": model.facts.get("window"),
        "components": "; ".join(map(_group_text, model.facts.get("groups", []))) or None,
        "train_start": model.axis.start(model.first),
        "train_end": model.axis.start(model.end),
    }


def _group_text(group: dict[str, Any]) -> str:
    period = f" {group['period']:.1f}" if group["period"] else ""
    return f"{group['kind']}{period} ({group['share']:.1%})"


def fit_table(models: list[Model], zone: str, table: str = "models") -> Table:
    """A row for each model; or for each group of each SSA model."""
    models = of_rates(models)
    if table == "components":
        rows = [
            group | {"service": m.service, "metric": m.metric, "eigenvectors": len(group["columns"]) or None}
            for m in models
            for group in m.facts.get("groups", [])
        ]
        return Table.of_rows("service metric kind period share eigenvectors", rows)
    columns = """service metric interval model alpha beta gamma delta mae mse mape grade mape_zeros phi season
        second_season search loss evaluations classic offset ssa_window components points
        train_start train_end reason naive_mae relative_mae"""
    brief = "service metric interval=step model alpha=α beta=β gamma=γ delta=δ phi=φ ssa_window=window mae=MAE"
    brief += " mape=MAPE%" if any(model.options["loss"] == "mape" for model in models) else " relative_mae=/naive"
    result = Table.of_rows(columns, [*map(model_row, models)], zone, brief)
    result.notes = _fit_notes(models)
    return result


def _comparison(model: Model) -> str:
    """How one model's errors compare with those of the seasonal-naive forecast."""
    relative = model.facts["relative_mae"]
    period = max(model.periods)
    naive = f"the value of {spell_interval(period * model.axis.interval)} before" if period > 1 else "the last value"
    if relative is None:
        return f"repeating {naive} makes no error" if model.facts["naive_mae"] == 0 else "too short to compare"
    if abs(relative - 1) <= _LEVEL_WITH:
        return f"its errors are about those of the seasonal-naive forecast, which repeats {naive}"
    change = f"{1 - relative:.0%} smaller" if relative < 1 else f"{relative - 1:.0%} larger"
    return f"its errors are {change} than those of the seasonal-naive forecast, which repeats {naive}"


def _comparisons(models: list[Model]) -> str:
    """The same, for many."""
    relatives = np.array([m.facts["relative_mae"] for m in models if m.facts["relative_mae"] is not None])
    counts = {
        "better for": int((relatives < 1 - _LEVEL_WITH).sum()),
        "level for": int((np.abs(relatives - 1) <= _LEVEL_WITH).sum()),
        "worse for": int((relatives > 1 + _LEVEL_WITH).sum()),
    }
    told = ", ".join(f"{words} {count:,}" for words, count in counts.items() if count)
    sentences = ["/naive is a model's error over that of the seasonal-naive forecast, which repeats the last season."]
    if told:
        sentences.append(f"The models are {told}.")
    if flat := len(models) - len(relatives):
        sentences.append(f"{flat:,} series never changed, or are too short to compare.")
    return " ".join(sentences)


def _fit_notes(models: list[Model]) -> list[str]:
    if len(models) > _TOLD_SINGLY:
        notes = [_comparisons(models)]
    else:
        notes = [f"{model.service} {model.metric}: {_comparison(model)}." for model in models]
    notes += [
        f"{m.service} {m.metric}: " + "; ".join(map(_group_text, m.facts["groups"])) + "."
        for m in models
        if m.kind == "ssa"
    ]
    return notes


def explain_choices(models: list[Model]) -> None:
    """Say which interval and model were chosen and why, and state any offset."""
    models = of_rates(models)
    choices = Counter((m.kind, m.axis.interval, m.facts["reason"]) for m in models if m.facts["reason"] != "as asked")
    for (kind, interval, reason), count in choices.items():
        log.info("Chose %s at %s for %d series: %s.", kind, format_duration(interval), count, reason)
    for model in models:
        if model.kind == "multiplicative" and model.transform.offset > ANSCOMBE * model.unit:
            offset = np.format_float_positional(model.transform.offset, 4, trim="-")
            log.info("%s %s reaches zero, so it is fitted with an offset of %s.", model.service, model.metric, offset)
