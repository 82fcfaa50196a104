"""Firewalls' events, translated addresses and exporters in nfdump's text."""

import json

import pytest

from hwdetect.ingestion.extraction import Extractor
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.flows import firewalls
from hwdetect.readers.formats import reader_for
from tests.build import HOUR, T0, iso, write
from tests.readers.flows.datagrams import FAR, HOST, OUTER

HEADING = "ts,td,pr,sa,sp,da,dp,ipkt,ibyt,opkt,obyt"
EVENTS = f"{HEADING},evt,msec\n"


def event(word, second, size, port=40000):
    return f"{T0},0,6,{HOST},{port},{FAR},443,1,{size},0,0,{word},{'' if second is None else (T0 + second) * 1000}\n"


def extractor():
    return Extractor(reader_for((EVENTS + event("CREATE", 0, 0)).encode(), "-", ReadOptions()), "-")


def bytes_of(one, *pieces):
    one.feed(piece.encode() for piece in pieces)
    return one.finish().totals[2]


def test_a_denied_connection_is_no_part_of_a_later_one():
    assert bytes_of(extractor(), EVENTS, event("DENIED", 5, 100), event("DELETE", 50, 300)) == 400


def test_a_file_without_a_readable_time_is_refused_for_that_before_any_advice(cli):
    text = f"firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes\nsoon,0,6,{HOST},9,{FAR},443,1,40\n"
    said = " ".join(cli("ingest", write("flows.csv", text), code=1).err.split())
    assert "no row could be read: skipped 1 row without a usable time (line 2); its columns" in said


def test_events_without_a_time_are_ordinary_flows():
    assert bytes_of(extractor(), EVENTS, event("UPDATE", None, 100), event("DELETE", None, 300)) == 400


def test_an_update_that_is_the_first_heard_covers_its_last_minute(cli):
    cli("ingest", write("flows.csv", EVENTS + event("UPDATE", HOUR, 6000)))
    rows = cli.rows("export", "--service", "all", "--metric", "bytes", "--interval", "1s")
    assert max(row["value"] or 0 for row in rows) == 100


def test_only_the_latest_connections_are_remembered(monkeypatch):
    monkeypatch.setattr(firewalls, "_CONNECTIONS", 4)
    updates = "".join(event("UPDATE", 5, 100, port) for port in range(40000, 40006))
    assert bytes_of(extractor(), EVENTS, updates, event("DELETE", 50, 300), event("DELETE", 50, 300, 40005)) == 1100


def test_they_are_remembered_from_one_source_to_the_next():
    first, second = extractor(), extractor()
    assert bytes_of(first, EVENTS, event("UPDATE", 5, 100)) == 100
    second.reader.follow_on(first.reader)
    assert bytes_of(second, EVENTS, event("DELETE", 50, 300)) == 200


def test_a_target_that_is_translated_without_a_port_keeps_its_own(cli):
    cli("ingest", write("flows.csv", f"{HEADING},xsa,xda,xdp\n{T0},1,6,{FAR},40000,{OUTER},22,3,301,0,0,,{HOST},0\n"))
    assert cli.sessions()["ssh"] == 1


def test_rows_that_name_no_exporter_keep_replies_of_the_same_size(cli):
    cli("ingest", write("flows.csv", f"{HEADING}\n{T0},1,6,{HOST},40000,{FAR},443,10,5000,10,5000\n"))
    assert cli.totals()["all"][1] == 20


def test_json_with_exporters_of_both_families(cli):
    row = {"first": "2024-01-01T00:00:00.000", "last": "2024-01-01T00:00:01.000", "in_packets": 3, "in_bytes": 301}
    row |= {"proto": 6, "src4_addr": HOST, "dst4_addr": FAR, "dst_port": 443}
    rows = [
        row | {"src_port": 40000, "ip4_router": "192.0.2.1"},
        row | {"src_port": 40001, "ip6_router": "2001:db8::1"},
    ]
    cli("ingest", write("flows.json", json.dumps(rows, indent=1)))
    assert [one["exporter"] for one in cli.rows("status")] == ["192.0.2.1", "2001:db8::1"]


@pytest.mark.parametrize("word", ["UPDATE", "DELETE"])
def test_an_event_without_a_start_counts_at_its_own_time(cli, word):
    cli("ingest", write("flows.csv", EVENTS + event(word, HOUR, 300).replace(str(T0), "0", 1)))
    rows = cli.rows("export", "--service", "all", "--metric", "bytes", "--interval", "1s")
    assert [(row["timestamp"], row["value"]) for row in rows] == [(iso(T0 + HOUR), 300)]
