"""The server of the gauges. It listens on the loopback address."""

import socket
import time
from contextlib import closing
from http.client import HTTPConnection

import pytest

from hwdetect.options.watch import Address
from hwdetect.watch import metrics
from tests.build import T0, free_port, list_row, write
from tests.watch.scene import flood, usual


@pytest.fixture
def server():
    with closing(metrics.MetricsServer(Address("127.0.0.1", 0))) as made:
        yield made


def get(server, path="/metrics"):
    with closing(HTTPConnection(*server.server_address[:2], timeout=10)) as connection:
        connection.request("GET", path)
        answer = connection.getresponse()
        return answer, answer.read().decode()


def gauges(server):
    lines = (line.rpartition(" ") for line in get(server)[1].splitlines() if not line.startswith("#"))
    return {name.removeprefix("hwdetect_"): float(value) for name, _, value in lines}


@pytest.mark.parametrize(("path", "code"), [("/", 200), ("/metrics?job=x", 200), ("/favicon.ico", 404)])
def test_which_paths_have_the_gauges(server, path, code):
    answer, text = get(server, path)
    assert answer.status == code and ("hwdetect_outbox_messages" in text) == (code == 200)


def test_the_answer_has_the_type_that_prometheus_asks_for_and_its_length(server):
    answer, text = get(server)
    assert answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    assert int(answer.headers["Content-Length"]) == len(text)


def test_the_gauges_are_those_of_the_last_step_and_are_worked_out_once(server, scene, calls):
    assert gauges(server)["outbox_messages"] == 0
    scene.step(usual(0, 20), flood(10, 20))
    before = time.time()
    server.update(scene.watch.standing, scene.watch.newest, waiting=3, exporters=[])
    written = calls(metrics, "write_gauges")
    shown = gauges(server)
    assert shown["outbox_messages"] == 3 and shown["last_step_timestamp_seconds"] >= before
    assert shown['anomaly{service="http",metric="sessions"}'] == 1
    assert shown['open_incidents{service="http",direction="up",severity="critical"}'] == 1
    assert gauges(server) == shown and len(written) == 1


def test_an_ipv6_address():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback address")
    with closing(metrics.MetricsServer(Address("::1", 0))) as server:
        assert get(server)[0].status == 200


def test_a_watch_that_has_ended_leaves_its_port_free(cli):
    port = free_port()
    cli("watch", write("a.list", list_row(T0)), "--once", "--tz", "UTC", "--metrics", f"127.0.0.1:{port}")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_a_port_that_is_taken_is_named(cli, server):
    port = server.server_address[1]
    said = cli("watch", write("a.list", list_row(T0)), "--once", "--tz", "UTC", "--metrics", port, code=1).err
    assert f"--metrics cannot listen on 127.0.0.1:{port}: Address already in use." in said
