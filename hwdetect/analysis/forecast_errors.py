"""Forecast errors on held-back data, beside those of the seasonal-naive forecast."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hwdetect.analysis.forecasts import horizon_points
from hwdetect.analysis.lookahead import look_ahead
from hwdetect.errors import HwdetectError, log
from hwdetect.incidents.quantities import counted
from hwdetect.models.error_measures import error_measures, grade, seasonal_naive
from hwdetect.models.fitting import fit_model, forecaster
from hwdetect.models.model import Model
from hwdetect.options.choices import MODELS, SEARCHES
from hwdetect.options.fit import FitOptions
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import Series


def scores(model: Model, series: Series, horizon: int | str | None) -> dict[str, Any]:
    """A model's errors after its training span, on the points where the naive forecast has one too."""
    split = model.end - series.first
    if horizon is not None:
        series = series.cut(0, split + model.facts.get("lead", 0) + horizon_points(horizon, model))
    observed = series.usable_if_complete
    period = max(model.periods)
    naive = seasonal_naive(observed, period)[split:]
    naive_far = seasonal_naive(np.r_[observed[:split], np.full(len(naive), np.nan)], period)[split:]
    held = np.where(np.isnan(naive), np.nan, observed[split:])
    steps = model.values(forecaster(model).advance(series))[split:]
    far = look_ahead(model, series.cut(0, split), len(held)).expected
    row: dict[str, Any] = {
        "service": model.service,
        "metric": model.metric,
        "model": model.kind,
        "points": int(np.isfinite(held).sum()),
        "search": None if model.kind == "ssa" else model.options["search"],
        "evaluations": model.facts["evaluations"],
    }
    for prefix, expected in (("", steps), ("naive_", naive), ("horizon_", far), ("naive_horizon_", naive_far)):
        row |= {prefix + name: value for name, value in error_measures(held, expected).items()}
    return row | {"grade": grade(row["mape"]), "train_end": model.axis.start(model.end)}


def _held_back(catalog: Catalog, models: list[Model]) -> Iterator[tuple[Model, Series]]:
    """Each model with its whole series. One that was trained on all of it is fitted again on two thirds."""
    refitted = 0
    wanted = [(model.key, model.axis, catalog.extent(model.key, model.axis)) for model in models]
    for model, series in zip(models, catalog.load(wanted), strict=True):
        if not series.first < model.end < series.first + len(series):
            try:
                model = fit_model(series.cut(0, 2 * len(series) // 3), FitOptions(**model.options), model.clock)
            except HwdetectError as error:
                if len(models) == 1:
                    raise HwdetectError(f"Too little is left to hold a third back: {error}") from None
                log.warning("Left out, as too little is left to hold a third back: %s", error)
                continue
            refitted += 1
        yield model, series
    if refitted:
        log.info("Fitted %s again on two thirds of the data, to hold the rest back.", counted(refitted, "model"))


def forecast_errors(catalog: Catalog, models: list[Model], horizon: int | str | None) -> list[dict[str, Any]]:
    return [scores(model, series, horizon) for model, series in _held_back(catalog, models)]


def compare_models(catalog: Catalog, models: list[Model], horizon: int | str | None) -> list[dict[str, Any]]:
    """Every model under every search, on the same training span."""
    rows = []
    for model, series in _held_back(catalog, models):
        shared = {name: model.options[name] for name in ("loss", "season", "seed", "classic")}
        training = series.cut(0, model.end - series.first)
        for kind in (kind for kind in MODELS if kind != "auto"):
            for search in SEARCHES[:1] if kind == "ssa" else SEARCHES:  # SSA has no parameters to search for
                try:
                    other = fit_model(training, FitOptions(kind, search, **shared), model.clock)
                except HwdetectError as error:
                    log.info("No %s: %s", kind, error)
                    break
                rows.append(scores(other, series, horizon))
    return rows
