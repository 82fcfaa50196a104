"""The compiled stages against their twins, their saved state, and one case for each rule."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hwdetect.detection.detector import Detector
from hwdetect.detection.measures import Reason
from hwdetect.detection.monitor import Monitor
from hwdetect.detection.stages.sides import UP
from hwdetect.options.rule import Rule
from tests.detection.traffic import DAY, HOUR, TRAINED, Run, as_series, fitted, noisy, wander, wave

SEEDS = st.integers(0, 10_000)


def eventful(rng, days, per_day):
    """Wandering counts, with a nightly job, a day of pulses, and events of every size and length."""
    values = wave(days, rng.choice([4, 60, 3000]), per_day) * wander(rng, days * per_day, 0.1, 10)
    values[15 * per_day :: per_day] *= 6
    pulses = rng.integers(per_day, len(values) - 3 * per_day)
    values[pulses : pulses + 3 * per_day : 5] *= rng.choice([1, 9])
    for _ in range(8):
        start = rng.integers(per_day, len(values))
        values[start : start + rng.choice([1, 3, per_day // 3, 2 * per_day])] *= rng.choice([0, 0.2, 2, 9, np.nan])
    return np.where(np.isnan(values), np.nan, rng.poisson(np.nan_to_num(values)))


@settings(max_examples=20)
@given(SEEDS, st.sampled_from(["auto", "multiplicative", "ssa"]), st.booleans(), st.integers(0, 30 * 24))
def test_a_saved_monitor_goes_on_as_if_it_had_not_stopped(seed, kind, classic, cut):
    whole = as_series(eventful(np.random.default_rng(seed), 30, 24) + 1, step=3600)
    model, rule = fitted(whole, 14 * 24, model=kind, classic=classic), Rule(window="2/3")
    first, second = Monitor(model, rule), Monitor(model, rule)
    first.judge(whole.cut(0, cut))
    saved = first.saved()
    first.judge(whole.cut(cut, len(whole)))
    second.restore({name: part if name == "arrays" else json.loads(json.dumps(part)) for name, part in saved.items()})
    resumed, at_once = second.judge(whole.cut(cut, len(whole))).verdicts(), Monitor(model, rule).judge(whole).verdicts()
    for name in ("expected", "alert_upper", "alert_lower", "score", "alert", "holding", "reason", "since"):
        assert_array_equal(getattr(resumed, name), getattr(at_once, name)[cut:], name)


AT = TRAINED + 2 * DAY + 9 * HOUR


def test_a_run_shows_what_no_one_point_does(rng):
    values = noisy(rng, wave(18), 0.08)
    values[AT : AT + 4] = 1.55 * wave(18)[AT : AT + 4]
    run = Run(values)
    assert len(run.rises) == 1 and Reason.POINT not in run.reasons(AT, AT + 4)


def test_the_drift_shows_every_ramp_that_the_model_follows(rng):
    values, starts = noisy(rng, wave(34) * wander(rng, 34 * DAY, 0.08, 10)), range(AT, AT + 16 * DAY, 4 * DAY + 50)
    for start in starts:
        values[start : start + DAY] *= np.linspace(1, 4, DAY)
    run = Run(values, alpha=0.3)
    assert all(run.reasons(start, start + DAY) & {Reason.DRIFT, Reason.RUN} for start in starts) and not run.drops


def test_an_outage_shows_where_a_few_sessions_are_usual(rng):
    values = noisy(rng, np.full(18 * DAY, 3.0), None)
    values[AT : AT + 5 * HOUR] = 0
    run = Run(values, "sessions")
    assert len(run.drops) == 1 and run.drops[0][0] <= AT and run.drops[0][1] >= AT + 5 * HOUR
    assert Reason.SHORTFALL in run.reasons(AT, AT + 5 * HOUR)


def test_a_record_shows_a_ramp_so_smooth_that_the_band_would_follow_it(rng):
    values = noisy(rng, wave(18) * wander(rng, 18 * DAY, 0.15, 100), 0.05)
    values[AT : AT + 6 * HOUR] = wave(18)[AT : AT + 6 * HOUR] * np.linspace(values[AT] / wave(18)[AT], 3, 6 * HOUR)
    run = Run(values[: AT + 6 * HOUR])
    assert run.verdicts.reason[run.rises[0][0]] == Reason.RECORD and run.rises[-1][1] == AT + 6 * HOUR


def test_a_trickle_that_goes_on_shows_though_short_ones_are_ordinary(rng):
    values = noisy(rng, wave(18), 0.3)
    glitches = np.flatnonzero(rng.random(len(values) - 1) < 0.02)
    values[np.r_[glitches, glitches + 1]] *= rng.uniform(0.05, 0.3, 2 * len(glitches))
    values[AT : AT + 5 * HOUR] = wave(18)[AT : AT + 5 * HOUR] / 20
    run = Run(values, alpha=0.3)
    assert (AT, AT + 5 * HOUR) in run.drops and run.reasons(AT, AT + 5 * HOUR) == {Reason.SHORTFALL}


def test_a_few_counts_that_fall_to_none_by_chance_are_no_drop():
    for seed in range(8):
        values = noisy(np.random.default_rng(seed), np.full(18 * DAY, 9.0), None)
        values[AT] = 0
        values[AT + DAY : AT + DAY + HOUR] = 0
        assert Run(values, "sessions").drops == [(AT + DAY, AT + DAY + HOUR)], seed


def test_a_tenth_counts_like_ten_times(rng):
    values = noisy(rng, wave(18), 0.3)
    values[AT] = wave(18)[AT] / 20
    assert Run(values).drops == [(AT, AT + 1)]


def test_a_quiet_hour_has_a_nearer_line_than_a_restless_one(rng):
    by_day = np.arange(18 * DAY) % DAY >= DAY / 2
    values = 1000 * rng.lognormal(0, np.where(by_day, 0.15, 0.03))
    upper = Run(values, rule=Rule(k=8)).verdicts.alert_upper[TRAINED:] - 1000  # which no record reaches
    assert np.median(upper[by_day[TRAINED:]]) > 1.7 * np.median(upper[~by_day[TRAINED:]])


def test_a_few_sessions_on_a_silent_service_are_no_flood():
    values = np.zeros(18 * DAY)
    values[[AT, AT + DAY + 40]] = 4, 40
    assert Run(values, "sessions").rises == [(AT + DAY + 40, AT + DAY + 41)]


@pytest.mark.parametrize(("metric", "session"), [("bytes", 9000), ("packets", 12)])
def test_nor_are_the_packets_and_bytes_of_one(metric, session):
    values = np.zeros(18 * DAY)
    values[[AT, AT + DAY + 40]] = session, 100 * session
    assert Run(values, metric).rises == [(AT + DAY + 40, AT + DAY + 41)]


def test_a_hundredth_more_on_a_flat_series_is_nothing():
    values = np.full(18 * DAY, 1e6)
    values[[AT, AT + DAY + 40]] *= 1.04, 1.3
    assert Run(values).rises == [(AT + DAY + 40, AT + DAY + 41)]


def test_a_series_that_bursts_by_nature_goes_quiet(rng):
    values = noisy(rng, wave(28))
    bursts = TRAINED + np.flatnonzero(rng.random(14 * DAY) < 0.04)
    values[bursts] *= rng.uniform(2, 3, len(bursts))
    values[26 * DAY] *= 30
    starts = np.array(Run(values).rises)[:, 0]
    assert (starts < 15 * DAY).sum() > 5 and 26 * DAY in starts
    assert (starts > 21 * DAY).sum() < 0.1 * (bursts > 21 * DAY).sum()


def test_a_near_miss_hardly_moves_the_threshold(rng):
    def sigma(values):
        detector = Detector(fitted(whole := as_series(values)))
        assert not detector.advance(whole).side[TRAINED:].any()
        return detector.state.calibration.norms[UP, Reason.POINT]["sigma"]

    values = noisy(rng, wave(18), 0.2)
    values[DAY] *= 1.9  # a record, so that only the calibrated views are in play
    plain = sigma(values)
    values[AT] = 0.97 * Run(values).verdicts.alert_upper[AT]
    assert sigma(values) == pytest.approx(plain, rel=0.05)


def test_clean_series_raise_nothing_even_when_young():
    for seed in range(40):
        run = Run(noisy(np.random.default_rng(seed), wave(6), 0.1), trained=3 * DAY)
        assert not run.verdicts.alert.any(), seed


@pytest.mark.parametrize("model", ["auto", "additive", "multiplicative", "hwt2", "ssa"])
def test_a_flood_teaches_no_model_and_stays_open(rng, model):
    values = noisy(rng, wave(18))
    values[AT : AT + 5 * HOUR] *= 3
    run = Run(values, model=model, **{"ssa_window": DAY} if model == "ssa" else {})
    assert run.incidents == [(AT, AT + 5 * HOUR, 1)]
    assert_allclose(run.verdicts.expected[AT:], wave(18)[AT:], rtol=0.1)


@pytest.mark.parametrize(
    "change",
    [
        lambda v, rng: 4 * v,
        lambda v, rng: v + 50_000,
        lambda v, rng: v / 10,
        lambda v, rng: v + rng.uniform(5e4, 9e4, len(v)),
    ],
    ids=["more of the same", "a steady flood", "a fall", "a noisy flood"],
)
def test_a_new_level_brings_its_own_seasons_and_noise(rng, change):
    values = noisy(rng, wave(21), None)
    values[AT - 4 * HOUR :] = change(values[AT - 4 * HOUR :], rng)
    values[19 * DAY] *= 20
    run = Run(values)
    assert [incident[:2] for incident in run.incidents] == [(AT - 4 * HOUR, AT + 2 * HOUR), (19 * DAY, 19 * DAY + 1)]
    assert np.flatnonzero(run.verdicts.new_level).tolist() == [AT + 2 * HOUR - 1]


def test_a_level_that_flickers_is_accepted_too(rng):
    values = noisy(rng, wave(18))
    values[AT:] *= np.where(np.arange(len(values) - AT) % 60 < 56, 3, 1)
    assert np.flatnonzero(Run(values).verdicts.new_level)[0] == AT + 6 * HOUR - 1


@pytest.mark.parametrize(("away", "alerts"), [(3 * HOUR, 1), (DAY + HOUR, 2)])
def test_a_level_is_remembered_for_as_long_as_it_was_held(rng, away, alerts):
    values = noisy(rng, wave(21), None)
    values[AT : AT + DAY] *= 4
    values[AT + DAY + away : AT + DAY + away + 4 * HOUR] *= 4
    run = Run(values)
    assert len(run.incidents) == alerts


def with_quiet_nights(rng, level):
    return noisy(rng, wave(19, level) * np.where(np.arange(19 * DAY) % DAY < 4 * HOUR, 0.02, 1), None)


@pytest.mark.parametrize("start", [AT, AT - 12 * DAY], ids=["later", "before any lull can alert"])
def test_an_outage_stays_open_through_the_quiet_night(rng, start):
    values = with_quiet_nights(rng, 40)
    values[start : start + DAY] = 0
    assert Run(values, "sessions", trained=4 * DAY).incidents == [(start, start + DAY, -1)]


def test_nights_in_which_nothing_is_usual_are_no_long_lulls(rng):
    values = with_quiet_nights(rng, 4) * (np.arange(19 * DAY) % DAY >= 4 * HOUR)
    values[AT : AT + 3 * HOUR] = 0
    assert Reason.SHORTFALL in Run(values, "sessions").reasons(AT, AT + 3 * HOUR)


def test_silence_is_no_outage_in_a_series_that_is_mostly_idle(rng):
    values = noisy(rng, np.where((np.arange(19 * DAY) % DAY - 9 * HOUR) % DAY < 3 * HOUR, 200.0, 0), None)
    values[AT : AT + DAY] = 0
    ((start, end),) = Run(values, "sessions").drops
    assert start == AT and end <= AT + 4 * HOUR


def test_an_incident_does_not_outlast_its_cause_where_the_level_wanders(rng):
    values = noisy(rng, wave(18) * wander(rng, 18 * DAY, 0.15, 100), 0.01)
    values[AT:] = noisy(rng, wave(18)[AT:] * 1.25 * values[AT - 1] / wave(18)[AT - 1], 0.01)
    values[AT : AT + HOUR] *= 20
    start, end = Run(values).rises[0]
    assert start == AT and end < AT + 2 * HOUR


def test_a_week_of_near_misses_hides_no_larger_event(rng):
    values = noisy(rng, wave(22), 0.1)
    values[DAY] *= 1.6  # a record, so that only the calibrated views are in play
    line = Run(values).verdicts.alert_upper
    misses = TRAINED + np.array([1, 6, 12, 19]) * 6 * HOUR + 30
    values[misses] = 0.9 * line[misses]
    later = 20 * DAY + 30
    assert Run(values).verdicts.alert_upper[later] < 1.1 * line[later]


def test_a_burst_after_a_gap_is_not_dated_into_the_gap(rng):
    values = noisy(rng, wave(18), 0.05)
    values[[AT, AT + 7]] *= 9
    values[AT + 1 : AT + 7] = np.nan
    assert Run(values).rises == [(AT, AT + 1), (AT + 7, AT + 8)]


def test_a_day_that_is_half_as_busy_again_is_no_drift(rng):
    values = noisy(rng, wave(18), 0.03)
    values[DAY + 140 : DAY + 146] *= np.linspace(1, 1.1, 6)
    values[AT + 12 * HOUR : AT + 20 * HOUR] *= 1 + 0.5 * np.sin(np.linspace(0, np.pi, 8 * HOUR))
    assert Reason.DRIFT not in Run(values, alpha=0.3).reasons(AT, AT + DAY)


def test_a_new_level_has_its_own_records(rng):
    values = noisy(rng, wave(22))
    values[AT:] *= 3
    assert len(Run(values).incidents) == 1
