"""The edges of the rules for drops. The traffic is stored, and the forecast and the peaks are given."""

import numpy as np
import pandas as pd
import pytest

from tests.build import HOUR, series_csv, write
from tests.incidents.made import CRITICAL, MAJOR, MINOR, STEP, at_noon, mark, peaks, store, weighed
from tests.incidents.site import FAR, HOST, MAIL, NOON, outsiders, syns, talks


def visits(count, start=NOON - HOUR, seconds=HOUR, clients=None, **more):
    """So many in every five minutes, each from another outsider."""
    times = np.arange(start, start + seconds - 2, STEP / count)
    return talks(times, clients or outsiders(len(times)), MAIL, 25, **more)


@pytest.mark.parametrize(
    ("before", "left", "expected", "severity"),
    [(100, 8, 30, MAJOR), (12, 8, 30, MINOR), (100, 8, 17, MINOR), (100, 15, 25, MINOR)],
    ids=["below any night", "the hour before was as low", "under ten are lost", "under half are lost"],
)
def test_a_busy_whole_must_lose_ten_sessions_and_half(cli, before, left, expected, severity):
    store(cli, visits(before))
    assert weighed(at_noon("all", left, expected), peaks(9000, low=40)) == severity


@pytest.mark.parametrize(
    ("before", "expected", "left", "severity"),
    [(40, 40, 0, CRITICAL), (20, 40, 0, MINOR), (40, 20, 0, MINOR), (40, 40, 1, MINOR)],
    ids=["due by both", "not by the hour before", "not by the forecast", "a session without packets"],
)
def test_an_idle_wholes_silence_needs_30_sessions_due(cli, before, expected, left, severity):
    store(cli, visits(before))
    assert weighed(at_noon("all", left, expected), peaks(9000)) == severity


def test_nothing_is_lost_where_nothing_was_expected(cli):
    store(cli)
    assert weighed(at_noon("all", 0, 0, alert=False), peaks(9000)) == MINOR


@pytest.mark.parametrize(
    ("before", "answered", "tries", "severity"),
    [(40, 0, 40, MAJOR), (20, 0, 40, MINOR), (40, 10, 40, MINOR), (40, 0, 10, MINOR)],
    ids=["dead", "a quiet one", "some are answered", "few still try"],
)
def test_a_server_that_stops_answering(cli, before, answered, tries, severity):
    some = [visits(answered, NOON, STEP)] if answered else []
    store(cli, visits(before), syns(NOON, STEP, tries, server=MAIL, port=25), *some)
    assert weighed(at_noon("smtp bytes", 3000, 400_000), peaks(10**6), peaks(10**9), total=10**8) == severity


@pytest.mark.parametrize(
    ("before", "silence", "severity"),
    [
        (visits(40), 0, CRITICAL),
        (visits(20), 0, MINOR),
        (visits(20), STEP, CRITICAL),
        (visits(40, clients=FAR), 0, MINOR),
        (visits(4000, seconds=600), 0, MINOR),
        (pd.concat([visits(40), visits(1, NOON, STEP)]), 0, MINOR),
    ],
    ids=["many outsiders", "few", "few, for longer", "a single one", "a burst", "a packet still leaves"],
)
def test_a_side_of_a_network_that_carries_not_a_packet(cli, before, silence, severity):
    store(cli, before)
    one = mark((NOON + silence) / STEP, "lan:out bytes", 0, 400_000)
    assert weighed(one, peaks(10**9, silence=silence), since=silence) == severity


@pytest.mark.parametrize(("series", "low"), [("lan:out bytes", 0), ("all", 0), ("all", 1)])
def test_what_is_due_goes_by_the_hour_before_the_silence(cli, series, low):
    store(cli, visits(40, NOON - 3 * HOUR), visits(1, NOON - 2 * HOUR, 2 * HOUR))
    assert weighed(at_noon(series, 0, 400_000), peaks(10**9, low), since=2 * HOUR) == MINOR


def test_on_the_way_in_they_are_the_senders(cli):
    store(cli, visits(40))
    assert weighed(at_noon("lan:in bytes", 0, 400_000), peaks(10**9)) == CRITICAL


def test_a_services_bytes_say_nothing_of_the_whole(cli):
    store(cli)
    even = peaks(10**9, low=5 * 10**8)
    assert weighed(at_noon("smtp bytes", 0, 10**11), peaks(10**11), even, total=10**9) == MINOR


def test_its_sessions_do(cli):
    store(cli)
    assert weighed(at_noon("smtp", 5, 1000), peaks(1000), peaks(1000, low=500), total=5) == CRITICAL


@pytest.mark.parametrize(
    ("series", "own", "more", "severity"),
    [
        ("smtp bytes", peaks(10**6, low=10**5), {}, MAJOR),
        ("smtp bytes", peaks(10**6, low=10**5), {"bound": 0}, MINOR),
        ("smtp bytes", peaks(10**6, low=10**5, days=0), {}, MINOR),
        ("smtp bytes", peaks(10**6, low=10**5, days=3), {}, MAJOR),
        ("smtp bytes", peaks(10**6, low=10**4), {}, MINOR),
        ("smtp packets", peaks(10**6, low=10**4), {}, MAJOR),
        ("smtp packets", peaks(10**6, silence=HOUR), {}, MINOR),
        ("smtp", peaks(10**6, low=100), {"bound": 0}, MAJOR),
        ("smtp", peaks(10**6, silence=HOUR), {}, MAJOR),
        ("smtp", peaks(10**6, silence=HOUR, days=0), {}, MINOR),
    ],
    ids=[
        "never idle",
        "a wide band",
        "its first day",
        "silence needs no week",
        "a night of under ten full packets",
        "of far more packets",
        "packets are never due",
        "sessions need no narrow band",
        "an hour of silence",
        "on its first day",
    ],
)
def test_a_service_that_stops(cli, series, own, more, severity):
    store(cli)
    assert weighed(at_noon(series, 0, 500_000, **more), own, peaks(10**12), total=10**11) == severity


@pytest.mark.parametrize(
    ("days", "low", "bound", "severity"),
    [
        (0, 9, 750, CRITICAL),
        (0, 9, 0, MINOR),
        (1, 9, 0, CRITICAL),
        (1, 0, 750, CRITICAL),
        (1, 0, 0, MINOR),
    ],
    ids=["smooth from the start", "rough on its first day", "rough, later", "idle at night", "rough and idle"],
)
def test_a_ready_made_series_that_falls_silent(cli, days, low, bound, severity):
    cli("ingest", write("s.csv", series_csv([1, 2, 3], STEP).replace("value", "load")))
    assert weighed(at_noon("load value", 0, 1000, bound=bound), peaks(9000, low, days)) == severity


def test_a_side_that_never_opens_a_session_is_cut_off_by_the_hour_before_its_drop(cli):
    store(cli, visits(40))
    assert weighed(at_noon("lan:out", 0, 5), peaks(9000, silence=3 * HOUR)) == CRITICAL


def closing_at(hour):
    return peaks(10**9, daily_silence=12 * HOUR, idle_hours=2**24 - 2**hour)


@pytest.mark.parametrize(("series", "severity"), [("lan:in", MINOR), ("lan:in bytes", MINOR), ("all", CRITICAL)])
def test_a_network_that_is_switched_off_every_night_may_close_early(cli, series, severity):
    store(cli, visits(40))
    assert weighed(at_noon(series, 0, 40), closing_at(13)) == severity


@pytest.mark.parametrize(("silent", "severity"), [(0, CRITICAL), (HOUR // 2, MINOR)])
def test_but_not_by_more_than_two_hours(cli, silent, severity):
    store(cli, visits(40))
    one = mark((NOON + HOUR // 2) / STEP, "lan:in bytes", 0, 400_000)
    assert weighed(one, closing_at(14)._replace(silence=HOUR // 2 - silent), since=HOUR // 2) == severity


def test_one_client_that_is_locked_out_shows_no_dead_server(cli):
    store(cli, visits(24, clients=FAR), visits(16), syns(NOON, STEP, 40, FAR, MAIL, 25))
    assert weighed(at_noon("smtp bytes", 3000, 400_000), peaks(10**6), peaks(10**9), total=10**8) == MINOR


@pytest.mark.parametrize(
    ("client", "severity"), [(HOST, CRITICAL), ("198.19.0.1", MINOR)], ids=["a regular", "a sweep"]
)
def test_whose_tries_show_a_dead_link(cli, client, severity):
    store(cli, visits(40, clients=HOST), syns(NOON, STEP, 40, client, MAIL, 25))
    assert weighed(at_noon("all bytes", 3000, 400_000), peaks(10**9)) == severity


@pytest.mark.parametrize(("expected", "severity"), [(5, MAJOR), (4, MINOR)])
def test_thirty_sessions_must_have_been_due_in_a_services_silence(cli, expected, severity):
    store(cli)
    assert weighed(at_noon("smtp", 0, expected), peaks(50, silence=1500), peaks(9000), total=5000) == severity


def test_a_drop_that_leaves_a_trickle_is_judged_by_the_hour_before_it_began(cli):
    store(cli, visits(40))
    assert weighed(at_noon("all", 5, 40), peaks(9000, low=40), since=3 * HOUR) == MINOR


@pytest.mark.parametrize(("habit", "severity"), [(STEP, CRITICAL), (2 * STEP, MINOR)])
def test_a_networks_silence_must_be_longer_than_is_its_habit(cli, habit, severity):
    store(cli, visits(40))
    one = mark(NOON / STEP + 1, "lan:in bytes", 0, 400_000)
    assert weighed(one, peaks(10**9, daily_silence=habit, idle_hours=2**12, silence=STEP), since=STEP) == severity
