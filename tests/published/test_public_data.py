import csv
import math
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import hwdetect
from benchmarks.detection import pages
from benchmarks.detection.cesnet import Cesnet
from benchmarks.detection.darpa import Darpa
from benchmarks.detection.kpi import Kpi
from benchmarks.detection.nab import Nab
from benchmarks.detection.outages import Outages

SAMPLE = {
    "ftp": (14, 691, 51_443),
    "ftp-data": (44, 653, 390_831),
    "telnet": (21, 9_356, 663_037),
    "http": (157, 2_575, 763_221),
}
CAPTURE, LIST = "sample_data01.tcpdump", "tcpdump.list"


@pytest.mark.parametrize("names", [[CAPTURE], ["."], [CAPTURE, LIST] * 2, [LIST, CAPTURE] * 2])
def test_the_sample(cli, data, names):
    for name in names:
        cli("ingest", data / "darpa" / "sample" / name)
    totals = cli.totals()
    assert {name: totals[name] for name in SAMPLE} == SAMPLE and totals["all"][1:] == (14_523, 2_277_970)
    assert (
        sum(counts[0] for name, counts in totals.items() if name not in ("all", "arp", "dns", "icmp", "other")) == 295
    )


def test_the_sample_cut_into_rotated_files(cli, data, tool):
    Path("parts").mkdir()
    subprocess.run([tool("editcap"), "-c", "400", data / "darpa" / "sample" / CAPTURE, "parts/p.pcapng"], check=True)
    cli("ingest", "parts")
    cli("ingest", data / "darpa" / "sample" / CAPTURE, "--store", "whole.db")
    assert cli.totals() == cli.totals("--store", "whole.db")


def test_ten_minutes_get_a_useful_answer(cli, data):
    incidents = cli.rows("detect", data / "darpa" / "sample" / CAPTURE, "--table", "incidents")
    assert ("1998-01-23T22:03:50+00:00", "scan") in [(row["start"], row["kind"]) for row in incidents] and len(
        incidents
    ) <= 3


@pytest.mark.parametrize(("folder", "rows"), [("original", 203_511), ("quirks", 278 + 2914)])
def test_no_row_is_lost(cli, data, folder, rows):
    assert "; 0 skipped" in cli("ingest", data / "darpa" / folder).out
    assert cli.sessions()["all"] == rows


def test_the_main_job(cli, data):
    cli("ingest", data / "darpa" / "rebuilt")
    assert (
        cli.sessions()["all"] == sum(row["value"] or 0 for row in cli.rows("export", "--service", "all")) == 2_881_864
    )
    chosen = "--service", "ftp", "--service", "ftp-data", "--service", "telnet"
    cli("fit", "--service", "ftp")
    flooded = {point["timestamp"] for point in cli.points("--service", "ftp") if point["attacks"] >= 20}
    rises = [row for row in cli.incidents("--direction", "up") if row["start"] in flooded]
    assert {row["severity"] for row in rises} == {"critical"}
    assert len(rises) == 7 and all(any(row["start"] <= time < row["end"] for row in rises) for time in flooded)
    for model in ("additive", "multiplicative", "hwt2"):
        assert all(
            math.isfinite(row[n]) for row in cli.rows("fit", *chosen, "--model", model) for n in ("mae", "mse", "mape")
        )
        summary = cli.rows("report")
        assert len(summary) == 3 and all(
            0 <= v <= 1 for row in summary for name, v in row.items() if name.startswith("p_")
        )
        assert all(None not in (p["expected"], p["lower"], p["upper"]) for p in cli.points() if p["state"] == "judged")
    assert len(cli.rows("evaluate", "--table", "adhani", *chosen)) == 3 * 5
    cli("fit")
    cli("report", "-o", "report.html")
    assert Path("report.html").stat().st_size < 10**7


def test_every_packet_of_the_manifest_is_counted_or_skipped(cli, data):
    outcomes = {row["file"].partition("captures/")[2]: row for row in cli.rows("ingest", data / "captures")}
    with (data / "captures" / "MANIFEST.tsv").open() as file:
        for entry in csv.DictReader(file, delimiter="\t"):
            found = outcomes[entry["file"]]
            assert found["packets"] + found["skipped"] == int(entry["packets"]), entry["file"]
            assert found["skipped"] or found["bytes"] == int(entry["bytes"]), entry["file"]
    assert sum(bool(row["skipped"]) for row in outcomes.values()) == 6


@pytest.mark.parametrize(("name", "transfers"), [("ftp_ipv4", 4), ("ftp_ipv6", 5)])
def test_real_passive_ftp(cli, data, name, transfers):
    cli("ingest", data / "captures" / "zeek" / f"{name}.pcap")
    assert cli.sessions() == {"ftp": 1, "ftp-data": transfers, "all": transfers + 1}


def test_real_zeek_logs_and_series_load(cli, data):
    assert [row["sessions"] for row in cli.rows("ingest", data / "zeek") if row["format"]] == [50, 360]
    cli("ingest", data / "series", data / "nab", "--store", "series.db")
    assert len(cli.rows("services", "--store", "series.db")) == 58 + 8


@pytest.mark.parametrize("interval", ["1m", "5m", "1h"])
def test_the_hurricane_is_a_drop_and_no_alarm_follows(data, interval):
    logs = [data / "series" / f"nasa_http_{month}.csv" for month in ("july", "august")]
    found = hwdetect.detect(
        logs,
        name="nasa",
        tz="-04:00",
        interval=interval,
        train_until="1995-08-01",
        since="1995-08-01",
        until="1995-08-05",
    )
    # The server was up for some minutes on the morning of the 3rd, and then nearly silent again until 11:30.
    assert found.direction.tolist() == ["down"] * (2 if interval == "1m" else 1)
    assert f"{found.start[0]:%d %H}" in ("01 14", "01 15") and "03 04" < f"{found.end.max():%d %H}" < "03 12"


def test_alerts_on_darpa(data, tmp_path):
    figures = Darpa(data / "darpa" / "rebuilt", tmp_path).ours().figures
    assert figures["bursts"] == 69 and figures["found"] >= 66
    assert figures["a_day"] <= 1.2 and figures["alarm_time"] <= 0.03


@pytest.mark.parametrize(
    "make",
    [
        Kpi.aiops,
        Kpi.wsd,
        lambda data, scratch: Cesnet(data / "cesnet", "flows", scratch),
        lambda data, scratch: Nab(data / "nab", scratch),
        lambda data, scratch: Outages(data / "cesnet_bursty" / "subnets.csv.gz", scratch),
    ],
    ids=["AIOps", "WSD", "CESNET", "NAB", "outages"],
)
def test_alerts_meet_their_goals(data, tmp_path, make):
    score = make(data, tmp_path).ours()
    assert score.merit >= 0, score.text


def test_intermittent_hosts_seldom_page_but_always_for_a_flood(data, tmp_path):
    found = pages.of_hosts(data, tmp_path)
    assert found.a_day <= 0.04 and found.paged == found.planted == 200


def test_five_times_a_smooth_link_pages(data, tmp_path):
    found = pages.of_smooth_link(data, tmp_path)
    assert found.a_day <= 0.04 and found.paged == found.planted == 5


def test_darpas_syn_and_smurf_floods_page(cli, data):
    """All but the SYN floods that open twenty connections to a port, which is less than its ordinary traffic."""
    lists = sorted((data / "darpa" / "rebuilt").rglob("*.gz"))
    rows = pd.concat(pd.read_csv(path, sep=r"\s+", header=None, usecols=[1, 2, 10], dtype=str) for path in lists)
    rows = rows[rows[10].isin(["neptune", "smurf"])]
    times = pd.to_datetime(rows[1] + " " + rows[2]).dt.floor("5min").dt.tz_localize("America/New_York")
    flooded = [time.isoformat() for time, count in times.value_counts().items() if count > 100]
    cli("ingest", data / "darpa" / "rebuilt")
    cli("fit", "--train-until", "1998-06-15")
    paged = cli.incidents("--min-severity", "major", "--direction", "up")
    assert len(flooded) > 90
    assert [time for time in flooded if not any(row["start"] <= time < row["end"] for row in paged)] == []
