import socket
from contextlib import ExitStack

import pytest

from hwdetect.store import open_store
from tests.watch.notifying.services import Service


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """No test here can reach a real service, whatever goes wrong."""
    look_up = socket.getaddrinfo

    def checked(host, *more, **options):
        if host != "127.0.0.1":
            pytest.fail(f"a test tried to reach {host}")
        return look_up(host, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", checked)
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def start(kind=Service, *arguments):
            service = stack.enter_context(kind(*arguments))
            stack.callback(service.shutdown)
            return service

        yield start


@pytest.fixture
def store():
    with open_store("hwdetect.db", create=True) as opened:
        yield opened
