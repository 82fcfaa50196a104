"""Reading the detector's state as store formats 2 and 3 first kept it. A pruned store has nothing else to go on from.

That state had two levels, four calibrated views, and a record that was measured from the usual level. The model, the
deviations, the peaks, the levels and an open episode carry over. Records, lulls and calm are learned anew.
"""

from collections.abc import Mapping

import numpy as np

from hwdetect.arrays import Array
from hwdetect.detection.stages.departures import CALIBRATED_VIEWS
from hwdetect.detection.stages.levels import CURRENT
from hwdetect.detection.stages.samples import OF_EPISODE
from hwdetect.detection.stages.sides import SIDES
from hwdetect.detection.stages.state import StageState
from hwdetect.detection.tuning import Traits
from hwdetect.models.recurrence import LEVEL

Saved = Mapping[str, bytes | memoryview]

_OLD_VIEWS = 4
_OLD_LEVEL = np.dtype(
    [("usual", "f8"), ("gain", "f8"), ("noise", "f8"), ("held", "i8"), ("remembered", "i8"), ("short", "f8")]
)
_OLD_STINT = np.dtype(
    [("number", "i8"), ("incident", "i8"), ("onsets", "i8"), ("furthest", "f8"), ("record", "f8"), ("caution", "f8")]
)
_OLD_TRAIL = np.dtype([("smoothed", "f8"), ("missed", "f8"), ("trickled", "i8"), ("ordinary", "i8"), ("idle", "f8")])
# By the names that the same sums have now.
_OLD_SUMS = "points recent_value recent_season mean_value mean_season products season_squares last_value steps"
_OLD_CANDIDATE = np.dtype([(name, "f8") for name in _OLD_SUMS.split()])


def is_of_old_layout(saved: Saved) -> bool:
    """Whether a saved state needs `upgrade`. Only the old layout has a candidate."""
    return "candidate" in saved


def _copy_shared_fields(old: Array, new: Array) -> None:
    for name in set(old.dtype.names or ()) & set(new.dtype.names or ()):
        new[name] = old[name]


def _upgrade_levels(saved: Saved, levels: Array, traits: Traits) -> None:
    old = np.frombuffer(saved["levels"], _OLD_LEVEL)
    _copy_shared_fields(old, levels[: len(old)])
    former = levels[1]
    former["trend"] = levels[CURRENT]["trend"]
    if old[1]["remembered"] > 0:
        former["visits"] = 1
        former["absent"] = min(former["held"], traits.memory) - old[1]["remembered"]
    else:
        former["held"] = 0


def _upgrade_calibration(saved: Saved, state: StageState) -> None:
    calibration = state.calibration
    calibration.clock[:] = np.frombuffer(saved["calibration.clock"], calibration.clock.dtype)
    old_stints = np.frombuffer(saved["calibration.blocks"], _OLD_STINT)
    if not old_stints["number"].all():  # it was still learning, so the first σ stands
        return
    _copy_shared_fields(old_stints, calibration.blocks)
    for name in ("norms", "peaks"):
        new = getattr(calibration, name)
        old = np.frombuffer(saved[f"calibration.{name}"], new.dtype).reshape(SIDES, _OLD_VIEWS, *new.shape[2:])
        new[:] = old[:, :CALIBRATED_VIEWS]
    calibration.repeated[:] = np.frombuffer(saved["calibration.repeated"], np.int64).reshape(SIDES, -1)


def upgrade(saved: Saved, state: StageState, traits: Traits) -> None:
    """Write what an old state knew into a first state of the same model."""
    state.model[LEVEL:] = np.frombuffer(saved["model"])[LEVEL:]  # the parameters come before
    unchanged = {"window": state.window, "pools": state.pools, "episode": state.episode, "recent.last": state.last}
    for name, array in unchanged.items():
        array[:] = np.frombuffer(saved[name], array.dtype)
    _upgrade_levels(saved, state.levels, traits)
    if len(state.window) and np.isfinite(state.window).all():  # SSA's window held some of the level
        state.model[LEVEL] += state.levels[CURRENT]["gain"] * state.window.mean()
        state.levels["usual"] += state.levels["gain"] * state.window.mean()
    _upgrade_calibration(saved, state)
    _copy_shared_fields(np.frombuffer(saved["candidate"], _OLD_CANDIDATE), state.samples[OF_EPISODE : OF_EPISODE + 1])
    (trail,) = np.frombuffer(saved["recent.trail"], _OLD_TRAIL)
    # With so few points, no lull is an outage until a week of ordinary ones has been seen.
    state.lulls.idleness[0] = min(trail["ordinary"], traits.day // 2), trail["idle"]
