"""Monitors share their state, and series their places in the seasons. Neither changes a verdict."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hwdetect.detection import detector
from hwdetect.detection.monitor import Monitor
from hwdetect.options.rule import Rule
from hwdetect.series.axis import Axis
from tests.detection.traffic import as_series, fitted, noisy, wave

HOUR = 3600
TRAINED = 14 * 24


@pytest.fixture(scope="module")
def whole():
    """With a nightly job from the fifteenth day on, which becomes a habit."""
    values = noisy(np.random.default_rng(0), wave(24, per_day=24))
    values[15 * 24 :: 24] *= 6
    return as_series(values, step=HOUR)


def frozen(saved):
    return json.dumps(saved | {"arrays": {name: data.hex() for name, data in saved["arrays"].items()}})


def assert_same(verdicts, others):
    for name, column in vars(verdicts).items():
        if isinstance(column, np.ndarray):
            assert_array_equal(column, getattr(others, name), name)


@pytest.mark.parametrize("rule", [Rule(), Rule(window="2/3")], ids=["default", "window"])
@pytest.mark.parametrize("options", [{}, {"model": "ssa"}, {"classic": True}], ids=["auto", "ssa", "classic"])
def test_neither_a_preview_nor_a_copy_moves_a_monitor(whole, rule, options):
    model = fitted(whole, TRAINED, **options)
    monitor, plain = Monitor(model, rule), Monitor(model, rule)
    for start in range(0, len(whole), 12):
        some = whole.cut(start, start + 12)
        saved = monitor.saved()
        before = frozen(saved)
        preview = monitor.preview(some)
        of_copy = monitor.copy().judge(some).verdicts()
        monitor.copy().restore(Monitor(model, rule).saved())
        assert frozen(monitor.saved()) == before

        monitor.judge(some)
        expected = plain.judge(some).verdicts()
        assert frozen(saved) == before
        assert_same(preview.verdicts(), expected)
        assert_same(of_copy, expected)
    assert model.classic or monitor.saved()["habits"]["cells"]


@pytest.mark.parametrize(
    ("of_model", "of_series", "cut"),
    [
        ({"kind": "additive"}, {}, (0, 48)),
        ({"periods": (12, 168)}, {}, (0, 48)),
        ({"clock": "Asia/Tokyo"}, {}, (0, 48)),
        ({"axis": Axis(HOUR, "UTC", phase=-HOUR)}, {}, (0, 48)),
        ({}, {"axis": Axis(HOUR, "UTC", phase=-HOUR)}, (0, 48)),
        ({}, {}, (1, 49)),
        ({}, {}, (0, 47)),
    ],
)
def test_places_are_shared_only_where_they_are_the_same(whole, monkeypatch, of_model, of_series, cut):
    monkeypatch.setattr(detector, "pinned", lambda array: array.tolist())
    monkeypatch.setattr(detector, "_latest_places", {})
    model = replace(fitted(whole, TRAINED), clock="Europe/Berlin")
    other = replace(model, **of_model), replace(whole.cut(*cut), **of_series)
    first = detector._places(model, whole.cut(0, 48))
    assert detector._places(model, whole.cut(0, 48)) is first
    after_the_first = detector._places(*other)
    detector._latest_places.clear()
    assert after_the_first == detector._places(*other) != first
