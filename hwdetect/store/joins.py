"""Connections that span captures. Each capture counts its own, and the later one's session is taken back."""

import numpy as np

from hwdetect.arrays import Array, pick, stack
from hwdetect.clock import HOUR, MINUTE
from hwdetect.counts.block import extended
from hwdetect.counts.connections import BRIEF_TIMEOUT, HEAD, KEY, OPEN_TIMEOUT, SYN_SEEN, TAIL, Edges, continued
from hwdetect.counts.packing import pack, unpack
from hwdetect.counts.source import Source
from hwdetect.counts.tables import COUNT, LABEL, TALKER, Role
from hwdetect.store import sources
from hwdetect.store.database import Store

_KEPT_BYTES, _KEPT_CAPTURES = 64 << 20, 1000  # of edges; the longest-kept go first, and the last two stay
_OVERLAP_NANOS = 10**9  # rotation may leave a packet or two out of order


def _earlier(store: Store, source: Source, column: str) -> list[tuple[int, int]]:
    """The captures that end in the hour before this one begins and have such edges: id and end, latest first."""
    return store.sql(
        f"""SELECT id, last FROM sources JOIN edges ON source = id
            WHERE last BETWEEN ? AND ? AND last_nanos <= ? AND (first_nanos, last_nanos, id) < (?, ?, ?)
            AND id != ? AND length({column}) ORDER BY last_nanos DESC, id DESC""",
        (
            *(source.first - OPEN_TIMEOUT, source.first + 2, source.first_nanos + _OVERLAP_NANOS),
            *(source.first_nanos, source.last_nanos, source.id or 2**62, source.id),
        ),
    ).fetchall()


def _edge(store: Store, source: int, column: str) -> bytes:
    return store.value(f"SELECT {column} FROM edges WHERE source = ?", (source,)) or b""


def promised_to(store: Store, source: Source) -> Array:
    """The FTP data connections that earlier captures leave to this one."""
    earlier = _earlier(store, source, "promised") if store.exists else []
    return stack([unpack(_edge(store, number, "promised"), KEY) for number, _ in earlier], KEY)


def save_edges(store: Store, source: Source, edges: Edges) -> None:
    """Keep a capture's edges, and join it to its neighbours. Heads that were joined before stay so."""
    heads, old = edges.heads.copy(), unpack(_edge(store, source.id, "heads"), HEAD)
    heads["joined"] = np.isin(heads["key"], old["key"][old["joined"] == 1]) if len(old) else 0
    blobs = pack(edges.promised), pack(edges.tails), pack(heads)
    store.sql("INSERT OR REPLACE INTO edges VALUES (NULL, ?, ?, ?, ?, ?)", (source.id, sum(map(len, blobs)), *blobs))
    _join(store, source, undo=False)
    rejoin_after(store, source, undo=False)
    store.sql(
        """DELETE FROM edges WHERE turn IN (SELECT turn FROM (
               SELECT turn, sum(size) OVER later AS total, row_number() OVER later AS age FROM edges
               WINDOW later AS (ORDER BY turn DESC)) WHERE age > 2 AND (total > ? OR age > ?))""",
        (_KEPT_BYTES, _KEPT_CAPTURES),
    )


def rejoin_after(store: Store, source: Source, undo: bool) -> None:
    """Look again at the captures that begin in the hour after this one, which has just come or gone."""
    where = "format = 'capture' AND last >= ?1 AND first BETWEEN ?1 AND ?2 AND id != ?3"
    for later in sources.find(store, where, (source.last - 2, source.last + OPEN_TIMEOUT, source.id)):
        _join(store, later, undo)


def _join(store: Store, source: Source, undo: bool) -> None:
    earlier = _earlier(store, source, "tails")
    if not earlier and not undo:
        return
    heads = unpack(_edge(store, source.id, "heads"), HEAD)
    joined = np.zeros(len(heads), bool) if undo else heads["joined"] == 1
    undecided = ~joined
    waits_long = (heads["state"] != 0) & (heads["state"] & SYN_SEEN == 0)
    for number, last in earlier:
        undecided &= waits_long | (heads["time"] <= last + BRIEF_TIMEOUT)
        if not undecided.any():
            break
        rows = np.flatnonzero(undecided)
        known, joined[rows] = continued(pick(heads, rows), unpack(_edge(store, number, "tails"), TAIL))
        undecided[rows] = ~known
    change = heads["joined"] - joined
    if change.any():
        _add_sessions(store, source.id, pick(heads, change != 0), change[change != 0])
        heads["joined"] = joined
        store.sql("UPDATE edges SET heads = ? WHERE source = ?", (pack(heads), source.id))


def _add_sessions(store: Store, source: int, heads: Array, change: Array) -> None:
    counts = np.zeros(len(heads), COUNT)
    counts["time"], counts["service"], counts["sessions"] = heads["time"], heads["service"], change
    talkers = np.zeros((3, len(heads)), TALKER)
    talkers["time"], talkers["service"], talkers["sessions"] = (
        heads["time"] // MINUTE * MINUTE,
        heads["service"],
        change,
    )
    talkers["role"] = [[Role.CLIENT], [Role.SERVER], [Role.PORT]]
    talkers["high"][:2] = heads["client_high"], heads["server_high"]
    talkers["low"] = heads["client_low"], heads["server_low"], heads["port"]
    hours = heads["time"] // HOUR * HOUR
    for hour in set(hours.tolist()):
        if block := sources.block_of(store, source, hour):
            within = hours == hour
            changed = extended(
                block, counts[within], np.empty(0, LABEL), np.ascontiguousarray(talkers[:, within]).reshape(-1)
            )
            sources.put_block(store, source, hour, changed)
