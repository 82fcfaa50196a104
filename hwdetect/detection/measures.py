"""What a detector says of each point, before the user's rule is applied."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.compiled import Bundle, Form, Layout

ROUNDING = 1e-9  # of a value: an error this small is the arithmetic's


class Reason(IntEnum):
    """Why a point alerted, or what excused it. The first five are the views that `stages/judge.py` scores."""

    POINT = 0
    RUN = 1
    DRIFT = 2
    SHORTFALL = 3
    RECORD = 4
    BAND = 5  # under --rule band
    SIGMA = 6  # under --rule sigma
    RETURN = 7  # the series is back at a level that it knew
    HABIT = 8
    WINDOW = 9  # too few violations so far for --window
    SMALL = 10  # less than --min-size beyond the forecast
    NONE = 11


class Measures(NamedTuple):
    """An array for each, on the model's scale, as things stood before each point. NaN while still learning."""

    expected: Array
    daily: Array  # Brutlag's deviations
    weekly: Array
    score: Array
    lower_line: Array  # the values that would score k
    upper_line: Array
    blatant_score: Array  # that of the views which need no band, if it is above the default k
    blatant_lower: Array  # and their lines, where they have any
    blatant_upper: Array
    highest_view: Array  # the one that gave the score
    returning: Array  # whether it is far from the forecast only because it is on its way back to normal
    side: Array  # of the episode that the point is in: 1, -1, or 0 for none
    waited: Array  # how many points before it that view took in
    course: Array  # see stages/episode.py


_TYPES = (*[np.float64] * 9, np.int8, np.int8, np.int8, np.int32, np.int8)  # the floats come first


@lru_cache(maxsize=4)
def _layout(count: int) -> Layout:
    return Layout(Measures._make(Form(np.dtype(one), (count,)) for one in _TYPES))


def blank_measures(count: int) -> Bundle[Measures]:
    """Room for a kernel's results: NaN in the floats, and 0 in the rest."""
    measures: Bundle[Measures] = Bundle(_layout(count))
    np.ndarray(_TYPES.count(np.float64) * count, np.float64, measures.memory).fill(np.nan)
    return measures
