"""Getting the new and growing files of a folder into the store."""

import os
import time

from hwdetect.errors import FatalError, HwdetectError, log
from hwdetect.ingestion.inputs import Input, list_inputs, storable
from hwdetect.ingestion.remarks import Remarks
from hwdetect.ingestion.run import FAILED, PASSED_OVER, Outcome, ingest_inputs
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.stream import PIECE_BYTES
from hwdetect.store import Store
from hwdetect.watch.feeds import Follower

_IDLE = 120  # seconds without growth, after which a file is let go
_FILES_A_POLL = 5000  # a larger folder is looked through less often
_FOLLOWED = 8  # files at once


class Folder:
    """A folder, or one file. Files are known by inode, so rotation may rename them.

    Following a capture takes a flow table of some tens of megabytes. So only the newest file and those seen to grow
    are followed, and one is let go as soon as its successor appears.
    """

    ended = False
    hears = True
    has_failed = False

    def __init__(self, store: Store, path: str, options: ReadOptions, follow: bool) -> None:
        self.name = storable(path)
        self.problems: list[str] = []
        self._remarks = Remarks()
        self._store = store
        self._path = path
        self._options = options
        self._follow = follow
        self._stamps: dict[str, str | None] = {}
        self._is_first_poll = True
        self._followers: dict[tuple[int, int], Follower] = {}

    def poll(self, wait: float) -> None:
        """Look through the folder once. Each time but the first, it waits before it does."""
        if not self._is_first_poll:
            time.sleep(wait * max(len(self._stamps) / _FILES_A_POLL, 1))
        began = time.monotonic()
        followed = set(self._followers)
        inputs = [item for item in list_inputs([self._path], self._store.path) if item.stamp]
        whole = self._follow_changed(inputs)
        outcomes = ingest_inputs(self._store, whole, self._options, remarks=self._remarks) if whole else []
        if self._is_first_poll:
            self._is_first_poll = False
            self._check_readable(inputs, outcomes)
        has_rotated = bool(self._followers.keys() - followed)
        self._let_go_of_idle(since=began if has_rotated else began - _IDLE)

    def _follow_changed(self, inputs: list[Input]) -> list[Input]:
        """Read on in the files that have changed. Returns those of them that must be read whole."""
        whole = []
        newest = max(inputs, key=lambda item: item.modified, default=None)
        for item in inputs:
            if self._stamps.get(item.path) != item.stamp:
                try:
                    self._read_on(item, may_grow=item is newest or item.path in self._stamps)
                except FatalError:
                    raise
                except (HwdetectError, OSError):  # an ordinary ingest reads it, or says what is wrong
                    whole.append(item)
        self._stamps = {item.path: item.stamp for item in inputs}
        return whole

    def _let_go_of_idle(self, since: float) -> None:
        """Those that stay may have late flows whose wait is over."""
        latest_first = sorted(self._followers, key=lambda inode: -self._followers[inode].grown)
        for place, inode in enumerate(latest_first):
            if place >= _FOLLOWED or self._followers[inode].grown < since:
                self._let_go(inode)
            elif self._followers[inode].is_holding:
                self._followers[inode].commit()

    def _check_readable(self, inputs: list[Input], outcomes: list[Outcome]) -> None:
        unread = sum(outcome.status in (FAILED, PASSED_OVER) for outcome in outcomes)
        unread += sum(not follower.extractor for follower in self._followers.values())
        if unread < len(inputs):
            return
        problem = f"{self._path}: nothing in it can be read" if inputs else f"{self._path}: it holds no files"
        if inputs and not self._follow:
            raise HwdetectError(f"{problem}. Check the path.")
        log.warning("%s.%s", problem, " Waiting for captures or logs." if self._follow else "")

    def _read_on(self, item: Input, may_grow: bool) -> None:
        with open(item.path, "rb") as file:
            status = os.fstat(file.fileno())
            inode = status.st_dev, status.st_ino
            follower = self._followers.get(inode)
            if follower and (status.st_size < follower.offset or file.read(len(follower.opening)) != follower.opening):
                self._let_go(inode)  # it was overwritten
                follower = None
            if not follower:
                if not (self._follow and may_grow) or time.time() - status.st_mtime > _IDLE or item.repeats_a_list:
                    raise HwdetectError("it is not being written")
                follower = Follower(self._store, item.path, self._options)
            self._followers.pop(inode, None)
            file.seek(follower.offset)
            while follower.offset < item.size and (data := file.read(min(PIECE_BYTES, item.size - follower.offset))):
                follower.feed(data)
        if follower.extractor and follower.extractor.reader.read_whole:
            raise HwdetectError("it is read whole")
        follower.commit()
        self._followers[inode] = follower
        if len(self._followers) > 2 * _FOLLOWED:
            self._let_go(next(iter(self._followers)))

    def _let_go(self, inode: tuple[int, int]) -> None:
        follower = self._followers.pop(inode)
        try:
            if follower.offset:
                follower.feed(b"")
            follower.commit(last=True)
        except FatalError:
            raise
        except HwdetectError as error:
            log.warning("%s: %s", follower.path, error)
