"""Saved states of the detector, and the changes of data that outdate them."""

import contextlib
import sqlite3
from typing import NamedTuple

from hwdetect.clock import ALWAYS, DAY, HOUR
from hwdetect.store.database import Store, StoreError

BASE = "base"  # the basis of the checkpoint that stands for pruned data. Nothing outdates it
REACH = HOUR  # new data can make the gap before it count as captured, up to this long
_KEPT = 6
_KEPT_CHANGES = 50_000  # `watch` makes several a second, and an errand of an hour must still find its own


class Checkpoint(NamedTuple):
    """`basis` is a digest of all that the state depends on but the data."""

    time: int
    basis: str
    description: bytes
    arrays: bytes


class Offer(NamedTuple):
    """A checkpoint that is yet to be kept."""

    checkpoint: Checkpoint
    seen: int  # the store's last change when it was made
    after: int  # the time of the checkpoint from which it was reached


def times(store: Store, basis: str) -> list[int]:
    """The times of the checkpoints on a basis, latest first."""
    return [time for (time,) in store.sql("SELECT time FROM checkpoints WHERE basis = ? ORDER BY time DESC", (basis,))]


def load(store: Store, basis: str, time: int) -> Checkpoint:
    """The checkpoint at one of those times."""
    query = "SELECT time, basis, description, arrays FROM checkpoints WHERE basis = ? AND time = ?"
    return Checkpoint(*store.sql(query, (basis, time)).fetchone())


def last_change(store: Store) -> int:
    """The number of the latest change."""
    return store.value("SELECT coalesce(max(id), 0) FROM changes")


def changed_from(store: Store, seen: int) -> int:
    """The earliest time whose data has changed since the change of some number."""
    count, earliest = store.sql("SELECT count(*), min(time) FROM changes WHERE id > ?", (seen,)).fetchone()
    if count < last_change(store) - seen:
        return ALWAYS.start
    return ALWAYS.end if earliest is None else earliest


def outdate(store: Store, since: int) -> None:
    """Note that the data has changed from some time on."""
    store.sql("DELETE FROM checkpoints WHERE time > ? AND basis != ?", (since - REACH, BASE))
    number = store.insert("INSERT INTO changes VALUES (NULL, ?)", (since,))
    store.sql("DELETE FROM changes WHERE id <= ?", (number - _KEPT_CHANGES,))


def offer(store: Store, offered: Offer) -> None:
    """Keep a checkpoint if the store is free, and the data under it has been neither changed nor pruned meanwhile.

    It takes the place of the one from which it was reached, if both are of one day.
    """
    checkpoint, seen, after = offered
    with contextlib.suppress(sqlite3.OperationalError, StoreError), store.writing(longest_wait=1):
        has_changed = changed_from(store, seen) - REACH < checkpoint.time
        was_pruned = any(base >= checkpoint.time for base in times(store, BASE))
        if has_changed or was_pruned:
            return
        replaced = after if after // DAY == checkpoint.time // DAY else checkpoint.time
        statement = "DELETE FROM checkpoints WHERE basis = ? AND time IN (?, ?)"
        store.sql(statement, (checkpoint.basis, replaced, checkpoint.time))
        store.sql("INSERT INTO checkpoints VALUES (NULL, ?, ?, ?, ?)", checkpoint)
        surplus = "SELECT id FROM checkpoints WHERE basis != ? ORDER BY id DESC LIMIT -1 OFFSET ?"
        store.sql(f"DELETE FROM checkpoints WHERE id IN ({surplus})", (BASE, _KEPT))


def set_base(store: Store, checkpoint: Checkpoint) -> None:
    """Keep the state from which every replay starts."""
    store.sql("DELETE FROM checkpoints WHERE basis = ? OR time <= ?", (BASE, checkpoint.time))
    store.sql("INSERT INTO checkpoints VALUES (NULL, ?, ?, ?, ?)", checkpoint._replace(basis=BASE))


def forget_stale(store: Store) -> None:
    """Remove all but the base, when what they were made with has changed."""
    store.sql("DELETE FROM checkpoints WHERE basis != ?", (BASE,))
