"""The default detector: the stages' state for one model, and the way into their kernel."""

import math
from typing import Any

import numpy as np

from hwdetect.arrays import Array
from hwdetect.compiled import pinned
from hwdetect.detection import tuning as constants
from hwdetect.detection.measures import Measures, blank_measures
from hwdetect.detection.stages.band import first_pools, pools_of
from hwdetect.detection.stages.calibrate import first_calibration
from hwdetect.detection.stages.depart import first_recent
from hwdetect.detection.stages.episode import EPISODE
from hwdetect.detection.stages.expect import Running, first_state
from hwdetect.detection.stages.levels import CANDIDATE, CURRENT, first_levels
from hwdetect.detection.stages.pipeline import State, Stretch, detect
from hwdetect.detection.tuning import ACCEPT_AFTER, K, setting_for
from hwdetect.models.model import Model
from hwdetect.models.recurrence import ERROR, LEVEL, SEASONS, TREND
from hwdetect.models.smoothing import Smoother, rules_of, season_rows
from hwdetect.models.ssa_decomposition import recurrence
from hwdetect.series.series import Series


def _arrays(state: tuple[Any, ...], prefix: str = "") -> dict[str, Array]:
    """Every array of a state, by its dotted name."""
    found: dict[str, Array] = {}
    for name, part in state._asdict().items():  # type: ignore[attr-defined]
        found |= _arrays(part, f"{prefix}{name}.") if isinstance(part, tuple) else {prefix + name: part}
    return found


class Detector:
    """A model and its stages, ready for the next points of the series."""

    default_k = K

    def __init__(self, model: Model, accept_after: int = ACCEPT_AFTER) -> None:
        self._model = model
        self._tuning = constants.TUNING
        self._setting = setting_for(model, self._tuning, accept_after)
        self._weights = recurrence(model.arrays["basis"]) if model.kind == "ssa" else np.zeros(0)
        start = first_state(model)
        self._steady_trend = float(start[TREND])
        self.state = State(
            model=start,
            window=np.full(len(self._weights), np.nan),
            levels=first_levels(start[LEVEL]),
            candidate=np.zeros(1, CANDIDATE),
            pools=first_pools(model),
            recent=first_recent(),
            calibration=first_calibration(self._setting),
            episode=np.zeros(1, EPISODE),
        )
        self._rules = pinned(rules_of(model))
        self._pinned = pinned(self.state), pinned(self._setting), pinned(self._tuning)

    def advance(self, series: Series, k: float = math.nan) -> Measures:
        """Measure each point, then learn from it."""
        model = self._model
        state = self.state
        history = np.concatenate([state.window, np.empty(len(series) if len(self._weights) else 0)])
        running = Running(
            state.model,
            self._rules,
            self._steady_trend,
            *season_rows(model, series.first, len(series)),
            self._weights,
            history,
            float(model.parameters.get("bound", 0)),
        )
        stretch = Stretch(model.transform.forward(series.usable), series.partial, *pools_of(model, series))
        out = blank_measures(len(series))
        detect(stretch, running, *self._pinned, float(k), out)
        state.window[:] = history[len(history) - len(state.window) :]
        return out

    def smoothers(self) -> tuple[Smoother, Smoother]:
        """A smoothing model as it stands now, and as it would at the usual level. Incidents have moved neither."""
        now = self.state.model.copy()
        now[SEASONS:] *= self.state.levels[CURRENT]["gain"]
        usual = now.copy()
        usual[[LEVEL, TREND, ERROR]] = self.state.levels[CURRENT]["usual"], self._steady_trend, 0
        return Smoother(self._model, now), Smoother(self._model, usual)

    def arrays(self) -> dict[str, Array]:
        """The state, by name. Writing to these arrays changes it."""
        return _arrays(self.state)
