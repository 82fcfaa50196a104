"""From what was told and what is true to what must be said."""

import pytest

from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.severity import Severity
from hwdetect.incidents.talkers import Party
from hwdetect.store.announcements import Announcement
from hwdetect.watch.agreement import Found, NoLongerTrue, StillTrue, differences
from tests.build import DAY

STEP = 300


def found(start, end, outcome="ended", services=("http",), severity="major", side=1, leader=None):
    """Times are in intervals. The first service leads."""
    times = start * STEP, end * STEP, start * STEP
    rank = Severity[severity.upper()]
    marks = [
        Mark(
            name, "sessions", STEP, 2 * STEP, 1, True, *times, side, True, False, 0, 9 - n, 50, 5, 9, "", severity=rank
        )
        for n, name in enumerate(services)
    ]
    incident = Incident.opened_by(marks[0])
    for mark in marks:
        incident.add(mark)
    incident.leaders = {Party(0, 0, 0xFFFF0A000000 + leader)} if leader else set()
    return Found(incident, outcome, explain=None)


def told(number, start, end, closed=False, services="http", severity="major", direction="up", **more):
    line = {"services": services, "severity": severity, **more}
    return Announcement(number, start * STEP, end * STEP, direction, closed, line)


def said(ids, incidents):
    """Each difference in short. An incident is named by its place."""

    def place(one):
        return next(n for n, other in enumerate(incidents) if other is one.found)

    return [
        ("withdraw", one.told.id)
        if isinstance(one, NoLongerTrue)
        else ("follow", one.told.id, place(one))
        if isinstance(one, StillTrue)
        else ("open", place(one), one.follows and one.follows.id)
        for one in differences(ids, incidents)
    ]


def test_an_open_id_follows_its_incident_though_the_edges_move():
    assert said([told(1, 10, 12)], [found(9, 20, "ongoing")]) == [("follow", 1, 0)]


@pytest.mark.parametrize(
    "other",
    [found(10, 12, side=-1), found(12, 14), found(8, 10), found(10, 12, services=("ssh",))],
    ids=["direction", "later", "earlier", "service"],
)
def test_another_incident_does_not_take_over_an_open_id(other):
    assert said([told(1, 10, 12)], [other]) == [("open", 0, None), ("withdraw", 1)]


def test_a_networks_series_alone_does_not_make_two_incidents_one():
    flood = found(10, 12, services=("dns", "lan:in"))
    assert said([told(1, 10, 12, services="http;lan:in")], [flood]) == [("open", 0, None), ("withdraw", 1)]
    assert said([told(1, 10, 12, services="lan:in")], [flood]) == [("follow", 1, 0)]
    assert said([told(1, 10, 12, services="http;dns")], [flood]) == [("follow", 1, 0)]


def test_all_alone_is_about_any_service():
    assert said([told(1, 10, 12)], [found(10, 12, services=("all",))]) == [("follow", 1, 0)]


@pytest.mark.parametrize(("name", "is_the_same"), [("eth0;in", True), ("eth", False), ("th0;in", False)])
def test_a_name_is_matched_whole(name, is_the_same):
    result = said([told(1, 10, 12, services="eth0;in")], [found(10, 12, services=(name,))])
    assert (result == [("follow", 1, 0)]) == is_the_same


@pytest.mark.parametrize("same", [found(10, 12), found(5, 14), found(10, 12, severity="minor")])
def test_a_closed_id_stands_for_an_incident_that_has_hardly_changed(same):
    assert said([told(1, 10, 12, closed=True)], [same]) == []


@pytest.mark.parametrize("more", [found(10, 12, "ongoing"), found(10, 15), found(10, 12, severity="critical")])
def test_an_incident_that_goes_on_or_proves_graver_opens_again(more):
    assert said([told(1, 10, 12, closed=True)], [more]) == [("open", 0, 1)]


def test_what_was_withdrawn_and_is_true_after_all_follows_the_last_id():
    withdrawn = [told(n, 10, 12, closed=True, withdrawn=True) for n in (1, 2)]
    assert said(withdrawn, [found(10, 12)]) == [("open", 0, 2)]


def test_a_second_flood_beside_a_closed_one_is_told_and_follows_nothing():
    assert said([told(1, 10, 14, closed=True)], [found(10, 14), found(11, 13)]) == [("open", 1, None)]


def test_when_a_late_file_joins_two_halves_the_open_id_keeps_the_whole():
    halves = [told(1, 10, 18, closed=True), told(2, 19, 20)]
    assert said(halves, [found(10, 20)]) == [("follow", 2, 0)]


def test_two_open_ids_of_one_incident_become_one():
    assert said([told(1, 14, 20), told(2, 10, 20)], [found(10, 20, "ongoing")]) == [("follow", 2, 0), ("withdraw", 1)]


def test_an_id_whose_incident_is_gone_does_not_take_that_of_a_closed_id():
    assert said([told(1, 10, 14, closed=True), told(2, 11, 20)], [found(10, 14)]) == [("withdraw", 2)]


def test_floods_that_begin_together_are_told_apart_by_their_hosts_services_ends_and_severities():
    crossed = [("follow", 2, 0), ("follow", 1, 1)]
    by_host = [told(1, 10, 12, sources="10.0.0.1 (99%)"), told(2, 10, 12, sources="10.0.0.11 (99%)")]
    assert said(by_host, [found(10, 12, leader=11), found(10, 12, leader=1)]) == crossed
    by_service = [told(1, 10, 12, services="ssh;http"), told(2, 10, 12, services="http;ssh")]
    assert said(by_service, [found(10, 12), found(10, 12, services=("ssh",))]) == crossed
    assert said([told(1, 10, 19), told(2, 10, 12)], [found(10, 12), found(10, 20)]) == crossed
    by_severity = [told(1, 10, 12, severity="minor"), told(2, 10, 12)]
    assert said(by_severity, [found(10, 12), found(10, 12, severity="minor")]) == crossed


def test_an_incident_is_found_across_midnight():
    midnight = DAY // STEP
    assert said([told(1, midnight - 3, midnight - 1)], [found(midnight - 2, midnight + 9)]) == [("follow", 1, 0)]
    assert said([told(1, midnight - 3, midnight + 4)], [found(midnight + 2, midnight + 9)]) == [("follow", 1, 0)]
