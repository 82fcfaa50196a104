"""Services that hold an alert open until it is resolved.

They take a repeated key for the same alert, and wake nobody for it. So each severity of an incident has a key of its
own: a rise opens the next alert and resolves the last. Nothing need be remembered, so a restart loses no alert.

Apprise reads the addresses of PagerDuty, Opsgenie and Jira, but the requests are made here. Its early releases cannot
resolve an alert there, and for Opsgenie and Jira the later ones can only while they remember having opened it.
"""

import re
import sys
from abc import ABC, abstractmethod
from typing import Any

from hwdetect.options.choices import SEVERITIES
from hwdetect.watch.notifying.base import TIMEOUT, NotDeliveredError
from hwdetect.watch.notifying.http_status import failure_of
from hwdetect.watch.notifying.messages import Line, Message

Plugin = Any  # Apprise's object for one address


def service_of(plugin: Plugin) -> str:
    """The name of its module, such as `pagerduty`."""
    return type(plugin).__module__.rpartition(".")[2]


class Pager(ABC):
    """Opens and resolves alerts by key."""

    def __init__(self, plugin: Plugin) -> None:
        self._plugin = plugin

    @abstractmethod
    def open(self, key: str, message: Message) -> None:
        """Open an alert, unless one with that key is open."""

    @abstractmethod
    def resolve(self, key: str, message: Message) -> None:
        """Resolve the alert with that key, if there is one."""

    def send(self, message: Message) -> None:
        """An update that is no rise wakes nobody, so an alert stays open after its severity has fallen."""
        event = message.line["event"]
        rank = SEVERITIES.index(message.line["severity"])
        last_rank = SEVERITIES.index((message.previous or message.line)["severity"])
        keys = [f"hwdetect-{message.incident}-{severity}" for severity in SEVERITIES]
        if event == "close":
            for key in keys[last_rank:]:
                self.resolve(key, message)
        elif event != "update" or rank > last_rank:
            self.open(keys[rank], message)
            for key in keys[last_rank:rank]:
                self.resolve(key, message)


def _api_of(plugin: Plugin) -> str:
    """The URL that Apprise has for the address's region."""
    by_region = getattr(sys.modules[type(plugin).__module__], f"{service_of(plugin).upper()}_API_LOOKUP")
    return by_region[plugin.region_name]


def _post(plugin: Plugin, url: str, authorization: str, body: Line, also_fine: int | None = None) -> None:
    """With the library that Apprise uses, so that the same proxies and certificates hold."""
    import requests

    try:
        answer = requests.post(
            url,
            json={name: value for name, value in body.items() if value},
            headers={"Authorization": authorization},
            timeout=TIMEOUT,
            verify=plugin.verify_certificate,
            allow_redirects=False,
        )
    except requests.RequestException as error:
        raise NotDeliveredError(type(error).__name__) from None
    if answer.status_code >= 300 and answer.status_code != also_fine:
        raise failure_of(answer.status_code, answer.headers.get("Retry-After"), answer.headers.get("Date"))


class PagerDuty(Pager):
    """Its Events API v2. Where urgency follows severity, `error` and `critical` are urgent."""

    _SEVERITIES = {"minor": "warning", "major": "error", "critical": "critical"}
    _LONGEST_SUMMARY = 1024

    def _enqueue(self, action: str, key: str, more: Line) -> None:
        plugin = self._plugin
        event = {"routing_key": plugin.integration_key, "event_action": action, "dedup_key": key}
        _post(plugin, _api_of(plugin), f"Token token={plugin.apikey}", event | more)

    def open(self, key: str, message: Message) -> None:
        """A severity in the address wins."""
        plugin = self._plugin
        facts = {
            "summary": f"{message.title}. {message.text}"[: self._LONGEST_SUMMARY],
            "severity": plugin.severity or self._SEVERITIES[message.line["severity"]],
            "source": plugin.source,
            "component": plugin.component,
            "group": plugin.group,
            "class": plugin.class_id,
            "custom_details": message.body | plugin.details,
        }
        payload = {name: value for name, value in facts.items() if value}
        self._enqueue("trigger", key, {"payload": payload, "links": plugin.click and [{"href": plugin.click}]})

    def resolve(self, key: str, message: Message) -> None:
        """It takes no text."""
        self._enqueue("resolve", key, {})


class Opsgenie(Pager):
    """Its Alert API, which Jira Service Management has too. The key is the alert's alias."""

    _PRIORITIES = {"minor": 3, "major": 2, "critical": 1}
    _LONGEST_MESSAGE = 130
    _LONGEST_DESCRIPTION = 15_000

    def __init__(self, plugin: Plugin, url: str) -> None:
        super().__init__(plugin)
        self._has_priority = bool(re.search(r"[?&]priority=", url, re.IGNORECASE))
        self._tags = plugin.parse_url(plugin.url()).get("tags")

    def _request(self, path: str, body: Line, also_fine: int | None = None) -> None:
        plugin = self._plugin
        sender = {"source": "hwdetect", "user": plugin.user}
        _post(plugin, _api_of(plugin) + path, f"GenieKey {plugin.apikey}", body | sender, also_fine)

    def open(self, key: str, message: Message) -> None:
        """A priority in the address wins."""
        plugin = self._plugin
        priority = plugin.priority if self._has_priority else self._PRIORITIES[message.line["severity"]]
        alert = {
            "alias": key,
            "message": message.title[: self._LONGEST_MESSAGE],
            "description": message.text[: self._LONGEST_DESCRIPTION],
            "priority": f"P{priority}",
            "responders": plugin.targets,
            "tags": self._tags,
            "entity": plugin.entity,
            "details": plugin.details,
        }
        self._request("", alert)

    def resolve(self, key: str, message: Message) -> None:
        """An alert that it does not have needs no closing."""
        self._request(f"/{key}/close?identifierType=alias", {"note": message.title}, also_fine=404)
