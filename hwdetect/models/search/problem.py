"""What a search works on."""

from collections.abc import Callable

import numpy as np

from hwdetect.arrays import Array


class Problem:
    """A loss over rows of numbers from 0 to 1, which counts its use and remembers the best row.

    `coarse` marks dimensions in which the loss is smooth enough for a grid to need only a few steps.
    """

    def __init__(self, loss: Callable[[Array], Array], coarse: list[bool]) -> None:
        self._loss = loss
        self.coarse = coarse
        self.dimensions = len(coarse)
        self.evaluations = 0
        self.best = np.zeros(self.dimensions)
        self.least = np.inf

    def __call__(self, candidates: Array) -> Array:
        """The loss of each row; infinite where it is not a number. Of equal rows, the first stays best."""
        losses = np.nan_to_num(self._loss(candidates), nan=np.inf, posinf=np.inf)
        self.evaluations += len(candidates)
        if losses.min() < self.least:
            self.best = candidates[losses.argmin()].copy()
            self.least = float(losses.min())
        return losses


def product(axes: list[Array]) -> Array:
    """Every combination, one a row, with the last axis changing fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
