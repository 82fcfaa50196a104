"""Forecasts from the end of the training span."""

import math
from collections.abc import Iterator

import numpy as np

from hwdetect import limits
from hwdetect.analysis import Chunk
from hwdetect.analysis.lookahead import look_ahead
from hwdetect.clock import LATEST, parse_duration
from hwdetect.errors import UsageError, log
from hwdetect.models.model import Model
from hwdetect.options.results import Forecasting
from hwdetect.series.catalog import Catalog


def horizon_points(horizon: int | str, model: Model) -> int:
    """A number of points, or a duration in points."""
    text = str(horizon).strip()
    is_number = text.removeprefix("-").isdecimal()
    points = int(text) if is_number else math.ceil(parse_duration(text, "--horizon") / model.axis.interval)
    most = min(limits.POINTS, LATEST // model.axis.interval - model.end)
    if not 1 <= points <= most:
        raise UsageError(f"--horizon must be from 1 to {most:,} points.")
    return points


def forecast(catalog: Catalog, models: list[Model], wishes: Forecasting) -> Iterator[Chunk]:
    """Forecasts with intervals that should hold `level` percent of what follows."""
    horizons = [horizon_points(wishes.horizon, model) for model in models]
    if far := [(m, points) for m, points in zip(models, horizons, strict=True) if 2 * points > m.end - m.first]:
        model, points = far[0]
        log.warning(
            "A horizon of %s points is more than half of the history of %s (%s points), "
            "so expect the forecast to be poor.",
            *(f"{points:,}", model.service, f"{model.end - model.first:,}"),
        )

    def chunks() -> Iterator[Chunk]:
        wanted = [(model.key, model.axis, range(model.first, model.end)) for model in models]
        for model, points, training in zip(models, horizons, catalog.load(wanted), strict=True):
            lead = model.facts["lead"]  # uncaptured time between the last data and --train-until
            ahead = look_ahead(model, training, lead + points, wishes.method, wishes.level)
            expected, reach = ahead.expected[lead:], ahead.reach[lead:]
            lower = expected - reach
            yield {
                "timestamp": model.axis.starts(model.end + lead + np.arange(points)),
                "service": [model.service] * points,
                "metric": [model.metric] * points,
                "expected": expected,
                "lower": np.minimum(lower.clip(0), expected) if model.nonnegative else lower,
                "upper": expected + reach,
            }

    return chunks()
