"""A table of results. Its parts are made as they are read, so a long one need not fit in memory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hwdetect.arrays import Array

Part = Mapping[str, Array | list[Any]]
# Columns with these names hold UTC seconds.
TIME_COLUMNS = frozenset({"timestamp", "start", "end", "raised", "first", "last", "train_start", "train_end"})


@dataclass
class Table:
    """`brief` maps the columns that suit a terminal to their headings, and `notes` go below them."""

    columns: Sequence[str]
    parts: Iterable[Part]
    zone: str = "UTC"
    brief: Mapping[str, str] | None = None
    title: str = ""
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of_rows(
        cls, columns: str, rows: Sequence[Mapping[str, Any]], zone: str = "UTC", brief: str = "", title: str = ""
    ) -> "Table":
        """A table of these space-separated columns. In `brief`, `name=heading` renames one."""
        names = columns.split()
        headings = {name: heading or name for name, _, heading in (word.partition("=") for word in brief.split())}
        return cls(names, [{name: [row.get(name) for row in rows] for name in names}], zone, headings or None, title)
