"""A fitted model: plain numbers, which a forecaster brings to life."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hwdetect.arrays import Array
from hwdetect.series.axis import Axis
from hwdetect.series.series import OF_ONE_HOST, Key, Series

NEWCOMER = ""  # the service of the model for services that had not been seen at the last fit


@dataclass(frozen=True)
class Transform:
    """The scale that a model works on: values plus an offset, and then perhaps their square root."""

    offset: float = 0.0
    root: bool = False

    def forward(self, values: Any) -> Any:
        """To the model's scale."""
        shifted = values + self.offset
        return np.sign(shifted) * np.sqrt(np.abs(shifted)) if self.root else shifted

    def back(self, values: Any) -> Any:
        """To the series' own."""
        return (values * np.abs(values) if self.root else values) - self.offset


@dataclass
class Model:
    """Everything needed to run a model again. It was trained on intervals `first` up to `end`."""

    service: str
    metric: str
    kind: str  # level, additive, multiplicative, hwt2 or ssa
    axis: Axis
    clock: str
    first: int
    end: int
    classic: bool
    periods: tuple[int, int]  # in points; 1 for a season that it lacks
    transform: Transform
    unit: float  # the least step that the series takes; 0 if it is continuous
    floor: float  # under its mean absolute error, on the model's scale
    nonnegative: bool
    mean: float  # of the training values
    deviation: float
    parameters: dict[str, float] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    error_sigma: float = 0.0
    facts: dict[str, Any] = field(default_factory=dict)  # what `fit` reports
    options: dict[str, Any] = field(default_factory=dict)  # what it was asked for

    @property
    def key(self) -> Key:
        return self.service, self.metric

    def scaled(self, series: Series) -> Array:
        """The values that it learns from, on its own scale. Only the papers' equations learn from partial intervals."""
        return self.transform.forward(series.usable if self.classic else series.usable_if_complete)

    def values(self, scaled: Array) -> Array:
        """Expected values on the series' own scale. Only the papers' equations may go below zero."""
        values = self.transform.back(scaled)
        return np.maximum(values, 0) if self.nonnegative and not self.classic else values


def of_rates(models: list[Model]) -> list[Model]:
    """The models that tables show. Those of one host's metrics show only when they are asked for alone."""
    models = [model for model in models if model.service != NEWCOMER]
    return [model for model in models if model.metric not in OF_ONE_HOST] or models


class Forecaster(Protocol):
    """A model in motion. Feeding it a series at once or in pieces gives the same forecasts."""

    def advance(self, series: Series) -> Array:
        """Expect each point, then learn from it. On the model's scale, and NaN where it had not started."""

    def arrays(self) -> dict[str, Array]:
        """Its state, by name. Writing to these arrays changes it."""

    def ahead(self, first: int, horizon: int, method: str) -> tuple[Array, Array]:
        """Forecasts for the intervals from `first` on, and the weight of an error after each number of steps."""
