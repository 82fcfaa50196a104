import gzip
import itertools
import os
import shutil
from pathlib import Path

import pytest

from hwdetect.store import open_store, sources
from tests import build
from tests.build import T0, conn, conn_log, connection, list_row, pcap, tcp, timed, udp, write
from tests.readers.capture.frames import passive_ftp

RECORDS = build.syns(range(T0, T0 + 600, 2))
ROWS = [list_row(T0 + 2 * n) for n in range(300)]


def test_again_renamed_recompressed_or_converted_changes_nothing(cli):
    cli("ingest", write("a.pcap", pcap(RECORDS)))
    before = cli.totals()
    copies = write("b", pcap(RECORDS)), write("c.gz", gzip.compress(pcap(RECORDS))), write("d", build.pcapng(RECORDS))
    assert "4 already in the store" in cli("ingest", "a.pcap", *copies).out
    assert cli.totals() == before


@pytest.mark.parametrize("whole", [pcap(RECORDS), "".join(ROWS).encode()], ids=["capture", "list"])
@pytest.mark.parametrize("cut", [150, 1000, 9001])
def test_a_grown_file_adds_its_new_part_and_an_old_copy_nothing(cli, whole, cut):
    cli("ingest", write("f", whole[:cut]))
    assert "grown" in cli("ingest", write("renamed", whole)).out
    cli("ingest", write("old", whole[: cut + 300]))
    assert cli.sessions()["all"] == 300 and len(cli.rows("sources")) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_a_merged_capture_and_its_parts_count_once(cli, order):
    paths = [write("a", pcap(RECORDS[:150])), write("b", pcap(RECORDS[150:])), write("whole", pcap(RECORDS))]
    cli("ingest", *paths[::order])
    assert cli.sessions()["all"] == 300


def test_other_traffic_at_the_same_time_or_under_the_same_name_adds_up(cli):
    cli("ingest", write("c.pcap", pcap(RECORDS)))
    cli("ingest", write("other.pcap", pcap(build.syns(range(T0, T0 + 600, 2), first=50_000))))
    cli("ingest", write("c.pcap", pcap(build.syns(range(T0 + 900, T0 + 910), first=900))))
    assert cli.sessions()["all"] == 610


@pytest.mark.parametrize("order", [1, -1])
def test_a_list_gives_its_services_sessions_and_the_capture_all_else(cli, order):
    capture = timed([*connection(40000, 80), udp(40001, 53)], T0 + 30) + timed(connection(40002, 80), T0 + 100)
    rows = list_row(T0 + 20) + list_row(T0 + 30, attack="probe") + list_row(T0 + 90)
    for path in [write("c.pcap", pcap(capture)), write("l.list", rows)][::order]:
        cli("ingest", path, "--tz", "UTC")
    assert {n: c[:2] for n, c in cli.totals().items()} == {"http": (4, 16), "dns": (1, 1), "all": (5, 17)}
    for interval in ("1s", "1m"):
        points = cli.rows("export", "--service", "http", "--interval", interval)
        assert [sum(p[name] or 0 for p in points) for name in ("value", "attacks")] == [4, 1]
    cli("forget", "l.list")
    assert cli.sessions()["http"] == 2


def test_the_audit_list_is_passed_over_in_a_folder_only(cli):
    write("day/tcpdump.list", "".join(ROWS))
    write("day/bsm.list", list_row(T0 + 1, "ftp", 21))
    assert "bsm.list: passed over" in cli("ingest", "day").err
    assert "ftp" not in cli.sessions()
    cli("ingest", "day/bsm.list")
    assert "ftp" in cli.sessions()


TRAFFIC = timed(
    [tcp(40009, 22), *passive_ftp(), tcp(40009, 22), udp(40008, 53), udp(40008, 53), *connection(40007, 80) * 2]
)


def test_a_connection_that_spans_files_is_one_session_wherever_they_are_cut(cli):
    cli("ingest", write("whole", pcap(TRAFFIC)))
    whole = cli.totals()
    for cut in range(1, len(TRAFFIC)):
        cli("ingest", write("a", pcap(TRAFFIC[:cut])), write("b", pcap(TRAFFIC[cut:])), "--store", f"{cut}.db")
        assert cli.totals("--store", f"{cut}.db") == whole, cut


@pytest.mark.parametrize("order", list(itertools.permutations("abc")))
def test_files_join_in_any_order_and_part_when_one_is_forgotten(cli, order):
    records = timed(connection(40000, 22), step=100)
    for name in order:
        cli("ingest", write(name, pcap(records[3 * "abc".index(name) :][:3])))
    assert cli.totals()["ssh"][:2] == (1, 8)
    cli("forget", "a")
    assert cli.totals()["ssh"][:2] == (1, 5)
    assert [row["value"] for row in cli.rows("export", "--service", "ssh", "--interval", "1m")][:2] == [1, 0]


def test_sources_are_listed_and_forgotten(cli):
    cli("ingest", write("x/a.list", "".join(ROWS[:100])), write("y/a.list", list_row(T0 + 9999, "ftp", 21)))
    assert [(row["id"], row["records"]) for row in cli.rows("sources")] == [(1, 100), (2, 1)]
    assert "give an id" in cli("forget", "a.list", code=1).err
    assert "no source 'b'" in cli("forget", "1", "b", code=1).err
    cli("forget", "1")
    assert cli.sessions() == {"ftp": 1, "all": 1}
    cli("ingest", "x")
    assert cli.sessions()["http"] == 100


def test_the_store_is_the_same_on_any_number_of_cores(cli):
    for number in range(0, len(TRAFFIC), 4):
        write(f"in/cap{number}", pcap(TRAFFIC[number : number + 4]))
    for jobs in (1, 4):
        cli("ingest", "in", "--jobs", jobs)
        shutil.move("hwdetect.db", f"{jobs}.db")
    assert Path("1.db").read_bytes() == Path("4.db").read_bytes()
    assert cli.sessions("--store", "4.db") == {"ssh": 1, "ftp": 1, "ftp-data": 1, "dns": 1, "http": 2, "all": 6}


def test_a_rotated_log_does_not_erase_its_predecessor(cli):
    """The two overlap in time, since a row is written when its connection ends."""
    cli("ingest", write("conn.log", conn_log([conn(T0 + n) for n in range(100)])))
    cli(
        "ingest",
        write("conn.log", conn_log([conn(T0 + 50.5, 22, duration=51), *(conn(T0 + 102 + n) for n in range(100))])),
    )
    assert cli.sessions() == {"http": 200, "ssh": 1, "all": 201}


def test_a_log_that_has_grown_under_another_name_takes_its_earlier_states_place(cli):
    rows = [conn(T0 + n) for n in range(200)]
    cli("ingest", write("early", conn_log(rows[:100])))
    cli("ingest", write("late", conn_log(rows)))
    assert cli.sessions()["all"] == 200


def test_another_series_at_the_same_times_does_not_take_a_files_place(cli):
    cli("ingest", write("a.csv", build.series_csv(build.daily(2))), "--name", "link")
    cli("ingest", write("b.csv", build.series_csv(build.daily(2, level=500))), "--name", "link")
    assert cli.rows("export")[0]["value"] > 400
    cli("forget", "b.csv")
    assert cli.rows("export")[0]["value"] < 200


def test_a_flow_log_gives_way_to_a_capture_and_is_read_again_with_a_sampling_rate(cli):
    log = write("conn.log", conn_log([conn(T0 + 5), conn(T0 + 9000, 22)]))
    cli("ingest", log, write("c.pcap", pcap(RECORDS)))
    assert cli.totals()["http"][:2] == (300, 300)
    cli("ingest", log, "--sampling", 10)
    assert cli.totals()["ssh"][:2] == (1, 100)


def test_a_file_that_is_rewritten_at_the_same_size_is_read_again(cli):
    cli("ingest", write("l", list_row(T0)))
    cli("ingest", write("l", list_row(T0 + 9000)))
    assert cli.sessions()["all"] == 2


def test_a_damaged_file_is_an_error_every_time(cli):
    write("c.pcap", pcap(RECORDS) + b"\xff" * 40)
    for _ in range(2):
        assert "damaged" in cli("ingest", "c.pcap", code=1).err


def test_a_capture_that_is_cut_short_is_a_warning_only_once_it_is_old(cli):
    path = write("c.pcap", pcap(RECORDS)[:-5])
    assert cli("ingest", path, "-q").err == ""
    os.utime(path, (T0, T0))
    assert "cuts short" in cli("ingest", path, "-q", "--store", "other.db").err


def test_the_store_in_an_ingested_folder_is_left_out(cli):
    write("c.pcap", pcap(RECORDS))
    cli("ingest", ".")
    assert len(cli.rows("ingest", ".")) == 1


def test_a_silence_grows_as_it_is_noted_again(cli):
    cli("ingest", write("c.pcap", pcap(RECORDS)))
    with open_store("hwdetect.db") as store, store.writing():
        for end in (1200, 1800):
            sources.note_silence(store, 1, T0 + 599, T0 + end)
    assert [row["value"] for row in cli.rows("export", "--service", "http", "--interval", "10m")] == [300, 0, 0]


def test_a_list_of_another_day_under_the_same_name_and_long_heading_adds_up(cli):
    for day in range(2):
        cli("ingest", write("l", "#" * 3000 + "\n" + list_row(T0 + day * build.DAY)))
    assert cli.sessions()["all"] == 2


def test_an_open_connection_is_one_session_across_a_long_pause_between_files(cli):
    talk = connection(40000, 22)
    cli("ingest", write("a", pcap(timed(talk[:4]))), write("b", pcap(timed(talk[4:], T0 + 1000))))
    assert cli.sessions()["ssh"] == 1


def test_a_later_files_missing_value_does_not_replace_an_earlier_files_value(cli):
    for name, values in (("a.csv", [1, 2, 3]), ("b.csv", [4, "NA", 6])):
        rows = "".join(f"{build.iso(T0 + n * build.HOUR)},{value}\n" for n, value in enumerate(values))
        cli("ingest", write(name, "time,link\n" + rows))
    assert [row["value"] for row in cli.rows("export")] == [4, 2, 6]


@pytest.mark.parametrize("name", ["y/a.list", "copy"])
def test_a_source_is_forgotten_by_any_path_that_held_it(cli, name):
    cli("ingest", write("x/a.list", "".join(ROWS[:100])), write("y/a.list", list_row(T0 + 9999, "ftp", 21)))
    cli("ingest", shutil.copy("y/a.list", "copy"))
    cli("forget", name)
    assert cli.sessions() == {"http": 100, "all": 100}


def test_a_path_that_held_two_sources_forgets_neither(cli):
    cli("ingest", write("a.list", "".join(ROWS[:100])))
    cli("ingest", write("a.list", list_row(T0 + 9999, "ftp", 21)))
    assert "2 sources are called 'a.list': give an id." in cli("forget", "a.list", code=1).err
    assert cli.sessions() == {"http": 100, "ftp": 1, "all": 101}


def test_a_source_whose_name_is_not_utf_8_can_be_forgotten(cli):
    name = os.fsdecode(b"caf\xe9.list")
    try:
        write(name, list_row(T0 + 9999, "ftp", 21))
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    cli("ingest", name, write("a.list", "".join(ROWS[:100])))
    cli("forget", name)
    assert cli.sessions() == {"http": 100, "all": 100}
