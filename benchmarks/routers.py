"""Synthetic flows through a real nfcapd on the loopback address, and many series under `watch`."""

import json
import os
import select
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import campus
from benchmarks.common import COMMAND, show
from benchmarks.speed import Rows, ingest, once, race, versus
from benchmarks.watching import resident_megabytes
from hwdetect.clock import HOUR
from hwdetect.options.commands import Options
from hwdetect.options.reading import ReadOptions
from hwdetect.readers.flows.nfcapd import PRINTING
from hwdetect.store import open_store
from hwdetect.watch.folder import Folder
from hwdetect.watch.loop import Watch

_RECORDS = 30  # in a datagram of NetFlow version 5
_RECORD = np.dtype(
    {
        "names": ["source", "target", "packets", "bytes", "first", "last", "from_port", "to_port", "flags", "protocol"],
        "formats": [">u4"] * 6 + [">u2"] * 2 + ["u1"] * 2,
        "offsets": [0, 4, 16, 20, 24, 28, 32, 34, 37, 38],
        "itemsize": 48,
    }
)


class Router:
    """Sends flows that have just ended, each of a connection of its own."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.sent = 0

    def send(self, rate: int, seconds: float) -> None:
        """So many flows a second."""
        records = np.zeros(_RECORDS, _RECORD)
        records[["packets", "bytes", "first", "last", "to_port", "flags", "protocol"]] = (
            3,
            300,
            10_000,
            10_000,
            443,
            27,
            6,
        )
        began = time.monotonic()
        for datagram in range(int(rate * seconds / _RECORDS)):
            numbers = self.sent + np.arange(_RECORDS)
            records["source"] = 0xC6120000 + numbers * 7919 % 20_011
            records["target"] = 0x0A070000 + numbers % 4999
            records["from_port"] = 10_000 + numbers % 50_021
            now = time.time()
            header = struct.pack(">HHIIIIBBH", 5, _RECORDS, 10_000, int(now), int(now % 1 * 1e9), self.sent, 0, 0, 0)
            self._socket.sendto(header + records.tobytes(), ("127.0.0.1", self.port))
            self.sent += _RECORDS
            time.sleep(max(began + datagram * _RECORDS / rate - time.monotonic(), 0))


def _listening(router: Router, store: str, *options: str) -> "subprocess.Popen[str]":
    command = [*COMMAND, "watch", "--netflow", str(router.port), "--store", store, *options]
    watch = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert watch.stderr and any("Listening" in line for line in watch.stderr)
    return watch


def files() -> Rows:
    """Against nfdump printing the same fields."""
    router = Router()
    Path("flows").mkdir()
    command = ["nfcapd", "-b", "127.0.0.1", "-p", str(router.port), "-w", "flows", "-t", "3600", "-B", "8000000"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as collector:
        time.sleep(0.5)
        router.send(200_000, 5)
        time.sleep(0.5)
        collector.terminate()
    printing = ["sh", "-c", 'nfdump -R flows "$@" > /dev/null', "sh", *PRINTING]
    ours, theirs = race(ingest("flows"), printing, runs=3)
    yield versus("ingest an nfcapd file of 1M flows", ours, "nfdump, printing them", theirs)


def live() -> Rows:
    """Loss at a high rate, and the delay of an alert."""
    router = Router()
    with _listening(router, "live.db", "--network", "campus=10.7.0.0/16") as watch:
        router.send(20_000, 20)
        stopping = time.monotonic()
        watch.terminate()
    behind = time.monotonic() - stopping
    stored = json.loads(once([*COMMAND, "services", "--store", "live.db", "--format", "json"]).output)[-1]["sessions"]
    yield [
        "20,000 flows a second, for 20 s",
        f"{stored:,} of {router.sent:,} stored",
        "",
        "",
        f"done {behind:.1f} s after",
    ]
    with _listening(router, "delay.db", "--interval", "1s", "--direction", "up") as watch:
        assert watch.stdout
        router.send(600, 22)
        began = time.monotonic()
        router.send(30_000, 0.2)
        while not _has_output(watch) and time.monotonic() < began + 30:
            router.send(600, 0.1)
        delay = f"{time.monotonic() - began:.1f} s" if _has_output(watch) else "none in 30 s"
        watch.terminate()
    yield ["from a flood's first record to its `open` line, at `--interval 1s`", delay, "", "", ""]


def _has_output(process: "subprocess.Popen[str]") -> bool:
    return bool(select.select([process.stdout], [], [], 0)[0])


def _first_hours() -> pd.DataFrame:
    day = campus.Day(campus.Site(people=500, subnets=208, visits=10_000, uplink=1e9), seed=2, number=0)
    records = campus.exported(campus.ordinary(day), day.rng)
    return records[records["end"] < 5 * HOUR]


def many_series() -> Rows:
    """A /16 with 209 of its /24 in use, split by /26. Each part has two directions and three metrics."""
    with ProcessPoolExecutor(1) as apart:  # so that the generator's memory is not counted
        records = apart.submit(_first_hours).result()
    reading = ReadOptions.of({"network": f"campus={campus.PREFIX}", "split": "campus=26"})

    def add(start: int, end: int) -> None:
        campus.write_records(records[records["end"].between(start, end, inclusive="left")], Path("growing.csv"))

    with open_store("many.db", create=True) as store:
        feed = Folder(store, "growing.csv", reading, follow=True)
        watch = Watch(store, Options(), lambda line: None)
        add(0, 4 * HOUR)
        feed.poll(0)
        watch.step()
        steps = []
        for start in range(4 * HOUR, 5 * HOUR, 300):
            add(start, start + 300)
            feed.poll(0)
            began = time.perf_counter()
            watch.step()
            steps.append(time.perf_counter() - began)
    cost = f"{statistics.median(steps):.2f} s, {resident_megabytes():.0f} MB"
    yield [
        f"a step of `watch` over {len(watch.standing.stretches):,} series",
        cost,
        "",
        "",
        f"the longest took {max(steps):.1f} s",
    ]


def main() -> None:
    """Print the table, or the parts that are named."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        parts = [part for part in (many_series, files, live) if part.__name__ in sys.argv or len(sys.argv) == 1]
        show(
            "Routers and networks",
            ["work", "hwdetect", "peer", "its cost", "ratio"],
            (row for part in parts for row in part()),
        )


if __name__ == "__main__":
    main()
