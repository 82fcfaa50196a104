import json
import subprocess

import pytest

from tests.build import CLIENT, SERVER, T0, connection, iso, pcap, timed, udp, write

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
