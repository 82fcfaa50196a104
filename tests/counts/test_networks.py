"""The series of the user's own networks."""

from dataclasses import replace
from ipaddress import ip_address, ip_network

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwdetect import limits
from hwdetect.counts.networks import Networks
from hwdetect.counts.tables import VISIT
from hwdetect.detection.monitor import Monitor
from hwdetect.models.fitting import fit_model
from hwdetect.options.fit import FitOptions
from hwdetect.options.networks import networks_of
from hwdetect.options.rule import Rule
from hwdetect.readers.addresses import read_address
from tests.build import (
    CLIENT,
    HOUR,
    SERVER,
    T0,
    conn,
    conn_log,
    connection,
    daily,
    iso,
    list_row,
    pcap,
    series,
    timed,
    write,
)

HOSTS = ["10.7.1.1", "10.7.1.2", "10.7.2.1", "10.8.0.1", "2001:db8:1::1", "2001:db8:2::1", "2001:db9::1"]
PREFIXES = ["10.7.0.0/16", "2001:db8::/32"]


def zones(host):
    if not any(ip_address(host) in ip_network(prefix) for prefix in PREFIXES):
        return set()
    return {"campus", str(ip_network((host, 48 if ":" in host else 24), strict=False))}


@given(st.lists(st.tuples(st.sampled_from(HOSTS), st.sampled_from(HOSTS)), min_size=1, max_size=30))
def test_the_kernel_against_a_plain_twin(pairs):
    visits = np.zeros(len(pairs), VISIT)
    expected = []
    for row, (client, server) in enumerate(pairs):
        visits[["client_high", "client_low", "server_high", "server_low"]][row] = (
            *read_address(client),
            *read_address(server),
        )
        for zone in zones(client) ^ zones(server):
            there, back = (":in", ":out") if zone in zones(server) else (":out", ":in")
            expected += [(row, zone + there, 1, 3), (row, zone + back, 0, 7)]
    visits["sessions"], visits["packets"], visits["reply_packets"] = 1, 10, 7
    networks = Networks(networks_of({"campus": PREFIXES}, {"campus": [24, 48]}))
    found = [
        (row, networks.names[one["service"]], one["sessions"], one["packets"])
        for crossing, rows in networks.visits(visits)
        for one, row in zip(crossing, rows, strict=True)
    ]
    assert sorted(found) == sorted(expected)


def test_sessions_go_by_who_opened_them_and_packets_by_the_way_they_travel(cli):
    packets = connection(40000, 80)
    sent, got = ([len(p) for p in packets if p["IP"].src == host] for host in (CLIENT, SERVER))
    cli("ingest", write("c.pcap", pcap(timed(packets, step=1))), "--network", f"dmz={SERVER}")
    totals = cli.totals()
    assert (totals["dmz:in"], totals["dmz:out"]) == ((1, len(sent), sum(sent)), (0, len(got), sum(got)))
    assert totals["all"] == totals["http"]
    by_second = cli.rows("export", "--service", "dmz:out", "--metric", "packets", "--interval", "1s")
    assert [row["value"] for row in by_second] == [packet["IP"].src == SERVER for packet in packets]
    assert sum(row["value"] for row in cli.rows("export", "--service", "all")) == 1


def test_a_connection_across_two_captures_is_one_session_of_its_network(cli):
    records = timed(connection(40000, 22), step=10)
    cli(
        "ingest",
        write("a", pcap(records[:4])),
        write("b", pcap(records[4:])),
        "--network",
        "lan=10.0.0.0/24",
        "--split",
        "lan=32",
    )
    sessions = cli.sessions()
    assert (sessions["10.0.0.2/32:in"], sessions["10.0.0.2/32:out"], sessions["lan:in"]) == (1, 0, 0)


def test_so_is_one_whose_reply_lies_in_the_next_flow_log(cli):
    header = "ts,td,pr,sa,sp,da,dp,ipkt,ibyt\n"
    request = write("a.csv", f"{header}2024-01-01 00:00:01,0,17,{CLIENT},40000,{SERVER},53,1,80\n")
    reply = write("b.csv", f"{header}2024-01-01 00:00:02,0,17,{SERVER},53,{CLIENT},40000,1,90\n")
    cli("ingest", request, reply, "--network", f"dmz={SERVER}")
    assert cli.totals() == {"dns": (1, 2, 170), "dmz:in": (1, 1, 80), "dmz:out": (0, 1, 90), "all": (1, 2, 170)}


def test_a_reflection_across_two_logs_takes_no_more_from_the_outbound_sessions_than_there_are(cli):
    def rows(second):
        return "".join(f"2024-01-01 00:00:{second},9,17,198.18.0.{n},123,{SERVER},40000,9,4000\n" for n in range(50))

    header = "ts,td,pr,sa,sp,da,dp,ipkt,ibyt\n"
    lookup = f"2024-01-01 00:00:20,0,17,{SERVER},40001,198.18.1.1,53,1,80\n"
    files = write("a.csv", header + rows(10)), write("b.csv", header + lookup + rows(20))
    cli("ingest", *files, "--network", f"dmz={SERVER}")
    sessions = cli.sessions()
    assert sessions["dmz:out"] >= 0 and sessions["dmz:in"] + sessions["dmz:out"] == sessions["all"] == 51


def test_a_reply_that_nobody_asked_for_is_inbound(cli):
    cli("ingest", write("l", list_row(T0, "ecr/i", source="198.18.0.1")), "--network", "lan=10.0.0.0/8")
    assert (cli.sessions()["lan:in"], cli.sessions()["lan:out"]) == (1, 0)


def test_a_network_is_remembered_and_unknown_before_it_was_named(cli):
    logs = [write(f"{n}.log", conn_log([conn(T0 + n * HOUR + t) for t in range(0, HOUR - 1, 2)])) for n in range(3)]

    def inbound():
        return [row["value"] for row in cli.rows("export", "--service", "dmz:in", "--interval", "1h")]

    cli("ingest", logs[0])
    cli("ingest", logs[1], "--network", f"dmz={SERVER}")
    cli("ingest", logs[2])
    assert inbound() == [None, 1800, 1800]
    cli("ingest", *logs)
    assert inbound() == [1800] * 3 and cli.sessions()["all"] == 5400


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--network", "10.0.0.0/8"], "does not name"),
        (["--network", "a=10.0.0.1/8"], "bits set"),
        (["--split", "a=24"], "no network 'a'"),
        (["--network", "a=10.0.0.0/16", "--split", "a=8"], "no parts of length 8"),
    ],
)
def test_wrong_usage(cli, options, cause):
    assert cause in cli("ingest", write("l", list_row(T0)), *options, code=2).err


def test_too_many_parts_are_refused(cli):
    rows = (list_row(T0, target=f"10.9.{n >> 8}.{n & 255}") for n in range(limits.NETWORK_SERIES // 2))
    said = cli("ingest", write("l", "".join(rows)), "--network", "a=10.9.0.0/16", "--split", "a=32", code=1).err
    assert f"limit of {limits.NETWORK_SERIES:,} series" in said


@pytest.mark.parametrize("split", [True, False])
def test_an_attack_that_hides_in_the_total_is_one_incident_that_names_its_target(cli, split):
    rng = np.random.default_rng(0)

    def sessions(start, seconds, count, inside, inbound):
        """With the hosts 10.7.x.y of some range of numbers."""
        times = T0 + start + rng.uniform(0, seconds, count)
        ours = [f"10.7.{n >> 8}.{n & 255}" for n in rng.integers(*inside, count).tolist()]
        theirs = [f"198.18.{n >> 8}.{n & 255}" for n in rng.integers(0, 1 << 16, count).tolist()]
        ends = zip(times.tolist(), *((theirs, ours) if inbound else (ours, theirs)), strict=True)
        return [conn(time, 443, client, server) for time, client, server in ends]

    parts = 64 if split else 256
    rows = sessions(0, 18 * HOUR, 1400 * parts, (0, 256 * parts), True)
    rows += sessions(0, 18 * HOUR, 5600, (0, 256 * parts), False)
    rows += sessions(14 * HOUR, 298, 60, (3 * 256 + 9, 3 * 256 + 10), True)
    rows += sessions(15 * HOUR, 298, 100, (5 * 256, 6 * 256), True)
    rows += sessions(16 * HOUR, 298, 100, (7 * 256 + 7, 7 * 256 + 8), False)
    cli(
        "ingest",
        write("conn.log", conn_log(rows)),
        "--network",
        "campus=10.7.0.0/16",
        *["--split", "campus=24"] * split,
    )
    cli("fit")
    found = {row["start"]: row for row in cli.incidents("--since", iso(T0 + 14 * HOUR))}
    to_host, to_part, from_host = (found.pop(iso(T0 + hour * HOUR), None) for hour in (14, 15, 16))
    assert to_host["destinations"].startswith("10.7.3.9 ") and "10.7.3.9" in to_host["explanation"]
    assert from_host["sources"].startswith("10.7.7.7 ") and ":out" in from_host["services"].split(";")[0]
    assert not split or to_part["services"].startswith("10.7.5.0/24:in")
    assert "https" not in to_host["services"] and not found
    assert len(cli.incidents()) <= 4


def test_the_more_parts_are_watched_the_further_each_must_stray():
    whole = series(daily(5).round())
    model = fit_model(whole, FitOptions(), "UTC")

    def line(service, parts):
        chosen = replace(model, service=service, facts=model.facts | {"parts": parts})
        return Monitor(chosen, Rule()).judge(whole).verdicts().alert_upper[-1]

    assert line("http", 512) == line("10.7.0.0/24:in", 64) < line("10.7.0.0/24:in", 512) < line("10.7.0.0/24:in", 4096)


@pytest.mark.parametrize("inner", ["a", "z"])
def test_a_part_of_two_networks_counts_once(cli, inner):
    rows = [conn(T0, client="10.7.1.1", server=server) for server in ("10.7.2.1", "10.7.9.1", "198.51.100.1")]
    networks = f"--network={inner}=10.7.0.0/22", f"--split={inner}=24", "--network=m=10.7.0.0/16", "--split=m=24"
    cli("ingest", write("conn.log", conn_log(rows)), *networks)
    sessions = {name: count for name, count in cli.sessions().items() if count and ":" in name}
    parts = {"10.7.1.0/24:out": 3, "10.7.2.0/24:in": 1, "10.7.9.0/24:in": 1}
    assert sessions == parts | {f"{inner}:out": 2, "m:out": 1}


def test_the_busiest_host_is_given_by_the_minute_and_no_finer(cli):
    clients = ["10.7.1.1"] * 3 + ["10.7.1.2"] * 2
    log = write("conn.log", conn_log([conn(T0 + n, client=client) for n, client in enumerate(clients)]))
    cli("ingest", log, "--network", "campus=10.7.0.0/16")
    asked = ["export", "--service", "campus:out", "--metric", "busiest", "--interval"]
    assert [row["value"] for row in cli.rows(*asked, "1m")] == [3]
    assert "busiest is kept by the minute" in cli(*asked, "90s", code=2).err


@pytest.mark.parametrize("was_split", [True, False])
def test_a_new_part_is_judged_at_once_only_if_its_network_was_split_at_the_fit(cli, was_split):
    before = [conn(T0 + time, client="10.7.1.1") for time in range(0, 6 * HOUR, 20)]
    after = [conn(T0 + time, client="10.7.2.1") for time in range(6 * HOUR, 7 * HOUR, 2)]
    split = ["--split", "campus=24"]
    cli("ingest", write("a.log", conn_log(before)), "--network", "campus=10.7.0.0/16", *split * was_split)
    cli("fit", "--interval", "5m")
    cli("ingest", write("b.log", conn_log(after)), *split)
    assert any(point["service"] == "10.7.2.0/24:out" for point in cli.points()) == was_split
