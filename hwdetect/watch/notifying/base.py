"""What all receivers have in common. Their addresses may hold tokens, so no error or name shows one."""

import hashlib
import re
from abc import ABC, abstractmethod

from hwdetect.errors import HwdetectError
from hwdetect.watch.notifying.messages import Message

TIMEOUT = 10  # seconds for an answer
WEB_SCHEMES = {"http": "http", "https": "https", "alertmanager": "http", "alertmanagers": "https"}


class NotDeliveredError(HwdetectError):
    """It may work later. `wait` is the seconds that the receiver asked for."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


class RefusedError(HwdetectError):
    """The receiver will never take this message."""


def shown_url(url: str) -> str:
    """Its scheme, and its host where that is surely no token."""
    found = re.match(r"([a-z][a-z0-9+.-]*)://(?:[^/?#]*@)?([\w.\[\]:-]*)(?:[/?#][^@]*)?$", url, re.IGNORECASE)
    if found and found[1].lower() in WEB_SCHEMES:
        return f"{found[1]}://{found[2]}"
    return url.partition("://")[0] + "://..." if re.match(r"\w{1,20}://", url) else "..."


def digest_of(address: str) -> str:
    """What the store knows a URL or a command by."""
    return hashlib.sha256(address.encode(errors="replace")).hexdigest()[:16]


class Receiver(ABC):
    """`name` may be shown, and `digest` stored."""

    is_for_people = False  # rather than for a program, which gets the lines that are printed

    def __init__(self, address: str, name: str) -> None:
        self.name = name
        self.digest = digest_of(address)

    @abstractmethod
    def send(self, message: Message) -> None:
        """Deliver a message, or raise one of this module's errors."""
