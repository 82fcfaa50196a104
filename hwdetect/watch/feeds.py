"""Getting what is new in a pipe or a file into the store."""

import os
import select
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from hwdetect.counts.block import Block, joined
from hwdetect.counts.exporters import Slot, summed
from hwdetect.counts.source import Extract, Inherited
from hwdetect.errors import FatalError, HwdetectError
from hwdetect.ingestion.extraction import Extractor
from hwdetect.ingestion.inputs import STDIN
from hwdetect.ingestion.remarks import Messages
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.base import EmptyFileError, ForeignFileError
from hwdetect.readers.formats import reader_for
from hwdetect.readers.stream import Decompressor
from hwdetect.store import Store, admission, exporters, seams, sources

_OPENING_BYTES = 256
_SNIFFED_BYTES = 1 << 16


class Feed(Protocol):
    """Where traffic comes from."""

    name: str
    problems: list[str]  # sentences on what keeps its traffic from being counted
    ended: bool
    hears: bool  # whether its silence now would be real silence
    has_failed: bool  # whether traffic may be passing it unheard

    def poll(self, wait: float) -> None:
        """Store what has arrived, waiting up to `wait` seconds."""


def silence_is_real(feeds: Sequence[Feed]) -> bool:
    """A feed that has never had traffic casts no doubt on the others, but one that has failed does."""
    return any(feed.hears for feed in feeds) and not any(feed.has_failed for feed in feeds)


def inherited_now(store: Store) -> Inherited:
    """What a store leaves to a source that follows on from its last."""
    return Inherited(seams.expected_next(store), exporters.last_rates(store)) if store.exists else Inherited()


class Follower:
    """One file or pipe, read as it grows."""

    def __init__(self, store: Store, path: str, options: ReadOptions) -> None:
        self._store = store
        self.path = path
        self._options = options
        self._decompressor = Decompressor()
        self._start = b""
        self.extractor: Extractor | None = None
        self._source = 0
        self._held: dict[int, Block] = {}  # while all that it has read is in the store already
        self._held_slots: list[Slot] = []
        self._messages = Messages()
        self.offset = 0
        self.opening = b""
        self.grown = time.monotonic()

    def feed(self, data: bytes) -> None:
        """Take more bytes; none mark the end. The format is told as soon as there are enough."""
        self.offset += len(data)
        self.grown = time.monotonic()
        self.opening += data[: _OPENING_BYTES - len(self.opening)]
        for piece in self._decompressor.feed(data):
            if not self.extractor:
                self._start += piece
                try:
                    reader = reader_for(self._start, self.path, self._options, whole=not data)
                except (ForeignFileError, EmptyFileError):
                    if data and len(self._start) < _SNIFFED_BYTES:
                        continue
                    raise
                with self._store.reading():
                    reader.inherit(inherited_now(self._store))
                self.extractor = Extractor(reader, self.path)
                piece = self._start
            self.extractor.feed([piece])

    @property
    def is_holding(self) -> bool:
        """Whether a commit may store more, though nothing more has been read."""
        return bool(self.extractor and self.extractor.reader.is_holding)

    def commit(self, last: bool = False) -> None:
        """Store what has been read since the last time."""
        if not self.extractor:
            return
        extract = self.extractor.finish() if last else self.extractor.so_far()
        if extract.source.records:
            with self._store.writing():
                self._keep(extract)
        if last and extract.cut_short:
            extract.warnings.append(extract.cut_short)
        self._messages.say(extract, again=last)

    def _keep(self, extract: Extract) -> None:
        if self._source and sources.with_id(self._store, self._source):
            extract.source.id = self._source
            admission.extend(self._store, extract)
            return
        for hour, block in extract.blocks.items():
            self._held[hour] = joined(self._held[hour], block) if hour in self._held else block
        self._held_slots = summed([*self._held_slots, *extract.slots])
        status, holder = admission.admit(self._store, replace(extract, blocks=self._held, slots=self._held_slots))
        if status != admission.UNCHANGED:
            self._source = holder.id
            self._held = {}
            self._held_slots = []


class Pipe:
    """Standard input. It hears from its first records on, since its writer may be slow to start."""

    name = "standard input"
    has_failed = False

    def __init__(self, store: Store, options: ReadOptions) -> None:
        self.problems: list[str] = []
        self._follower = Follower(store, STDIN, options)
        self.ended = False
        self.hears = False

    def poll(self, wait: float) -> None:
        """Read for `wait` seconds, or until the pipe ends."""
        follower = self._follower
        before = follower.offset
        try:
            self._read_until(time.monotonic() + wait)
            if self.ended or follower.offset > before or follower.is_holding:
                follower.commit(last=self.ended)
        except FatalError:
            raise
        except HwdetectError as error:
            follower.commit()
            raise HwdetectError(f"standard input: {error}") from None
        self.hears = bool(follower.extractor and follower.extractor.reader.records)

    def _read_until(self, deadline: float) -> None:
        descriptor = sys.stdin.fileno()
        while not self.ended:
            left = deadline - time.monotonic()
            if left <= 0 or not select.select([descriptor], [], [], left)[0]:
                return
            data = os.read(descriptor, _SNIFFED_BYTES)
            self.ended = not data
            self._follower.feed(data)
