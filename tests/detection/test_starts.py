"""A flood or an outage where the fit or the detector begins."""

import numpy as np
import pytest

from hwdetect.detection.monitor import Monitor
from hwdetect.models.outliers import one_offs, starting_level, typical_size
from hwdetect.models.profile import profile
from hwdetect.models.recurrence import LEVEL
from hwdetect.options.rule import Rule
from tests.detection.traffic import DAY, HOUR, TRAINED, Run, as_series, fitted, noisy, office, wave

MODELS = pytest.mark.parametrize("model", ["auto", "additive", "multiplicative", "hwt2", "ssa"])


def options(model):
    return {"model": model} | ({"ssa_window": DAY} if model == "ssa" else {})


@MODELS
@pytest.mark.parametrize("early", [slice(2, 8), slice(0, 4 * HOUR), slice(0, 2 * DAY)], ids=str)
def test_an_early_flood_hides_no_later_burst_and_its_end_is_no_drop(rng, model, early):
    values, bursts = noisy(rng, wave(20), 0.03), TRAINED + np.array([100, 2 * DAY + 7, 4 * DAY + 200])
    values[early] *= 100
    values[bursts] *= 3
    run = Run(values, **options(model))
    assert run.incidents == [(burst, burst + 1, 1) for burst in bursts]
    assert model == "ssa" or not (run.verdicts.alert < 0).any()


def test_a_flood_that_is_on_as_the_series_opens_is_an_incident_and_no_lesson(rng):
    values = noisy(rng, wave(15))
    values[: 4 * HOUR] *= 100
    values[6 * HOUR] *= 5
    assert np.flatnonzero(Run(values).verdicts.alert).tolist() == [*range(12, 4 * HOUR), 6 * HOUR]


def test_a_refit_whose_span_begins_in_a_flood_judges_the_time_before_it_as_ever(rng):
    values = noisy(rng, wave(30))
    values[10 * DAY - HOUR : 10 * DAY + HOUR] *= 100
    whole = as_series(values)
    model = fitted(whole.cut(10 * DAY, len(whole)), 20 * DAY)
    alerts = Monitor(model, Rule()).judge(whole).verdicts().alert
    assert np.flatnonzero(alerts).tolist() == [*range(10 * DAY - HOUR, 10 * DAY + HOUR)]


def test_a_series_that_has_grown_since_its_first_day_opens_with_no_incident(rng):
    whole = as_series(noisy(rng, wave(30) * np.linspace(1, 2.5, 30 * DAY), 0.005))
    model = fitted(whole.cut(16 * DAY, len(whole)))
    assert not Monitor(model, Rule()).judge(whole).verdicts().alert[:DAY].any()


@pytest.mark.parametrize("factor", [100, 0.01])
def test_a_stored_model_that_starts_far_off_finds_its_series(rng, factor):
    whole = as_series(noisy(rng, wave(15)))
    model = fitted(whole)
    model.arrays["start"][LEVEL] *= np.sqrt(factor)
    verdicts = Monitor(model, Rule()).judge(whole).verdicts()
    assert verdicts.expected[2 * DAY :] == pytest.approx(wave(13), rel=0.15) and not verdicts.alert[2 * DAY :].any()


@pytest.mark.parametrize("factor", [100, 0])
def test_a_day_that_the_fit_saw_once_is_not_expected_a_week_later(rng, factor):
    """Weekends make a weekly season worth having, and eleven days hold one Friday."""
    usual = wave(21) * np.where(np.arange(21 * DAY) // DAY % 7 >= 5, 0.6, 1)
    values = noisy(rng, usual)
    values[2 * DAY : 3 * DAY] *= factor
    values[4 * DAY + 8 * HOUR : 4 * DAY + 12 * HOUR] *= factor
    expected = Run(values, trained=11 * DAY).verdicts.expected
    weekdays = slice(15 * DAY, 18 * DAY + 18 * HOUR)
    assert expected[weekdays] == pytest.approx(usual[weekdays], rel=0.2)


def test_nor_is_a_flood_on_one_of_two_days_expected_on_the_third(rng):
    values = noisy(rng, wave(4))
    values[DAY + 100 : DAY + 106] *= 30
    assert Run(values, trained=2 * DAY).verdicts.expected[2 * DAY :] == pytest.approx(wave(2), rel=0.2)


@pytest.mark.parametrize("model", ["auto", "multiplicative"])
def test_a_vast_flood_does_not_raise_the_floor(rng, model):
    values = noisy(rng, wave(16))
    values[3 * DAY : 4 * DAY] *= 1e5
    values[5 * DAY] = 0  # for which the multiplicative form needs an offset
    values[15 * DAY] *= 2
    assert Run(values, model=model).rises == [(15 * DAY, 15 * DAY + 1)]


def test_what_recurs_each_season_is_no_one_off():
    values = np.full(80, 10.0)
    values[[3, 13, 27, 35, 36, 38]] = 90, 80, 90, 0, 14, np.nan
    assert np.flatnonzero(one_offs(values, 10, 10)).tolist() == [27, 35]
    assert not one_offs(values, 1, 1).any() and not one_offs(np.repeat([1.0, 100], 10), 10, 10).any()


@pytest.mark.parametrize(("trained", "day"), [(11, 3.3), (11, 7.3), (14, 7.3), (21, 7.3)])
def test_a_flood_of_a_day_is_no_weekly_season_wherever_it_falls(rng, trained, day):
    usual = wave(trained + 9) * np.where(np.arange((trained + 9) * DAY) // DAY % 7 >= 5, 0.75, 1)
    values = noisy(rng, usual, 0.08)
    values[int(day * DAY) :][:DAY] += 5e4
    assert Run(values, trained=trained * DAY).verdicts.expected[-7 * DAY :] == pytest.approx(usual[-7 * DAY :], rel=0.5)


@pytest.mark.parametrize("seed", range(6))
def test_a_weekend_that_the_fit_saw_once_is_expected_again(seed):
    rng = np.random.default_rng(seed)
    assert not Run(noisy(rng, office(20, night=2), None), trained=11 * DAY).drops


@pytest.mark.parametrize(
    ("days", "weekend", "kept"),
    [(11, -9, True), (11, 0, False), (14, -9, False)],
    ids=["seen", "plain", "beside a gap"],
)
def test_days_that_were_seen_once_keep_a_weekly_season_only_if_they_differ_in_a_short_span(rng, days, weekend, kept):
    values = np.zeros(days * 24)
    values[5 * 24 : 7 * 24] = weekend + rng.normal(0, 1, 2 * 24)
    values[11 * 24 :] = np.nan
    assert profile(values, np.arange(len(values)) % 168, 168).any() == kept


@pytest.mark.parametrize("days", [11, 14])
def test_the_chance_bursts_of_an_intermittent_series_are_no_season(rng, days):
    values = rng.poisson(100, 21 * DAY) * (rng.random(21 * DAY) < 0.3)
    assert not Run(values, trained=days * DAY).incidents


@pytest.mark.parametrize(
    ("opening", "points", "level"),
    [(900, 200, 10), (900, 300, 900), (0, 15, 10), (0, 30, 0)],
    ids=["a flood", "a level that lasted", "an outage", "a series that had not begun"],
)
def test_the_starting_level(opening, points, level):
    values = np.r_[np.full(points, opening), np.full(1000 - points, 10.0), np.full(5000, 900)]
    assert starting_level(values, history=1000) == level


def test_an_opening_flood_leaves_the_level_at_the_median():
    assert starting_level(np.r_[[900] * 9, np.tile([9, 10, 11], 100)], history=1000) == 10


def test_the_typical_size_of_a_series_that_is_mostly_zero_is_not_zero():
    assert typical_size(np.array([0] * 7 + [4, -4, 1e9])) == pytest.approx(1.2)
    assert typical_size(np.zeros(3)) == 0


def test_ssa_is_not_fitted_to_a_flood(rng):
    values = noisy(rng, wave(14))
    plain = fitted(as_series(values), **options("ssa")).parameters
    values[5 * DAY : 5 * DAY + 5 * HOUR] *= 100
    assert fitted(as_series(values), **options("ssa")).parameters == pytest.approx(plain, rel=0.05)


@pytest.mark.parametrize("model", ["auto", "additive"])
def test_a_span_that_tells_nothing_of_the_parameters_gives_some_that_learn(model):
    values = np.r_[np.zeros(4 * DAY - 3), [300] * 3]
    assert fitted(as_series(values), len(values), model=model).parameters["alpha"] == 0.05


def test_but_none_that_keeps_a_burst_for_weeks():
    assert fitted(as_series(np.r_[np.zeros(TRAINED - 3), [300] * 3])).parameters["delta"] == 0


def test_a_flood_in_ssas_first_window_has_no_echo(rng):
    values = noisy(rng, wave(15))
    values[DAY - 3 * HOUR : DAY - HOUR] *= 100
    expected = Run(values, model="ssa", ssa_window=DAY).verdicts.expected
    assert expected[DAY : 2 * DAY] == pytest.approx(wave(1), rel=0.3)


def test_the_starting_level_has_nine_points_however_long_they_are():
    assert starting_level(np.r_[900, [10.0] * 20], history=1) == 10


def test_one_offs_below_zero():
    values = np.full(80, -10.0)
    values[[13, 25, 37, 41]] = -9, -11, 40, -90
    assert np.flatnonzero(one_offs(values, 10, 10)).tolist() == [37, 41]


def test_the_classic_search_keeps_what_it_finds_in_a_tie():
    values = np.r_[np.zeros(4 * DAY - 1), 300]
    assert fitted(as_series(values), len(values), model="additive", classic=True).parameters["alpha"] != 0.05


def test_and_without_a_search_it_has_a_delta():
    assert fitted(as_series(np.full(TRAINED, 100)), model="hwt2", classic=True).parameters["delta"] == 0.05
