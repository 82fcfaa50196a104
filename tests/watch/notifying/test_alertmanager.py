"""The real Alertmanager, with our clock set apart from its own."""

import itertools
import json
from datetime import datetime, timedelta

import pytest

from hwdetect.watch.notifying import alertmanager
from hwdetect.watch.notifying.messages import trial
from tests.build import free_port, until
from tests.watch.notifying.lines import life, message, receiver
from tests.watch.notifying.test_delivery import fetched, running

NUMBERS = itertools.count(1)
SKEWS = [0, 0.05, 600, 14 * 3600, -0.05, -600, -14 * 3600]


@pytest.fixture(scope="module")
def address(tool, tmp_path_factory):
    folder = tmp_path_factory.mktemp("alertmanager")
    (folder / "alertmanager.yml").write_text("route: {receiver: none}\nreceivers: [{name: none}]")
    address = f"127.0.0.1:{free_port()}"
    options = "--config.file=alertmanager.yml", "--storage.path=data", "--cluster.listen-address="
    with running(tool("prometheus-alertmanager"), *options, f"--web.listen-address={address}", cwd=folder):
        until(lambda: fetched(f"http://{address}/-/ready"))
        yield address


def set_clock_ahead(monkeypatch, seconds):
    class Clock(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(seconds=seconds)

    monkeypatch.setattr(alertmanager, "datetime", Clock)


def firing_after(address, sent):
    receiver(f"alertmanager://{address}").send(sent)
    labels = [alert["labels"] for alert in json.loads(fetched(f"http://{address}/api/v2/alerts"))]
    return [one["severity"] for one in labels if one["incident"] == sent.incident]


@pytest.mark.parametrize("skew", SKEWS)
@pytest.mark.parametrize("days", [0, -0.01, -1, -900, 900], ids=lambda days: f"data at {days} days")
def test_one_alert_fires_until_the_close(address, monkeypatch, skew, days):
    set_clock_ahead(monkeypatch, skew)
    severities = ["minor", "minor", "critical", "minor"]
    *before, closed = life(*severities, id=next(NUMBERS), began=timedelta(days=days, seconds=skew))
    for sent, severity in zip(before, severities, strict=True):
        assert firing_after(address, sent) == [severity] == firing_after(address, sent)
    assert firing_after(address, closed) == [] == firing_after(address, closed)


def test_a_close_ends_the_alert_that_was_fired_and_not_one_with_its_own_labels(address):
    opened = message(id=next(NUMBERS))
    assert firing_after(address, opened) == ["major"]
    assert firing_after(address, message("close", "critical", opened.line["id"], previous=opened.line)) == []


@pytest.mark.parametrize("skew", SKEWS)
def test_a_test_fires_for_minutes(address, monkeypatch, skew):
    set_clock_ahead(monkeypatch, skew)
    sent = trial()
    assert firing_after(address, sent) == ["minor"]
    alerts = json.loads(fetched(f"http://{address}/api/v2/alerts"))
    (alert,) = (alert for alert in alerts if alert["labels"]["incident"] == sent.incident)
    assert datetime.fromisoformat(alert["endsAt"]) - datetime.fromisoformat(alert["startsAt"]) == timedelta(minutes=5)


def test_a_firing_alert_starts_when_its_incident_did():
    sent = message()
    assert alertmanager.alerts_of(sent)[0]["startsAt"] == sent.line["start"]


def test_an_update_that_keeps_the_labels_never_ends_the_alert():
    opened, same, risen, _ = life("major", "major", "critical")
    assert [len(alertmanager.alerts_of(sent)) for sent in (opened, same, risen)] == [1, 1, 2]


@pytest.mark.parametrize(
    "url", ["alertmanager://{}/am", "alertmanager://{}/am/api/v2/alerts/", "http://{}/am/api/v2/alerts"]
)
def test_the_ways_to_name_it(serve, url):
    service = serve()
    named = receiver(url.format(f"127.0.0.1:{service.server_port}"))
    named.send(message())
    assert service.requests[0].target == "/am/api/v2/alerts" and named.is_for_people
    assert service.taken[0][0]["labels"]["service"] == "dns"
