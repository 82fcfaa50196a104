"""The incidents that `watch` has told of, so that it tells of each once."""

import json
from typing import Any, NamedTuple

from hwdetect.clock import ALWAYS
from hwdetect.store.database import Store


class Announcement(NamedTuple):
    """`line` is what was last said of it. `start` and `end` are its incident's, when that was last looked at."""

    id: int
    start: int
    end: int
    direction: str
    closed: bool
    line: dict[str, Any]


def since(store: Store, time: int) -> list[Announcement]:
    """Those that are open, or that ended after a time."""
    query = "SELECT * FROM announcements WHERE end >= ? UNION SELECT * FROM announcements WHERE NOT closed ORDER BY id"
    return [Announcement(*row)._replace(line=json.loads(row[-1])) for row in store.sql(query, (time,))]


def still_open(store: Store) -> list[Announcement]:
    return since(store, ALWAYS.end)


def save(store: Store, told: Announcement) -> Announcement:
    """Add one, which has id 0, or replace one."""
    row = told.id or None, *told[1:-1], json.dumps(told.line)
    return told._replace(id=store.insert("INSERT OR REPLACE INTO announcements VALUES (?, ?, ?, ?, ?, ?)", row))
