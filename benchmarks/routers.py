"""Synthetic flows through a real nfcapd on the loopback address, and many series under `watch`."""

import json
import multiprocessing
import os
import resource
import select
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from benchmarks import campus
from benchmarks.common import COMMAND, show
from benchmarks.speed import Rows, ingest, once, race, versus
from hwdetect.clock import DAY, HOUR, MINUTE
from hwdetect.options.commands import Options
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.flows.nfcapd import printing
from hwdetect.readers.flows.programs import program
from hwdetect.store import open_store
from hwdetect.watch.errands import Errands
from hwdetect.watch.folder import Folder
from hwdetect.watch.step import Watch

T = TypeVar("T")
_USUAL_RATE = 30  # flows a second
_CAMPUS = campus.Site(people=500, subnets=15, visits=10_000, uplink=1e9)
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
    peer = ["sh", "-c", 'nfdump -R flows "$@" > /dev/null', "sh", *printing(program("nfdump"))]
    ours, theirs = race(ingest("flows"), peer, runs=3)
    yield versus("ingest an nfcapd file of 1M flows", ours, "nfdump, printing them", theirs)


def _write_days(path: Path, days: int) -> None:
    """Working days of an untidy campus, with their exporter and their times of receipt."""
    for number in range(days):
        day = campus.Day(_CAMPUS, seed=1, number=number)
        records = campus.exported(campus.ordinary(day), day.rng)
        received = np.char.replace(
            ((campus.START + records["end"] + 1) * 1000).to_numpy("M8[ms]").astype(str), "T", " "
        )
        campus.write_records(records.assign(opkt=0, obyt=0, ra="192.0.2.1", tr=received), path)


def untidy() -> Rows:
    """A day of nfdump's CSV against pandas, the size of its store, and memory over four days."""
    _apart(_write_days, Path("day.csv"), 1)
    _apart(_write_days, Path("days.csv"), 4)
    network = "--network", f"campus={campus.PREFIX}"
    split = *network, "--split", "campus=24"
    peer = [sys.executable, "-m", "benchmarks.peers", "pandas_csv", "day.csv"]
    theirs, *ours = race(peer, ingest("day.csv"), ingest("day.csv", *network), ingest("day.csv", *split), runs=7)
    size = f"a store of {Path('fresh.db').stat().st_size / 1e6:.1f} MB"
    works = (
        f"ingest a day of untidy flows, {int(theirs.output):,} rows",
        "with `--network`",
        f"and `--split`, in {size}",
    )
    for work, cost in zip(works, ours, strict=True):
        yield versus(work, cost, f"pandas.read_csv {pd.__version__}", theirs)
    (longer,) = race(ingest("days.csv", *split), runs=3)
    yield versus("the same on four days", longer, "itself, on one", ours[-1])


def live() -> Rows:
    """Loss at a high rate."""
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


def _write_past(path: Path, rate: int) -> None:
    """Three hours of what `Router` sends, up to now."""
    rng = np.random.default_rng(0)
    start = np.sort(time.time() - campus.START - rng.uniform(0, 3 * HOUR, 3 * HOUR * rate))
    ends = {"sa": 0xC6120000 + rng.integers(0, 20_011, len(start)), "sp": rng.integers(10_000, 60_000, len(start))}
    ends |= {"da": 0x0A070000 + rng.integers(0, 4999, len(start)), "dp": 443}
    amounts = {"pr": "TCP", "flg": "APSF", "ipkt": 3, "ibyt": 300, "end": start}
    campus.write_records(pd.DataFrame({"ts": start, "td": 0} | ends | amounts), path)


def _delay(number: int) -> float:
    router = Router()
    store = f"delay-{number}.db"
    _write_past(past := Path(f"past-{number}.csv"), _USUAL_RATE)
    once([*COMMAND, "ingest", str(past), "--store", store])
    once([*COMMAND, "fit", "--interval", "5m", "--store", store])
    with _listening(router, store, "--direction", "up") as watch:
        router.send(_USUAL_RATE, 6 + number / 2)
        began = time.monotonic()
        while not _has_output(watch) and time.monotonic() < began + 5 * MINUTE:
            router.send(100 * _USUAL_RATE, 0.1)
        delay = time.monotonic() - began
        watch.terminate()
    return delay


def delay() -> Rows:
    """A flood of a hundred times the usual flows, at the default interval of five minutes."""
    delays = [_delay(number) for number in range(4)]
    yield ["from a flood's first record to its `open` line", f"{min(delays):.1f} to {max(delays):.1f} s", "", "", ""]


def _has_output(process: "subprocess.Popen[str]") -> bool:
    return bool(select.select([process.stdout], [], [], 0)[0])


_SITE = campus.Site(people=500, subnets=208, visits=10_000, uplink=1e9)
_NETWORKS = {"network": f"campus={campus.PREFIX}", "split": "campus=26"}
_STEP = 5 * MINUTE
_THINNED = 5  # the grown-up site has one conversation in so many, or its weeks would take a quarter of an hour to make


class _Watched(NamedTuple):
    """What one process of `watch` cost."""

    series: int
    first: float  # the seconds of the first step, which fits or restarts
    steps: list[float]  # of each later one, which closes an interval
    busy: list[float]  # the processor's seconds in the same, which others on the machine disturb less
    megabytes: float  # resident, at the peak
    fits: int  # that the store has had by the end

    def row(self, what: str) -> list[str]:
        """For the table."""
        cost = f"{statistics.median(self.steps):.2f} s, {self.megabytes:.0f} MB at the peak"
        others = f"the longest took {max(self.steps):.1f} s, and the start {self.first:.0f} s"
        others += f"; of the processor's time, {statistics.median(self.busy):.2f} s and {max(self.busy):.1f} s"
        return [f"a step of `watch` over {self.series:,} series, {what}", cost, "", "", others]


def _apart(work: Callable[..., T], *arguments: Any) -> T:
    """In a new process, so that its memory is counted alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _write_flows(folder: Path, history: int, end: int, one_in: int) -> None:
    """A file for each hour before `history`, in `past`, and one for each step from then on, in `next`."""
    days = [campus.Day(_SITE, seed=2, number=number) for number in range(end // DAY + 1)]
    records = pd.concat(campus.exported(campus.ordinary(day).iloc[::one_in], day.rng) for day in days)
    records = records.sort_values("end", kind="stable")
    for name, start, stop, length in (("past", 0, history, HOUR), ("next", history, end, _STEP)):
        (folder / name).mkdir(parents=True)
        own = records[records["end"].between(start, stop, inclusive="left")]
        for number, some in own.groupby((own["end"].to_numpy() // length).astype(int)):
            campus.write_records(some, folder / name / f"{number:06}.csv")


def _append(files: list[Path], log: Path) -> None:
    for path in files:
        header, _, rows = path.read_bytes().partition(b"\n")
        with log.open("ab") as out:
            out.write(rows if out.tell() else header + b"\n" + rows)


def _watch(folder: Path, opening: list[Path], later: list[Path], pause: float = 0) -> _Watched:
    """Follow a new log that begins with some files' flows, and grows by one more file before each step."""
    log = folder / f"growing-{opening[0].name}"
    with open_store(folder / "many.db", create=True) as store, ExitStack() as stack:
        feed = Folder(store, str(log), ReadOptions.of(_NETWORKS), follow=True)
        errands = Errands(store)
        watch = Watch(store, Options(), lambda line: None, errands=errands)
        stack.enter_context(errands.background())
        seconds = []
        busy = []
        for files in (opening, *([path] for path in later)):
            _append(files, log)
            feed.poll(0)
            began = time.perf_counter()
            used = time.thread_time()
            watch.step()
            seconds.append(time.perf_counter() - began)
            busy.append(time.thread_time() - used)
            time.sleep(pause)
        fits = store.setting("fits")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return _Watched(len(watch.standing.stretches), seconds[0], seconds[1:], busy[1:], peak, fits)


def many_series() -> Rows:
    """A /16 with 209 of its /24 in use, split by /26. Each part has two directions and three metrics."""
    folder = Path("young")
    _apart(_write_flows, folder, 4 * HOUR, 5 * HOUR, 1)
    past, coming = (sorted((folder / name).iterdir()) for name in ("past", "next"))
    yield _apart(_watch, folder, past, coming).row("in their fifth hour")


def grown_series() -> Rows:
    """The same after two weeks, when the models have both seasons. It takes about a quarter of an hour."""
    folder = Path("grown")
    history = 14 * DAY + 10 * HOUR
    _apart(_write_flows, folder, history, history + 9 * HOUR, _THINNED)
    networks = (f"--{name}={value}" for name, value in _NETWORKS.items())
    once([*COMMAND, "ingest", str(folder / "past"), "--store", str(folder / "many.db"), *networks])
    coming = sorted((folder / "next").iterdir())

    def watch(start: int, end: int, pause: float = 0) -> _Watched:
        first, *later = coming[start // _STEP : end // _STEP]
        return _apart(_watch, folder, [first], later, pause)

    yield watch(0, 7 * HOUR).row("fitted on two weeks, through a checkpoint")
    yield watch(7 * HOUR, 7 * HOUR + 30 * MINUTE).row("restarted from a checkpoint")
    with open_store(folder / "many.db") as store, store.writing():
        store.set("watch", store.setting("watch") | {"due": 1})
    # Data that ran an hour ahead of the refit would wait for it.
    refitted = watch(7 * HOUR + 30 * MINUTE, 8 * HOUR + 30 * MINUTE, pause=20)
    assert refitted.fits == 2, "the refit did not end in time"
    yield refitted.row("while it refits and replays in the background")


def main() -> None:
    """Print the table, or the parts that are named. `grown_series` runs only then."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        named = [part for part in (many_series, grown_series, untidy, files, live, delay) if part.__name__ in sys.argv]
        parts = named if sys.argv[1:] else [many_series, untidy, files, live, delay]
        show(
            "Routers and networks",
            ["work", "hwdetect", "peer", "its cost", "ratio"],
            (row for part in parts for row in part()),
        )


if __name__ == "__main__":
    main()
