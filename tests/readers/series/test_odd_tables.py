"""Tables that would be misread if they were taken at their word."""

import io
import json
import tarfile

import pytest

from tests.build import HOUR, T0, iso, write


def table(heading, rows):
    return write("s.csv", heading + "\n" + "".join(f"{iso(T0 + time)},{cells}\n" for time, cells in rows))


def values(cli):
    return [row["value"] for row in cli.rows("export")]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(0, "5 kb/s"), (HOUR, "5 ms")], "different units"),
        ([(0, 1), (0, 2)], "all its rows have one time"),
        ([(n // 3, 60) for n in range(30)], "share their second"),
    ],
)
def test_a_table_that_is_no_series_is_refused(cli, rows, cause):
    assert cause in " ".join(cli("ingest", table("time,value", rows), code=1).err.split())


def test_an_answer_of_prometheus_for_one_instant_is_refused(cli):
    answer = {"data": {"resultType": "vector", "result": [{"metric": {}, "value": [T0, "1"]}]}}
    assert "query_range" in cli("ingest", write("q.json", json.dumps(answer)), code=1).err


def test_a_tar_archive_of_tables_is_named(cli):
    content = table("time,value", [(0, 1), (HOUR, 2)]).read_bytes()
    member = tarfile.TarInfo("s.csv")
    member.size = len(content)
    with tarfile.open("all", "w") as archive:
        archive.addfile(member, io.BytesIO(content))
    assert "tar archive" in cli("ingest", "all", code=1).err


def test_empty_cells_beyond_the_header_do_no_harm(cli):
    cli("ingest", table("time,value", [(0, 1), (HOUR, "2,,"), (2 * HOUR, 3)]))
    assert values(cli) == [1, 2, 3]


@pytest.mark.parametrize("row", ["13/01/2024 02:00,1e200", "13/01/2024 01:75,3"])
def test_a_row_with_an_impossible_value_or_minute_is_skipped(cli, row):
    text = f"time,value\n13/01/2024 00:00,1\n13/01/2024 01:00,2\n{row}\n"
    assert "1 skipped" in cli("ingest", write("s.csv", text)).out


def test_a_label_that_changes_once_with_the_polling_rate_makes_no_second_series(cli):
    rows = [(n * HOUR, f"slow,{n % 7}") for n in range(20)] + [
        (20 * HOUR + n * 600, f"fast,{n % 7}") for n in range(20)
    ]
    cli("ingest", table("time,mode,value", rows))
    assert list(cli.totals()) == ["s"]


@pytest.mark.parametrize(("fall", "is_counter"), [(10_400, True), (3000, False)])
def test_a_counter_falls_only_to_near_nothing(cli, fall, is_counter):
    rows = [(n * HOUR, 10_000 + 10 * n - (fall if n >= 40 else 0)) for n in range(80)]
    assert ("only ever rises" in cli("ingest", table("time,bytes", rows)).err) == is_counter
