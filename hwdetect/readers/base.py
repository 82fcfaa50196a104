"""What every reader is given, and what it offers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from typing import Any, ClassVar

from hwdetect.arrays import Array
from hwdetect.clock import HOUR
from hwdetect.counts.connections import Boundary
from hwdetect.counts.exporters import Slot
from hwdetect.counts.networks import Networks
from hwdetect.counts.source import Delay, Inherited, ReadyMade
from hwdetect.counts.tables import Batch
from hwdetect.errors import HwdetectError
from hwdetect.options.ingest import ReadOptions
from hwdetect.options.networks import networks_of
from hwdetect.readers.services import Services

READ_AHEAD = 3
LAST_USABLE_TIME = 4102444800  # the year 2100


class DamagedInputError(HwdetectError):
    """A file that cannot be read past some point. What came before it is sound."""


class Harmless(str):
    """A reason for skipping rows that is to be expected. It gets a note, where others get a warning."""


class ForeignFileError(HwdetectError):
    """A file in none of the formats."""


class EmptyFileError(HwdetectError):
    """A file with nothing in it."""


class Reader(ABC):
    """Takes a file a piece at a time, so that one that is still being written can be followed."""

    CUT_SHORT = "that the end of the file cuts short"
    HEADING = Harmless("of heading or comment")

    format: str
    unit: ClassVar[str] = "row"
    read_whole: ClassVar[bool] = False  # whether nothing comes of a file until it has ended
    longest_silence: ClassVar[int] = 6 * HOUR  # that still counts as captured

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.services = Services(options.ports)
        self.networks = Networks(networks_of(options.networks, options.splits))
        self.zone = options.zone
        self.attack_names: list[str] = []
        self.records = 0
        self.fingerprint = 0  # of the records, whatever their order and spelling
        self.skipped: Counter[str] = Counter()
        self.first_skipped: dict[str, int] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.series: dict[tuple[str, str], ReadyMade] = {}  # by service and metric, once finished
        self.sampling = 1  # the highest N of any row in which 1 in N packets was seen
        self.unscaled: set[str] = set()  # the exporters of rows for which no sampling rate was known
        self.live_from = LAST_USABLE_TIME  # flows that count as written before this were replayed
        self.advice: list[str] = []  # warnings that hold for all such files, and so are said once

    def inherit(self, inherited: Inherited) -> None:  # noqa: B027
        """Take what earlier files leave to this one, before any of it is read."""

    @property
    def is_holding(self) -> bool:
        """Whether a later `flush` will give more, even if nothing more is read."""
        return False

    def take_slots(self) -> list[Slot]:
        """What has been heard of exporters since the last call."""
        return []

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

    def delays(self) -> dict[int | None, Delay]:
        """How long after the traffic its rows are written: by service, and under None for all. Most have none."""
        return {}

    def usual_delay(self) -> int:
        """The median of those delays, in seconds."""
        return 0

    def boundary(self) -> Boundary | None:
        """What the files before and after it in time need to know, if a connection may span them."""
        return None
