"""Getting the new part of a pipe, or of a folder's files, into the store."""

import os
import select
import sys
import time
from dataclasses import replace
from typing import Protocol

from hwdetect.clock import ALWAYS
from hwdetect.counts.block import Block, joined
from hwdetect.counts.packing import unpack
from hwdetect.counts.source import Scan
from hwdetect.counts.tables import MINUTE_COUNT
from hwdetect.errors import HwdetectError, log
from hwdetect.ingestion.listing import STDIN, Input, list_inputs
from hwdetect.ingestion.run import FAILED, PASSED_OVER, Outcome, ingest_inputs
from hwdetect.ingestion.scanning import Scanner
from hwdetect.options.reading import ReadOptions
from hwdetect.readers.base import EmptyFileError, ForeignFileError
from hwdetect.readers.capture.reader import CaptureReader
from hwdetect.readers.formats import reader_for
from hwdetect.readers.stream import PIECE_BYTES, Decompressor
from hwdetect.store import Store, admission, seams, sources
from hwdetect.store.database import StoreError

_IDLE = 120  # seconds without growth, after which a file is let go
_FILES_A_POLL = 5000  # a larger folder is looked through less often
_FOLLOWED = 8  # files at once
_OPENING_BYTES = 256
_SNIFFED_BYTES = 1 << 16


class Feed(Protocol):
    """Where traffic comes from."""

    ended: bool

    def poll(self, wait: float) -> int | None:
        """Store what has arrived, waiting up to `wait` seconds. Returns the earliest time that it touches."""


class Follower:
    """One file or pipe, read as it grows."""

    def __init__(self, store: Store, path: str, options: ReadOptions) -> None:
        self._store = store
        self.path = path
        self._options = options
        self._decompressor = Decompressor()
        self._start = b""
        self.scanner: Scanner | None = None
        self._source = 0
        self._held: dict[int, Block] = {}  # while all that it has read is in the store already
        self._said: set[str] = set()
        self.offset = 0
        self.opening = b""
        self.grown = time.monotonic()

    def feed(self, data: bytes) -> None:
        """Take more bytes; none mark the end. The format is told as soon as there are enough."""
        self.offset = self.offset + len(data)
        self.grown = time.monotonic()
        self.opening += data[: _OPENING_BYTES - len(self.opening)]
        for piece in self._decompressor.feed(data):
            if not self.scanner:
                self._start += piece
                try:
                    self.scanner = Scanner(reader_for(self._start, self.path, self._options, whole=not data), self.path)
                    piece = self._start
                except (ForeignFileError, EmptyFileError):
                    if data and len(self._start) < _SNIFFED_BYTES:
                        continue
                    raise
                self._expect_ftp()
            self.scanner.feed([piece])

    def _expect_ftp(self) -> None:
        assert self.scanner
        if isinstance(reader := self.scanner.reader, CaptureReader):
            with self._store.reading():
                reader.flows.expect(seams.expected_next(self._store))

    def commit(self, last: bool = False) -> int | None:
        """Store what has been read since the last time, and return its earliest time."""
        if not self.scanner:
            return None
        scan = self.scanner.finish() if last else self.scanner.so_far()
        earliest = scan.source.first if scan.series else None
        if scan.blocks:
            earliest = int(unpack(scan.blocks[min(scan.blocks)].minutes, MINUTE_COUNT)["time"].min(initial=ALWAYS.end))
        if scan.source.records:
            with self._store.writing():
                self._keep(scan)
        if last and scan.cut_short:
            scan.warnings.append(scan.cut_short)
        for message in scan.warnings + scan.notes:
            if last or (kind := "".join(filter(str.isalpha, message))) not in self._said:
                (log.warning if message in scan.warnings else log.info)("%s: %s.", scan.source.path, message)
                self._said.add("" if last else kind)
        return earliest if self._source else None

    def _keep(self, scan: Scan) -> None:
        if self._source and sources.with_id(self._store, self._source):
            scan.source.id = self._source
            admission.extend(self._store, scan)
            return
        for hour, block in scan.blocks.items():
            self._held[hour] = joined(self._held[hour], block) if hour in self._held else block
        status, holder = admission.admit(self._store, replace(scan, blocks=self._held))
        if status != admission.UNCHANGED:
            self._source = holder.id
            self._held = {}


def _earliest(*times: int | None) -> int | None:
    return min((time for time in times if time is not None), default=None)


class Pipe:
    """Standard input."""

    def __init__(self, store: Store, options: ReadOptions) -> None:
        self._follower = Follower(store, STDIN, options)
        self.ended = False

    def poll(self, wait: float) -> int | None:
        """Read for `wait` seconds, or until the pipe ends."""
        deadline = time.monotonic() + wait
        descriptor = sys.stdin.fileno()
        before = self._follower.offset
        try:
            while (
                not self.ended
                and (left := deadline - time.monotonic()) > 0
                and select.select([descriptor], [], [], left)[0]
            ):
                data = os.read(descriptor, _SNIFFED_BYTES)
                self.ended = not data
                self._follower.feed(data)
            return self._follower.commit(self.ended) if self.ended or self._follower.offset > before else None
        except StoreError:
            raise
        except HwdetectError as error:
            self._follower.commit()
            raise HwdetectError(f"standard input: {error}") from None


class Folder:
    """A folder, or one file. Files are known by inode, so rotation may rename them."""

    ended = False

    def __init__(self, store: Store, path: str, options: ReadOptions, follow: bool) -> None:
        self._store = store
        self._path = path
        self._options = options
        self._follow = follow
        self._stamps: dict[str, str | None] = {}
        self._checked = False  # whether its first files have been looked at
        self._followers: dict[tuple[int, int], Follower] = {}

    def poll(self, wait: float) -> int | None:
        """Look through the folder once, after waiting."""
        time.sleep(wait * max(len(self._stamps) / _FILES_A_POLL, bool(self._stamps)))
        inputs = [item for item in list_inputs([self._path], self._store.path) if item.stamp]
        earliest = None
        whole = []
        for item in inputs:
            if self._stamps.get(item.path) != item.stamp:
                try:
                    earliest = _earliest(earliest, self._read_on(item))
                except StoreError:
                    raise
                except (HwdetectError, OSError):  # an ordinary ingest reads it, or says what is wrong
                    whole.append(item)
        self._stamps = {item.path: item.stamp for item in inputs} or {"": None}
        outcomes = ingest_inputs(self._store, whole, self._options) if whole else []
        earliest = _earliest(earliest, *(outcome.first for outcome in outcomes if outcome.records))
        if not self._checked:
            self._checked = True
            self._check_readable(inputs, outcomes)
        by_age = sorted(self._followers, key=lambda inode: -self._followers[inode].grown)
        for age, inode in enumerate(by_age):
            if age >= _FOLLOWED or time.monotonic() - self._followers[inode].grown > _IDLE:
                earliest = _earliest(earliest, self._let_go(inode))
        return earliest

    def _check_readable(self, inputs: list[Input], outcomes: list[Outcome]) -> None:
        unread = sum(outcome.status in (FAILED, PASSED_OVER) for outcome in outcomes)
        unread += sum(not follower.scanner for follower in self._followers.values())
        if unread < len(inputs):
            return
        problem = f"{self._path}: nothing in it can be read" if inputs else f"{self._path}: it holds no files"
        if inputs and not self._follow:
            raise HwdetectError(f"{problem}. Check the path.")
        log.warning("%s.%s", problem, " Waiting for captures or logs." if self._follow else "")

    def _read_on(self, item: Input) -> int | None:
        with open(item.path, "rb") as file:
            status = os.fstat(file.fileno())
            inode = status.st_dev, status.st_ino
            follower = self._followers.get(inode)
            if follower and (status.st_size < follower.offset or file.read(len(follower.opening)) != follower.opening):
                self._let_go(inode)  # it was overwritten
                follower = None
            if not follower:
                if not self._follow or time.time() - status.st_mtime > _IDLE or item.repeats_a_list:
                    raise HwdetectError("it is not being written")
                follower = Follower(self._store, item.path, self._options)
            self._followers.pop(inode, None)
            file.seek(follower.offset)
            while follower.offset < item.size and (data := file.read(min(PIECE_BYTES, item.size - follower.offset))):
                follower.feed(data)
        if follower.scanner and follower.scanner.reader.read_whole:
            raise HwdetectError("it is read whole")
        earliest = follower.commit()
        self._followers[inode] = follower
        if len(self._followers) > 2 * _FOLLOWED:
            self._let_go(next(iter(self._followers)))
        return earliest

    def _let_go(self, inode: tuple[int, int]) -> int | None:
        follower = self._followers.pop(inode)
        try:
            if follower.offset:
                follower.feed(b"")
            return follower.commit(last=True)
        except StoreError:
            raise
        except HwdetectError as error:
            log.warning("%s: %s", follower.path, error)
            return None
