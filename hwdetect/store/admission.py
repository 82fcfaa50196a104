"""Letting an extract into the store so that nothing counts twice, and forgetting a source again."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from hwdetect import limits
from hwdetect.clock import ALWAYS, MINUTE
from hwdetect.counts.block import Block, clients, contains
from hwdetect.counts.source import FLOW_LOGS, PRECEDENCE, Extract, Source
from hwdetect.errors import HwdetectError
from hwdetect.store import checkpoints, exporters, pruning, ready_made, seams, sources
from hwdetect.store.database import Store

ADDED = "added"
GROWN = "grown"
UNCHANGED = "unchanged"
_FULL_OPENING = 512  # bytes of checksums, which stand for the first 2 KiB of a file


class _Content(NamedTuple):
    """A source, whether stored or just read."""

    source: Source
    block_at: Callable[[int], Block | None]


def _stored(store: Store, source: Source) -> _Content:
    return _Content(source, partial(sources.block_of, store, source.id))


def admit(store: Store, extract: Extract) -> tuple[str, Source]:
    """Store an extract unless its content is there. Returns what happened, and the source that holds it."""
    new = extract.source
    for twin in sources.find(store, "digest = ?", (new.digest,)):
        if not _tells_more(new, twin):
            return UNCHANGED, twin
        checkpoints.outdate(store, ALWAYS.start)
        new.id = twin.id
        sources.clear(store, twin.id)
        extend(store, extract)
        return GROWN, new
    pruning.trim(store, extract)
    where = """format = ? AND id IN (SELECT id FROM sources WHERE last >= ? AND first <= ?
               UNION SELECT id FROM sources WHERE path = ?)"""
    absorbed = []
    for old in sources.find(store, where, (new.format, new.first, new.last, new.path)):
        if not extract.series and _holds(_stored(store, old), _Content(new, extract.blocks.get), extract.blocks):
            return UNCHANGED, old
        if _supersedes(store, extract, old):
            absorbed.append(old)

    for old in absorbed:
        checkpoints.outdate(store, old.first)
    for old in absorbed[1:]:
        for table in ("files", "silences"):
            store.sql(f"UPDATE OR IGNORE {table} SET source = ? WHERE source = ?", (absorbed[0].id, old.id))
        store.sql("DELETE FROM sources WHERE id = ?", (old.id,))
    if absorbed:
        new.id = absorbed[0].id
        sources.clear(store, new.id)
    _note_overlaps(store, extract)
    extend(store, extract)
    return GROWN if absorbed else ADDED, new


def _tells_more(new: Source, twin: Source) -> bool:
    """Whether the same content has now been read with other networks, or with a rate of sampling."""
    return bool(new.networks and new.networks != twin.networks) or new.sampling not in (1, twin.sampling)


def _first_change(extract: Extract, old: Source | None) -> int:
    """The earliest time that an extract changes. A longer silence within a source bridges a longer gap before it."""
    new = extract.source
    if not old or old.quiet != new.quiet:
        return new.first
    before = old.spans.reshape(-1)
    after = new.spans.reshape(-1)[: len(before)]
    moved = np.minimum(before[: len(after)], after)[before[: len(after)] != after]
    return int(moved.min(initial=new.last if extract.earliest is None else extract.earliest))


def extend(store: Store, extract: Extract) -> None:
    """Add an extract's content to its source."""
    pruning.trim(store, extract)
    checkpoints.outdate(store, _first_change(extract, sources.with_id(store, extract.source.id)))
    sources.save(store, extract.source)
    sources.add_blocks(store, extract.source.id, extract.blocks)
    exporters.add(store, extract.source.id, extract.slots)
    for key, series in extract.series.items():
        ready_made.save(store, key, extract.source.id, series)
    if extract.series and store.value("SELECT count(DISTINCT service) FROM series") > limits.SERVICES:
        raise HwdetectError(f"the store would pass the limit of {limits.SERVICES:,} services. Use another store.")
    if extract.boundary:
        seams.save_boundary(store, extract.source, extract.boundary)


def extend_or_add(store: Store, extract: Extract) -> None:
    """Store what cannot have been stored before. Its source begins anew if it has been forgotten meanwhile."""
    if not sources.with_id(store, extract.source.id):
        extract.source.id = 0
    extend(store, extract)


def forget(store: Store, source: Source) -> None:
    """Remove a source and all that it gave."""
    store.sql("DELETE FROM sources WHERE id = ?", (source.id,))
    checkpoints.outdate(store, ALWAYS.start)  # even an earlier one lists the services that it knew of
    if source.format != "series":
        seams.rejoin_after(store, source, undo=True)


def _same_opening(one: Source, other: Source) -> bool:
    shared = min(len(one.opening), len(other.opening))
    return one.opening[:shared] == other.opening[:shared]


def _holds(holder: _Content, held: _Content, hours: Iterable[int]) -> bool:
    """Whether `held`, which has these hours, is `holder` respelled, an earlier state of it, or a stretch of it."""
    outer, inner = holder.source, held.source
    if (outer.fingerprint, outer.records) == (inner.fingerprint, inner.records):
        return True
    if inner.format in FLOW_LOGS and len(inner.opening) == _FULL_OPENING and inner.opening == outer.opening:
        return inner.records <= outer.records  # later rows may join its sessions, so its counts need not be contained
    if inner.first < outer.first or inner.last > outer.last or inner.records > outer.records:
        return False
    metrics = ("packets", "bytes") if inner.format == "capture" else ("sessions",)
    earlier_state = _same_opening(outer, inner)
    outer_clients = set()
    inner_clients = set()
    full_minutes = inner.first // MINUTE * MINUTE + MINUTE, inner.last // MINUTE * MINUTE
    for hour in hours:
        outer_block = holder.block_at(hour)
        inner_block = held.block_at(hour)
        if not (outer_block and inner_block and contains(outer_block, inner_block, metrics)):
            return False
        if not earlier_state:
            outer_clients |= clients(outer_block, *full_minutes)
            inner_clients |= clients(inner_block, *full_minutes)
    return earlier_state or len(outer_clients & inner_clients) > 0.9 * len(outer_clients)


def _supersedes(store: Store, extract: Extract, old: Source) -> bool:
    """Whether the extract has all that an old source gave, or is the same file after an edit."""
    new = extract.source
    if extract.series:
        is_same_file = old.path == new.path or _same_opening(old, new)
        return is_same_file and all(
            key in extract.series and np.isin(points["time"], extract.series[key].points["time"]).all()
            for key, points in ready_made.of_source(store, old.id)
        )
    if old.path == new.path != "-" and _same_opening(old, new) and old.first <= new.last and new.first <= old.last:
        return True
    return _holds(_Content(new, extract.blocks.get), _stored(store, old), sources.hours_of(store, old.id))


def _note_overlaps(store: Store, extract: Extract) -> None:
    new = extract.source
    if extract.series:
        repeated = sum(
            int(np.isin(series.points["time"], earlier.points["time"]).sum())
            for key, series in extract.series.items()
            for earlier in ready_made.by_source(store, *key)
        )
        if repeated:
            extract.warnings.append(f"{repeated:,} of its points replace others of the same service and time")
        return
    if shared := seams.sharing(store, extract):
        other, share = shared
        extract.advice.append(
            f"{share:.0%} of its first connections are in {other.path} too, and count twice. Only the flows of one "
            "file or one port are set against each other: merge such files, or export each link from one place"
        )
    query = "SELECT DISTINCT format FROM sources WHERE last > ? AND first < ? AND format NOT IN (?, 'series')"
    for (other,) in store.sql(query, (new.first, new.last, new.format)):
        winner = min(other, new.format, key=PRECEDENCE.index)
        gives = "the sessions of the services that it names" if winner == "list" else "the counts"
        extract.notes.append(f"it overlaps a {other} source in time; there, the {winner} gives {gives}")
