"""Storing the files of a collector as they come, each once, and clearing them away.

Silence within one source counts as zeros. So wherever we may have missed flows, a source ends and another begins.
"""

import contextlib
import math
import re
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from hwdetect.clock import MINUTE
from hwdetect.errors import log
from hwdetect.ingestion.scanning import Scanner
from hwdetect.options.reading import ReadOptions
from hwdetect.options.watching import Address
from hwdetect.readers.base import DamagedInputError
from hwdetect.readers.flows.nfcapd import NfcapdReader
from hwdetect.store import Store, admission
from hwdetect.watch.collector import LONGEST_PAUSE, Collector
from hwdetect.watch.following import Messages

_SOURCE_SECONDS = 5 * MINUTE  # then a new source begins, so that adding to its blocks stays cheap
_FILES_AT_ONCE = 30
_GLANCE = 0.1  # seconds between looks for a file
_LONGEST_CATCH_UP = MINUTE  # a shorter step forward is not worth the templates that a restart loses
_LEAST_ROOM = 1 << 16  # bytes; a disk with less is full
_CLOSED = re.compile(r"nfcapd\.\d+")
_TAKEN = "taken."  # a file gets this name before it is read, since a restarted collector may use its old one again


def _number(name: str) -> int:
    return int(name.removeprefix(_TAKEN))


class _Spool:
    """The folder in which the collector's closed files wait."""

    def __init__(self, folder: Path, stored: list[str]) -> None:
        """`stored` names the files of the last commit, which a kill may have left behind."""
        self._folder = folder
        self._last_number = max(map(_number, [*stored, *(path.name for path in self.waiting())]), default=0)
        self._last_closed: list[float] = []  # when the file before those that wait was closed, if there was one
        for name in stored:
            (folder / name).unlink(missing_ok=True)

    def take(self) -> bool:
        """Add the closed files to those that wait, and say whether there were any."""
        closed = sorted(path for path in self._folder.glob("nfcapd.*") if _CLOSED.fullmatch(path.name))
        for path in closed:
            self._last_number = max(self._last_number + 1, time.time_ns())  # it rises though the clock steps back
            path.rename(self._folder / f"{_TAKEN}{self._last_number}")
        return bool(closed)

    def waiting(self) -> list[Path]:
        """Oldest first."""
        return sorted(self._folder.glob(f"{_TAKEN}*"), key=lambda path: _number(path.name))

    def are_unbroken(self, files: list[Path]) -> bool:
        """Whether each file was closed soon after the one before."""
        times = self._last_closed + [path.stat().st_mtime for path in files]
        return all(abs(later - earlier) <= LONGEST_PAUSE for earlier, later in pairwise(times))

    def remove(self, files: list[Path]) -> None:
        """They have been stored."""
        for path in files:
            self._last_closed = [path.stat().st_mtime]
            path.unlink()

    def write_error(self) -> str | None:
        """Why the collector cannot write its files, if it cannot. It goes on regardless, and leaves empty ones."""
        try:
            with tempfile.TemporaryFile(dir=self._folder) as probe:
                probe.write(bytes(_LEAST_ROOM))
        except OSError as error:
            return f"the collector cannot write in {self._folder}: {error.strerror}"
        return None


class _GappedReader(NfcapdReader):
    """For files that may have a gap in or between them. Only the seconds in which flows came count as captured."""

    longest_silence = 0


class _Recording:
    """A source that grows by the collector's files."""

    def __init__(self, reader: NfcapdReader, name: str, after_gap: bool) -> None:
        self.reader = reader
        self.scanner = Scanner(reader, name)
        self.after_gap = after_gap
        self.source = 0  # until it is in the store
        self.has_news = False  # whether it has read flows that are not stored yet
        self.ends_at = math.inf  # on the monotonic clock

    def read(self, files: list[Path]) -> str | None:
        """Count the flows of some files. Returns what is wrong with any of them."""
        damage = None
        before = self.reader.records
        for path in files:
            try:
                self.scanner.count(path.name, self.reader.read_file(str(path)))
            except DamagedInputError as error:
                damage = f"a file of the collector is damaged, as a full disk would leave it: {error}"
        self.has_news = self.reader.records > before
        if self.has_news and not self.source:
            self.ends_at = time.monotonic() + _SOURCE_SECONDS
        return damage


class _WallClock:
    """Notices when the machine's clock is set."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def step(self) -> int:
        """By how many seconds it has jumped since the last call, or 0 if by too few to matter."""
        before, self._offset = self._offset, time.time() - time.monotonic()
        return round(self._offset - before) if abs(self._offset - before) > LONGEST_PAUSE else 0


class Routers:
    """A feed of the flows that routers send to one port.

    After a start or a fault it hears only once a flow has come, since a new collector must first wait for templates.
    """

    ended = False

    def __init__(self, store: Store, protocol: str, address: Address, options: ReadOptions) -> None:
        self.hears = False
        self.has_failed = False
        self._has_heard = False  # at any time in this run
        self._has_warned = False  # since the last sound flows
        self._store = store
        self._options = options
        self._name = f"{protocol}://{address}"
        self._setting = f"collected {protocol} {address.port}"  # the files of the last commit
        self._messages = Messages()
        self._clock = _WallClock()
        self._recording = _Recording(NfcapdReader(options), self._name, after_gap=True)
        folder = Path(f"{store.path.absolute()}-{protocol}-{address.port}")
        with store.reading():
            self._spool = _Spool(folder, store.setting(self._setting, []))
        self._spool.take()
        self._left_over = self._spool.waiting()  # by the last run
        self._collector = Collector(protocol, address, folder)
        self._collector.start()

    def poll(self, wait: float) -> None:
        """Store the files that have been closed, after waiting if there are none."""
        deadline = time.monotonic() + wait
        self._store_left_over()
        self._tend_collector()
        while not self._spool.waiting() and time.monotonic() < deadline:
            time.sleep(_GLANCE)
            self._tend_collector()
        self._store_files(self._spool.waiting()[:_FILES_AT_ONCE])

    def stop(self) -> None:
        """Stop the collector. Its files wait for `close`, or for the next run."""
        self._collector.stop()

    def close(self) -> None:
        """Stop the collector, and store all that it has received."""
        self.stop()
        self._store_left_over()
        self._spool.take()
        self._store_files(self._spool.waiting())
        self._commit([], last=True)
        with contextlib.suppress(OSError):
            self._collector.folder.rmdir()

    def _store_left_over(self) -> None:
        if self._left_over:
            self._store_apart(self._left_over)
            self._left_over = []

    def _tend_collector(self) -> None:
        """Take its closed files, and start it again if it needs that."""
        if self._spool.take():
            self._collector.note_file()
        fault = self._collector.fault()
        if step := self._clock.step():
            way = "forward" if step > 0 else "back"
            log.warning("%s: this machine's clock has stepped %s by %d seconds.", self._name, way, abs(step))
        if step < 0 or step > _LONGEST_CATCH_UP:  # it would close no more files, or else one for each datagram
            fault = fault or "cannot follow such a step"
        if fault:
            self._collector.restart(fault, between=self._spool.take)
        if fault or step:
            self._store_apart(self._spool.waiting())
        if fault or step or self._collector.is_overdue:
            self._go_deaf()

    def _go_deaf(self) -> None:
        self.hears = False
        self.has_failed = True

    def _store_files(self, files: list[Path]) -> None:
        """Add files to the present source, unless something is amiss with them."""
        if not files:
            return
        recording = self._recording
        if self._spool.write_error() or not self._spool.are_unbroken(files):
            self._store_apart(files)
        elif recording.read(files):  # what it has counted of them is dropped with it
            self._begin(NfcapdReader, follow_on=False)
            self._store_apart(files)
        else:
            self._note_sound_files(had_flows=recording.has_news)
            is_full = time.monotonic() > recording.ends_at
            self._commit(files, last=is_full, may_bridge=is_full and not recording.after_gap)
            if is_full:
                self._begin(NfcapdReader, after_gap=False)

    def _note_sound_files(self, had_flows: bool) -> None:
        if had_flows:
            self.hears = self._has_heard = True
            self._has_warned = False
        self.has_failed = self._has_heard and not self.hears

    def _store_apart(self, files: list[Path]) -> None:
        """End the source, and store files that lie around a gap as one of their own."""
        self._commit([], last=True)
        if files:
            self._begin(_GappedReader)
            damage = self._recording.read(files)
            if damage:  # the fault may have been nfdump's, as when Ctrl-C reaches it
                self._begin(_GappedReader)
                damage = self._recording.read(files)
            if loss := self._spool.write_error() or damage:
                self._warn_of(loss)
            self._commit(files, last=True)
        self._begin(NfcapdReader)

    def _begin(self, kind: type[NfcapdReader], after_gap: bool = True, follow_on: bool = True) -> None:
        """Begin a source. With `follow_on`, a connection that the last one has counted is not counted again."""
        reader = kind(self._options)
        if follow_on and self._recording.source:
            reader.follow_on(self._recording.reader)
        self._recording = _Recording(reader, self._name, after_gap)

    def _warn_of(self, loss: str) -> None:
        self._go_deaf()
        if not self._has_warned:
            log.warning("%s: %s. Until its files are sound again, the time is not captured.", self._name, loss)
        self._has_warned = True

    def _commit(self, files: list[Path], last: bool, may_bridge: bool = False) -> None:
        """Store what has been read, and remove its files.

        The time between two sources counts as zeros if it is short beside the `quiet` of either. So a source gets its
        `quiet` only when it is known to have no gap on either side.
        """
        recording = self._recording
        if recording.has_news or (last and recording.source):
            scan = recording.scanner.finish() if last else recording.scanner.so_far()
            scan.source.id = recording.source
            if not may_bridge:
                scan.source.quiet = 0
            with self._store.writing():
                admission.extend_or_add(self._store, scan)
                if files:
                    self._store.set(self._setting, [path.name for path in files])
            recording.source = scan.source.id
            recording.has_news = False
            self._messages.say(scan)
        self._spool.remove(files)
