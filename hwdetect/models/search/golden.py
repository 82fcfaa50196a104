"""Golden section in several dimensions, after Sutriani."""

import numpy as np

from hwdetect.arrays import Array
from hwdetect.models.search.problem import Problem, product

RATIO = (5**0.5 - 1) / 2
_NARROWEST = 1e-4
_MOST_PASSES = 6


def _shrink(problem: Problem, low: Array, high: Array) -> None:
    """Shrink many boxes at once. Each keeps the side of every interval that holds its best inner corner."""
    upper = product([np.array([False, True])] * problem.dimensions)
    while (high - low).max() > _NARROWEST:
        inner_low = high - RATIO * (high - low)
        inner_high = low + RATIO * (high - low)
        corners = np.where(upper, inner_high[:, None], inner_low[:, None])
        best = upper[problem(corners.reshape(-1, problem.dimensions)).reshape(len(low), -1).argmin(axis=1)]
        low = np.where(best, inner_low, low)
        high = np.where(best, high, inner_high)


def golden(problem: Problem, seed: int = 0) -> None:
    """The loss has several minima, so search the cube and each half-cube, then round the best while it pays."""
    halves = product([np.array([0, 0.5])] * problem.dimensions)
    _shrink(problem, np.vstack([halves[:1], halves]), np.vstack([halves[-1:] + 0.5, halves + 0.5]))
    reach = np.array([[0.3], [0.1], [0.03], [0.01]])
    for _ in range(_MOST_PASSES):
        before = problem.least
        _shrink(problem, (problem.best - reach).clip(0, 1), (problem.best + reach).clip(0, 1))
        problem(product([np.unique([at, round(at)]) for at in problem.best]))  # sections never reach 0 or 1
        if problem.least > before * (1 - _NARROWEST):
            return
