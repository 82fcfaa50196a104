"""Storing the files of a collector as they come, each once, and clearing them away.

Silence within one source counts as zeros. So wherever we may have missed flows, a source ends and another begins.
"""

import contextlib
import math
import time
from pathlib import Path

from hwdetect.clock import MINUTE
from hwdetect.counts.source import Extract
from hwdetect.errors import log
from hwdetect.ingestion.extraction import Extractor
from hwdetect.ingestion.remarks import Messages
from hwdetect.options.ingest import ReadOptions
from hwdetect.options.watch import Address
from hwdetect.readers.base import DamagedInputError
from hwdetect.readers.flows.nfcapd import NfcapdReader
from hwdetect.store import Store, admission, exporters
from hwdetect.watch.collector import LONGEST_PAUSE, Collector
from hwdetect.watch.feeds import inherited_now
from hwdetect.watch.reception import Reception
from hwdetect.watch.spool import Spool

_SOURCE_SECONDS = 5 * MINUTE  # then a new source begins, so that adding to its blocks stays cheap
_FILES_AT_ONCE = 30
_GLANCE = 0.1  # seconds between looks for a file
_LONGEST_CATCH_UP = MINUTE  # a shorter step forward is not worth the templates that a restart loses


class _GappedReader(NfcapdReader):
    """For files that may have a gap in or between them. Only the seconds in which flows came count as captured."""

    longest_silence = 0


class _Recording:
    """A source that grows by the collector's files."""

    def __init__(self, reader: NfcapdReader, name: str, after_gap: bool) -> None:
        self.reader = reader
        self.extractor = Extractor(reader, name)
        self.after_gap = after_gap
        self.source = 0  # until it is in the store
        self.stored = 0  # rows, the skipped ones included
        self.ends_at = math.inf  # on the monotonic clock

    @property
    def rows(self) -> int:
        """How many have been counted or skipped."""
        return self.reader.records + self.reader.skipped.total()

    @property
    def has_news(self) -> bool:
        """Whether it has counted flows that are not stored yet."""
        return self.rows > self.stored and self.reader.records > 0

    @property
    def is_full(self) -> bool:
        """Flows that wait for a verdict on their clock would not get it in the next source."""
        is_overdue = time.monotonic() > self.ends_at + MINUTE
        return time.monotonic() > self.ends_at and (is_overdue or not self.reader.is_holding)

    def read(self, files: list[Path], reception: Reception) -> str | None:
        """Count the flows of some files. Returns what is wrong with any of them."""
        damage = None
        printed = self.reader.printed
        for path in files:
            before = printed.count
            try:
                self.extractor.count(path.name, self.reader.read_file(str(path)))
            except DamagedInputError as error:
                damage = f"a file of the collector is damaged, as a full disk would leave it: {error}"
            reception.note_file(printed.facts, has_flows=printed.count > before)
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
        self._store = store
        self._options = options
        self.name = f"{protocol}://{address}"
        self._setting = f"collected {protocol} {address.port}"  # the files of the last commit
        self._messages = Messages()
        self._clock = _WallClock()
        self.problems: list[str] = []
        self._loss: str | None = None  # why its files are not sound
        self._reception = Reception(protocol, address)
        self._recording = _Recording(self._new_reader(NfcapdReader), self.name, after_gap=True)
        folder = Path(f"{store.path.absolute()}-{protocol}-{address.port}")
        with store.reading():
            self._spool = Spool(folder, store.setting(self._setting, []))
        self._spool.take()
        self._left_over = self._spool.waiting()  # by the last run
        self._collector = Collector(protocol, address, folder)
        self._collector.start()
        self._note_start()
        with store.reading():
            if protocol == "netflow" and exporters.addresses(store):
                log.info(
                    "Until the routers' flows come again, which may need their templates, the time is not captured."
                )

    def _note_start(self) -> None:
        self._reception.note_start()
        with self._store.writing():
            exporters.note_start(self._store, int(time.time()))

    def poll(self, wait: float) -> None:
        """Store the files that have been closed, after waiting if there are none."""
        deadline = time.monotonic() + wait
        self._store_left_over()
        self._tend_collector()
        while not self._spool.waiting() and time.monotonic() < deadline:
            time.sleep(_GLANCE)
            self._tend_collector()
        self._store_files(self._spool.waiting()[:_FILES_AT_ONCE])
        is_holding = self._recording.reader.is_holding
        self.problems = [f"{self.name}: {self._loss}."] if self._loss else self._reception.problems(is_holding)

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
        self._reception.note_words(self._collector.new_words())
        if self._spool.take():
            self._collector.note_file()
        fault = self._collector.fault()
        if step := self._clock.step():
            way = "forward" if step > 0 else "back"
            log.warning("%s: this machine's clock has stepped %s by %d seconds.", self.name, way, abs(step))
        if step < 0 or step > _LONGEST_CATCH_UP:  # it would close no more files, or else one for each datagram
            fault = fault or "cannot follow such a step"
        if fault:
            self._collector.restart(fault, between=self._spool.take)
        if fault or step:
            self._store_apart(self._spool.waiting())
        if fault and not self._collector.fault():
            self._note_start()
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
        if self._spool.write_error() or not self._spool.are_unbroken(files) or self._would_spoil_held_flows(files):
            self._store_apart(files)
        elif recording.read(files, self._reception):  # what it has counted of them is dropped with it
            self._begin(NfcapdReader, follow_on=False)
            self._store_apart(files)
        else:
            self._note_sound_files(had_flows=recording.has_news)
            is_full = recording.is_full
            self._commit(files, last=is_full, may_bridge=is_full and not recording.after_gap)
            if is_full:
                self._begin(NfcapdReader, after_gap=False)

    def _would_spoil_held_flows(self, files: list[Path]) -> bool:
        """A reader that meets a damaged file is dropped, and the files of the flows that it holds are gone by then."""
        if not self._recording.reader.is_holding:
            return False
        return bool(_Recording(self._new_reader(NfcapdReader), self.name, True).read(files, self._reception))

    def _note_sound_files(self, had_flows: bool) -> None:
        if had_flows:
            self.hears = self._has_heard = True
            self._loss = None
        self.has_failed = self._has_heard and not self.hears

    def _store_apart(self, files: list[Path]) -> None:
        """End the source, and store files that lie around a gap as one of their own."""
        self._commit([], last=True)
        if files:
            self._begin(_GappedReader)
            damage = self._recording.read(files, self._reception)
            if damage:  # the fault may have been nfdump's, as when Ctrl-C reaches it
                self._begin(_GappedReader)
                damage = self._recording.read(files, self._reception)
            if loss := self._spool.write_error() or damage:
                self._warn_of(loss)
            self._commit(files, last=True)
        self._begin(NfcapdReader)

    def _new_reader(self, kind: type[NfcapdReader]) -> NfcapdReader:
        reader = kind(self._options)
        with self._store.reading():
            reader.inherit(inherited_now(self._store))
        return reader

    def _begin(self, kind: type[NfcapdReader], after_gap: bool = True, follow_on: bool = True) -> None:
        """Begin a source. With `follow_on`, a connection that the last one has counted is not counted again."""
        reader = self._new_reader(kind)
        if follow_on and self._recording.source:
            reader.follow_on(self._recording.reader)
        self._recording = _Recording(reader, self.name, after_gap)

    def _warn_of(self, loss: str) -> None:
        self._go_deaf()
        if not self._loss:
            log.warning("%s: %s. Until its files are sound again, the time is not captured.", self.name, loss)
        self._loss = loss

    def _commit(self, files: list[Path], last: bool, may_bridge: bool = False) -> None:
        """Store what has been read, and remove its files.

        The time between two sources counts as zeros if it is short beside the `quiet` of either. So a source gets its
        `quiet` only when it is known to have no gap on either side.
        """
        recording = self._recording
        if recording.has_news or recording.reader.is_holding or (last and recording.source):
            extract = recording.extractor.finish() if last else recording.extractor.so_far()
            if not may_bridge:
                extract.source.quiet = 0
            if recording.has_news or (last and recording.source):
                self._keep(extract, files)
        self._spool.remove(files)

    def _keep(self, extract: Extract, files: list[Path]) -> None:
        recording = self._recording
        extract.source.id = recording.source
        with self._store.writing():
            admission.extend_or_add(self._store, extract)
            if files:
                self._store.set(self._setting, [path.name for path in files])
        if not recording.source:
            recording.ends_at = time.monotonic() + _SOURCE_SECONDS
        recording.source = extract.source.id
        recording.stored = recording.rows
        self._messages.say(extract)
        self._reception.note_extract(extract)
