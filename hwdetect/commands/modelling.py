"""Fitting, forecasting and scoring."""

from collections.abc import Iterator
from contextlib import contextmanager

from hwdetect.analysis import forecasts
from hwdetect.analysis.adhani import PAPERS_OPTIONS, experiments
from hwdetect.analysis.alert_scores import AlertScores
from hwdetect.analysis.forecast_errors import compare_models, forecast_errors
from hwdetect.analysis.stray_warnings import warn_of_strays_in_training
from hwdetect.commands.storing import opened
from hwdetect.errors import UsageError
from hwdetect.models.model import NEWCOMER, Model, of_rates
from hwdetect.models.training import fit_models, job_again, run_jobs, window_of
from hwdetect.options.commands import Options
from hwdetect.options.fit import FitOptions, Refitting
from hwdetect.options.general import Clock, Grid, Period, Place, Selection, Training
from hwdetect.options.results import FitView, Forecasting, Scoring
from hwdetect.options.rule import Rule
from hwdetect.rendering import layouts
from hwdetect.rendering.fit_table import explain_choices, fit_table
from hwdetect.rendering.scores_table import scores_table
from hwdetect.rendering.table import Table
from hwdetect.replay.stored_models import all_stored, chosen, keep, stored_models
from hwdetect.series.catalog import Catalog
from hwdetect.series.misspellings import warn_of_idle_tables
from hwdetect.store import open_store


def _fit_again(catalog: Catalog, options: Options) -> list[Model]:
    for one in (*FitOptions.options(), *Grid.options(), *Clock.options()):
        if one.keyword in options.given:
            raise UsageError(f"--again takes each model's last options. Leave out {one.flag}, or --again.")
    selection = options[Selection]
    held = all_stored(catalog.store)
    last = chosen(held, catalog, selection)
    if not selection.services:
        last += [model for model in held if model.service == NEWCOMER and selection.metric in (None, model.metric)]
    jobs = [job_again(model, catalog) for model in last]
    return run_jobs(catalog, jobs, window_of(catalog, selection, options[Training]), named=bool(selection.services))


def fit(options: Options) -> Table:
    """Fit and store models."""
    selection = options[Selection]
    again = options[Refitting].again
    with open_store(options[Place].path) as store:
        with store.reading():
            catalog = Catalog(store, options[Clock].zone)
            warn_of_idle_tables(options.tables, store, catalog.services)
            if again:
                models = _fit_again(catalog, options)
            else:
                models = fit_models(catalog, selection, options[Training], options[FitOptions])
            warn_of_strays_in_training(catalog, models)
        keep(store, models, replacing=None if again else selection)
    explain_choices(models)
    return fit_table(models, catalog.zone, options[FitView].table)


@contextmanager
def forecast(options: Options) -> Iterator[Table]:
    """The stored models' forecasts of rates, which are made for as long as this is open."""
    with opened(options) as catalog:
        rates = of_rates(stored_models(catalog, options[Selection]))
        yield layouts.FORECAST.of_parts(forecasts.forecast(catalog, rates, options[Forecasting]), catalog.zone)


def _models_to_score(catalog: Catalog, options: Options) -> list[Model]:
    """The stored ones, unless there are none or the options ask for others. Nothing is stored."""
    if options[FitOptions] == FitOptions() and options[Training] == Training() and all_stored(catalog.store):
        return stored_models(catalog, options[Selection])
    models = fit_models(catalog, options[Selection], options[Training], options[FitOptions])
    return [model for model in models if model.service != NEWCOMER]


def _adhani(catalog: Catalog, options: Options) -> Table:
    wishes = PAPERS_OPTIONS if options[FitOptions] == FitOptions() else options[FitOptions]
    rows = experiments(catalog, options[Selection], options[Training].seconds, wishes, options[Rule].k)
    return layouts.ADHANI.of_rows(rows, catalog.zone)


def evaluate(options: Options, several: bool = False) -> list[Table]:
    """The table that is named, or else the forecasts' errors. If `several` will do, labels add the alerts' scores."""
    name = options[Scoring].table
    horizon = options[Scoring].horizon
    with opened(options) as catalog:
        if name == "adhani":
            return [_adhani(catalog, options)]
        models = _models_to_score(catalog, options)
        if name == "models":
            return [layouts.COMPARISON.of_rows(compare_models(catalog, of_rates(models), horizon), catalog.zone)]
        tables = []
        of_alerts = [name] if name and name != "forecasts" else []
        if not of_alerts:
            tables.append(layouts.ERRORS.of_rows(forecast_errors(catalog, of_rates(models), horizon), catalog.zone))
        labelled = catalog.traffic.attack_names and any(catalog.is_traffic(model.key) for model in models)
        if several and labelled and not name:
            of_alerts = ["attacks", "tradeoff", "alerts"]
        if of_alerts:
            scores = AlertScores(catalog, models, options[Rule], options[Period])
            tables += [scores_table(scores, one, catalog.zone) for one in of_alerts]
        return tables
