"""Each field of a state that was saved in the older layout. tests/store/test_formats.py opens real ones."""

import numpy as np
import pytest

from hwdetect.detection.detector import Detector
from hwdetect.models.recurrence import ALPHA, LEVEL, TREND
from tests.detection.traffic import as_series, fitted, wave


def packed(*rows):
    """Floats and whole numbers, eight bytes each."""
    return b"".join(np.array(field).tobytes() for row in rows for field in row)


def upgraded(kind="additive", stints=9, remembered=100, window=2.0):
    options = {"ssa_window": 5} if kind == "ssa" else {}
    detector = Detector(
        fitted(as_series(wave(6, per_day=24) * np.linspace(1, 2, 144), step=3600), model=kind, **options)
    )
    model = detector.state.model.copy()
    model[[ALPHA, LEVEL]] = 0, 30
    old = {name: bytes(detector.saved()[name]) for name in ("pools", "episode")} | {
        "model": model.tobytes(),
        "window": np.full(len(detector.state.window), window).tobytes(),
        "levels": packed((31.0, 1.5, 2.0, 7, 0, 0.0), (10.0, 1.0, 1.0, 500, remembered, 4.0)),
        "candidate": np.arange(1.0, 10).tobytes(),
        "recent.last": np.arange(4.0).tobytes(),
        "recent.trail": packed((0.0, 0.0, 0, 168, 0.3)),
        "calibration.clock": packed((100, 108)),
        "calibration.blocks": packed(*[(stints, 1, 0, 0.0, 5.0, 1.4)] * 2),
        "calibration.norms": np.arange(2 * 4 * 3.0).tobytes(),
        "calibration.peaks": np.arange(2 * 4 * 28.0).tobytes(),
        "calibration.repeated": np.ones((2, 28), np.int64).tobytes(),
        "calibration.gathered": np.zeros(28).tobytes(),
    }
    detector.restore(old)
    return detector.state


def test_what_was_learned_carries_over():
    state = upgraded()
    fields = ["usual", "gain", "noise", "held", "absent"]
    assert state.levels[fields][:2].tolist() == [(31, 1.5, 2, 7, 0), (10, 1, 1, 500, 168 - 100)]
    assert state.samples[["points", "products", "season_squares", "steps"]][0].tolist() == (1, 6, 7, 9)
    assert state.calibration.norms[1, 0].tolist() == (12, 13, 14) and state.calibration.peaks[1, 0, 0] == 4 * 28
    assert state.calibration.blocks[0].tolist() == (9, 1, 0, 1.4) and state.calibration.repeated.all()
    assert state.lulls.idleness[0].tolist() == (12, 0.3) and state.model[LEVEL] == 30
    assert state.calibration.clock[0].tolist() == (100, 108) and state.levels[1]["trend"] == state.model[TREND] > 0


def test_a_level_that_was_forgotten_stays_so():
    assert upgraded(remembered=-3).levels[1]["held"] == 0


def test_one_that_was_still_learning_gets_the_first_threshold():
    assert upgraded(stints=0).calibration.norms[1, 0]["sigma"] == np.inf


def test_ssas_window_gives_up_its_part_of_the_level():
    state = upgraded("ssa")
    assert (state.model[LEVEL], *state.levels["usual"][:2]) == pytest.approx((33, 34, 12)) and state.model[ALPHA] > 0


def test_but_not_while_it_is_filling():
    assert upgraded("ssa", window=np.nan).model[LEVEL] == 30
