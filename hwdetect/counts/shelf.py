"""Where a file's blocks wait until all of it has been read, so that a long file takes no more memory than a short."""

import sqlite3
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from hwdetect.counts.block import Block
from hwdetect.errors import HwdetectError

_KIB_IN_MEMORY = 16 << 10


class _Finalizer(partial[None]):
    """Makes its call when it is dropped, without running Python code: a Ctrl-C that landed there would be ignored."""

    __del__ = partial.__call__


class Shelf(Mapping[int, Block]):
    """Blocks by hour, in a nameless database. SQLite opens a temporary file for it only when its cache is full."""

    def __init__(self) -> None:
        self._hours: set[int] = set()
        self._database = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        self._closing = _Finalizer(self._database.close)  # a connection refers to itself, so it would stay open
        self._database.executescript(
            f"""PRAGMA page_size = 65536; PRAGMA journal_mode = OFF; PRAGMA cache_size = -{_KIB_IN_MEMORY};
                CREATE TABLE blocks (hour INTEGER PRIMARY KEY, seconds, minutes, labels, talkers)"""
        )

    def _row(self, statement: str, *values: int | bytes) -> Any:
        try:
            return self._database.execute(statement, values).fetchone()
        except sqlite3.OperationalError as error:
            raise HwdetectError(
                f"its counts could not be put in a temporary file ({error}). Set TMPDIR to a folder with room."
            ) from None

    def put(self, hour: int, block: Block) -> None:
        """Add or replace one."""
        self._row("REPLACE INTO blocks VALUES (?, ?, ?, ?, ?)", hour, *block)
        self._hours.add(hour)

    def __getitem__(self, hour: int) -> Block:
        if hour not in self._hours:
            raise KeyError(hour)
        return Block(*self._row("SELECT seconds, minutes, labels, talkers FROM blocks WHERE hour = ?", hour))

    def __iter__(self) -> Iterator[int]:
        return iter(self._hours)

    def __len__(self) -> int:
        return len(self._hours)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets a plain dictionary."""
        return dict, (dict(self),)
