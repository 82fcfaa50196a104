"""A table of results. Its chunks are made as they are read, so a long one need not fit in memory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hwdetect.analysis import Chunk, Row

# Columns with these names hold UTC seconds.
TIME_COLUMNS = frozenset(
    {"timestamp", "start", "end", "raised", "first", "last", "last_heard", "train_start", "train_end"}
)


@dataclass
class Table:
    """`headings` are those of the columns that suit a terminal, and `notes` go below them."""

    columns: Sequence[str]
    chunks: Iterable[Chunk]
    zone: str = "UTC"
    headings: Mapping[str, str] | None = None
    title: str = ""
    notes: list[str] = field(default_factory=list)


class Layout(NamedTuple):
    """Names are apart by spaces. `in_terminal` lists the columns that fit there; `name=heading` renames one."""

    columns: str
    in_terminal: str = ""
    title: str = ""
    note: str = ""

    def of_chunks(self, chunks: Iterable[Chunk], zone: str = "UTC") -> Table:
        """The table of some stretches of rows, each given by column."""
        words = (word.partition("=") for word in self.in_terminal.split())
        headings = {name: heading or name for name, _, heading in words}
        return Table(self.columns.split(), chunks, zone, headings or None, self.title, [self.note] if self.note else [])

    def of_rows(self, rows: Sequence[Row], zone: str = "UTC") -> Table:
        """The table of some rows. A column that a row lacks is empty."""
        return self.of_chunks([{name: [row.get(name) for row in rows] for name in self.columns.split()}], zone)
