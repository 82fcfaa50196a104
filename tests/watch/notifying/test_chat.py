"""The webhooks of chat services."""

import re
import sys

import pytest

from tests.watch.notifying.lines import message, receiver
from tests.watch.notifying.services import Discord, GoogleChat, Slack, Teams

SLACK = "/services/T0001/B0002/abcDEF"
DISCORD = "/api/webhooks/1234/abc-DEF_1"
MATTERMOST = "/hooks/" + "a1" * 13
GOOGLE = "/v1/spaces/AAAA/messages?key=k&token=t"
FLOW = "/workflows/1f/triggers/manual/paths/invoke?sig=s"
HOSTILE = "@everyone <!channel> <users/all> *bold* [a](http://b) ``` & co"


@pytest.fixture
def posted(serve, monkeypatch):
    """Sends a message to an address, with a stand-in as the proxy, and gives the stand-in."""
    monkeypatch.setitem(sys.modules, "apprise", None)

    def post(kind, address, sent):
        service = serve(kind)
        monkeypatch.setenv("http_proxy", service.url)
        receiver(f"http://{address}").send(sent)
        return service

    return post


@pytest.mark.parametrize(
    ("kind", "address", "has_line"),
    [
        (Slack, "hooks.slack.com" + SLACK, False),
        (Slack, "hooks.slack-gov.com" + SLACK, False),
        (Slack, "hooks.slack.com/triggers/T0001/12/ab", False),
        (Slack, "relay.example" + SLACK + "/", True),
        (Discord, "discord.com" + DISCORD, False),
        (Discord, "discordapp.com" + DISCORD + "?thread_id=5", False),
        (Discord, "ptb.discord.com/api/v10/webhooks/1234/abc", False),
        (Discord, "canary.discord.com" + DISCORD + "/slack", False),
        (Discord, "relay.example" + DISCORD, True),
        (Discord, "relay.example/api/v9/webhooks/1234/abc/slack", True),
        (Slack, "chat.example/mattermost" + MATTERMOST, True),
        (Slack, f"chat.example/hooks/{'A' * 24}/{'b' * 48}", True),
        (GoogleChat, "chat.googleapis.com" + GOOGLE, False),
        (Teams, "firm.webhook.office.com/webhookb2/a@b/IncomingWebhook/c/d", False),
        (Teams, "a.environment.api.powerplatform.com/powerautomate/automations/direct" + FLOW, True),
    ],
)
def test_a_rooms_own_address_gets_text(posted, kind, address, has_line):
    sent = message()
    service = posted(kind, address, sent)
    (text,) = service.taken
    assert sent.title in text and sent.text in text and sent.key in text
    assert (sent.body.items() <= service.requests[0].body.items()) == has_line
    assert receiver(f"https://{address}").is_for_people


@pytest.mark.parametrize(
    ("kind", "path"), [(Slack, "/services/x"), (Slack, "/hooks/deploy"), (Discord, "/api/webhooks/x"), (Teams, FLOW)]
)
def test_what_may_be_a_program_gets_the_line_and_the_text(posted, kind, path):
    sent = message()
    service = posted(kind, "example.org" + path, sent)
    assert sent.title in service.taken[0] and sent.body.items() <= service.requests[0].body.items()
    assert not receiver("https://example.org" + path).is_for_people


def test_any_other_webhook_gets_the_line_alone(serve):
    service, sent = serve(), message()
    receiver(service.url + "/hook").send(sent)
    assert service.taken == [sent.line | {"key": sent.key}]


def test_names_stay_text_in_slack(posted):
    body = posted(Slack, "hooks.slack.com" + SLACK, message(services=HOSTILE)).requests[0].body
    assert "&lt;!channel&gt;" in body["text"] and "&amp; co" in body["text"] and body["mrkdwn"] is False


def test_names_stay_text_in_discord(posted):
    body = posted(Discord, "discord.com" + DISCORD, message(services=HOSTILE)).requests[0].body
    assert body["allowed_mentions"] == {"parse": []} and body["flags"] == 4
    assert r"\*bold\* \[a\](http://b) \`\`\`" in body["content"]


@pytest.mark.parametrize(("kind", "address"), [(Discord, f"discord.com{DISCORD}/slack"), (Slack, "a.b" + MATTERMOST)])
def test_names_stay_text_where_mentions_cannot_be_turned_off(posted, kind, address):
    (text,) = posted(kind, address, message(services=HOSTILE)).taken
    assert not re.search("@everyone|<!channel", text) and r"\*bold\*" in text


def test_names_stay_text_in_google_chat(posted):
    (text,) = posted(GoogleChat, "chat.googleapis.com" + GOOGLE, message(services=HOSTILE)).taken
    before, code, after = text.split("```")
    assert before == after == "" and "*bold*" in code and "<users/all>" not in code


@pytest.mark.parametrize("suffix", ["", "/slack"])
@pytest.mark.parametrize("explanation", ["_" * 1500, "\N{FIRE}" * 1500, "a" + "\N{FIRE}" * 1500], ids=range(3))
def test_a_long_text_is_cut_for_discord(posted, suffix, explanation):
    sent = message(explanation=explanation)
    assert posted(Discord, "discord.com" + DISCORD + suffix, sent).taken[0].startswith(sent.title)
