"""What every reader is given, and what it offers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from hwdetect.arrays import Array
from hwdetect.choices import DATE_ORDERS, DECIMAL_MARKS, check_choice
from hwdetect.clock import HOUR, get_zone
from hwdetect.counts.tables import Batch
from hwdetect.errors import HwdetectError, UsageError
from hwdetect.readers.services import Services

READ_AHEAD = 3
LAST_USABLE_TIME = 4102444800  # the year 2100


class DamagedInputError(HwdetectError):
    """A file that cannot be read past some point. What came before it is sound."""


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot say about itself."""

    zone: str | None = None
    ports: Mapping[str, str] = field(default_factory=dict)
    name: str | None = None
    time_column: str | None = None
    value_columns: tuple[str, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        check_choice("--date-order", self.date_order, DATE_ORDERS)
        check_choice("--decimal", self.decimal, DECIMAL_MARKS)
        get_zone(self.zone or "UTC")
        if self.name is not None and not self.name.strip():
            raise UsageError("--name must not be empty.")
        try:
            b"text".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise UsageError(
                f"--encoding: '{self.encoding}' is not an encoding. Try utf-8, cp1250 or shift_jis."
            ) from None


class Reader(ABC):
    """Takes a file a piece at a time, so that one that is still being written can be followed."""

    format: ClassVar[str]
    unit: ClassVar[str] = "row"
    patience: ClassVar[int] = 6 * HOUR  # the longest silence that still counts as listening

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.services = Services(options.ports)
        self.zone = options.zone
        self.attack_names: list[str] = []
        self.records = 0
        self.fingerprint = 0  # of the records, whatever their order and spelling
        self.skipped: Counter[str] = Counter()
        self.first_skipped: dict[str, int] = {}
        self.notes: list[str] = []

    def skip(self, reason: str, count: int = 1, line: int | None = None) -> None:
        """Count records that were left out. `reason` completes 'skipped 3 rows ...'."""
        if count:
            self.skipped[reason] += count
            if line:
                self.first_skipped.setdefault(reason, line)

    def skip_rows(self, reason: str, rows: Array, lines: Array) -> None:
        """`skip` for the rows that a mask marks, given each row's line."""
        if rows.any():
            self.skip(reason, int(rows.sum()), int(lines[rows][0]))

    def prepare(self, piece: bytes) -> Iterator[Any]:
        """The work on a piece that another thread may do, up to READ_AHEAD results ahead of `take`."""
        yield piece

    @abstractmethod
    def take(self, prepared: Any) -> Iterator[Batch]:
        """Read on. A batch is valid until the next one is asked for."""

    def flush(self) -> Iterator[Batch]:
        """Give up all that is held back, with more of the file still to come."""
        yield from ()

    def finish(self) -> Iterator[Batch]:
        """The file has ended."""
        yield from self.flush()
