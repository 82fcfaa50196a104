"""Messages that wait for a receiver. A receiver is known by a digest, since its address may hold a token."""

import json
from collections.abc import Collection
from typing import Any

from hwdetect.store.database import Store


def put(store: Store, receiver: str, message: dict[str, Any]) -> None:
    """Add a message after those that are waiting."""
    store.sql("INSERT INTO outbox VALUES (NULL, ?, ?)", (receiver, json.dumps(message)))


def first(store: Store, receiver: str) -> tuple[int, dict[str, Any]] | None:
    """A receiver's oldest message, and its number."""
    row = store.sql("SELECT id, message FROM outbox WHERE receiver = ? ORDER BY id LIMIT 1", (receiver,)).fetchone()
    return row and (row[0], json.loads(row[1]))


def of_receivers(store: Store, receivers: Collection[str]) -> list[tuple[int, dict[str, Any]]]:
    """The messages of some receivers, with their numbers, oldest first."""
    rows = store.sql("SELECT id, receiver, message FROM outbox ORDER BY id")
    return [(number, json.loads(message)) for number, receiver, message in rows if receiver in receivers]


def clear(store: Store, receiver: str) -> None:
    store.sql("DELETE FROM outbox WHERE receiver = ?", (receiver,))


def remove(store: Store, number: int) -> None:
    """One has been delivered, or refused for good."""
    store.sql("DELETE FROM outbox WHERE id = ?", (number,))


def waiting(store: Store) -> dict[str, int]:
    """How many there are, by receiver."""
    return dict(store.sql("SELECT receiver, count(*) FROM outbox GROUP BY receiver").fetchall())


def named_since(store: Store) -> dict[str, int]:
    """The receivers that `watch` last ran with. Each has the number of the last message from before it was named."""
    return store.setting("receivers", {})


def name_receivers(store: Store, receivers: Collection[str]) -> None:
    """`watch` runs with these from now on."""
    known = named_since(store)
    newest = store.value("SELECT seq FROM sqlite_sequence WHERE name = 'outbox'") or 0
    store.set("receivers", {receiver: known.get(receiver, newest) for receiver in receivers})
