"""The kinds of receiver. Their addresses may hold tokens, so no error or name here shows one."""

import base64
import contextlib
import hashlib
import http.client
import json
import logging
import os
import re
import signal
import subprocess
import urllib.error
import urllib.request
from abc import ABC, abstractmethod
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from hwdetect import __version__
from hwdetect.errors import HwdetectError, UsageError
from hwdetect.notifying.messages import Message
from hwdetect.options.watching import Notifying

TIMEOUT = 10  # seconds for an answer
_COMMAND_TIMEOUT = 60
_TRY_LATER = (408, 425, 429)  # besides redirects and 5xx
_WEB_SCHEMES = {"http": "http", "https": "https", "alertmanager": "http", "alertmanagers": "https"}
_ALERTS = "/api/v2/alerts"
_STDERR = 2


class NotDeliveredError(HwdetectError):
    """It may work later. `wait` is the seconds that the receiver asked for."""

    def __init__(self, cause: str, wait: int = 0) -> None:
        super().__init__(cause)
        self.wait = wait


class RefusedError(HwdetectError):
    """The receiver will never take this message."""


def shown_url(url: str) -> str:
    """Its scheme, and its host where that is surely no token."""
    found = re.match(r"([a-z][a-z0-9+.-]*)://(?:[^/?#]*@)?([\w.\[\]:-]*)(?:[/?#][^@]*)?$", url, re.IGNORECASE)
    if found and found[1].lower() in _WEB_SCHEMES:
        return f"{found[1]}://{found[2]}"
    return url.partition("://")[0] + "://..." if re.match(r"\w{1,20}://", url) else "..."


class Receiver(ABC):
    """`name` may be shown, and `digest` stored."""

    is_for_people = False  # rather than for a program, which gets the lines that are printed

    def __init__(self, address: str, name: str) -> None:
        self.name = name
        self.digest = hashlib.sha256(address.encode(errors="replace")).hexdigest()[:16]

    @abstractmethod
    def send(self, message: Message) -> None:
        """Deliver a message, or raise one of this module's errors."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and the message would be lost with a 200."""

    def redirect_request(self, *_: Any) -> None:  # type: ignore[override]
        return None


class Web(Receiver):
    """A webhook, or Alertmanager."""

    def __init__(self, url: str) -> None:
        super().__init__(url, shown_url(url))
        try:
            parts = urlsplit(url)
            usable = parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise UsageError("--notify: a URL has no usable host or port. Write it like https://example.org/hook.")
        path = parts.path
        if parts.scheme.startswith("alertmanager") and not path.endswith(_ALERTS):
            path = path.rstrip("/") + _ALERTS
        self._is_alertmanager = path.endswith(_ALERTS)
        self.is_for_people = self._is_alertmanager
        plain = parts._replace(scheme=_WEB_SCHEMES[parts.scheme], netloc=parts.netloc.rpartition("@")[2], path=path)
        self._url = quote(plain.geturl(), safe="%/:?#[]@!$&'()*+,;=")
        self._headers = {"Content-Type": "application/json", "User-Agent": f"hwdetect/{__version__}"}
        if parts.username is not None:
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        is_local = parts.hostname in ("localhost", "::1") or str(parts.hostname).startswith("127.")
        self._opener = urllib.request.build_opener(_NoRedirects, urllib.request.ProxyHandler({} if is_local else None))

    def send(self, message: Message) -> None:
        """POST it as JSON."""
        body = json.dumps(message.alerts() if self._is_alertmanager else message.body).encode()
        request = urllib.request.Request(self._url, body, self._headers | {"Idempotency-Key": message.key})
        try:
            self._opener.open(request, timeout=TIMEOUT).close()
        except urllib.error.HTTPError as answer:
            answer.close()
            if 400 <= answer.code < 500 and answer.code not in _TRY_LATER:
                raise RefusedError(f"it answered {answer.code}") from None
            wait = answer.headers.get("Retry-After", "")
            raise NotDeliveredError(f"it answered {answer.code}", int(wait) if wait.isdecimal() else 0) from None
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            raise NotDeliveredError(getattr(cause, "strerror", None) or type(cause).__name__) from None


class Command(Receiver):
    """A shell command. The line reaches it on standard input alone."""

    def __init__(self, command: str, number: int) -> None:
        super().__init__(command, f"command {number} of --exec")
        self._command = command

    def send(self, message: Message) -> None:
        """What it prints goes to standard error, away from our own lines."""
        try:
            process = subprocess.Popen(
                self._command, shell=True, stdin=subprocess.PIPE, stdout=_STDERR, start_new_session=True
            )
        except OSError as error:
            raise NotDeliveredError(str(error.strerror)) from None
        try:
            process.communicate(json.dumps(message.body).encode() + b"\n", _COMMAND_TIMEOUT)
        except subprocess.TimeoutExpired:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            raise NotDeliveredError(f"it ran for over {_COMMAND_TIMEOUT} seconds") from None
        if process.returncode == os.EX_DATAERR:
            raise RefusedError(f"it ended with code {process.returncode}")
        if process.returncode:
            raise NotDeliveredError(f"it ended with code {process.returncode}")


class Chat(Receiver):
    """Any service that Apprise knows."""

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
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not self._apprise.add(url):
            raise UsageError(f"--notify: Apprise cannot use {self.name}. Check the address against its documentation.")

    def send(self, message: Message) -> None:
        """Apprise escapes the text for the service. It does not say why a message failed, so each is tried again."""
        if not self._apprise.notify(f"{message.text} ({message.key})", message.title, body_format="text"):
            raise NotDeliveredError("Apprise could not deliver it")


def receivers_of(notifying: Notifying) -> list[Receiver]:
    """Each once."""
    receivers: list[Receiver] = []
    for url in dict.fromkeys(notifying.urls):
        if "://" not in url:
            raise UsageError("--notify takes a URL, like https://example.org/hook or alertmanager://localhost:9093.")
        receivers.append(Web(url) if url.partition("://")[0].lower() in _WEB_SCHEMES else Chat(url))
    return receivers + [Command(text, number) for number, text in enumerate(dict.fromkeys(notifying.commands), 1)]
