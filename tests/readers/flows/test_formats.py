import json
import subprocess

import pytest

from tests import build
from tests.build import CLIENT, SERVER, T0, conn, conn_log, connection, iso, pcap, timed, udp, write

# Protocol, source port, destination port.
FLOWS = [
    ("tcp", 40000, 80),
    ("udp", 40001, 53),
    ("tcp", 20, 40002),
    ("tcp", 40003, 9999),
    ("icmp", 8, 0),
    ("tcp", 40004, 443),
]
NAMES = ["dns", "ftp-data", "http", "https", "icmp", "other-tcp"]
ZEEK_FIELDS = ["ts", "uid", "id.orig_h", "id.orig_p", "id.resp_h", "id.resp_p", "proto", "service", "history"]
ZEEK_FIELDS += ["orig_pkts", "orig_ip_bytes", "resp_pkts", "resp_ip_bytes"]


def zeek_rows():
    return [[T0 + n + 0.5, "C1", CLIENT, s, SERVER, d, p, "-", "S", 2, 100, 1, 50] for n, (p, s, d) in enumerate(FLOWS)]


def zeek():
    rows = "".join("\t".join(map(str, row)) + "\n" for row in zeek_rows())
    return "#separator \\x09\n#path\tconn\n#fields\t" + "\t".join(ZEEK_FIELDS) + f"\n#types\ttime\n{rows}#close\t2024\n"


def zeek_json():
    return "".join(json.dumps(dict(zip(ZEEK_FIELDS, row, strict=True))) + "\n" for row in zeek_rows())


def suricata():
    counts = {"pkts_toserver": 2, "pkts_toclient": 1, "bytes_toserver": 100, "bytes_toclient": 50}
    events = [{"timestamp": iso(T0), "event_type": "stats"}]
    for n, (protocol, source, target) in enumerate(FLOWS):
        event = {"timestamp": iso(T0 + 99), "src_ip": CLIENT, "dest_ip": SERVER, "proto": protocol.upper()}
        event |= {} if protocol == "icmp" else {"src_port": source, "dest_port": target}
        flow = counts | {"start": f"2024-01-01T01:00:0{n}.500000+0100"}
        events += [event | {"event_type": kind, "flow": flow} for kind in ("alert", "flow")]
    return "".join(json.dumps(event) + "\n" for event in events)


def nfdump():
    rows = (
        f"2024-01-01 00:00:0{n},{CLIENT},{SERVER},{s},{d},{p.upper()},...AP.S.,2,100,1,50\n"
        for n, (p, s, d) in enumerate(FLOWS)
    )
    return f"ts,sa,da,sp,dp,pr,flg,ipkt,ibyt,opkt,obyt\n{''.join(rows)}Summary\nflows,bytes,packets\n6,900,18\n"


def new_nfdump():
    numbers = {"tcp": 6, "udp": 17, "icmp": 1}
    rows = (
        f"2024-01-01 00:00:0{n}.500,0.1,{numbers[p]},{CLIENT},{s},{SERVER},{d},2,1,100,50\n"
        for n, (p, s, d) in enumerate(FLOWS)
    )
    return "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,outPackets,bytes,outBytes\n" + "".join(
        rows
    )


def argus():
    names = {80: "http", 53: "domain", 20: "ftp-data", 8: "0x0008"}
    rows = (
        f"{T0 + n}.5, e ,{p},{CLIENT},{names.get(s, s)},   ->,{SERVER},{names.get(d, d)},3,150\n"
        for n, (p, s, d) in enumerate(FLOWS)
    )
    header = "StartTime,Flgs,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,TotPkts,TotBytes"
    return f"{header}\n{T0 + 999},,man,0,0,,0,0,0,0\n{''.join(rows)}"


@pytest.mark.parametrize("log", [zeek, zeek_json, suricata, nfdump, new_nfdump, argus])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_same_traffic_gets_the_same_names_and_counts(cli, log, encoding):
    assert "warning" not in cli("ingest", write("log", log().encode(encoding))).err
    assert cli.totals() == dict.fromkeys(NAMES, (1, 3, 150)) | {"all": (6, 18, 900)}
    assert (cli.rows("services")[-1]["first"], cli.rows("services")[-1]["last"]) == (iso(T0), iso(T0 + 5))


def test_bad_rows_are_counted_and_the_rest_go_on(cli):
    result = cli("ingest", write("conn.log", zeek_json() + '{"ts": 1\n[1]\n' + zeek_json().replace("40000", '"x"')))
    assert "11 sessions" in result.out and "first at line 7" in result.err and "3 skipped" in result.out


def test_zeek_names_passive_ftp(cli):
    cli("ingest", write("conn.log", zeek().replace("9999\ttcp\t-", "9999\ttcp\tftp-data")))
    assert cli.sessions()["ftp-data"] == 2


def test_other_zeek_logs_are_passed_over_in_a_folder_and_refused_by_name(cli):
    write("logs/conn.log", zeek())
    write("logs/dns.log", zeek().replace("history\torig_pkts\torig_ip_bytes", "query\tqclass\tqtype"))
    assert "dns.log: passed over" in cli("ingest", "logs").err
    assert "conn.log" in cli("ingest", "logs/dns.log", code=1).err
    assert cli.sessions()["all"] == 6


def test_argus_without_dates_says_how_to_get_them(cli):
    assert "ra -u" in cli("ingest", write("ra.csv", argus().replace(f"{T0}.5", "00:00:00.5")), code=1).err


@pytest.mark.parametrize(
    ("program", "script"),
    [
        ("nfpcapd", "mkdir nf && nfpcapd -r c.pcap -w nf && TZ=UTC nfdump -R nf -o csv > log"),
        ("argus", "argus -F /dev/null -r c.pcap -w c.argus && ra -r c.argus -u -c , > log"),
    ],
)
def test_real_output_agrees_with_the_capture(cli, tool, program, script):
    tool(program)
    packets = [*connection(40000, 80), *connection(40001, 22), *connection(40002, 9999), udp(40003, 53)]
    write("c.pcap", pcap(timed(packets, step=0.01)))
    subprocess.run(script, shell=True, check=True, capture_output=True)
    cli("ingest", "c.pcap", "--store", "capture.db")
    cli("ingest", "log")
    assert {n: c[:2] for n, c in cli.totals().items()} == {
        n: c[:2] for n, c in cli.totals("--store", "capture.db").items()
    }


def test_an_unknown_flow_log_is_not_taken_for_a_series(cli):
    assert "flow log" in cli("ingest", write("flows.csv", nfdump().replace(",pr,", ",kind,")), code=1).err


@pytest.mark.parametrize("harm", [(",TCP,", ",,"), (",100,", ",1.234,")])
def test_a_doubtful_field_is_skipped_and_not_misread(cli, harm):
    assert "skipped 1 row" in cli("ingest", write("log", nfdump().replace(*harm, 1))).err


def test_an_eve_json_without_a_flow_yet_is_no_fault(cli):
    path = write("eve.json", suricata().splitlines(keepends=True)[0])
    assert "skipped 1 row of other events than flows" in cli("ingest", path).err


@pytest.mark.parametrize("port", ["0x0050", "80.0", "8e+01"])
def test_argus_may_spell_a_port_in_hexadecimal_or_as_a_spreadsheet_saved_it(cli, port):
    cli("ingest", write("ra.csv", argus().replace(",http,", f",{port},")))
    assert cli.totals()["http"] == (1, 3, 150)


@pytest.mark.parametrize(("names", "cells"), [("TotPkts,TotBytes", "10,1000"), ("DstPkts,DstBytes", "8,900")])
def test_argus_gives_each_direction_its_own_amounts(cli, names, cells):
    heading = f"StartTime,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,SrcPkts,SrcBytes,{names}\n"
    row = f"{T0},tcp,{CLIENT},40000,->,198.51.100.9,80,2,100,{cells}\n"
    cli("ingest", write("ra.csv", heading + row), "--network", "lan=10.0.0.0/24")
    assert (cli.totals()["lan:out"], cli.totals()["lan:in"]) == ((1, 2, 100), (0, 8, 900))


def test_an_empty_amount_is_none_and_its_row_still_counts(cli):
    result = cli("ingest", write("conn.log", zeek().replace("\t1\t50\n", "\t(empty)\t(empty)\n", 1)))
    assert "0 skipped" in result.out and cli.totals()["http"] == (1, 2, 100)


def test_cells_beyond_the_last_column_are_forgiven_and_too_few_are_not(cli):
    text = nfdump().replace(",1,50\n", ",1,50,checked\n", 1).replace(",443,TCP,...AP.S.,2,100,1,50", ",443")
    assert "1 skipped" in cli("ingest", write("log", text)).out
    assert cli.totals()["http"] == (1, 3, 150) and "https" not in cli.totals()


@pytest.mark.parametrize("length", [1, 200_000], ids=["short", "longer than a cell may be"])
def test_a_quotation_mark_that_is_not_closed_costs_only_its_own_row(cli, length):
    result = cli("ingest", write("log", nfdump().replace(",UDP,", ',"' + "U" * length + ",")))
    assert "(line 3)" in result.err and "1 skipped" in result.out
    assert cli.totals()["all"] == (5, 15, 750)


def test_one_bad_line_among_many_objects_is_found_and_the_rest_count(cli):
    lines = zeek_json().splitlines(keepends=True) * 100
    lines.insert(450, '{"ts": \n')
    result = cli("ingest", write("conn.log", "".join(lines)))
    assert "(line 451)" in result.err and "1 skipped" in result.out
    assert cli.totals()["all"] == (600, 1800, 90_000)


def tunnelled():
    """An outer flow that only its uid gives away, and two flows inside it."""
    http, dns, _, outer, *_ = (dict(zip(ZEEK_FIELDS, row, strict=True)) for row in zeek_rows())
    rows = [http | {"tunnel_parents": ["Couter"]}, dns | {"tunnel_parents": []}, outer | {"uid": "Couter"}]
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.mark.parametrize("more", ["", "[1]\n"], ids=["sound", "beside a bad line"])
def test_a_flow_that_zeeks_json_names_as_a_tunnel_is_left_out(cli, more):
    assert "skipped 1 row of tunnels" in cli("ingest", write("conn.log", tunnelled() + more)).err
    assert cli.sessions() == {"dns": 1, "http": 1, "all": 2}


def test_only_the_latest_tunnels_are_remembered(cli, monkeypatch):
    monkeypatch.setattr("hwdetect.readers.flows.zeek._MOST_PARENTS", 1)
    fields = f"{build.ZEEK_FIELDS} tunnel_parents"
    old, new = conn(T0, 22), conn(T0, 25)
    first = conn_log([[*conn(T0 + 1), f"{old[1]},Cother"]], fields)
    second = conn_log([[*conn(T0 + 2), new[1]], [*old, "-"], [*new, "-"]], fields)
    cli("ingest", write("conn.log", first + second))
    assert cli.sessions() == {"http": 2, "ssh": 1, "all": 3}


@pytest.mark.parametrize(("syn", "service"), [(True, "https"), (False, "http")])
def test_suricatas_syn_tells_which_of_two_known_ports_is_the_servers(cli, syn, service):
    event = {"timestamp": iso(T0), "event_type": "flow", "proto": "TCP", "src_ip": CLIENT, "dest_ip": SERVER}
    event |= {"src_port": 80, "dest_port": 443, "flow": {"pkts_toserver": 1}, "tcp": {"syn": syn}}
    cli("ingest", write("eve.json", json.dumps(event) + "\n"))
    assert list(cli.totals()) == [service, "all"]


def test_zeeks_columns_may_come_as_csv(cli):
    cli("ingest", write("conn.csv", "".join(",".join(map(str, row)) + "\n" for row in [ZEEK_FIELDS, *zeek_rows()])))
    assert cli.totals() == dict.fromkeys(NAMES, (1, 3, 150)) | {"all": (6, 18, 900)}


def array_of(lines):
    return json.dumps([*map(json.loads, lines.splitlines())], indent=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (array_of(suricata()), "Convert it with `jq -c '.[]'`"),
        (array_of(zeek_json().replace('"uid"', '"tags": {}, "uid"')), "Convert it with `jq -c '.[]'`"),
        (array_of(zeek_json())[:40], "JSON of an unknown shape"),
    ],
    ids=["of events", "of objects that hold others", "without one whole object"],
)
def test_an_array_that_cannot_be_read_is_refused(cli, text, cause):
    assert cause in cli("ingest", write("log", text), code=1).err


def test_an_array_that_ends_inside_an_object_gives_those_before_it(cli):
    text = array_of(zeek_json())
    result = cli("ingest", write("log", text[: text.rindex('"proto"')]))
    assert "1 row that the end of the file cuts short" in result.err and "1 skipped" in result.out
    assert cli.totals()["all"] == (5, 15, 750)


def test_an_object_that_never_ends_is_an_error(cli):
    text = array_of(zeek_json()).removesuffix("\n]") + ", {\n" + f'"note": "{"x" * 1000}",\n' * 1100
    assert "an object is longer than the limit of 1 MiB" in cli("ingest", write("log", text), code=1).err
