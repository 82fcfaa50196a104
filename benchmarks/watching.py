"""A soak: `watch` through a synthetic year, with rotation, restarts, a full disk and a receiver that comes and goes.

A flood is planted every five days. Each must reach the receiver, as it opens and as it closes.
"""

import logging
import os
import sqlite3
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from benchmarks import synthetic
from benchmarks.common import show
from hwdetect.clock import DAY, HOUR, iso_time
from hwdetect.notifying.couriers import Post
from hwdetect.notifying.messages import Line, Message
from hwdetect.notifying.receivers import NotDeliveredError, Receiver
from hwdetect.options.reading import ReadOptions
from hwdetect.options.resolving import resolve
from hwdetect.store import open_store
from hwdetect.watch.folder import Folder
from hwdetect.watch.loop import Watch

SERVICES = 10
QUARTER = 91
_RESTART_DAYS = 11
_FULL_DISK_DAYS = 30
_FLOOD_DAYS = 5
_FILES_KEPT = 7


def resident_megabytes() -> float:
    """This process's, now."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


class Flapping(Receiver):
    """Keeps each message once, by its key."""

    def __init__(self) -> None:
        super().__init__("flapping", "the receiver")
        self.is_up = True
        self.taken: dict[str, Line] = {}

    def send(self, message: Message) -> None:
        """Take it, unless down."""
        if not self.is_up:
            raise NotDeliveredError("it is down")
        self.taken[message.key] = message.line


class Run(ExitStack):
    """One life of the watch."""

    def __init__(self, folder: Path, receiver: Receiver) -> None:
        super().__init__()
        ports = [option.removeprefix("--port=") for option in synthetic.port_options(SERVICES)]
        options = resolve("watch", {"tz": "UTC", "port": ports, "keep": "60d", "store": folder / "watch.db"})
        self.store = self.enter_context(open_store(folder / "watch.db", create=True))
        post = Post(self.store, [receiver])
        self.callback(post.close)
        self._feed = Folder(self.store, str(folder / "logs"), options[ReadOptions], follow=True)
        self._watch = Watch(self.store, options, lambda line: None, post=post)

    def step(self) -> None:
        """Take in what has come."""
        self._feed.poll(0)
        self._watch.step()

    def meets_a_full_disk(self) -> bool:
        """Step with no room left for the store, and say whether that failed."""
        self.store.shrink()
        self.store.sql("PRAGMA max_page_count = 1")
        try:
            self.step()
        except sqlite3.OperationalError as error:
            return "full" in str(error)
        return False


def _rotate(logs: Path, day: int) -> int | None:
    """Write a day's log and remove the oldest. Returns when its flood begins, if it has one."""
    path = logs / f"{day}.list"
    synthetic.write_list(path, range(day, day + 1), SERVICES, rate=1)
    (logs / f"{day - _FILES_KEPT}.list").unlink(missing_ok=True)
    if day % _FLOOD_DAYS != _FLOOD_DAYS - 1:
        return None
    start = synthetic.START + day * DAY + (1 + day % 19) * HOUR
    stamps = (time.strftime("%m/%d/%Y %H:%M:%S", time.gmtime(start + second)) for second in range(300))
    port = 20_001 + day % 7
    with path.open("a") as log:
        log.writelines(f"0 {stamp} 00:00:01 {port} 40000 {port} 203.0.113.9 10.0.0.1 0 -\n" for stamp in stamps)
    return start


def soak(folder: Path, quarters: int) -> Iterator[list[object]]:
    """A row for each quarter."""
    (folder / "logs").mkdir()
    receiver = Flapping()
    run = Run(folder, receiver)
    for quarter in range(quarters):
        steps = []
        floods = []
        memory = 0.0
        full_disks = 0
        for day in range(quarter * QUARTER, (quarter + 1) * QUARTER):
            floods += filter(None, [_rotate(folder / "logs", day)])
            receiver.is_up = day % 7 < 4
            fills = day % _FULL_DISK_DAYS == _FULL_DISK_DAYS - 1
            full_disks += fills and run.meets_a_full_disk()
            if fills or day % _RESTART_DAYS == 0:
                run.close()
                run = Run(folder, receiver)
            began = time.perf_counter()
            run.step()
            steps.append(time.perf_counter() - began)
            memory = max(memory, resident_megabytes())
        receiver.is_up = True
        run.close()
        told = [(line["event"], line["start"]) for line in receiver.taken.values()]
        delivered = sum(all((event, iso_time(start, "UTC")) in told for event in ("open", "close")) for start in floods)
        yield [
            quarter + 1,
            f"{delivered} of {len(floods)}",
            sum(event == "open" for event, _ in told) - delivered,
            full_disks,
            f"{memory:.0f} MB",
            f"{1000 * statistics.median(steps):.0f} ms",
            f"{(folder / 'watch.db').stat().st_size / 2**20:.1f} MB",
        ]
        receiver.taken.clear()
        run = Run(folder, receiver)
    run.close()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    headings = ["quarter", "floods delivered", "other incidents", "full disks", "memory", "median step", "store"]
    with tempfile.TemporaryDirectory() as name:
        show("A synthetic year of watch", headings, soak(Path(name), int(sys.argv[1]) if sys.argv[1:] else 4))
