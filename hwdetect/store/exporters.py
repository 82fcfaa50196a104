"""The exporters' slots, and the times at which a collector was started."""

from collections.abc import Iterable

from hwdetect.clock import ALWAYS, DAY, HOUR, WEEK, Span
from hwdetect.counts.exporters import LEAST_LEAP, SLOT, LastRate, Slot, summed
from hwdetect.store.database import Store

MEMORY = WEEK + DAY  # how far back a verdict looks at the slots
_COLUMNS = ", ".join(Slot._fields)


def add(store: Store, source: int, slots: Iterable[Slot]) -> None:
    """Add to what a source already has."""
    where = "exporter = ? AND slot = ? AND source = ?"
    blanks = ", ".join("?" * len(Slot._fields))
    for slot in slots:
        old = store.sql(f"SELECT {_COLUMNS} FROM exports WHERE {where}", (*slot.key, source)).fetchone()
        new = Slot(*old).joined(slot) if old else slot
        _, number = slot.key
        store.sql(f"REPLACE INTO exports (source, slot, {_COLUMNS}) VALUES (?, ?, {blanks})", (source, number, *new))


def addresses(store: Store) -> list[str]:
    """The addresses of all exporters, found without reading every slot."""
    found: list[str] = []
    query = "SELECT min(exporter) FROM exports WHERE exporter > ?"
    while store.exists and (address := store.value(query, (found[-1] if found else "",))):
        found.append(address)
    return found


def apart(store: Store, exporter: str, span: Span) -> list[Slot]:
    """An exporter's slots that meet a span, in order. Where several sources share one, each has its own."""
    query = f"SELECT {_COLUMNS} FROM exports WHERE exporter = ? AND slot BETWEEN ? AND ? ORDER BY first"
    return [Slot(*row) for row in store.sql(query, (exporter, span.start // SLOT, (span.end - 1) // SLOT))]


def slots_of(store: Store, exporter: str, span: Span) -> list[Slot]:
    """An exporter's slots that meet a span, summed over the sources."""
    return summed(apart(store, exporter, span))


def last_heard(store: Store, exporter: str, before: int = ALWAYS.end) -> int | None:
    """When the last slot ends that begins before some time."""
    query = "SELECT last FROM exports WHERE exporter = ? AND slot <= ? AND first < ? ORDER BY slot DESC, last DESC"
    return store.value(f"{query} LIMIT 1", (exporter, before // SLOT, before))


def next_heard(store: Store, exporter: str, after: int) -> int | None:
    """The first time from some time on that lies within one of its slots."""
    query = "SELECT max(first, ?3) FROM exports WHERE exporter = ?1 AND slot >= ?2 AND last >= ?3 ORDER BY slot, first"
    return store.value(f"{query} LIMIT 1", (exporter, after // SLOT, after))


def last_hour(store: Store, exporter: str, before: int = ALWAYS.end) -> list[Slot]:
    """The slots of the last hour in which it was heard before some time."""
    last = last_heard(store, exporter, before)
    return [] if last is None else slots_of(store, exporter, Span(last + SLOT - HOUR, last + 1))


def is_steady(store: Store, exporter: str, span: Span) -> bool:
    """Whether it was heard in each half day of a span so far, with one rate and one lag. It spares reading slots."""
    query = """SELECT count(DISTINCT (slot - ?2) / ?4) > (max(slot) - ?2) / ?4 AND min(finest) = max(coarsest)
        AND min(divisor) = max(divisor) AND ifnull(max(lag) - min(lag), 0) <= ?5
        FROM exports WHERE exporter = ?1 AND slot BETWEEN ?2 AND ?3"""
    slots = span.start // SLOT, (span.end - 1) // SLOT, DAY // SLOT // 2
    return bool(store.value(query, (exporter, *slots, LEAST_LEAP)))


def last_rate(store: Store, exporter: str, before: int = ALWAYS.end) -> LastRate | None:
    """The sampling rate of its last flows before some time, if it had stated that itself."""
    slots = last_hour(store, exporter, before) if store.exists else []
    return LastRate.of(slots) if slots and slots[-1].stated > 1 else None


def last_rates(store: Store) -> dict[str, LastRate]:
    """The `last_rate` of each exporter that has one."""
    return {exporter: rate for exporter in addresses(store) if (rate := last_rate(store, exporter))}


def sources_with_any(store: Store, first_id: int) -> set[int]:
    """The ids of the sources that have slots, from some id on."""
    query = "SELECT id FROM sources WHERE id >= ? AND EXISTS (SELECT 1 FROM exports WHERE source = id)"
    return {number for (number,) in store.sql(query, (first_id,))}


def note_start(store: Store, time: int) -> None:
    """Record that a collector was started, and so has lost the exporters' templates."""
    store.sql("INSERT OR IGNORE INTO collector_starts VALUES (?)", (time,))


def starts(store: Store, span: Span) -> list[int]:
    """The times within a span at which a collector was started."""
    return [time for (time,) in store.sql("SELECT time FROM collector_starts WHERE time >= ? AND time < ?", span)]


def drop_before(store: Store, time: int) -> None:
    """The slots that later verdicts need are kept without a source, since theirs may go."""
    store.sql("DELETE FROM exports WHERE last < ?", (time - MEMORY,))
    store.sql("UPDATE exports SET source = NULL WHERE last < ?", (time,))
    store.sql("DELETE FROM collector_starts WHERE time < ?", (time - MEMORY,))
