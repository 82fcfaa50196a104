"""All that the stages keep between points."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.detection.stages.band import first_pools
from hwdetect.detection.stages.calibration import Calibration, first_calibration
from hwdetect.detection.stages.ceiling import CALM
from hwdetect.detection.stages.departures import LAST
from hwdetect.detection.stages.episode import EPISODE
from hwdetect.detection.stages.levels import first_levels
from hwdetect.detection.stages.lulls import Lulls, first_lulls
from hwdetect.detection.stages.record import first_records
from hwdetect.detection.stages.running_model import starting_model
from hwdetect.detection.stages.samples import SAMPLE, SAMPLES
from hwdetect.detection.stages.sides import SIDES
from hwdetect.detection.tuning import K, Traits
from hwdetect.models.model import Model
from hwdetect.models.recurrence import LEVEL, SCALE, TREND


class StageState(NamedTuple):
    """Checkpoints keep these arrays by name. A change of their layout needs a step in `state_migration.py`."""

    model: Array
    window: Array  # SSA's latest values
    levels: Array
    samples: Array
    pools: Array
    last: Array
    calibration: Calibration
    records: Array
    lulls: Lulls
    calm: Array
    episode: Array


def first_state(model: Model, window: int, traits: Traits) -> StageState:
    """From the fit's level and typical step, so that a flood in the very first points is an incident, and no lesson.

    The first threshold is wide: the level itself on the model's scale, which is a rise to four times the traffic.
    """
    start = starting_model(model)
    return StageState(
        model=start,
        window=np.full(window, np.nan),
        levels=first_levels(start[LEVEL], start[TREND], held=min(model.end - model.first, traits.memory)),
        samples=np.zeros(SAMPLES, SAMPLE),
        pools=first_pools(model),
        last=np.zeros(SIDES, LAST),
        calibration=first_calibration(max(start[SCALE], abs(start[LEVEL]) / (2 * K)), traits),
        records=first_records(),
        lulls=first_lulls(),
        calm=np.zeros(1, CALM),
        episode=np.zeros(1, EPISODE),
    )
