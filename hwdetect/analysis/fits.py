"""The models that a command's options ask for: `fit` keeps them in place of the last, and `evaluate` scores them."""

from hwdetect.analysis.stray_warnings import warn_of_strays_in_training
from hwdetect.errors import UsageError
from hwdetect.models.model import NEWCOMER, Model
from hwdetect.models.training import fit_models, job_again, run_jobs, window_of
from hwdetect.options.commands import Options
from hwdetect.options.fit import FitCommand, FitOptions
from hwdetect.options.general import Clock, Grid, Place, Selection, Training
from hwdetect.replay.stored_models import all_stored, chosen, chosen_with_spares, keep
from hwdetect.series.catalog import Catalog
from hwdetect.series.misspellings import warn_of_idle_tables
from hwdetect.store import open_store


def _fit_again(catalog: Catalog, options: Options) -> list[Model]:
    for one in (*FitOptions.options(), *Grid.options(), *Clock.options()):
        if one.keyword in options.given:
            raise UsageError(f"--again takes each model's last options. Leave out {one.flag}, or --again.")
    selection = options[Selection]
    jobs = [job_again(model, catalog) for model in chosen_with_spares(all_stored(catalog.store), catalog, selection)]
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


def models_to_score(catalog: Catalog, options: Options) -> list[Model]:
    """The stored ones, unless there are none or the options ask for others. Nothing is stored."""
    asks_for_others = options[FitOptions] != FitOptions() or options[Training] != Training()
    if not asks_for_others and (held := all_stored(catalog.store)):
        return chosen(held, catalog, options[Selection])
    models = fit_models(catalog, options[Selection], options[Training], options[FitOptions])
    return [model for model in models if model.service != NEWCOMER]
