"""Intervals whose values do not count: partial ones, those of a maintenance window, and those that no log covers."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hwdetect.analysis.forecast_errors import scores
from hwdetect.analysis.lookahead import look_ahead
from hwdetect.incidents.peaks import followed
from hwdetect.models.fitting import fit_model
from hwdetect.options.fit import FitOptions
from tests.build import HOUR, T0, conn, conn_log, daily, iso, series, write

WHOLE = series(daily(10))
TRAINED = 168
ODD = np.arange(len(WHOLE)) % 40 == 25


def model(classic=False):
    return fit_model(WHOLE.cut(0, TRAINED), FitOptions("additive", classic=classic), "UTC")


@pytest.fixture(params=["partial", "excused"])
def twins(request):
    """Two series that differ only in partial intervals, or only in those of maintenance."""
    return [replace(WHOLE, values=np.where(ODD, value, WHOLE.values), **{request.param: ODD}) for value in (1, 900)]


def test_they_are_not_scored(twins):
    assert scores(model(), twins[0], None)["points"] == (~ODD[TRAINED:]).sum()


def test_they_do_not_widen_a_forecasts_interval(twins):
    assert_array_equal(*(look_ahead(model(), one, 24) for one in twins))


def test_they_set_no_peak(twins):
    first, second = (followed(b"", one)[0] for one in twins)
    assert first == second


@pytest.mark.parametrize("classic", [False, True])
def test_only_the_papers_equations_learn_from_partial_intervals(classic):
    assert_array_equal(np.isnan(model(classic).scaled(replace(WHOLE, partial=ODD))), ODD & (not classic))


def test_time_that_only_a_long_flow_reaches_is_not_judged(cli):
    """No log ran in the sixth hour. A later one has a flow that began then, at the usual pace."""
    rows = [conn(T0 + time) for time in range(0, 8 * HOUR, 10) if not 5 * HOUR <= time < 6 * HOUR]
    long = conn(T0 + 5 * HOUR, duration=HOUR + 5, sent=(1800, 180_000), got=(1800, 1_800_000))
    cli("ingest", write("a.log", conn_log(rows[:1800])), write("b.log", conn_log([rows[1800], long, *rows[1801:]])))
    cli("fit", "--interval", "5m", "--service", "http", "--metric", "bytes")
    points = cli.points("--since", iso(T0 + 5 * HOUR + 600), "--until", iso(T0 + 6 * HOUR - 600))
    assert [(point["observed"] > 0, point["state"]) for point in points] == [(True, "not captured")] * 8
