"""Series as monitoring tools and spreadsheets write them."""

import json
import subprocess
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from hwdetect import limits
from hwdetect.counts.counters import without_stray_readings
from tests.build import HOUR, T0, daily, iso, write

LEVELS = daily(3).round().astype(int).tolist()


def values(cli, service, *options):
    return [row["value"] for row in cli.rows("export", "--service", service, *options)]


def table(header, row):
    return header + "\n" + "".join(row(T0 + n * HOUR, level) + "\n" for n, level in enumerate(LEVELS))


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("Series;Time;Value", "{key};{time};{value}", ("wan", "lan")),
        ("time,ifIndex,value", "{time},{key},{value}", ("7", "12")),
        ("_start,_time,_value,host", "2023-12-01T00:00:00Z,{time},{value},{key}", ("a", "b")),
        ("account,time,device,value", "1700000000,{time},{key},{value}", ("a", "b")),
    ],
)
def test_rows_that_share_a_time_are_told_apart(cli, header, row, names):
    def both(time, level):
        return "\n".join(row.format(key=key, time=iso(time), value=level * n) for n, key in enumerate(names, 1))

    cli("ingest", write("s.csv", table(header, both)))
    found = [values(cli, name) for name in cli.totals() if name.endswith(names)]
    assert sorted(found) == [LEVELS, [2 * level for level in LEVELS]]


def test_a_counter_gives_its_increases_through_a_wrap_and_a_restart(cli):
    rises = np.array(LEVELS) * 10**6
    readings = np.r_[np.cumsum(rises[:60]) % 2**32, np.cumsum(rises[60:]) - rises[60] + 5]
    text = "time,ifInOctets\n" + "".join(f"{iso(T0 + n * HOUR)},{value}\n" for n, value in enumerate(readings))
    assert "counter" in cli("ingest", write("s.csv", text)).err
    assert values(cli, "ifinoctets") == [None, *rises[1:60], None, *rises[61:]]


@pytest.mark.parametrize(("kind", "combined"), [("count", sum), ("gauge", np.mean)])
def test_counts_are_summed_and_gauges_averaged(cli, kind, combined):
    cli("ingest", write("s.csv", table("time,value", lambda time, level: f"{iso(time)},{level}")), "--values", kind)
    assert values(cli, "s", "--interval", "1d")[0] == pytest.approx(combined(LEVELS[:24]))


def test_a_guess_that_values_are_counts_is_a_warning(cli):
    cli("ingest", write("s.csv", table("time,value", lambda time, level: f"{iso(time)},{level}")))
    assert "--values gauge" in cli("export", "--interval", "1d", "-q").err


@pytest.mark.parametrize(("cell", "value"), [("4.1 K", 4100), ("2.5 Mb/s", 2.5e6), ("3 KiB", 3072), ("12%", 12)])
def test_units(cli, cell, value):
    cli("ingest", write("s.csv", table("time,value", lambda time, level: f"{iso(time)},{cell}")))
    assert values(cli, "s") == pytest.approx([value] * len(LEVELS))


def test_serial_dates(cli):
    cli("ingest", write("s.csv", table("date,value", lambda time, level: f"{25569 + time / 86400:.6f},{level}")))
    assert [row["timestamp"] for row in cli.rows("export")] == [iso(T0 + n * HOUR) for n in range(len(LEVELS))]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("Interval start,All Packets", lambda time, level: f"{(time - T0) // HOUR},{level}"), "'interval start'"),
        (table("time,value", lambda time, level: f"{iso(T0)},{level}"), "time"),
        ('{"rows": [[1704067200, 5], [1704070800, 6]]}', "unknown shape"),
    ],
    ids=["relative times", "one instant", "other JSON"],
)
def test_what_is_no_series_is_refused(cli, text, cause):
    assert cause in cli("ingest", write("s.csv", text), code=1).err.lower()


def test_a_workbook(cli):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["When", "Load"])
    for hour, level in enumerate(LEVELS):
        book.active.append([datetime(2024, 1, 1) + timedelta(hours=hour), level])
    book.save("s.xlsx")
    cli("ingest", "s.xlsx")
    assert [(row["timestamp"], row["value"]) for row in cli.rows("export")] == [
        (iso(T0 + n * HOUR), level) for n, level in enumerate(LEVELS)
    ]


@pytest.mark.parametrize("command", ["fetch s.rrd AVERAGE", "xport", "xport --json", "xport --showtime"])
def test_real_rrdtool(cli, tool, command):
    def rrdtool(words):
        return subprocess.run([tool("rrdtool"), *words.split()], check=True, capture_output=True).stdout

    rrdtool(f"create s.rrd --start {T0} --step 3600 DS:in:GAUGE:7200:U:U RRA:AVERAGE:0.5:1:500")
    rrdtool("update s.rrd " + " ".join(f"{T0 + n * HOUR}:{level}" for n, level in enumerate(LEVELS, 1)))
    chosen = " DEF:a=s.rrd:in:AVERAGE XPORT:a:in" if "xport" in command else ""
    cli("ingest", write("s", rrdtool(f"{command} --start {T0} --end {T0 + len(LEVELS) * HOUR}{chosen}")))
    found = {row["timestamp"]: row["value"] for row in cli.rows("export") if row["value"]}
    assert found == {iso(T0 + n * HOUR): level for n, level in enumerate(LEVELS)}  # an update ends its interval


def test_mrtgs_line_of_counters_is_no_point(cli):
    rows = [f"{T0 + 300 * n} {level} 5 {level} 5\n" for n, level in enumerate(LEVELS)]
    cli("ingest", write("wan.log", f"{T0 + 300 * len(rows) - 300} 987654321 123456789\n" + "".join(reversed(rows))))
    assert values(cli, "wan-in") == LEVELS


def test_prometheus_series_are_named_by_the_labels_that_differ(cli):
    points = [[T0 + n * HOUR, str(level)] for n, level in enumerate(LEVELS)]
    result = [{"metric": {"job": "node", "device": name}, "values": points} for name in ("eth0", "eth1")]
    cli(
        "ingest", write("q.json", json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}}))
    )
    assert list(cli.totals()) == ["eth0", "eth1"] and values(cli, "eth1") == LEVELS


def test_a_key_in_another_case_is_the_same_series(cli):
    text = table("link,time,value", lambda time, level: f"wan,{iso(time)},{level}\nlan,{iso(time)},5")
    cli("ingest", write("s.csv", text.replace("wan", "WAN", 1)))
    assert list(cli.totals()) == ["lan", "wan"] and values(cli, "wan") == LEVELS


def counter_with(changes):
    readings = (10**12 + np.cumsum(LEVELS) * 1000).tolist()
    rows = (f"{iso(T0 + n * HOUR)},{changes.get(n, value)}\n" for n, value in enumerate(readings))
    return write("s.csv", "time,ifInOctets\n" + "".join(rows))


@pytest.mark.parametrize(
    "strays",
    [
        {30: 0},
        dict.fromkeys(range(30, 50), 0),
        dict.fromkeys(range(5, 70, 6), 0),
        {0: 0},
        {30: 17, 31: 18},
        {30: 2**63},
    ],
    ids=["a zero", "a day of them", "many", "the first", "small ones", "a large one"],
)
def test_a_counters_stray_reading_is_a_gap(cli, strays):
    cli("ingest", counter_with(strays))
    found = values(cli, "ifinoctets")
    assert [n for n, value in enumerate(found) if value is None] == sorted(
        {0, *strays} | ({1} if 0 in strays else set())
    )
    assert max(filter(None, found)) <= 1000 * max(LEVELS)


def test_a_flood_that_wraps_a_counter_at_every_other_poll_is_no_stray(cli):
    rises = [10**8] * 20 + [22 * 10**8] * 6 + [10**8] * 46
    cli("ingest", counter_with(dict(enumerate((np.cumsum(rises) % 2**32).tolist()))))
    assert values(cli, "ifinoctets")[1:] == rises[1:]


def test_a_zero_is_one_even_half_way_to_a_wrap(cli):
    cli("ingest", counter_with({n: (2**31 + 1000 * n) * (n != 30) for n in range(72)}))
    assert values(cli, "ifinoctets")[29:32] == [1000, None, 1000]


def test_one_that_stays_at_zero_after_a_restart_shows_an_outage(cli):
    cli("ingest", counter_with({n: max(n - 50, 0) * 100_000 for n in range(40, 72)}))
    assert values(cli, "ifinoctets")[40:53] == [None, *[0] * 10, 100_000, 100_000]


@pytest.mark.parametrize(
    ("name", "sign", "note"),
    [
        ("sent", 1, "dropped"),
        ("ifOutOctets", 1, "dropped"),
        ("tx_power", -1, "lies below zero"),
        ("outside", -1, "lies below zero"),
    ],
)
def test_outbound_traffic_loses_its_minus_sign(cli, name, sign, note):
    said = cli("ingest", write("s.csv", table(f"time,{name}", lambda time, level: f"{iso(time)},{-level}"))).err
    assert note in said and values(cli, name.lower()) == [sign * level for level in LEVELS]


def test_even_with_a_stray_value_above_zero(cli):
    rows = (f"{iso(T0 + n * HOUR)},{0.5 if n == 5 else -level}\n" for n, level in enumerate(LEVELS * 2))
    assert "dropped" in cli("ingest", write("s.csv", "time,sent\n" + "".join(rows))).err
    assert values(cli, "sent")[6:] == (LEVELS * 2)[6:]


def test_a_flow_log_in_a_workbook_is_not_read_as_series(cli):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["ts", "sa", "da", "sp", "dp", "ibyt"])
    for n, level in enumerate(LEVELS):
        book.active.append([iso(T0 + n), "10.7.1.20", "198.51.100.9", 30000 + n, 443, level])
    book.save("flows.xlsx")
    assert "save it as CSV" in cli("ingest", "flows.xlsx", code=1).err


def test_a_key_with_one_row(cli):
    text = table(
        "time,link,bytes,load",
        lambda time, level: f"{iso(time)},wan,{level},0.{level}\n{iso(time)},lan,5{level},0.1{level}",
    )
    cli("ingest", write("s.csv", f"{text}{iso(T0)},tun0,512,0.25\n"))
    assert values(cli, "wan/bytes") == LEVELS and values(cli, "tun0/bytes") == [512]


def test_mrtgs_times_are_the_ends_of_their_intervals(cli):
    rows = [f"{T0 + 300 * n} {level} 5 {level} 5\n" for n, level in enumerate(LEVELS, 1)]
    cli("ingest", write("wan.log", f"{T0 + 300 * len(rows)} 987654321 123456789\n" + "".join(reversed(rows))))
    assert cli.rows("export", "--service", "wan-in")[0]["timestamp"] == iso(T0)


def workbook(change):
    """One with `LEVELS`, whose sheet's XML a function then changes."""
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["time", "load"], *([T0 + n * HOUR, level] for n, level in enumerate(LEVELS))):
        book.active.append(row)
    book.save("made.xlsx")
    with zipfile.ZipFile("made.xlsx") as made, zipfile.ZipFile("s.xlsx", "w") as changed:
        for name in made.namelist():
            changed.writestr(name, change(made.read(name).decode()) if "sheet1" in name else made.read(name))
    return "s.xlsx"


@pytest.mark.parametrize(
    ("extent", "more"), [("A1:B9", ""), ("A1:XFD1048576", '<row r="1048576"><c r="XFD1048576" s="0"/></row>')]
)
def test_the_extent_that_a_workbook_claims_is_not_believed(cli, extent, more):
    cli("ingest", workbook(lambda xml: xml.replace("A1:B73", extent).replace("</sheetData>", f"{more}</sheetData>")))
    assert values(cli, "load") == LEVELS


@pytest.mark.parametrize("limit", ["SHEET_ROWS", "CSV_CELLS"])
def test_a_workbook_over_a_limit_is_refused_before_it_is_parsed(cli, monkeypatch, limit):
    path = workbook(lambda xml: xml.replace("<sheetData>", "<sheetData><unclosed>"))
    monkeypatch.setattr(limits, limit, 50)
    assert "limit of" in cli("ingest", path, code=1).err


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("SHEET_ROWS", "<xport>" + "<row>" * 60),
        ("EXPORT_BYTES", "<xport>" + " " * 60),
        ("CSV_ROWS", '{"resultType": ' + "[1], " * 60),
        ("EXPORT_BYTES", '{"resultType": ' + " " * 60),
    ],
)
def test_so_are_xml_and_json(cli, monkeypatch, limit, text):
    monkeypatch.setattr(limits, limit, 50)
    assert "limit of" in cli("ingest", write("s", text), code=1).err


@pytest.mark.parametrize(
    "readings",
    [[*range(100, 1001, 10), 10, 400, 800, 1200, 1210], [0, 0, *(10**9 + n for n in (0, 1, 2, -5, -9, -12))]],
    ids=["a flood after a restart", "zeros before readings that do not climb"],
)
def test_what_is_no_stray_reading(readings):
    assert without_stray_readings(np.array(readings, float)).tolist() == readings


def test_a_series_that_is_mostly_zeros_is_no_counter_with_strays(cli):
    assert "counter" not in cli("ingest", counter_with({n: 0 for n in range(72) if n % 4})).err


@pytest.mark.parametrize(
    ("limit", "old", "new"),
    [
        ("SHEET_ROWS", "<sheetData>", "<sheetData>" + "</row>" * 1000),
        ("SHEET_ROWS", "</sheetData>", '<row r="5000"><c r="A5000"><v>1</v></c></row></sheetData>'),
        ("CSV_CELLS", "</sheetData>", '<row r="74"><c r="XFD74" s="0"/></row></sheetData>'),
    ],
    ids=["rows that could not be parsed", "a far row", "far cells"],
)
def test_a_workbook_is_refused_for_its_true_extent(cli, monkeypatch, limit, old, new):
    path = workbook(lambda xml: xml.replace(old, new))
    monkeypatch.setattr(limits, limit, 1000)
    assert "limit of" in cli("ingest", path, code=1).err


def xport(rows, step=HOUR):
    meta = f"<start>{T0 + HOUR}</start><step>{step}</step><legend><entry>in</entry><entry>out</entry></legend>"
    return f"<xport><meta>{meta}</meta><data>{rows}</data></xport>"


ROW = "<row><v>1</v><v>2</v></row>"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE xport [<!ENTITY a "1">]>' + xport(ROW * 3), "it declares entities"),
        (xport(ROW * 3)[:-20], "its XML is damaged or cut short"),
        (xport(ROW * 3, step="hourly"), "its XML is damaged or cut short"),
        (xport(ROW + "<row><v>1</v></row>"), "do not have a value for each entry of its legend"),
        (xport(""), "it holds no rows"),
        ('{"status": "error", "errorType": "timeout", "error": "too slow"}', "error, and no series: too slow"),
        ('{"data": {"resultType": "matrix", "result": []}}', "it holds no rows"),
        ('{"data": {"resultType": "matrix", "result": [{"metr', "its JSON is damaged or cut short"),
        ('{"data": {"resultType": "matrix", "result": [{"metric": {}}]}}', "JSON of an unknown shape"),
        ('{"meta": {"legend": ["in"]}, "data": 5}', "JSON of an unknown shape"),
    ],
    ids=[
        "entities",
        "half of the XML",
        "a step that is no number",
        "a short row",
        "XML without rows",
        "a query that failed",
        "a query that matched nothing",
        "half of the JSON",
        "a result without values",
        "data that is no list",
    ],
)
def test_an_export_that_went_wrong_is_refused_with_the_cause(cli, text, cause):
    assert cause in cli("ingest", write("s", text), code=1).err


def test_a_long_answer_of_prometheus_may_be_all_on_one_line(cli):
    result = [{"metric": {"__name__": "up"}, "values": [[T0 + 60 * n, str(n % 7)] for n in range(10_000)]}]
    cli("ingest", write("q.json", json.dumps({"data": {"resultType": "matrix", "result": result}})))
    assert values(cli, "up") == [n % 7 for n in range(10_000)]


@pytest.mark.parametrize(
    ("step", "level"), [(300, 0), (1800, 7)], ids=["zeros from before it began", "means of half an hour"]
)
def test_the_old_end_of_mrtgs_log_is_left_out(cli, step, level):
    rows = [f"{T0 + 300 * n} {one} 5 {one} 5\n" for n, one in enumerate(LEVELS)]
    older = [f"{T0 - step * n} {level} {level} {level} {level}\n" for n in range(1, 11)]
    text = f"{T0 + 300 * 71} 987654321 123456789\n" + "".join([*reversed(rows), *older])
    said = cli("ingest", write("wan.log", text)).err
    assert "skipped 10 rows of coarser means, or from before MRTG began (first at line 74)" in said
    assert "warning" not in said and values(cli, "wan-in") == LEVELS


def worksheets(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("s.xlsx")
    return "s.xlsx"


def hourly_rows(name):
    return [["time", name], *([iso(T0 + n * HOUR), level] for n, level in enumerate(LEVELS))]


def test_the_first_worksheet_with_a_table_is_read_and_later_ones_are_named(cli):
    said = cli("ingest", worksheets(Cover=[["Our links"]], Wan=hourly_rows("wan"), Lan=hourly_rows("lan"))).err
    assert "worksheet 'Lan' was left out" in said and "Cover" not in said
    assert list(cli.totals()) == ["wan"] and values(cli, "wan") == LEVELS


def test_a_workbook_without_a_table_is_refused(cli):
    path = worksheets(Cover=[["Our links"]], Empty=[])
    assert "no worksheet has rows with both a time and a number" in cli("ingest", path, code=1).err


def test_an_empty_cell_in_a_worksheet_is_a_gap_and_the_cells_after_it_are_kept(cli):
    rows = [[iso(T0 + n * HOUR), *cells] for n, cells in enumerate([(1, 6), (None, 4), (3, 5)])]
    cli("ingest", worksheets(Links=[["time", "wan", "lan"], *rows]))
    assert (values(cli, "wan"), values(cli, "lan")) == ([1, None, 3], [6, 4, 5])


@pytest.mark.parametrize("is_cut", [True, False], ids=["half of the archive", "half of the sheet"])
def test_a_damaged_workbook_is_refused(cli, is_cut):
    path = Path(workbook(lambda xml: xml if is_cut else xml[: len(xml) // 2]))
    path.write_bytes(path.read_bytes()[: -100 if is_cut else None])
    assert "the workbook is damaged" in cli("ingest", path, code=1).err
