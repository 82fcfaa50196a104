"""Searches for the least of a batched loss over a unit cube. They know no model."""

from collections.abc import Callable

from hwdetect.search.genetic import genetic
from hwdetect.search.golden import golden
from hwdetect.search.grid import grid
from hwdetect.search.problem import Problem

# Each takes a problem and a seed, and leaves its answer in the problem.
SEARCHES: dict[str, Callable[[Problem, int], None]] = {"grid": grid, "golden": golden, "genetic": genetic}

__all__ = ["SEARCHES", "Problem"]
