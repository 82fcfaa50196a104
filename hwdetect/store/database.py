"""Opening the store, its transactions, and turning SQLite's errors into ours."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from hwdetect.counts.packing import DamagedTableError
from hwdetect.errors import HwdetectError, log
from hwdetect.store.schema import APPLICATION_ID, MIGRATIONS

_PATIENCE = 600  # seconds to wait for another process
_CHECKED_BYTES = 128 << 20  # a store up to this size is checked whole whenever it is opened


class StoreError(HwdetectError):
    """The store cannot be used, so there is no point in going on to the next file."""


def default_path() -> str:
    """The store that is used when none is named."""
    return os.environ.get("HWDETECT_STORE") or "hwdetect.db"


class Store:
    """An open store. It is created by its first write."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None
        self.exists = False

    def sql(self, statement: str, parameters: Sequence[Any] = ()) -> sqlite3.Cursor:
        """Run one statement."""
        assert self._connection
        return self._connection.execute(statement, parameters)

    def value(self, statement: str, parameters: Sequence[Any] = ()) -> Any:
        """The first column of the first row, or None."""
        return (self.sql(statement, parameters).fetchone() or (None,))[0]

    def setting(self, name: str, default: Any = None) -> Any:
        """A named value."""
        text = self.value("SELECT value FROM settings WHERE name = ?", (name,)) if self.exists else None
        return default if text is None else json.loads(text)

    def set(self, name: str, value: Any) -> None:
        """Keep a named value."""
        self.sql("INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, json.dumps(value, sort_keys=True)))

    def zone(self) -> str:
        """The store's clock: that of the first source to have one."""
        return self.value("SELECT zone FROM sources WHERE zone IS NOT NULL ORDER BY id LIMIT 1") or "UTC"

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Sees the store as it is at one moment."""
        if not self._connection or self._connection.in_transaction:
            yield
            return
        self.sql("BEGIN")
        try:
            self._waiting("SELECT count(*) FROM sqlite_schema")
            yield
        finally:
            if self._connection:
                self._connection.rollback()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """All of its changes are made, or none."""
        connection = self._connection or self._connect("rwc")
        self._waiting("BEGIN EXCLUSIVE")
        try:
            if (version := self._version()) < len(MIGRATIONS):
                for statement in (statement for step in MIGRATIONS[version:] for statement in step):
                    self.sql(statement)
                self.sql(f"PRAGMA user_version = {len(MIGRATIONS)}")
            self.exists = True
            yield
            connection.commit()
        finally:
            connection.rollback()

    def _waiting(self, statement: str) -> None:
        """Run a statement that takes a lock, in short waits that Ctrl-C can break."""
        for waited in range(4 * _PATIENCE):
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

    def _connect(self, mode: str) -> sqlite3.Connection:
        uri = f"{self.path.absolute().as_uri()}?mode={mode}"
        self._connection = sqlite3.connect(uri, uri=True, isolation_level=None, timeout=0.24)
        self.sql("PRAGMA foreign_keys = ON")
        self.sql("PRAGMA trusted_schema = OFF")
        return self._connection

    def _version(self) -> int:
        version, owner = self.value("PRAGMA user_version"), self.value("PRAGMA application_id")
        if owner != APPLICATION_ID and (owner or version or self.value("SELECT count(*) FROM sqlite_schema")):
            raise StoreError(f"{self.path} is not an hwdetect store. Name another file with --store.")
        if version > len(MIGRATIONS):
            raise StoreError(
                f"{self.path} has format {version}, from a later hwdetect; this one reads up to "
                f"{len(MIGRATIONS)}. Upgrade hwdetect to use it."
            )
        if owner and version < 1:
            raise DamagedTableError("it has no format number")
        return int(version)

    def attach(self) -> None:
        """Open the file if there is one, check it, and bring an earlier format up to date."""
        if self.path.is_dir():
            raise StoreError(f"{self.path} is a folder. Name a file with --store.")
        if not self.path.exists():
            return
        self._connect("rw")
        with self.reading():
            version = self._version()
            if self.path.stat().st_size <= _CHECKED_BYTES and self.value("PRAGMA quick_check(1)") != "ok":
                raise DamagedTableError("it fails SQLite's check")
        self.exists = version > 0
        if 0 < version < len(MIGRATIONS):
            with self.writing():
                log.info("Upgraded %s to format %d.", self.path, len(MIGRATIONS))

    def close(self) -> None:
        """Let go of the file."""
        if self._connection:
            self._connection.close()
            self._connection = None


def _explained(path: Path, error: Exception) -> StoreError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_NOTADB:
        return StoreError(f"{path} is not an hwdetect store, or is damaged. Name another file with --store.")
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return StoreError(
            f"{path}: {error}. Is the disk full? The store is as it was: free some space, and run this again."
        )
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
        return StoreError(f"{path}: {error}. Check that its folder exists and that you may write there.")
    return StoreError(f"{path} is damaged ({error}), and was left untouched. Restore it, or ingest into a new store.")


@contextmanager
def open_store(path: str | os.PathLike[str] | None, create: bool = False) -> Iterator[Store]:
    """The store at `path`. Unless it may be created, it must hold a source."""
    with closing(Store(Path(path or default_path()))) as store:
        try:
            store.attach()
            if not create:
                with store.reading():
                    if not (store.exists and store.value("SELECT 1 FROM sources LIMIT 1")):
                        state = "holds no data" if store.path.exists() else "does not exist"
                        raise StoreError(f"The store {store.path} {state} yet. Run `hwdetect ingest PATH` first.")
            yield store
        except (sqlite3.DatabaseError, DamagedTableError, json.JSONDecodeError) as error:
            raise _explained(store.path, error) from None
