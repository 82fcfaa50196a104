"""Notifications and gauges, against servers on the loopback address."""

import json
import random
import subprocess
import threading
import time
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from tests.build import COMMAND, DAY, HOUR, free_port, until, write
from tests.history import days, flood, listed, usual

TOKEN = "s3cretT0ken"
RULES = Path(__file__).parents[3] / "contrib" / "alerts.yml"


class Hook(ThreadingHTTPServer):
    """Answers each POST with the next of `codes`, and then with 200."""

    def __init__(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.released.wait(30)
                code = hook.codes.pop(0) if hook.codes else 200
                hook.taken += [body] if code == 200 else []
                self.send_response(code)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.codes, self.taken, self.released = [], [], threading.Event()
        self.released.set()
        self.url = f"http://127.0.0.1:{self.server_port}/{TOKEN}?token={TOKEN}"


@pytest.fixture
def hook():
    with Hook() as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.released.set()
        server.shutdown()


@pytest.fixture
def once(cli):
    """Runs `watch --once` on a folder that holds two new floods."""
    cli("ingest", *days(range(2), floods=False), "--tz", "UTC")
    cli("fit")
    listed("in/2.list", usual(2) + flood(2 * DAY + HOUR) + flood(2 * DAY + 9 * HOUR))
    return lambda *options: cli("watch", "in", "--once", "--tz", "UTC", *options)


def lines(result):
    return [json.loads(line) for line in result.out.splitlines()]


def without_keys(messages):
    return [{name: value for name, value in message.items() if name != "key"} for message in messages]


@contextmanager
def running(*command, **options):
    with subprocess.Popen([*map(str, command)], stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def fetched(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5) as answer:
            return answer.read().decode()
    except OSError:
        return ""


@pytest.mark.parametrize("code", [500, 429, 302])
def test_what_a_receiver_cannot_take_waits_for_the_next_run(once, hook, code):
    hook.codes = [200] + [code] * 50
    first = once("--notify", hook.url)
    assert len(hook.taken) == 1 and f"answered {code}" in first.err
    assert TOKEN not in first.err and TOKEN.encode() not in Path("hwdetect.db").read_bytes()
    hook.codes = []
    assert once("--notify", hook.url).out == ""
    assert without_keys(hook.taken) == lines(first) and len({message["key"] for message in hook.taken}) == 4


def test_a_refusal_is_said_and_blocks_nothing(once, hook):
    hook.codes = [404]
    result = once("--notify", hook.url, "--notify", f"http://127.0.0.1:{free_port()}/{TOKEN}")
    assert without_keys(hook.taken) == lines(result)[1:]
    assert "answered 404" in result.err and "Connection refused" in result.err and TOKEN not in result.err


def test_a_command_gets_each_line_on_standard_input(once):
    result = once("--exec", "test -e ready && cat >> lines; code=$?; echo chatter; exit $code")
    assert "code 1" in result.err and len(lines(result)) == 4
    Path("ready").touch()
    once("--exec", "test -e ready && cat >> lines; code=$?; echo chatter; exit $code")
    assert without_keys(map(json.loads, Path("lines").read_text().splitlines())) == lines(result)


def test_a_test_message_directly_and_through_apprise(cli, hook):
    pytest.importorskip("apprise")
    cli("notify", "--notify", hook.url, "--notify", f"json://127.0.0.1:{hook.server_port}/")
    assert hook.taken[0]["event"] == "test" and "test of hwdetect" in hook.taken[1]["message"]
    hook.codes = [500]
    assert "500" in cli("notify", "--notify", hook.url, code=1).err


def test_a_slow_receiver_holds_nothing_up_and_kills_lose_nothing(once, hook):
    command = [*COMMAND, "watch", "in", "--tz", "UTC", "--grace", "1h", "--notify", hook.url]
    hook.released.clear()
    with running(*command, stdout=subprocess.PIPE) as watch:
        printed = [json.loads(watch.stdout.readline()) for _ in range(4)]
    assert not hook.taken
    hook.released.set()
    rng = random.Random(0)
    for day in (3, 4, 5):
        listed(f"in/{day}.list", usual(day) + flood(day * DAY + 3 * day * HOUR))
        hook.codes = [rng.choice([200, 503]) for _ in range(3)]
        with running(*command, stdout=subprocess.DEVNULL):
            time.sleep(rng.uniform(0.5, 1.5))
    hook.codes = []
    once("--notify", hook.url)
    distinct = list({message["key"]: message for message in hook.taken}.values())
    assert without_keys(distinct[:4]) == printed
    assert [(one["id"], one["event"]) for one in distinct] == [(n, e) for n in range(1, 6) for e in ("open", "close")]


def test_real_alertmanager_fires_and_resolves(once, tool):
    port = free_port()
    write("am.yml", "route: {receiver: none}\nreceivers: [{name: none}]")
    options = (
        "--config.file=am.yml",
        "--storage.path=am",
        f"--web.listen-address=127.0.0.1:{port}",
        "--cluster.listen-address=",
    )
    with running(tool("prometheus-alertmanager"), *options):
        until(lambda: fetched(f"http://127.0.0.1:{port}/-/ready"))

        def active():
            once("--notify", f"alertmanager://127.0.0.1:{port}", "--updates")
            return [
                alert["labels"]["service"] for alert in json.loads(fetched(f"http://127.0.0.1:{port}/api/v2/alerts"))
            ]

        listed("in/late", flood(3 * DAY - 600, service=("http", 80), every=1))
        assert active() == ["http"]
        days([3], floods=False)
        assert active() == []


def test_real_prometheus_scrapes_the_gauges_and_the_page_is_kept(once, tool):
    subprocess.run([tool("promtool"), "check", "rules", RULES], check=True, capture_output=True)
    listed("in/late", flood(3 * DAY - 900, service=("http", 80), seconds=901, every=1))
    ours, theirs = free_port(), free_port()
    scraping = f"[{{job_name: h, static_configs: [{{targets: ['127.0.0.1:{ours}']}}]}}]"
    write(
        "p.yml",
        "global: {scrape_interval: 1s, evaluation_interval: 1s}\n"
        f"rule_files: ['{RULES}']\nscrape_configs: {scraping}",
    )
    watching = "watch", "in", "--tz", "UTC", "--metrics", ours, "--page", "page.html"
    with (
        running(*COMMAND, *watching, stdout=subprocess.DEVNULL),
        running(
            tool("prometheus"),
            "--config.file=p.yml",
            "--storage.tsdb.path=p",
            f"--web.listen-address=127.0.0.1:{theirs}",
        ),
    ):
        until(lambda: '"NetworkIncident"' in fetched(f"http://127.0.0.1:{theirs}/api/v1/alerts"))
        text = fetched(f"http://127.0.0.1:{ours}/metrics")
        until(Path("page.html").exists)
    assert 'hwdetect_anomaly{service="http",metric="sessions"} 1' in text
    subprocess.run([tool("promtool"), "check", "metrics"], input=text.encode(), check=True, capture_output=True)
    assert "3 incidents" in Path("page.html").read_text()


def test_a_command_can_refuse_a_line_for_good(once):
    assert once("--exec", "exit 65").err.count("is not sent again") == 4
    assert once("--exec", "exit 65", "-q").err == ""
