"""Services that are reached through Apprise, above all those that page."""

import logging
import sys
from importlib.util import find_spec
from urllib.parse import urlsplit

import pytest

from hwdetect.errors import HwdetectError, UsageError
from hwdetect.watch.notifying.base import NotDeliveredError, RefusedError
from hwdetect.watch.notifying.messages import trial
from tests.build import free_port
from tests.watch.notifying.lines import life, message, receiver
from tests.watch.notifying.services import TOKEN, KeyedPager, Opsgenie, PagerDuty, Service

apprise = pytest.importorskip("apprise")
requests = pytest.importorskip("requests")

PAGERDUTY = f"pagerduty://{TOKEN}@apikey"
OPSGENIE = f"opsgenie://{TOKEN}"
PAGERS = {
    PAGERDUTY: (PagerDuty,),
    OPSGENIE: (Opsgenie,),
    f"jira://{TOKEN}": (Opsgenie,),
    f"firehydrant://{TOKEN}": (KeyedPager, "idempotency_key", "status", "CLOSED"),
    "goalert://example.org/ab12cd34-ab12-4c5d-8e9f-0123456789ab": (KeyedPager, "dedup", "action", "close"),
    f"ilert://{TOKEN}": (KeyedPager, "alertKey", "eventType", "RESOLVE"),
    f"incidentio://source/{TOKEN}": (KeyedPager, "deduplication_key", "status", "resolved"),
    f"opsimate://{TOKEN}@example.org": (KeyedPager, "id", "status", "resolved"),
    "pagertree://int_abcdefgh": (KeyedPager, "id", "event_type", "resolve"),
    f"signl4://{TOKEN}": (KeyedPager, "X-S4-ExternalID", "X-S4-Status", "resolved"),
    f"splunk://route@{TOKEN}": (KeyedPager, "entity_id", "message_type", "RECOVERY"),
    f"squadcast://{TOKEN}": (KeyedPager, "event_id", "status", "resolve"),
}


@pytest.fixture
def stand_in(serve, monkeypatch):
    """Starts the stand-in for an address, and turns every request to it. It notes the hosts that were meant."""
    monkeypatch.setattr(apprise.NotifyBase, "throttle", lambda *_, **__: None)

    def start(url, *kind):
        if not find_spec(f"apprise.plugins.{urlsplit(url).scheme}"):
            pytest.skip("this release of Apprise lacks the service")
        service = serve(*(kind or PAGERS[url]))
        service.meant = []
        send = requests.adapters.HTTPAdapter.send

        def redirected(adapter, request, **options):
            service.meant.append((urlsplit(request.url).hostname, options["verify"], options["timeout"]))
            request.url = service.url + request.path_url
            return send(adapter, request, **options)

        monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", redirected)
        return service

    return start


def send(url, *messages):
    """Each from a new receiver, as after a restart."""
    for one in messages:
        receiver(url).send(one)


@pytest.mark.parametrize("url", PAGERS, ids=lambda url: url.partition(":")[0])
def test_a_rise_wakes_and_a_close_resolves_its_own_incident(stand_in, url):
    pager = stand_in(url)
    opened, risen, closed = life("minor", "critical")
    send(url, message(id=2), opened, opened)
    assert len(pager.woken) == len(pager.alerts) == 2
    send(url, risen, risen)
    assert len(pager.woken) == 3 and list(pager.alerts.values()) == pager.woken[::2]
    send(url, closed, closed)
    assert len(pager.woken) == 3 and list(pager.alerts.values()) == pager.woken[:1]


@pytest.mark.parametrize(
    ("severities", "woken"),
    [
        (["major", "major"], 1),
        (["critical", "minor", "minor"], 1),
        (["major", "minor", "critical"], 2),
        (["minor", "major", "critical", "major", "critical"], 3),
    ],
)
def test_only_a_rise_wakes_and_nothing_stays_open(stand_in, severities, woken):
    pager = stand_in(PAGERDUTY)
    *before, closed = life(*severities)
    for one in before:
        send(PAGERDUTY, one)
        assert len(pager.alerts) == 1
    send(PAGERDUTY, closed)
    assert len(pager.woken) == woken and not pager.alerts


@pytest.mark.parametrize(
    ("url", "more", "field", "values"),
    [
        (PAGERDUTY, "", "severity", ["warning", "error", "critical"]),
        (PAGERDUTY, "?severity=info", "severity", ["info"] * 3),
        (PAGERDUTY, "?group=edge", "group", ["edge"] * 3),
        (OPSGENIE, "", "priority", ["P3", "P2", "P1"]),
        (OPSGENIE, "?priority=3", "priority", ["P3"] * 3),
        (OPSGENIE, "?tags=noc", "tags", [["noc"]] * 3),
        (OPSGENIE, "/#noc", "responders", [[{"type": "team", "name": "noc"}]] * 3),
    ],
)
def test_urgency_follows_severity_unless_the_address_says_otherwise(stand_in, url, more, field, values):
    pager = stand_in(url)
    send(url + more, *life("minor", "major", "critical"))
    assert [alert[field] for alert in pager.woken] == values


@pytest.mark.parametrize("actions", [("map", "create", "resolve"), ("create", "resolve")], ids=["now", "before map"])
def test_an_action_in_the_address_has_no_effect(stand_in, monkeypatch, actions):
    url = "pagertree://int_abcdefgh"
    pager = stand_in(url)
    plugin = type(apprise.Apprise.instantiate(url))
    if not set(actions) <= set(plugin.template_args["action"]["values"]):
        pytest.skip("this Apprise is from before the action `map`")
    monkeypatch.setitem(plugin.template_args["action"], "values", dict(zip(actions, actions, strict=True)))
    used = []
    notify = plugin.send
    monkeypatch.setattr(plugin, "send", lambda own, **more: used.append(own.action) or notify(own, **more))
    send(url + "?action=resolve", *life("critical"))
    assert [one.body["event_type"] for one in pager.requests] == ["create", "resolve"] and set(used) <= set(actions)


@pytest.mark.parametrize(
    ("more", "links"), [("", None), ("?click=https://example.org", [{"href": "https://example.org"}])]
)
def test_pagerduty_gets_a_link_only_if_the_address_has_one(stand_in, more, links):
    pager = stand_in(PAGERDUTY)
    send(PAGERDUTY + more, message())
    assert pager.requests[0].body.get("links") == links


def test_the_addresss_region_and_trust_hold(stand_in):
    pager = stand_in(OPSGENIE)
    send(OPSGENIE + "?region=eu&verify=no", message())
    assert pager.meant == [("api.eu.opsgenie.com", False, 10)]


@pytest.mark.parametrize("url", [PAGERDUTY, OPSGENIE])
def test_a_test_and_a_long_message_arrive(stand_in, url):
    pager = stand_in(url)
    send(url, trial(), message(services="s" * 200, explanation="e" * 20_000))
    assert len(pager.woken) == 2


def test_what_a_pager_answers(stand_in):
    pager = stand_in(OPSGENIE)
    opened, closed = life("critical")
    pager.answers = [(429, {"Retry-After": "7"}), (302, {"Location": "/elsewhere"}), (404, {}), (404, {})]
    with pytest.raises(NotDeliveredError) as raised:
        send(OPSGENIE, opened)
    assert raised.value.wait == 7
    with pytest.raises(NotDeliveredError, match="302"):
        send(OPSGENIE, opened)
    with pytest.raises(RefusedError, match="404"):
        send(OPSGENIE, opened)
    send(OPSGENIE, closed)
    pager.url = f"http://127.0.0.1:{free_port()}"
    with pytest.raises(NotDeliveredError, match=r"^ConnectionError$"):
        send(OPSGENIE, opened)


@pytest.mark.parametrize(
    ("url", "count"),
    [
        (f"spike://{'a' * 32}", 1),
        (f"xmatters://{TOKEN}@example.org/flow", 1),
        (f"betterstack://{TOKEN}/me@example.org", 1),
        (f"betterstack://{TOKEN}@logs.example.org", 2),
    ],
)
def test_no_close_goes_where_it_would_open_an_alert(stand_in, url, count):
    service = stand_in(url, Service)
    send(url, *life("critical"))
    assert len(service.taken) == count


def test_the_type_follows_severity_and_names_call_nobody(serve):
    service = serve()
    url = f"json://127.0.0.1:{service.server_port}/"
    send(url, trial(), *life("minor", "major", "critical", services="@everyone", explanation="<!channel>"))
    assert [body["type"] for body in service.taken] == ["info", "warning", "failure", "failure", "success"]
    assert "@everyone" not in service.taken[1]["title"] and "<!channel>" not in service.taken[1]["message"]
    assert receiver(url).is_for_people


def test_names_stay_text_for_a_service_that_takes_html(serve):
    service = serve()
    send(f"json://127.0.0.1:{service.server_port}/?format=html", message(explanation="<b>"))
    assert "b&gt;" in service.taken[0]["message"]


def test_a_failure_is_tried_again_holds_up_no_other_service_and_shows_no_token(stand_in, caplog):
    caplog.set_level(logging.DEBUG, "apprise")
    logging.getLogger("apprise").disabled = False
    pager = stand_in(PAGERDUTY, Service)
    pager.answers = [(400, {}), (500, {})]
    with pytest.raises(NotDeliveredError):
        send(f"{PAGERDUTY}, json://127.0.0.1/{TOKEN}, json://127.0.0.1/third", message())
    assert len(pager.taken) == 1 and f"/{TOKEN}" not in caplog.text


def test_an_address_that_apprise_cannot_use_or_no_apprise(monkeypatch):
    with pytest.raises(UsageError, match=r"cannot use nosuch://\.\.\.\. Check"):
        receiver(f"nosuch://{TOKEN}")
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(HwdetectError, match="needs Apprise"):
        receiver(PAGERDUTY)
