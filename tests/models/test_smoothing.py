import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hwdetect.counts.packing import DamagedTableError
from hwdetect.detection.monitor import Monitor
from hwdetect.errors import HwdetectError
from hwdetect.models.fitting import fit_model, forecaster
from hwdetect.models.recurrence import LANES, total_losses
from hwdetect.models.smoothing import rules_of
from hwdetect.models.smoothing_fit import _objective
from hwdetect.options.fit import FitOptions
from hwdetect.options.rule import Rule
from tests import naive
from tests.build import daily, series, series_csv, write

SHARE = st.integers(0, 60).map(lambda n: n / 100)
SEEDS = st.integers(0, 1000)


def judged(values, rule=None, **options):
    whole = series(values)
    return Monitor(fit_model(whole, FitOptions(**options), "UTC"), rule or Rule("band", m=2)).judge(whole).verdicts()


@given(st.sampled_from(["additive", "multiplicative"]), SHARE, SHARE, SHARE, SEEDS)
def test_holt_winters_and_its_band_agree_with_the_equations(model, alpha, beta, gamma, seed):
    values = daily(6, seed=seed, per_day=6, level=200)
    found = judged(values, model=model, season=6, alpha=alpha, beta=beta, gamma=gamma, classic=True)
    expected, deviation = map(np.array, naive.holt_winters(list(values), 6, alpha, beta, gamma, model != "additive"))
    assert_allclose(found.expected, expected, rtol=1e-9)
    assert_allclose(found.upper, expected + 2 * deviation, rtol=1e-9)
    assert_array_equal(found.alert != 0, np.abs(values - expected) > 2 * deviation)


@given(SHARE, SHARE, SHARE, SHARE, SHARE, SEEDS)
def test_hwt2_and_its_two_bands_agree_with_the_equations(alpha, beta, gamma, delta, phi, seed):
    values = daily(15, seed=seed, per_day=4, level=900)
    found = judged(
        values, model="hwt2", season="4,12", alpha=alpha, beta=beta, gamma=gamma, delta=delta, phi=phi, classic=True
    )
    expected, d, w = map(np.array, naive.hwt2(list(values), 4, 12, alpha, beta, gamma, delta, phi))
    assert_allclose(found.expected, expected, rtol=1e-9)
    assert_allclose(found.upper, expected + 2 * np.fmin(d, w), rtol=1e-9)
    errors = np.abs(values - expected)
    assert_array_equal(found.band, (errors > 2 * d) + 2 * (errors > 2 * w))


@pytest.mark.parametrize("loss", ["mae", "mse", "mape"])
@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
def test_the_grid_is_at_least_as_good_as_every_naive_grid_point(kind, loss):
    values = daily(6, per_day=4, noise=9)
    model = fit_model(series(values), FitOptions(kind, loss=loss, season=4, classic=True), "UTC")

    def naive_loss(parameters):
        errors = np.abs(values - naive.holt_winters(list(values), 4, *parameters, kind != "additive")[0])[4:]
        return np.mean({"mae": errors, "mse": errors**2, "mape": 100 * errors / values[4:]}[loss])

    assert model.facts[loss] == pytest.approx(naive_loss(model.parameters.values()))
    assert model.facts[loss] <= min(map(naive_loss, itertools.product(np.arange(11) / 10, repeat=3))) * (1 + 1e-12)
    assert model.facts["evaluations"] > 11**3


@pytest.mark.parametrize("classic", [True, False])
def test_every_lane_agrees_with_a_single_run_across_gaps(classic):
    values = daily(15, noise=1)
    values[100:140] = np.nan
    whole, rows = series(values), np.random.default_rng(0).uniform(0, 0.2, (LANES + 5, 5))
    model = fit_model(whole, FitOptions("hwt2", alpha=0, beta=0, gamma=0, delta=0, phi=0, classic=classic), "UTC")
    objective, start = _objective(model, whole, "mae", trended=False)
    losses = np.empty(len(rows))
    total_losses(objective._replace(cap=np.inf), rules_of(model), start, rows, np.empty(len(start) * LANES), losses)
    for row, loss in zip(rows, losses, strict=True):
        model.parameters = dict(zip(model.parameters, row, strict=True))
        assert loss == pytest.approx(
            np.nansum(np.abs(model.transform.forward(values) - forecaster(model).advance(whole)))
        )


MODELS = {
    (kind, classic): fit_model(series(daily(14)), FitOptions(kind, classic=classic), "UTC")
    for kind in ("auto", "additive", "multiplicative", "hwt2", "ssa")
    for classic in (True, False)
}
RULES = st.builds(Rule, st.sampled_from(["both", "band", "sigma"]), window=st.sampled_from(["1/1", "2/5"]))


def eventful(seed):
    rng, values = np.random.default_rng(seed), daily(24, seed=seed)
    for _ in range(4):
        start = rng.integers(340, len(values))
        values[start : start + rng.choice([1, 5, 40])] *= rng.choice([0, 0.3, 8, np.nan])
    return values


@pytest.mark.parametrize("which", MODELS, ids=str)
@given(RULES, SEEDS, st.integers(336, 570))
def test_no_look_ahead(which, rule, seed, cut):
    """Nothing before a point depends on it or on what follows, and neither does its own band."""
    one, other = eventful(seed), eventful(seed)
    other[cut:] = 5000
    first, second = (Monitor(MODELS[which], rule).judge(series(values)).verdicts() for values in (one, other))
    for name, reach in (("expected", 1), ("lower", 1), ("upper", 1), ("score", 0), ("alert", 0)):
        assert_array_equal(getattr(first, name)[: cut + reach], getattr(second, name)[: cut + reach])


@pytest.mark.parametrize("which", MODELS, ids=str)
@given(RULES, SEEDS, st.lists(st.integers(0, 576), max_size=4))
def test_a_series_in_parts_gets_the_verdicts_of_the_whole(which, rule, seed, cuts):
    whole, monitor, edges = series(eventful(seed)), Monitor(MODELS[which], rule), [0, *sorted(cuts), 576]
    parts = [monitor.judge(whole.cut(a, b)).verdicts() for a, b in itertools.pairwise(edges)]
    at_once = Monitor(MODELS[which], rule).judge(whole).verdicts()
    for name in ("expected", "upper", "score", "alert", "holding"):
        assert_array_equal(np.concatenate([getattr(part, name) for part in parts]), getattr(at_once, name))


@pytest.mark.parametrize("which", MODELS, ids=str)
def test_the_detector_expects_of_ordinary_data_about_what_the_forecaster_does(which):
    """Without the season, the two would differ by about the spread of the values."""
    model, whole = MODELS[which], series(daily(24))
    apart = Monitor(model, Rule()).judge(whole).verdicts().expected - model.values(forecaster(model).advance(whole))
    assert np.abs(apart[14 * 24 :]).mean() < whole.values.std() / 10


def test_later_data_changes_neither_the_fit_nor_an_earlier_verdict(cli):
    values, results = eventful(1), []
    for store, length in (("short.db", 450), ("long.db", 576)):
        cli("ingest", write("s.csv", series_csv(values[:length])), "--store", store)
        results.append(
            (cli.rows("fit", "--train-until", "2024-01-15", "--store", store), cli.points("--store", store)[:440])
        )
    assert results[0] == results[1]


@pytest.mark.parametrize("search", ["grid", "golden", "genetic"])
@pytest.mark.parametrize("kind", ["additive", "multiplicative", "hwt2"])
def test_every_search_serves_every_model_and_respects_what_is_fixed(kind, search):
    fits = [fit_model(series(daily(14)), FitOptions(kind, search, beta=0.001, seed=3), "UTC") for _ in range(2)]
    assert fits[0].parameters == fits[1].parameters and fits[0].parameters["beta"] == 0.001
    assert fits[0].facts["mape"] < 2.5


def test_the_ar1_correction_helps_correlated_errors():
    values, rng, error = daily(28, noise=0), np.random.default_rng(0), 0
    for n in range(len(values)):
        values[n] += (error := 0.7 * error + rng.normal(0, 3))
    plain, corrected = (
        fit_model(series(values), FitOptions("additive", alpha=0.02, ar1=ar1), "UTC") for ar1 in (False, True)
    )
    assert corrected.parameters["phi"] == pytest.approx(0.7, abs=0.12)
    assert corrected.facts["mae"] < 0.8 * plain.facts["mae"]


def test_the_error_budget_raises_the_seasonal_weights_and_is_kept():
    plain, raised = (
        fit_model(series(daily(42, noise=8)), FitOptions("hwt2", error_budget=b), "UTC") for b in (None, 1)
    )
    assert all(raised.parameters[name] > plain.parameters[name] + 0.05 for name in ("gamma", "delta"))
    assert 0.5 < 100 * (raised.facts["mae"] - plain.facts["mae"]) / plain.mean < 1


@pytest.mark.parametrize(
    "options",
    [
        ["--model", "additive"],
        ["--model", "multiplicative"],
        ["--model", "hwt2"],
        ["--model", "ssa"],
        ["--classic", "--model", "additive"],
    ],
)
def test_forecasts_carry_on_trend_and_season_in_a_widening_interval(cli, options):
    truth = daily(30, noise=0, level=1000) + 0.1 * np.arange(720)
    cli("ingest", write("s.csv", series_csv(truth + np.random.default_rng(0).normal(0, 1, 720))))
    cli("fit", "--train-until", "2024-01-29", *options)
    rows = cli.rows("forecast", "--horizon", "2d")
    assert (len(rows), rows[0]["timestamp"]) == (48, "2024-01-29T00:00:00+00:00")
    assert_allclose([row["expected"] for row in rows], truth[672:], atol=8)
    assert (np.diff([row["upper"] - row["lower"] for row in rows]) > 0).all()
    assert "half" in cli("forecast", "--horizon", 337).err and not cli("forecast", "--horizon", 336).err


@pytest.mark.parametrize("model", ["additive", "multiplicative"])
def test_a_classic_interval_grows_as_the_ar1_correction_carries_each_error_on(cli, model):
    """With every other weight at 0, the errors are an AR(1) process. Each point also adds 1/n, for the level."""
    cli("ingest", write("s.csv", series_csv(daily(10))))
    weights = "--alpha", 0, "--beta", 0, "--gamma", 0, "--phi", 0.5
    (fitted,) = cli.rows("fit", "--classic", "--model", model, *weights)
    variances = fitted["mse"] * (np.cumsum([1, 1 / 4, 1 / 16, 1 / 64]) + np.arange(4) / 240)
    reaches = [row["upper"] - row["expected"] for row in cli.rows("forecast", "--horizon", 4)]
    assert_allclose(reaches, 1.959964 * np.sqrt(variances), rtol=1e-6)


def test_a_starting_state_that_does_not_match_the_seasons_is_not_run():
    """The kernel checks no bounds."""
    with pytest.raises(DamagedTableError, match="does not match its seasons"):
        forecaster(replace(MODELS["additive", False], periods=(48, 1)))


def test_a_search_without_a_finite_error_is_refused():
    with np.errstate(all="ignore"), pytest.raises(HwdetectError, match="s: no parameters give finite errors"):
        fit_model(series(daily(3) * 1e160), FitOptions("additive", loss="mse", classic=True), "UTC")


def test_a_second_season_need_not_be_a_multiple_of_the_first(cli):
    time = np.arange(480)
    truth = 1000 + 30 * np.sin(2 * np.pi * time / 24) + 20 * np.sin(2 * np.pi * time / 60)
    cli("ingest", write("s.csv", series_csv(truth + np.random.default_rng(0).normal(0, 1, 480))))
    (row,) = cli.rows("fit", "--model", "hwt2", "--season", "24,60")
    assert (row["season"], row["second_season"]) == (24, 60) and row["mae"] < 2
