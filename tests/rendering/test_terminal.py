"""The report as a terminal shows it."""

import numpy as np
import pytest

from tests.build import DAY, daily, series_csv, write


def fit(cli, values, *options, **grid):
    cli("ingest", write("s.csv", series_csv(values, **grid)))
    cli("fit", *options)


def text(cli, *options):
    return " ".join(cli("report", *options).out.split())


def test_it_says_how_many_incidents_min_severity_leaves_out(cli, demo_store):
    """The demo has 2 critical incidents, 4 major ones and a minor one."""
    assert "--min-severity" not in text(cli)
    assert "2 critical and 4 major. --min-severity leaves out 1." in text(cli, "--min-severity", "major")
    assert ": 2 critical. --min-severity leaves out 5." in text(cli, "--min-severity", "critical")


def test_daily_points_are_shown_without_a_time_of_day(cli):
    values = daily(8, per_day=7)
    values[45] = 900
    fit(cli, values, step=DAY)
    shown = text(cli)
    assert "2024-01-01 to 2024-02-26 (UTC)" in shown and "2024-02-15" in shown and "00:00" not in shown


@pytest.mark.parametrize(
    ("until", "bars"), [("2024-01-02T04:00", "▁▁  ▁▁"), ("2024-01-02T02:00", "▁▁")], ids=["a gap", "a gap at the end"]
)
def test_time_that_was_not_captured_is_blank_in_the_traffic(cli, until, bars):
    values = np.full(72, 5.0)
    values[24:26] = np.nan
    fit(cli, values)
    (row,) = (
        line for line in cli("report", "--since", "2024-01-01T22:00", "--until", until).out.splitlines() if "▁" in line
    )
    assert row.strip("s 0123456789%-") == bars


@pytest.mark.filterwarnings("error")
def test_a_report_of_nothing_but_a_gap_has_no_bars(cli):
    values = daily(3)
    values[24:30] = np.nan
    fit(cli, values)
    shown = text(cli, "--since", "2024-01-02", "--until", "2024-01-02T06:00")
    assert shown.startswith("No incidents on s.") and not set(shown) & set("▁▂▃▄▅▆▇█")
