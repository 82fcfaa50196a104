"""The report of a store. With --since it goes on from a checkpoint, and leaves one for the next time."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

from hwdetect.analysis.inventory import span_of
from hwdetect.analysis.report import Report, newest_of
from hwdetect.clock import ALWAYS, HOUR
from hwdetect.models.model import Model
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Period, Place, Selection
from hwdetect.options.results import ReportView
from hwdetect.options.rule import Rule
from hwdetect.replay.checkpoints import packed
from hwdetect.replay.replay import Replay, basis_of, saved_states
from hwdetect.replay.stored_models import all_stored, chosen
from hwdetect.series.catalog import Catalog
from hwdetect.series.misspellings import warn_of_idle_tables
from hwdetect.store import Store, checkpoints, open_store


def _checkpoint_time(catalog: Catalog, models: list[Model], period: Period) -> int:
    """A whole hour before --since, and far enough from the newest data that the next to come will not outdate it."""
    newest = newest_of(catalog, models)
    if newest == ALWAYS.start:
        return newest
    start = min(span_of(period, catalog.zone, newest).start, newest - 2 * checkpoints.REACH)
    return (start - 2 * max(model.axis.interval for model in models)) // HOUR * HOUR


@contextmanager
def report_on(
    store: Store, options: Options, one_metric: bool = False, unsaved: list[checkpoints.Offer] | None = None
) -> Iterator[Report]:
    """The stored models' report, which reads the store for as long as it is open.

    With --since, it goes on from a checkpoint and leaves one for the next time: in `unsaved`, or else in the store.
    """
    selection = options[Selection]
    rule = options[Rule]
    period = options[Period]
    resumes = period.since is not None and not one_metric
    reached = None
    with store.reading():
        held = all_stored(store)
        basis = basis_of(store, selection, rule)
        seen = checkpoints.last_change(store)
        for saved, catalog in saved_states(
            store, basis, held, ALWAYS.end if resumes else ALWAYS.start, options[Clock].zone
        ):
            models = chosen(held, catalog, selection)
            target = _checkpoint_time(catalog, models, period) if resumes else ALWAYS.start
            if saved.time <= target:
                break
        if target > saved.time:
            replay = Replay.of_store(catalog, held, selection, rule, saved)
            replay.advance(catalog, target)
            reached = replay.state()
        if one_metric:
            models = [next(group) for _, group in groupby(models, lambda model: model.service)]
        yield Report(catalog, models, rule, period, reached or saved, options[ReportView].muted)
    if reached:
        offer = checkpoints.Offer(packed(reached, basis), seen, after=saved.time)
        if unsaved is None:
            checkpoints.offer(store, offer)
        else:
            unsaved.append(offer)


@contextmanager
def open_report(options: Options, one_metric: bool = False) -> Iterator[Report]:
    """`report_on` the store that the options name."""
    with open_store(options[Place].path) as store, report_on(store, options, one_metric) as result:
        warn_of_idle_tables(options.tables, store, result.catalog.services)
        yield result
