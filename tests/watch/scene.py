"""A watch that is stepped by hand over ten sessions a minute, with a machine clock of its own."""

from concurrent.futures import Future
from contextlib import ExitStack
from types import SimpleNamespace
from unittest import mock

from hwdetect.options.ingest import ReadOptions
from hwdetect.options.precedence import resolve
from hwdetect.store import open_store
from hwdetect.watch import clock, judge
from hwdetect.watch.errands import Errands
from hwdetect.watch.folder import Folder
from hwdetect.watch.step import Watch
from tests.build import DAY, T0, conn, conn_log, moments, write

MINUTE = 60
START = T0 + 3 * DAY  # where the history ends. All times here are in minutes after it
PORTS = {"http": 80, "ssh": 22, "smtp": 25}
ATTACKER = "203.0.113.9"


def at(minute):
    return START + round(minute * MINUTE)


def usual(start, end, services=("http", "ssh")):
    span = at(start) - T0, at(end) - T0
    count = round(5 * (end - start))
    return [conn(t, PORTS[name]) for name in services for t in moments(*span, count, seed=span[0] + PORTS[name])]


def flood(start, end, a_minute=600, service="http", client=ATTACKER):
    count = round(a_minute * (end - start))
    return [conn(at(start) + n * MINUTE / a_minute, PORTS[service], client) for n in range(count)]


class Post:
    """Notes to whom each line goes."""

    def __init__(self, reaches_people=True):
        self.reaches_people = reaches_people
        self.people = []
        self.programs = []
        self.previous = []

    def put(self, line, previous, to_people, to_programs):
        self.previous.append(previous)
        self.people += [line] * to_people
        self.programs += [line] * to_programs

    def wake(self):
        pass


class HeldErrands(Errands):
    """While `are_slow`, each reads the store at once, but comes back only when it is released or waited for."""

    def __init__(self, store):
        super().__init__(store)
        self.are_slow = False
        self.held = []
        self.waited = 0  # seconds, in the waits that have a limit

    @property
    def in_background(self):
        return self.are_slow

    def start(self, work, at_once=False):
        done = super().start(work)
        if at_once or not self.are_slow:
            return done
        self.held.append((Future(), done))
        return self.held[-1][0]

    def release(self):
        while self.held:
            future, done = self.held.pop(0)
            if done.exception():
                future.set_exception(done.exception())
            else:
                future.set_result(done.result())

    def wait_for(self, future, seconds):
        if seconds is None:
            self.release()
        else:
            self.waited += seconds

    def finish(self):
        self.release()
        self.are_slow = False


class Scene(ExitStack):
    def __init__(self):
        super().__init__()
        self.lines = []
        self.post = Post()
        self.machine_time = 0.0
        machine = SimpleNamespace(monotonic=lambda: self.machine_time)
        for module in (clock, judge):
            self.enter_context(mock.patch.object(module, "time", machine))
        self.store = self.enter_context(open_store("hwdetect.db", create=True))
        self._files = 0
        write("in/.keep", "")
        self.start()

    def start(self, emit=None, **options):
        self._feed = Folder(self.store, "in", ReadOptions(zone="UTC"), follow=False)
        options = resolve("watch", {"refit": "1y", **options})
        self.errands = HeldErrands(self.store)
        self.watch = Watch(self.store, options, emit or self.lines.append, self.post, self.errands)

    def step(self, *rows, **how):
        """Each list of rows goes into one new file. Returns the new lines, in short."""
        if rows:
            self._files += 1
            write(f"in/{self._files}.log", conn_log([row for some in rows for row in some]))
        said = len(self.lines)
        self._feed.poll(0)
        self.watch.step(**how)
        return [(line["event"], line["id"]) for line in self.lines[said:]]

    def wait(self, seconds, **how):
        self.machine_time += seconds
        return self.step(**how) + self.step(**how)

    def let_judging_take(self, seconds, monkeypatch):
        settle = judge.LiveReplay.settle

        def timed(*arguments):
            self.machine_time += seconds
            return settle(*arguments)

        monkeypatch.setattr(judge.LiveReplay, "settle", timed)
