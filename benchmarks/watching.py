"""A soak: `watch` through a synthetic year of an untidy office, with a receiver that comes and goes.

A flood is planted every five days, and in the middle of each something goes wrong. It must be open afterwards, and
reach the receiver. Every other incident is traced to the activity of `campus.py` that caused it.
"""

import logging
import os
import sqlite3
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from functools import lru_cache
from ipaddress import IPv4Address
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks import campus
from benchmarks.common import show
from benchmarks.paging import SITES
from hwdetect.cli import run
from hwdetect.clock import DAY, HOUR, MINUTE, iso_time
from hwdetect.memory import give_memory_back
from hwdetect.options.ingest import ReadOptions
from hwdetect.options.precedence import resolve
from hwdetect.readers.services import usual_port
from hwdetect.store import open_store
from hwdetect.watch import clock
from hwdetect.watch.folder import Folder
from hwdetect.watch.notifying.base import NotDeliveredError, Receiver
from hwdetect.watch.notifying.couriers import Post
from hwdetect.watch.notifying.messages import Line, Message
from hwdetect.watch.step import Watch

QUARTER = 91
_SEED = 1
_FLOOD_DAYS = 5
_FILES_KEPT = 20
_STORE = "hwdetect.db"
_PLANTED = "planted"


def resident_megabytes() -> float:
    """This process's, now, without what the generator has freed."""
    give_memory_back()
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


class Soak:
    """A router that writes files into the current folder, and the watch on them."""

    def __init__(self) -> None:
        self.receiver = Flapping()
        self.lines: list[Line] = []
        self.steps: list[float] = []
        self.now = 0  # up to which records have been written
        self.unsent = pd.DataFrame()
        self._numbers = count()
        self._skipped = 0.0  # seconds by which the machine's clock has been put forward
        self._life = ExitStack()
        Path("logs").mkdir()
        self.restart()

    def stop(self) -> None:
        """End the watch."""
        self._life.close()

    def restart(self) -> None:
        """Begin another."""
        self.stop()
        options = resolve("watch", {"network": f"site={campus.PREFIX}", "keep": "30d", "store": _STORE})
        machine = SimpleNamespace(monotonic=lambda: self._skipped)
        self._life.enter_context(mock.patch.object(clock, "time", machine))
        self._store = self._life.enter_context(open_store(_STORE, create=True))
        post = Post(self._store, [self.receiver])
        self._life.callback(post.close)
        self._feed = Folder(self._store, "logs", options[ReadOptions], follow=True)
        self._watch = Watch(self._store, options, self.lines.append, post)

    def step(self) -> None:
        """Take in what has come."""
        began = time.process_time()
        self._feed.poll(0)
        self._watch.step()
        self.steps.append(time.process_time() - began)

    def _records_until(self, end: int) -> pd.DataFrame:
        is_due = self.unsent["end"] < end
        records, self.unsent, self.now = self.unsent[is_due], self.unsent[~is_due], end
        return records

    def _write(self, records: pd.DataFrame) -> None:
        number = next(self._numbers)
        campus.write_records(records, Path(f"logs/{number}.csv"))
        Path(f"logs/{number - _FILES_KEPT}.csv").unlink(missing_ok=True)

    def go_on(self, end: int) -> None:
        """Write the records up to a time, and step."""
        self._write(self._records_until(end))
        self.step()

    def is_open(self, victim: str) -> bool:
        """Whether the lines leave open a page for an address."""
        last = {line["id"]: line for line in self.lines}.values()
        return any(line["event"] != "close" and line["target"] == victim for line in last)

    def late_file(self) -> None:
        """The next minutes come after the ones that follow them."""
        held = self._records_until(self.now + 2 * MINUTE)
        self.go_on(self.now + MINUTE)
        self._write(held)

    def stall(self) -> None:
        """Nothing is written for half an hour."""
        self._skipped += 30 * MINUTE
        self.step()
        self.step()

    def misdated_rows(self) -> None:
        """Five rows ten hours ahead, and one 80 days."""
        rows = self.unsent.head(6)
        self._write(rows.assign(ts=rows["ts"] + ([10 * HOUR] * 5 + [80 * DAY]), td=0, ipkt=1, ibyt=100))
        self.step()

    def _excuse_and_undo(self, kind: str, table: str, *arguments: str) -> None:
        assert run([kind, "add", "-q", *arguments]) == 0
        self.step()
        assert run([kind, "remove", "-q", str(self._store.value(f"SELECT max(id) FROM {table}"))]) == 0

    def mute(self) -> None:
        """It is added and removed."""
        self._excuse_and_undo("mute", "mutes", "--source", "198.18.0.0/15")

    def window(self) -> None:
        """Likewise."""
        self._excuse_and_undo("maintenance", "maintenance", iso_time(campus.START + self.now - HOUR, "UTC"), "2h")

    def full_disk(self) -> None:
        """The store cannot grow, so the watch ends, and is started again."""
        self._store.shrink()
        self._store.sql("PRAGMA max_page_count = 1")
        with suppress(sqlite3.OperationalError):
            self.go_on(self.now + 2 * MINUTE)
        self.restart()


FAULTS: tuple[Callable[[Soak], None], ...] = (
    Soak.late_file,
    Soak.stall,
    Soak.misdated_rows,
    Soak.mute,
    Soak.window,
    Soak.full_disk,
    Soak.restart,
)


def _seconds(line: Line, name: str) -> float:
    return datetime.fromisoformat(line[name]).timestamp() - campus.START


@lru_cache(maxsize=3)  # the memory that is measured should be the watch's
def _talks_of(number: int) -> pd.DataFrame:
    """A day's conversations, each with its `cause`."""
    day = campus.Day(SITES["office"], _SEED, number)
    frames = [talks.assign(cause=activity.__name__) for activity in campus.ACTIVITIES for talks in activity(day)]
    if day.number % _FLOOD_DAYS == _FLOOD_DAYS - 1:
        frames.append(campus.floods(day, with_syns=False)[day.number % 2].assign(cause=_PLANTED))
    return pd.concat(frames, ignore_index=True)


def _cause(line: Line, talks: pd.DataFrame) -> str:
    """The activity that was furthest from its hour before, on the side and in the service and metric of an incident."""
    start, end = _seconds(line, "start"), _seconds(line, "end")
    planted = talks[talks["cause"] == _PLANTED]
    if ((planted["start"] < end) & (planted["start"] + planted["seconds"] > start)).any():
        if line["direction"] == "up" and line["target"] == str(IPv4Address(int(planted["server"].iloc[0]))):
            return _PLANTED
        if line.get("withdrawn") and line["direction"] == "down":
            return "a stall, until its data came"
    if port := usual_port(line["services"].split(";")[0]):
        talks = talks[(talks["port"] == port) | (talks["own_port"] == port)]

    def rates(since: float, until: float) -> pd.Series:
        if line["metric"] in ("packets", "bytes"):
            within = (talks["start"] + talks["seconds"]).clip(since, until) - talks["start"].clip(since, until)
            amounts = (talks["sent"] + talks["got"] * talks["answered"]) * within / talks["seconds"].clip(lower=1e-3)
            amounts += 50 * talks["start"].between(since, until)
        else:
            amounts = talks["start"].between(since, until).astype(float)
        return amounts.groupby(talks["cause"]).sum() / (until - since)

    change = (rates(start, end) - rates(start - HOUR, start)) * (1 if line["direction"] == "up" else -1)
    cause = str(change.idxmax()) if change.max() > 0 else "no change from the hour before"
    return f"{'more' if line['direction'] == 'up' else 'less'}: {cause}"


class Year:
    """The soak, and what it has shown."""

    def __init__(self) -> None:
        self._soak = Soak()
        self.others: list[tuple[str, Line]] = []  # the cause and the closing line of each id that was not planted

    def _live(self, number: int) -> Counter[str]:
        soak = self._soak
        talks = _talks_of(number)
        soak.unsent = pd.concat([soak.unsent, campus.exported(talks, np.random.default_rng(number))]).sort_values(
            "end", kind="stable"
        )
        soak.receiver.is_up = number % 7 < 4
        said = len(soak.lines)
        tally: Counter[str] = Counter()
        if len(planted := talks[talks["cause"] == _PLANTED]):
            soak.go_on(int(planted["start"].min()) + 3 * MINUTE)
            FAULTS[number // _FLOOD_DAYS % len(FAULTS)](soak)
            soak.go_on(soak.now + 2 * MINUTE)
            tally.update(floods=1, open=soak.is_open(str(IPv4Address(int(planted["server"].iloc[0])))))
        for end in range(number * DAY, (number + 1) * DAY, 3 * HOUR) if number < 2 else ():
            soak.go_on(end + HOUR)
        soak.go_on((number + 1) * DAY)
        closing = (line for line in soak.lines[said:] if line["event"] == "close")
        for line in sorted(closing, key=lambda line: line["start"]):
            start = int(_seconds(line, "start"))
            days = range(max(start - 3 * HOUR, 0) // DAY, int(_seconds(line, "end")) // DAY + 1)
            if (cause := _cause(line, pd.concat(map(_talks_of, days)))) != _PLANTED:
                self.others.append((cause, line))
                tally["minor" if line["severity"] == "minor" else "withdrawn" if "withdrawn" in line else "pages"] += 1
                tally["old"] += start < (number - 1) * DAY
        return tally

    def quarter(self, number: int) -> list[object]:
        """Live through one, and give its row."""
        soak = self._soak
        soak.steps.clear()
        tally: Counter[str] = Counter()
        memory = 0.0
        for day in range(number * QUARTER, (number + 1) * QUARTER):
            tally += self._live(day)
            memory = max(memory, resident_megabytes())
        soak.receiver.is_up = True
        soak.restart()
        return [
            number + 1,
            f"{tally['open']} of {tally['floods']}",
            len(soak.lines) - len(soak.receiver.taken),
            tally["pages"],
            tally["withdrawn"],
            tally["minor"],
            tally["old"],
            f"{memory:.0f} MB",
            f"{statistics.median(soak.steps):.1f} s",
            f"{Path(_STORE).stat().st_size / 2**20:.0f} MB",
        ]

    def causes(self) -> Iterator[list[object]]:
        """A row for each."""
        for cause, ids in Counter(cause for cause, _ in self.others).most_common():
            pages = sum(own == cause and line["severity"] != "minor" for own, line in self.others)
            yield [cause, ids - pages, pages]

    def pages(self) -> Iterator[list[object]]:
        """A row for each that was neither planted nor withdrawn."""
        for cause, line in self.others:
            if line["severity"] != "minor" and "withdrawn" not in line:
                yield [line["start"], f"{line['severity']} {line['kind']}", cause, line["explanation"]]


def main() -> None:
    """Print the tables, for as many quarters as are given or for four."""
    logging.disable(logging.WARNING)
    headings = ["quarter", "floods open after the fault", "lines not delivered", "other pages", "pages withdrawn"]
    headings += ["minor incidents", "told over a day late", "memory", "median step", "store"]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        year = Year()
        show("A synthetic year of watch", headings, map(year.quarter, range(int(sys.argv[1]) if sys.argv[1:] else 4)))
        show("The incidents that were not planted", ["cause", "minor", "pages"], year.causes())
        show("Those that paged", ["start", "what", "cause", "explanation"], year.pages())


if __name__ == "__main__":
    main()
