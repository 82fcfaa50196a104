from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hwdetect.models.fitting import fit_model
from hwdetect.models.periodicity import find_season, gph, has_peak
from hwdetect.models.ssa_decomposition import decompose, eigenvectors, reconstruct
from hwdetect.options.fit import FitOptions
from tests.build import series, series_csv, write

TIME = np.arange(2000)
TREND, FAST, SLOW = 0.02 * TIME, 8 * np.sin(2 * np.pi * TIME / 24), 5 * np.sin(2 * np.pi * TIME / 100 + 1)


def noise(seed, length=2000):
    return np.random.default_rng(seed).normal(size=length)


@pytest.mark.parametrize("window", [20, 150])
def test_the_decomposition_agrees_with_the_trajectory_matrix(window):
    values = (FAST + SLOW + noise(0))[:400]
    matrix = np.lib.stride_tricks.sliding_window_view(values, window).T
    leading = np.linalg.svd(matrix)[0][:, :4]
    part = (leading @ leading.T @ matrix)[::-1]
    averaged = [part.diagonal(n).mean() for n in range(1 - window, matrix.shape[1])]
    assert_allclose(reconstruct(values, eigenvectors(values, window)[:, :4]), averaged, atol=1e-5)


def test_it_recovers_the_trend_and_both_periods():
    values = TREND + FAST + SLOW + noise(0)
    basis, groups = decompose(values - values.mean(), 600, 24)
    assert [(g["kind"], g["period"] and round(g["period"])) for g in groups] == [
        ("trend", None),
        ("seasonal", 24),
        ("cyclic", 100),
        ("noise", None),
    ]
    for group, truth in zip(groups, (TREND - TREND.mean(), FAST, SLOW), strict=False):
        assert np.abs(reconstruct(values - values.mean(), basis[:, group["columns"]]) - truth).mean() < 0.25


@pytest.mark.parametrize(
    ("seed", "length", "window"), [(0, 2000, 600), (1, 2000, 24), (2, 300, 100), (3, 100, 12), (4, 5000, 168)]
)
def test_white_noise_is_noise(seed, length, window):
    values = noise(seed, length)
    assert [group["kind"] for group in decompose(values - values.mean(), window, 24).groups] == ["noise"]
    assert find_season(values) is None


def test_gph_tells_a_walk_from_noise():
    assert abs(gph(noise(0))) < 0.25 and gph(noise(0).cumsum()) > 0.75


@pytest.mark.parametrize(
    "shape", [lambda t: np.sin(2 * np.pi * t / 37), lambda t: 9.0 * (t % 37 == 0), lambda t: t % 37 / 10]
)
def test_the_season_is_found_and_not_a_harmonic(shape):
    assert round(find_season(shape(TIME) + TREND / 10 + 0.3 * noise(0))) == 37


def test_from_the_command_line(cli):
    truth, values = 50 + TREND + FAST + SLOW, 50 + TREND + FAST + SLOW + noise(1)
    values[1900] += 60
    cli("ingest", write("s.csv", series_csv(values)))
    assert cli.rows("fit", "--season", "auto")[0]["season"] == 24
    assert "seasonal 24.0" in cli("fit", "--model", "ssa", "--train-until", "2024-03-16").out
    assert [row["start"] for row in cli.incidents()] == ["2024-03-20T04:00:00+00:00"]
    forecasts = [
        [row["expected"] for row in cli.rows("forecast", "--horizon", 100, "--method", m)]
        for m in ("recurrent", "vector")
    ]
    assert forecasts[0] != forecasts[1]
    assert_allclose(forecasts, [truth[1800:1900]] * 2, atol=2)


@pytest.mark.parametrize("window", [129, 200, 480])
@pytest.mark.parametrize(
    ("values", "rank"),
    [(noise(1), 40), (TREND + FAST + noise(2), 40), (FAST + SLOW, 4), (FAST[:1919], 2), (np.ones(2000), 1)],
    ids=["noise", "signal in noise", "no noise", "equal strengths", "constant"],
)
def test_lanczos_finds_the_strengths_that_a_dense_method_does(values, rank, window):
    matrix = np.lib.stride_tricks.sliding_window_view(values, window).T
    vectors = eigenvectors(values, window)
    assert_allclose(vectors.T @ vectors, np.eye(40), atol=1e-9)
    strengths = np.linalg.norm(vectors.T @ matrix, axis=1)
    assert_allclose(strengths[:rank], np.linalg.svd(matrix, compute_uv=False)[:rank], rtol=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-100, 1e99])
def test_lanczos_takes_the_largest_and_the_smallest_values(scale):
    values = FAST + noise(3)
    overlaps = eigenvectors(scale * values, 200).T @ eigenvectors(values, 200)
    assert_allclose(np.abs(overlaps.diagonal()), 1, atol=1e-6)


def test_lanczos_stops_early_on_a_series_without_noise(monkeypatch):
    """Its weak vectors are rounding errors, which never settle."""
    sizes = []
    eigh = np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: sizes.append(len(matrix)) or eigh(matrix))
    eigenvectors(FAST + SLOW, 480)
    assert max(sizes) <= 80


def test_fit_lists_each_group_of_components_with_its_share(cli):
    """A sine takes two eigenvectors, and its variance is half the square of its height."""
    cli("ingest", write("s.csv", series_csv(50 + FAST + SLOW + noise(0))))
    rows = cli.rows("fit", "--model", "ssa", "--classic", "--ssa-window", 600, "--table", "components")
    assert list(rows[0]) == ["service", "metric", "kind", "period", "share", "eigenvectors"]
    assert {(row["service"], row["metric"]) for row in rows} == {("s", "value")}
    assert [(row["kind"], row["period"] and round(row["period"]), row["eigenvectors"]) for row in rows] == [
        ("seasonal", 24, 2),
        ("cyclic", 100, 2),
        ("noise", None, None),
    ]
    assert_allclose([row["share"] for row in rows], np.array([32, 12.5, 1]) / 45.5, atol=0.01)
    assert cli.rows("fit", "--model", "additive", "--table", "components") == []


def test_a_window_must_be_under_half_of_the_series(cli):
    cli("ingest", write("s.csv", series_csv(50 + FAST[:100])))
    assert cli.rows("fit", "--model", "ssa", "--ssa-window", 49)[0]["ssa_window"] == 49
    assert "under half of the 100 points of s." in cli("fit", "--model", "ssa", "--ssa-window", 50, code=1).err


def test_a_series_of_partial_intervals_alone_is_still_decomposed():
    partial = replace(series(50 + FAST[:240]), partial=np.ones(240, bool))
    groups = fit_model(partial, FitOptions("ssa"), "UTC").facts["groups"]
    assert (groups[0]["kind"], round(groups[0]["period"])) == ("seasonal", 24)


def test_too_few_values_or_only_zeros_show_no_trend_and_no_peak():
    assert gph(np.array([1.0, 2.0, 3.0])) == 0
    assert not has_peak(np.array([1.0, -1.0, 1.0, -1.0]))
    with np.errstate(all="raise"):
        assert not has_peak(np.zeros(100))
