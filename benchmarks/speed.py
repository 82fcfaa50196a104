"""Speed and memory beside peers: whole processes, a warm cache, taken in turns, medians."""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import synthetic
from benchmarks.common import COMMAND, DATA, ROOT, has, show

PACKETS = 5_000_000
_PEER = [sys.executable, "-m", "benchmarks.peers"]
_DSHW = """suppressMessages(library(forecast)); y <- read.csv(commandArgs(TRUE)[1])$value
fit <- dshw(y[1:2688], 48, 336); errors <- residuals(dshw(y, 48, 336, model = fit))
cat(100 * mean(abs(errors / y)[2689:4032]))"""
Rows = Iterator[list[str]]


class Cost(NamedTuple):
    """Medians, and the last run's output."""

    seconds: float
    megabytes: float
    output: str = ""

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def once(command: Sequence[Any], **environment: str) -> Cost:
    """GNU time starts the command, since a child of this process would inherit its peak memory."""
    began = time.perf_counter()
    settings = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    done = subprocess.run(
        ["/usr/bin/time", "-f", "\n%M", *map(str, command)], capture_output=True, text=True, check=True, env=settings
    )
    return Cost(time.perf_counter() - began, int(done.stderr.split()[-1]) / 1024, done.stdout)


def race(*commands: Sequence[Any], runs: int = 9) -> list[Cost]:
    """Each command's cost. `fresh.db` is removed before each run. With several runs, one more warms the cache."""
    rounds = []
    for _ in range(runs + (runs > 1)):
        rounds.append([Path("fresh.db").unlink(missing_ok=True) or once(command) for command in commands])
    return [
        Cost(
            statistics.median(c.seconds for c in costs), statistics.median(c.megabytes for c in costs), costs[-1].output
        )
        for costs in zip(*rounds[-runs:], strict=True)
    ]


def ingest(*arguments: Any) -> list[Any]:
    """The command that ingests into a new store."""
    return [*COMMAND, "ingest", *arguments, "--store", "fresh.db"]


def versus(work: str, ours: Cost, peer: str, theirs: Cost) -> list[str]:
    """A row that gives our time as a multiple of theirs."""
    ratio = ours.seconds / theirs.seconds
    return [work, str(ours), peer, str(theirs), f"{ratio:.2f}× its time" if ratio > 0.2 else f"{1 / ratio:.0f}× faster"]


def captures() -> Rows:
    """Counting tools, dissecting tools on a slice, and ourselves at ten times the size."""
    for name, snaplen in (("whole packets", 1514), ("96-byte snaplen", 96)):
        synthetic.write_capture(Path("c.pcap"), PACKETS, snaplen)
        peers = {
            "capinfos": ["capinfos", "-c", "c.pcap"],
            "tcpdump": ["tcpdump", "-r", "c.pcap", "-w", "/dev/null", "port 21"],
        }
        peers = {peer: command for peer, command in peers.items() if shutil.which(peer)}
        ours, *others = race(ingest("c.pcap"), *peers.values(), runs=15)
        for peer, theirs in zip(peers, others, strict=True):
            yield versus(f"ingest 5M packets, {name}", ours, peer, theirs)
    slices = [("dpkt", 200_000, [*_PEER, "dpkt"]), ("scapy", 20_000, [*_PEER, "scapy"])]
    slices += [("tshark", 200_000, ["tshark", "-qz", "io,stat,300", "-r"])] * bool(shutil.which("tshark"))
    for peer, packets, command in slices:
        synthetic.write_capture(Path("slice.pcap"), packets)
        (theirs,) = race([*command, "slice.pcap"], runs=3)
        rate = PACKETS / ours.seconds / (packets / theirs.seconds)
        yield ["the same", str(ours), f"{peer}, on {packets:,}", str(theirs), f"{rate:,.0f}× its packets a second"]
    synthetic.write_capture(Path("big.pcap"), 10 * PACKETS)
    counting = [["capinfos", "-c", "big.pcap"]] if shutil.which("capinfos") else []
    big, small, *others = race(ingest("big.pcap"), ingest("c.pcap"), *counting, runs=3)
    yield from (versus("ingest 50M packets", big, "capinfos", theirs) for theirs in others)
    yield ["the same", str(big), "itself, on 5M", str(small), _growth(big, small)]
    synthetic.write_syn_flood(Path("big.pcap"), 10_000_000)
    yield ["ingest a SYN flood of 10M flows", str(*race(ingest("big.pcap"), runs=1)), "", "", ""]
    Path("big.pcap").unlink()


def _growth(big: Cost, small: Cost) -> str:
    return f"{big.seconds / small.seconds:.1f}× the time, {big.megabytes / small.megabytes:.2f}× the memory"


def flow_logs() -> Rows:
    """A conn.log as text and as JSON, each against pandas on the text."""
    synthetic.write_zeek_log(Path("conn.log"), 2_000_000)
    synthetic.write_zeek_log(Path("conn.json"), 2_000_000, as_json=True)
    text, as_json, theirs = race(ingest("conn.log"), ingest("conn.json"), [*_PEER, "pandas_log", "conn.log"], runs=3)
    yield versus("ingest 2M rows of conn.log", text, "pandas.read_csv", theirs)
    yield versus("the same as JSON", as_json, "pandas.read_csv, on the text", theirs)


def networks() -> Rows:
    """The clients of the capture lie in 79 of the /24."""
    synthetic.write_capture(Path("c.pcap"), PACKETS)
    named = "--network", "lan=10.0.0.0/16"
    plain, whole, split = race(
        ingest("c.pcap"), ingest("c.pcap", *named), ingest("c.pcap", *named, "--split", "lan=24"), runs=5
    )
    yield versus("ingest 5M packets with `--network`", whole, "itself, without", plain)
    yield versus("and `--split`", split, "itself, without", plain)


def _has_dshw() -> bool:
    """Whether R and its package forecast are installed."""
    check = ["Rscript", "-e", "library(forecast)"]
    return bool(shutil.which("Rscript")) and subprocess.run(check, capture_output=True).returncode == 0


def public_data() -> Rows:
    """pandas, statsmodels and R."""
    if has(lists := DATA / "darpa" / "rebuilt"):
        theirs, ours = race([*_PEER, "pandas", lists], ingest(lists), runs=3)
        yield versus("ingest the 34 rebuilt DARPA days", ours, "pandas.read_csv", theirs)
        Path("fresh.db").rename("darpa.db")
        once([*COMMAND, "export", "--store", "darpa.db", "-o", "darpa.csv"])
        theirs = once([*_PEER, "statsmodels", "darpa.csv"])
        for name, options in (("by default", []), ("`--model additive`", ["--model", "additive"])):
            (ours,) = race([*COMMAND, "fit", "--store", "darpa.db", *options], runs=3)
            yield versus(f"fit every DARPA service, {name}", ours, "statsmodels", theirs)
    if has(taylor := DATA / "series" / "taylor.csv") and _has_dshw():
        once([*COMMAND, "ingest", taylor, "--store", "taylor.db"])
        (ours,) = race([*COMMAND, "fit", "--store", "taylor.db", "--model", "hwt2", "--train-until", "2000-07-31"])
        header, row = (
            line.split(",")
            for line in once([*COMMAND, "evaluate", "--store", "taylor.db", "--format", "csv"]).output.splitlines()
        )
        theirs = once(["Rscript", "-e", _DSHW.replace("\n", "; "), taylor])
        yield versus(
            f"fit HWT2 to taylor.csv (MAPE {float(row[header.index('mape')]):.3f}%)",
            ours,
            f"R's dshw ({float(theirs.output):.3f}%)",
            theirs,
        )


def long_history() -> Rows:
    """Fit and report on 50 services at five minutes."""
    costs = []
    for days in (365, 37):
        synthetic.write_list(Path("long.list"), range(days), 50)
        once([*COMMAND, "ingest", "long.list", "--tz", "UTC", "--store", f"{days}.db", *synthetic.port_options(50)])
        fit, report = race(*([*COMMAND, name, "--store", f"{days}.db"] for name in ("fit", "report")), runs=1)
        costs.append(Cost(fit.seconds + report.seconds, max(fit.megabytes, report.megabytes)))
    size = Path("365.db").stat().st_size >> 20
    yield [
        f"fit and report a year of 50 services (a {size} MB store)",
        str(costs[0]),
        "itself, on a tenth",
        str(costs[1]),
        _growth(*costs),
    ]
    year, tenth = race(*([*COMMAND, "report", "--since", "1h", "--store", f"{days}.db"] for days in (365, 37)), runs=3)
    yield versus("`report --since 1h` on that year", year, "itself, on a tenth", tenth)
    Path("empty").mkdir()
    year, tenth = race(*([*COMMAND, "watch", "empty", "--once", "--store", f"{days}.db"] for days in (365, 37)), runs=3)
    yield versus("`watch --once` on that year", year, "itself, on a tenth", tenth)


def starting() -> Rows:
    """Help, and the run that compiles."""
    ours, theirs = race(
        [Path(sys.executable).with_name("hwdetect"), "--help"], [sys.executable, "-c", "import click, rich"], runs=21
    )
    yield versus("`hwdetect --help`", ours, "`import click, rich`", theirs)
    first, second = (once([*COMMAND, "demo"], HWDETECT_CACHE="empty-cache") for _ in range(2))
    compiling = f"{first.seconds - second.seconds:.1f} s of compiling"
    yield ["the first `hwdetect demo`, which compiles", str(first), "the second", str(second), compiling]


def main() -> None:
    """Print the table. The inputs take about 6 GB of temporary space."""
    compileall.compile_dir(ROOT / "hwdetect", quiet=1)  # as pip does on installing
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        parts = [
            part
            for part in (starting, captures, flow_logs, networks, public_data, long_history)
            if part.__name__ in sys.argv or len(sys.argv) == 1
        ]
        show("Speed", ["work", "hwdetect", "peer", "its cost", "ratio"], (row for part in parts for row in part()))


if __name__ == "__main__":
    main()
