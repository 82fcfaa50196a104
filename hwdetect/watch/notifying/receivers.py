"""The receivers that --notify and --exec name."""

from hwdetect.errors import UsageError
from hwdetect.options.watch import Notifying
from hwdetect.watch.notifying.apprise_services import AppriseServices
from hwdetect.watch.notifying.base import WEB_SCHEMES, Receiver
from hwdetect.watch.notifying.shell import Command
from hwdetect.watch.notifying.web import Web


def receivers_of(notifying: Notifying) -> list[Receiver]:
    """One for each URL and command, however often it was given."""
    receivers: list[Receiver] = []
    for url in dict.fromkeys(notifying.urls):
        if "://" not in url:
            raise UsageError("--notify takes a URL, like https://example.org/hook or alertmanager://localhost:9093.")
        receivers.append(Web(url) if url.partition("://")[0].lower() in WEB_SCHEMES else AppriseServices(url))
    return receivers + [Command(text, number) for number, text in enumerate(dict.fromkeys(notifying.commands), 1)]
