"""Known levels, and the way from one to another."""

from dataclasses import replace

import numpy as np
import pytest

from hwdetect.detection.detector import Detector
from hwdetect.detection.measures import Reason
from hwdetect.detection.stages import samples
from hwdetect.detection.stages.levels import CURRENT
from hwdetect.models.recurrence import SEASONS, TREND
from hwdetect.options.rule import Rule
from tests.detection.inside import state_after
from tests.detection.traffic import DAY, HOUR, TRAINED, Run, as_series, fitted, noisy, office, wave

AT = TRAINED + DAY + 9 * HOUR


@pytest.mark.parametrize("seed", range(6))
def test_a_poller_stops_alerting_once_it_has_had_each_rate_a_few_times(seed):
    rng = np.random.default_rng(seed)
    values = np.r_[np.zeros(TRAINED), np.repeat(rng.choice([0, 120, 240], 84, p=[0.2, 0.3, 0.5]), 8 * HOUR)]
    starts = np.array(Run(values + rng.integers(-1, 2, len(values)) * (values > 0)).incidents)[:, 0]
    assert len(starts) <= 6 and (starts > TRAINED + 14 * DAY).sum() <= 1


@pytest.mark.parametrize("factor", [0, 0.1, 4, 100])
@pytest.mark.parametrize("days_apart", [1.37, 3.3])
def test_but_a_long_event_that_keeps_coming_back_alerts_each_time(rng, factor, days_apart):
    values, starts = noisy(rng, wave(44)), AT + (np.arange(8) * days_apart * DAY).astype(int)
    values[starts[:, None] + np.arange(8 * HOUR)] *= factor
    assert [start for start, _, _ in Run(values).incidents] == starts.tolist()


def test_no_known_level_but_home_excuses_a_burst_through_the_ceiling(rng):
    values = noisy(rng, wave(24))
    values[AT : AT + 4 * DAY] *= 30
    values[AT + 7 * DAY] *= 30
    assert Run(values).rises[-1] == (AT + 7 * DAY, AT + 7 * DAY + 1)


@pytest.mark.parametrize(("days", "left", "alerts"), [(1.9, 0.1, 0), (2.1, 0.1, 1), (4, 0.01, 0), (4, 0.3, 0)])
def test_after_two_days_the_first_points_of_a_tenfold_step_home_are_a_burst(rng, days, left, alerts):
    mean = wave(22, 1e5)
    mean[AT : AT + int(days * DAY)] *= left
    assert [end - start for start, end in Run(noisy(rng, mean)).rises] == [2] * alerts


def test_the_way_home_from_a_steep_fall_is_open_however_calm_the_series_was(rng):
    mean = wave(18, 1e5)
    mean[AT : AT + DAY] *= 0.02
    mean[AT + DAY : AT + DAY + 2 * HOUR] *= 0.3
    assert not Run(noisy(rng, mean)).rises


def test_bursty_bytes_mostly_find_their_way_home_from_a_long_fall_by_the_next_day(rng):
    usual, at_home = office(26, night=100)[::HOUR] * 1e6, 0
    for _ in range(20):
        values = noisy(rng, usual, 0.7)
        values[23 * 24 + 9 :][:8] *= 0.01
        expected = Run(values, step=3600, trained=21 * 24).verdicts.expected
        at_home += np.median((expected / usual)[24 * 24 : 25 * 24]) > 0.5
    assert at_home >= 15


def test_a_gap_does_not_count_as_time_away(rng):
    values = noisy(rng, wave(22))
    values[AT : AT + DAY] *= 3
    values[AT + DAY + HOUR : AT + 4 * DAY] = np.nan
    values[AT + 4 * DAY :] *= 3
    assert len(Run(values).incidents) == 1


def test_a_ragged_flood_that_dips_to_its_home_is_still_one_incident(rng):
    values = noisy(rng, wave(18))
    flood = rng.uniform(5e4, 9e4, DAY)
    flood[10 * HOUR :: 20] = flood[10 * HOUR + 1 :: 20] = 0
    values[AT : AT + DAY] += flood
    run = Run(values)
    assert run.incidents == [(AT, AT + 6 * HOUR, 1)] and run.reasons(AT + 10 * HOUR, AT + 10 * HOUR + 2) == {
        Reason.RETURN
    }
    assert run.verdicts.expected[AT + 10 * HOUR + 3] > 3e4 > run.verdicts.expected[AT + DAY + 3]


@pytest.mark.parametrize("rule", [Rule(), Rule(k=1, m=1)], ids=["default", "keen"])
def test_the_lines_take_in_a_point_that_a_known_level_excuses(rng, rule):
    values = noisy(rng, wave(18))
    values[AT : AT + DAY] *= 4
    values[AT + DAY + HOUR] *= 4
    verdicts = Run(values, rule=rule).verdicts
    for point in (AT + DAY, AT + DAY + HOUR):
        assert verdicts.alert_lower[point] < values[point] < verdicts.alert_upper[point] and not verdicts.alert[point]


@pytest.mark.parametrize(("days", "learns"), [(1.9, False), (2.6, True)])
def test_a_new_level_teaches_only_itself_for_two_days(rng, days, learns):
    values = noisy(rng, wave(20))
    values[AT:] += rng.uniform(5e4, 9e4, len(values) - AT)
    before, after = (state_after(values[: AT + int(end * DAY)], gamma=0.2) for end in (0.5, days))
    for part in (lambda s: s.pools, lambda s: s.calibration.peaks):
        assert np.array_equal(part(before), part(after)) != learns
    assert np.array_equal(before.model[SEASONS:], after.model[SEASONS:])
    assert (after.levels[CURRENT]["noise"] < before.levels[CURRENT]["noise"]) == learns


def test_seasons_that_a_level_has_enlarged_still_learn_without_overshooting(rng):
    mean = wave(30)
    mean[AT:] *= 400
    run = Run(noisy(rng, mean), gamma=0.4, delta=0, alpha=0.05)
    assert len(run.incidents) == 1 and run.verdicts.expected[-DAY:] == pytest.approx(mean[-DAY:], rel=0.1)


def test_a_day_that_fits_another_line_far_better_becomes_the_level_without_an_incident(rng):
    whole = as_series(noisy(rng, wave(15)))
    model = fitted(whole, alpha=0.005, gamma=0, delta=0)
    model.arrays["start"][SEASONS:] *= 3
    expected = model.values(Detector(model).advance(whole).expected)
    assert expected[:DAY] != pytest.approx(wave(1), rel=0.5) and expected[DAY:] == pytest.approx(wave(14), rel=0.1)


def test_so_does_one_under_the_multiplicative_form(rng):
    whole = as_series(noisy(rng, wave(15)))
    model = fitted(whole, model="multiplicative", alpha=0.005, beta=0, gamma=0)
    model.arrays["start"][SEASONS : SEASONS + DAY] **= 3
    assert model.values(Detector(model).advance(whole).expected)[DAY:] == pytest.approx(wave(14), rel=0.15)


def test_but_not_while_an_episode_has_yet_to_be_accepted(rng):
    values = noisy(rng, wave(20))
    values[AT:] *= 5
    assert Run(values, rule=Rule(accept_after="3d")).incidents == [(AT, AT + 3 * DAY, 1)]


def test_the_trend_of_the_fit_stays_with_its_level(rng):
    values = noisy(rng, wave(18) * np.linspace(1, 3, 18 * DAY))
    values[AT : AT + DAY] *= 9
    away, home = (state_after(values[:end], model="additive") for end in (AT + 7 * HOUR, AT + DAY + 3))
    assert away.levels[CURRENT]["trend"] == 0 < home.levels[CURRENT]["trend"] == home.model[TREND]


def test_a_samples_sums_give_the_least_squares_line(rng):
    season = rng.normal(0, 5, 200)
    values = 30 + 0.7 * season + rng.normal(0, 1, 200)
    (sample,) = np.zeros(1, samples.SAMPLE).view(np.recarray)
    for count in (50, 200):
        samples.empty_sample(sample)
        for value, its_season in zip(values[-count:], season[-count:], strict=True):
            samples.add_to_sample(value, 31, its_season, sample)
    assert sample.products / sample.season_squares == pytest.approx(np.polyfit(season, values, 1)[0])
    assert (sample.value_squares, sample.error_squares) == pytest.approx((200 * values.var(), sum((values - 31) ** 2)))
    assert samples.deviation_of(sample) == pytest.approx(np.abs(np.diff(values)).sum() / 200 / np.sqrt(2))


def with_partial(values, places):
    whole = as_series(values)
    partial = np.zeros(len(values), bool)
    partial[places] = True
    return replace(whole, partial=partial)


@pytest.mark.parametrize("place", [0, 6 * HOUR - 1], ids=["opens it", "ends it"])
def test_a_partial_interval_does_not_upset_an_episodes_level(rng, place):
    values = noisy(rng, wave(18))
    values[AT - DAY : AT - DAY + 5 * HOUR] *= 50
    values[AT:] *= 4
    whole = with_partial(values, AT + place)
    detector = Detector(fitted(whole))
    detector.advance(whole.cut(0, AT + 6 * HOUR))
    level = detector.state.levels[CURRENT]
    assert level["held"] == 6 * HOUR and level["usual"] == pytest.approx(2 * 31.4, rel=0.05)


def test_a_partial_interval_teaches_nothing(rng):
    values = noisy(rng, wave(16))
    values[AT] *= 1.1
    whole = with_partial(values, AT)
    detector = Detector(fitted(whole))
    detector.advance(whole.cut(0, AT))
    before = {name: bytes(data) for name, data in detector.saved().items()}
    detector.advance(whole.cut(AT, AT + 1))
    assert {name for name, data in detector.saved().items() if data != before[name]} <= {"model", "levels", "episode"}


def test_the_usual_level_keeps_to_its_trend_through_a_gap(rng):
    values = noisy(rng, wave(20) * np.linspace(1, 3, 20 * DAY))
    values[AT:] = np.nan
    before, after = (state_after(values[:end], model="additive").levels[CURRENT] for end in (AT, AT + DAY))
    assert after["usual"] == pytest.approx(before["usual"] + DAY * before["trend"]) and before["trend"] > 0


def test_a_step_home_after_a_slow_fall_is_no_burst(rng):
    mean = wave(18, 1e5)
    mean[AT : AT + DAY] *= np.geomspace(1, 0.1, 2 * HOUR).take(np.arange(DAY), mode="clip")
    assert not Run(noisy(rng, mean)).rises


def test_a_fall_that_is_accepted_is_no_ordinary_lull(rng):
    values = noisy(rng, wave(18))
    values[AT:] *= 0.1
    assert state_after(values).lulls.depths[["length", "longest", "alerted"]].tolist() == [(0, 0, 0)] * 2
    assert state_after(values[: AT + 6 * HOUR]).lulls.depths["length"].tolist() == [0, 0]


def test_a_ramp_that_is_accepted_enlarges_the_seasons_no_more_than_the_level(rng):
    values = noisy(rng, wave(18))
    values[AT - 3 * HOUR :] *= np.linspace(3, 9, 6 * HOUR).take(np.arange(len(values) - AT + 3 * HOUR), mode="clip")
    assert 2 < state_after(values[: AT + 3 * HOUR]).levels[CURRENT]["gain"] <= 3


@pytest.mark.parametrize("model", ["auto", "multiplicative"])
@pytest.mark.parametrize(
    ("hour", "factor", "added"),
    [(21, 4, 0), (22, 30, 0), (8, 1, 1e4)],
    ids=["at night", "thirtyfold", "a flood"],
)
def test_a_step_in_an_offices_traffic_is_one_incident(rng, model, hour, factor, added):
    hours = np.arange(18 * DAY) % DAY / HOUR
    mean = 1000 + 4000 * np.sin(np.pi * (hours.clip(7, 19) - 7) / 12) ** 2
    start = TRAINED + hour * HOUR
    mean[start:] = factor * mean[start:] + added
    assert Run(noisy(rng, mean), model=model).incidents == [(start, start + 6 * HOUR, 1)]


@pytest.mark.parametrize("factor", [0.6, 1.7])
def test_no_alerts_come_when_the_old_home_is_forgotten(rng, factor):
    mean = office(28, night=5)
    mean[AT:] *= factor
    assert [start for start, _, _ in Run(noisy(rng, mean, 0.15)).incidents if start > AT + 2 * DAY] == []


def test_the_monday_after_a_new_level_sets_no_record(rng):
    mean = office(23)
    mean[19 * DAY :] *= 4
    assert len(Run(noisy(rng, mean, 0.06)).incidents) == 1


def test_seasons_that_have_outgrown_their_gain_make_no_outage_of_each_night(rng):
    hours = np.arange(30 * DAY) % DAY / HOUR
    mean = 5 + 3000 * np.sin(np.pi * (hours.clip(6, 20) - 6) / 14) ** 2
    mean[TRAINED:] *= np.geomspace(1, 2.5, 6 * DAY).take(np.arange(16 * DAY), mode="clip")
    assert not Run(noisy(rng, mean, 0.15), alpha=0.3, gamma=0, delta=0).drops


def test_an_outage_alerts_again_in_the_days_after_a_step(rng):
    """No level then has two thirds of the week, and yet the series does not switch by nature."""
    values = noisy(rng, wave(22))
    values[AT:] *= 3
    starts = AT + np.array([3 * DAY, 5 * DAY + 3 * HOUR])
    values[starts[:, None] + np.arange(7 * HOUR)] *= 0.03
    assert [start for start, _ in Run(values).drops] == starts.tolist()


def test_a_forecast_from_a_new_level_has_its_seasons(rng):
    mean = wave(18)
    mean[AT:] *= 9
    whole = as_series(noisy(rng, mean))
    model = fitted(whole)
    detector = Detector(model)
    detector.advance(whole.cut(0, 17 * DAY))
    ahead = detector.smoothers()[0].forecasts(whole.first + 17 * DAY, DAY)
    assert model.values(ahead) == pytest.approx(mean[17 * DAY :], rel=0.15)


def test_a_new_level_does_not_inherit_the_visits_of_the_one_that_makes_way(rng):
    values = noisy(rng, wave(30, 1e5))
    for day, factor in enumerate([3, 3, 9, 9, 27, 27, 81]):
        values[AT + int(day * 1.7 * DAY) :][: 7 * HOUR] *= factor
    levels = state_after(values[: AT + int(6 * 1.7 * DAY) + 7 * HOUR]).levels
    assert levels[CURRENT]["visits"] == 1 and sorted(levels["visits"])[:3] == [1, 2, 2]
