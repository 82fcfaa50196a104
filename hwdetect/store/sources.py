"""Sources and their blocks: writing, finding and removing them."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import layout
from hwdetect.clock import Span
from hwdetect.counts.block import Block, joined
from hwdetect.counts.packing import pack, unpack
from hwdetect.counts.source import Delay, Source
from hwdetect.counts.spans import FAR, seconds_within
from hwdetect.counts.tables import ALL
from hwdetect.errors import HwdetectError
from hwdetect.options.networks import Network
from hwdetect.store import checkpoints
from hwdetect.store.database import Store

_COLUMNS = [field.name for field in fields(Source)]
_BLOCK_COLUMNS = ", ".join(Block._fields)
_SPAN = layout("start end")


class KnownFile(NamedTuple):
    """How a file looked when it was last ingested, and its source."""

    stamp: str
    source: int


def each(store: Store, where: str, parameters: Sequence[Any]) -> Iterator[tuple[Source, str]]:
    """The sources that meet a condition. Their `services` are left empty, and come beside them as text.

    A source of a split network names thousands, so a reader of many sources cannot hold them all.
    """
    for row in store.sql(f"SELECT {', '.join(_COLUMNS)} FROM sources WHERE {where}", parameters):
        values = dict(zip(_COLUMNS, row, strict=True))
        values["spans"] = unpack(values["spans"], _SPAN).view(np.int64).reshape(-1, 2)
        values["attacks"] = json.loads(values["attacks"])
        values["delays"] = {name: Delay(*delay) for name, delay in json.loads(values["delays"]).items()}
        values["networks"] = {name: Network(*one) for name, one in json.loads(values["networks"]).items()}
        services = values.pop("services")
        yield Source(**values, services={}), services


def services_in(text: str) -> dict[int, tuple[str, int, int]]:
    """A source's `services`, from their text."""
    return {int(number): tuple(entry) for number, entry in json.loads(text).items()}


def find(store: Store, where: str = "1", parameters: Sequence[Any] = ()) -> list[Source]:
    """All sources, or within this package those that meet a condition, in the order of their first ingest."""
    found = [replace(source, services=services_in(text)) for source, text in each(store, where, parameters)]
    return sorted(found, key=lambda source: source.id)


def with_id(store: Store, number: int) -> Source | None:
    """One source, unless it has been forgotten."""
    return next(iter(find(store, "id = ?", (number,))), None)


def named(store: Store, held: list[Source], name: str, path: str) -> Source:
    """The one that a user means by an id, a path or a file's name. `path` is what the name would be as a path."""
    known = stamp_of(store, path)
    found = (
        [source for source in held if name == str(source.id)]
        or [source for source in held if source.path == path or (known and source.id == known.source)]
        or [source for source in held if os.path.basename(source.path) == name]
    )
    if not found:
        raise HwdetectError(f"The store has no source '{name}'. `hwdetect sources` lists them.")
    if len(found) > 1:
        raise HwdetectError(f"{len(found)} sources are called '{name}': give an id. `hwdetect sources` lists them.")
    return found[0]


def newest(store: Store, count: int) -> list[Source]:
    """The sources that end last, without their `services`."""
    return [one for one, _ in each(store, "id IN (SELECT id FROM sources ORDER BY last DESC LIMIT ?)", (count,))]


def reaching_past(store: Store, time: int) -> list[Source]:
    """The sources that end at some time or later, without their `services`."""
    return [one for one, _ in each(store, "last >= ?", (time,))]


def last_id(store: Store) -> int:
    """The id of the source that was added last. Later ones get higher ids."""
    return store.value("SELECT coalesce(max(id), 0) FROM sources")


def any_later_gives(store: Store, number: int, service: str, span: Span) -> bool:
    """Whether a source that was added after some one has a service, and covers some of a span.

    What it covers counts, since one long row may reach back much further.
    """
    for source in find(store, "id > ? AND last >= ? AND first < ?", (number, *span)):
        if store.value("SELECT 1 FROM series WHERE source = ? AND service = ?", (source.id, service)):
            return True
        has_service = service in (ALL, *(name for name, _, _ in source.services.values()))
        if has_service and seconds_within(source.spans, np.array(span)).any():
            return True
    return False


def first_second(store: Store, since: int) -> int | None:
    """When the earliest of the sources that reach past a time begins."""
    return store.value("SELECT min(first) FROM sources WHERE last >= ?", (since,))


def save(store: Store, source: Source) -> None:
    """Add a source and give it its id, or update the one that has its id."""
    values = {name: getattr(source, name) for name in _COLUMNS if name != "id"}
    values["spans"] = pack(np.ascontiguousarray(source.spans).reshape(-1).view(_SPAN))
    values |= {name: json.dumps(values[name]) for name in ("services", "attacks", "delays", "networks")}
    if source.id:
        store.sql(f"UPDATE sources SET {' = ?, '.join(values)} = ? WHERE id = ?", [*values.values(), source.id])
    else:
        blanks = ", ".join("?" * len(values))
        source.id = store.insert(f"INSERT INTO sources ({', '.join(values)}) VALUES ({blanks})", [*values.values()])


def block_of(store: Store, source: int, hour: int) -> Block | None:
    row = store.sql(f"SELECT {_BLOCK_COLUMNS} FROM blocks WHERE hour = ? AND source = ?", (hour, source)).fetchone()
    return row and Block(*row)


def hours_of(store: Store, source: int) -> list[int]:
    """The hours for which a source has a block."""
    return [hour for (hour,) in store.sql("SELECT hour FROM blocks WHERE source = ?", (source,))]


def put_block(store: Store, source: int, hour: int, block: Block) -> None:
    store.sql(f"REPLACE INTO blocks (hour, source, {_BLOCK_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)", (hour, source, *block))


def add_blocks(store: Store, source: int, blocks: Mapping[int, Block]) -> None:
    """Add to what a source already has."""
    for hour in sorted(blocks):
        old = block_of(store, source, hour)
        put_block(store, source, hour, joined(old, blocks[hour]) if old else blocks[hour])


def clear(store: Store, source: int) -> None:
    """Remove a source's content, and keep its identity."""
    for table in ("blocks", "series", "boundaries", "exports"):
        store.sql(f"DELETE FROM {table} WHERE source = ?", (source,))


def stamp_of(store: Store, path: str) -> KnownFile | None:
    """What is known of a path."""
    row = store.sql("SELECT stamp, source FROM files WHERE path = ?", (path,)).fetchone() if store.exists else None
    return row and KnownFile(*row)


def set_stamp(store: Store, path: str, stamp: str, source: int) -> None:
    """Remember how a file looks, so that it need not be read again while it looks so."""
    store.sql("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", (path, stamp, source))


def note_silence(store: Store, source: int, start: int, end: int) -> None:
    """Record that a source was being followed, so that its silence in that time is zeros."""
    known_end = store.value("SELECT end FROM silences WHERE source = ? AND start = ?", (source, start))
    checkpoints.outdate(store, known_end or start)
    or_lengthen = "ON CONFLICT (source, start) DO UPDATE SET end = max(end, excluded.end)"
    store.sql(f"INSERT INTO silences VALUES (?, ?, ?) {or_lengthen}", (source, start, end))


def was_listening(store: Store, span: Span) -> bool:
    """Whether a recorded silence meets a span. An empty span must lie inside it."""
    return bool(store.value("SELECT 1 FROM silences WHERE end > ? AND start < ?", span))


def end_of_silence(store: Store, start: int) -> int:
    """The end of a silence that begins at `start`, or a little later with a log's last row. Without one, `start`."""
    query = "SELECT coalesce(max(end), ?1) FROM silences WHERE end > ?1 AND start BETWEEN ?1 AND ?2"
    return store.value(query, (start, start + FAR))


def cut_silence(store: Store, time: int) -> None:
    """Data up to some time has come after all. So what lies beyond it may be late too, and is no longer zeros."""
    checkpoints.outdate(store, time)
    store.sql("UPDATE silences SET end = ?1 WHERE end > ?1 AND start < ?1", (time,))
