"""`status`, and what `watch` says of its exporters. All traffic goes to the loopback address."""

import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from hwdetect.counts.exporters import Slot
from hwdetect.counts.source import Extract
from hwdetect.options.watch import Address
from hwdetect.readers.flows.nfcapd_facts import Facts, Listed
from hwdetect.store import exporters, open_store, outbox
from hwdetect.watch import reception
from hwdetect.watch.exporter_log import ExporterLog
from tests.build import COMMAND, DAY, HOUR, T0, conn, conn_log, free_port, until, write
from tests.readers.flows.datagrams import flow, send, sflow, v5, v9
from tests.readers.flows.synthetic import NOON, A, B, flows, goflow2, judged, samples, shifted, syn_flood


def status(cli, *options):
    return " ".join(cli("status", *options).out.split())


@contextmanager
def watching(option, *more):
    """Gives its port, and a function that reads its log."""
    port = free_port()
    with (
        Path("log").open("w") as log,
        subprocess.Popen([*COMMAND, "watch", option, str(port), *more], stderr=log) as watch,
    ):
        try:
            until(lambda: "Listening" in Path("log").read_text())
            yield port, Path("log").read_text
            watch.terminate()
            assert watch.wait(60) == 0, Path("log").read_text()
        finally:
            watch.kill()


def test_a_real_collectors_empty_files_are_no_flows(cli, tool):
    tool("nfcapd")
    with watching("--netflow") as (port, log):
        until(lambda: "no flow has arrived yet" in log() and "no flow has arrived yet" in status(cli))
        send(port, v5(20))
        until(lambda: "no flow has arrived" not in status(cli))


def test_from_nothing_to_flows(cli, tool):
    tool("nfcapd")
    assert "does not exist" in cli("status", code=1).err
    with watching("--netflow") as (port, log):
        until(lambda: f"watch is running on netflow://127.0.0.1:{port}. Nothing has been stored yet" in status(cli))
        said = [cli(command, code=1).err for command in ("report", "services")]
        send(port, v5(20, rate=100))
        until(lambda: "Flows are arriving from 127.0.0.1, sampled 1 in 100." in log())
        (row,) = cli.rows("status")
        assert (row["exporter"], row["sampling"]) == ("127.0.0.1", 100) and row["flows_per_second"] > 0
        assert -3 <= row["clock_offset"] <= 0
        said += [status(cli), cli("report", code=1).err, log()]
    assert "raises no incident until it has 1 hour of traffic" in said[2] and "The outbox is empty" in said[2]
    assert all("status" in text for text in said[:2] + said[3:4])
    assert not [text for text in said if "ingest" in text.lower() or "hwdetect fit" in text]
    assert status(cli).startswith("watch is not running. The newest traffic is from")


@pytest.mark.parametrize(
    ("option", "datagram", "cause"),
    [
        ("--netflow", sflow(512), "Use --sflow"),
        ("--sflow", v5(2), "use --netflow"),
        ("--netflow", v9(flow(40000), with_template=False), "127.0.0.1 is sending, but no flow can be read"),
    ],
    ids=["sFlow", "NetFlow", "no template"],
)
def test_the_cause_is_said_where_no_flow_can_be_read(cli, tool, option, datagram, cause):
    tool("sfcapd")
    with watching(option) as (port, log):
        send(port, datagram)
        until(lambda: cause in log() and cause in status(cli))
        assert log().count(cause) == 1


def test_a_wrong_clock_is_corrected_live_and_a_lone_old_datagram_is_a_replay(cli, tool):
    tool("nfcapd")
    with watching("--netflow", "--network", "lan=10.9.0.0/16") as (port, log):
        send(port, v5(1, first=999, behind=24 * HOUR), sender="127.0.0.2")
        for second in range(13):
            send(port, v5(1, first=second, behind=6 * HOUR))
            time.sleep(1)
        until(lambda: "6 hours behind" in log() and "as in a replay" in log() and "network lan" in status(cli))
    days = cli.rows("export", "--service", "all", "--interval", "1h", "--since", "2h")
    assert sum(row["value"] or 0 for row in days) == 13 and cli.sessions()["all"] == 14


def test_a_restart_says_that_the_time_is_not_captured_and_keeps_the_last_rate(cli, tool):
    tool("nfcapd")
    with watching("--netflow") as (port, log):
        send(port, v5(20, rate=100))
    assert "not captured" not in log()
    with watching("--netflow") as (port, log):
        send(port, v5(10, first=20))
    assert "not captured" in log() and cli.totals()["all"][1] == 30 * 300
    with open_store("hwdetect.db") as store:
        assert store.value("SELECT count(*) FROM collector_starts") == 2


@pytest.fixture
def port(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(reception, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def made(host="0.0.0.0"):
        one = reception.Reception("netflow", Address(host, 2055))

        def after(seconds, holds_late_flows=False):
            clock.now += seconds
            return " ".join(one.problems(holds_late_flows))

        one.after = after
        return one

    return made


@pytest.mark.parametrize(
    ("host", "advice"),
    [
        ("127.0.0.1", "--netflow 0.0.0.0:2055"),
        ("localhost", "--netflow 0.0.0.0:2055"),
        ("0.0.0.0", "firewall"),
        ("collector.example", "firewall"),
    ],
)
def test_nothing_comes(port, caplog, host, advice):
    one = port(host)
    assert one.after(15) == "" and advice in one.after(10) and advice in one.after(10)
    assert len(caplog.records) == 1
    one.note_file(Facts(), has_flows=True)
    assert one.after(200) == "" and "for over 5 minutes" in one.after(200)


def test_only_late_flows_come(port):
    one = port()
    one.note_file(Facts(), has_flows=True)
    assert one.after(15, holds_late_flows=True) == "" and "only late flows" in one.after(10, holds_late_flows=True)
    one.note_extract(Extract(None))
    assert one.after(1, holds_late_flows=True) == ""


def test_an_exporter_awaits_its_template_only_until_its_first_flows_since_a_start(port):
    one = port()
    idle, busy = (Facts(exporters=(Listed(1, A, False, has_flows, []),)) for has_flows in (False, True))
    one.note_file(idle, has_flows=False)
    assert one.after(2) == "" and A in one.after(5)
    for facts in (busy, idle):
        one.note_file(facts, has_flows=True)
        assert one.after(10) == ""
    one.note_start()
    one.note_file(idle, has_flows=False)
    assert A in one.after(10)


def test_datagrams_of_another_kind_are_forgotten_once_they_stop(port):
    one = port()
    one.note_words("Error reading netflow header: Unexpected netflow version 17")
    assert "no NetFlow" in one.after(1) and "no NetFlow" not in one.after(400)


def test_a_network_is_idle_only_until_anything_has_crossed_it(port):
    one = port()
    one.note_file(Facts(), has_flows=True)
    one.note_extract(Extract(None, idle_networks={"dmz", "lan"}))
    assert one.after(5) == ""
    for idle in ({"dmz"}, {"dmz", "lan"}):
        one.note_extract(Extract(None, idle_networks=idle))
    assert "dmz" in one.after(10) and "lan" not in one.after(0)


def test_ingest_says_so_too_and_once(cli):
    goflow2(flows(T0, T0 + 600), name="in/a.json")
    goflow2(flows(T0 + 600, T0 + 1200, src_addr="10.8.0.1"), name="in/b.json")
    networks = "--network", "lan=10.7.0.0/16", "--network", "dmz=10.9.0.0/16"
    (line,) = cli("ingest", "in", *networks, "-q").err.splitlines()
    assert "network dmz" in line


def test_the_log_tells_of_each_exporter_once_and_then_of_its_changes(cli, caplog):
    cli("ingest", goflow2(flows(T0 - HOUR, T0, exporter=B), name="old.json"))
    hours = [
        shifted(samples(T0, T0 + HOUR), 600),
        samples(T0 + HOUR, T0 + 2 * HOUR),
        samples(T0 + 2 * HOUR, T0 + 3 * HOUR, 500),
    ]
    with open_store("hwdetect.db") as store:
        exporter_log = ExporterLog(store)
        for number, rows in enumerate(hours, 1):
            cli("ingest", goflow2(rows, name=f"{number}.json"))
            for _ in range(2):
                exporter_log.update(T0 + number * HOUR)
    assert [one.getMessage() for one in caplog.records if one.module == "exporter_log"] == [
        f"Flows are arriving from {A}, sampled 1 in 1,000.",
        f"The flows from {A} are on time again.",
        f"The flows from {A} are now sampled 1 in 500.",
    ]


def test_one_that_has_been_silent_for_a_week_leaves_the_gauges(cli):
    cli("ingest", goflow2(flows(T0, T0 + HOUR), flows(T0 + 2 * DAY, T0 + 2 * DAY + HOUR, exporter=B)))
    with open_store("hwdetect.db") as store:
        exporter_log = ExporterLog(store)
        exporter_log.update(T0 + 8 * DAY)
    assert [health.exporter for health in exporter_log.healths] == [B]


def test_a_slot_grows_with_its_source_and_keeps_the_last_stated_rate(cli):
    cli("ingest", goflow2(samples(T0, T0 + 100)))
    later = Slot(A, T0 + 200, T0 + 210, 5, 2500, 0, finest=500, coarsest=500, stated=500, divisor=1, lag=20)
    with open_store("hwdetect.db") as store, store.writing():
        exporters.add(store, 1, [later])
        (slot,) = exporters.last_hour(store, A)
    assert (slot.flows, slot.packets, slot.rates, slot.stated, slot.lag) == (25, 22_500, (500, 1000), 500, 15)


def test_open_incidents_and_the_outbox(cli):
    judged(cli, goflow2(flows(end=NOON)))
    assert "incident" not in status(cli) and "Models judge" in status(cli)
    goflow2(flows(NOON, NOON + 600), syn_flood(NOON), name="in/flood.json")
    cli("watch", "in", "--once")
    with open_store("hwdetect.db") as store, store.writing():
        outbox.put(store, "someone", {})
    assert "Open: 1 incident. - critical flood on 10.7.0.250 (https)" in status(cli)
    assert "outbox: 1 message" in status(cli)
    assert "`watch` fits again" in " ".join(cli("report").out.split())


def test_a_store_without_exporters(cli):
    cli("ingest", write("conn.log", conn_log([conn(T0)])))
    assert cli.rows("status") == [] and "`hwdetect fit` makes them" in status(cli)


def test_a_file_that_is_read_again_or_forgotten_leaves_no_flows_behind(cli):
    log = goflow2(flows(T0, T0 + HOUR))
    cli("ingest", log)
    (row,) = cli.rows("status")
    assert row["flows_per_second"] == pytest.approx(0.2, rel=0.3)
    cli("ingest", log, "--network", "lan=10.7.0.0/16")
    assert cli.rows("status") == [row]
    cli("forget", log)
    assert cli.rows("status") == []


def test_an_exporter_that_is_no_address_is_none_and_their_number_is_limited(cli, monkeypatch):
    monkeypatch.setattr("hwdetect.limits.EXPORTERS", 2)
    names = ["\x1b[31m=1+1", "::ffff:192.0.2.1", "192.0.2.1", "2001:DB8::1", "192.0.2.9"]
    parts = [flows(T0 + 60 * n, T0 + 60 * n + 60).assign(sampler_address=name) for n, name in enumerate(names)]
    assert "beyond the limit of 2" in cli("ingest", goflow2(*parts)).err
    assert [row["exporter"] for row in cli.rows("status")] == [A, "2001:db8::1"] and cli.sessions()["all"] == 60


def test_a_network_that_a_running_watch_has_yet_to_learn_needs_no_fit(cli, monkeypatch):
    judged(cli, goflow2(flows(end=NOON, rate=0.02)))
    cli("ingest", goflow2(flows(NOON, NOON + 600), name="new.json"), "--network", "lan=10.7.0.0/16")
    monkeypatch.setattr("hwdetect.store.watch_runs.is_running", lambda _: True)
    assert "`watch` is still learning it" in cli("report", "--service", "lan:out", code=1).err


@pytest.fixture
def two_exporters(cli, monkeypatch):
    """Each sends a flow a second, which comes 15 seconds after its end. B stops after an hour, and A after four."""

    def steady(hours, **more):
        rows = samples(T0, T0 + hours * HOUR, a_second=more["one_in"], **more)
        return rows.assign(start=T0 - 15 + rows.index, received=T0 + rows.index)

    cli("ingest", goflow2(steady(4, one_in=1000), steady(1, one_in=10, exporter=B)))
    monkeypatch.setattr("hwdetect.analysis.status.time", SimpleNamespace(time=lambda: T0 + 9 * HOUR))


def test_the_text_has_the_watch_then_the_exporters_then_the_rest(cli, two_exporters):
    watch, table, rest = cli("status").out.split("\n\n")
    assert re.fullmatch(r"watch is not running. The newest traffic is from 2024-01-01T\S+, 5\s+hours ago.", watch)
    assert table.splitlines() == [
        "exporter   heard                flows/s   1-in  clock(s)",
        "192.0.2.1  2024-01-01 03:59:59        1  1,000       -15",
        "192.0.2.2  2024-01-01 00:59:59        0     10       -15",
        "Times are in UTC.",
    ]
    assert rest.splitlines() == [
        f"{B} has been silent for 3 hours.",
        "There is no model yet. `hwdetect fit` makes them, and so does `hwdetect watch`.",
    ]


def test_csv_has_the_exporters_alone(cli, two_exporters):
    assert cli("status", "--format", "csv", "--tz", "Asia/Tokyo").out.splitlines() == [
        "exporter,last_heard,flows_per_second,sampling,clock_offset,repeated",
        f"{A},2024-01-01T12:59:59+09:00,1,1000,-15,0",
        f"{B},2024-01-01T09:59:59+09:00,0,10,-15,0",
    ]


def test_without_exporters_the_text_has_no_table(cli):
    cli("ingest", write("conn.log", conn_log([conn(T0)])))
    watch, rest = cli("status").out.split("\n\n")
    assert watch.startswith("watch is not running.") and rest.startswith("There is no model yet.")
