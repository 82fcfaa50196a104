"""Stand-ins for chat and paging services on the loopback address. Each refuses what its service's API refuses."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

TOKEN = "s3cretT0ken"


class Request(NamedTuple):
    target: str
    headers: dict
    body: object


class Service(ThreadingHTTPServer):
    """Answers with the next of `answers`, a code and headers, and after those as `take` says."""

    def __init__(self):
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                request = Request(self.path, dict(self.headers), json.loads(content or "null"))
                service.requests.append(request)
                code, headers = service.answers.pop(0) if service.answers else (service.take(request), {})
                self.send_response_only(code)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()

            def do_GET(self):
                self.send_response_only(200)
                self.end_headers()

        super().__init__(("127.0.0.1", 0), Handler)
        self.requests, self.answers, self.taken = [], [], []
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01]).start()

    def take(self, request):
        self.taken.append(request.body)
        return 200


class Room(Service):
    """`taken` holds the texts that were posted."""

    def take(self, request):
        text = self.text_of(request)
        self.taken += [text] if text else []
        return 200 if text else 400


class Slack(Room):
    """Mattermost and Rocket.Chat take the same."""

    def text_of(self, request):
        return request.body.get("text")


class Discord(Room):
    def text_of(self, request):
        text = request.body.get("text" if urlsplit(request.target).path.endswith("/slack") else "content", "")
        return text if len(text.encode("utf-16-le")) <= 4000 else None


class GoogleChat(Room):
    def text_of(self, request):
        return request.body.keys() <= {"text", "thread", "cardsV2"} and request.body.get("text")


class Teams(Room):
    def text_of(self, request):
        cards = [attachment["content"] for attachment in request.body.get("attachments", [])]
        if request.body.get("type") != "message" or [card["type"] for card in cards] != ["AdaptiveCard"]:
            return None
        return "\n".join(run["text"] for block in cards[0]["body"] for run in block["inlines"])


class Pager(Service):
    """`alerts` are the open ones by key, and `woken` has each that was opened. A key that is open wakes nobody."""

    def __init__(self):
        self.alerts, self.woken = {}, []
        super().__init__()

    def open(self, key, alert):
        key = key or object()
        if key not in self.alerts:
            self.alerts[key] = alert
            self.woken.append(alert)


class PagerDuty(Pager):
    def take(self, request):
        event = request.body
        key = event.get("dedup_key", "")
        payload = event.get("payload", {})
        if request.target != "/v2/enqueue" or event.get("routing_key") != TOKEN or len(key) > 255:
            return 400
        if None in (*event.values(), *payload.values()):
            return 400
        if event["event_action"] == "resolve" and key:
            self.alerts.pop(key, None)
            return 202
        is_whole = payload.get("source") and payload.get("severity") in ("critical", "error", "warning", "info")
        if event["event_action"] != "trigger" or not is_whole or not 0 < len(payload.get("summary", "")) <= 1024:
            return 400
        self.open(key, payload)
        return 202


class Opsgenie(Pager):
    """Jira's too. It works on a request after it has answered, so closing an unknown alert is no error."""

    def take(self, request):
        target = urlsplit(request.target)
        found = re.fullmatch(r"(?:/jsm/ops/integration)?/v2/alerts(?:/([^/]+)/close)?", target.path)
        alert = request.body
        if not found:
            return 404
        if request.headers.get("Authorization") != f"GenieKey {TOKEN}":
            return 401
        if found[1]:
            if parse_qs(target.query).get("identifierType") == ["alias"]:
                self.alerts.pop(found[1], None)
            return 202
        fits = 0 < len(alert.get("message", "")) <= 130 and len(alert.get("description", "")) <= 15_000
        if not fits or not re.fullmatch("P[1-5]", alert.get("priority", "P3")):
            return 422
        self.open(alert.get("alias"), alert)
        return 202


class KeyedPager(Pager):
    """Any other: an event has a key in one field, and some word in another if it resolves the alert."""

    def __init__(self, key_field, action_field, resolving):
        self._fields = key_field, action_field, resolving
        super().__init__()

    def take(self, request):
        key_field, action_field, resolving = self._fields
        event = request.body
        if event.get(action_field) != resolving:
            self.open(event.get(key_field), event)
        elif not event.get(key_field):
            return 400
        else:
            self.alerts.pop(event[key_field], None)
        return 200
