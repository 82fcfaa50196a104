"""Finding a smoothing model's parameters."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY, MINUTE
from hwdetect.errors import HwdetectError
from hwdetect.models.error_measures import error_measures
from hwdetect.models.model import Model
from hwdetect.models.recurrence import LANES, LEVEL, PARAMETERS, SCALE, Objective, total_losses
from hwdetect.models.search import SEARCHES, Problem
from hwdetect.models.smoothing import Smoother, classic_start, first_step, robust_start, rules_of, season_rows
from hwdetect.options.fit import FitOptions
from hwdetect.series.series import Series

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or a thread pool's

# A robust search looks at the latest points or seasons, whichever is more.
SEARCHED_POINTS = 20_000
SEARCHED_SEASONS = 4
# Under `auto`, the level of traffic may not follow an incident, nor stop following the traffic.
AUTO_ALPHA = (0.005, 0.3)  # at five minutes and above; the top falls with shorter intervals, to a fifth of this
_LOSS_CAP = 10  # typical steps: a robust loss gains nothing by chasing what lies further out
# For a series that tells nothing of them. A robust model gets no delta: its week would keep one burst for months.
_UNSEARCHED = {"alpha": 0.05, "gamma": 0.05}
_UNSEARCHED_CLASSIC = _UNSEARCHED | {"delta": 0.05}
_STEPS_A_TASK = 4_000_000
_BUDGET_STEPS = 50


def _ranges(model: Model, options: FitOptions) -> dict[str, tuple[float, float]]:
    """The parameters that the model has, and what each may be."""
    ar1 = options.ar1 if options.ar1 is not None else options.model == "hwt2" and not options.classic
    lacks = {"gamma": model.periods[0] == 1, "delta": model.periods[1] == 1, "phi": not ar1 and options.phi is None}
    ranges = {name: (0.0, 1.0) for name in PARAMETERS if not lacks.get(name)}
    if options.model == "auto" and not options.classic and model.axis.interval < DAY:
        top = AUTO_ALPHA[1] * min(max(model.axis.interval / (5 * MINUTE), 0.2), 1)
        ranges |= {"alpha": (AUTO_ALPHA[0], top), "beta": (0.0, 0.0)}
    return ranges | {name: (fixed, fixed) for name in ranges if (fixed := getattr(options, name)) is not None}


def _objective(model: Model, series: Series, loss: str, trended: bool) -> tuple[Objective, Array]:
    """What the loss is taken on, and the state that it starts from. It also sets the model's own starting state."""
    values = model.transform.forward(series.usable)
    weights = np.ones(len(series))
    cap = math.inf
    if model.classic:
        start = classic_start(model, values)
        model.arrays["start"] = start
        skip = first_step(model) - model.first
    else:
        complete = ~series.partial & np.isfinite(values)
        if complete.sum() > 1:
            values = np.where(complete, values, np.nan)
        # Seasons take their shape from the first half, and parameters are judged on the second.
        # Judged on the very points that shaped them, seasons would seem to need no learning.
        longest = max(model.periods)
        known = np.flatnonzero(np.isfinite(values))
        skip = int(known[-max(SEARCHED_POINTS, SEARCHED_SEASONS * longest) :][0])
        cycles = (known[-1] + 1 - skip) // longest
        half = skip + cycles // 2 * longest if cycles >= SEARCHED_SEASONS and longest > 1 else len(values)
        model.arrays["start"], level = robust_start(model, values, slice(skip, half), trended)
        start = model.arrays["start"].copy()
        start[LEVEL] = level
        cap = _LOSS_CAP * max(start[SCALE], model.floor)
        if half < len(values):
            weights[:half] = 0
    if loss == "mape":
        sizes = np.nan_to_num(np.abs(series.values))
        slope = 2 * np.abs(np.nan_to_num(values)) if model.transform.root else 1.0
        weights *= np.divide(slope, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    daily, weekly = season_rows(model, model.first + skip, max(len(values) - skip, 0))
    return Objective(values[skip:], daily, weekly, weights[skip:], float(cap), int(loss == "mse")), start


def fit_smoothing(model: Model, series: Series, options: FitOptions, mapper: Mapper) -> None:
    """Give the model its starting state and its parameters."""
    ranges = _ranges(model, options)
    rules = rules_of(model)
    objective, start = _objective(model, series, options.loss, trended=ranges["beta"][1] > 0)
    low, high = np.array([ranges.get(name, (0, 0)) for name in PARAMETERS], float).T
    free = np.flatnonzero(low < high)

    def parameters(points: Array) -> Array:
        rows = np.tile(low, (len(points), 1))
        rows[:, free] += points * (high - low)[free]
        return rows.round(10)

    def task(rows: Array) -> Array:
        totals = np.empty(len(rows))
        total_losses(objective, rules, start, rows, np.empty(len(start) * LANES), totals)
        return totals

    def losses(points: Array) -> Array:
        rows = parameters(points)
        size = LANES * max(_STEPS_A_TASK // (LANES * len(objective.values) + 1), 1)
        if len(rows) <= size:
            return task(rows)
        return np.concatenate([*mapper(task, np.split(rows, range(size, len(rows), size)))])

    problem = Problem(losses, [PARAMETERS[index] == "phi" for index in free])
    unsearched = _UNSEARCHED_CLASSIC if model.classic else _UNSEARCHED
    best = np.clip([unsearched.get(name, 0) for name in PARAMETERS], low, high)
    if len(free) and model.deviation > 0:
        SEARCHES[options.search](problem, options.seed)
        if not math.isfinite(problem.least):
            raise HwdetectError(f"{model.service}: no parameters give finite errors. Try without --classic.")
        if model.classic or problem.least < task(best[None])[0]:  # in a tie, it might pick some that never learn
            best = parameters(problem.best[None])[0]
    model.parameters = {name: float(best[PARAMETERS.index(name)]) for name in ranges}
    model.facts["evaluations"] = problem.evaluations
    if options.error_budget is not None:
        seasonal = [PARAMETERS[index] for index in free if PARAMETERS[index] in ("gamma", "delta")]
        _spend_budget(model, series, seasonal, options.error_budget)


def _spend_budget(model: Model, series: Series, names: list[str], budget: float) -> None:
    """Szmit and Szmit: raise gamma and delta while MAE over the mean grows by under `budget` points."""

    def mae(parameters: dict[str, float]) -> float:
        expected = model.values(Smoother(replace(model, parameters=parameters)).advance(series))
        model.facts["evaluations"] += 1
        return error_measures(series.usable, expected)["mae"] or 0.0

    allowed = mae(model.parameters) + budget / 100 * abs(model.mean)
    for raised in [names, *([name] for name in names if len(names) > 1)]:
        base = model.parameters
        for share in np.arange(1, _BUDGET_STEPS + 1) / _BUDGET_STEPS:
            trial = base | {name: round(base[name] + float(share) * (1 - base[name]), 10) for name in raised}
            if not mae(trial) < allowed:
                break
            model.parameters = trial
