"""What people are told: messages, suggested mutes, and the report of many series."""

import json
import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hwdetect.watch.notifying.messages import Message
from tests.build import DAY, HOUR, T0, iso, write
from tests.incidents.site import (
    FAR,
    HOST,
    NETWORK,
    NOON,
    PEAK_BPS,
    TODAY,
    VICTIM,
    addresses,
    download,
    ordinary,
    spread,
    syns,
    talks,
    udp_flood,
    write_flows,
)

DOCS = Path(__file__).resolve().parents[2] / "docs"


def watched(site, *events, usual=None):
    Path("spool").mkdir()
    site.cli("watch", "spool", "--once")
    write_flows("spool/today.csv", ordinary() if usual is None else usual, *events)
    lines = site.cli("watch", "spool", "--once", "--min-severity", "major").out.splitlines()
    return [Message("key", "incident", json.loads(line)) for line in lines]


def test_a_title_has_the_severity_kind_target_and_rate(site):
    opened, closed = watched(site, udp_flood(NOON, 900, 2e9))
    assert opened.title == f"critical distributed flood on {VICTIM} (other-udp), 2 Gbit/s"
    assert closed.title == f"Over: critical distributed flood on {VICTIM} (other-udp), 15 minutes, peak 2 Gbit/s"
    assert closed.text.startswith("It lasted 15 minutes, and peaked at 2 Gbit/s.")
    assert "times an ordinary day's peak" in opened.text


def test_that_of_small_packets_counts_them(site):
    opened, _ = watched(site, syns(NOON, 300, 150_000))
    assert re.fullmatch(rf"critical distributed flood on {VICTIM} \(https\), 5\d\d pps", opened.title)


def test_that_of_an_outage_has_the_share_that_is_missing(site):
    rows = ordinary()
    _, closed = watched(site, usual=rows[~rows.ts.between(NOON, NOON + 1200)])
    assert closed.title == "Over: critical drop on all, 20 minutes, down 100%"


def test_one_that_has_become_the_new_level_is_not_said_to_be_over(site):
    *_, closed = watched(site, udp_flood(TODAY + HOUR, 8 * HOUR, 2e9))
    assert closed.title.startswith("Now the usual level: critical")


@pytest.mark.parametrize(
    ("then", "target", "bps"),
    [
        (udp_flood(NOON + 900, 900, 2e9), VICTIM, 2e9),
        (udp_flood(NOON + 900, 900, 1.5e8, [FAR], HOST), None, 1.5e8),
        (udp_flood(NOON + 900, 900, 1.5e8, [FAR]), VICTIM, None),
    ],
    ids=["it grows", "it turns to another host", "it goes on"],
)
def test_an_update_follows_the_rate_and_the_target(site, then, target, bps):
    Path("spool").mkdir()
    site.cli("watch", "spool", "--once")
    write_flows("spool/a.csv", ordinary(TODAY, NOON + 900), udp_flood(NOON, 900, 1e8, then.sa.tolist()))
    site.cli("watch", "spool", "--once", "--updates")
    write_flows("spool/b.csv", ordinary(NOON + 900, NOON + 1800), then)
    lines = [json.loads(line) for line in site.cli("watch", "spool", "--once", "--updates").out.splitlines()]
    updates = [(line["target"] == VICTIM, line["peak_bps"]) for line in lines if line["event"] == "update"]
    assert updates == ([(target == VICTIM, pytest.approx(bps, rel=0.1))] if bps else [])


def test_a_line_that_an_earlier_release_left_in_the_outbox():
    line = {"event": "close", "start": iso(T0), "end": iso(T0 + 600), "services": "ftp;all", "direction": "up"}
    line |= {"kind": "flood", "severity": "major", "metric": "sessions", "observed": 900, "expected": 3}
    message = Message("key", "incident", line | {"explanation": "Many."})
    assert message.title == "Over: major flood on ftp, 10 minutes, peak 900 sessions" and "Many." in message.text


def blackholed(line):
    """What the manual's script asks of `ip`."""
    (script,) = re.findall(r"```sh\n(#!/bin/bash\n.*?)```", (DOCS / "operations.md").read_text(), re.S)
    assert len(script.splitlines()) <= 10
    write("blackhole", script).chmod(0o755)
    write("bin/ip", '#!/bin/sh\necho "$@"\n').chmod(0o755)
    path = {"PATH": f"{Path('bin').resolve()}:{os.environ['PATH']}"}
    return subprocess.run(
        "./blackhole", input=json.dumps(line), text=True, capture_output=True, env=path, check=True
    ).stdout


def test_the_manuals_script_blackholes_only_what_it_should(site, tool):
    tool("jq")
    opened, closed = (message.body for message in watched(site, udp_flood(NOON, 900, 2e9)))
    mark = f"proto 222 metric {opened['id']}\n"
    assert blackholed(opened) == f"route replace blackhole {VICTIM}/32 {mark}"
    assert blackholed(closed | {"target": None}) == f"route flush type blackhole {mark}"
    assert "flush" not in blackholed(closed | {"outcome": "new level"})
    changes = [{"target": target} for target in (None, FAR, "10.7.0.0/22", "10.7.0.1", "2001:db8::1")]
    changes += [{"kind": "transfer"}, {"severity": "minor"}, {"peak_bps": 1e8}, {"peak_bps": None}]
    assert [blackholed(opened | change) for change in changes] == [""] * len(changes)


def suggested(cli, events, monkeypatch):
    monkeypatch.setenv("COLUMNS", "110")
    store = "--store", "a folder with a rather long name/the store of the site.db"
    Path(store[1]).parent.mkdir()
    cli("ingest", write_flows("f.csv", ordinary(0), *events), "--tz", "UTC", *store)
    cli("fit", "--service", "all", "--service", "https", "--train-until", iso(T0 + 10 * HOUR), *store)
    assert len(cli.incidents(*store)) >= 3
    return [shlex.split(line) for line in cli("report", *store).out.splitlines() if "mute add" in line], store


def test_a_scheduled_job_gets_one_line_that_mutes_it(cli, monkeypatch):
    jobs = [download(day * DAY + 12 * HOUR, 600, (3 + 2 * day) * PEAK_BPS) for day in range(4)]
    (command,), store = suggested(cli, jobs, monkeypatch)
    assert command[3:] == ["--source", HOST, "--destination", FAR, "--service", "https", *store]
    cli(*command[1:])
    assert not [row for row in cli.incidents(*store) if row["kind"] == "transfer"]


@pytest.mark.parametrize(
    "events",
    [
        [syns(day * DAY + 12 * HOUR, 300, 3000 * (day + 1), FAR) for day in range(4)],
        [download(day * DAY + hour * HOUR, 600, 9 * PEAK_BPS) for day, hour in enumerate([12, 3, 20, 8])],
    ],
    ids=["a SYN flooder", "no schedule"],
)
def test_but_nothing_else_does(cli, monkeypatch, events):
    assert suggested(cli, events, monkeypatch)[0] == []


def test_the_page_says_several_of_forged_senders_though_none_of_them_leads(site):
    regulars = talks(spread(NOON, 600, 1000), addresses("10.7.9.1", 10) * 100, FAR, 443)
    found = site.pages(regulars, syns(NOON, 600, 60_000))
    assert [row["sources"] for row in found if row["target"] == VICTIM] == [None]
    site.cli("report", "--since", "1d", "-o", "report.html")
    assert f'data-source="several" data-destination="{VICTIM}"' in Path("report.html").read_text()


def test_a_report_of_hundreds_of_series_fits_two_screens_worst_first(cli):
    rng = np.random.default_rng(0)
    ports = [20, 21, 22, 23, 53, 80, 110, 111, 123, 139, 143, 161, 389, 445, 993, 995, 1433, 1900, 3306, 3389, 5060]
    hosts = addresses("10.7.0.0", 40 * 256)
    probes = syns(0, 4 * DAY, 60_000, FAR, rng.choice(hosts, 60_000), rng.choice(ports, 60_000))
    sweeps = [syns(TODAY + HOUR * n, 60, 150, f"198.19.0.{n}", hosts[:150], port) for n, port in enumerate(ports)]
    floods = [udp_flood(NOON + n * 3 * HOUR, 600, bps, victim=f"10.7.9.{n}") for n, bps in enumerate([1e9, 5e9, 2e7])]
    flows = write_flows("f.csv", pd.concat([ordinary(0), probes, *sweeps]), *floods)
    cli("ingest", flows, *NETWORK, "--split", "lan=24", "--tz", "UTC")
    assert len(cli.rows("fit", "--train-until", iso(T0 + TODAY))) > 300
    lines = cli("report").out.splitlines()
    assert len(lines) <= 70 and max(map(len, lines)) <= 80
    text = " ".join(" ".join(lines).split())
    assert re.findall(r"to (10\.7\.9\.\d),", text) == ["10.7.9.1", "10.7.9.0", "10.7.9.2"]
    assert "P(anomaly) P(normal)" in text and "80 series of subnets" in text
    table = lines[lines.index("Bayes probabilities") :]
    assert any(line.startswith("other-udp") for line in table) and not any("/24" in line for line in table)
    assert "10.7.9.0/24:in" in cli("report", "--service", "10.7.9.0/24:in").out.split("Bayes probabilities")[1]
