"""Noticing that a store which stays open for long has been deleted, replaced or restored."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from hwdetect.store.database import Store, StoreError

_IDENTITY = "SELECT (SELECT value FROM settings WHERE name = 'watch run'), (SELECT total(seq) FROM sqlite_sequence)"
_NO_STORE = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)  # the first is for a missing table


def inode_of(file: Path | int) -> tuple[int, int] | None:
    """What a path or a descriptor leads to, if anything."""
    try:
        status = os.stat(file)
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


class _Identity(NamedTuple):
    """What tells a store from any other, and from an earlier copy of itself."""

    run: str | None  # a token of the watch that last started on it
    rows: float  # how many numbered rows it has ever had: changes of data, announcements, mutes and so on

    def follows(self, earlier: "_Identity") -> bool:
        return self.run == earlier.run and self.rows >= earlier.rows


def _first_row(run: Callable[[str], sqlite3.Cursor], query: str) -> tuple[object, ...] | None:
    """None if what is read is no store."""
    try:
        return tuple(run(query).fetchall()[0])
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF not in _NO_STORE:
            raise
        return None


def _identity_of(run: Callable[[str], sqlite3.Cursor]) -> _Identity:
    return _Identity._make(_first_row(run, _IDENTITY) or (None, 0))


class StoreGuard:
    """Notices that the store is no longer the one that was opened, before anything is written to it.

    Deleting or moving it changes the inode. A copy over it changes the identity in the file. A restore through SQLite
    changes the identity that the connection sees.

    SQLite finds the write-ahead log by name, and would apply its pages to whatever file has taken the store's place.
    So the log is kept empty, and what it still holds is kept from that file.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        with store.writing():
            store.set("watch run", os.urandom(8).hex())
            self._identity = _identity_of(store.sql)
        self._file = store.path.resolve()
        self._inode = inode_of(self._file)
        self._log = Path(f"{self._file}-wal")
        self._log_inode = inode_of(self._log)
        self._identity_in_file: _Identity | None = None  # None while the identity is only in the log
        self._stamp = (0, 0)  # of the file, when that was read
        self.loss: str | None = None  # what has become of the store
        self.settle()

    def check(self) -> None:
        """Raise an error if the store is lost."""
        self.loss = self.loss or self._find_loss()
        if self.loss:
            raise StoreError(
                f"{self._store.path} was {self.loss} while it was being watched. Nothing more was written to it: "
                "start `watch` again."
            )

    @property
    def has_moved(self) -> bool:
        """Whether the store's path no longer leads to the file that was opened."""
        return inode_of(self._store.path) != self._inode

    def settle(self) -> None:
        """Check it, note how far it has come, and move its log into the file. No transaction may be open."""
        with self._store.reading():
            self.check()
            self._identity = _identity_of(self._store.sql)
        if self._log.exists() and self._log.stat().st_size:
            self._store.empty_log()
            self.check()

    def _find_loss(self) -> str | None:
        if self.has_moved:
            self._leave_moved_file()
            return "replaced by another file" if self._store.path.exists() else "deleted or renamed"
        if self._is_overwritten():
            with suppress(FileNotFoundError):
                os.truncate(self._log, 0)  # or closing the store would write the log's pages into the copy
            return "overwritten by a copy"
        with self._store.reading():
            return None if _identity_of(self._store.sql).follows(self._identity) else "restored or overwritten"

    def _file_stamp(self) -> tuple[int, int]:
        status = self._file.stat()
        return status.st_size, status.st_ctime_ns

    def _is_overwritten(self) -> bool:
        """Whether the file, without its log, is a sound store that has lost the identity that it had."""
        stamp = self._file_stamp()
        if stamp == self._stamp:
            return False
        self._store.sql("PRAGMA shrink_memory")  # SQLite would go on trusting the pages that it has read
        with closing(sqlite3.connect(f"{self._file.as_uri()}?immutable=1", uri=True)) as file:
            identity = _identity_of(file.execute)
            if identity.follows(self._identity_in_file or self._identity):
                self._identity_in_file = identity
                self._stamp = stamp
                return False
            # Half way through another process's checkpoint, the file alone may show anything.
            is_whole = self._identity_in_file and _first_row(file.execute, "PRAGMA quick_check(1)") == ("ok",)
            return bool(is_whole) and stamp == self._file_stamp()

    def _leave_moved_file(self) -> None:
        """The file that was opened gets the pages of its log, wherever it is now. Its successor gets no log."""
        with suppress(sqlite3.OperationalError):  # there may be no transaction
            self._store.sql("ROLLBACK")
        self._store.empty_log()
        if self._log_inode and inode_of(self._log) == self._log_inode:
            self._log.unlink()
            Path(f"{self._file}-shm").unlink(missing_ok=True)


@contextmanager
def guarded(store: Store) -> Iterator[StoreGuard]:
    """Check the store at each write, and before it is closed."""
    guard = store.guard = StoreGuard(store)
    try:
        yield guard
    finally:
        store.guard = None
        if guard.has_moved:
            store.empty_log()  # an errand may have been reading it when the move was found
        guard.check()  # reading a lost store may have failed in any way, and this names the cause
