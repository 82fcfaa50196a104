"""Which level a series comes back to, and what it leaves behind."""

import numpy as np
import pytest

from hwdetect.detection.detector import Detector
from hwdetect.detection.stages import levels
from hwdetect.detection.stages.episode import Course
from hwdetect.detection.stages.levels import CURRENT
from hwdetect.detection.stages.running_model import Seasons
from hwdetect.detection.tuning import TUNING
from tests.detection.inside import detector_after, parts, state_after
from tests.detection.traffic import DAY, HOUR, TRAINED, Run, as_series, fitted, noisy, wave

AT = TRAINED + DAY + 9 * HOUR


def test_of_two_known_levels_that_fit_it_returns_to_the_longer_held(rng):
    values = noisy(rng, wave(16))
    values[AT:] *= 2.25
    whole = as_series(values)
    detector = Detector(fitted(whole))
    detector.advance(whole.cut(0, AT))
    known = detector.state.levels
    for place, held in ((1, 100), (2, 500)):
        known[place] = 1.5 * known[CURRENT]["usual"], 0, 1.5, 2, held, 0, 1, 0, 0
    detector.advance(whole.cut(AT, AT + 3))
    assert detector.state.levels[CURRENT]["held"] == 500


def test_a_step_home_from_a_part_of_the_way_is_no_end_of_an_outage(rng):
    mean = wave(22, 1e5)
    mean[AT : AT + 4 * DAY] *= np.r_[np.full(3 * DAY + DAY // 2, 0.04), np.geomspace(0.04, 0.12, DAY // 2)]
    assert Run(noisy(rng, mean), alpha=0.3).rises[-1:] == [(AT + 4 * DAY, AT + 4 * DAY + 2)]


def test_an_outage_that_comes_up_to_a_known_level_ends_there(rng):
    values, again = noisy(rng, wave(18, 1e5)), AT + DAY + 5 * HOUR
    values[AT : AT + DAY] *= 0.1
    values[again:] *= 0.1
    values[again : again + 6] = 0
    run = Run(values)
    assert run.drops[-1] == (again, again + 6) and run.verdicts.alert_lower[again + 6] < values[again + 6]


@pytest.mark.parametrize(("days", "drops"), [(6, 0), (8, 1)])
def test_a_home_is_forgotten_after_a_week(rng, days, drops):
    values = noisy(rng, wave(25))
    values[AT : AT + days * DAY] *= 3
    assert len(Run(values).drops) == drops


def test_a_level_that_is_no_longer_known_is_no_home():
    known = levels.first_levels(30, 0, held=100).view(np.recarray)
    known[1] = 10, 0, 1, 1, 500, 0, 1, 499, 0
    assert levels.home_of(known, TUNING) == 1
    known[1].absent = 500
    assert levels.home_of(known, TUNING) == CURRENT


def staircase(rng):
    values = noisy(rng, wave(18))
    values[AT : AT + 28 * HOUR] *= np.repeat([4, 16, 64, 256], 7 * HOUR)
    return values


def test_a_staircase_of_floods_does_not_push_out_the_home(rng):
    assert not Run(staircase(rng)).drops


def test_a_new_level_does_not_inherit_the_share_of_the_one_that_makes_way(rng):
    assert state_after(staircase(rng)[: AT + 27 * HOUR]).levels[CURRENT]["share"] == 0


def test_a_flat_series_comes_home_from_far_below_though_it_is_a_little_off():
    values = np.full(17 * DAY, 1e5)
    values[AT:] = np.r_[[1e3] * DAY, [1.02e5] * (len(values) - AT - DAY)]
    assert Run(values).verdicts.expected[AT + DAY + 3] > 9e4


def test_no_level_expects_less_than_no_traffic():
    running, traits, known = parts()
    assert levels.expected_at(known[CURRENT], Seasons(-99.0, 0.0), running, traits) == traits.zero


def test_the_last_point_of_an_accepted_episode_starts_no_run(rng):
    values = noisy(rng, wave(17), 0.2)
    values[AT:] *= 9
    line = Run(values).verdicts.alert_upper[AT + 6 * HOUR :]
    assert line[0] == pytest.approx(line[1], rel=0.02)


def test_a_return_ends_the_episode(rng):
    values, again = noisy(rng, wave(18)), AT + DAY + 2 * HOUR
    values[AT : AT + DAY] *= 3
    values[again:] *= 3
    values[again : again + 5 * HOUR] *= 10
    values[again + 5 * HOUR + 3] *= 10
    assert detector_after(values)[1].course[again + 5 * HOUR + 3] == Course.OPENS
