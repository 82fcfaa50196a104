"""Opening the store, its transactions, and turning SQLite's errors into ours."""

import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hwdetect.counts.packing import DamagedTableError
from hwdetect.errors import FatalError, log
from hwdetect.store.location import allows_wal, is_writable, journals
from hwdetect.store.schema import APPLICATION_ID, MIGRATIONS

if TYPE_CHECKING:
    from hwdetect.store.guard import StoreGuard

BOOKMARK = "watch"  # the setting that every store has once it has been watched
OLDEST_SQLITE = (3, 25)  # for window functions, and renaming a column
_LOG_BYTES = 16 << 20  # to which the write-ahead log is cut back
_INCREMENTAL = 2  # a mode of auto_vacuum
_LONGEST_WAIT = 600  # seconds to wait for another process
_SHORT_WAIT = 240  # milliseconds for which SQLite itself waits for a lock
_CHECKED_BYTES = 8 << 20  # a store up to this size is checked whole when opened; beyond, each blob as it is read


class StoreError(FatalError):
    """The store cannot be used."""


class Store:
    """An open store. It is created by its first write."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None
        self.exists = False
        self.read_only = False
        self.guard: StoreGuard | None = None
        self.abandoned: threading.Event | None = None  # by which another thread ends this one's work
        self._journal_chosen = False
        self._syncs = True

    def sql(self, statement: str, parameters: Sequence[Any] | Mapping[str, Any] = ()) -> sqlite3.Cursor:
        assert self._connection
        if self.abandoned and self.abandoned.is_set():
            raise StoreError(f"The work on {self.path} was abandoned.")
        return self._connection.execute(statement, parameters)

    def value(self, statement: str, parameters: Sequence[Any] = ()) -> Any:
        """The first column of the first row, or None."""
        return (self.sql(statement, parameters).fetchone() or (None,))[0]

    def insert(self, statement: str, parameters: Sequence[Any]) -> int:
        """Add a row, and return its id."""
        return self.sql(statement, parameters).lastrowid or 0

    def setting(self, name: str, default: Any = None) -> Any:
        text = self.value("SELECT value FROM settings WHERE name = ?", (name,)) if self.exists else None
        return default if text is None else json.loads(text)

    def set(self, name: str, value: Any) -> None:
        """Keep a named value."""
        self.sql("INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, json.dumps(value, sort_keys=True)))

    @property
    def has_log(self) -> bool:
        """Whether it has a write-ahead log, so that its readers and its writer do not wait for one another."""
        return bool(self.value("PRAGMA journal_mode") == "wal")

    def zone(self) -> str:
        """The store's clock: that of the first source to have one."""
        first = self.value("SELECT zone FROM sources WHERE zone IS NOT NULL ORDER BY id LIMIT 1")
        return self.setting("zone") or first or "UTC"  # the setting outlives that source, once it is pruned

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Sees the store as it is at one moment."""
        if not self._connection or self._connection.in_transaction:
            yield
            return
        self.sql("BEGIN")
        try:
            self._waiting("SELECT count(*) FROM sqlite_master")
            yield
        finally:
            if self._connection:
                self._connection.rollback()

    @contextmanager
    def writing(self, longest_wait: int = _LONGEST_WAIT) -> Iterator[None]:
        """All of its changes are made, or none. It waits so many seconds for another writer."""
        if self.read_only:
            raise StoreError(f"{self.path} is read-only. Check that you may write to it, and in its folder.")
        connection = self._connection or self._connect("mode=rwc")
        if connection.in_transaction:
            raise RuntimeError("a write cannot begin inside another transaction")
        if not self._journal_chosen:
            self._journal_chosen = True
            if allows_wal(self.path):
                self._waiting("PRAGMA journal_mode = WAL", longest_wait)
                self.sql(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
        self._waiting("BEGIN EXCLUSIVE", longest_wait)
        try:
            self._check()
            self._migrate()
            yield
            self._check()
            connection.commit()
        finally:
            connection.rollback()
        if self.guard and self._syncs:  # settling waits for the disk
            self.guard.settle()

    def _check(self) -> None:
        if self.guard:
            self.guard.check()

    @contextmanager
    def without_syncing(self) -> Iterator[None]:
        """A commit within it returns at once. It outlives a kill, and a power cut once any later one has been made."""
        before = self.value("PRAGMA synchronous")
        self.sql("PRAGMA synchronous = NORMAL")
        self._syncs = False
        try:
            yield
        finally:
            self._syncs = True
            self.sql(f"PRAGMA synchronous = {before}")

    def _migrate(self) -> None:
        version = self._version()
        for step in MIGRATIONS[version:]:
            for statement in step:
                self.sql(statement)
        if version < len(MIGRATIONS):
            self.sql(f"PRAGMA user_version = {len(MIGRATIONS)}")
        self.exists = True

    def _waiting(self, statement: str, seconds: int = _LONGEST_WAIT) -> None:
        """Run a statement that takes a lock, in short waits that Ctrl-C can break."""
        for waited in range(4 * seconds):
            try:
                self.sql(statement).fetchall()
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                    raise
            if waited == 20:
                log.info("Waiting for another process to finish with %s.", self.path)
            time.sleep(0.01)
        raise StoreError(f"{self.path}: another process has held the store for ten minutes. Try again when it ends.")

    def _connect(self, query: str) -> sqlite3.Connection:
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            needed = ".".join(map(str, OLDEST_SQLITE))
            raise StoreError(f"hwdetect needs SQLite {needed} or later, and this Python has {sqlite3.sqlite_version}.")
        uri = f"{self.path.absolute().as_uri()}?{query}"
        self._connection = sqlite3.connect(uri, uri=True, isolation_level=None, timeout=_SHORT_WAIT / 1000)
        self.sql("PRAGMA foreign_keys = ON")
        self.sql("PRAGMA trusted_schema = OFF")
        return self._connection

    def _version(self) -> int:
        version = self.value("PRAGMA user_version")
        owner = self.value("PRAGMA application_id")
        if owner != APPLICATION_ID and (owner or version or self.value("SELECT count(*) FROM sqlite_master")):
            raise StoreError(f"{self.path} is not an hwdetect store. Name another file with --store.")
        if version > len(MIGRATIONS):
            raise StoreError(
                f"{self.path} has format {version}, from a later hwdetect; this one reads up to "
                f"{len(MIGRATIONS)}. Upgrade hwdetect to use it."
            )
        if owner and version < 1:
            raise DamagedTableError("it has no format number")
        return int(version)

    def attach(self, check: bool = True, upgrade: bool = True) -> None:
        """Open the file if there is one, check it, and upgrade an earlier format: in place, or else in a copy."""
        if self.path.is_dir():
            raise StoreError(f"{self.path} is a folder. Name a file with --store.")
        if not self.path.exists():
            return
        self.read_only = not is_writable(self.path)
        # Without a journal nobody is writing. A reader must not leave one that the store's owner cannot use.
        reading_mode = "mode=ro" if journals(self.path) else "immutable=1"
        self._connect(reading_mode if self.read_only else "mode=rw")
        with self.reading():
            version = self._version()
            if check and self.path.stat().st_size <= _CHECKED_BYTES and self.value("PRAGMA quick_check(1)") != "ok":
                raise DamagedTableError("it fails SQLite's check")
        self.exists = version > 0
        if 0 < version < len(MIGRATIONS) and (self.read_only or not upgrade):
            self._upgrade_a_copy()
        elif 0 < version < len(MIGRATIONS):
            with self.writing():
                log.info("Upgraded %s to format %d.", self.path, len(MIGRATIONS))

    def _upgrade_a_copy(self) -> None:
        """The copy is a temporary file, which SQLite removes when it is closed."""
        assert self._connection
        with closing(self._connection) as original:
            self._connection = sqlite3.connect("", isolation_level=None)
            original.backup(self._connection)
        self._migrate()

    def shrink(self) -> None:
        """Give free pages back to the file system. The first time rewrites the file, so that later times need not."""
        if self.value("PRAGMA auto_vacuum") == _INCREMENTAL:
            assert self._connection
            self._waiting("BEGIN IMMEDIATE")
            for _ in range(self.value("PRAGMA freelist_count")):  # Python runs one step of it, which frees one page
                self.sql("PRAGMA incremental_vacuum(1)").fetchall()
            self._connection.commit()
        else:
            self.sql(f"PRAGMA auto_vacuum = {_INCREMENTAL}")
            self._waiting("VACUUM")
        self.sql("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def empty_log(self) -> None:
        """Move the write-ahead log into the file, as far as readers and the disk allow. It waits for nobody."""
        self.sql("PRAGMA busy_timeout = 0")
        with suppress(sqlite3.DatabaseError):
            self.sql("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        self.sql(f"PRAGMA busy_timeout = {_SHORT_WAIT}")

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None


def _explained(path: Path, error: Exception, opened: float) -> StoreError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_NOTADB:
        return StoreError(f"{path} is not an hwdetect store, or is damaged. Name another file with --store.")
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return StoreError(
            f"{path}: {error}. Is the disk full? The store is as it was: free some space there and in the temporary "
            "folder, and run this again."
        )
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
        return StoreError(f"{path}: {error}. Check that its folder exists and that you may write there.")
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL):
        return StoreError(f"{path}: {error}. Another process is using it: try again.")
    if isinstance(error, sqlite3.Error) and code != sqlite3.SQLITE_CORRUPT:
        return StoreError(
            f"{path}: SQLite {sqlite3.sqlite_version} refused a statement ({error}). Nothing was changed."
        )
    if path.exists() and not is_writable(path) and path.stat().st_mtime > opened:
        return StoreError(f"{path} was changed by its owner while it was being read. Try again.")
    return StoreError(f"{path} is damaged ({error}), and was left untouched. Restore it, or ingest into a new store.")


def _check_not_empty(store: Store) -> None:
    if store.exists and (store.value("SELECT 1 FROM sources LIMIT 1") or store.setting("pruned")):
        return
    state = "holds no data" if store.path.exists() else "does not exist"
    advice = "Run `hwdetect ingest PATH` first"
    if store.setting(BOOKMARK) is not None:
        advice = "`watch` has stored nothing: `hwdetect status` says why"
    raise StoreError(f"The store {store.path} {state} yet. {advice}.")


@contextmanager
def open_store(
    path: str | os.PathLike[str], create: bool = False, check: bool = True, upgrade: bool = True
) -> Iterator[Store]:
    """The store at `path`. Unless it may be created, it must hold a source."""
    opened = time.time()
    with closing(Store(Path(path))) as store:
        try:
            store.attach(check, upgrade)
            if not create:
                with store.reading():
                    _check_not_empty(store)
            yield store
        except (sqlite3.DatabaseError, DamagedTableError, json.JSONDecodeError) as error:
            raise _explained(store.path, error, opened) from None
