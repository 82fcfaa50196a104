"""Marks on their way to incidents, past a service's own rule and the mutes."""

import pytest

from hwdetect.counts.tables import Role
from hwdetect.incidents.marks import Yardstick
from hwdetect.incidents.triage import Triage
from hwdetect.options.rule import Rule
from hwdetect.store.mutes import Mute
from tests.build import HOUR, T0
from tests.incidents.made import GB, MAJOR, RATE, STEP, at_noon, mark, party, peaks, store, stored_talkers
from tests.incidents.site import FAR, HOST, MAIL, NOON, VICTIM, spread, talks, udp_flood

OF_FAR = Mute(7, f"{FAR}/32", None, None, None, "")


def added(triage, *marks, rule=None, mutes=()):
    with stored_talkers() as talkers:
        return triage.add([*marks], rule or Rule(), mutes, talkers) + triage.live


def calls(client, server, port, start=NOON, seconds=STEP):
    return talks(spread(start, seconds - 2, 2 * seconds), client, server, port)


@pytest.mark.parametrize(
    ("passed", "ruled", "alerts"),
    [
        (at_noon("http", 600, alert=False), "http", False),
        (at_noon("http", 200, alert=False), "http", True),
        (at_noon("http", 600), "http", True),
        (at_noon("http", 600, alert=False), "ssh", True),
        (at_noon("lan:in", 600, alert=False), "lan:in", True),
    ],
    ids=["its rule lets it pass", "under half of it", "it alerts", "another's rule", "a network's rule"],
)
def test_what_a_services_rule_lets_pass_does_not_alert_on_all(cli, passed, ruled, alerts):
    store(cli)
    found = added(
        Triage(), passed, at_noon("all", 600), at_noon("smtp", 50), rule=Rule(overrides={f"service.{ruled}": {}})
    )
    named = set().union(*(one.named for one in found))
    assert ("all" in named, "smtp" in named) == (alerts, True)


def test_a_rule_for_all_does_not_cut_its_own_incident_short(cli):
    store(cli)
    marks = at_noon("all", 600), mark(NOON / STEP + 1, "all", 600, alert=False)
    (found,) = added(Triage(), *marks, rule=Rule(overrides={"service.all": {}}))
    assert found.end == T0 + NOON + 2 * STEP


def test_a_muted_incident_and_an_open_one_go_on_apart_in_a_new_triage(cli):
    store(cli, calls(FAR, VICTIM, 22, seconds=2 * STEP), calls(HOST, "10.7.2.2", 80, seconds=2 * STEP))
    first, second = (
        [mark(NOON / STEP + step, name, 600, 1, bound=100) for name in ("ssh", "http")] for step in range(2)
    )
    found = added(Triage(added(Triage(), *first, mutes=[OF_FAR])), *second, mutes=[OF_FAR])
    assert [(one.services, one.muted, one.end - one.start) for one in found] == [
        (["http"], None, 600),
        (["ssh"], 7, 600),
    ]
    assert not found[0].strangers


@pytest.mark.parametrize(("service", "back"), [("ssh", 0), ("http", STEP)], ids=["beside a muted source", "alone"])
def test_an_attack_does_not_begin_with_a_muted_sources_points(cli, service, back):
    store(cli, calls(FAR, VICTIM, 22), calls(HOST, "10.7.2.2", 22), calls(HOST, "10.7.2.2", 80))
    (found,) = added(Triage(), at_noon(service, 1200, since=T0 + NOON - STEP), mutes=[OF_FAR])
    assert found.start == T0 + NOON - back


@pytest.mark.parametrize(
    ("earlier", "is_excused"),
    [
        ([mark(NOON / STEP - step, "ssh", 600) for step in range(1, 25)], True),
        ([mark(NOON / STEP - step, "http", 600) for step in range(1, 25)], False),
        ([mark(NOON / STEP - step, "ssh", 600) for step in range(10, 25)], False),
    ],
    ids=["its own", "another service's", "one that is over"],
)
def test_the_usual_is_that_before_the_services_running_incident(cli, earlier, is_excused):
    """A source that has sent for two hours is extra only if the incident began with it."""
    store(cli, calls(FAR, VICTIM, 22, NOON - 2 * HOUR, 2 * HOUR + STEP), calls(HOST, HOST, 80))
    triage = Triage()
    added(triage, *earlier)
    found = added(triage, at_noon("ssh", 1200, 600), mutes=[OF_FAR])
    assert any(one.muted for one in found) == is_excused


def test_a_muted_source_is_no_stranger_to_its_own_attack_for_going_on_after_it(cli):
    mute = Mute(1, f"{FAR}/32", f"{VICTIM}/32", None, None, "")
    store(cli, calls(FAR, VICTIM, 22, seconds=2 * STEP), calls(FAR, HOST, 22), calls("10.7.2.2", MAIL, 22, NOON + STEP))
    marks = (mark(NOON / STEP + step, "ssh", 1200, 1, bound=100) for step in range(2))
    first, second, *_ = added(Triage(), *marks, mutes=[mute])
    assert party(Role.CLIENT, FAR) in second.strangers - first.strangers


def test_an_outage_is_no_smaller_for_a_muted_service(cli):
    store(cli)
    mute = Mute(1, None, None, "ssh", None, "")
    found, _ = added(Triage(), at_noon("ssh", 0, 100), at_noon("all", 0, 1000), mutes=[mute])
    assert found.peak.observed == 0


def test_a_flood_that_pages_only_on_its_network_does_so_beside_a_muted_one(cli):
    store(cli, udp_flood(NOON, STEP, RATE, sp=50_000), udp_flood(NOON, STEP, 10 * RATE, 30, HOST, 53, sp=50_000))
    lan = peaks(GB / 3)
    marks = (
        at_noon("lan:in bytes", 11 * GB, GB / 10, yardstick=Yardstick(lan, lan, 11 * GB)),
        at_noon("dns bytes", 10 * GB),
    )
    found, _ = added(Triage(), *marks, mutes=[Mute(1, None, None, "dns", None, "")])
    assert (found.severity, found.impact) == (MAJOR, pytest.approx(3.3, abs=0.35))


def test_hosts_that_are_muted_in_another_service_are_no_strangers(cli):
    store(cli, calls(FAR, VICTIM, 22), calls(HOST, MAIL, 80))
    marks = at_noon("ssh", 600, bound=100), at_noon("http", 600, bound=100), at_noon("all", 1200, bound=100)
    found, _ = added(Triage(), *marks, mutes=[OF_FAR])
    assert (found.named, found.strangers) == ({"http", "all"}, set())
