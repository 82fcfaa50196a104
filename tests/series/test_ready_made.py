"""Ready-made series on their own grid, and on a coarser one."""

from datetime import datetime

import numpy as np
import pytest

from tests.build import HOUR, T0, iso, series_csv, write


def values(cli, *options):
    return [row["value"] for row in cli.rows("export", *options)]


def test_a_counters_increases_are_added_up_and_a_missed_poll_makes_no_dip(cli):
    readings = np.cumsum([0] + [100] * 3 + [200] * 4 + [300] * 4, dtype=float)
    readings[9] = np.nan
    cli("ingest", write("s.csv", series_csv(readings)), "--values", "counter")
    assert values(cli, "--interval", "4h") == [400, 800, 1200]


def test_a_counter_with_one_reading_has_no_increase(cli):
    cli("ingest", write("s.csv", f"time,value\n{iso(T0)},5\n{iso(T0 + HOUR)},\n"), "--values", "counter")
    assert values(cli) == [None, None]


def test_values_of_no_known_kind_are_averaged_on_a_grid_that_is_hardly_coarser(cli):
    cli("ingest", write("s.csv", series_csv([4, 2, 6, 3, 1])))
    assert values(cli, "--interval", "80m") == [4, (2 + 6) / 2, 3, 1]  # 01:00 and 02:00 are both nearest to 01:20


@pytest.mark.parametrize(("gaps", "step"), [((58, 59, 62), 60), ((16, 17, 18), 17)], ids=["round", "odd"])
def test_a_clock_that_jitters_gives_the_middle_step_or_a_round_one_near_it(cli, gaps, step):
    times = T0 + np.cumsum(gaps * 4)
    cli("ingest", write("s.csv", "time,value\n" + "".join(f"{time},{time % 5}.5\n" for time in times)))
    stamps = [datetime.fromisoformat(row["timestamp"]).timestamp() for row in cli.rows("export")]
    assert set(np.diff(stamps)) == {step}
