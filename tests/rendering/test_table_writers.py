"""Tables as text for a terminal."""

import io

import pytest

from hwdetect.rendering.table import Table
from hwdetect.rendering.table_writers import write_text


def lines_of(times):
    out = io.StringIO()
    write_text(Table(["timestamp"], [{"timestamp": times}]), out)
    return out.getvalue().splitlines()


@pytest.mark.parametrize(
    ("time", "shown"),
    [
        (86400, ["1970-01-01", "1970-01-02"]),
        (3600, ["1970-01-01 00:00", "1970-01-01 01:00"]),
        (1, ["1970-01-01 00:00:00", "1970-01-01 00:00:01"]),
    ],
)
def test_a_column_of_times_drops_only_the_zeros_that_all_have(time, shown):
    assert lines_of([0, time]) == ["timestamp", *shown, "Times are in UTC."]


def test_an_empty_table_names_no_zone():
    assert lines_of([]) == ["Nothing to show."]
