"""The detector's own state, for rules that no verdict shows at once."""

import numpy as np

from hwdetect.detection.detector import Detector
from hwdetect.detection.stages.running_model import Running
from hwdetect.detection.tuning import ACCEPT_AFTER, TUNING, traits_of
from hwdetect.models.recurrence import SEASONS
from hwdetect.models.smoothing import rules_of
from tests.detection.traffic import DAY, as_series, fitted, wave


def detector_after(values, **options):
    whole = as_series(values)
    detector = Detector(fitted(whole, **options))
    return detector, detector.advance(whole)


def state_after(values, **options):
    return detector_after(values, **options)[0].state


def parts(window=0):
    """A model at rest, its traits and its level, for a stage that is called directly."""
    model = fitted(as_series(wave(4)), gamma=0.1, alpha=0.05)
    state, rows = Detector(model).state, np.array([SEASONS])
    running = Running(state.model, rules_of(model), rows, rows + DAY, np.zeros(window), np.zeros(window + 1), 9.0)
    return running, traits_of(model, TUNING, ACCEPT_AFTER), state.levels.view(np.recarray)
