import pytest

from hwdetect import limits
from tests.build import DAY, HOUR, T0, daily, iso, series_csv, write

CLEAN = "timestamp,value\n2024-01-13 00:00:00,1.5\n2024-01-13 01:00:00,-2\n2024-01-13 02:00:00,1234.25\n"
EXPECTED = [(iso(T0 + 12 * DAY + n * HOUR), value) for n, value in enumerate([1.5, -2, 1234.25])]


def exported(cli, *options):
    return [(row["timestamp"], row["value"]) for row in cli.rows("export", *options)]


def with_times(*times):
    return "time,value\n" + "".join(f'"{time}",{value}\n' for time, (_, value) in zip(times, EXPECTED, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.upper(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace("1234.25", '"1,234.25"').replace(",-2", ",−2"),
        ("Débit du réseau,\n,\n" + CLEAN.replace("\n2024", "\n\n2024") + ",\n").encode("cp1252"),
        CLEAN.partition("\n")[2],
        "," + CLEAN.replace("\n2", "\n0,2"),
        CLEAN.replace("timestamp", "date,time").replace(" ", ","),
        with_times(*(T0 + 12 * DAY + n * HOUR for n in range(3))),
        with_times(*((T0 + 12 * DAY + n * HOUR) * 1000 for n in range(3))),
        with_times("13/01/2024 00:00", "13/01/2024 01:00", "13.01.24 2:00"),
        with_times("1/13/2024 12:00 AM", "1/13/2024 1:00 AM", "1/13/2024 2:00:00 am"),
        with_times("13 January 2024", "Jan 13, 2024 01:00", "Sat, 13 Jan 2024 03:00:00 +0100"),
        with_times("2024-01-13T00:00:00Z", "2024-01-12T20:00:00-05:00", "20240113020000"),
    ],
)
def test_every_way_of_saving_gives_the_clean_result(cli, content):
    assert "0 skipped" in cli("ingest", write("load.csv", content)).out
    assert exported(cli) == EXPECTED
    assert [(row["service"], row["points"]) for row in cli.rows("services")] == [("load", 3)]


def test_an_ambiguous_date_order_is_asked_about(cli):
    write("s.csv", "date,value\n01/02/2024,1\n01/03/2024,2\n")
    assert "'01/02/2024'" in cli("ingest", "s.csv", code=1).err
    cli("ingest", "s.csv", "--date-order", "dmy")
    assert [time[:10] for time, _ in exported(cli)] == ["2024-02-01", "2024-03-01"]


def test_an_ambiguous_decimal_mark_is_asked_about(cli):
    write("s.csv", "date;value\n2024-01-01;1.234\n2024-01-02;2.500\n")
    assert "--decimal" in cli("ingest", "s.csv", code=1).err
    cli("ingest", "s.csv", "--decimal", "comma")
    assert [value for _, value in exported(cli)] == [1234, 2500]


def test_columns_are_services_and_options_choose_among_them(cli):
    write("s.csv", "made,Seen,In,Out,host\n2020-01-01,2024-01-01,1,2,a\n2020-01-02,2024-01-02,3,4,b\n")
    assert "'host' holds no numbers" in cli("ingest", "s.csv", "--store", "all.db").err
    assert list(cli.totals("--store", "all.db")) == ["in", "out"]
    assert "Its columns: made, seen" in cli("ingest", "s.csv", "--value-column", "up", code=1).err
    assert "--value-column" in cli("ingest", "s.csv", "--name", "link", code=1).err
    cli("ingest", "s.csv", "--time-column", "seen", "--value-column", "OUT", "--name", "link")
    assert exported(cli, "--service", "link") == [(iso(T0), 2), (iso(T0 + DAY), 4)]


def test_uneven_repeated_missing_and_backward_times(cli):
    rows = [(0, 1), (600, 2), (600, 4), (1210, 5), (3000, 7), (2400, "NA"), (3600, 8), (4200, "oops"), (4800, 9)]
    result = cli("ingest", write("s.csv", "time,value\n" + "".join(f"{iso(T0 + t)},{v}\n" for t, v in rows)))
    assert "1 of its timestamps are repeats" in result.err and "such as 'oops' in column 'value' (line 9)" in result.err
    assert [value for _, value in exported(cli)] == [1, 3, 5, None, None, 7, 8, None, 9]


@pytest.mark.parametrize(
    ("dates", "interval"),
    [
        (["2023-11", "2023-12", "2024-01", "2024-02"], "1mo"),
        (["2023-11-30", "2023-12-31", "2024-01-31", "2024-02-29"], "1mo"),
        (["2023-02-15", "2023-05-15", "2023-08-15", "2023-11-15"], "3mo"),
        (["2020", "2021", "2022", "2023"], "1y"),
        (["2024-01-03", "2024-01-10", "2024-01-17", "2024-01-24"], "1w"),
    ],
)
def test_calendar_steps(cli, dates, interval):
    cli("ingest", write("s.csv", "date,value\n" + "".join(f"{date},{n}\n" for n, date in enumerate(dates))))
    assert [(time[: len(dates[0])], value) for time, value in exported(cli)] == [(d, n) for n, d in enumerate(dates)]
    assert cli.rows("fit")[0]["interval"] == interval


def test_the_repeated_hour_of_autumn_is_told_by_position(cli):
    text = "time,value\n" + "".join(f"2024-11-03 0{hour}:00,{n}\n" for n, hour in enumerate([0, 1, 1, 2]))
    cli("ingest", write("s.csv", text), "--tz", "America/New_York")
    assert [time[11:] for time, _ in exported(cli)] == [
        "00:00:00-04:00",
        "01:00:00-04:00",
        "01:00:00-05:00",
        "02:00:00-05:00",
    ]


def test_name_joins_files_and_a_grown_file_replaces_itself(cli):
    values = daily(3)
    write("a.csv", series_csv(values[:24]))
    cli("ingest", "a.csv", write("b.csv", series_csv(values[48:], start=T0 + 2 * DAY)), "--name", "link")
    cli("ingest", write("a.csv", series_csv(values[:48])), "--name", "link")
    assert [value for _, value in exported(cli)] == list(values)
    assert len(cli.rows("sources")) == 2


def test_a_coarser_interval_adds_counts_and_averages_the_rest(cli):
    cli("ingest", write("counts.csv", series_csv([1, 2, 3, 4])), write("heat.csv", series_csv([1.5, 2.5, 3.5, 4.5])))
    assert [value for _, value in exported(cli, "--interval", "2h")] == [3, 7, 2, 4]
    assert "step of 1h" in cli("export", "--interval", "5m", code=2).err


def test_export_reads_back(cli, demo_store):
    cli("export", "--interval", "1h", "-o", "long.csv")
    cli("ingest", "long.csv", "--store", "copy.db")
    assert (
        cli("export", "--store", "copy.db", "--format", "csv").out
        == cli("export", "--interval", "1h", "--format", "csv").out
    )


def test_an_unquoted_decimal_comma_is_never_misread(cli):
    assert (
        "more cells than the header"
        in cli("ingest", write("s.csv", "time,value\n2024-01-01,1,5\n2024-01-02,2,5\n"), code=1).err
    )


def test_limits(cli, monkeypatch):
    wide = (
        "time," + ",".join(f"c{n}" for n in range(limits.SERVICES + 1)) + "\n2024-01-01" + ",1" * (limits.SERVICES + 1)
    )
    assert "16,384 services" in cli("ingest", write("wide.csv", wide), code=1).err
    cli("ingest", write("far.csv", "time,value\n" + "".join(f"{T0 + t},1\n" for t in (0, 1, 2, 3, 10**7))))
    assert "longer --interval" in cli("fit", code=1).err
    monkeypatch.setattr(limits, "CSV_ROWS", 10)
    assert "limit of 10 rows" in cli("ingest", write("long.csv", series_csv(daily(1))), code=1).err
