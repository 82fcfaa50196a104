"""Messages that wait for a receiver. A receiver is known by a digest, since its address may hold a token."""

import json
from typing import Any

from hwdetect.store.database import Store


def put(store: Store, receiver: str, message: dict[str, Any]) -> None:
    """Add a message after those that are waiting."""
    store.sql("INSERT INTO outbox VALUES (NULL, ?, ?)", (receiver, json.dumps(message)))


def first(store: Store, receiver: str) -> tuple[int, dict[str, Any]] | None:
    """A receiver's oldest message, and its number."""
    row = store.sql("SELECT id, message FROM outbox WHERE receiver = ? ORDER BY id LIMIT 1", (receiver,)).fetchone()
    return row and (row[0], json.loads(row[1]))


def remove(store: Store, number: int) -> None:
    """One has been delivered, or refused for good."""
    store.sql("DELETE FROM outbox WHERE id = ?", (number,))


def waiting(store: Store) -> dict[str, int]:
    """How many there are, by receiver."""
    return dict(store.sql("SELECT receiver, count(*) FROM outbox GROUP BY receiver").fetchall())
