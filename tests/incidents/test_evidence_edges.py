"""The edges of who is named, and of the rates. The traffic is stored, and the forecast is given."""

import numpy as np
import pytest

from hwdetect.counts.tables import Role
from hwdetect.incidents.culprits import CulpritFinder
from tests.build import HOUR, T0, list_row, series_csv, write
from tests.incidents.made import CARPET, GB, RATE, STEP, at_noon, mark, pair, party, store, stored_talkers, told
from tests.incidents.site import (
    FAR,
    HOST,
    NETWORK,
    NOON,
    VICTIM,
    addresses,
    download,
    outsiders,
    spread,
    syns,
    talks,
    udp_flood,
)


def flood(start=NOON, seconds=STEP, times=1, senders=16, victim=VICTIM, **more):
    return udp_flood(start, seconds, times * RATE, senders, victim, **{"sp": 50_000} | more)


def names(column):
    return [share.split()[0] for share in column.split(";")]


@pytest.mark.parametrize("peak", [0, 59])
def test_a_long_incident_is_told_by_the_hours_about_its_peak(cli, peak):
    start, other = NOON - 4 * HOUR, 59 - peak
    store(cli, flood(start + peak * STEP), flood(start + other * STEP, times=0.9, victim=HOST))
    sizes = {peak: GB, other: 0.9 * GB}
    found = told(*(mark(start / STEP + step, "other-udp bytes", sizes.get(step, 2), 1) for step in range(60)))
    assert names(found["destinations"]) == [VICTIM]


def test_a_flood_whose_sessions_are_few_beside_the_usual_ones_is_told_by_its_packets(cli):
    store(cli, flood(senders=100, port=443), talks(spread(NOON, STEP, 300), outsiders(300), HOST, 443))
    found = told(at_noon("https", 400, 100))
    assert (found["target"], found["protocol"]) == (VICTIM, "udp")


def test_so_is_a_carpet_between_random_ports(cli):
    ports = np.random.default_rng(0).integers(20_000, 60_000, (2, 640))
    store(cli, flood(senders=640, victim=CARPET * 10, sp=ports[0], port=ports[1]))
    found = told(at_noon("other-udp", 640), at_noon("lan:in", 320))
    assert found["target"] == "10.7.4.0/26" and "10.7." not in found["sources"]


@pytest.mark.parametrize(
    ("sessions", "target"),
    [
        (syns(NOON, STEP, 640, server=CARPET * 10), "10.7.4.0/26"),
        (talks(spread(NOON, STEP, 640), FAR, CARPET[0], 443), CARPET[0]),
    ],
    ids=["SYNs", "sessions at one server"],
)
def test_but_not_one_that_merely_runs_beside_one_way_packets(cli, sessions, target):
    store(cli, sessions, flood(senders=1, port=443))
    assert told(at_noon("https", 640), at_noon("lan:in", 640))["target"] == target


def test_answered_sessions_at_many_servers_are_not_told_by_a_downloads_packets(cli):
    logins = talks(spread(NOON, STEP - 2, 6400), FAR, CARPET * 100, 443)
    store(cli, logins, download(NOON, STEP, RATE))
    found = told(at_noon("https", 6400), at_noon("lan:in", 6400))
    assert (found["kind"], found["origin"], found["target"]) == ("flood", FAR, "10.7.4.0/26")


def test_a_downloads_sessions_name_whoever_got_the_bytes(cli):
    store(cli, talks(spread(NOON, STEP, 640), HOST, outsiders(64) * 10, 443, (300, 20_000), (700, 10**6)))
    assert told(at_noon("https", 640))["target"] == HOST


def test_a_reflection_in_a_list_is_told_by_its_sessions(cli):
    times = np.sort(spread(NOON, STEP, 600))
    rows = [
        list_row(T0 + t, "ecr/i", "-", source, target=VICTIM).replace("40000", "-")
        for t, source in zip(times, outsiders(600), strict=True)
    ]
    cli("ingest", write("l", "".join(rows)), "--tz", "UTC")
    found = told(at_noon("icmp", 600))
    assert (found["kind"], found["target"], found["protocol"]) == ("reflection", VICTIM, "icmp")


def test_one_host_that_floods_many_that_answer_is_the_origin(cli):
    queries = talks(NOON, HOST, outsiders(64), 53, (10**5, 10**7), (10**4, 10**6), STEP, "UDP")
    store(cli, queries)
    found = told(at_noon("dns bytes", 64 * 11 * 10**6))
    assert found["origin"] == HOST and found["peak_bps"] == pytest.approx(64 * 11 * 8 * 10**6 / STEP, rel=0.05)


def test_the_rate_of_a_flood_at_many_hosts_is_its_senders_alone(cli):
    store(cli, flood(senders=[FAR] * 64, victim=CARPET), flood(times=0.15, senders=[HOST], victim="198.19.0.1"))
    assert told(at_noon("other-udp bytes", GB))["peak_bps"] == pytest.approx(RATE, rel=0.02)


def test_the_rate_of_a_one_way_flood_leaves_out_conversations(cli):
    store(cli, flood(senders=64, victim=CARPET, port=443), download(NOON, STEP, RATE / 2))
    assert told(at_noon("https bytes", 1.5 * GB))["peak_bps"] == pytest.approx(RATE, rel=0.02)


@pytest.mark.parametrize(("also", "has_rate"), [("lan:in", False), ("https bytes", True), ("https packets", True)])
def test_a_crowd_at_many_servers_has_a_rate_only_if_its_packets_or_bytes_rose(cli, also, has_rate):
    store(cli, talks(spread(NOON, STEP, 640), outsiders(640), CARPET * 10, 443))
    assert (told(at_noon("https", 640), at_noon(also, 640))["peak_bps"] is not None) == has_rate


def test_a_log_without_packet_counts_has_no_packet_rate(cli):
    store(cli, flood().assign(ipkt=0))
    found = told(at_noon("other-udp bytes", GB))
    assert found["peak_bps"] and found["peak_pps"] is None


def test_a_sender_with_a_tenth_of_a_flood_is_no_bystander_for_its_large_packets(cli):
    small = flood(times=0.7, senders=100).eval("ipkt = ibyt // 60")
    store(cli, small, flood(times=0.3, senders=[FAR]))
    assert names(told(at_noon("other-udp bytes", GB))["sources"])[0] == FAR


def test_no_prefix_is_named_while_it_holds_another_incidents_traffic(cli):
    store(cli, flood(senders=64, victim=CARPET), flood(times=5, senders=[FAR], victim="10.7.200.1"))
    strangers = party(Role.CLIENT, FAR), party(Role.SERVER, "10.7.200.1")
    found = told(at_noon("other-udp bytes", GB), at_noon("lan:in bytes", GB), strangers=strangers)
    assert found["target"] is None


def test_nor_one_that_only_holds_another_services_rise(cli):
    store(cli, flood(senders=64, victim=CARPET), flood(senders=64, victim=addresses("10.7.200.0", 64), port=53))
    assert told(at_noon("other-udp bytes", GB), at_noon("lan:in bytes", GB))["target"] is None


@pytest.mark.parametrize(("subnets", "target"), [([], None), (["10.7.4.0/24:in"], "10.7.4.0/24")])
@pytest.mark.parametrize("receivers", [[HOST], addresses("10.7.1.0", 4)], ids=["one host", "four"])
def test_a_carpet_beside_far_larger_downloads_is_placed_only_by_its_subnets(cli, receivers, subnets, target):
    downloads = (download(NOON, STEP, 10 * RATE, host) for host in receivers)
    store(cli, flood(senders=64, victim=CARPET), *downloads, network=(*NETWORK, "--split", "lan=24"))
    assert told(*(at_noon(f"{one} bytes", GB) for one in ["other-udp", "lan:in", *subnets]))["target"] == target


def test_a_carpet_on_outsiders_does_not_name_whoever_downloads_meanwhile(cli):
    store(cli, flood(senders=64, victim=addresses("203.0.113.0", 64)), download(NOON, STEP, RATE))
    assert told(at_noon("other-udp bytes", GB), at_noon("lan:in bytes", GB))["target"] is None


@pytest.mark.parametrize(("elsewhere", "target"), [(0.2, "10.7.4.0/26"), (0.3, None)])
def test_other_traffic_may_grow_by_a_quarter_of_a_carpet(cli, elsewhere, target):
    store(cli, flood(senders=64, victim=CARPET), download(NOON, STEP, elsewhere * RATE))
    assert told(at_noon("other-udp bytes", GB), at_noon("lan:in bytes", GB))["target"] == target


def test_a_networks_own_incident_looks_only_at_that_network(cli):
    flows = flood(senders=64, victim=CARPET), flood(senders=64, victim=addresses("10.8.0.0", 4) * 16)
    store(cli, *flows, network=(*NETWORK, "--network", "dmz=10.8.0.0/16"))
    found = told(at_noon("lan:in bytes", GB), at_noon("dmz:in bytes", GB, score=1))
    assert (found["target"], found["origin"]) == ("10.7.4.0/26", None)


@pytest.mark.parametrize(("elsewhere", "target"), [(0.01, "10.7.4.0/26"), (20, "10.7.4.0/24")])
def test_a_subnets_target_lies_in_that_subnet(cli, elsewhere, target):
    flows = flood(senders=64, victim=CARPET), flood(times=elsewhere, victim="10.7.200.1")
    store(cli, *flows, network=(*NETWORK, "--split", "lan=24"))
    found = told(at_noon("10.7.4.0/24:in bytes", GB))
    assert (found["target"], found["origin"]) == (target, None)


@pytest.mark.parametrize("way", ["out", "in"])
def test_a_host_of_ours_is_not_named_again_in_a_prefix_at_the_other_end(cli, way):
    neighbours = addresses("10.7.1.0", 64)
    ends = ([HOST] * 64, outsiders(64)), (outsiders(64), neighbours)
    own, other = (dict(zip(("senders", "victim"), one[:: 1 if way == "out" else -1], strict=True)) for one in ends)
    store(cli, flood(**own), flood(**other, port=53))
    found = told(*(at_noon(f"{series} bytes", GB) for series in ("other-udp", "lan:in", "lan:out")))
    assert (found["origin"], found["target"]) == ((HOST, None) if way == "out" else (None, HOST))


def test_a_drop_in_bytes_names_who_sent_them(cli):
    store(cli, download(NOON - HOUR, HOUR - 60, RATE))
    lost_bytes, lost_sessions = (told(at_noon(series, 0, GB)) for series in ("https bytes", "https"))
    assert (names(lost_bytes["sources"])[0], names(lost_sessions["sources"])) == (FAR, [HOST])
    assert lost_sessions["clients"] == 1 and told(at_noon("ssh", 0, GB))["clients"] is None


def test_a_ready_made_rate_is_that_of_the_leading_series(cli):
    for name in ("a bytes", "b bytes"):
        cli("ingest", write(f"{name}.csv", series_csv([1, 2, 3], STEP).replace("value", name)))
    marks = (at_noon("x value", size, 0)._replace(service=name) for name, size in (("a bytes", 3000), ("b bytes", 30)))
    assert told(*marks)["peak_bps"] == 80


def culprits(one, began=None):
    with stored_talkers() as talkers:
        return {who.name for who in CulpritFinder(talkers)(one, began or one.time).leaders}


@pytest.mark.parametrize(
    ("series", "leaders"), [("lan:in busiest", {VICTIM}), ("lan:out busiest", {HOST}), ("lan:in", {FAR, VICTIM})]
)
def test_the_busiest_hosts_rise_is_led_by_that_host_alone(cli, series, leaders):
    store(cli, syns(NOON, STEP, 600, FAR), syns(NOON, STEP, 600, HOST, FAR))
    assert culprits(at_noon(series, 600)) == leaders


def test_a_persistence_is_led_by_the_most_persistent_client(cli):
    store(cli, talks(NOON + np.arange(200), FAR, VICTIM, 80), talks(np.full(900, NOON), HOST, VICTIM, 80))
    assert culprits(at_noon("http persistence", 200)) == {FAR}


def test_whoever_gets_replies_that_it_never_asked_for_leads_as_their_target(cli):
    store(cli, flood(sp=123))
    with stored_talkers() as talkers:
        assert CulpritFinder(talkers)(at_noon("ntp bytes", GB), T0 + NOON).leaders == {party(Role.SERVER, VICTIM)}


@pytest.mark.parametrize(("expected", "leaders"), [(700, {HOST}), (10, {FAR, HOST})], ids=["usual", "not expected"])
def test_a_client_leads_by_what_it_sends_beyond_its_usual(cli, expected, leaders):
    steady = talks(np.arange(NOON - HOUR, NOON + STEP, 0.5), FAR, outsiders(7800), 80)
    store(cli, steady, talks(spread(NOON, STEP, 600), HOST, outsiders(600), 80))
    assert culprits(at_noon("http", 1200, expected)) == leaders


def test_the_usual_of_a_long_interval_is_taken_over_as_long(cli):
    bursts = (talks(spread(NOON + hour * HOUR, STEP, 600), FAR, outsiders(600), 80) for hour in (-2, 0))
    store(cli, *bursts)
    assert culprits(at_noon("http", 1200, 600, interval=2 * HOUR)) == set()


def test_a_rise_within_a_minute_is_set_against_the_whole_minutes_before_it(cli):
    steady = talks(np.arange(NOON - 2 * HOUR, NOON + 60), FAR, VICTIM, 80)
    store(cli, steady, talks(spread(NOON + 30, 20, 600), HOST, outsiders(600), 80))
    rise = mark((NOON + 30) / STEP, "http", 630, 30, interval=30)
    with stored_talkers() as talkers:
        excess = CulpritFinder(talkers).excess_by_party(rise, rise.time)
    assert (excess[party(Role.CLIENT, FAR)], excess[party(Role.CLIENT, HOST)]) == (0, 600)


def test_senders_that_take_turns_are_all_counted(cli):
    store(cli, *(flood(NOON + 60 * n, 59, senders=outsiders(15)[3 * n : 3 * n + 3]) for n in range(5)))
    assert [told(at_noon(f"{series} bytes", GB))["clients"] for series in ("other-udp", "lan:in")] == [15, 15]


def test_so_are_those_of_a_list(cli):
    rows = (list_row(T0 + NOON + n, source=outsiders(5)[n // 60]) for n in range(STEP))
    cli("ingest", write("l", "".join(rows)), "--tz", "UTC")
    assert told(at_noon("http", STEP))["clients"] == 5


def test_a_server_that_answers_is_no_sender_of_its_flood(cli):
    store(cli, talks(spread(NOON, STEP, 640), FAR, VICTIM, 80))
    found = told(at_noon("http", 640, 320))
    assert (found["clients"], found["ports"]) == (1, "80 (100%)")


def test_the_ports_of_such_a_flood_are_shares_of_all_its_traffic(cli):
    store(
        cli, talks(np.arange(NOON - HOUR, NOON, 1.0), HOST, VICTIM, 80), talks(spread(NOON, STEP, 900), FAR, VICTIM, 80)
    )
    assert told(at_noon("http", 900, 300))["ports"] == "80 (100%)"


def test_a_flood_from_ports_below_its_victims_has_that_port_alone(cli):
    store(cli, flood(senders=2, sp=[12_000, 13_000]))
    assert told(at_noon("other-udp bytes", GB))["ports"] == "27015 (100%)"


def test_a_reflection_is_told_by_its_bytes_and_counts_only_its_servers(cli):
    queries = talks(spread(NOON, STEP, 600), HOST, addresses("203.0.113.1", 200) * 3, 123, protocol="UDP")
    store(cli, flood(senders=20, sp=123), flood(times=2, senders=20, sp=0, port=0), queries)
    found = told(at_noon("ntp", 620, 590), at_noon("other-udp bytes", 2 * GB, score=1))
    assert (found["kind"], found["clients"]) == ("reflection", 20) and found["destinations"].startswith(
        f"{VICTIM} (100%)"
    )


def test_a_flood_of_bytes_is_not_told_by_anothers_many_packets(cli):
    store(cli, flood(senders=64, victim=CARPET), flood(times=0.2, victim=HOST).eval("ipkt = ibyt // 40"))
    assert told(at_noon("other-udp bytes", 1.2 * GB))["target"] is None


def test_an_answered_flood_has_a_rate_in_a_network_too(cli):
    store(cli, talks(spread(NOON, STEP, 640), FAR, VICTIM, 80))
    assert told(at_noon("lan:in", 640))["peak_bps"] > 0


def test_a_transfers_rate_is_all_of_it_though_most_looks_one_way(cli):
    replies = talks([NOON], FAR, HOST, 50_000, (GB // 1400, GB), (0, 0), STEP, sp=443, flg="...A....")
    store(cli, replies, download(NOON, STEP, RATE / 2))
    assert told(at_noon("https bytes", 1.5 * GB))["peak_bps"] == pytest.approx(1.5 * RATE, rel=0.02)


def test_the_usual_is_taken_over_an_hour(cli):
    earlier = talks(spread(NOON - HOUR, HOUR / 2, 7200), FAR, outsiders(7200), 80)
    store(cli, earlier, talks(spread(NOON, STEP, 600), FAR, outsiders(600), 80))
    assert culprits(at_noon("http", 1200, 700)) == set()


def test_a_prefix_that_was_busy_before_has_that_taken_off_once(cli):
    usual = flood(NOON - HOUR, HOUR + STEP, 0.2, senders=2, victim=CARPET[:2], port=53)
    others = flood(NOON - HOUR, HOUR + STEP, 2, senders=4, victim=addresses("10.7.200.0", 4), port=53)
    store(cli, usual, others, flood(times=0.5, senders=2, victim=CARPET[:2]))
    assert told(at_noon("other-udp bytes", GB / 2), at_noon("lan:in bytes", GB / 2))["target"] == "10.7.4.0/31"


def test_a_wide_carpet_is_not_named_by_the_subnet_that_leads(cli):
    store(cli, flood(senders=256, victim=addresses("10.7.4.0", 1024)[::4]), network=(*NETWORK, "--split", "lan=24"))
    assert told(*(at_noon(f"10.7.{n}.0/24:in bytes", GB / 4) for n in range(4, 8)))["target"] == "10.7.4.0/22"


def test_the_rate_of_a_syn_flood_leaves_out_its_answers(cli):
    store(cli, syns(NOON, STEP, 3000).assign(opkt=1, obyt=60))
    assert told(at_noon("https", 3000))["peak_pps"] == pytest.approx(10, rel=0.3)


def test_beside_a_strangers_protocol_none_is_named(cli):
    store(cli, flood(senders=[FAR], pr="ICMP"), flood(times=5, senders=["198.19.0.1"], victim=HOST))
    found = told(at_noon("lan:in bytes", GB), strangers=[party(Role.SERVER, HOST)])
    assert (found["target"], found["protocol"]) == (VICTIM, None)
    assert found["peak_bps"] == pytest.approx(RATE, rel=0.02)


def test_a_drop_says_when_its_clients_tried_in_vain(cli):
    store(cli, talks(spread(NOON - HOUR, HOUR - 2, 600), outsiders(600), VICTIM, 443), syns(NOON, STEP, 50))
    texts = (told(at_noon(f"{name} bytes", 0, GB))["explanation"] for name in ("https", "ssh"))
    assert ["Clients kept trying, and hardly any was answered." in text for text in texts] == [True, False]


def test_a_subnet_that_sends_does_not_widen_the_target_of_one_that_gets(cli):
    flows = flood(senders=64, victim=CARPET), flood(times=20, victim="10.7.200.1")
    store(cli, *flows, network=(*NETWORK, "--split", "lan=24"))
    marks = at_noon("10.7.4.0/24:in bytes", GB), at_noon("10.7.1.0/24:out bytes", GB, score=1)
    assert told(*marks)["target"] == "10.7.4.0/24"


def test_a_networks_rise_has_no_origin_in_a_subnet_that_sends_meanwhile(cli):
    flows = flood(senders=64, victim=CARPET), flood(senders=addresses("10.7.1.0", 64), victim=FAR)
    store(cli, *flows, network=(*NETWORK, "--split", "lan=24"))
    for first in ("lan:in bytes", "10.7.4.0/24:in bytes"):
        assert told(at_noon(first, GB), at_noon("10.7.1.0/24:out bytes", GB, score=1))["origin"] is None


def test_a_syn_flood_that_is_small_beside_downloads_has_a_rate(cli):
    store(cli, syns(NOON, STEP, 3000), *(download(NOON, STEP, RATE, client) for client in CARPET[:4]))
    assert told(at_noon("https", 3000))["peak_pps"] == pytest.approx(10, rel=0.3)


def test_a_carpet_on_outsiders_does_not_name_a_subnet_with_far_larger_downloads(cli):
    downloads = (download(NOON, STEP, RATE / 2, host) for host in addresses("10.7.1.0", 6))
    outside = flood(senders=64, victim=addresses("203.0.113.0", 64))
    store(cli, outside, *downloads, network=(*NETWORK, "--split", "lan=24"))
    assert told(at_noon("other-udp bytes", GB), at_noon("10.7.1.0/24:in bytes", 3 * GB))["target"] is None


def test_nor_the_receivers_of_a_stranger(cli):
    job = flood(senders=[FAR] * 2, victim=CARPET[:2])
    store(cli, flood(senders=64, victim=addresses("203.0.113.0", 64)), job)
    found = told(at_noon("other-udp bytes", GB), at_noon("lan:in bytes", GB), strangers=[party(Role.CLIENT, FAR)])
    assert found["target"] is None


def test_a_subnet_whose_rise_began_in_the_hour_before_is_still_part_of_the_target(cli):
    flows = (
        flood(NOON - HOUR, HOUR + STEP, senders=64, victim=CARPET),
        flood(times=0.5, senders=64, victim=addresses("10.7.5.0", 64)),
    )
    store(cli, *flows, network=(*NETWORK, "--split", "lan=24"))
    found = told(at_noon("10.7.4.0/24:in bytes", GB, score=99), at_noon("10.7.5.0/24:in bytes", GB / 2))
    assert found["target"] == "10.7.4.0/23"


def test_a_network_may_be_split_into_single_addresses(cli):
    network = "--network", "lan=10.7.3.0/24", "--split", "lan=32"
    store(cli, flood(seconds=12 * STEP), flood(NOON + 12 * STEP, times=2.5, victim=HOST), network=network)
    marks = (mark(NOON / STEP + n, "other-udp bytes", GB, 1) for n in range(13))
    assert told(*marks, at_noon(f"{VICTIM}/32:in bytes", GB))["target"] is None


def test_a_flood_keeps_its_target_beside_another_incidents_carpet(cli):
    store(cli, flood(), flood(senders=[FAR] * 64, victim=CARPET))
    assert told(at_noon("other-udp bytes", GB), strangers=[party(Role.CLIENT, FAR)])["target"] == VICTIM


def test_and_beside_a_minutes_sweep(cli):
    store(cli, syns(NOON, HOUR, 12_000), syns(NOON + 1800, 60, 1500, FAR, addresses("10.7.16.0", 1500)))
    assert told(*(mark(NOON / STEP + n, "https", 1000, 1) for n in range(12)))["target"] == VICTIM


def test_a_reflections_target_is_not_whoever_downloads_in_its_service(cli):
    replies = flood(senders=640, victim=CARPET * 10, sp=10_001)
    store(cli, replies, download(NOON, STEP, 10 * RATE, port=10_002, protocol="UDP"))
    found = told(at_noon("other-udp", 640))
    assert (found["kind"], found["target"], found["origin"]) == ("reflection", None, None)


def test_a_syn_flood_has_its_peak_though_it_leads_the_receivers_only_at_first(cli):
    downloads = (download(NOON + STEP, 3 * STEP, RATE, client) for client in CARPET[:4])
    store(cli, syns(NOON, 4 * STEP, 12_000), syns(NOON + 3 * STEP, STEP, 15_000), *downloads)
    found = told(*(mark(NOON / STEP + n, "https", 18_000 if n == 3 else 3000, 1) for n in range(4)))
    assert found["peak_pps"] == pytest.approx(60, rel=0.2)


@pytest.mark.parametrize(("times", "target", "rate"), [(1.5, VICTIM, 1), (2.5, None, 2.5)])
def test_a_long_flood_has_no_target_if_it_peaked_on_another_host(cli, times, target, rate):
    store(cli, flood(seconds=12 * STEP), flood(NOON + 12 * STEP, times=times, victim=HOST))
    found = told(*(mark(NOON / STEP + n, "other-udp bytes", GB * (times if n == 12 else 1), 1) for n in range(13)))
    assert (found["target"], found["peak_bps"]) == (target, pytest.approx(rate * RATE, rel=0.02))


def test_a_download_keeps_its_target_beside_anothers_burst(cli):
    store(cli, download(NOON, 24 * STEP, RATE), flood(times=4, senders=1, port=443))
    assert told(*(mark(NOON / STEP + n, "https bytes", GB, 1) for n in range(24)))["target"] == HOST


def test_and_beside_another_incidents_flood_at_its_client(cli):
    store(cli, download(NOON, STEP, RATE), syns(NOON, STEP, 3000, server=HOST))
    found = told(at_noon("https bytes", GB), strangers=[party(Role.SERVER, HOST)])
    assert (found["target"], found["origin"]) == (HOST, FAR)


def test_a_strangers_download_is_left_out_as_its_packets_travel(cli):
    store(cli, download(NOON, STEP, 5 * RATE), flood(port=443))
    found = told(at_noon("https bytes", GB), strangers=[party(Role.CLIENT, HOST), party(Role.SERVER, FAR)])
    assert names(found["destinations"]) == [VICTIM] and FAR not in found["sources"]


@pytest.mark.parametrize("answers", [1, 4])
def test_the_rate_of_a_flood_of_queries_leaves_out_their_answers(cli, answers):
    store(cli, talks(NOON, outsiders(2), VICTIM, 53, (150_000, 10**7), (answers * 150_000, 10**8), STEP, "UDP"))
    assert told(at_noon("dns packets", (1 + answers) * 300_000))["peak_pps"] == pytest.approx(1000, rel=0.02)


def test_that_of_a_crowd_does_not(cli):
    store(cli, talks(spread(NOON, STEP - 2, 600), outsiders(600), VICTIM, 25))
    found = told(at_noon("smtp", 600))
    assert found["kind"] == "crowd" and found["peak_bps"] >= 8 * 600 * 10_000 / STEP


def test_a_burst_like_those_of_the_hour_before_does_not_add_to_a_floods_rate(cli):
    pages = talks([NOON - 600, NOON + 100], FAR, VICTIM, 443, (500, 30_000), (2000, 3 * 10**6), 5)
    store(cli, pages, syns(NOON, STEP, 15_000))
    assert told(at_noon("https", 15_000))["peak_pps"] == pytest.approx(50, rel=0.25)


def test_nor_does_a_larger_flood_in_that_hour_take_from_it(cli):
    usual = download(NOON - HOUR, HOUR + STEP, RATE)
    store(cli, usual, flood(NOON - 1800, times=100, port=443), syns(NOON, STEP, 3000))
    assert told(at_noon("https", 3000))["peak_pps"] == pytest.approx(10, rel=0.3)


def test_a_pulse_has_its_rate_after_a_larger_one(cli):
    store(cli, flood(NOON - 1800, 20, 30), flood(NOON + 60, 20, 15))
    assert told(at_noon("other-udp bytes", GB))["peak_bps"] == pytest.approx(15 * RATE, rel=0.02)


def test_a_muted_client_does_not_lead_a_persistence(cli):
    store(cli, *(talks(NOON + np.arange(200), client, VICTIM, 80) for client in (FAR, HOST)))
    with stored_talkers() as talkers:
        found = CulpritFinder(talkers)(at_noon("http persistence", 200), T0 + NOON, {party(Role.CLIENT, HOST)})
    assert found.leaders == {party(Role.CLIENT, FAR)}


def test_a_leader_is_no_stranger_in_any_role_of_its_end(cli):
    store(cli, flood())
    found = told(pair(at_noon("other-udp bytes", GB), FAR, VICTIM), strangers=[party(Role.RECEIVER, VICTIM)])
    assert found["target"] == VICTIM


def test_a_stranger_that_is_known_as_a_victim_takes_its_replies_with_it(cli):
    store(cli, flood(times=5, senders=20, victim=HOST, sp=10_001), flood())
    strangers = party(Role.CLIENT, HOST), party(Role.VICTIM, HOST)
    found = told(at_noon("other-udp bytes", GB), strangers=strangers)
    assert (names(found["destinations"]), found["peak_bps"]) == ([VICTIM], pytest.approx(RATE, rel=0.02))


def test_another_networks_subnets_do_not_count_in_a_target(cli):
    networks = *NETWORK, "--split", "lan=24", "--network", "dmz=10.8.0.0/16", "--split", "dmz=24"
    downloads = download(NOON, STEP, 5 * RATE), download(NOON, STEP, 5 * RATE, "10.8.0.9")
    store(cli, flood(senders=64, victim=CARPET), *downloads, network=networks)
    marks = (at_noon(f"{series} bytes", GB) for series in ("other-udp", "10.7.4.0/24:in", "10.8.0.0/24:in"))
    assert told(*marks)["target"] == "10.7.4.0/24"


def test_a_muted_sender_does_not_lead_as_a_client(cli):
    store(cli, flood(senders=[FAR]), flood(times=5, senders=[HOST], victim="198.19.0.1"))
    with stored_talkers() as talkers:
        found = CulpritFinder(talkers)(at_noon("other-udp bytes", GB), T0 + NOON, {party(Role.SENDER, HOST)})
    assert party(Role.CLIENT, HOST) not in found.leaders
