"""Searches for the least of a batched loss over a unit cube. They know no model."""

from collections.abc import Callable

from hwdetect.models.search.genetic import genetic
from hwdetect.models.search.golden import golden
from hwdetect.models.search.grid import grid
from hwdetect.models.search.problem import Problem

# Each takes a problem and a seed, and leaves its answer in the problem.
SEARCHES: dict[str, Callable[[Problem, int], None]] = {"grid": grid, "golden": golden, "genetic": genetic}

__all__ = ["SEARCHES", "Problem"]
