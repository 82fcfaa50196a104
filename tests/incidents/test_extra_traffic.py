"""A rise's extra traffic, by who sent it and who got it."""

from contextlib import contextmanager

import numpy as np
import pytest

from hwdetect.clock import Span
from hwdetect.counts.tables import Role
from hwdetect.incidents.extra_traffic import Extra, rivals
from tests.build import HOUR, T0
from tests.incidents.made import STEP, store, stored_talkers
from tests.incidents.site import FAR, HOST, NOON, VICTIM, spread, talks


@contextmanager
def extra(service, excess, metric="sessions"):
    with stored_talkers() as talkers:
        yield Extra(talkers, [service], Span(T0 + NOON, T0 + NOON + STEP), T0 + NOON, metric, excess)


def by_name(amounts):
    return {party.name: round(amount) for party, amount in amounts.items()}


def steady(client, count, start=NOON - HOUR, seconds=HOUR):
    """So many sessions in every five minutes, of 10,000 bytes each."""
    return talks(np.arange(start, start + seconds, STEP / count), client, VICTIM, 80, seconds=0)


def test_a_rival_has_a_tenth_of_the_leaders():
    assert rivals({"a": 100, "b": 10, "c": 9}) == {"a": 100, "b": 10}


def test_it_is_no_more_than_all_that_came(cli):
    store(cli, steady(FAR, 100, NOON, STEP))
    with extra("http", 5000) as found:
        assert (found.excess, found.in_metric("bytes", 10**9).excess) == (100, 10**6)


def test_in_another_metric_it_is_the_growth_since_the_hour_before(cli):
    store(cli, steady(HOST, 100, seconds=HOUR + STEP), steady(FAR, 300, NOON, STEP))
    with extra("http", 100) as found:
        assert found.in_metric("bytes").excess == pytest.approx(3 * 10**6)


def test_or_its_share_if_that_hour_had_as_much(cli):
    store(cli, steady(FAR, 300), steady(FAR, 100, NOON, STEP))
    with extra("http", 90) as found:
        assert (found.growth, found.in_metric("bytes").excess) == (0, 900_000)
        assert by_name(found.senders) == {FAR: 90}


@pytest.mark.parametrize(("sessions", "size"), [(160, 600_000), (140, 1_000_000)])
def test_the_growth_is_trusted_if_it_shows_half_of_the_excess(cli, sessions, size):
    store(cli, steady(FAR, 100), steady(FAR, sessions, NOON, STEP))
    with extra("http", 100) as found:
        assert found.in_metric("bytes").excess == pytest.approx(size, rel=0.02)


def test_a_sender_holds_four_fifths_only_beside_its_rivals_too(cli):
    """A third sender has stopped, so the two have grown by more than the service has."""
    store(cli, steady("198.19.0.1", 100), steady(FAR, 100, NOON, STEP), steady(HOST, 100, NOON, STEP))
    with extra("http", 100) as found:
        assert found.holder(found.senders) is None


def test_a_usual_sender_keeps_its_place_with_nothing_extra(cli):
    store(cli, steady(HOST, 100, seconds=HOUR + STEP), steady(FAR, 300, NOON, STEP))
    with extra("http", 300) as found:
        assert by_name(found.senders) == {FAR: 300, HOST: 0}


def replies(protocol):
    """From a port below the victim's, so they are stored as the victim's sessions."""
    more = {"sp": 12_000, "flg": "...A...." if protocol == "TCP" else ""}
    return talks(
        spread(NOON, STEP - 2, 100), FAR, VICTIM, 30_000 + np.arange(100), (1, 60), (0, 0), 0, protocol, **more
    )


@pytest.mark.parametrize(
    ("protocol", "sampling", "is_turned"), [("UDP", 1, True), ("UDP", 10, True), ("TCP", 1, True), ("TCP", 10, False)]
)
def test_sessions_of_replies_are_turned_unless_sampling_missed_the_handshake(cli, protocol, sampling, is_turned):
    store(cli, replies(protocol), sampling=sampling)
    with extra(f"other-{protocol.lower()}", 100) as found:
        assert by_name(found.senders) == {FAR if is_turned else VICTIM: 100}
        assert (by_name(found.ports).get("12000") == 100) != is_turned
        assert by_name(found.at_end(Role.PORT)) == {"12000": 100}


def test_their_bytes_are_not_turned_and_nor_is_a_network(cli):
    store(cli, replies("UDP"))
    with extra("other-udp", 6000, "bytes") as size, extra("lan:in", 100) as sessions:
        assert (by_name(size.at_end(Role.CLIENT)), by_name(sessions.senders)) == ({VICTIM: 6000}, {FAR: 100})
