"""Connections that span files. Each file counts its own sessions, and the later one's is taken back."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hwdetect.arrays import Array, pick, stack
from hwdetect.clock import HOUR, MINUTE
from hwdetect.counts import connections, flow_pieces
from hwdetect.counts.block import extended
from hwdetect.counts.connections import HEAD, KEY, OPEN_TIMEOUT, SYN_SEEN, TAIL, TRANSITORY_TIMEOUT, Boundary
from hwdetect.counts.networks import Networks
from hwdetect.counts.packing import pack, unpack
from hwdetect.counts.source import Extract, Source
from hwdetect.counts.tables import COUNT, LABEL, TALKER, VISIT, Role, batch_of_rows, keys_of
from hwdetect.store import checkpoints, sources
from hwdetect.store.database import Store

_KEPT_BYTES = 64 << 20  # of boundaries; the longest-kept go first, and the last two stay
_KEPT_FILES = 1000
_SECOND = 10**9
_TELLING_HEADS = 10
_SHARED = 0.1


def _overlap(source: Source) -> int:
    """The seconds by which rotation may leave packets out of order, or an exporter its rows."""
    return 1 if source.format == "capture" else TRANSITORY_TIMEOUT


def _earlier(store: Store, source: Source, column: str) -> list[tuple[int, int]]:
    """The files of its format that end in the hour before it and have such flows: id and end, latest first."""
    query = f"""SELECT id, last_nanos / {_SECOND} FROM sources JOIN boundaries ON source = id
        WHERE format = :format AND last >= :first / {_SECOND} - {OPEN_TIMEOUT} AND last_nanos <= :first + :overlap
        AND (first_nanos, last_nanos, id) < (:first, :last, :id) AND id != :id AND length({column})
        ORDER BY last_nanos DESC, id DESC"""
    parameters = {
        "format": source.format,
        "first": source.first_nanos,
        "last": source.last_nanos,
        "overlap": _overlap(source) * _SECOND,
        "id": source.id or 2**62,
    }
    return store.sql(query, parameters).fetchall()


def _stored(store: Store, source: int, column: str) -> bytes:
    return store.value(f"SELECT {column} FROM boundaries WHERE source = ?", (source,)) or b""


def expected_by(store: Store, source: Source) -> Array:
    """The FTP data connections that earlier captures leave to this one."""
    earlier = _earlier(store, source, "expected") if store.exists else []
    return stack([unpack(_stored(store, number, "expected"), KEY) for number, _ in earlier], KEY)


def expected_next(store: Store) -> Array:
    """The FTP data connections that the file stored last leaves to one that follows on."""
    for last in sources.find(store, "id = (SELECT source FROM boundaries ORDER BY turn DESC LIMIT 1)"):
        return expected_by(store, replace(last, id=0, first=last.last, first_nanos=last.last_nanos + 1))
    return np.empty(0, KEY)


def sharing(store: Store, extract: Extract) -> tuple[Source, float] | None:
    """A flow log of the same time that opens with many of the same connections, and their share of the extract's."""
    new = extract.source
    if not extract.boundary or new.format == "capture" or len(extract.boundary.heads) < _TELLING_HEADS:
        return None
    heads = extract.boundary.heads
    where = f"format = ?1 AND id != ?2 AND last >= ?3 AND abs(first_nanos / {_SECOND} - ?3) < {TRANSITORY_TIMEOUT}"
    for other, _ in sources.each(store, where, (new.format, new.id, new.first_nanos // _SECOND)):
        together = min(new.last_nanos, other.last_nanos) - max(new.first_nanos, other.first_nanos)
        if 2 * together >= new.last_nanos - new.first_nanos:
            share = float(np.isin(heads["key"], unpack(_stored(store, other.id, "heads"), HEAD)["key"]).mean())
            if share >= _SHARED:
                return other, share
    return None


def save_boundary(store: Store, source: Source, boundary: Boundary) -> None:
    """Keep a file's boundary, and join it to its neighbours. Heads that were joined before stay so."""
    heads = boundary.heads.copy()
    old = unpack(_stored(store, source.id, "heads"), HEAD)
    heads["joined"] = np.isin(heads["key"], old["key"][old["joined"] == 1]) if len(old) else 0
    blobs = pack(boundary.expected), pack(boundary.tails), pack(heads)
    size = sum(map(len, blobs))
    store.sql("INSERT OR REPLACE INTO boundaries VALUES (NULL, ?, ?, ?, ?, ?)", (source.id, size, *blobs))
    _join(store, source, undo=False)
    rejoin_after(store, source, undo=False)
    aged = """SELECT turn, sum(size) OVER later AS total, row_number() OVER later AS age FROM boundaries
        WINDOW later AS (ORDER BY turn DESC)"""
    surplus = f"SELECT turn FROM ({aged}) WHERE age > 2 AND (total > ? OR age > ?)"
    store.sql(f"DELETE FROM boundaries WHERE turn IN ({surplus})", (_KEPT_BYTES, _KEPT_FILES))


def rejoin_after(store: Store, source: Source, undo: bool) -> None:
    """Look again at the files that begin in the hour after this one, which has just come or gone."""
    end = source.last_nanos // _SECOND
    where = f"""format = ?1 AND last >= ?2 AND first_nanos / {_SECOND} BETWEEN ?2 AND ?3 AND id != ?4
        AND id IN (SELECT source FROM boundaries)"""
    for later in sources.find(store, where, (source.format, end - _overlap(source) - 1, end + OPEN_TIMEOUT, source.id)):
        _join(store, later, undo)


def _join(store: Store, source: Source, undo: bool) -> None:
    earlier = _earlier(store, source, "tails")
    if not earlier and not undo:
        return
    heads = unpack(_stored(store, source.id, "heads"), HEAD)
    joined = np.zeros(len(heads), bool) if undo else heads["joined"] == 1
    undecided = ~joined
    if source.format == "capture":
        continued = connections.continued
        midstream = (heads["state"] != 0) & (heads["state"] & SYN_SEEN == 0)
    else:
        continued = flow_pieces.continued
        midstream = heads["state"] & flow_pieces.MIDSTREAM != 0
    for number, last in earlier:
        undecided &= midstream | (heads["time"] <= last + TRANSITORY_TIMEOUT)
        if not undecided.any():
            break
        rows = np.flatnonzero(undecided)
        tails = unpack(_stored(store, number, "tails"), TAIL)
        tails = pick(tails, np.searchsorted(tails["key"], heads["key"][rows]).clip(max=len(tails) - 1))
        known = tails["key"] == heads["key"][rows]
        joined[rows] = known & continued(pick(heads, rows), tails)
        undecided[rows] = ~known
    change = heads["joined"] - joined
    if change.any():
        _add_sessions(store, source, pick(heads, change != 0), change[change != 0])
        heads["joined"] = joined
        store.sql("UPDATE boundaries SET heads = ? WHERE source = ?", (pack(heads), source.id))


def _in_networks(source: Source, visits: Array, counted: Array) -> Iterator[Array]:
    """The same sessions in the source's networks. `counted` is the counts of their hour."""
    networks = Networks(source.networks)
    numbers = {name: number for number, (name, _, _) in source.services.items()}
    counted = pick(counted, np.isin(counted["time"], visits["time"]) & (counted["sessions"] > 0))
    left = Counter(dict(zip(keys_of(counted).tolist(), counted["sessions"].tolist(), strict=True)))
    for crossing, _ in networks.visits(visits):
        names = networks.names
        crossing["service"] = [numbers[names[number]] for number in crossing["service"].tolist()]
        # A reply whose request lay in the earlier file looked unasked for, and so counted the other way.
        taken_back = np.flatnonzero(crossing["sessions"] < 0)
        for row, key in zip(taken_back.tolist(), keys_of(crossing)[taken_back].tolist(), strict=True):
            left[key] -= 1
            if left[key] < 0:
                crossing["service"][row] ^= 1
        yield crossing


def _talkers_of(visits: Array) -> Array:
    parties = {
        Role.CLIENT: (visits["client_high"], visits["client_low"]),
        Role.SERVER: (visits["server_high"], visits["server_low"]),
        Role.PORT: (0, visits["port"]),
    }
    talkers = np.zeros((len(parties), len(visits)), TALKER)
    for rows, (role, (high, low)) in zip(talkers, parties.items(), strict=True):
        rows["time"] = visits["time"] // MINUTE * MINUTE
        rows["service"] = visits["service"]
        rows["sessions"] = visits["sessions"]
        rows["role"] = role
        rows["high"] = high
        rows["low"] = low
    return talkers.reshape(-1)


def _add_sessions(store: Store, source: Source, heads: Array, change: Array) -> None:
    visits = np.zeros(len(heads), VISIT)
    for name in connections.SESSION_FIELDS:
        visits[name] = heads[name]
    visits["sessions"] = change
    hours = visits["time"] // HOUR * HOUR
    for hour in set(hours.tolist()):
        if not (block := sources.block_of(store, source.id, hour)):
            continue
        own = pick(visits, hours == hour)
        if source.networks:
            own = stack([own, *_in_networks(source, own, unpack(block.seconds, COUNT))], VISIT)
        changed = extended(block, batch_of_rows(own).counts, np.empty(0, LABEL), _talkers_of(own))
        sources.put_block(store, source.id, hour, changed)
        checkpoints.outdate(store, int(own["time"].min()))
