"""Which incident a mark joins. Each case differs from its neighbour in one respect."""

import json
from functools import partial
from itertools import product

import pytest

from hwdetect.counts.tables import Role
from hwdetect.incidents.incident import Incident
from hwdetect.replay.saved_incidents import described, incident_of
from tests.build import DAY, HOUR, T0
from tests.incidents.made import CRITICAL, MAJOR, MINOR, STEP, joined, led, mark, outline, pair, party


@pytest.mark.parametrize(("step", "count"), [(3, 1), (4, 2)])
def test_an_incident_outlives_a_pause_of_two_intervals(step, count):
    assert len(joined(mark(0), mark(step))) == count


@pytest.mark.parametrize(("age", "pause", "count"), [(48, 4, 1), (48, 5, 2), (200, 6, 1), (200, 7, 2)])
def test_or_of_a_twelfth_of_its_age_up_to_half_an_hour(age, pause, count):
    assert len(joined(*map(mark, range(age)), mark(age + pause))) == count


def test_a_series_with_a_short_pause_does_not_cut_anothers_short():
    assert len(joined(mark(0, pause=HOUR), mark(1, "http bytes"), mark(10))) == 1


@pytest.mark.parametrize(("interval", "count"), [(HOUR, 1), (DAY, 2)])
@pytest.mark.parametrize("step", [0, 288], ids=["at its start", "after it"])
def test_a_daily_series_keeps_to_itself(interval, count, step):
    long = mark(0 if step == 0 else step - interval / STEP, "http bytes", interval=interval, pause=interval)
    assert len(joined(long, mark(step, pause=DAY))) == count


def test_an_hourly_mark_still_finds_what_began_with_it():
    assert outline(mark(0), mark(6, "ssh"), mark(0, "a", interval=HOUR)) == [(0, 12, "a;http"), (6, 7, "ssh")]


def test_and_a_daily_one_is_not_closed_before_the_next_day_is_known():
    assert len(joined(*(mark(288 * day, interval=DAY, pause=0) for day in range(2)))) == 1


def test_a_short_mark_begins_together_with_an_hourly_incident():
    assert len(joined(mark(0, "a", interval=HOUR), mark(12))) == 1


def test_an_incident_begins_with_its_earliest_departure():
    assert outline(mark(2), mark(2, "http bytes", since=T0, score=1), mark(3)) == [(0, 4, "http")]


@pytest.mark.parametrize(("earlier", "start"), [("http", 2), ("ssh", 0)])
def test_but_not_with_points_that_are_anothers(earlier, start):
    first = [pair(mark(step, earlier), 1, 2) for step in range(2)]
    assert (start, 3, "http") in outline(*first, pair(mark(2, since=T0), 3, 4))


def test_a_drop_keeps_its_own_beginning():
    assert outline(mark(2, observed=0), mark(3, "http bytes", observed=0, since=T0)) == [(0, 4, "http")]


@pytest.mark.parametrize(("step", "count"), [(1, 1), (2, 2)])
def test_two_clients_at_one_server_are_one_cause_if_they_begin_together(step, count):
    assert len(joined(*(pair(mark(n), 1, 9) for n in range(3)), pair(mark(step, "ssh"), 2, 9))) == count


@pytest.mark.parametrize("leaderless", ["http", "ssh"])
def test_a_rise_without_leaders_joins_whatever_began_with_it(leaderless):
    marks = [mark(0), mark(1, "ssh")]
    assert len(joined(*(one if one.service == leaderless else pair(one, 1, 2) for one in marks))) == 1


@pytest.mark.parametrize(
    ("first", "second", "count"),
    [([30], 30, 1), ([30], 1000, 2), ([1000, 30], 30, 2), ([30] * 6, 30, 2), ([30] * 5, 30, 1), ([18] * 6, 18, 1)],
    ids=["small bursts", "a large one next", "a large one before", "half an hour", "less", "under twice"],
)
def test_bursts_in_a_row_are_told_apart_only_if_one_stands_out(first, second, count):
    marks = [pair(mark(step, observed=observed), 1, 2) for step, observed in enumerate(first)]
    assert len(joined(*marks, pair(mark(len(first), observed=second), 3, 4))) == count


def test_a_trickle_does_not_stand_out_by_lasting():
    marks = [pair(mark(step, observed=1, expected=0, unit=0, bound=10), 1, 2) for step in range(6)]
    assert len(joined(*marks, pair(mark(6, observed=1, expected=0), 3, 4))) == 1


def test_a_new_pair_is_another_cause_though_the_old_one_still_leads():
    both = led(mark(1, observed=2000), {1: 0.5, 3: 0.5}, {2: 0.5, 4: 0.5})
    assert outline(pair(mark(0), 1, 2), both) == [(0, 2, "http"), (1, 2, "http")]


@pytest.mark.parametrize(("observed", "old", "start"), [(500, 0.6, 2), (500, 0.4, 1), (1000, 0.6, 1)])
def test_but_not_while_the_old_ones_tail_is_most_of_the_interval(observed, old, start):
    both = led(mark(1, observed=observed), {1: old, 3: 1 - old}, {2: old, 4: 1 - old})
    assert outline(pair(mark(0), 1, 2), both, pair(mark(2), 3, 4))[1] == (start, 3, "http")


@pytest.mark.parametrize(
    ("before", "severity", "count"),
    [({1: 1}, MINOR, 2), ({1: 1}, MAJOR, 1), ({}, MINOR, 1)],
    ids=["a minor one that others led", "a page", "one that nobody led"],
)
def test_what_a_page_without_leaders_continues(before, severity, count):
    earlier = [led(mark(step, severity=severity), before) for step in range(3)]
    assert len(joined(*earlier, mark(3, severity=MAJOR))) == count


@pytest.mark.parametrize(("severity", "home"), [(MAJOR, "http;dns"), (MINOR, "ssh;dns")])
def test_a_page_tries_the_pages_first(severity, home):
    running = pair(mark(0, severity=MAJOR), 1, 2), pair(mark(0, "ssh"), 3, 4)
    shared = led(mark(1, "dns", severity=severity, score=1), {1: 0.3, 3: 0.7})
    assert home in [services for *_, services in outline(*running, shared)]


@pytest.mark.parametrize(("first", "home"), [(0.7, "http;dns"), (0.3, "ssh;dns")])
def test_a_mark_that_two_incidents_lead_goes_to_the_one_that_sent_more(first, home):
    shared = led(mark(1, "dns", score=1), {1: first, 3: 1 - first})
    assert home in [services for *_, services in outline(pair(mark(0), 1, 2), pair(mark(0, "ssh"), 3, 4), shared)]


@pytest.mark.parametrize(("last", "spans"), [((1, 2), [(0, 4), (1, 2)]), ((3, 4), [(0, 1), (1, 4)])])
def test_a_mark_that_nobody_leads_continues_the_incident_that_showed_last(last, spans):
    found = outline(pair(mark(0), 1, 2), pair(mark(1), 3, 4), pair(mark(2), *last), mark(3))
    assert [(start, end) for start, end, _ in found] == spans


def test_a_networks_sessions_name_the_leaders_before_its_graver_bytes():
    (found,) = joined(pair(mark(0, "lan:in bytes", severity=MAJOR), 2, 1), pair(mark(0, "lan:out"), 1, 2))
    assert found.leaders == {party(Role.CLIENT, 1), party(Role.SERVER, 2)}


@pytest.mark.parametrize(("service", "count"), [("lan:in bytes", 1), ("lan:in", 2), ("ssh bytes", 2)])
def test_a_networks_bytes_may_be_the_replies_of_an_incidents_server(service, count):
    assert len(joined(*(pair(mark(step), 1, 2) for step in range(3)), led(mark(2, service), {2: 1}))) == count


@pytest.mark.parametrize("series", ["lan:in bytes", "http persistence"])
def test_replies_and_persistent_clients_add_no_leaders(series):
    (found,) = joined(mark(0), pair(mark(0, series), 1, 2))
    assert not found.leaders


def test_nor_do_replies_make_strangers():
    floods = pair(mark(0), 1, 2), pair(mark(0, "ssh"), 3, 4)
    found = joined(*floods, pair(mark(0, "lan:in bytes"), 2, 1), pair(mark(1, "lan:in bytes"), 4, 3))
    assert [one.strangers for one in found] == [set(), set()]


def test_a_networks_bytes_that_open_an_incident_are_its_leaders():
    (found,) = joined(pair(mark(0, "lan:in bytes"), 1, 2))
    assert len(found.leaders) == 2


@pytest.mark.parametrize(
    ("carpet", "size", "count"),
    [({}, 10**6, 1), ({}, 5 * 10**4, 3), ({9: 1}, 10**6, 3)],
    ids=["a carpet", "they are 2% of it", "it has a victim"],
)
def test_a_carpets_stray_flows_are_part_of_it_though_they_score_higher(carpet, size, count):
    strays = [pair(mark(0, name, severity=MAJOR, score=99), n, n + 1) for name, n in (("irc", 1), ("sip", 3))]
    found = joined(led(mark(0, "other-udp", size, severity=CRITICAL), servers=carpet), *strays)
    assert (len(found), found[0].services[0]) == (count, "other-udp")


def test_and_though_they_are_graver_in_some_metric():
    whole = carpet(0, "other-tcp bytes", MAJOR, observed=10**9), carpet(0, "other-tcp packets", MINOR, observed=10**6)
    assert len(joined(*whole, pair(mark(0, "mysql packets", severity=MAJOR, score=99), 1, 2))) == 1


def carpet(step, series="ntp", severity=CRITICAL, **more):
    return led(mark(step, series, severity=severity, **more), servers={100: 0.01})


@pytest.mark.parametrize("later", ["carpet", "download"])
@pytest.mark.parametrize(
    ("other", "count"),
    [(carpet, 2), (partial(carpet, severity=MINOR), 1), (partial(mark, series="link value", severity=CRITICAL), 1)],
    ids=["a carpet", "a minor rise", "a series without addresses"],
)
def test_a_carpet_is_not_one_with_a_download_that_began_with_it(later, other, count):
    download = pair(mark(int(later == "download"), "https"), 1, 2)
    assert len(joined(download, other(int(later == "carpet")))) == count


@pytest.mark.parametrize(("first", "then"), [("https", "lan:in"), ("lan:in", "https")])
def test_a_networks_page_without_leaders_is_one_with_a_service_that_has_them(first, then):
    one, other = (
        carpet(step, name) if name == "lan:in" else pair(mark(step, name), 1, 2)
        for step, name in enumerate([first, then])
    )
    assert len(joined(one, other)) == 1


def test_a_later_rise_in_another_service_is_not_the_carpets():
    assert len(joined(*map(carpet, range(4)), carpet(3, "dns", MINOR, observed=100))) == 2


def test_minor_rises_are_taken_by_their_scores_whatever_their_bytes():
    (found,) = joined(mark(0, "http bytes", 10**9), mark(0, "ssh", score=99))
    assert next(iter(found.traces)) == ("ssh", "sessions")


def test_and_so_are_networks():
    sides = mark(0, "lan:in bytes", 10**9, severity=MAJOR), mark(0, "lan:out bytes", score=99, severity=MAJOR)
    assert next(iter(joined(*sides)[0].traces)) == ("lan:out", "bytes")


def test_a_floods_packets_are_one_with_its_sessions_though_nobody_leads_them_yet():
    assert len(joined(led(mark(0, "ntp"), servers={2: 1}), carpet(1, "ntp packets"))) == 1


def test_a_carpet_is_one_with_another_carpet_though_its_strays_have_leaders():
    assert len(joined(carpet(0, observed=10**6), pair(mark(0, "irc"), 1, 2), carpet(1, "dns", observed=10**6))) == 1


@pytest.mark.parametrize(
    ("series", "size", "share", "home"),
    [
        ("lan:in", 1500, 0.3, "ntp"),
        ("lan:in", 2500, 0.3, "https"),
        ("lan:in", 1500, 0.6, "https"),
        ("10.7.1.0/24:in", 1500, 0.3, "https"),
        ("10.7.1.0/24:in", 1000, 0.1, "ntp"),
    ],
    ids=["it makes most", "under half", "the download does", "a subnet", "one that nobody leads"],
)
def test_a_networks_rise_is_the_carpets_though_a_download_leads_it(series, size, share, home):
    found = joined(pair(mark(0, "https"), 1, 2), carpet(1), led(mark(1, series, size), {1: share}))
    assert [one.services[0] for one in found if series in one.named] == [home]


@pytest.mark.parametrize(("size", "is_one"), [(5000, True), (3000, False)], ids=["a fifth each", "a third"])
def test_a_carpet_with_one_victim_in_each_subnet_is_one_incident(size, is_one):
    marks = []
    for step, metric in product(range(3), ("packets", "bytes")):
        marks.append(mark(step, f"other-udp {metric}", size))
        marks += [pair(mark(step, f"10.7.{n}.0/24:in {metric}"), n, 10 + n) for n in range(3)]
    first = pair(mark(0, "10.7.0.0/24:in"), 0, 10)
    assert (len(joined(*marks, first)) == 1) == is_one


def test_a_flood_that_has_halved_goes_on_beneath_a_larger_one():
    old = pair(mark(0, observed=3000), 1, 2), pair(mark(1), 1, 2)
    both = [led(mark(step, observed=10_000), {1: 0.1, 3: 0.9}, {2: 0.1, 4: 0.9}) for step in range(2, 10)]
    assert outline(*old, *both)[0] == (0, 10, "http")


def test_and_is_no_tail_for_ever():
    old = pair(mark(0, observed=3000), 1, 2), pair(mark(1), 1, 2)
    assert len(joined(*old, led(mark(2, observed=1500), {1: 0.65, 3: 0.35}, {2: 0.65, 4: 0.35}))) == 2


def test_a_copy_of_an_incident_has_all_of_its_state_and_shares_none():
    first, _ = joined(pair(mark(0), 1, 2), pair(mark(1), 3, 4))
    first.muted_hosts = set(first.strangers)
    copy = first.copy()
    assert copy == first and first.strangers and first.sent
    for state in (copy.traces, copy.leaders, copy.strangers, copy.sent, copy.muted_hosts):
        state.clear()
    assert first.traces and first.leaders and first.strangers and first.sent and first.muted_hosts


def test_and_so_has_one_from_a_checkpoint():
    first, _ = joined(pair(mark(0, line=20), 1, 2), pair(mark(1, line=20), 3, 4))
    first.muted_hosts = {party(Role.SERVER, 5)}
    restored = incident_of(json.loads(json.dumps(described(first))))
    assert restored == first and {host.name for host in restored.muted_hosts} == {"0.0.0.5"}


@pytest.mark.parametrize(("old_server", "goes_on"), [(0, False), (0.1, False), (0.4, True)])
def test_clients_that_turn_to_another_server_are_no_strangers_there(old_server, goes_on):
    first = led(mark(0), {1: 0.4, 3: 0.2}, {2: 1})
    old, new = joined(first, led(mark(1), {1: 0.4, 3: 0.6}, {2: old_server, 4: 1 - old_server}))
    assert (bool(new.strangers), old.end == new.end) == (goes_on, goes_on)


def test_nor_have_those_that_are_back_to_their_usual():
    _, new = joined(pair(mark(0), 1, 2), led(mark(1), {1: 0.01, 3: 1}, {2: -0.02, 4: 1}))
    assert new.strangers


def test_a_client_without_a_server_has_not_turned():
    _, new = joined(led(mark(0), {1: 1}), led(mark(1), {1: 0.4, 3: 0.6}, {4: 0.6}))
    assert new.strangers


@pytest.mark.parametrize(("total", "count"), [(1500, 1), (5000, 2)])
def test_a_rise_of_all_is_a_services_if_that_makes_half_of_it(total, count):
    assert len(joined(pair(mark(0), 1, 2), pair(mark(0, "all", total), 3, 4))) == count


@pytest.mark.parametrize(("size", "home"), [(300, "ssh"), (200, "http")])
def test_of_two_it_goes_to_the_graver_unless_that_is_far_smaller(size, home):
    found = joined(pair(mark(0), 1, 2), pair(mark(0, "ssh", size, severity=MAJOR), 3, 4), mark(0, "all", 1200))
    assert [one.services for one in found if "all" in one.named] == [[home]]


def test_a_networks_rise_does_not_explain_that_of_all():
    marks = pair(mark(0, "lan:in", interval=60), 1, 2), pair(mark(0, "all"), 3, 4)
    assert len(joined(*marks)) == 2


def dip(steps, observed=50, **more):
    return [mark(step, observed=observed, expected=100, **more) for step in range(steps)]


@pytest.mark.parametrize("alert", [True, False], ids=["a new alert", "out of bounds already"])
@pytest.mark.parametrize(
    ("before", "left", "severity", "starts"),
    [
        (dip(4), 0, MAJOR, [0, 4]),
        (dip(4), 0, MINOR, [0]),
        (dip(4), 30, MAJOR, [0]),
        (dip(4, severity=MAJOR), 0, MAJOR, [0]),
        (dip(1), 0, MAJOR, [0]),
    ],
    ids=["an outage", "no page", "the same dip", "after a page", "its first interval"],
)
def test_an_outage_is_not_dated_from_a_dip(alert, before, left, severity, starts):
    then = mark(len(before), observed=left, expected=100, severity=severity, alert=alert)
    assert [start for start, *_ in outline(*before, then)] == starts


def test_what_is_left_of_an_outage_is_not_the_dips():
    outage = mark(4, observed=0, expected=100, severity=MAJOR)
    assert outline(*dip(4), outage, mark(5, observed=10, expected=100)) == [(0, 4, "http"), (4, 6, "http")]


def test_a_rise_that_falls_back_was_no_dip():
    assert len(joined(*map(mark, range(4)), mark(4, observed=100, severity=MAJOR))) == 1


@pytest.mark.parametrize(("first", "count"), [("all", 1), ("http", 2)])
def test_while_all_is_down_a_service_that_falls_later_is_part_of_it(first, count):
    assert len(joined(*(mark(step, first, 0) for step in range(4)), mark(3, "ssh", 0))) == count


def test_unless_it_falls_together_with_another_drop():
    others = [*(mark(step, "all", 90, 100) for step in range(4)), mark(3, "http", 0, severity=MAJOR)]
    assert (3, 4, "http;ssh") in outline(*others, mark(3, "ssh", 0))


@pytest.mark.parametrize(
    ("series", "left", "more", "holds"),
    [
        ("http", 40, {}, True),
        ("http", 60, {}, False),
        ("http", 60, {"severity": MAJOR}, True),
        ("http", 40, {"alert": False}, False),
        ("http bytes", 40, {}, False),
        ("http bytes", 5, {}, True),
        ("http packets", 40, {}, False),
        ("ssh", 5, {}, False),
    ],
    ids=[
        "under half",
        "over half",
        "a page",
        "no alert",
        "streams resume slowly",
        "no bytes",
        "nor packets",
        "it never paged",
    ],
)
def test_what_makes_an_outage_longer(series, left, more, holds):
    outage = [mark(0, name, 0, 100, severity=MAJOR) for name in ("http", "http bytes", "http packets")]
    assert [end for _, end, _ in outline(*outage, mark(1, series, left, 100, **more))] == [1 + holds]


def test_an_hourly_mark_begins_together_with_what_began_in_its_hour():
    assert len(joined(mark(6), mark(0, "a", interval=HOUR))) == 1


def test_an_alert_on_all_without_an_excess_is_explained_by_nothing():
    assert len(joined(pair(mark(0), 1, 2), mark(2, "all", 10, 10, side=1))) == 2


def test_a_short_mark_that_is_known_later_does_not_cut_an_hourly_incident_short():
    incident = Incident.opened_by(mark(0, interval=HOUR))
    incident.add(mark(0))
    assert incident.end == T0 + HOUR
