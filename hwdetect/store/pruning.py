"""Dropping old counts, and keeping the incidents that they showed."""

import os
import sqlite3
from collections.abc import Collection

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import ALWAYS, HOUR, Span
from hwdetect.counts.packing import pack, unpack
from hwdetect.counts.source import Extract
from hwdetect.counts.tables import POINT
from hwdetect.errors import log
from hwdetect.store import exporters
from hwdetect.store.database import Store, StoreError

RULE = "pruned under"  # the setting with the fields of the `Rule` by which the last prune judged
_TRIMMED = "what it holds from before the last prune is not counted"
_POINTS_BEFORE = 8  # of a ready-made series stay, since a counter's next rise depends on them


def horizon(store: Store) -> int:
    """The time before which counts have been dropped, and are no longer taken."""
    return store.setting("pruned", ALWAYS.start)


def _from(points: Array, time: int) -> Array:
    return points[max(int(np.searchsorted(points["time"], time)) - _POINTS_BEFORE, 0) :]


def trim(store: Store, extract: Extract) -> None:
    """Take out of an extract what lies before the horizon."""
    start = horizon(store)
    if min(extract.blocks, default=extract.source.first) >= start:
        return
    if _TRIMMED not in extract.notes:
        extract.notes.append(_TRIMMED)
    extract.blocks = {hour: block for hour, block in extract.blocks.items() if hour >= start}
    extract.slots = [slot for slot in extract.slots if slot.last >= start]
    extract.series = {key: one._replace(points=_from(one.points, start)) for key, one in extract.series.items()}


def _trim_series(store: Store, before: int) -> None:
    superseded = """SELECT old.rowid FROM series AS old JOIN sources ON id = old.source WHERE last < ?1 AND EXISTS (
        SELECT 1 FROM series AS next JOIN sources AS its ON its.id = next.source
        WHERE (next.service, next.metric) = (old.service, old.metric) AND its.last > sources.last AND its.first < ?1)"""
    store.sql(f"DELETE FROM series WHERE rowid IN ({superseded})", (before,))
    query = "SELECT series.rowid FROM series JOIN sources ON id = source WHERE first < ?"
    for (row,) in store.sql(query, (before,)).fetchall():
        points = unpack(store.value("SELECT points FROM series WHERE rowid = ?", (row,)), POINT)
        store.sql("UPDATE series SET points = ? WHERE rowid = ?", (pack(_from(points, before)), row))


def drop_before(store: Store, before: int, spared: Collection[int]) -> None:
    """Drop the counts before a whole hour, but for some hours that are still needed.

    A source stays known while its file exists, so that the file need not be read again.
    """
    store.set("zone", store.zone())
    store.set("pruned", before)
    hours = store.sql("SELECT DISTINCT hour FROM blocks WHERE hour < ?", (before,)).fetchall()
    for (hour,) in hours:
        if hour not in spared:
            store.sql("DELETE FROM blocks WHERE hour = ?", (hour,))
    _trim_series(store, before)
    exporters.drop_before(store, before)
    store.sql("DELETE FROM silences WHERE end < ?", (before - HOUR,))
    store.sql("DELETE FROM boundaries WHERE source IN (SELECT id FROM sources WHERE last < ?)", (before - HOUR,))
    emptied = """SELECT id, path FROM sources WHERE last < ? AND id NOT IN (
        SELECT source FROM blocks UNION SELECT source FROM series UNION SELECT source FROM silences)"""
    for number, path in store.sql(emptied, (before - HOUR,)).fetchall():
        if not os.path.isfile(path):
            store.sql("DELETE FROM sources WHERE id = ?", (number,))


def archive(store: Store, span: Span, description: str) -> None:
    store.sql("INSERT INTO incidents VALUES (?, ?, ?)", (*span, description))


def archived(store: Store, span: Span) -> list[str]:
    """The kept incidents that reach into a time."""
    return [text for (text,) in store.sql("SELECT description FROM incidents WHERE end > ? AND start < ?", span)]


def give_space_back(store: Store) -> None:
    """Shrink the file. A prune that came before this stands, whatever happens here."""
    try:
        store.shrink()
    except (sqlite3.OperationalError, StoreError) as error:
        log.warning("The file was not shrunk (%s). New data will use its free space, or prune again.", error)
