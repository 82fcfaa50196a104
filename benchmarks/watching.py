"""The memory and the time of a step of `watch`, over a replayed synthetic year with weekly refits."""

import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import synthetic
from benchmarks.common import show
from hwdetect.options.commands import Options
from hwdetect.options.reading import ReadOptions
from hwdetect.store import open_store
from hwdetect.watch.folder import Folder
from hwdetect.watch.loop import Watch

SERVICES = 10
QUARTER = 91


def resident_megabytes() -> float:
    """This process's, now."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def replay(folder: Path) -> Iterator[list[object]]:
    """A log that grows by a day at each step."""
    ports = [option.removeprefix("--port=") for option in synthetic.port_options(SERVICES)]
    lines: list[object] = []
    with (
        open_store(folder / "watch.db", create=True) as store,
        (folder / "growing.list").open("ab", buffering=0) as log,
    ):
        feed = Folder(store, log.name, ReadOptions.of({"tz": "UTC", "port": ports}), follow=True)
        watch = Watch(store, Options(), lines.append)
        for quarter in range(4):
            steps = []
            sizes = []
            for day in range(quarter * QUARTER, (quarter + 1) * QUARTER):
                synthetic.write_list(folder / "day", range(day, day + 1), SERVICES, rate=1)
                log.write((folder / "day").read_bytes())
                began = time.perf_counter()
                watch.step(feed.poll(0))
                steps.append(time.perf_counter() - began)
                sizes.append(resident_megabytes())
            yield [
                quarter + 1,
                f"{max(sizes):.0f} MB",
                f"{1000 * statistics.median(steps):.0f} ms",
                f"{max(steps):.1f} s",
                len(lines) // 2,
            ]
            lines.clear()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        show(
            "A replayed year",
            ["quarter", "memory", "median step", "longest step (a refit)", "false alarms"],
            replay(Path(name)),
        )
