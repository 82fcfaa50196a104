"""The five promises of docs/detection.md, on seeded synthetic series, under every metric."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hwdetect.detection.measures import Reason
from hwdetect.detection.monitor import Monitor
from hwdetect.detection.verdicts import JUDGED
from hwdetect.options.rule import Rule
from tests.detection.test_stages import eventful
from tests.detection.traffic import DAY, HOUR, METRICS, TRAINED, Run, as_series, fitted, noisy, wave

RNGS = st.integers(0, 10_000).map(np.random.default_rng)
METRIC = st.sampled_from(METRICS)
LEVELS = st.sampled_from([200, 1000, 1e6])
NOISES = st.sampled_from([None, 0.02, 0.05])


@given(
    RNGS,
    METRIC,
    LEVELS,
    NOISES,
    st.sampled_from([0, 0.2, 3, 50]),
    st.sampled_from([1, 4, 3 * HOUR]),
    st.integers(7, 20),
)
def test_an_incident_does_not_raise_the_bar(rng, metric, level, noise, factor, length, hours_apart):
    calm = noisy(rng, wave(34, level), noise)
    starts = TRAINED + 1 + np.arange(20) * (hours_apart * HOUR + 7)
    starts = starts[np.abs(np.subtract.outer(starts, starts) - DAY).min(axis=1) > length + HOUR]  # or it is a habit
    values = calm.copy()
    for start in starts:
        values[start : start + length] *= factor
    run = Run(values, metric)
    assert run.incidents == [(start, start + length, 1 if factor > 1 else -1) for start in starts]
    after = slice(starts[-1] + length + HOUR, starts[-1] + DAY)
    untouched = Run(calm, metric).verdicts
    for line in ("alert_lower", "alert_upper"):
        # The stints without an incident are other ones, so the peaks differ by chance.
        moved = np.abs(getattr(run.verdicts, line) - getattr(untouched, line)) / untouched.expected
        assert np.median(moved[after]) < 0.1


@given(RNGS, METRIC, NOISES, st.sampled_from([8 * HOUR, DAY, 3 * DAY]), st.sampled_from([0, 0.1, 10, 300]))
def test_nor_does_one_that_lasts_so_long_that_it_is_accepted(rng, metric, noise, length, factor):
    mean, start = wave(22), TRAINED + DAY + rng.integers(DAY)
    mean[start : start + length] *= factor
    later = start + length + rng.integers(2 * HOUR, DAY)
    mean[later : later + 2] *= 2.5
    assert Run(noisy(rng, mean, noise), metric).rises[-1] == (later, later + 2)


@given(RNGS, METRIC, LEVELS, st.floats(0.02, 0.2), st.sampled_from([0, 0.1]))
def test_bursts_never_hide_an_outage(rng, metric, level, share, left):
    values = noisy(rng, wave(20, level), 0.05)
    bursts = rng.random(len(values)) < share
    values[bursts] *= 2 + rng.pareto(1.5, bursts.sum())
    start = rng.integers(TRAINED, 19 * DAY)
    values[start : start + HOUR] *= left
    drops = Run(values, metric).drops
    assert drops and all(start <= first and end <= start + HOUR for first, end in drops)


def with_job(rng, sizes, start=3 * HOUR):
    """A job of half an hour on each night after the training, and the point at which each begins."""
    values, nights = noisy(rng, wave(15 + len(sizes))), TRAINED + start + DAY * np.arange(len(sizes))
    for night, size in zip(nights, sizes, strict=True):
        values[night : night + 6] += size
    return values, nights


@given(RNGS, METRIC, st.integers(2 * HOUR, 20 * HOUR), st.integers(0, 2 * HOUR - 1))
def test_a_habit_is_excused_at_its_time_and_size_alone_and_says_so(rng, metric, start, minutes):
    sizes = 3000 * rng.uniform(0.92, 1.08, 9)
    sizes[[5, 7]] *= 2, 0.3
    values, nights = with_job(rng, sizes, start)
    odd = nights[6] + HOUR + minutes
    values[odd : odd + 6] += 3000
    run = Run(values, metric)
    *starts, undersized = (first for first, _, _ in run.incidents)
    assert starts == [nights[0], nights[1], nights[5], odd] and undersized - nights[7] in (0, 1)
    assert all(run.reasons(night, night + 6) == {Reason.HABIT} for night in nights[[2, 3, 4, 6, 8]])


@given(RNGS, METRIC, st.floats(1.05, 2))
def test_what_a_habit_excuses_cannot_grow(rng, metric, growth):
    sizes = 5000 * growth ** np.arange(14)
    values, nights = with_job(rng, sizes)
    assert set(nights[sizes > 1.5 * sizes[0]]) <= {first for first, _ in Run(values, metric).rises}


@given(
    RNGS,
    METRIC,
    NOISES,
    st.sampled_from([0, 0.1, 4, 10]),
    st.sampled_from([3, 5 * HOUR, 9 * HOUR, 2 * DAY]),
    st.booleans(),
)
def test_the_return_to_normal_is_no_incident(rng, metric, noise, factor, length, gradual):
    mean, start = wave(20), TRAINED + DAY + rng.integers(DAY)
    mean[start : start + length] *= np.interp(
        np.arange(length), [0, length * (0.7 if gradual else 1), length + 1], [factor, factor, 1]
    )
    ((first, end, side),) = Run(noisy(rng, mean, noise), metric).incidents
    assert (first, side) == (start, 1 if factor > 1 else -1) and end <= start + length


RULES = st.builds(Rule, m=st.sampled_from([1, 2.5, 6]), k=st.sampled_from([None, 1, 7, 12]))


@given(RNGS, METRIC, RULES, st.sampled_from(["auto", "multiplicative"]), st.booleans())
def test_the_line_that_is_drawn_is_the_line_that_alerts(rng, metric, rule, kind, classic):
    values = eventful(rng, 30, 48) + (kind != "auto")
    values[-1] = 1e9
    whole = as_series(values, metric, 1800)
    found = Monitor(fitted(whole, 14 * 48, model=kind, classic=classic), rule).judge(whole).verdicts()
    judged = found.state == JUDGED
    beyond = (whole.values > found.alert_upper).astype(int) - (whole.values < found.alert_lower)
    assert found.alert[judged].any() and (beyond == found.alert)[judged].all()
    assert (found.reason[found.alert != 0] < Reason.BAND).all()


@given(RNGS, st.sampled_from([1, -1]))
def test_and_a_value_just_beyond_it_would_have(rng, side):
    values, at = noisy(rng, wave(15), 0.05), TRAINED + rng.integers(DAY)
    values[at - 2 : at] *= rng.choice([0.6, 0.8, 1, 1.3, 1.6])
    verdicts = Run(values).verdicts
    line = (verdicts.alert_upper if side > 0 else verdicts.alert_lower)[at]
    for nudge, alert in ((side, side), (-side, 0)):
        values[at] = line + nudge
        assert Run(values).verdicts.alert[at] == alert
