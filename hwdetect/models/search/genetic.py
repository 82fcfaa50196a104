"""The genetic algorithm of Sriwindono and Putranto."""

import numpy as np

from hwdetect.arrays import Array
from hwdetect.models.search.problem import Problem

BITS = 14  # for a precision of 0.0001
CHROMOSOMES = 10
GENERATIONS = 500
MUTATION = 1 / 75  # to each crossover


def decode(population: Array) -> Array:
    """The numbers from 0 to 1 that chromosomes stand for."""
    genes = population.reshape(len(population), -1, BITS)
    return genes @ (1 << np.arange(BITS)[::-1]) / (2**BITS - 1)


def _mutate(chromosome: Array, rng: np.random.Generator) -> None:
    """Reverse the tail of one gene. Reversal keeps the count of ones, so one bit flips too."""
    end = BITS * (rng.integers(len(chromosome) // BITS) + 1)
    start = end - rng.integers(1, BITS + 1)
    chromosome[start:end] = chromosome[start:end][::-1].copy()
    chromosome[rng.integers(start, end)] ^= True


def genetic(problem: Problem, seed: int = 0) -> None:
    """Roulette selection and single-point crossover. The best always survives.

    Ten chromosomes soon become copies of one another, so a child that repeats one is mutated as well.
    """
    rng = np.random.default_rng(seed)
    length = BITS * problem.dimensions
    population = rng.random((CHROMOSOMES, length)) < 0.5
    for _ in range(GENERATIONS):
        losses = problem(decode(population))
        fitness = 1 / (1 + losses.argsort(kind="stable").argsort())  # by rank: the loss's own scale is arbitrary
        mothers, fathers = population[rng.choice(CHROMOSOMES, (2, CHROMOSOMES), p=fitness / fitness.sum())]
        children = np.where(np.arange(length) < rng.integers(1, length, (CHROMOSOMES, 1)), mothers, fathers)
        children[0] = population[losses.argmin()]
        seen = {children[0].tobytes()}
        for child in children[1:]:
            if rng.random() < MUTATION:
                _mutate(child, rng)
            while child.tobytes() in seen:
                _mutate(child, rng)
            seen.add(child.tobytes())
        population = children
