"""The receivers that take JSON by POST: a webhook, a chat room's webhook, and Alertmanager."""

import base64
import http.client
import json
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import SplitResult, quote, unquote, urlsplit

from hwdetect import __version__
from hwdetect.errors import UsageError
from hwdetect.watch.notifying.alertmanager import ALERTS_PATH, alerts_of
from hwdetect.watch.notifying.base import TIMEOUT, WEB_SCHEMES, NotDeliveredError, Receiver, shown_url
from hwdetect.watch.notifying.chat import room_at
from hwdetect.watch.notifying.http_status import failure_of
from hwdetect.watch.notifying.messages import Message


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and the message would be lost with a 200."""

    def redirect_request(self, *_: Any) -> None:  # type: ignore[override]
        return None


def _split(url: str) -> SplitResult:
    try:
        address = urlsplit(url)
        if address.hostname and address.port != 0:
            return address
    except ValueError:
        pass
    raise UsageError("--notify: a URL has no usable host or port. Write it like https://example.org/hook.")


class Web(Receiver):
    """Its address tells which of the three it is."""

    def __init__(self, url: str) -> None:
        super().__init__(url, shown_url(url))
        address = _split(url)
        host = str(address.hostname)
        path = address.path
        if address.scheme.startswith("alertmanager"):
            path = path.rstrip("/").removesuffix(ALERTS_PATH) + ALERTS_PATH
        self._is_alertmanager = path.endswith(ALERTS_PATH)
        self._room = room_at(host, path)
        self.is_for_people = self._is_alertmanager or bool(self._room and self._room.is_certain)
        plain = address._replace(
            scheme=WEB_SCHEMES[address.scheme], netloc=address.netloc.rpartition("@")[2], path=path
        )
        self._url = quote(plain.geturl(), safe="%/:?#[]@!$&'()*+,;=")
        self._headers = {"Content-Type": "application/json", "User-Agent": f"hwdetect/{__version__}"}
        if address.username is not None:
            login = unquote(f"{address.username}:{address.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        is_local = host in ("localhost", "::1") or host.startswith("127.")
        self._opener = urllib.request.build_opener(_NoRedirects, urllib.request.ProxyHandler({} if is_local else None))

    def _body(self, message: Message) -> Any:
        if self._is_alertmanager:
            return alerts_of(message)
        return self._room.body(message) if self._room else message.body

    def send(self, message: Message) -> None:
        body = json.dumps(self._body(message)).encode()
        request = urllib.request.Request(self._url, body, self._headers | {"Idempotency-Key": message.key})
        try:
            self._opener.open(request, timeout=TIMEOUT).close()
        except urllib.error.HTTPError as answer:
            answer.close()
            raise failure_of(answer.code, answer.headers["Retry-After"], answer.headers["Date"]) from None
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            raise NotDeliveredError(getattr(cause, "strerror", None) or type(cause).__name__) from None
