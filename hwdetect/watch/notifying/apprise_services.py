"""The receivers that Apprise knows."""

import logging
from collections.abc import Callable
from functools import partial

from hwdetect.errors import HwdetectError, UsageError
from hwdetect.watch.notifying.base import NotDeliveredError, Receiver, shown_url
from hwdetect.watch.notifying.chat import without_mentions
from hwdetect.watch.notifying.messages import Message
from hwdetect.watch.notifying.pagers import Opsgenie, Pager, PagerDuty, Plugin, service_of

_TYPES = {"minor": "warning", "major": "failure", "critical": "failure"}  # only `failure` is sure to wake
_RESOLVED = "success"
_KEY_ATTRIBUTES = {  # the other pagers, and where each one's plugin holds an alert's key
    "firehydrant": "dedup",
    "goalert": "dedup",
    "ilert": "dedup",
    "incidentio": "dedup",
    "opsimate": "dedup",
    "pagertree": "thirdparty",
    "signl4": "external_id",
    "splunk": "entity_id",
    "squadcast": "dedup",
}
_KEYLESS_PAGERS = ("betterstack", "spike", "xmatters")


def _type_of(message: Message) -> str:
    by_event = {"close": _RESOLVED, "test": "info"}
    return by_event.get(message.line["event"]) or _TYPES[message.line["severity"]]


def _notify(plugin: Plugin, message: Message, kind: str | None = None) -> None:
    """Apprise escapes the text for the service. It does not say why a message failed, so each is tried again."""
    import apprise

    sender = apprise.Apprise()
    sender.add(plugin)
    title = without_mentions(message.title)
    text = without_mentions(f"{message.text} ({message.key})")
    if not sender.notify(text, title, notify_type=kind or _type_of(message), body_format="text"):
        raise NotDeliveredError("Apprise could not deliver it")


class _OtherPager(Pager):
    """One whose plugin makes the requests. Under the action `map`, the type `success` resolves an alert."""

    def __init__(self, plugin: Plugin) -> None:
        super().__init__(plugin)
        self._key_attribute = _KEY_ATTRIBUTES.get(service_of(plugin))
        actions = plugin.template_args.get("action", {}).get("values", ())
        self._opening = next((action for action in ("map", "create") if action in actions), None)
        self._resolving = next((action for action in ("map", "resolve") if action in actions), None)

    def _send(self, action: str | None, key: str, message: Message, kind: str) -> None:
        if action:
            self._plugin.action = action
        if self._key_attribute:
            setattr(self._plugin, self._key_attribute, key)
        _notify(self._plugin, message, kind)

    def open(self, key: str, message: Message) -> None:
        self._send(self._opening, key, message, _type_of(message))

    def resolve(self, key: str, message: Message) -> None:
        if self._resolving:  # any other plugin would open one more alert
            self._send(self._resolving, key, message, _RESOLVED)


def _sender_for(plugin: Plugin, url: str) -> Callable[[Message], None]:
    service = service_of(plugin)
    if service == "pagerduty":
        return PagerDuty(plugin).send
    if service in ("opsgenie", "jira"):
        return Opsgenie(plugin, url).send
    is_log = getattr(plugin, "mode", None) == "logs"  # Better Stack keeps logs as well as alerts
    if service in (*_KEY_ATTRIBUTES, *_KEYLESS_PAGERS) and not is_log:
        return _OtherPager(plugin).send
    return partial(_notify, plugin)


class AppriseServices(Receiver):
    """The service of one URL, or those of several with commas between them."""

    is_for_people = True

    def __init__(self, url: str) -> None:
        super().__init__(url, shown_url(url))
        try:
            import apprise
        except ImportError:
            raise HwdetectError(
                f"--notify {self.name} needs Apprise. Install hwdetect with its extra `notify`."
            ) from None
        logging.getLogger("apprise").disabled = True  # it logs addresses
        plugins = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not plugins.add(url):
            raise UsageError(f"--notify: Apprise cannot use {self.name}. Check the address against its documentation.")
        self._senders = [_sender_for(plugin, url) for plugin in plugins]

    def send(self, message: Message) -> None:
        """A service that fails does not keep the message from the others."""
        failures = []
        for send in self._senders:
            try:
                send(message)
            except HwdetectError as error:
                failures.append(error)
        if failures:
            raise next((error for error in failures if isinstance(error, NotDeliveredError)), failures[0])
