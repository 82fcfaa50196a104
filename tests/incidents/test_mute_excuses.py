"""How much of a rise in `all` or in a network a mute accounts for."""

import numpy as np
import pytest

from hwdetect.counts.tables import Role
from hwdetect.incidents.mute_excuses import Muter
from hwdetect.store.mutes import mutes
from tests.build import HOUR, T0, series_csv, write
from tests.incidents.made import GB, RATE, STEP, at_noon, party, store, stored_talkers
from tests.incidents.site import (
    FAR,
    HOST,
    NOON,
    PEAK_BPS,
    VICTIM,
    addresses,
    download,
    outsiders,
    spread,
    syns,
    talks,
    udp_flood,
)


def test_muting_one_service_leaves_a_networks_incident_of_another(site):
    inside = talks(spread(NOON, 600, 9000), HOST, "10.7.2.2", 22)
    site.add(inside, talks(spread(NOON, 600, 6000), FAR, VICTIM, 80))
    site.cli("mute", "add", "--service", "ssh")
    (found,) = site.cli.incidents("--since", "1d")
    assert {"http", "lan:in"} <= set(found["services"].split(";")) and found["target"] == VICTIM


def test_and_takes_away_one_of_its_own(site):
    site.add(talks(spread(NOON, 600, 6000), FAR, VICTIM, 22))
    site.cli("mute", "add", "--service", "ssh")
    assert site.cli.incidents("--since", "1d") == []


def two_floods(site, other_bps):
    reflection = udp_flood(NOON, 1800, 200 * PEAK_BPS, 300, HOST, sp=123).eval("ipkt = ibyt // 468")
    site.add(reflection, udp_flood(NOON, 1800, other_bps, addresses("198.19.0.1", 300), sp=50_000))
    site.cli("mute", "add", "--service", "ntp")


def test_a_muted_flood_does_not_come_back_through_the_network_beside_another(site):
    two_floods(site, 100 * PEAK_BPS)
    assert [(row["target"], row["severity"]) for row in site.cli.incidents("--since", "1d")] == [(VICTIM, "critical")]
    site.cli("mute", "add", "--service", "other-udp")
    assert site.cli.incidents("--since", "1d") == []


TESTER = "198.51.100.200"


@pytest.mark.parametrize(
    ("client", "rule"),
    [
        (TESTER, "--service ssh"),
        (None, "--service ssh"),
        (TESTER, f"--source {TESTER}"),
        (None, f"--destination {VICTIM}"),
    ],
)
def test_nor_does_it_lend_its_severity_or_target_to_a_small_rise(site, client, rule):
    site.add(syns(NOON, 600, 30_000, client, port=22), talks(spread(NOON, 600, 300), FAR, HOST, 80))
    site.cli("mute", "add", *rule.split())
    (found,) = site.cli.incidents("--since", "1d")
    assert (found["target"], found["origin"]) == (HOST, FAR) and found["severity"] != "critical"


@pytest.mark.parametrize(
    ("sender", "victim", "protocol"),
    [(FAR, HOST, "UDP"), (FAR, HOST, "ICMP"), (TESTER, HOST, "UDP"), (FAR, VICTIM, "UDP")],
    ids=["in its service", "in another", "from its source", "at its destination"],
)
def test_a_flood_beside_a_far_larger_muted_one_has_its_own_target_and_rate(site, sender, victim, protocol):
    attack = udp_flood(NOON + 600, 600, 10 * PEAK_BPS, [sender], victim, sp=50_001, pr=protocol)
    site.add(udp_flood(NOON, 2400, 100 * PEAK_BPS, [TESTER], sp=50_000), attack)
    site.cli("mute", "add", "--source", TESTER, "--destination", VICTIM)
    (found,) = site.cli.incidents("--since", "1d")
    assert (found["severity"], found["target"], found["protocol"]) == ("critical", victim, protocol.lower())
    assert (found["origin"], found["peak_bps"]) == (sender, pytest.approx(10 * PEAK_BPS, rel=0.05))


def test_a_muted_job_does_not_rewrite_an_incident_that_is_over(site):
    hosts = addresses("198.51.100.1", 5) * 800
    site.add(
        *(talks(spread(start, 600, 4000), hosts, to, 22) for start, to in ((NOON, VICTIM), (NOON + 3 * HOUR, HOST)))
    )
    site.cli("mute", "add", "--source", "198.51.100.0/24", "--destination", HOST)
    assert [row["target"] for row in site.cli.incidents("--since", "1d", "--service", "ssh")] == [VICTIM]


def excuse(cli, one, *rules, beside=()):
    for rule in rules:
        cli("mute", "add", *rule.split())
    with stored_talkers() as talkers:
        return Muter(mutes(talkers.catalog.store), talkers).excuse(one, one.time, [one, *beside])


def calls(count, client, server, port):
    return talks(spread(NOON, STEP - 2, count), client, server, port)


MANY_PORTS = 7000 + np.arange(600)
MANY_HOSTS = addresses("10.7.4.0", 600)
INSIDE = "10.7.2.2"


@pytest.mark.parametrize(
    ("service", "flows", "crossing"),
    [
        ("ssh", [calls(600, outsiders(600), MANY_HOSTS, 22)], 600),
        ("other-tcp", [calls(600, FAR, VICTIM, MANY_PORTS)], 600),
        ("ssh", [calls(600, HOST, INSIDE, 22), calls(600, FAR, VICTIM, MANY_PORTS)], 0),
        ("ssh", [calls(600, HOST, VICTIM, 22), calls(600, FAR, VICTIM, 80)], 0),
        ("ssh", [calls(600, FAR, VICTIM, 22), calls(900, FAR, VICTIM, 22).assign(sp=20)], 600),
    ],
    ids=["on its port", "by its hosts", "it rose inside", "the same host on another port", "no more than it rose"],
)
def test_how_much_of_a_service_crossed_into_a_network(cli, service, flows, crossing):
    store(cli, *flows)
    entered = sum(len(rows) for rows in flows if not rows.sa[0].startswith("10."))
    found = excuse(cli, at_noon("lan:in", entered), f"--service {service}", beside=[at_noon(service, 600)])
    assert found.amount == pytest.approx(crossing, abs=50)


@pytest.mark.parametrize(
    ("series", "beside", "muted"),
    [
        ("all", at_noon("ssh", 600), True),
        ("all", at_noon("http", 600), False),
        ("all", at_noon("ssh bytes", 600), False),
        ("all", at_noon("ssh", 0, 600), False),
    ],
    ids=["its rise", "another's", "in another metric", "its drop"],
)
def test_what_a_muted_service_excuses_in_all(cli, series, beside, muted):
    store(cli, calls(1, FAR, VICTIM, 22))
    assert bool(excuse(cli, at_noon(series, 600), "--service ssh", beside=[beside]).mute) == muted


@pytest.mark.parametrize(("rule", "muted"), [("--service ssh", True), (f"--source {FAR}", False)])
def test_only_a_service_excuses_a_networks_drop(cli, rule, muted):
    store(cli, calls(600, FAR, VICTIM, 80), calls(1, FAR, VICTIM, 22))
    assert bool(excuse(cli, at_noon("lan:in", 0, 600), rule, beside=[at_noon("ssh", 0, 600)]).mute) == muted


def test_an_address_excuses_nothing_in_a_ready_made_series(cli):
    cli("ingest", write("s.csv", series_csv([1, 2, 3], STEP, T0 + NOON).replace("value", "load")))
    assert excuse(cli, at_noon("load value", 600), f"--source {FAR}").mute is None
    assert excuse(cli, at_noon("load value", 600), "--service load").mute


@pytest.mark.parametrize(
    ("series", "rule", "muted"),
    [
        ("lan:in bytes", f"--source {HOST}", True),
        ("lan:in", f"--source {VICTIM}", False),
        ("ssh", f"--destination {FAR}", False),
        ("ssh", f"--destination {VICTIM}", True),
        ("ssh bytes", f"--source {VICTIM} --destination {FAR}", True),
    ],
    ids=["the replies to a source", "not its sessions", "a client is no destination", "a server is", "as bytes go"],
)
def test_which_end_an_address_must_be(cli, series, rule, muted):
    store(cli, calls(600, FAR, VICTIM, 22), download(NOON, STEP, 10**8))
    size = {"lan:in bytes": 10**8 / 8 * STEP, "ssh bytes": 600 * 9000}.get(series, 600)
    assert bool(excuse(cli, at_noon(series, size, bound=size / 10), rule).mute) == muted


@pytest.mark.parametrize(("line", "muted"), [(np.nan, False), (150, True)])
def test_what_remains_may_reach_the_line_that_alerts(cli, line, muted):
    store(cli, calls(600, FAR, VICTIM, 22))
    assert bool(excuse(cli, at_noon("ssh", 700, bound=50, line=line), f"--source {FAR}").mute) == muted


@pytest.mark.parametrize(
    "rules",
    [
        [f"--source {FAR}", "--source 198.51.100.0/24"],
        [f"--source {FAR}", f"--destination {VICTIM}"],
        [f"--destination {VICTIM}", f"--source {FAR}"],
    ],
    ids=["the same source", "its destination", "the other way round"],
)
def test_two_mutes_of_the_same_traffic_do_not_add_up(cli, rules):
    store(cli, calls(600, FAR, VICTIM, 22), calls(500, HOST, INSIDE, 22))
    found = excuse(cli, at_noon("ssh", 1100), *rules)
    assert found.mute is None and party(Role.CLIENT, FAR) in found.hosts


def test_a_source_in_a_service_excuses_only_what_crossed_the_network(cli):
    store(cli, calls(600, HOST, INSIDE, 22), calls(50, HOST, FAR, 22), calls(550, VICTIM, FAR, 80))
    assert excuse(cli, at_noon("lan:out", 600), f"--source {HOST} --service ssh").mute is None


def test_a_muted_source_that_sends_less_than_usual_takes_nothing_from_another(cli):
    before = talks(np.arange(NOON - HOUR, NOON + 10, 0.5), "198.51.100.77", INSIDE, 22)
    store(cli, before, calls(600, FAR, VICTIM, 22))
    one = at_noon("ssh", 1200, 600)
    assert excuse(cli, one, "--source 198.51.100.0/24").mute
    cli("mute", "remove", 1)
    assert excuse(cli, one, "--destination 10.7.0.0/16").mute


def test_a_services_bytes_have_no_other_direction(cli):
    store(cli, talks([NOON], HOST, FAR, 22, (10**5, 10**8), (10**5, 10**6), STEP))
    assert excuse(cli, at_noon("ssh bytes", 10**8), f"--source {FAR}").mute is None


def test_a_service_crosses_with_no_more_than_it_rose_by(cli):
    store(cli, calls(600, FAR, VICTIM, 22))
    found = excuse(cli, at_noon("lan:in", 600), "--service ssh", beside=[at_noon("ssh", 600, 400)])
    assert found.amount == 200


@pytest.mark.parametrize(
    ("swept", "rule", "muted"),
    [
        (MANY_HOSTS * 5, "--service ssh", False),
        (MANY_HOSTS * 5, f"--source {TESTER}", False),
        (HOST, "--service ssh", True),
    ],
    ids=["a service's sweep", "a source's", "its flood"],
)
def test_only_its_own_muted_sessions_excuse_the_busiest_host(cli, swept, rule, muted):
    store(cli, syns(NOON, STEP, 3000, TESTER, swept, 22), *([] if muted else [syns(NOON, STEP, 1000)]))
    busiest = at_noon("lan:in busiest", 3000 if muted else 1000, bound=50)
    assert bool(excuse(cli, busiest, rule, beside=[at_noon("ssh", 3000)]).mute) == muted


@pytest.mark.parametrize("other", ["--service lan:in", f"--service ssh --source {FAR}"])
def test_a_muted_service_does_not_add_up_with_a_mute_that_overlaps_it(cli, other):
    store(cli, calls(600, FAR, VICTIM, 22), calls(500, HOST, INSIDE, 80))
    beside = at_noon("ssh", 600), at_noon("lan:in", 600)
    assert excuse(cli, at_noon("all", 1100), "--service ssh", other, beside=beside).amount == pytest.approx(600, abs=1)


@pytest.mark.parametrize(("others", "hosts"), [(100, {FAR, VICTIM}), (600, {FAR})], ids=["a small rest", "as large"])
def test_a_muted_sources_server_is_known_only_if_the_rest_is_small(cli, others, hosts):
    store(cli, calls(600, FAR, VICTIM, 22), calls(others, HOST, INSIDE, 22))
    assert {host.name for host in excuse(cli, at_noon("ssh", 600 + others), f"--source {FAR}").hosts} == hosts


def test_a_mute_that_matches_nothing_excuses_no_point_within_the_line(cli):
    store(cli, calls(600, FAR, VICTIM, 22))
    assert excuse(cli, at_noon("ssh", 600, line=700, alert=False), "--source 198.19.0.1").mute is None


def test_a_port_that_has_gone_quiet_lends_nothing_to_a_muted_service(cli):
    web = talks(np.arange(NOON - HOUR, NOON + 10, 0.5), outsiders(7220), HOST, 80)
    mail = talks(np.arange(NOON - HOUR, NOON + STEP, 0.5), outsiders(7800), HOST, 25)
    store(cli, web, mail, calls(600, HOST, VICTIM, 22), calls(1200, FAR, VICTIM, 443))
    found = excuse(cli, at_noon("lan:in", 1820, 620), "--service ssh", beside=[at_noon("ssh", 600)])
    assert found.amount < 50


def test_nor_do_the_ports_of_others(cli):
    store(cli, calls(600, HOST, INSIDE, 22), *(calls(100, FAR, VICTIM, port) for port in range(7000, 7012)))
    found = excuse(cli, at_noon("lan:in", 1200), "--service ssh", beside=[at_noon("ssh", 600)])
    assert found.amount == 0


def test_a_muted_source_may_still_be_the_target_of_another(cli):
    store(cli, calls(600, HOST, INSIDE, 22), calls(600, FAR, HOST, 22))
    assert party(Role.SERVER, HOST) not in excuse(cli, at_noon("ssh", 1200), f"--source {HOST}").hosts


@pytest.mark.parametrize(("rule", "hosts"), [("--service ssh", {FAR, VICTIM}), (f"--destination {VICTIM}", {VICTIM})])
def test_beside_a_rise_as_large_only_the_hosts_that_a_mute_names_are_muted(cli, rule, hosts):
    store(cli, calls(600, FAR, VICTIM, 22), calls(10, HOST, INSIDE, 22), calls(600, HOST, INSIDE, 80))
    found = excuse(cli, at_noon("all", 1210), rule, beside=[at_noon("ssh", 610)])
    assert {host.name for host in found.hosts} == hosts


def test_a_muted_source_that_is_the_busiest_host_is_excused_among_other_muted_ones(cli):
    store(cli, *(syns(NOON, STEP, 600 + n, f"10.7.1.{n}", FAR) for n in range(3)))
    assert excuse(cli, at_noon("lan:out busiest", 602, bound=50), "--source 10.7.1.0/24").mute


def test_a_muted_service_may_have_risen_by_more_than_all(cli):
    store(cli, syns(NOON, STEP, 3000, server=MANY_HOSTS * 5, port=22))
    assert excuse(cli, at_noon("all", 1000), "--service ssh", beside=[at_noon("ssh", 3000)]).mute


def test_a_few_sessions_in_another_service_leave_a_source_muted(cli):
    store(cli, calls(600, FAR, VICTIM, 22), calls(5, FAR, HOST, 80), calls(600, "198.19.0.1", HOST, 80))
    found = excuse(cli, at_noon("lan:in", 1205, bound=50), f"--source {FAR} --service ssh")
    assert party(Role.CLIENT, FAR) in found.hosts


def test_a_source_that_is_muted_in_one_service_is_not_left_out_of_its_attack_in_another(cli):
    store(cli, calls(100, FAR, VICTIM, 22), calls(900, FAR, HOST, 80))
    found = excuse(cli, at_noon("lan:in", 1000), f"--source {FAR} --service ssh")
    assert found.amount == 100 and FAR not in {host.name for host in found.hosts}


def stream(size, senders, receiver, **more):
    """So many gigabytes, one way."""
    return udp_flood(NOON, STEP, size * RATE, senders, receiver, **{"sp": 50_000} | more)


@pytest.mark.parametrize(("unasked", "muted"), [(0.5, GB), (2, GB / 10)])
def test_what_a_source_never_asked_for_is_not_muted_with_its_conversations(cli, unasked, muted):
    job = talks([NOON], HOST, FAR, 123, (10**5, GB // 10), (10**6, 9 * GB // 10), STEP, "UDP")
    store(cli, job, stream(unasked, 20, HOST, sp=123))
    found = excuse(cli, at_noon("ntp bytes", (1 + unasked) * GB), f"--source {HOST}")
    assert found.amount == pytest.approx(muted, rel=0.01)


@pytest.mark.parametrize(
    ("series", "port", "got", "is_muted"),
    [("other-tcp", 27_015, 14_000, True), ("other-tcp", 27_015, 600, False), ("http", 80, 14_000, False)],
    ids=["bulk between unknown ports", "small packets", "a named port"],
)
def test_when_a_source_matches_the_sessions_that_it_serves(cli, series, port, got, is_muted):
    store(cli, talks(spread(NOON, STEP - 2, 600), FAR, HOST, port, (5, 500), (10, got)))
    assert bool(excuse(cli, at_noon(series, 600), f"--source {HOST}").mute) == is_muted


@pytest.mark.parametrize(
    ("job", "others", "hosts"),
    [({INSIDE: 1}, {VICTIM: 0.1, HOST: 2}, {INSIDE}), (dict.fromkeys(MANY_HOSTS[:50], 0.02), {VICTIM: 0.1}, set())],
    ids=["its receiver alone", "none that has little of it"],
)
def test_which_hosts_of_a_muted_prefix_are_left_out(cli, job, others, hosts):
    flows = [stream(size, [sender], to) for sender, one in ((TESTER, job), (FAR, others)) for to, size in one.items()]
    store(cli, *flows)
    one = at_noon("other-udp bytes", (1 + sum(others.values())) * GB)
    found = excuse(cli, one, f"--source {TESTER} --destination 10.7.0.0/16", f"--source {TESTER}")
    assert {host.name for host in found.hosts if host.role == Role.SERVER} == hosts


def test_an_uploader_that_also_floods_is_not_left_out_as_a_sender(cli):
    upload = talks([NOON], HOST, TESTER, 443, (2 * 10**6, 3 * GB), (10**6, GB // 20), STEP, sp=50_000)
    store(cli, upload, talks([NOON], HOST, FAR, 443, (10**6, GB), (0, 0), STEP, sp=50_001))
    found = excuse(cli, at_noon("https packets", 4 * 10**6), f"--source {HOST} --destination {TESTER}")
    assert {host.name for host in found.hosts} == {TESTER}


def test_a_muted_sources_server_is_known_though_it_sent_more_than_the_rise(cli):
    store(cli, calls(600, FAR, VICTIM, 22))
    assert {host.name for host in excuse(cli, at_noon("ssh", 600, 20), f"--source {FAR}").hosts} == {FAR, VICTIM}


def test_a_drop_has_no_muted_hosts(cli):
    store(cli, calls(600, FAR, VICTIM, 22))
    found = excuse(cli, at_noon("all", 600, 1500), "--service ssh", beside=[at_noon("ssh", 600, 1200)])
    assert (found.amount, found.hosts) == (600, frozenset())
