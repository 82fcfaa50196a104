"""A table of text, whatever it was read from."""

from dataclasses import dataclass, field

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.errors import HwdetectError

TEXT = np.dtypes.StringDType()


def plain_heading(text: str) -> str:
    """A column's name as a sheet has it."""
    return " ".join(text.lower().split())


@dataclass
class Sheet:
    """Names are in lower case, and empty for a column without one."""

    names: list[str]
    columns: list[Array]  # of TEXT
    lines: Array  # each row's, in the file
    kind: str | None = None  # of all its values, where the format says so
    are_readings: bool = False  # whether they are readings at an instant, and so never counts
    time: int | None = None  # the column of times, likewise
    semicolons: bool = False  # whether they lay between its cells, which hints at decimal commas
    skipped: list[tuple[str, int, int]] = field(default_factory=list)  # reason, rows, and the first one's line

    @classmethod
    def of_rows(cls, names: list[str], rows: list[list[str]], kind: str | None = None) -> "Sheet":
        """One whose first column is the time."""
        check_size(len(rows), len(names))
        columns = [np.array(cells, TEXT) for cells in zip(*rows, strict=True)]
        if not columns:
            raise HwdetectError("it holds no rows.")
        return cls(list(map(plain_heading, names)), columns, np.arange(len(rows)) + 1, kind, time=0)

    def __len__(self) -> int:
        return len(self.lines)

    def title(self, column: int) -> str:
        """A column, for messages."""
        return f"column '{self.names[column]}'" if self.names[column] else f"column {column + 1}"

    def quoted(self, column: int, row: int) -> str:
        """A cell and where it is, for messages."""
        return f"'{str(self.columns[column][row])[:40]}' in {self.title(column)}, line {self.lines[row]:,}"

    def place(self, name: str) -> int:
        """The column that a user has named."""
        if (plain := plain_heading(name)) not in self.names:
            raise HwdetectError(f"it has no column '{name}'. Its columns: {', '.join(filter(None, self.names))}.")
        return self.names.index(plain)


def check_size(rows: int, columns: int, size: int = 0) -> None:
    """Refuse a file of series that is over the limits."""
    if rows > limits.CSV_ROWS or rows * (columns - 1) > limits.CSV_CELLS or size > limits.CSV_BYTES:
        raise HwdetectError(
            f"it is over the limit of {limits.CSV_ROWS:,} rows, {limits.CSV_CELLS:,} values or "
            f"{limits.CSV_BYTES >> 20} MiB in a file of series. Split it, and join the parts with --name."
        )


def check_sheet_rows(rows: int) -> None:
    """Refuse XML that is over the limit, before it is parsed."""
    if rows > limits.SHEET_ROWS:
        raise HwdetectError(
            f"it is over the limit of {limits.SHEET_ROWS:,} rows in a workbook or in XML. Save it as CSV, or split it "
            "and join the parts with --name."
        )


def numbered(cells: Array) -> tuple[list[str], Array]:
    """The distinct cells of a column, in order of appearance, and which of them each row has."""
    numbers: dict[str, int] = {}
    which = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells.tolist()], np.int64)
    return list(numbers), which
