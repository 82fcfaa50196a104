"""The sixth promise: after two ordinary days, the forecast is near the traffic and a tenfold burst alerts."""

from typing import NamedTuple

import numpy as np
import pytest

from hwdetect.detection.monitor import Monitor
from hwdetect.errors import HwdetectError
from hwdetect.options.rule import Rule
from tests.detection.traffic import as_series, fitted, noisy, wave

MODELS = ("auto", "additive", "multiplicative", "hwt2", "ssa")
EVENTS = ("flood", "steady flood", "ragged flood", "outage", "dip", "gap", "step")


class Story(NamedTuple):
    values: np.ndarray
    usual: np.ndarray  # without noise or events, at the level on which it ends
    per_day: int
    trained: int
    settled: int  # the first point after two ordinary days
    events: list
    troubled: float  # the share of the training that was not at its commonest level


def story(rng, least_days):
    """Up to four events, half of them where a fit is most easily misled, and then three ordinary days."""
    per_day = rng.choice([24, 96, 288])
    days = int(rng.integers(max(least_days, 3), 30))
    count = days * per_day
    trained = int(rng.integers(max(least_days, 2), days + 1)) * per_day
    usual = wave(days + 4, rng.choice([300, 1e4, 1e7]), per_day)
    changes, events = np.ones(len(usual)), []
    added = np.zeros(len(usual))
    for kind in rng.choice(EVENTS, rng.integers(1, 5)):
        length = max(int(per_day * rng.choice([1 / 48, 1 / 8, 1 / 3, 1, 3, 8])), 1)
        places = [0, 2, trained // 2, trained - length, count - length, *rng.integers(count, size=5)]
        start = int(np.clip(rng.choice(places), 0, count - 1))
        during = slice(start, min(start + length, count))
        size = rng.choice([3, 10, 100, 10_000])
        events.append((str(kind), round(start / int(per_day), 2), round(length / int(per_day), 2), int(size)))
        if kind == "step":  # the days before it are changed, so that the last level is always of some size
            changes[:start] *= min(size, 1000) ** rng.choice([-1.0, 1.0])
        elif kind.endswith(" flood"):
            added[during] += size * usual.mean() * (rng.random(during.stop - start) if kind[0] == "r" else 1)
        else:
            changes[during] *= {"flood": size, "outage": 0, "dip": 1 / size, "gap": np.nan}[kind]
    mean = usual * changes + added
    values = noisy(rng, np.nan_to_num(mean), [None, 0.02, 0.1][rng.integers(3)]) + 0 * mean
    troubled = 1 - np.unique((mean / usual)[:trained].round(9), return_counts=True)[1].max() / trained
    return Story(values, usual, int(per_day), trained, count + 2 * per_day + 1, events, troubled)


def check(seed, model):
    rng = np.random.default_rng(seed)
    told = story(rng, 11 if model == "hwt2" else 0)
    step = 86400 // told.per_day
    options = {"ssa_window": told.per_day - 1} if model == "ssa" else {}
    try:
        fit = fitted(as_series(told.values, step=step), told.trained, model=model, **options)
    except HwdetectError:  # gaps have left too little to fit on
        return

    def verdicts(values):
        return Monitor(fit, Rule(), lines=False).judge(as_series(values, step=step)).verdicts()

    day = slice(told.settled, told.settled + told.per_day)
    off = np.abs(np.log((verdicts(told.values).expected[day] + 1) / told.usual[day]))
    if model == "auto" or told.troubled < 1 / 3:  # the others search for a trend, and may find one that swings
        assert np.exp(np.median(off)) < 1.5, ("far", seed, told.events)
    burst = told.settled + rng.choice([0, rng.integers(told.per_day)])
    told.values[burst : burst + 2] *= 10
    assert (verdicts(told.values).alert[burst : burst + 2] > 0).any(), ("blind", seed, told.events)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("first_seed", [0, 100])
def test_two_ordinary_days_bring_it_back(model, first_seed):
    for seed in range(first_seed, first_seed + 100):
        check(seed, model)


def test_where_the_usual_level_lags_far_behind_the_forecast():
    check(2335, "hwt2")
