"""Tables that would be misread if they were taken at their word."""

import io
import json
import tarfile

import pytest

from hwdetect import limits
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


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,value\n10:00,1\n11:00,2\n", [], "'10:00' in column 'time', line 2, is a time of day without a date"),
        (
            "time,host,value\n2024-01-01,wan,1\n2024-01-02,wan,2\n",
            ["--time-column", "host"],
            "'wan' in column 'host', line 2, is no time",
        ),
        ("date,value\n3024-01-01,1\n3024-01-02,2\n3024-01-03,3\n", [], "line 3, would be in the year 3024"),
        (
            "time,state,value\n2024-01-01,up,1\n2024-01-02,down,2\n",
            ["--value-column", "state"],
            "no column holds numbers beside a time: it has 'up' in column 'state', line 2",
        ),
        ("host,state\nwan,up\nlan,down\n", [], "no row has both a time and a number, such as 'lan,down' under 'host,"),
        ("date,time\n20240101,10:00\n20240102,11:00\n", [], "no column holds numbers beside a time."),
    ],
    ids=["no dates", "names for times", "a far year", "words for values", "only words", "only times"],
)
def test_a_table_without_times_or_numbers_is_refused_with_an_example(cli, text, options, cause):
    assert cause in cli("ingest", write("s.csv", text), *options, code=1).err


def test_a_list_of_packets_is_refused_unless_it_is_to_be_added_up(cli):
    path = table("frame.time,frame.len", [(n // 3, 60 + n) for n in range(9)])
    assert "it is a list of packets, with '60' in column 'frame.len', line 2" in cli("ingest", path, code=1).err
    cli("ingest", path, "--values", "count", "--value-column", "frame.len")
    assert values(cli) == [60 + 61 + 62, 63 + 64 + 65, 66 + 67 + 68]


def test_a_column_that_is_mostly_words_is_left_out_with_a_warning(cli):
    path = table("time,load,state", [(0, "1,200"), (HOUR, "2,down"), (2 * HOUR, "3,lost")])
    said = cli("ingest", path, "-q").err
    assert "column 'state' was left out: most of it is no number, like 'down' in column 'state', line 3" in said
    assert list(cli.totals()) == ["load"]


def test_a_key_that_never_has_a_value_gives_no_series(cli):
    rows = [(n * HOUR, cells) for n in range(6) for cells in (f"wan,{n % 4}", "spare,")]
    cli("ingest", table("time,link,value", rows))
    assert list(cli.totals()) == ["wan"]


def test_values_that_recur_are_not_taken_for_a_second_key(cli):
    rows = [(n * HOUR, f"{link},{level}") for n in range(12) for link in ("wan", "lan") for level in (1, 2)]
    said = cli("ingest", table("time,link,level", rows), "--values", "count").err
    assert "told apart by column 'link'." in said and values(cli) == [1 + 2] * 24


def test_series_that_are_polled_one_after_another_are_told_apart(cli):
    rows = [(n * HOUR + late, f"{link},{n % 5 + late}") for n in range(12) for link, late in (("wan", 0), ("lan", 7))]
    cli("ingest", table("time,link,value", rows))
    assert list(cli.totals()) == ["lan", "wan"]
    assert values(cli) == [n % 5 + late for late in (7, 0) for n in range(12)]


def test_rows_with_one_time_that_no_column_tells_apart_are_refused_though_one_recurs(cli):
    rows = [(n * HOUR, f"{'day' if n < 6 else 'night'},{n + more}.5") for n in range(12) for more in (0, 20)]
    assert "12 rows share their second" in cli("ingest", table("time,shift,value", rows), code=1).err


def test_more_keys_than_there_may_be_services_are_refused(cli, monkeypatch):
    monkeypatch.setattr(limits, "SERVICES", 200)
    path = table("time,link,value", [(n * HOUR, f"eth{link},{n + link}") for n in range(3) for link in range(1000)])
    assert "it names more than the limit of 200 services" in cli("ingest", path, code=1).err


def test_the_rows_inside_a_stray_quotation_mark_are_skipped_and_counted(cli):
    result = cli("ingest", table("time,value", [(n * HOUR, cell) for n, cell in enumerate([1, 2, 3, '"4', 5, 6])]))
    assert "skipped 3 rows inside a quotation mark that is not closed (first at line 5)" in result.err
    assert values(cli) == [1, 2, 3]


def test_one_that_swallows_a_long_file_is_an_error(cli):
    path = table("time,value", [(60 * n, '"4' if n == 300 else 1) for n in range(6000)])
    assert "Is a quotation mark not closed?" in cli("ingest", path, code=1).err


def test_a_table_that_is_read_in_several_lots_keeps_each_row_once(cli, monkeypatch):
    monkeypatch.setattr("hwdetect.readers.series.layout._ROWS_AT_ONCE", 4)
    cli("ingest", table("time,value", [(n * HOUR, n % 7) for n in range(10)]))
    assert values(cli) == [n % 7 for n in range(10)]


@pytest.mark.parametrize(("heading", "is_doubted"), [("time", True), ("date", False)])
def test_days_as_a_spreadsheet_counts_them_get_a_warning_unless_they_are_called_dates(cli, heading, is_doubted):
    said = cli("ingest", write("s.csv", f"{heading},value\n45292,3\n45293,1\n45294,2\n")).err
    assert ("was taken for a spreadsheet's count of days" in said) == is_doubted
    assert cli.rows("export")[0]["timestamp"] == iso(T0)


@pytest.mark.parametrize("between", ["", " ", "-"])
def test_a_quarter_is_dated_by_its_first_day(cli, between):
    cli("ingest", write("s.csv", "period,value\n" + "".join(f"2023{between}Q{n},{n % 3}\n" for n in (1, 2, 3, 4))))
    assert [row["timestamp"][:10] for row in cli.rows("export")] == [f"2023-{month:02}-01" for month in (1, 4, 7, 10)]


def test_a_row_without_a_time_is_skipped_in_any_zone(cli):
    path = write("s.csv", "time,value\n2024-01-01 01:00,3\n2024-01-01 02:00,1\nlost,9\n2024-01-01 03:00,2\n")
    assert "skipped 1 row without a readable time" in cli("ingest", path, "--tz", "Europe/Prague").err
    assert values(cli) == [3, 1, 2]
