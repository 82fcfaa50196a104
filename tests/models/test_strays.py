"""The warning that a model has been far from its series for a day without an incident."""

import numpy as np
import pytest

from hwdetect.detection.monitor import Monitor
from hwdetect.options.rule import Rule
from tests.build import HOUR, T0, daily, iso, series, series_csv, write
from tests.detection.traffic import DAY, as_series, fitted, noisy, wave

STUCK = "--classic", "--model", "additive", "--alpha", 0, "--beta", 0, "--gamma", 0
WARNING = "was far from its series"


def stepped(hours, factor=10):
    """Its last hours are at another level. The huge spike leaves the papers' threshold too high to see that."""
    values = daily(28)
    values[100] = 1e6
    values[len(values) - hours :] *= factor
    return values.round()


def said(result):
    return " ".join(result.err.split())


@pytest.mark.parametrize("factor", [10, 0.1])
def test_fit_and_report_say_so(cli, factor):
    cli("ingest", write("link.csv", series_csv(stepped(72, factor))))
    for command in (("fit", *STUCK), ("report",), ("report", "--table", "points", "--format", "csv")):
        text = said(cli(*command))
        assert text.count(f"The model of link {WARNING} for 3 days up to {iso(T0 + 28 * 24 * HOUR)}") == 1


@pytest.mark.parametrize(("hours", "factor"), [(23, 10), (72, 1.7)], ids=["under a day", "not far"])
def test_but_not_of_less(cli, hours, factor):
    cli("ingest", write("link.csv", series_csv(stepped(hours, factor))))
    assert WARNING not in said(cli("fit", *STUCK)) + said(cli("report"))


def test_nor_of_a_time_that_the_report_does_not_show(cli):
    cli("ingest", write("link.csv", series_csv(np.r_[stepped(72), daily(5)])))
    cli("fit", *STUCK)
    assert WARNING in said(cli("report", "--since", "6d")) and WARNING not in said(cli("report", "--since", "4d"))


@pytest.mark.parametrize(("hours_since", "advice"), [(0, "Fit again on"), (20, "Fit again on"), (30, "That is over")])
def test_a_refit_is_advised_only_if_it_strayed_in_the_last_day(cli, hours_since, advice):
    cli("ingest", write("link.csv", series_csv(np.r_[stepped(72), daily(2)[:hours_since]])))
    assert advice in said(cli("fit", *STUCK)) and advice in said(cli("report"))


def test_nor_of_an_outage_that_is_an_incident(cli):
    values = daily(28).round()
    values[500:560] = 0
    cli("ingest", write("link.csv", series_csv(values)))
    assert WARNING not in said(cli("fit", "--alpha", 0)) + said(cli("report"))
    assert WARNING in said(cli("report", "-k", 1e9))


def test_one_warning_serves_many_series(cli):
    cli("ingest", write("a.csv", series_csv(stepped(30))), write("b.csv", series_csv(stepped(72))))
    text = said(cli("fit", *STUCK))
    assert text.count(WARNING) == 1 and "of b was" in text and "1 other, such as a." in text


def test_it_names_one_that_still_strays_before_a_longer_one_that_is_over(cli):
    over = np.r_[stepped(72)[48:], daily(2)]
    cli("ingest", write("a.csv", series_csv(stepped(30))), write("b.csv", series_csv(over)))
    text = said(cli("fit", *STUCK))
    assert "of a was" in text and "such as b." in text and "Fit again on" in text


def test_watch_says_it_once_and_counts_on_across_a_restart(cli):
    values = stepped(72)
    cli("ingest", write("in/link.csv", series_csv(values[:-60])))
    cli("fit", *STUCK)
    assert WARNING not in said(cli("watch", "in", "--once"))
    write("in/link.csv", series_csv(values[:-40]))
    assert said(cli("watch", "in", "--once")).count(WARNING) == 1


def test_a_few_counts_are_never_far_and_gaps_do_not_end_a_run():
    def strays(values):
        whole = as_series(values, step=HOUR)
        model = fitted(whole, 96, classic=True, model="additive", alpha=0, beta=0, gamma=0)
        monitor, resumed = Monitor(model, Rule(k=1e9)), Monitor(model, Rule(k=1e9))
        monitor.judge(whole.cut(0, 110))
        resumed.restore(monitor.saved())
        resumed.judge(whole.cut(110, len(whole)))
        return resumed.straying.latest

    assert strays(np.r_[[1] * 100, [9] * 30]) is None
    assert strays(np.r_[[1] * 100, [90] * 14, np.nan, [90] * 10]).points == 24


def test_a_forecast_between_on_and_off_has_not_strayed(cli):
    values = 1000 * (np.random.default_rng(0).random(28 * 24) < 0.5)
    cli("ingest", write("link.csv", series_csv(values)))
    assert WARNING not in said(cli("fit", "--alpha", 0.01)) + said(cli("report"))


def test_a_point_inside_the_band_is_no_incident_however_high_it_scores(cli):
    cli("ingest", write("link.csv", series_csv(np.r_[daily(25), 10 * daily(3)].round())))
    cli("fit", *STUCK, "--train-until", iso(T0 + 20 * 24 * HOUR))
    assert WARNING in said(cli("report", "-k", 0.01, "-m", 1e9))
    assert WARNING not in said(cli("report", "-k", 0.01, "-m", 0.01))


def stray_of(values, step, trained):
    whole = series(values, step, T0 // step)
    monitor = Monitor(fitted(whole, trained, classic=True, model="additive", alpha=0, beta=0, gamma=0), Rule(k=1e9))
    monitor.judge(whole)
    return monitor.straying.latest


def test_next_to_nothing_is_never_far_in_a_series_that_is_no_count():
    values = np.r_[[0.01] * 48, [500.5, 500.5, 500.5, 0.01] * 30, [0.05] * 30]
    assert stray_of(values, 3600, 168) is None


@pytest.mark.parametrize(("points", "strays"), [(11, False), (12, True)])
def test_a_daily_series_strays_after_a_dozen_points(points, strays):
    assert (stray_of(np.r_[[100] * 60, [900] * points], 86400, 60) is not None) == strays


def test_an_episode_that_stays_open_without_alerts_is_no_straying():
    values = noisy(np.random.default_rng(0), wave(6), 0.45)
    values[3 * DAY : 4 * DAY + 8 * 12] = 0.25 * wave(2)[: DAY + 8 * 12]
    values[3 * DAY] = 0
    whole = as_series(values)
    monitor = Monitor(fitted(whole, 3 * DAY), Rule(accept_after="3d"))
    verdicts = monitor.judge(whole).verdicts()
    assert verdicts.holding[3 * DAY + 1 : 4 * DAY + 8 * 12].all() and monitor.straying.latest is None


def test_one_spike_in_the_training_does_not_make_every_error_small():
    assert stray_of(stepped(72) * np.where(np.arange(28 * 24) == 100, 100, 1) + 0.5, 3600, 28 * 24).points == 72
