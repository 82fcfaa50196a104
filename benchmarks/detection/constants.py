"""What each constant is worth, and how well constants that were chosen without a data set do on it."""

import math
import random
from collections.abc import Iterator, Sequence
from unittest.mock import patch

from benchmarks.detection.base import DataSet, Score
from hwdetect.clock import DAY, HOUR, WEEK, format_duration
from hwdetect.detection import tuning
from hwdetect.detection.tuning import Tuning

# The values that the search tries,
CHOICES: dict[str, Sequence[float]] = {
    "count_floor": (0.5, 0.6, 0.8),
    "relative_floor": (0.005, 0.0075, 0.01),
    "cushion": (6.0, 8.0, 10.0),
    "block": (4 * HOUR, 6 * HOUR, 8 * HOUR),
    "memory": (WEEK, 2 * WEEK),
    "trimmed": (0.0, 0.03, 0.05, 0.08),
    "near_miss": (1.3, 1.5, 1.8),
    "alike": (2.0, 2.5, 3.0),
    "least_sigma": (1.4, 1.7, 2.0),
    "caution": (3.0, 6.0, 9.0),
    "bursty": (0.15, 0.2, 0.25),
    "least_drift": (0.25, 0.35, 0.5),
    "smoothing": (0.5, 0.7, 1.0),
    "record_margin": (0.8, 1.1, 1.4),
    "record_share": (0.03, 0.05, 0.08),
    "habit": (1.2, 1.3, 1.5),
}
# and those that turn each rule off, or nearly.
WITHOUT: dict[str, float] = {
    "count_floor": 0.0,
    "relative_floor": 0.0,
    "cushion": 0.0,
    "block": HOUR,
    "memory": DAY,
    "trimmed": 0.0,
    "near_miss": 1e9,
    "alike": 1e9,
    "least_sigma": 0.0,
    "caution": 0.0,
    "bursty": 1.0,
    "least_drift": 0.0,
    "smoothing": 1.0,
    "record_margin": 1e9,
    "record_share": 0.0,
    "trickle": 0.0,
    "silence": 0.0,
    "idle": 2.0,
    "longer": 1e9,
    "ceiling": 1e9,
    "linger": 10**9,
    "at_home": 0.0,
    "visits": 1,
    "lost": 1e9,
    "habit": 1.0,
}
_CANDIDATES = 20


def scores_with(constants: Tuning, sets: Sequence[DataSet]) -> list[Score]:
    """Each set's score under other constants."""
    with patch.object(tuning, "TUNING", constants):
        return [data.ours() for data in sets]


def _spelled(name: str, value: float) -> str:
    return format_duration(int(value)) if name in ("block", "memory") else f"{value:g}"


def worth(sets: Sequence[DataSet]) -> Iterator[list[str]]:
    """A row for each constant, with its idea turned off."""
    yield ["none", *(score.text for score in scores_with(tuning.TUNING, sets))]
    for name, value in WITHOUT.items():
        scores = scores_with(tuning.TUNING._replace(**{name: value}), sets)
        change = f"`{name}` {_spelled(name, getattr(tuning.TUNING, name))} → {_spelled(name, value)}"
        yield [change, *(score.text for score in scores)]


def _shortfall(scores: Sequence[Score]) -> float:
    """Lower is better. A goal that is missed weighs more than one that is passed by as much."""
    return sum(math.exp(-max(score.merit, -50)) for score in scores)


def left_out(sets: Sequence[DataSet]) -> list[Score]:
    """Each set's score under the candidate that does best on the others. The defaults are not among the candidates."""
    rng = random.Random(0)
    candidates = [Tuning(**{name: rng.choice(CHOICES[name]) for name in CHOICES}) for _ in range(_CANDIDATES)]
    table = [scores_with(candidate, sets) for candidate in candidates]
    return [min(table, key=lambda row: _shortfall(row[:n] + row[n + 1 :]))[n] for n in range(len(sets))]
