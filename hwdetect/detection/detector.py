"""The default detector: the stages' state for one model, and the way into their kernel."""

import math
from collections.abc import Mapping
from copy import copy
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.compiled import Bundle, pinned
from hwdetect.detection import tuning as constants
from hwdetect.detection.measures import Measures, blank_measures
from hwdetect.detection.stages.band import pools_of
from hwdetect.detection.stages.levels import CURRENT
from hwdetect.detection.stages.pipeline import Points, detect
from hwdetect.detection.stages.running_model import Running, scaled
from hwdetect.detection.stages.state import StageState, first_state
from hwdetect.detection.state_migration import is_of_old_layout, upgrade
from hwdetect.detection.tuning import ACCEPT_AFTER, K, traits_of
from hwdetect.models.model import Model
from hwdetect.models.recurrence import ERROR, LEVEL, SEASONS, TREND
from hwdetect.models.smoothing import Smoother, rules_of, season_rows
from hwdetect.models.ssa import LEEWAY
from hwdetect.models.ssa_decomposition import recurrence
from hwdetect.series.series import Series

_NO_HISTORY = pinned(np.zeros(0))


class _Places(NamedTuple):
    """Each point's rows in the seasons, and its pools. They are pinned."""

    daily_rows: Array
    weekly_rows: Array
    daily_pools: Array
    weekly_pools: Array


_latest_places: dict[tuple[object, ...], _Places] = {}


def _places(model: Model, series: Series) -> _Places:
    """Most series of a store have the same places, so the latest are kept, keyed by all that they depend on."""
    key = model.kind, model.periods, model.clock, model.axis, series.axis, series.first, len(series)
    places = _latest_places.get(key)
    if places is None:
        places = _Places._make(map(pinned, (*season_rows(model, series.first, len(series)), *pools_of(model, series))))
        _latest_places.clear()
        _latest_places[key] = places
    return places


class Detector:
    """A model and its stages, ready for the next points of the series.

    It never writes to a state, but puts a new one in its place. So a copy of it, or a saved state, takes no room.
    """

    default_k = K

    def __init__(self, model: Model, accept_after: int = ACCEPT_AFTER) -> None:
        self._model = model
        traits = traits_of(model, constants.TUNING, accept_after)
        weights = recurrence(model.arrays["basis"]) if model.kind == "ssa" else np.zeros(0)
        self._state = Bundle.of(first_state(model, len(weights), traits))
        self._bound = float(model.parameters.get("bound", 0)) / LEEWAY
        self._weights = pinned(weights)
        self._rules = pinned(rules_of(model))
        self._traits = pinned(traits)
        self._tuning = pinned(constants.TUNING)

    @property
    def state(self) -> StageState:
        """As it stands now. Only for reading."""
        return self._state.arrays()

    def advance(self, series: Series) -> Measures:
        """Measure each point, then learn from it. The lines are left out."""
        return self.measure(series, math.nan).arrays()

    def measure(self, series: Series, k: float) -> Bundle[Measures]:
        """The same with the lines at `k`, for a caller that may need few of the measures."""
        model = self._model
        state = self._state.copy()
        places = _places(model, series)
        is_ssa = model.kind == "ssa"
        history = np.concatenate([state.array("window"), np.empty(len(series))]) if is_ssa else _NO_HISTORY
        running = Running(
            state=state.array("model"),
            rules=self._rules,
            daily_rows=places.daily_rows,
            weekly_rows=places.weekly_rows,
            weights=self._weights,
            history=history,
            bound=self._bound,
        )
        values = model.transform.forward(series.usable)
        points = Points(values, series.partial, places.daily_pools, places.weekly_pools)
        out = blank_measures(len(series))
        detect(points, running, state.argument, self._traits, self._tuning, float(k), out.argument)
        if is_ssa:
            state.array("window")[:] = history[len(series) :]
        self._state = state
        return out

    def smoothers(self) -> tuple[Smoother, Smoother]:
        """A smoothing model as it stands now, and as it would at the usual level. Incidents have moved neither."""
        state = self.state
        now = state.model.copy()
        level = state.levels[CURRENT]
        now[SEASONS:] = scaled(now[SEASONS:], level["gain"], self._model.kind == "multiplicative")
        usual = now.copy()
        usual[[LEVEL, TREND, ERROR]] = level["usual"], level["trend"], 0
        return Smoother(self._model, now), Smoother(self._model, usual)

    def saved(self) -> Mapping[str, bytes | memoryview]:
        """The bytes of its state's arrays, by name."""
        return self._state.contents()

    def restore(self, saved: Mapping[str, bytes | memoryview]) -> None:
        if is_of_old_layout(saved):
            traits = traits_of(self._model, constants.TUNING, ACCEPT_AFTER)
            state = first_state(self._model, len(self.state.window), traits)
            upgrade(saved, state, traits)
            self._state = Bundle.of(state)
            return
        self._state = Bundle(self._state.layout)
        self._state.fill(saved)

    def copy(self) -> "Detector":
        return copy(self)
