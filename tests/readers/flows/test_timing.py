"""A row has a start, an end and a time at which it was written; and a connection may come in pieces."""

import json
import subprocess
from datetime import UTC, datetime
from unittest import mock
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwdetect.arrays import stack
from hwdetect.counts import open_hours as hours
from hwdetect.counts.tables import COUNT, VISIT, totalled
from hwdetect.readers.flows import grid
from hwdetect.readers.flows.spreader import Spreader
from tests.build import (
    CLIENT,
    DAY,
    HOUR,
    SERVER,
    T0,
    ZEEK_FIELDS,
    conn,
    conn_log,
    connection,
    iso,
    moments,
    pcap,
    timed,
    write,
)

NFDUMP = "ts,td,pr,sa,sp,da,dp,flg,ipkt,opkt,ibyt,obyt\n"


def values(cli, service, metric, interval="1h"):
    return [
        row["value"] for row in cli.rows("export", "--service", service, "--metric", metric, "--interval", interval)
    ]


def web(start, end, each_hour=600):
    return [conn(time) for time in moments(start, end, each_hour * (end - start) // HOUR, seed=start)]


def nfdump_row(time, seconds, flags, sport=40000, back=False, zone=UTC):
    ends = f"{SERVER},22,{CLIENT},{sport}" if back else f"{CLIENT},{sport},{SERVER},22"
    return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S},{seconds},6,{ends},{flags},10,0,1000,0\n"


@given(st.lists(st.tuples(st.integers(0, 500), st.integers(1, 400), st.integers(0, 10**6)), min_size=1, max_size=20))
def test_spreading_is_even_and_keeps_totals(rows):
    visits = np.zeros(len(rows), VISIT)
    starts, seconds, sizes = np.array(rows).T.copy()
    visits["time"], visits["bytes"], visits["sessions"] = T0 + starts, sizes, 1
    spreader = Spreader()
    batches = [*spreader.add([(visits, seconds)]), *spreader.flush()]
    counts = stack([batch.counts for batch in batches], COUNT)
    even = np.zeros(900)
    for start, length, size in rows:
        even[start : start + length] += size / length
    assert np.abs(np.bincount(counts["time"] - T0, counts["bytes"], 900) - even).max() <= len(rows)
    assert counts["bytes"].sum() == sum(batch.visits["bytes"].sum() for batch in batches) == sizes.sum()
    assert counts["sessions"].sum() == len(rows)


def test_a_long_connection_is_spread_over_its_hours(cli):
    backup = conn(T0 + HOUR, 22, duration=3 * HOUR, sent=(1000, 9_000_001), got=(0, 0))
    cli("ingest", write("conn.log", conn_log([*web(0, 5 * HOUR), backup])))
    assert values(cli, "ssh", "sessions")[:5] == [0, 1, 0, 0, 0]
    assert values(cli, "ssh", "bytes")[:5] == pytest.approx([0, 3e6, 3e6, 3e6, 0], rel=0.01)
    assert cli.totals()["ssh"] == (1, 1000, 9_000_001)


def test_a_long_row_does_not_cover_a_missing_file(cli):
    write("logs/a.log", conn_log(web(0, DAY)))
    write("logs/b.log", conn_log([*web(DAY + 3 * HOUR, 2 * DAY), conn(T0 + DAY - HOUR, 22, duration=5 * HOUR)]))
    cli("ingest", "logs")
    cli("fit")
    assert values(cli, "http", "sessions")[25] is None
    assert not [row for row in cli.incidents() if "http" in row["services"]]


@pytest.mark.parametrize("duration", [-500, 4 * 10**9])
def test_an_impossible_duration_is_not_believed(cli, duration):
    said = cli("ingest", write("conn.log", conn_log([*web(0, HOUR), conn(T0 + 60, 22, duration=duration)]))).err
    assert "warning" in said and "duration" in said
    assert values(cli, "ssh", "bytes")[0] == 5500


def test_the_repeated_hour_of_autumn_is_unfolded(cli):
    start = int(datetime(2024, 10, 26, 23, tzinfo=UTC).timestamp())
    rows = (nfdump_row(start + 10 * n, 0, "S", 2000 + n, zone=ZoneInfo("Europe/Prague")) for n in range(1440))
    cli("ingest", write("flows.csv", NFDUMP + "".join(rows)), "--tz", "Europe/Prague")
    assert [row["value"] for row in cli.rows("export", "--service", "ssh", "--interval", "1h", "--tz", "UTC")] == [
        360
    ] * 4


@pytest.mark.parametrize("files", [1, 4])
@pytest.mark.parametrize("flags", [("...AP.S.", "...AP..."), ("", "")])
def test_a_connection_in_pieces_is_one_session(cli, files, flags):
    rows = [nfdump_row(T0 + 60 * n, 60, flags[n > 0], back=back) for n in range(20) for back in (False, True)]
    for number, part in enumerate(np.array_split(rows, files)):
        write(f"in/{number}.csv", NFDUMP + "".join(part))
    cli("ingest", "in")
    assert cli.totals()["ssh"] == (1, 400, 40_000)


def test_ports_that_are_used_again_make_a_new_session(cli):
    rows = [nfdump_row(T0 + 30 * n, 1, "...AP.SF", back=back) for n in range(3) for back in (False, True)]
    cli("ingest", write("flows.csv", NFDUMP + "".join(rows)))
    assert cli.sessions()["ssh"] == 3


def test_rows_that_are_still_to_be_written_are_no_drop(cli):
    def event(time):
        flow = {"start": iso(time), "end": iso(time), "pkts_toserver": 1, "pkts_toclient": 1, "bytes_toserver": 80}
        ends = {"src_ip": CLIENT, "src_port": 2000 + time % 60_000, "dest_ip": SERVER, "dest_port": 53, "proto": "UDP"}
        return json.dumps({"timestamp": iso(time + 300), "event_type": "flow", **ends, "flow": flow}) + "\n"

    cli("ingest", write("eve.json", "".join(map(event, range(T0, T0 + 10 * HOUR)))))
    cli("fit")
    assert cli.incidents() == []


def test_a_tunnel_and_a_list_of_open_connections_count_nothing_again(cli):
    outer = [*conn(T0, 4789, duration=20, proto="udp"), "-"]
    inner = [[*conn(T0 + 1 + n), outer[1]] for n in range(10)]
    write("logs/conn.log", conn_log([*inner, outer], ZEEK_FIELDS + " tunnel_parents"))
    write("logs/conn_long.log", conn_log([conn(T0 + 1, 22)]))
    cli("ingest", "logs")
    assert cli.sessions() == {"http": 10, "all": 10}


def vpc():
    row = "2 123456789012 eni-0a1b {} {} {} {} 6 {} {} " + f"{T0} {T0 + 50} ACCEPT OK\n"
    rows = [row.format(CLIENT, SERVER, 40000, 443, 5, 500), row.format(SERVER, CLIENT, 443, 40000, 7, 7000)]
    return "".join(rows) + f"2 123456789012 eni-0a1b - - - - - - - {T0} {T0 + 50} - NODATA\n"


def directions():
    yield CLIENT, SERVER, 40000, 443, 5, 500
    yield SERVER, CLIENT, 443, 40000, 7, 7000


def goflow2(rate=0):
    names = "src_addr", "dst_addr", "src_port", "dst_port", "packets", "bytes"
    times = dict.fromkeys(["time_received_ns", "time_flow_start_ns", "time_flow_end_ns"], T0 * 10**9)
    rows = (
        dict(zip(names, row, strict=True)) | times | {"proto": "TCP", "sampling_rate": rate} for row in directions()
    )
    return "".join(json.dumps(row) + "\n" for row in rows)


def suricata_netflow():
    events = []
    for *ends, packets, size in directions():
        event = dict(zip(("src_ip", "dest_ip", "src_port", "dest_port"), ends, strict=True))
        counts = {"pkts": packets, "bytes": size, "start": iso(T0), "end": iso(T0 + 1)}
        events.append(event | {"timestamp": iso(T0 + 60), "event_type": "netflow", "proto": "TCP", "netflow": counts})
    return "".join(json.dumps(event) + "\n" for event in events)


@pytest.mark.parametrize("log", [vpc, goflow2, suricata_netflow])
def test_two_directions_are_one_session_of_the_servers_service(cli, log):
    assert "warning" not in cli("ingest", write("log", log())).err
    assert cli.totals() == dict.fromkeys(["https", "all"], (1, 12, 7500))


@pytest.mark.parametrize(("stated", "given"), [(100, ()), (0, ("--sampling", 100)), (100, ("--sampling", 7))])
def test_sampled_counts_are_scaled_once(cli, stated, given):
    cli("ingest", write("log", goflow2(stated)), *given)
    assert cli.totals()["https"] == (1, 1200, 750_000)


def test_nfdumps_default_columns_get_a_warning(cli):
    header = "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows\n"
    text = f"{header}2024-01-01 00:00:00.500,0.1,6,{CLIENT},40000,{SERVER},80,3,150,1\n"
    assert "%opkt" in cli("ingest", write("flows.csv", text), "-q").err
    assert cli.totals()["http"] == (1, 3, 150)


def test_real_nfdump_json(cli, tool):
    tool("nfpcapd")
    write("c.pcap", pcap(timed([*connection(40000, 80), *connection(40001, 22)], step=0.01)))
    script = "mkdir nf && nfpcapd -r c.pcap -w nf && TZ=UTC nfdump -R nf -o json > log"
    subprocess.run(script, shell=True, check=True, capture_output=True)
    cli("ingest", "log")
    assert {name: counts[:2] for name, counts in cli.totals().items()} == {
        "http": (1, 8),
        "ssh": (1, 8),
        "all": (2, 16),
    }


def test_a_bad_row_deep_in_a_large_log_keeps_its_line_number(cli):
    lines = conn_log([conn(T0 + n / 10) for n in range(60_000)]).splitlines(keepends=True)
    lines[50_000] = lines[50_000].replace("\t80\t", "\thttp\t")
    result = cli("ingest", write("conn.log", "".join(lines)))
    assert "(line 50,001)" in result.err and "59,999 sessions" in result.out


def test_a_capture_with_each_packet_twice_gets_a_warning(cli):
    once = timed([packet for n in range(10) for packet in connection(40000 + n, 80)])
    assert "twice" not in cli("ingest", write("once", pcap(once))).err
    twice = [(time + 1000 + delay, packet) for time, packet in once for delay in (0, 1e-5)]
    assert "twice" in cli("ingest", write("twice", pcap(twice)), "-q").err


def test_one_sampled_packet_is_no_flood(cli):
    def sample(time, port=443, client=CLIENT):
        ends = {"src_addr": client, "dst_addr": SERVER, "src_port": 2000 + int(time) % 60_000, "dst_port": port}
        counts = {"packets": 1, "bytes": 1500, "sampling_rate": 1000, "proto": "TCP"}
        return json.dumps(ends | counts | {"time_received": int(time), "time_flow_start": int(time)}) + "\n"

    usual = [sample(time) for time in sorted(moments(0, 20 * HOUR, 5000))]
    cli("ingest", write("usual", "".join([sample(T0, 22), *usual])))
    cli("fit")
    cli("ingest", write("more", sample(T0 + 15 * HOUR, 22) + sample(T0 + 15 * HOUR + 1800, 25)))
    assert cli.incidents() == []
    cli("ingest", write("flood", "".join(sample(T0 + 17 * HOUR + n, 22) for n in range(60))))
    assert [row["services"] for row in cli.incidents()] == ["ssh"]


@given(st.lists(st.tuples(*(st.integers(0, most) for most in (30, 3, 400, 2, 10**5))), min_size=1, max_size=20))
def test_the_grid_counts_as_sorting_does(rows):
    def counted(cells_a_row):
        visits = np.zeros(len(rows), VISIT)
        visits["time"], visits["service"], seconds, visits["sessions"], visits["bytes"] = np.array(rows).T
        visits["time"] += T0
        visits["packets"] = visits["bytes"] // 70
        spreader = Spreader()
        with mock.patch.object(grid, "_CELLS_A_ROW", cells_a_row):
            batches = [*spreader.add([(visits, seconds + 1)]), *spreader.flush()]
        counts = totalled(stack([batch.counts for batch in batches], COUNT)).tolist()
        return [row for row in counts if any(row[2:])], sorted(stack([one.visits for one in batches], VISIT).tolist())

    assert counted(0) == counted(10**6)


def test_a_row_lies_on_the_grid_only_if_the_second_after_it_has_a_cell():
    ten_seconds = grid.SecondsGrid(T0, np.array([0]), np.array([0]), np.zeros(10))
    visits = np.zeros(3, VISIT)
    visits["time"] = T0 - 1, T0, T0
    assert ten_seconds.holds(visits, np.array([1, 9, 10])).tolist() == [False, True, False]


def test_hours_are_closed_when_their_rows_fill_the_room_though_none_is_over(monkeypatch):
    monkeypatch.setattr(hours, "_FEW_ROWS", 10)
    monkeypatch.setattr(hours, "_MOST_ROWS", 150)
    counts = np.zeros(100, COUNT)
    counts["time"] = T0 + np.arange(100)
    open_hours = hours.OpenHours()
    closed = []
    for _ in range(2):
        open_hours.add(hours.Tallied(counts, counts[:0], counts[:0]))
        closed.append(len([*open_hours.close_some()]))
    assert closed == [0, 1]


@pytest.mark.parametrize("mark", ".,")
def test_nfdumps_csv_with_a_spreadsheets_serial_dates(cli, mark):
    days = f"{25569 + (T0 + HOUR + 30) / DAY:.8f}".replace(".", mark)
    text = f"{NFDUMP.replace(',', ';')}{days};1;6;{CLIENT};40000;{SERVER};22;S;1;0;60;0\n"
    cli("ingest", write("flows.csv", text), "--tz", "Europe/Prague")
    assert cli.rows("sources", "--tz", "UTC")[0]["first"] == iso(T0 + 30)


def test_a_cell_that_is_refused_is_named_with_its_column(cli):
    text = NFDUMP + nfdump_row(T0, 1, "S").replace(",1000,", ',"14,000",')
    assert "'14,000' in column 'ibyt'" in cli("ingest", write("flows.csv", text), code=1).err


@pytest.mark.parametrize(
    ("rows", "first_hour", "is_doubted"), [(30, 0, True), (90, 1, False)], ids=["and ends there", "and runs on"]
)
def test_a_log_that_begins_in_the_repeated_hour_is_placed_by_what_follows(cli, rows, first_hour, is_doubted):
    midnight = int(datetime(2024, 10, 27, tzinfo=UTC).timestamp())  # 02:00 in Prague, as it is again an hour later
    lines = (
        nfdump_row(midnight + HOUR + 60 * n, 0, "S", 2000 + n, zone=ZoneInfo("Europe/Prague")) for n in range(rows)
    )
    said = cli("ingest", write("flows.csv", NFDUMP + "".join(lines)), "--tz", "Europe/Prague").err
    assert (f"{rows} of its rows lie in the hour that the clock repeats" in said) == is_doubted
    points = cli.rows("export", "--service", "ssh", "--interval", "1m", "--tz", "UTC")
    assert [(row["timestamp"], row["value"]) for row in points] == [
        (iso(midnight + first_hour * HOUR + 60 * n), 1) for n in range(rows)
    ]


def test_a_duration_that_is_no_number_counts_at_the_start_with_a_warning(cli):
    text = f"{NFDUMP}{T0},long,6,{CLIENT},40000,{SERVER},22,S,10,0,1000,0\n"
    assert "1 of its rows" in cli("ingest", write("flows.csv", text), "-q").err
    assert values(cli, "ssh", "bytes", "1s") == [1000]


@pytest.mark.parametrize(("flags", "sessions"), [("0x1b", 3), ("0X1B", 3), ("0x18", 1)])
def test_flags_in_hexadecimal_tell_whole_connections_from_pieces(cli, flags, sessions):
    cli("ingest", write("flows.csv", NFDUMP + "".join(nfdump_row(T0 + 30 * n, 1, flags) for n in range(3))))
    assert cli.sessions()["ssh"] == sessions


def test_a_file_with_too_many_open_connections_hands_on_the_latest(cli, monkeypatch):
    monkeypatch.setattr("hwdetect.readers.flows.sessions._BOUNDARY_CONNECTIONS", 2)
    write("in/1.csv", NFDUMP + "".join(nfdump_row(T0 + n, 60, "...AP.S.", 2000 + n) for n in range(5)))
    write("in/2.csv", NFDUMP + "".join(nfdump_row(T0 + 60 + n, 60, "...AP...", 2000 + n) for n in (0, 4)))
    cli("ingest", "in")
    assert cli.sessions()["ssh"] == 5 + 1  # the oldest was forgotten, and counts again


def test_long_rows_are_counted_as_soon_as_too_many_are_held(monkeypatch):
    monkeypatch.setattr("hwdetect.readers.flows.spreader._HELD_ROWS", 2)
    visits = np.zeros(3, VISIT)
    visits["time"], visits["packets"] = T0, DAY
    spreader = Spreader()
    batches = list(spreader.add([(visits, np.full(3, DAY))]))
    assert sum(batch.counts["packets"].sum() for batch in batches) == 3 * DAY
    assert list(spreader.flush()) == []
