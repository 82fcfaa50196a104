"""A fit of a store: the models that the options ask for take the place of the last."""

from hwdetect.analysis.stray_warnings import warn_of_strays_in_training
from hwdetect.errors import UsageError
from hwdetect.models.model import NEWCOMER, Model
from hwdetect.models.training import fit_models, job_again, run_jobs, window_of
from hwdetect.options.commands import Options
from hwdetect.options.fit import FitCommand, FitOptions
from hwdetect.options.general import Clock, Grid, Place, Selection, Training
from hwdetect.replay.stored_models import all_stored, chosen, keep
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


def fit_and_keep(options: Options) -> tuple[list[Model], str]:
    """Fit and store models. Returns them, and the zone in which to show their times."""
    selection = options[Selection]
    again = options[FitCommand].again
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
    return models, catalog.zone
