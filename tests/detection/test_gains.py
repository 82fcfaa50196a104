"""A new level's gain and noise, and the day's review."""

import numpy as np
import pytest

from hwdetect.detection.detector import Detector
from hwdetect.detection.measures import Reason
from hwdetect.detection.stages import samples
from hwdetect.detection.stages.levels import CURRENT
from hwdetect.detection.stages.running_model import Seasons, learn_from
from hwdetect.models.recurrence import SEASONS
from tests.detection.inside import detector_after, parts, state_after
from tests.detection.traffic import DAY, HOUR, TRAINED, Run, as_series, fitted, noisy, office, wave

AT = TRAINED + DAY + 9 * HOUR


def test_a_noisy_levels_errors_do_not_widen_the_band_twice(rng):
    values = noisy(rng, wave(26))
    values[AT:] += rng.uniform(5e4, 9e4, len(values) - AT)
    found = detector_after(values)[1]
    errors = np.abs(np.sqrt(values) - found.expected)
    assert found.daily[-DAY:].mean() < 1.1 * errors[-DAY:].mean()


def test_a_multiplicative_models_gain_is_at_most_one(rng):
    whole = as_series(noisy(rng, wave(15, 1000) ** 3 / 1e6))
    model = fitted(whole, model="multiplicative", alpha=0.005, beta=0, gamma=0)
    model.arrays["start"][SEASONS : SEASONS + DAY] **= 0.3
    detector = Detector(model)
    detector.advance(whole.cut(0, 3 * DAY))
    assert detector.state.levels["gain"].max() == 1


def test_a_fall_in_a_series_that_can_be_negative_is_accepted_and_keeps_its_seasons(rng):
    mean = wave(18) - 700
    mean[AT:] -= 5000
    run = Run(mean + rng.normal(0, 10, len(mean)))
    assert run.incidents == [(AT, AT + 6 * HOUR, -1)]
    assert run.verdicts.expected[AT + 6 * HOUR :] == pytest.approx(mean[AT + 6 * HOUR :], abs=100)


def test_a_level_that_expected_less_than_nothing_gives_no_negative_gain():
    running, traits, known = parts()
    (sample,) = np.zeros(1, samples.SAMPLE).view(np.recarray)
    samples.add_to_sample(50.0, 0.0, -99.0, sample)
    assert samples.gain_after_episode(sample, known[CURRENT], running, traits) == 1


def test_a_steady_flood_flattens_multiplicative_seasons_too(rng):
    values = noisy(rng, wave(17))
    values[AT - 3 * HOUR :] += 1e5
    assert state_after(values[: AT + 3 * HOUR], model="multiplicative").levels[CURRENT]["gain"] < 0.1


def test_large_multiplicative_seasons_are_not_a_new_level_each_day(rng):
    state = state_after(noisy(rng, wave(16) ** 3 / 1e6), model="multiplicative")
    assert not state.levels[1:]["held"].any()


def test_small_errors_are_no_wrong_level_however_well_another_line_fits(rng):
    whole = as_series(noisy(rng, wave(15), 0.005))
    model = fitted(whole, alpha=0.005, gamma=0, delta=0)
    model.arrays["start"][SEASONS:] *= 1.2
    detector = Detector(model)
    detector.advance(whole.cut(0, 2 * DAY))
    assert not detector.state.levels[1:]["held"].any()


def test_a_short_episode_does_not_put_off_the_days_review(rng):
    whole = as_series(noisy(rng, wave(15)))
    model = fitted(whole, alpha=0.005, gamma=0, delta=0)
    model.arrays["start"][SEASONS:] *= 3
    detector = Detector(model)
    detector.advance(whole.cut(0, DAY - 1))
    detector.state.episode[0] = 1, 0, 1, 1, 0, 0
    expected = model.values(detector.advance(whole.cut(DAY - 1, 2 * DAY)).expected)
    assert expected[1:] == pytest.approx(wave(1), rel=0.1)


@pytest.mark.parametrize("at_home", [True, False])
def test_ssa_learns_its_season_only_at_home(at_home):
    running, _, known = parts(window=3)
    learn_from(0, 0.1, known[CURRENT], Seasons(0.0, 0.0), at_home, running)
    assert (running.history[-1] > 0) == at_home


def test_a_small_gain_does_not_enlarge_what_the_seasons_learn():
    running, _, known = parts()
    known[CURRENT].gain = 0.01
    learn_from(0, 0.1, known[CURRENT], Seasons(0.0, 0.0), True, running)
    assert 0 < running.state[SEASONS] < 0.1


def test_a_ramp_at_a_noisy_level_is_a_drift(rng):
    values = noisy(rng, wave(19))
    values[AT:] += noisy(rng, np.full(len(values) - AT, 1e5), 0.1)
    values[AT + DAY :] *= np.geomspace(1, 3, 2 * DAY).take(np.arange(len(values) - AT - DAY), mode="clip")
    assert Reason.DRIFT in Run(values, alpha=0.3).reasons(AT + DAY, len(values))


@pytest.mark.parametrize("hour", [9, 12, 14])
def test_a_steady_flood_that_is_accepted_at_night_hides_no_burst_the_next_day(rng, hour):
    values, burst = noisy(rng, office(17, night=50), None), TRAINED + DAY + hour * HOUR
    values[TRAINED + 20 * HOUR :] += 5e4
    values[burst] *= 10
    assert Run(values).rises[1:] == [(burst, burst + 1)]
