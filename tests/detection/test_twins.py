"""The compiled stages against the formulas of docs/detection.md."""

import numpy as np
import pytest

from hwdetect.detection.detector import Detector
from hwdetect.detection.measures import Reason
from tests.detection.traffic import as_series, fitted, wander, wave
from tests.detection.twins import Twin


def with_short_events(rng, days, per_day):
    """Wandering counts, with pulses, a ramp, and bursts, outages and gaps that are too short to be accepted."""
    count = days * per_day
    values = wave(days, rng.choice([4, 60, 3000]), per_day) * wander(rng, count, rng.choice([0.03, 0.15, 0.6]), 4)
    pulses = rng.integers(count - 3 * per_day)
    values[pulses : pulses + 3 * per_day : 5] *= rng.choice([0, 1, 9])
    values[count - per_day :][:8] = 0
    ramp = rng.integers(count // 2, count - per_day)
    values[ramp : ramp + per_day // 3] *= np.linspace(1, 2.5, per_day // 3)
    for start in rng.integers(count, size=20):
        values[start : start + rng.choice([1, 2, 5, 9])] *= rng.choice([0, 0.1, 0.2, 1.4, 2, 9, np.nan])
    return rng.poisson(np.nan_to_num(values)) + 0 * values


@pytest.mark.parametrize("seeds", [range(first, first + 5) for first in (0, 5, 10, 15)], ids=str)
def test_the_kernel_agrees_with_the_page(seeds):
    compared, reasons = 0, set()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        per_day = int(rng.choice([48, 72]))
        whole = as_series(with_short_events(rng, 14, per_day), step=86400 // per_day)
        model = fitted(whole, rng.choice([4, 12]) * per_day)
        detector, twin = Detector(model), Twin(model)
        for place, value in enumerate(model.transform.forward(whole.values)):
            is_judged = len(twin.past) >= 12
            point, moves = twin.step(whole.first + place, value)
            found = detector.advance(whole.cut(place, place + 1))
            assert found.expected[0] == pytest.approx(point.forecast), (seed, place)
            if is_judged:
                assert (found.daily[0], found.score[0]) == pytest.approx((point.deviation, point.score)), (seed, place)
                assert found.side[0] == point.side * point.in_episode, (seed, place)
                reasons |= {found.highest_view[0]} if found.score[0] > 6 else set()
            assert detector.state.levels[1:]["held"].any() == moves, (seed, place)
            compared += 1
            if moves:
                break
    assert compared > 1500 and reasons >= {Reason.POINT, Reason.RUN}
