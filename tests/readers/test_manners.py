"""Whether traffic went one way, both ways or no further than a SYN, by each kind of input."""

from pathlib import Path

import pytest
from scapy.layers.inet import ICMP, IP, UDP

from hwdetect.clock import Span
from hwdetect.counts.tables import Manner, Role
from hwdetect.store import open_store
from hwdetect.store.traffic import Traffic
from tests.build import CLIENT, HOUR, SERVER, T0, connection, ether, iso, list_row, pcap, tcp, timed, udp, write


def talkers():
    span = Span(T0, T0 + HOUR)
    with open_store(Path("hwdetect.db")) as store, store.reading():
        return Traffic(store, span).talkers(span)


def stored(cli, content):
    """The low halves of the talkers, by role."""
    cli("ingest", write("input", content), "--tz", "UTC")
    rows = talkers()
    return {role: set(rows["low"][rows["role"] == role].tolist()) for role in Role}


ANSWER = ether() / IP(src=SERVER, dst=CLIENT) / UDP(sport=53, dport=40000)
TALK = connection(40000, 80)


@pytest.mark.parametrize(
    ("packets", "manner", "unasked"),
    [
        ([tcp(40000, 80), tcp(40000, 80, "SA", back=True)], Manner.HALF_OPEN, False),
        ([packet for packet in TALK if packet[IP].src == CLIENT], Manner.TWO_WAY, False),
        ([packet for packet in TALK if packet[IP].src == SERVER], Manner.TWO_WAY, False),
        ([tcp(40000, 80, "A")] * 3, Manner.ONE_WAY, False),
        ([udp(40000, 53), ANSWER], Manner.TWO_WAY, False),
        ([udp(40000, 53)] * 150 + [ANSWER], Manner.ONE_WAY, False),
        ([ANSWER], Manner.ONE_WAY, True),
    ],
    ids=["no handshake", "the client's side", "the server's side", "bare ACKs", "a query", "one answer", "no query"],
)
def test_in_a_capture(cli, packets, manner, unasked):
    found = stored(cli, pcap(timed(packets)))
    assert (found[Role.MANNER], found[Role.VICTIM_PORT]) == ({manner}, {40000} if unasked else set())


def test_icmp_has_no_ports(cli):
    found = stored(cli, pcap(timed([ether() / IP(src=SERVER, dst=CLIENT) / ICMP(type=0, id=77)])))
    assert found[Role.VICTIM] and found[Role.VICTIM_PORT] == found[Role.REFLECTOR_PORT]


def record(protocol, flags, sent, got=(0, 0), back=False):
    ends = f"{SERVER},{CLIENT},53,40000" if back else f"{CLIENT},{SERVER},40000,53"
    return f"{iso(T0 + back)},0,{ends},{protocol},{flags},{sent[0]},{sent[1]},{got[0]},{got[1]}\n"


@pytest.mark.parametrize(
    ("records", "manner", "unasked"),
    [
        ([record("TCP", "......S.", (1, 60), (1, 60))], Manner.HALF_OPEN, False),
        ([record("TCP", "......S.", (50, 3000))], Manner.HALF_OPEN, False),
        ([record("TCP", "......S.", (5, 300), (5, 300))], Manner.TWO_WAY, False),
        ([record("TCP", "......S.", (2, 900), (2, 900))], Manner.TWO_WAY, False),
        ([record("TCP", "...AP.SF", (9, 9000), back=True)], Manner.TWO_WAY, False),
        ([record("TCP", "...A..S.", (9, 540), back=True)], Manner.ONE_WAY, True),
        ([record("TCP", "..UAP.SF", (9, 540))], Manner.ONE_WAY, False),
        ([record("TCP", "...AP.SF", (900, 90_000), (1, 60))], Manner.ONE_WAY, False),
        ([record("UDP", "", (1, 60)), record("UDP", "", (1, 90), back=True)], Manner.TWO_WAY, False),
        ([record("UDP", "", (0, 0))], Manner.UNKNOWN, False),
    ],
    ids=[
        "no handshake",
        "many SYNs",
        "more than a handshake",
        "larger than one",
        "the server's side",
        "SYN-ACKs",
        "every flag at once",
        "hardly answered",
        "a record each way",
        "no packet counts",
    ],
)
def test_in_flow_records(cli, records, manner, unasked):
    found = stored(cli, "ts,td,sa,da,sp,dp,pr,flg,ipkt,ibyt,opkt,obyt\n" + "".join(records))
    assert (found[Role.MANNER], found[Role.VICTIM_PORT]) == ({manner}, {40000} if unasked else set())


@pytest.mark.parametrize(("service", "protocol"), [("eco/i", 1), ("http", 6), ("domain/u", 17)])
def test_a_truth_list_has_protocols_but_no_manners(cli, service, protocol):
    row = list_row(T0, service, 53)
    cli("ingest", write("l", row.replace("40000 53", "- -") if protocol == 1 else row), "--tz", "UTC")
    rows = talkers()
    assert rows[rows["role"] == Role.MANNER][["high", "low"]].tolist() == [(protocol, Manner.UNKNOWN)]
