"""Outages and bursts through the ceiling, which alert even inside the band."""

import numpy as np
import pytest

from hwdetect.detection.measures import Reason
from hwdetect.detection.monitor import Monitor
from hwdetect.detection.stages import ceiling
from hwdetect.detection.stages.episode import Course
from hwdetect.detection.stages.lulls import SILENCE
from hwdetect.options.rule import Rule
from tests.build import T0, series
from tests.detection.inside import detector_after, parts, state_after
from tests.detection.traffic import DAY, HOUR, TRAINED, Run, fitted, noisy, office, wave

AT = TRAINED + 2 * DAY + 9 * HOUR


def bursty(rng, days=20):
    """Bytes over four orders of magnitude, with a silence of two points on most days."""
    values = 1e6 * rng.lognormal(0, 2, days * DAY)
    for start in range(100, len(values), DAY + 41):
        values[start : start + 2] = 0
    return values


def shortfalls(run):
    return np.flatnonzero((run.verdicts.alert < 0) & (run.verdicts.reason == Reason.SHORTFALL))


@pytest.mark.parametrize("left", [0, 40], ids=["nothing", "keepalives"])
def test_a_silence_twice_as_long_as_any_is_an_outage_from_its_start(rng, left):
    values = bursty(rng)
    values[AT - 1 : AT + HOUR + 3] = 1e7, *[left] * HOUR, 1e7, 1e7, 1e7
    run = Run(values, "bytes")
    assert (AT, AT + HOUR) in run.drops and run.verdicts.lower[AT + 6] == 0
    assert run.verdicts.alert[AT : AT + 5].tolist() in ([0, 0, 0, -1, -1], [0, 0, 0, 0, -1])
    assert (values < run.verdicts.alert_lower)[AT + 4 : AT + HOUR].all()


def test_it_does_not_hide_the_next(rng):
    values, starts = bursty(rng), AT + np.arange(8) * 7 * HOUR
    values[starts[:, None] + np.arange(HOUR)] = 0
    assert Run(values, "bytes").verdicts.alert[starts + 5].tolist() == [-1] * 8


def test_but_silences_that_follow_each_other_become_ordinary(rng):
    values, starts = bursty(rng), AT + np.arange(8) * 3 * HOUR
    values[starts[:, None] + np.arange(HOUR)] = 0
    assert Run(values, "bytes").verdicts.alert[starts + HOUR - 1].tolist() == [-1] * 3 + [0] * 5


@pytest.mark.parametrize(("days", "flaps"), [(5, False), (1, True)])
def test_nor_does_a_long_one_even_if_it_is_accepted_or_flaps(rng, days, flaps):
    values, later = bursty(rng, 34), 32 * DAY
    values[AT : AT + days * DAY] = values[later : later + 3 * HOUR] = 0
    values[AT + DAY // 2] = 1e6 * flaps
    assert Run(values, "bytes").verdicts.alert[later + 3 * HOUR - 1] == -1


def test_the_longest_silence_is_learned_in_the_first_week_and_fades(rng):
    values = bursty(rng, 90)
    values[6 * DAY : 6 * DAY + 20] = values[9 * DAY : 9 * DAY + 8] = values[89 * DAY : 89 * DAY + 8] = 0
    found = shortfalls(Run(values, "bytes"))
    assert found.min() > 9 * DAY + 8 and 89 * DAY + 7 in found


def test_a_higher_k_waits_longer_and_a_wider_band_does_not(rng):
    values = bursty(rng)
    values[AT : AT + 2 * HOUR] = 0
    usual, higher, wider = (
        next(place for place in shortfalls(Run(values, "bytes", rule=rule)) if place >= AT) - AT
        for rule in (Rule(), Rule(k=18), Rule(m=50))
    )
    assert usual == wider and higher > 2 * usual


def test_a_series_that_is_often_idle_has_no_outages(rng):
    values = bursty(rng) * (rng.random(20 * DAY) > 0.3)
    values[AT : AT + 5 * HOUR] = 0
    assert not len(shortfalls(Run(values, "bytes")))


def test_nor_has_one_that_loses_only_a_few_counts():
    values = np.full(20 * DAY, 2.0)
    values[AT : AT + 24] = 0
    assert shortfalls(Run(values, "sessions", rule=Rule(m=50)))[0] in (AT + 9, AT + 10)  # when twenty are missing


def test_the_usual_traffic_is_expected_in_an_outage_that_the_model_has_followed(rng):
    values = bursty(rng)
    values[100:130] = values[AT : AT + 8 * HOUR] = 0
    values[AT - 1] = values[AT + 8 * HOUR : AT + 9 * HOUR] = 2e6
    run = Run(values, "bytes", alpha=0.9)
    assert (AT, AT + 8 * HOUR) in run.drops and run.verdicts.expected[AT + 7 * HOUR] > 1e5


def wild_and_then_calm(rng, calm_days, level=1000):
    """The week's peaks are those of bursts to a hundred times the traffic."""
    values = noisy(rng, wave(20, level))
    wild = slice(int(AT - calm_days * DAY))
    values[wild] *= np.where(rng.random(wild.stop) < 0.05, rng.uniform(3, 100, wild.stop), 1)
    values[wild.stop - 1 : wild.stop + 1] = level, 20 * level
    return values


@pytest.mark.parametrize(("calm_days", "factor", "alerts"), [(1.6, 7, 1), (1.6, 3, 0), (1.4, 7, 0)])
def test_four_times_the_forecast_alerts_after_a_day_and_a_half_of_calm(rng, calm_days, factor, alerts):
    values = wild_and_then_calm(rng, calm_days)
    values[AT] *= factor
    verdicts = Run(values).verdicts
    assert verdicts.alert[AT] == alerts == (round(values[AT]) > verdicts.alert_upper[AT])


def test_a_burst_through_the_ceiling_does_not_lift_it_unless_it_repeats(rng):
    values = wild_and_then_calm(rng, 1.6)
    bursts = AT + np.array([0, 8 * HOUR, 16 * HOUR, 16 * HOUR + 5, 16 * HOUR + 10, 20 * HOUR])
    values[bursts] *= 10
    assert Run(values).verdicts.alert[bursts].tolist() == [1, 1, 1, 1, 0, 0]


def test_the_ceiling_rises_with_k_and_does_not_fall_with_it(rng):
    values = wild_and_then_calm(rng, 1.6)
    usual, higher = (Run(values, rule=Rule(k=k)).verdicts for k in (6, 9))
    assert usual.alert_upper[AT] == pytest.approx(4 * usual.expected[AT]) and higher.alert_upper[AT] > 5.5 * values[AT]
    assert Run(values, rule=Rule(k=3, m=1e4)).verdicts.alert_upper[AT] == pytest.approx(usual.alert_upper[AT])


@pytest.mark.parametrize("unit", [1, 1e-3], ids=["counts", "no counts"])
def test_there_is_none_over_next_to_nothing(rng, unit):
    values = np.where(rng.random(20 * DAY) < 0.05, rng.integers(50, 5000, 20 * DAY), 0) + 1.0
    values[AT - 2 * DAY :] = 1
    values[AT] = 30
    whole = series((values - (unit < 1)) * unit, 300, T0 // 300)
    assert not Monitor(fitted(whole), Rule()).judge(whole).verdicts().alert[AT]


def test_an_outage_that_is_also_a_record_sets_none(rng):
    values = 1e6 * rng.lognormal(0, 1, 18 * DAY)
    values[AT : AT + 3 * HOUR] = 1e5
    before, after = (state_after(values[:end]) for end in (AT + 2 * HOUR, AT + 3 * HOUR))
    assert after.episode[0]["open"] and np.array_equal(before.records, after.records)


def test_a_long_outage_that_begins_within_a_stint_of_the_last_doubles_the_longest_lull(rng):
    values = noisy(rng, wave(17))
    values[AT : AT + HOUR] = values[AT + 4 * HOUR : AT + 9 * HOUR] = 0
    assert state_after(values[: AT + 10 * HOUR]).lulls.depths[SILENCE]["longest"] == pytest.approx(2, rel=0.01)


def test_an_outage_has_three_points(rng):
    values = noisy(rng, wave(17))
    values[AT : AT + 3] = 0
    assert Run(values, rule=Rule(m=1e4)).verdicts.alert[AT : AT + 3].tolist() == [0, 0, -1]


def test_a_few_counts_that_jump_about_at_night_do_not_end_the_calm(rng):
    values = noisy(rng, office(17, night=2), None)
    values[AT + 3 * HOUR] *= 10
    assert Run(values, rule=Rule(m=1e4)).verdicts.alert[AT + 3 * HOUR] == 1


def test_nor_does_a_forecast_that_is_too_low():
    (calm,) = np.array([(500, 100.0)], ceiling.CALM).view(np.recarray)
    ceiling.note_for_calm(100.0, 30.0, True, calm, parts()[1])
    assert calm.points == 501


def test_an_outage_of_days_outlives_no_more_than_half_an_hour(rng):
    values = noisy(rng, wave(19))
    values[AT : AT + 2 * DAY] = values[AT + 2 * DAY + HOUR :] = 0
    assert detector_after(values)[1].course[AT + 2 * DAY + HOUR] == Course.OPENS


def test_an_outage_is_not_dated_back_into_a_gap(rng):
    values = noisy(rng, wave(18))
    values[AT : AT + DAY + 3] = 0
    values[AT + 6 : AT + DAY] = np.nan
    assert Run(values).drops[-1][0] >= AT + DAY - 1
