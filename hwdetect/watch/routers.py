"""Storing the files of a collector as they come, each once, and clearing them away."""

import contextlib
import re
import time
from pathlib import Path

from hwdetect.clock import MINUTE
from hwdetect.errors import log
from hwdetect.ingestion.scanning import Scanner
from hwdetect.options.reading import ReadOptions
from hwdetect.options.watching import Address
from hwdetect.readers.base import DamagedInputError
from hwdetect.readers.flows.nfcapd import NfcapdReader
from hwdetect.store import Store, admission
from hwdetect.watch.collector import Collector
from hwdetect.watch.following import Messages

_SOURCE_SECONDS = 5 * MINUTE  # then a new source begins, so that adding to its blocks stays cheap
_FILES_AT_ONCE = 30
_CLOSED = re.compile(r"nfcapd\.\d+")
_TAKEN = "taken."  # a file gets this name before it is read, since a restarted collector may use its old one again


class Routers:
    """A feed of the flows that routers send to one port."""

    ended = False

    def __init__(self, store: Store, protocol: str, address: Address, options: ReadOptions) -> None:
        self._store = store
        self._options = options
        self._name = f"{protocol}://{address}"
        self._setting = f"collected {protocol} {address.port}"  # the files of the last commit
        self._folder = Path(f"{store.path.absolute()}-{protocol}-{address.port}")
        self._messages = Messages()
        self._begin(None)
        self._collector = Collector(protocol, address, self._folder)
        self._collector.start()
        with store.reading():
            for name in store.setting(self._setting, []):
                (self._folder / name).unlink(missing_ok=True)

    def _begin(self, previous: NfcapdReader | None) -> None:
        self._reader = NfcapdReader(self._options)
        if previous:
            self._reader.follow_on(previous)
        self._scanner = Scanner(self._reader, self._name)
        self._source = 0
        self._begun = time.monotonic()

    def _take(self) -> list[Path]:
        """The closed files, oldest first."""
        for path in sorted(self._folder.iterdir()):
            if _CLOSED.fullmatch(path.name):
                path.rename(path.with_name(f"{_TAKEN}{time.time_ns()}"))
        return sorted(self._folder.glob(f"{_TAKEN}*"))

    def _store_files(self, files: list[Path], last: bool) -> int | None:
        before = self._reader.records
        for path in files:
            try:
                self._scanner.count(path.name, self._reader.read_file(str(path)))
            except DamagedInputError as error:
                log.warning("%s: a file of the collector is damaged: %s.", self._name, error)
        earliest = None
        if self._reader.records > before or (last and self._source):
            scan = self._scanner.finish() if last else self._scanner.so_far()
            earliest = scan.earliest
            scan.source.id = self._source
            with self._store.writing():
                admission.extend_or_add(self._store, scan)
                self._store.set(self._setting, [path.name for path in files])
            self._source = scan.source.id
            self._messages.say(scan)
        for path in files:
            path.unlink()
        if last:
            self._begin(self._reader if self._source else None)
        return earliest

    def poll(self, wait: float) -> int | None:
        """Store the files that have been closed, after waiting if there are none."""
        self._collector.keep_running()
        if not (files := self._take()):
            time.sleep(wait)
            return None
        return self._store_files(files[:_FILES_AT_ONCE], last=time.monotonic() > self._begun + _SOURCE_SECONDS)

    def stop(self) -> None:
        """Stop the collector. Its files wait for `close`, or for the next run."""
        self._collector.stop()

    def close(self) -> int | None:
        """Stop the collector, and store all that it has received."""
        self.stop()
        earliest = self._store_files(self._take(), last=True)
        with contextlib.suppress(OSError):
            self._folder.rmdir()
        return earliest
