"""Forecasts from the end of the training span."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.choices import SSA_METHODS, check_choice
from hwdetect.clock import LATEST, parse_duration
from hwdetect.errors import UsageError, log
from hwdetect.models.fitting import forecaster
from hwdetect.models.model import Model
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import Series
from hwdetect.table import Part, Table


def horizon_points(horizon: int | str, model: Model) -> int:
    """A number of points, or a duration in points."""
    text = str(horizon).strip()
    points = (
        int(text)
        if text.removeprefix("-").isdecimal()
        else -(-parse_duration(text, "--horizon") // model.axis.interval)
    )
    most = min(limits.POINTS, LATEST // model.axis.interval - model.end)
    if not 1 <= points <= most:
        raise UsageError(f"--horizon must be from 1 to {most:,} points.")
    return points


def look_ahead(model: Model, training: Series, horizon: int, method: str = "recurrent") -> tuple[Array, Array]:
    """Expected values for the points after the training series, and the standard error of each."""
    running = forecaster(model)
    running.advance(training)
    with np.errstate(all="ignore"):
        means, weights = running.ahead(training.first + len(training), horizon, method)
        # The last term is the doubt about the level itself, which was learned from only so many points.
        variances = np.cumsum(weights**2) + np.arange(horizon) / model.facts["points"]
    return model.values(means), max(model.error_sigma, 1e-9) * np.sqrt(variances)


def forecast(
    catalog: Catalog, models: list[Model], horizon: int | str, level: float = 95, method: str = "recurrent"
) -> Table:
    """Forecasts with intervals that should hold `level` percent of what follows."""
    check_choice("--method", method, SSA_METHODS)
    if not 0 < level < 100:
        raise UsageError("--level is a percentage, above 0 and below 100.")
    sigmas, horizons = (NormalDist().inv_cdf(0.5 + level / 200), [horizon_points(horizon, model) for model in models])
    if far := [(m, points) for m, points in zip(models, horizons, strict=True) if 2 * points > m.end - m.first]:
        model, points = far[0]
        log.warning(
            "A horizon of %s points is more than half of the history of %s (%s points), "
            "so expect the forecast to be poor.",
            *(f"{points:,}", model.service, f"{model.end - model.first:,}"),
        )

    def parts() -> Iterator[Part]:
        wanted = [(model.key, model.axis, range(model.first, model.end)) for model in models]
        for model, points, training in zip(models, horizons, catalog.load(wanted), strict=True):
            lead = model.facts["lead"]  # uncaptured time between the last data and --train-until
            expected, error = (array[lead:] for array in look_ahead(model, training, lead + points, method))
            lower = expected - sigmas * error
            yield {
                "timestamp": model.axis.starts(model.end + lead + np.arange(points)),
                "service": [model.service] * points,
                "metric": [model.metric] * points,
                "expected": expected,
                "lower": np.minimum(lower.clip(0), expected) if model.nonnegative else lower,
                "upper": expected + sigmas * error,
            }

    return Table(["timestamp", "service", "metric", "expected", "lower", "upper"], parts(), catalog.zone)
