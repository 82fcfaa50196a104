"""A seeded world in which all that can go wrong around a `watch` does, and the rule is checked after every step.

`python -m tests.watch.world STEPS [FIRST_SEED]` runs it for long.
"""

import logging
import os
import random
import sqlite3
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from itertools import count, permutations
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import hwdetect
from hwdetect.analysis import resumed_report
from hwdetect.cli import run
from hwdetect.incidents.evidence import Evidence
from hwdetect.incidents.explanation import incident_row
from hwdetect.options.ingest import ReadOptions
from hwdetect.options.precedence import resolve
from hwdetect.store import Store, open_store
from hwdetect.watch import clock, judge
from hwdetect.watch.folder import Folder
from hwdetect.watch.step import Watch
from tests.build import DAY, HOUR, T0, conn, conn_log, iso, list_row, write
from tests.watch.scene import HeldErrands

STEPS_A_WORLD = 50
MINUTE = 60
RANK = {"minor": 0, "major": 1, "critical": 2}
PORTS = {"http": 80, "ssh": 22, "smtp": 25}
A_MINUTE = {"http": 6, "ssh": 1.5}  # smtp is seen only in floods
ATTACKERS = ("203.0.113.9", "198.51.100.7")


class Killed(BaseException):
    pass


class People:
    """Stands for the post, with one receiver for people."""

    reaches_people = True

    def __init__(self):
        self.heard = {}
        self._uncommitted = []

    def put(self, line, previous, to_people, to_programs):
        self._uncommitted = [line] * to_people

    def wake(self):
        self.heard |= {line["id"]: line for line in self._uncommitted}


def instant(text):
    return int(datetime.fromisoformat(text).timestamp())


def command(*arguments):
    assert run(["-q", *map(str, arguments)]) == 0


def is_about(line, row, is_open):
    """An open id reaches to the present. The check knows nothing but the lines."""
    ours, theirs = (set(one["services"].split(";")) for one in (line, row))
    in_time = instant(line["start"]) < row["end"] and (is_open or row["start"] < instant(line["end"]))
    return in_time and line["direction"] == row["direction"] and bool(ours & theirs or "all" in ours | theirs)


class World(ExitStack):
    def __init__(self, seed):
        super().__init__()
        self.rng = random.Random(seed)
        self.is_list = self.rng.random() < 0.4
        self.options = {"tz": "UTC", "refit": self.rng.choice(["1y", "1y", "4h"]), "updates": self.rng.random() < 0.5}
        self.rule = self.rng.choice([{}, {}, {"k": 4.0}, {"min_severity": "major"}, {"direction": "up"}])
        self.options |= self.rng.choice([{}, {}, {"keep": "1d"}])
        self.done = Counter()
        self.lines = []
        self.people = People()
        self.now = T0 + self.rng.choice([0, 3 * HOUR, 30 * HOUR, 50 * HOUR])  # up to which rows have been made
        self.since = self.now
        self.floods = []  # service, attacker, sessions a minute, end
        self.outage_until = 0
        self.withheld = []
        self.growing = None
        self.names = count()
        self.excuses = []
        self.machine_time = 0.0
        self.commits_left = None
        self.life = ExitStack()
        self.callback(self.life.close)
        machine = SimpleNamespace(monotonic=lambda: self.machine_time)
        self.enter_context(mock.patch.object(clock, "time", machine))
        self.enter_context(mock.patch.object(judge, "time", machine))
        self.enter_context(mock.patch.object(Store, "writing", self._mortal(Store.writing)))
        Path("in").mkdir()
        if self.now > T0:
            command("ingest", self.new_file(self.ordinary(T0, self.now)), "--tz", "UTC")
            hwdetect.fit(interval="5m")
        self.start()

    def _mortal(self, writing):
        @contextmanager
        def mortal(store, *arguments, **options):
            with writing(store, *arguments, **options):
                yield
                if self.commits_left is not None:
                    self.commits_left -= 1
                    if self.commits_left < 0:
                        raise Killed

        return mortal

    def start(self):
        self.life.close()
        store = self.life.enter_context(open_store("hwdetect.db", create=True))
        self.feed = Folder(store, "in", ReadOptions(zone="UTC"), follow=True)
        self.errands = HeldErrands(store)
        options = resolve("watch", self.options | self.rule)
        self.watch = Watch(store, options, self.lines.append, self.people, self.errands)

    def step(self):
        self.feed.poll(0)
        self.watch.step()

    # Traffic

    def times(self, start, end, a_minute):
        while (start := start + self.rng.expovariate(a_minute / MINUTE)) < end:
            yield start

    def ordinary(self, start, end):
        return [
            (time, service, f"10.0.1.{self.rng.randrange(1, 200)}")
            for service, rate in A_MINUTE.items()
            for time in self.times(start, end, rate)
        ]

    def next_rows(self):
        """Those of the next few seconds, minutes or hours."""
        rng = self.rng
        start = self.now
        self.now += rng.choice([20, 90, 300, 420, 900, 1500, 2 * HOUR + 7])
        if rng.random() < 0.3:
            lasts = rng.choice([2, 10, 45, 90]) * MINUTE
            self.floods.append((rng.choice([*PORTS]), rng.choice(ATTACKERS), rng.choice([15, 40, 150]), start + lasts))
        elif rng.random() < 0.06:
            self.outage_until = start + rng.choice([12, 40]) * MINUTE
        rows = [row for row in self.ordinary(start, self.now) if row[0] > self.outage_until or rng.random() < 0.04]
        for service, attacker, rate, end in self.floods:
            rows += [(time, service, attacker) for time in self.times(start, min(end, self.now), rate)]
        return rows

    def text(self, rows, heading=True):
        if self.is_list:
            return "".join(list_row(time, service, PORTS[service], client) for time, service, client in sorted(rows))
        log = conn_log([conn(time, PORTS[service], client) for time, service, client in rows])
        return log if heading else log.partition("\n")[2]

    def new_file(self, rows):
        return write(f"in/{next(self.names):04}.log", self.text(rows))

    def deliver(self, rows):
        """In the file that grows, or in one of their own."""
        if not rows:
            return
        if self.growing and self.rng.random() < 0.6:
            with self.growing.open("a") as file:
                file.write(self.text(rows, heading=False))
        else:
            self.growing = self.new_file(rows)

    # What may happen before a step

    def traffic(self):
        self.deliver(self.next_rows())

    def a_file_is_held_up(self):
        self.withheld.append(self.next_rows())
        self.growing = None
        self.traffic()

    def a_held_file_comes(self):
        if self.withheld and (rows := self.withheld.pop(self.rng.randrange(len(self.withheld)))):
            self.new_file(rows)

    def late_rows(self):
        start = max(self.now - self.rng.choice([10 * MINUTE, 40 * MINUTE, 100 * MINUTE, 5 * HOUR]), self.since)
        times = self.times(start, min(start + self.rng.choice([5, 30]) * MINUTE, self.now), 100)
        flood = self.rng.choice([*PORTS]), self.rng.choice(ATTACKERS)
        self.deliver([(time, *flood) for time in times])

    def misdated_rows(self):
        start = self.now + self.rng.choice([8 * MINUTE, 2 * HOUR, 10 * HOUR, 80 * DAY, 50 * 365 * DAY, -20 * DAY])
        self.deliver([(start + 7 * n, "http", f"10.0.2.{n}") for n in range(self.rng.choice([1, 5]))])

    def a_stall(self):
        self.machine_time += self.rng.choice([40, 10 * MINUTE, 30 * MINUTE])
        self.step()

    def _excuse(self, kind, *arguments):
        if self.watch.newest:
            command(kind, "add", *arguments)
            self.done[kind] += 1
            self.excuses.append((kind, self.done[kind]))

    def a_mute(self):
        self._excuse("mute", "--source", self.rng.choice(ATTACKERS))

    def a_window(self):
        self._excuse("maintenance", iso(self.now - self.rng.choice([0, 600, 3000])), self.rng.choice(["10m", "1h"]))

    def an_excuse_is_removed(self):
        if self.excuses:
            kind, number = self.excuses.pop(self.rng.randrange(len(self.excuses)))
            command(kind, "remove", number)

    def a_refit(self):
        if self.has_models():
            hwdetect.fit(again=True)

    def a_prune(self):
        if self.has_models():
            before = self.report("hwdetect.db")
            command("prune", "--keep", "1d")
            assert [*map(self.gist, self.report("hwdetect.db"))] == [*map(self.gist, before)]

    def a_restart(self):
        self.start()

    def a_kill(self):
        self.traffic()
        self.commits_left = self.rng.randrange(5)
        try:
            self.step()
        except Killed:
            pass
        finally:
            self.commits_left = None
        self.start()

    def a_run_for_one_service(self):
        self.options["service"] = ["ssh"]
        self.start()
        self.traffic()
        self.step()
        del self.options["service"]
        self.start()

    def slow_errands(self):
        """Replays, refits and prunes take several steps. The rule must hold again once they have come back."""
        self.errands.are_slow = True
        for _ in range(self.rng.randrange(2, 7)):
            self.something_happens()
            self.step()
            self.check_ids()
            self.done["steps beside an errand"] += bool(self.errands.held)
            if self.rng.random() < 0.3:
                self.errands.release()
        self.errands.finish()

    EVENTS = {
        traffic: 12,
        a_file_is_held_up: 2,
        a_held_file_comes: 2,
        late_rows: 2,
        misdated_rows: 1,
        a_stall: 2,
        a_mute: 1,
        a_window: 1,
        an_excuse_is_removed: 2,
        a_refit: 1,
        a_prune: 1,
        a_restart: 1,
        a_kill: 2,
        a_run_for_one_service: 0.5,
        slow_errands: 2,
    }

    # The rule

    @staticmethod
    def gist(row):
        return [row[name] for name in ("start", "end", "services", "severity", "outcome")]

    def has_models(self):
        with closing(sqlite3.connect("hwdetect.db")) as store:
            return store.execute("SELECT 1 FROM models WHERE service = 'all'").fetchone()

    def report(self, store):
        with resumed_report.open_report(resolve("report", {"store": store, **self.rule})) as report:
            return [incident_row(one, Evidence(""), report.outcome(one)) for one in report.incidents]

    def fresh_store(self):
        """Every file, read whole. It is given what no file holds: models, excuses, silences, and what a prune left."""
        Path("fresh.db").unlink(missing_ok=True)
        hwdetect.ingest("in", store="fresh.db", tz="UTC", jobs=1)
        with closing(sqlite3.connect("fresh.db")) as fresh, fresh:
            fresh.execute("ATTACH 'hwdetect.db' AS watched")
            for table in ("models", "mutes", "maintenance", "incidents"):
                fresh.execute(f"INSERT INTO {table} SELECT * FROM watched.{table}")
            fresh.execute("INSERT INTO checkpoints SELECT * FROM watched.checkpoints WHERE basis = 'base'")
            fresh.execute("INSERT INTO settings SELECT * FROM watched.settings WHERE name LIKE 'pruned%'")
            fresh.execute("INSERT OR REPLACE INTO silences SELECT 1, start, end FROM watched.silences")
        return "fresh.db"

    def check_ids(self):
        """Returns each id's lines."""
        by_id = {}
        for line in self.lines:
            earlier = by_id.setdefault(line["id"], [])
            assert (line["event"] == "open") == (not earlier), "an id opens once"
            assert not earlier or earlier[-1]["event"] != "close", "an id closes once"
            assert "follows" not in line or by_id[line["follows"]][-1]["event"] == "close"
            assert line["event"] != "update" or self.options["updates"]
            earlier.append(line)
        return by_id

    def check(self):
        by_id = self.check_ids()
        if not self.has_models():
            return
        rows = self.report(self.fresh_store())
        left_open = [lines for lines in by_id.values() if lines[-1]["event"] != "close"]
        ongoing = [row for row in rows if row["outcome"] == "ongoing"]
        # A drop has its grace: it may be untold in the interval that raised it, and for a minute more.
        may_wait = [r for r in ongoing if r["direction"] == "down" and r["raised"] + 360 > self.watch.standing.until]
        due = len(ongoing) - len(may_wait)

        def fits(lines, row):
            has_heard = RANK[self.people.heard[lines[0]["id"]]["severity"]] >= RANK[row["severity"]]
            return has_heard and any(is_about(line, row, is_open=True) for line in lines)

        assert any(
            all(map(fits, left_open, some)) and sum(row not in may_wait for row in some) == due
            for some in permutations(ongoing, len(left_open))
        ), f"open: {[self.gist(lines[-1]) for lines in left_open]}; ongoing: {[*map(self.gist, ongoing)]}"
        standing = [lines[-1] for lines in by_id.values() if lines[-1]["event"] == "close"]
        for row in rows:
            if row["outcome"] != "ongoing" and row["end"] > self.since:
                told = [line for line in standing if is_about(line, row, is_open=False) and "withdrawn" not in line]
                assert any(RANK[line["severity"]] >= RANK[row["severity"]] for line in told), self.gist(row)
        self.done["ongoing incidents"] += len(ongoing)

    def something_happens(self):
        (event,) = self.rng.choices([*self.EVENTS], [*self.EVENTS.values()])
        event(self)
        self.done[event.__name__] += 1

    def live(self, steps):
        for _ in range(steps):
            self.something_happens()
            self.step()
            self.check()
        said = len(self.lines)
        self.start()
        self.step()
        assert len(self.lines) == said, "a restart repeats nothing"
        self.done["ids"] += len(self.check_ids())
        self.done["that follow"] += sum("follows" in line for line in self.lines if line["event"] == "open")
        self.done["withdrawn"] += sum("withdrawn" in line for line in self.lines)
        return self.done


def main(steps, first_seed=0):
    logging.disable(logging.WARNING)
    os.environ["HWDETECT_DEBUG"] = "1"
    done = Counter()
    for seed in range(first_seed, first_seed + steps // STEPS_A_WORLD):
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            print(f"seed {seed}", flush=True)
            with World(seed) as world:
                done += world.live(STEPS_A_WORLD)
    print(f"The rule held after each of {steps} steps: {dict(done)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
