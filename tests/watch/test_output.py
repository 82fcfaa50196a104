"""What a watch gives out: its lines, its gauges and its page. And the pace of its steps."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from hwdetect.analysis.exporter_health import Health
from hwdetect.clock import ALWAYS
from hwdetect.errors import HwdetectError, log
from hwdetect.options.precedence import resolve
from hwdetect.options.watch import Address
from hwdetect.store import open_store
from hwdetect.watch import html_report, loop, metrics
from hwdetect.watch.errands import Errands
from hwdetect.watch.step import Standing
from tests.build import COMMAND, DAY, T0, conn, conn_log, list_row, write
from tests.history import days

RULES = Path(__file__).parents[2] / "contrib" / "alerts.yml"


@pytest.fixture
def flooded(cli):
    cli("ingest", *days(range(2), floods=False), "--tz", "UTC")
    cli("fit")
    days([2])


def redirected(redirection, *arguments):
    """Run a command whose standard output, unless it is redirected, is a pipe that nobody reads."""
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing) as pipe:
        command = ["sh", "-c", f'exec "$@" {redirection}', "sh", *COMMAND, *arguments]
        return subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, text=True, timeout=120)


@pytest.mark.parametrize("receiver", [[], ["--exec", "cat >> told"]])
@pytest.mark.parametrize(("redirection", "cause"), [(">&-", "closed"), ("", "reader"), (">/dev/full", "No space")])
def test_a_line_that_cannot_be_printed_is_an_error_and_comes_next_time(cli, flooded, redirection, cause, receiver):
    arguments = ["watch", "in", "--once", "-q", "--tz", "UTC", *receiver]
    done = redirected(redirection, *arguments)
    (said,) = done.stderr.splitlines()
    assert done.returncode == 1 and "standard output" in said and cause in said
    assert not receiver or '"open"' in Path("told").read_text()
    assert [json.loads(line)["event"] for line in cli(*arguments).out.splitlines()] == ["open", "close"]


def test_a_closed_output_is_said_before_the_first_incident():
    write("in/a.list", list_row(T0))
    done = redirected(">&-", "watch", "in", "-q")
    assert done.returncode == 1 and "it is closed" in done.stderr


@pytest.mark.parametrize("command", ["--help", "report", "services", "settings", "ingest in"])
def test_other_commands_say_that_the_output_is_closed(flooded, command):
    done = redirected(">&-", *command.split())
    assert done.returncode == 1 and "output is closed" in done.stderr and "Traceback" not in done.stderr


def test_a_command_that_prints_nothing_needs_no_streams(flooded):
    assert redirected(">&- 2>&- <&-", "report", "-o", "report.csv").returncode == 0
    assert "http" in Path("report.csv").read_text()


def scrapes(monkeypatch, newest_at, exporters_at=lambda minute: []):
    """The gauges of a watch that has no model yet, each minute for an hour from time 0, as promtool takes them."""
    now = SimpleNamespace(time=lambda: 0)
    monkeypatch.setattr(metrics, "time", now)
    learning = Standing(ALWAYS.start, [], [])
    samples = {}
    with closing(metrics.MetricsServer(Address("127.0.0.1", 0))) as server:
        for minute in range(61):
            now.time = lambda minute=minute: 60 * minute
            server.update(learning, newest_at(minute), 0, exporters_at(minute))
            for name, value in (line.split() for line in server.text().splitlines() if not line.startswith("#")):
                samples.setdefault(name, ["_"] * 61)[minute] = value
    return [{"series": name, "values": " ".join(values)} for name, values in samples.items()]


@pytest.mark.parametrize(
    ("newest_at", "fires_from"),
    [
        pytest.param(lambda minute: 60 * minute if minute else None, 99, id="data comes"),
        pytest.param(lambda minute: None, 31, id="no router ever sends"),
        pytest.param(lambda minute: 60 * min(minute, 10), 41, id="data stops"),
        pytest.param(lambda minute: 60 * minute if minute > 3 else -DAY, 99, id="an old store catches up"),
        pytest.param(lambda minute: -DAY, 5, id="an old store gets nothing"),
    ],
)
def test_the_alert_for_no_data(tool, monkeypatch, newest_at, fires_from):
    check_alert(tool, "HwdetectHasNoData", scrapes(monkeypatch, newest_at), fires_from)


@pytest.mark.parametrize(
    ("alert", "change", "fires_from"),
    [
        ("HwdetectExporterIsSilent", {}, 99),
        ("HwdetectExporterIsSilent", {"last_heard": 0}, 31),
        ("HwdetectExporterClockIsWrong", {}, 99),
        ("HwdetectExporterClockIsWrong", {"clock_offset": 200}, 15),
        ("HwdetectExporterClockIsWrong", {"clock_offset": -3600}, 15),
    ],
)
def test_the_alerts_for_an_exporter(tool, monkeypatch, alert, change, fires_from):
    def exporters_at(minute):
        sound = Health("192.0.2.1", 60 * minute, 5.0, 1, -130, 0.0)
        return [sound, sound._replace(exporter="192.0.2.2", **change)]

    check_alert(tool, alert, scrapes(monkeypatch, lambda minute: 60 * minute, exporters_at), fires_from)


def check_alert(tool, name, series, fires_from):
    firing = f'count(ALERTS{{alertname="{name}", alertstate="firing"}})'
    checks = [
        {"expr": firing, "eval_time": f"{minute}m", "exp_samples": [{"value": 1}] if minute >= fires_from else []}
        for minute in range(61)
    ]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    write("test.yml", json.dumps({"rule_files": [str(RULES)], "tests": [test]}))
    done = subprocess.run([tool("promtool"), "test", "rules", "test.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_page_is_written_each_minute_and_for_news(flooded, monkeypatch):
    path = Path("page.html")

    def is_written(until, final=False):
        path.unlink(missing_ok=True)
        kept.refresh(until, final)
        return path.exists()

    monkeypatch.setattr(html_report, "_REST", 0)
    now = T0 + 2 * DAY
    with open_store("hwdetect.db") as store:
        kept = html_report.HtmlReport(path, store, resolve("watch", {}), Errands(store))
        assert not is_written(ALWAYS.start, final=True)
        assert [is_written(now + seconds) for seconds in (0, 3, 59, 60)] == [True, False, False, True]
        kept.note_news()
        monkeypatch.setattr(html_report, "_REST", 10**6)
        assert [is_written(now + 61), is_written(now + 999)] == [True, False]
        assert is_written(now + 62, final=True)


def test_each_line_is_news_for_the_page(cli, flooded, monkeypatch):
    news = []
    monkeypatch.setattr(html_report.HtmlReport, "note_news", lambda self: news.append(1))
    assert len(cli("watch", "in", "--once", "--tz", "UTC", "--page", "page.html").out.splitlines()) == len(news) == 2


@pytest.mark.parametrize(("took", "expected"), [(0.25, "ps ps ps ps ps pS"), (1.5, "ps p p ps p pS")])
def test_a_slow_step_is_followed_by_as_much_polling(monkeypatch, took, expected):
    clock = [0.0]
    events = []

    class Feed:
        hears, has_failed, ended = True, False, False
        name, problems = "a feed", ()

        def poll(self, wait):
            clock[0] += wait if took > wait else 0  # a feed that has data waiting returns at once
            events.append("p")
            self.ended = len(events) == 6

    def step(self, final, hears):
        clock[0] += took
        events[-1] += "S" if final else "s"

    monkeypatch.setattr(loop, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(loop, "Pipe", lambda *_: Feed())
    monkeypatch.setattr(loop.Watch, "step", step)
    loop.watch("-", resolve("watch", {}), print, lambda: False)
    assert " ".join(events) == expected


def test_a_pipe_hears_from_its_first_records_on(monkeypatch):
    heard = []

    def step(self, final, hears):
        heard.append(hears)
        os.write(writing, "".join(list_row(T0 + second) for second in range(20)).encode())

    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing):
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr(loop.Watch, "step", step)
        loop.watch("-", resolve("watch", {}), print, lambda: len(heard) == 3)
    assert heard == [False, True, True]


def test_a_page_that_cannot_be_written_is_warned_of_once_each_time_that_it_starts_to_fail(flooded, caplog):
    path = Path("site/page.html")
    with open_store("hwdetect.db") as store:
        kept = html_report.HtmlReport(path, store, resolve("watch", {}), Errands(store))
        for has_folder, warnings in ((False, 1), (False, 1), (True, 1), (False, 2)):
            if has_folder:
                path.parent.mkdir()
            kept.refresh(T0 + 2 * DAY, final=True)
            assert caplog.text.count("page.html was not written") == warnings
            if has_folder:
                assert path.read_text().rstrip().endswith("</html>")
                shutil.rmtree(path.parent)


def test_news_is_written_to_the_page_once(flooded, monkeypatch):
    monkeypatch.setattr(html_report, "_REST", 0)
    with open_store("hwdetect.db") as store:
        kept = html_report.HtmlReport(Path("page.html"), store, resolve("watch", {}), Errands(store))
        kept.note_news()
        kept.refresh(T0 + 2 * DAY, final=False)
        os.remove("page.html")
        kept.refresh(T0 + 2 * DAY, final=False)
    assert not os.path.exists("page.html")


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("", 2, "Give a folder"),
        ("--netflow 127.0.0.1:2055 --once", 2, "cannot listen to routers"),
        ("a.list --once --page hwdetect.db", 2, "is the store"),
        ("a.list --once --page site/page.html", 1, "there is no such folder"),
        ("b.list --once", 1, "no such folder or file"),
    ],
)
def test_a_watch_that_could_not_work_is_refused_before_it_makes_a_store(cli, arguments, code, cause):
    write("a.list", list_row(T0))
    assert cause in cli("watch", *arguments.split(), code=code).err and not os.path.exists("hwdetect.db")


def test_a_single_file_can_be_watched_and_its_page_raises_no_warning(cli, flooded):
    (path,) = days([2])
    said = cli("watch", path, "--once", "--tz", "UTC", "--page", "page.html")
    assert len(said.out.splitlines()) == 2 and "warning" not in said.err and "Standard input" not in said.err
    assert Path("page.html").exists()


def test_once_reads_a_pipe_to_its_end_and_that_is_no_warning(cli, monkeypatch):
    def step(self, final, hears):
        if not final:
            writer.write(list_row(T0 + 100))
            writer.close()

    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "w", 1) as writer:
        writer.write("".join(list_row(T0 + second) for second in range(20)))
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr(loop.Watch, "step", step)
        said = cli("watch", "-", "--once", "--tz", "UTC").err
    assert "Standard input has ended" in said and "warning" not in said and cli.sessions()["all"] == 21


def test_the_reports_warnings_are_not_repeated_with_every_page(cli, flooded, caplog):
    cli("ingest", write("stray.list", list_row(T0 + 30 * DAY)), "--tz", "UTC")
    caplog.clear()
    with open_store("hwdetect.db") as store:
        kept = html_report.HtmlReport(Path("page.html"), store, resolve("watch", {}), Errands(store))
        for _ in range(2):
            kept.refresh(T0 + 2 * DAY, final=True)
    assert caplog.text.count("Some rows are dated") == 1 and "Some rows are dated" in cli("report").err


def test_the_watchs_own_are_said_while_a_page_is_written(caplog):
    with html_report._each_warning_once({"again"}), ThreadPoolExecutor() as other_thread:
        other_thread.submit(log.warning, "again").result()
    assert caplog.messages == ["again"]


@pytest.mark.parametrize(("is_stopped", "waits"), [(True, (loop._LAST_WAIT,)), (False, ())])
def test_a_watch_that_is_told_to_stop_gives_its_receivers_only_a_moment(calls, is_stopped, waits):
    closed = calls(loop.Post, "close")
    path = str(write("a.list", list_row(T0)))
    loop.watch(path, resolve("watch", {"once": True, "tz": "UTC"}), print, lambda: is_stopped)
    assert [arguments[1:] for arguments in closed] == [waits]


def test_the_store_remembers_a_watchs_ports_though_nothing_came(cli):
    os.mkdir("in")
    cli("watch", "in", "--once", "--port", "8081=shop")
    cli("ingest", write("conn.log", conn_log([conn(T0, 8081)])))
    assert cli.sessions()["shop"] == 1


def test_an_error_stops_the_collectors(monkeypatch):
    def fail(wait):
        raise HwdetectError("broken")

    stops = []
    port = SimpleNamespace(name="a port", problems=[], poll=fail, stop=lambda: stops.append(1))
    monkeypatch.setattr(loop, "Routers", lambda *_: port)
    with pytest.raises(HwdetectError, match="broken"):
        loop.watch(None, resolve("watch", {"netflow": "127.0.0.1:1"}), print, lambda: False)
    assert stops == [1]
