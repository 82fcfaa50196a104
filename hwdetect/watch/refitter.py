"""Fitting on the latest weeks while watching, and when to do so."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from hwdetect.clock import ALWAYS, DAY, HOUR, MINUTE, WEEK, Span, parse_duration, spell_duration
from hwdetect.detection.tuning import LEARNING_POINTS
from hwdetect.errors import FatalError, HwdetectError, UsageError, log
from hwdetect.models.model import Model
from hwdetect.models.model_choice import TooLittleHistoryError, needed
from hwdetect.models.training import Job, history_in, job_again, new_jobs, run_jobs
from hwdetect.options.commands import Options
from hwdetect.options.fit import FitOptions
from hwdetect.options.general import Clock, Grid, Selection
from hwdetect.options.watch import Watching
from hwdetect.rendering.fit_table import explain_choices
from hwdetect.replay.stored_models import all_stored, keep
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.series.misspellings import meant
from hwdetect.series.series import Key
from hwdetect.store import Store
from hwdetect.watch.bookmark import Bookmark
from hwdetect.watch.errands import Errand, Errands

DEFAULT_INTERVAL = 5 * MINUTE
_TRAINING = 8 * WEEK
_LEAST_POINTS = 200
_GROWN_UP = 2 * WEEK  # until then, it refits whenever its history has doubled
_SEASONS_FROM = needed("additive", (DAY, WEEK)), needed("hwt2", (DAY, WEEK))  # the history for each, in seconds


def _with_wishes(last: FitOptions, wishes: FitOptions) -> FitOptions:
    """The options of a last fit, but for those that the user now sets. If the two clash, the user's alone."""
    default = FitOptions().as_dict()
    given = {name: value for name, value in wishes.as_dict().items() if value != default[name]}
    try:
        return replace(last, overrides=wishes.overrides, **given)
    except UsageError:
        return wishes


def _as_last_fitted(job: Job, model: Model, catalog: Catalog, options: Options) -> Job:
    """A series keeps its own interval, model and clock, unless that very option is given."""
    last = job_again(model, catalog, keep_interval=True)
    return last._replace(
        axis=job.axis if options[Grid].seconds else last.axis,
        options=_with_wishes(last.options, options[FitOptions].within(catalog.scopes(model.service))),
        clock=options[Clock].zone or last.clock,
    )


def _intervals(held: list[Model], catalog: Catalog, given: int | None) -> Callable[[Key], int | None]:
    """Traffic follows the first traffic with a model. A ready-made series keeps a step that is longer than given."""
    counted = (model for model in held if catalog.is_traffic(model.key) and catalog.has(model.key))
    of_traffic = given or next((model.axis.interval for model in counted), DEFAULT_INTERVAL)

    def interval_of(key: Key) -> int | None:
        if catalog.is_traffic(key):
            return of_traffic
        return given if given and given >= catalog.axis(key).interval else None

    return interval_of


def _training_start(until: int, interval: int) -> int:
    return until - max(_TRAINING, _LEAST_POINTS * interval)


class Refitted(NamedTuple):
    """New models, which are not in the store yet."""

    models: list[Model]
    history: int  # the seconds of data that they were fitted on
    fits: int | None  # how many fits the store had had by then


def refit(store: Store, options: Options, until: int) -> Refitted:
    """Fit each series as it was last fitted, but for the options that are given."""
    selection = options[Selection]
    wishes = options[FitOptions]
    zone = options[Clock].zone
    given_interval = options[Grid].seconds
    with store.reading():
        held = all_stored(store)
        interval = given_interval or DEFAULT_INTERVAL
        if held:  # a series without a model follows the first that has one
            wishes = _with_wishes(FitOptions(**held[0].options), wishes)
            zone = zone or held[0].clock
            interval = given_interval or min(model.axis.interval for model in held)
        window = Span(_training_start(until, interval), until)
        catalog = Catalog(store, zone, window)
        history = history_in(catalog, window, interval)
        if (missing := LEARNING_POINTS * interval - history) > 0:
            raise TooLittleHistoryError(f"it needs another {spell_duration(missing)} of data.")
        # A service that has been silent for all these weeks keeps its model, and does not hold up the others'.
        recent = tuple(name for name in selection.services if meant(name, catalog.services))
        selection = replace(selection, services=recent or selection.services)
        jobs = new_jobs(catalog, selection, _intervals(held, catalog, given_interval), wishes, until)
        last = {model.key: model for model in held}
        jobs = [_as_last_fitted(job, last[job.key], catalog, options) if job.key in last else job for job in jobs]
        del held, last  # thousands of models take a hundred megabytes
        jobs = [job._replace(since=_training_start(until, job.axis.interval)) for job in jobs]
        if (earliest := min(job.since for job in jobs)) < window.start:  # some series has long intervals
            window = Span(earliest, until)
            catalog = Catalog(store, zone, window)
        models = run_jobs(catalog, jobs, window, named=bool(selection.services))
        return Refitted(models, history, store.setting("fits"))


def _next_wait(history: int, every: int) -> int:
    """A young store is also refitted as soon as it supports another season, with an hour for its ragged ends."""
    if history >= _GROWN_UP:
        return every
    lacking = [enough + HOUR - history for enough in _SEASONS_FROM]
    return min(every, history, *(max(seconds, HOUR) for seconds in lacking if seconds > 0))


class Refitter:
    """An errand fits, and a later step keeps the models. The time of the next refit is kept in the bookmark."""

    def __init__(self, store: Store, options: Options, bookmark: Bookmark, errands: Errands) -> None:
        self._store = store
        self._options = options
        self._bookmark = bookmark
        self._every = parse_duration(options[Watching].refit, "--refit")
        self.fitting: Errand[Refitted] = Errand(errands)
        self._until = ALWAYS.start  # the time up to which that fits
        self._failed_at = ALWAYS.start

    def may_try_again(self, now: int) -> bool:
        """While there is no model, it tries once in each interval."""
        return now != self._failed_at

    def is_due(self, now: int, is_calm: bool, axis: Axis, lacks_networks: bool) -> bool:
        """A refit waits for calm, so that it does not move or learn an open incident, but not for ever."""
        wait = min(self._every, LEARNING_POINTS * axis.interval) if lacks_networks else self._every
        due = self._bookmark.due = min(self._bookmark.due or ALWAYS.end, now + wait)
        return now >= (due if is_calm else due + self._every)

    def start(self, selection: Selection, until: int, at_once: bool) -> None:
        self._until = until
        work = partial(refit, options=self._options.replaced(selection), until=until)
        self.fitting.start(work, at_once)

    def finish_if_fitted(self, *, has_model: bool) -> bool:
        """Keep the new models if they have come, and say whether they have. See `_put_off` for `has_model`."""
        if not self.fitting.is_back:
            return False
        try:
            models, history, fits = self.fitting.take()
        except FatalError:
            raise
        except HwdetectError as error:
            self._put_off(error, has_model)
            return False
        self._bookmark.due = self._until + _next_wait(history, self._every)
        with self._store.reading():
            if self._store.setting("fits") != fits:  # the user has fitted meanwhile, and that takes this one's place
                return False
        keep(self._store, models)
        explain_choices(models)
        return True

    def _put_off(self, error: HwdetectError, has_model: bool) -> None:
        """A wrong option ends the watch only if it could judge nothing anyway."""
        if has_model:
            log.warning("The last models stay, since they could not be refitted: %s", error)
        elif isinstance(error, UsageError):
            raise error
        elif self._failed_at == ALWAYS.start:
            log.info("Still learning: %s", error)
        self._failed_at = self._until
        self._bookmark.due = self._until + self._every
