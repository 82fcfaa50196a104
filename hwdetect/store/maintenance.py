"""Maintenance windows: times that neither alert nor teach."""

from typing import NamedTuple

from hwdetect.store.database import Store


class Window(NamedTuple):
    """`service` is None for a window on every service."""

    id: int
    start: int
    end: int
    service: str | None
    note: str
    every: str | None  # day, week or month, if it recurs
    zone: str | None  # on whose clock it does


def windows(store: Store) -> list[Window]:
    """Every window, in order of time."""
    query = f"SELECT {', '.join(Window._fields)} FROM maintenance ORDER BY start, id"
    return [Window(*row) for row in store.sql(query)]


def add(store: Store, window: Window) -> None:
    """Add a window, which gets an id of its own."""
    store.sql("INSERT INTO maintenance VALUES (NULL, ?, ?, ?, ?, ?, ?)", window[1:])


def remove(store: Store, number: int) -> bool:
    """Remove a window, and say whether there was one."""
    return store.sql("DELETE FROM maintenance WHERE id = ?", (number,)).rowcount > 0
