import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hwdetect.errors import HwdetectError
from hwdetect.ingestion import cluster as remote
from tests import build
from tests.build import T0, connection, pcap, timed, write
from tests.readers.capture.frames import passive_ftp

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster():
    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True))

    processes = []
    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(2):
            start("worker", "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny")
        with distributed.Client(scheduler_file="scheduler.json", timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            yield json.loads(Path("scheduler.json").read_text())["address"], client, processes[1]
    finally:
        for process in processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def test_the_store_is_the_same_though_a_worker_is_killed_midway(cli, cluster):
    address, client, victim = cluster
    spanning = timed([*passive_ftp(), *connection(40005, 22)], step=10)
    for n in range(80):
        own = build.syns([T0 + 3 * n + t / 2000 for t in range(5000)], first=5000 * n)
        write(
            f"in/{n}.pcap", pcap(sorted(own + [r for r in spanning if 0 <= r[0] - T0 - 3 * n < 3], key=lambda r: r[0]))
        )
    cli("ingest", "in", "--store", "local.db")

    process = subprocess.Popen([*build.COMMAND, "ingest", "in", "--scheduler", address])
    while not Path("hwdetect.db").exists() and process.poll() is None:
        time.sleep(0.005)
    victim.kill()
    assert process.poll() is None, "the ingest was over before the worker was killed"
    assert process.wait(120) == 0
    assert len(client.nthreads()) == 1
    assert build.dump("hwdetect.db") == build.dump("local.db")
    assert cli.sessions() == {"ftp": 1, "ftp-data": 1, "ssh": 1, "http": 400_000, "all": 400_003}

    assert "not recognised" in cli("ingest", write("bad.pcap", "junk\n" * 9), "--scheduler", address, code=1).err


def test_a_scheduler_without_workers_and_another_version_of_dask_are_said(cli, monkeypatch):
    monkeypatch.setattr(remote, "WORKER_WAIT", 0.2)
    monkeypatch.setattr(remote, "_FIRST_WAIT", 0.1)
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as empty:
        said = cli("ingest", write("l", build.list_row(T0)), "--scheduler", empty.scheduler_address, code=1).err
    assert "has no workers. Start one" in said
    ours, theirs = ({"packages": {"distributed": version}} for version in ("2025.1", "2024.8"))
    with pytest.raises(HwdetectError, match="8 on w"):
        remote.check_versions({"client": ours, "scheduler": ours, "workers": {"w": theirs}})
