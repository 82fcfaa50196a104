"""The papers' figures, and the classic equations against statsmodels, R and RRDtool."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import reproduce
from benchmarks.rrd import rrd_bands
from hwdetect.detection.monitor import Monitor
from hwdetect.models.fitting import fit_model
from hwdetect.options.fit import FitOptions
from hwdetect.options.rule import Rule
from tests.build import daily, series

VALUES, (ALPHA, BETA, GAMMA) = daily(12, noise=5, level=300), (0.3, 0.05, 0.2)
LEVEL, TREND = VALUES[:24].mean(), (VALUES[24:48] - VALUES[:24]).sum() / 24**2


def ours(kind, values=VALUES, beta=BETA):
    options = FitOptions(kind, alpha=ALPHA, beta=beta, gamma=GAMMA, classic=True)
    return Monitor(fit_model(series(values), options, "UTC"), Rule("band", m=2)).judge(series(values)).verdicts()


def test_sutrianis_table_to_the_printed_digit_and_every_search_as_good():
    rows = list(reproduce.sutriani(Path("s.db")))
    assert [row[5] for row in rows[:2]] == ["107.87", "54.82"]
    for _, _, *pairs, _, grid, golden, genetic in rows:
        assert all(hers == computed for hers, computed in (pair.split(" / ") for pair in pairs))
        assert max(map(float, (grid, golden, genetic))) <= float(pairs[0].split()[0])


def test_adhanis_ratio():
    assert [f"{reproduce.papers_ratio(a, b):.6f}" for _, a, b, _ in reproduce.ADHANI.values()] == [
        "0.520408",
        "1.333333",
        "0.480392",
    ]


def test_additive_agrees_with_statsmodels():
    holtwinters = pytest.importorskip("statsmodels.tsa.holtwinters")
    start = {"initial_level": LEVEL, "initial_trend": TREND, "initial_seasonal": VALUES[:24] - LEVEL}
    model = holtwinters.ExponentialSmoothing(
        VALUES[24:], trend="add", seasonal="add", seasonal_periods=24, initialization_method="known", **start
    )
    theirs = model.fit(ALPHA, BETA, GAMMA * (1 - ALPHA), optimized=False)
    assert_allclose(ours("additive").expected[24:], theirs.fittedvalues, rtol=1e-10)


@pytest.mark.parametrize(("kind", "operator"), [("additive", "-"), ("multiplicative", "/")])
def test_both_forms_agree_with_r(tool, kind, operator):
    script = f"""y <- ts(scan("stdin"), frequency = 24)
        fit <- HoltWinters(y, {ALPHA}, {BETA}, {GAMMA}, "{kind}", l.start = {LEVEL}, b.start = {TREND},
                           s.start = y[1:24] {operator} {LEVEL})
        cat(format(fitted(fit)[, 1], digits = 15))"""
    Path("check.R").write_text(script)
    done = subprocess.run(
        [tool("Rscript"), "check.R"], input=" ".join(map(str, VALUES)), capture_output=True, text=True
    )
    assert_allclose(ours(kind).expected[24:], np.array(done.stdout.split(), float), rtol=1e-10)


def test_the_band_agrees_with_rrdtool_once_the_start_has_washed_out(tool):
    tool("rrdtool")
    values = daily(160, noise=5, level=300)
    expected, deviation = rrd_bands(values, 24, ALPHA, 0.01, GAMMA, smoothing=0)
    found = ours("additive", values, beta=0.01)
    assert_allclose(found.expected[-240:], expected[-240:], atol=1e-3)
    assert_allclose(found.upper[-240:], (expected + 2 * deviation)[-240:], atol=1e-3)


def test_taylors_series_is_forecast_as_well_as_by_dshw(data):
    assert reproduce.taylor(Path("t.db")) <= 0.355
