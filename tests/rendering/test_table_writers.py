"""Tables as text for a terminal, and as CSV and JSON."""

import io
import json
import math

import pytest

from hwdetect.rendering.table import Table
from hwdetect.rendering.table_writers import write_csv, write_json, write_text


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


def test_what_is_no_number_is_an_empty_cell_and_null():
    table = Table(["name", "mae"], [{"name": list("abcd"), "mae": [math.nan, math.inf, 2.0, 0.5]}])
    as_csv, as_json = io.StringIO(), io.StringIO()
    write_csv(table, as_csv)
    write_json(table, as_json)
    assert as_csv.getvalue().splitlines() == ["name,mae", "a,", "b,", "c,2", "d,0.5"]
    assert [row["mae"] for row in json.loads(as_json.getvalue())] == [None, None, 2, 0.5]
