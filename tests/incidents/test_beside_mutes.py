"""What is told of an attack that comes beside muted traffic, or at a muted host."""

import numpy as np
import pandas as pd
import pytest

from tests.incidents.site import (
    FAR,
    HOST,
    NOON,
    PEAK_BPS,
    VICTIM,
    addresses,
    download,
    one_way,
    outsiders,
    severities,
    spread,
    syns,
    talks,
    udp_flood,
    write_flows,
)

TESTER, BACKUP = "198.51.100.200", "10.7.2.2"
OF_TESTER = f"--source {TESTER}"


def stream(times, sender=FAR, receiver=VICTIM, start=NOON, seconds=600, **more):
    """One way, at so many times an ordinary day's peak."""
    senders = [sender] if isinstance(sender, str) else sender
    return udp_flood(start, seconds, times * PEAK_BPS, senders, receiver, **{"sp": 50_000} | more)


def pages(site, events, *rules):
    site.add(*events)
    for rule in rules:
        site.cli("mute", "add", *rule.split())
    return site.cli.incidents("--since", "1d", "--min-severity", "major")


def hit(rows):
    """The target of each, and its rate as a multiple of an ordinary day's peak."""
    return [(row["target"], round(row["peak_bps"] / PEAK_BPS)) for row in rows]


@pytest.mark.parametrize(
    "attack",
    [
        stream(200, 20, HOST, sp=123),
        stream(200, 20, HOST, sp=443),
        stream(200, FAR, HOST, sp=12_000),
        udp_flood(NOON, 600, 200 * PEAK_BPS, 16, HOST),
    ],
    ids=["a reflection", "from the web's port", "from a lower port", "from any port"],
)
def test_a_muted_source_did_not_ask_for_the_flood_that_it_gets(site, attack):
    found = pages(site, [attack], f"--source {HOST}")
    assert (severities(found), hit(found)) == (["critical"], [(HOST, 200)]) and "lan:in" in found[0]["services"]


def test_nor_was_a_muted_destination_asked_for_the_flood_that_it_sends(site):
    found = pages(site, [stream(200, HOST, FAR, sp=11_211)], f"--destination {HOST}")
    assert hit(found) == [(FAR, 200)] and found[0]["services"].startswith("memcached")


def test_but_a_download_is_its_clients_though_only_the_replies_are_seen(site):
    replies = one_way(download(NOON, 600, 200 * PEAK_BPS)).query("sp == 443").assign(flg="...A....")
    assert site.pages(replies) and not pages(site, [], f"--source {HOST}")


@pytest.mark.parametrize("port", [123, 10_001], ids=["in another service", "in the same"])
def test_a_reflection_is_not_muted_with_a_larger_job_of_its_victim(site, port):
    found = pages(site, [stream(100, HOST, TESTER), stream(10, 20, HOST, sp=port)], f"--source {HOST}")
    assert hit(found) == [(HOST, 10)]


def test_a_muted_job_in_the_pause_of_a_flood_is_no_part_of_it(site):
    pulses = [stream(10, start=NOON + delay, seconds=300) for delay in (0, 600)]
    found = pages(site, [*pulses, stream(200, TESTER, BACKUP, NOON + 300, 300)], OF_TESTER)
    assert hit(found) == [(VICTIM, 10)] and found[0]["origin"] == FAR


@pytest.mark.parametrize(
    ("job", "attack", "target"),
    [
        ({BACKUP: 30}, {VICTIM: 10}, VICTIM),
        ({BACKUP: 50, HOST: 50}, {VICTIM: 10}, VICTIM),
        ({BACKUP: 400, HOST: 100}, {VICTIM: 10}, VICTIM),
        ({BACKUP: 100}, {BACKUP: 10}, BACKUP),
        ({BACKUP: 100}, {TESTER: 10}, TESTER),
        ({BACKUP: 80, HOST: 20}, {BACKUP: 10}, None),
        ({BACKUP: 100}, {BACKUP: 9, HOST: 11}, None),
        ({BACKUP: 20}, dict.fromkeys(addresses("203.0.113.0", 20), 1), None),
    ],
    ids=[
        "three times as large",
        "to two hosts",
        "to two unequal ones",
        "at the job's receiver",
        "at its sender",
        "either could have got it",
        "none has four fifths",
        "a carpet as large",
    ],
)
def test_a_muted_sources_receivers_are_not_taken_for_the_target(site, job, attack, target):
    flows = [stream(times, sender, to) for sender, one in ((TESTER, job), (FAR, attack)) for to, times in one.items()]
    assert hit(pages(site, flows, OF_TESTER)) == [(target, sum(attack.values()))]


def test_a_flood_beside_a_muted_sweep_has_its_target(site):
    sweep = syns(NOON, 600, 40_000, TESTER, addresses("10.7.16.0", 20_000) * 2, 22)
    assert [row["target"] for row in pages(site, [sweep, syns(NOON, 600, 6000, port=22)], OF_TESTER)] == [VICTIM]


def test_a_muted_destination_is_still_the_target_in_another_service(site):
    flows = stream(300, 100), stream(500, 200, sp=11_211)
    assert hit(pages(site, flows, f"--destination {VICTIM} --service other-udp")) == [(VICTIM, 500)]


def test_a_mute_sees_each_of_several_large_jobs(site):
    jobs = [stream(50, sender, BACKUP) for sender in addresses("192.0.2.224", 6)]
    assert hit(pages(site, [*jobs, stream(20)], "--source 192.0.2.224/29")) == [(VICTIM, 20)]


@pytest.mark.parametrize(
    "rules",
    [
        [f"--destination {BACKUP}", f"--destination {HOST}"],
        [f"{OF_TESTER} --service other-udp", f"--destination {HOST} --service dns"],
    ],
    ids=["two destinations", "two services"],
)
def test_mutes_of_other_traffic_add_up(site, rules):
    assert pages(site, [stream(100, TESTER, BACKUP), stream(60, FAR, HOST, port=53)], *rules) == []


def test_a_muted_flood_lends_no_severity_to_its_senders_small_rise_in_another_service(site):
    flows = syns(NOON, 600, 30_000, TESTER, port=22), talks(spread(NOON, 600, 100), TESTER, HOST, 80)
    assert pages(site, flows, "--service ssh") == []
    assert [row["target"] for row in site.cli.incidents("--since", "1d")] == [HOST]


@pytest.mark.parametrize("times", [10, 100])
def test_a_muted_stream_from_a_low_port_is_not_the_origin_of_a_flood(site, times):
    (found,) = pages(site, [stream(100, TESTER, BACKUP, sp=12_000), stream(times)], OF_TESTER)
    assert found["origin"] == FAR and TESTER not in found["sources"]
    assert found["peak_bps"] == pytest.approx(times * PEAK_BPS, rel=0.05)


@pytest.mark.parametrize(
    ("rule", "asked", "is_muted"),
    [(f"--source {HOST}", 3000, True), (f"--destination {BACKUP}", 3000, True), (f"--source {HOST}", 300, False)],
    ids=["its client", "its server", "hardly any was asked for"],
)
def test_sampling_parts_replies_from_their_requests(site, rule, asked, is_muted):
    servers = BACKUP if BACKUP in rule else outsiders(300) * 20
    exchanges = talks(spread(NOON, 600, 6000), HOST, servers, 53, (1, 80), (1, 500), 0, "UDP")
    seen = exchanges[:asked].assign(opkt=0, obyt=0), one_way(exchanges[3000:]).query("sp == 53")
    site.cli("ingest", write_flows("sampled.csv", *seen, form=pd.DataFrame), "--sampling", 1000)
    assert (pages(site, [], rule) == []) == is_muted


def between_high_ports(times):
    """An upload in streams whose own ports lie on both sides of the server's."""
    size = int(times * PEAK_BPS / 8 * 600 / 8)
    ports = np.linspace(40_000, 60_000, 8).astype(int)
    sent, got = (size // 1400, size), (size // 2800, size // 50)
    return talks([NOON] * 8, HOST, TESTER, 50_000, sent, got, 600, sp=ports, flg="...AP...")


@pytest.mark.parametrize(
    "rule", [f"--source {HOST}", f"--destination {TESTER}", f"--source {HOST} --destination {TESTER}"]
)
def test_a_job_between_high_ports_is_muted_whichever_end_is_taken_for_its_server(site, rule):
    assert site.pages(between_high_ports(100)) and not pages(site, [], rule)


def test_but_not_a_flood_on_its_host_meanwhile(site):
    attack = stream(20, 16, HOST, pr="TCP", flg="...A....").eval("ipkt = ibyt // 600")
    assert len(pages(site, [between_high_ports(200), attack], f"--source {HOST}")) == 1


@pytest.mark.parametrize(
    ("port", "got"), [(80, (10, 14_000)), (27_015, (5, 300))], ids=["a named port", "small packets"]
)
def test_nor_the_sessions_that_a_muted_source_serves(site, port, got):
    requests = talks(spread(NOON, 600, 30_000), FAR, HOST, port, (5, 500), got)
    assert [row["target"] for row in pages(site, [requests], f"--source {HOST}")] == [HOST]


def test_a_muted_uploaders_own_flood_on_another_host_is_all_there(site):
    upload = talks([NOON], HOST, TESTER, 443, (32 * 10**6, 45 * 10**9), (16 * 10**6, 8 * 10**8), 600, sp=50_000)
    attack = stream(37, HOST, FAR, port=443, pr="TCP", flg="...A....")
    (found,) = pages(site, [upload, attack], f"--source {HOST} --destination {TESTER}")
    assert hit([found]) == [(FAR, 37)]
