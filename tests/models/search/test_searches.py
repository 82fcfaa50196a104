import numpy as np
import pytest

from hwdetect.models.search import SEARCHES, Problem


def solved(name, loss, dimensions, seed=0):
    problem = Problem(loss, [False] * dimensions)
    SEARCHES[name](problem, seed)
    return problem


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize("target", [[0.0037], [0.8123, 0.004, 1.0]])
def test_a_minimum_is_found_finely_even_on_the_edge(name, target):
    assert solved(name, lambda rows: np.abs(rows - target).sum(axis=1), len(target)).best == pytest.approx(
        target, abs=0.005
    )


@pytest.mark.parametrize("name", SEARCHES)
def test_the_deeper_of_two_minima_is_found_and_nan_is_avoided(name):
    def loss(rows):
        wide, deep = (np.abs(rows - centre).sum(axis=1) for centre in ([0.4, 0.4], [0.85, 0.15]))
        return np.where(rows[:, 1] > 0.9, np.nan, np.minimum(0.3 + wide, 2 * deep))

    assert solved(name, loss, 2).best == pytest.approx([0.85, 0.15], abs=0.01)


def test_the_genetic_search_is_seeded_and_as_large_as_the_papers():
    runs = [solved("genetic", lambda rows: np.sin(999 * rows).sum(axis=1), 3, seed) for seed in (1, 1, 2)]
    assert list(runs[0].best) == list(runs[1].best) != list(runs[2].best)
    assert runs[0].evaluations == 10 * 500
