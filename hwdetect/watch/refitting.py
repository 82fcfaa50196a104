"""Fitting on the latest weeks while watching."""

from hwdetect.analysis.training import job_again, new_jobs, run_jobs
from hwdetect.clock import MINUTE, WEEK, Span, spell_duration
from hwdetect.detection.tuning import LEARNING_POINTS
from hwdetect.models.planning import TooLittleHistoryError
from hwdetect.options.commands import Options
from hwdetect.options.fitting import FitOptions
from hwdetect.options.general import Clock, Grid, Selection
from hwdetect.series.catalog import Catalog
from hwdetect.state.models import all_stored, keep
from hwdetect.store import Store, sources
from hwdetect.tables.models import explain_choices

DEFAULT_INTERVAL = 5 * MINUTE
_TRAINING = 8 * WEEK
_LEAST_POINTS = 200


def refit(store: Store, options: Options, until: int) -> int:
    """Fit each series as it was last fitted, unless the options say how. Returns how long a history that used."""
    selection = options[Selection]
    wishes = options[FitOptions]
    zone = options[Clock].zone
    given_interval = options[Grid].seconds
    with store.reading():
        held = all_stored(store)
        as_before = wishes == FitOptions() and not zone and not given_interval
        interval = given_interval or DEFAULT_INTERVAL
        if held:  # a series without a model follows the first that has one
            wishes = FitOptions(**held[0].options) if wishes == FitOptions() else wishes
            zone = zone or held[0].clock
            interval = given_interval or held[0].axis.interval
        window = Span(until - max(_TRAINING, _LEAST_POINTS * interval), until)
        first = sources.first_second(store, window.start)
        history = until - max(window.start, until if first is None else first)
        if (missing := LEARNING_POINTS * interval - history) > 0:
            raise TooLittleHistoryError(f"nothing is judged for another {spell_duration(missing)}.")
        catalog = Catalog(store, zone, window)
        jobs = new_jobs(catalog, selection, interval if catalog.traffic.names else given_interval, wishes, until)
        last = {model.key: job_again(model, catalog, keep_interval=True) for model in held if as_before}
        models = run_jobs(catalog, [last.get(job.key, job) for job in jobs], window, named=bool(selection.services))
    keep(store, models)
    explain_choices(models)
    return history
