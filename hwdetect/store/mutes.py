"""Mutes: traffic that is expected."""

from typing import NamedTuple

from hwdetect.store.database import Store


class Mute(NamedTuple):
    """The traffic that matches each of `source` (its sender), `destination` and `service` that is not None."""

    id: int
    source: str | None  # a prefix
    destination: str | None
    service: str | None
    until: int | None
    note: str


def mutes(store: Store) -> list[Mute]:
    """Every one, oldest first."""
    return [Mute(*row) for row in store.sql(f"SELECT {', '.join(Mute._fields)} FROM mutes ORDER BY id")]


def add(store: Store, mute: Mute) -> int:
    """Add one, and return the id that it gets."""
    return store.insert("INSERT INTO mutes VALUES (NULL, ?, ?, ?, ?, ?)", mute[1:])


def remove(store: Store, number: int) -> bool:
    """Remove one, and say whether there was one."""
    return store.sql("DELETE FROM mutes WHERE id = ?", (number,)).rowcount > 0
