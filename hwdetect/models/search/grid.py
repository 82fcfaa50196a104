"""The grid of Adhani et al.: every parameter from 0 to 1 in tenths, then finer grids round the best."""

import numpy as np

from hwdetect.models.search.problem import Problem, product

_TENTHS = np.arange(11) / 10
_COARSE = np.array([0, 0.5, 0.9])
_FINEST = 1e-4
_MOST_ROUNDS = 40
_WORTH_MOVING = 1e-4  # of the loss


def grid(problem: Problem, seed: int = 0) -> None:
    """A finer grid follows the best point for as long as that moves a whole step, and then halves its step."""
    problem(product([_COARSE if coarse else _TENTHS for coarse in problem.coarse]))
    reach = np.arange(-2, 3) if problem.dimensions < 4 else np.arange(-1, 2)
    step = 0.1 / (2 if len(reach) == 3 else 3)
    for _ in range(_MOST_ROUNDS):
        if step < _FINEST or problem.least == 0:
            return
        centre = problem.best
        before = problem.least
        problem(product([np.unique(np.round(at + step * reach, 8).clip(0, 1)) for at in centre]))
        at_edge = np.abs(problem.best - centre).max() > 0.99 * step * reach[-1]
        if not at_edge or problem.least > before * (1 - _WORTH_MOVING):
            step /= len(reach) / 2 + 0.5
