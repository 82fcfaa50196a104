"""One incident for each cause, with its outcome, its severity and its words."""

import struct

import numpy as np
import pytest
from scapy.layers.inet import ICMP, IP, UDP

from hwdetect.incidents.quantities import number_text, rate_text
from tests.build import DAY, HOUR, T0, conn, conn_log, daily, ether, iso, list_row, moments, pcap, series_csv, write

AT = 2 * DAY + 6 * HOUR
A, B = "198.51.100.7", "203.0.113.9"
USUAL = [conn(t) for t in moments(0, 3 * DAY, 30_000)] + [conn(t, 22) for t in moments(0, 3 * DAY, 15_000, 1)]


def burst(start, length, count, port=80, client=A, server="10.0.0.2"):
    """Without a client, each session has one of its own."""
    times = enumerate(moments(AT + start, AT + start + length, count, port))
    return [conn(t, port, client or f"198.18.{n // 250}.{n % 250 + 1}", server, got=(0, 0)) for n, t in times]


def detected(cli, rows, *options):
    write("conn.log", conn_log(rows))
    return cli.rows("detect", "conn.log", "--train-until", "2024-01-03", "--table", "incidents", *options)


def outline(rows):
    return [(row["start"], row["end"], row["services"], row["sources"].split()[0]) for row in rows]


def times(start, length):
    return iso(T0 + AT + start), iso(T0 + AT + start + length)


@pytest.mark.parametrize("server", ["10.0.0.3", "10.0.0.2"], ids=["another server", "the same server"])
def test_a_flood_during_another_has_its_own_start_end_and_source(cli, server):
    found = detected(cli, USUAL + burst(0, 3 * HOUR, 20_000) + burst(1800, 600, 2000, 22, B, server))
    assert outline(found) == [(*times(0, 3 * HOUR), "http", A), (*times(1800, 600), "ssh", B)]


def test_so_has_one_in_the_same_service_and_the_first_goes_on_beneath_it(cli):
    found = detected(cli, USUAL + burst(0, 2 * HOUR, 6000) + burst(1800, 1800, 20_000, 80, B, "10.0.0.3"))
    assert outline(found) == [(*times(0, 2 * HOUR), "http", A), (*times(1800, 1800), "http", B)]
    assert B not in found[0]["sources"] and "another incident" in found[0]["explanation"]


def test_one_client_is_one_cause_whatever_it_turns_to(cli):
    found = detected(cli, USUAL + burst(0, 1800, 6000) + burst(1500, 1800, 3000, 22, A, "10.0.0.3"))
    assert outline(found) == [(*times(0, 3300), "http;ssh", A)]


def test_so_is_one_victim_of_a_botnet(cli):
    (found,) = detected(cli, USUAL + burst(0, 1800, 9000, client=None) + burst(900, 1800, 3000, 22, None))
    assert (found["services"], found["kind"]) == ("http;ssh", "distributed flood")


def test_so_is_a_pair_of_hosts_that_changes_ends(cli):
    def polls(start, **ways):
        return [conn(t, 161, A, proto="udp", **ways) for t in moments(AT + start, AT + start + 900, 900)]

    found = detected(cli, USUAL + polls(0) + polls(900, sent=(0, 0)) + polls(1800))
    assert [(row["start"], row["end"]) for row in found] == [times(0, 2700)]


def test_an_attacker_that_changes_its_address_is_one_incident(cli):
    turns = [row for turn in range(6) for row in burst(300 * turn, 300, 900, client=f"203.0.113.{turn + 1}")]
    assert [(row["start"], row["end"]) for row in detected(cli, USUAL + turns)] == [times(0, 1800)]


@pytest.mark.parametrize(
    ("lost", "services", "severity"), [((80, 22), ["all", "http", "ssh"], "critical"), ((80,), ["http"], "major")]
)
def test_all_leads_only_when_all_traffic_collapses(cli, lost, services, severity):
    rows = [row for row in USUAL if row[5] not in lost or not 0 <= float(row[0]) - T0 - AT < 2 * HOUR]
    (found,) = detected(cli, rows)
    first, *others = found["services"].split(";")
    assert ([first, *sorted(others)], found["kind"], found["severity"]) == (services, "drop", severity)


@pytest.mark.parametrize("size", [600, -95])
def test_without_addresses_series_share_an_incident_only_if_they_begin_together(cli, size):
    columns = [daily(seed=seed, swing=0) for seed in range(3)]
    for values, start in zip(columns, (400, 400, 403), strict=True):
        values[start:405] += size
    rows = (f"{iso(T0 + n * HOUR)},{a},{b},{c}\n" for n, (a, b, c) in enumerate(zip(*columns, strict=True)))
    found = cli.rows("detect", write("s.csv", "time,a,b,c\n" + "".join(rows)), "--table", "incidents")
    assert [sorted(row["services"].split(";")) for row in found] == [["a", "b"], ["c"]]


def of_series(cli, factor, points, after=100, *options):
    values = daily(5, 600, 0, 5, per_day=288).round()
    values[1100 : 1100 + points] *= factor
    write("s.csv", series_csv(values[: 1100 + points + after], 300))
    return cli.rows("detect", "s.csv", "--train-until", "2024-01-04", "--table", "incidents", *options)


@pytest.mark.parametrize(
    ("points", "after", "options", "outcome", "minutes"),
    [
        (30, 100, [], "ended", 150),
        (30, 0, [], "ongoing", 150),
        (100, 100, [], "new level", 360),
        (30, 100, ["--accept-after", "1h"], "new level", 60),
        (100, 100, ["--accept-after", "1d"], "ended", 500),
    ],
)
def test_outcomes(cli, points, after, options, outcome, minutes):
    (found,) = of_series(cli, 4, points, after, *options)
    assert (found["outcome"], found["end"]) == (outcome, iso(T0 + 1100 * 300 + minutes * 60))


def test_a_least_size_takes_small_alerts_away_and_says_so(cli):
    assert of_series(cli, 1.6, 2, 100, "--min-size", 300) and not of_series(cli, 1.6, 2, 100, "--min-size", 400)
    point = cli.rows("detect", "s.csv", "--table", "points", "--min-size", 400)[1100]
    assert point["reason"] == "small" and point["alert_upper"] == pytest.approx(point["expected"] + 400)


def test_under_twice_as_much_is_no_flood(cli):
    rows = [list_row(t, source=f"10.0.1.{int(t) % 50}") for t in moments(0, 12 * HOUR, 144 * 560)]
    rows += [list_row(t, source=A) for t in moments(10 * HOUR, 10 * HOUR + 300, 400)]
    (found,) = cli.rows("detect", write("l", "".join(rows)), "--table", "incidents", "--metric", "sessions")
    assert (found["kind"], found["severity"], found["sources"].split()[0]) == ("surge", "minor", A)


def test_a_client_that_is_a_little_more_persistent_than_usual_is_no_news(cli):
    rows = [list_row(T0 + t) for t in range(0, DAY, 4)]
    rows += [list_row(t, source=f"10.0.1.{int(t) % 50}") for t in moments(0, DAY, 100_000)]
    rows += [list_row(T0 + 20 * HOUR + t) for t in range(1, 900, 5)]
    assert cli.rows("detect", write("l", "".join(rows)), "--table", "incidents") == []


def reflected(cli, name):
    (found,) = cli.rows("detect", name, "--table", "incidents")
    assert (found["kind"], found["destinations"].split()[0]) == ("reflection", "10.0.9.9")
    assert found["sources"].startswith("198.18.") and found["clients"] >= 200
    assert "10.0.9.9 got replies that it never asked for" in found["explanation"]


@pytest.mark.parametrize("protocol", ["dns", "icmp"])
@pytest.mark.parametrize("asked", [False, True])
def test_a_reflection_in_a_capture_names_its_victim(cli, protocol, asked):
    ask, answer = (UDP(sport=0, dport=53), UDP(sport=53, dport=0)) if protocol == "dns" else (ICMP(), ICMP(type=0))
    ask, answer = bytes(ether() / IP() / ask), bytes(ether() / IP() / answer / bytes(900))

    def exchange(time, client, server, number):
        port = struct.pack(">H", 20_000 + number % 40_000)
        out, back = (34, 36) if protocol == "dns" else (38, 38)
        yield time, ask[:26] + client + server + ask[34:out] + port + ask[out + 2 :]
        yield time + 0.01, answer[:26] + server + client + answer[34:back] + port + answer[back + 2 :]

    records = []
    for n, time in enumerate(moments(0, 2 * HOUR, 6000)):
        records += exchange(time, bytes([10, 0, 1, n % 200]), bytes([192, 0, 2, 53]), n)
    for n, time in enumerate(moments(5400, 5700, 6000)):
        records += [*exchange(time, bytes([10, 0, 9, 9]), bytes([198, 18, n % 4, n % 249]), n)][not asked :]
    write("c", pcap(sorted(records)))
    if asked:
        (found,) = cli.rows("detect", "c", "--table", "incidents")
        assert found["kind"] != "reflection" and found["sources"].startswith("10.0.9.9")
    else:
        reflected(cli, "c")


@pytest.mark.parametrize("turned", [False, True], ids=["as it came", "turned round by Zeek"])
def test_and_in_a_flow_log(cli, turned):
    rows = [conn(t, 53, proto="udp", sent=(1, 60), got=(1, 150)) for t in moments(0, 2 * HOUR, 6000)]
    for n, time in enumerate(moments(5400, 5700, 6000)):
        reflector = f"198.18.{n % 4}.{n % 249}"
        if turned:
            rows.append(conn(time, 53, "10.0.9.9", reflector, 0, (0, 0), (1, 1400), "udp"))
        else:
            rows.append(conn(time, 20_000 + n, reflector, "10.0.9.9", 0, (1, 1400), (0, 0), "udp", sport=53))
    reflected(cli, write("conn.log", conn_log(rows)))


def test_the_words(cli):
    rows = [conn(T0 + AT + n / 10, 7000 + n % 500, A, duration=0, sent=(10, 600), got=(0, 0)) for n in range(3000)]
    (found,) = detected(cli, USUAL + rows)
    assert found["explanation"] == (
        "3,000 sessions in 5 minutes, where none were expected. It reached 100 pps and 48 kbit/s. "
        f"All came from {A}, to many ports of 10.0.0.2."
    )


def test_numbers_and_rates():
    assert [number_text(v) for v in (26004.4, 44.91, 0.25, -3.0)] == ["26,004", "44.9", "0.25", "-3"]
    assert [number_text(a, b) for a, b in ((100.26, 100.21), (np.pi, 3.0))] == ["100.26", "3.14"]
    assert (rate_text(3.6e6, "packets", 300), rate_text(37.499e9, "bytes", 300)) == ("12 kpps", "1 Gbit/s")
