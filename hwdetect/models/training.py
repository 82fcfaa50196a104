"""Fitting many series."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from hwdetect.clock import ALWAYS, MINUTE, Span, parse_instant
from hwdetect.counts.spans import seconds_within
from hwdetect.counts.tables import ALL, is_network, is_part
from hwdetect.errors import HwdetectError, log
from hwdetect.ingestion.workers import cores
from hwdetect.models.fitting import fit_model
from hwdetect.models.model import NEWCOMER, Model
from hwdetect.models.model_choice import given_seasons
from hwdetect.options.fit import FitOptions
from hwdetect.options.general import Selection, Training
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog, check_interval
from hwdetect.series.series import OF_ONE_HOST, Key, Series, one_host_metric
from hwdetect.store import sources


class Job(NamedTuple):
    """One series to fit."""

    key: Key
    axis: Axis
    options: FitOptions
    clock: str  # of its seasons
    chose_interval: bool  # whether the interval was left to us
    since: int = ALWAYS.start  # it takes no data from before this


def window_of(catalog: Catalog, selection: Selection, training: Training) -> Span:
    """The time before --train-until."""
    if training.train_until is None:
        return ALWAYS
    newest = catalog.newest(catalog.keys(selection.services, selection.metric))
    return Span(ALWAYS.start, parse_instant(training.train_until, catalog.zone, "--train-until", newest))


def new_jobs(
    catalog: Catalog, selection: Selection, interval_of: Callable[[Key], int | None], options: FitOptions, until: int
) -> list[Job]:
    """A job for each selected series. The default model also watches clients, and services that are yet to come."""
    by_default = selection.metric is None and options.model == "auto" and not options.classic
    jobs = []
    for key in catalog.keys(selection.services, selection.metric):
        service, metric = key
        interval = interval_of(key)
        axis = catalog.axis(key, interval, until)
        own = options.within(catalog.scopes(service))
        if own.season not in (None, "auto"):
            given_seasons(own.season or 0, axis.interval)
        check_interval(key, axis)
        job = Job(key, axis, own, catalog.zone, interval is None)
        jobs.append(job)
        of_one_host = one_host_metric(service) if service in catalog.traffic.seen else None
        if by_default and metric == "sessions" and of_one_host and axis.interval % MINUTE == 0:
            jobs.append(job._replace(key=(service, of_one_host)))
    if by_default and not selection.services:
        counted = [job for job in jobs if catalog.is_traffic(job.key) and not is_network(job.key[0])]
        last_by_metric = {job.key[1]: job for job in counted}  # that of `all`, where it has the metric
        jobs += [job._replace(key=(NEWCOMER, metric)) for metric, job in last_by_metric.items()]
    return jobs


def job_again(model: Model, catalog: Catalog, keep_interval: bool = False) -> Job:
    """The job that made a model. An interval that was left to us is chosen again, since the history has grown."""
    chose_interval = model.facts.get("chose_interval", False)
    axis = catalog.axis(_fitted_on(model.key)) if chose_interval and not keep_interval else model.axis
    if axis.interval == model.axis.interval or (model.metric in OF_ONE_HOST and axis.interval % MINUTE):
        axis = model.axis
    return Job(model.key, axis, FitOptions(**model.options), model.clock, chose_interval)


def _fitted_on(key: Key) -> Key:
    """The series whose time a model is fitted on. The newcomers' is fitted on zeros, over the time of `all`."""
    service, metric = key
    return (ALL, metric) if service == NEWCOMER else key


def _training_series(catalog: Catalog, jobs: list[Job], window: Span) -> Iterable[Series]:
    wanted = []
    for job in jobs:
        key = _fitted_on(job.key)
        numbers = catalog.extent(key, job.axis, Span(max(window.start, job.since), window.end))
        if catalog.is_traffic(key) and numbers and job.axis.start(numbers.stop) > window.end:
            numbers = numbers[:-1]  # it holds traffic from after the end
        wanted.append((key, job.axis, numbers))
    for job, series in zip(jobs, catalog.load(wanted), strict=True):
        if job.key[0] == NEWCOMER:
            yield replace(series, service=NEWCOMER, values=series.values * 0)
        else:  # its values are a row of a large table, which they would keep in memory beside the next
            yield replace(series, values=series.values.copy())


def _fitted(catalog: Catalog, jobs: list[Job], window: Span) -> Iterator[Model | HwdetectError]:
    with ThreadPoolExecutor(cores()) as by_series, ThreadPoolExecutor(cores()) as by_candidates:

        def fit(work: tuple[Job, Series]) -> Model | HwdetectError:
            job, series = work
            try:
                model = fit_model(series, job.options, job.clock, by_candidates.map)
            except HwdetectError as error:
                return error
            model.facts["chose_interval"] = job.chose_interval
            return model

        pending = zip(jobs, _training_series(catalog, jobs, window), strict=True)
        while some := list(islice(pending, 4 * cores())):
            yield from by_series.map(fit, some)


def run_jobs(catalog: Catalog, jobs: list[Job], window: Span, named: bool) -> list[Model]:
    """A model for each series that can have one. If the services were `named`, each must get at least one."""
    models = []
    failures = []
    for job, result in zip(jobs, _fitted(catalog, jobs, window), strict=True):
        if isinstance(result, Model):
            # The C library keeps each thread's memory apart. What the fit's threads took would be of no use after it.
            result.arrays = {name: array.copy(order="K") for name, array in result.arrays.items()}
            models.append(result)
        elif job.key[0] != NEWCOMER:
            failures.append((job.key[0], result))
    fitted = {model.service for model in models} - {NEWCOMER}
    for service, error in failures:
        if not fitted or (named and service not in fitted):
            raise error
    if failures:
        log.warning("Left %d series without a model. The first: %s", len(failures), failures[0][1])
    parts = sum(map(is_part, catalog.traffic.names))
    for model in models:
        model.facts["parts"] = parts
        continues = window.end < ALWAYS.end and window.end <= catalog.newest([model.key])
        model.facts["lead"] = max(model.axis.number(window.end - 1) + 1 - model.end, 0) if continues else 0
    return models


def fit_models(catalog: Catalog, selection: Selection, training: Training, options: FitOptions) -> list[Model]:
    window = window_of(catalog, selection, training)
    jobs = new_jobs(catalog, selection, lambda _: training.seconds, options, window.end)
    return run_jobs(catalog, jobs, window, named=bool(selection.services))


def history_in(catalog: Catalog, window: Span, interval: int) -> int:
    """The seconds of data in a window. Of traffic only captured time counts, so that an old row is no history."""
    first = sources.first_second(catalog.store, window.start)
    elapsed = window.end - max(window.start, window.end if first is None else first)
    if catalog.ready_made:
        return elapsed
    captured = int(seconds_within(catalog.traffic.coverage(ALL, "sessions"), np.array(window))[0])
    return min(elapsed, captured + interval)
