"""Words for people, webhooks and commands."""

import base64
import errno
import os
import socket
import subprocess
import time
from email.utils import formatdate
from pathlib import Path

import pytest

from hwdetect.errors import UsageError
from hwdetect.options.watch import Notifying
from hwdetect.watch.notifying import shell, web
from hwdetect.watch.notifying.base import NotDeliveredError, RefusedError, shown_url
from hwdetect.watch.notifying.receivers import receivers_of
from tests.build import free_port, until
from tests.watch.notifying.lines import message, receiver
from tests.watch.notifying.services import TOKEN
from tests.watch.notifying.test_delivery import hook  # noqa: F401

NOON = "Wed, 01 May 2024 12:00:00 GMT"


def test_a_withdrawn_incident_is_not_said_to_have_ended():
    sent = message("close", withdrawn=True, outcome="ended")
    assert sent.title == "Withdrawn: major flood on dns, 2 Gbit/s"
    assert sent.text.startswith("This is no longer an incident") and "lasted" not in sent.text


def test_one_that_has_ended_or_become_the_usual_level():
    assert message("close").text.startswith("It lasted 10 minutes, and peaked at 2 Gbit/s.")
    assert message("close", outcome="new level").title.startswith("Now the usual level: ")


@pytest.mark.parametrize(
    ("event", "title"),
    [
        ("open", "major flood on dns, 2 Gbit/s"),
        ("update", "Now: major flood on dns, 2 Gbit/s"),
        ("close", "Over: major flood on dns, 10 minutes, peak 2 Gbit/s"),
    ],
)
def test_the_title_of_each_event(event, title):
    assert message(event).title == title and "no longer" not in message(event).text


def test_a_drop_has_no_peak():
    sent = message("close", direction="down", kind="drop", peak_bps=None, observed=10, expected=100)
    assert sent.title == "Over: major drop on dns, 10 minutes, down 90%"
    assert sent.text.startswith("It lasted 10 minutes, and at worst was down 90%.")


def test_one_that_follows_another_says_so():
    assert "It continues incident 7" in message(follows=7).text
    assert "continues" not in message(follows=None).text + message().text


def test_control_characters_are_spelled_out():
    sent = message(services="a\x1b[2J", explanation="b\n")
    assert r"a\x1b[2J" in sent.title and r"b\n" in sent.text


def test_only_updates_have_keys_that_differ():
    assert message().key == message().key != message("close").key
    assert message("update").key != message("update").key


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        (f"https://me:{TOKEN}@example.org:8443/{TOKEN}", "https://example.org:8443"),
        (f"https://me:12/{TOKEN}@example.org", "https://..."),
        (f"slack://{TOKEN}/b/c", "slack://..."),
        (f"{TOKEN}/a://b", "..."),
    ],
)
def test_no_token_is_shown(url, shown):
    assert shown_url(url) == shown


@pytest.mark.parametrize("url", ["example.org/hook", "http:///hook", "http://a:0/", "http://a:port/", "http://[::1/"])
def test_an_address_that_cannot_be_used(url):
    with pytest.raises(UsageError, match=r"https://example\.org/hook"):
        receiver(url)


def test_each_receiver_counts_once():
    assert len(receivers_of(Notifying(("HTTP://127.0.0.1/",) * 2, ("true \udcff",) * 2))) == 2


def test_a_login_an_odd_path_and_the_key_reach_a_local_webhook_past_the_proxy(serve, monkeypatch):
    service, proxy, sent = serve(), serve(), message()
    monkeypatch.setenv("http_proxy", proxy.url)
    receiver(service.url.replace("//", "//me:p%40ss@") + "/é a").send(sent)
    (request,) = service.requests
    assert request.target == "/%C3%A9%20a" and request.headers["Idempotency-Key"] == sent.key
    assert request.headers["Authorization"] == "Basic " + base64.b64encode(b"me:p@ss").decode()


@pytest.mark.parametrize(("login", "header"), [("", None), ("me@", "Basic " + base64.b64encode(b"me:").decode())])
def test_no_login_or_one_without_a_password(serve, login, header):
    service = serve()
    receiver(service.url.replace("//", f"//{login}")).send(message())
    assert service.requests[0].headers.get("Authorization") == header


def test_localhost_is_reached_past_the_proxy_too(serve, monkeypatch):
    service, proxy = serve(), serve()
    look_up = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *more: look_up("127.0.0.1", *more))
    monkeypatch.setenv("http_proxy", proxy.url)
    receiver(f"http://localhost:{service.server_port}/").send(message())
    assert service.requests and not proxy.requests


def failure(service, code, headers):
    service.answers = [(code, headers)]
    with pytest.raises((NotDeliveredError, RefusedError)) as raised:
        receiver(service.url).send(message())
    return raised.value


@pytest.mark.parametrize("code", [302, 400, 404, 408, 425, 429, 500])
def test_which_answers_are_final(serve, code):
    assert isinstance(failure(serve(), code, {"Location": "/elsewhere"}), RefusedError) == (code in (400, 404))


@pytest.mark.parametrize(
    ("asked", "wait"),
    [
        ("120", 120),
        ("1.5", 1.5),
        pytest.param("9" * 5000, 3600, id="huge"),
        ("Wed, 01 May 2024 12:01:30 GMT", 90),
        ("Wednesday, 01-May-24 12:01:30 GMT", 90),
        ("Wed, 01 May 2024 11:00:00 GMT", 0),
        ("Wed, 01 May 99999 12:00:00 GMT", 0),
        ("-5", 0),
        ("soon", 0),
    ],
)
def test_retry_after(serve, asked, wait):
    assert failure(serve(), 429, {"Retry-After": asked, "Date": NOON}).wait == wait


def test_a_date_in_retry_after_is_on_our_clock_if_the_answer_has_none(serve):
    asked = formatdate(time.time() + 1000, usegmt=True)
    assert 900 < failure(serve(), 503, {"Retry-After": asked}).wait <= 1000


def test_an_error_says_its_cause_alone(serve):
    assert str(failure(serve(), 429, {"Retry-After": "5"})) == "it answered 429"


def test_a_webhook_that_is_not_there():
    with pytest.raises(NotDeliveredError, match=os.strerror(errno.ECONNREFUSED)):
        receiver(f"http://127.0.0.1:{free_port()}/").send(message())


def test_a_webhook_that_never_answers(hook, monkeypatch):  # noqa: F811
    monkeypatch.setattr(web, "TIMEOUT", 0.05)
    hook.released.clear()
    with pytest.raises(NotDeliveredError, match="TimeoutError"):
        receiver(hook.url).send(message())


def test_an_answer_that_is_not_http_and_a_host_that_cannot_be_spelled(serve, monkeypatch):
    assert str(failure(serve(), 42, {})) == "BadStatusLine"
    monkeypatch.setenv("http_proxy", serve().url)
    with pytest.raises(NotDeliveredError, match="Unicode"):
        receiver("http://%D0%B6..example/").send(message())


@pytest.mark.parametrize(("code", "error"), [(1, NotDeliveredError), (65, RefusedError)])
def test_a_commands_code_and_what_it_prints(capfd, code, error):
    with pytest.raises(error, match=f"code {code}"):
        shell.Command(f"echo chatter; exit {code}", 1).send(message())
    assert capfd.readouterr() == ("", "chatter\n")


def test_a_command_that_hangs_is_ended_with_its_children(monkeypatch):
    monkeypatch.setattr(shell, "_COMMAND_TIMEOUT", 0.5)
    with pytest.raises(NotDeliveredError, match="ran for over"):
        shell.Command("(sleep 3; touch survived) & echo $! > child; wait", 1).send(message())
    state = ["ps", "-o", "stat=", "-p", Path("child").read_text().strip()]
    until(lambda: subprocess.run(state, capture_output=True).stdout[:1] in (b"", b"Z"))
    assert not Path("survived").exists()


def test_a_command_that_ends_just_as_its_time_is_up(monkeypatch):
    def gone(*_):
        raise ProcessLookupError

    monkeypatch.setattr(shell, "_COMMAND_TIMEOUT", 0.01)
    monkeypatch.setattr(os, "killpg", gone)
    with pytest.raises(NotDeliveredError, match="ran for over"):
        shell.Command("sleep 0.3", 1).send(message())


def test_a_command_that_cannot_start():
    with pytest.raises(NotDeliveredError, match=os.strerror(errno.E2BIG)):
        shell.Command("true " + "a" * 3_000_000, 1).send(message())
