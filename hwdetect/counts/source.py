"""A source: one file's description, and all that was read from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from hwdetect.arrays import Array
from hwdetect.clock import HOUR
from hwdetect.counts.block import Block
from hwdetect.counts.connections import Boundary
from hwdetect.counts.exporters import LastRate, Slot
from hwdetect.counts.packing import unpack
from hwdetect.counts.tables import MINUTE_COUNT
from hwdetect.options.networks import Network

# Where two formats cover the same time, the earlier one here gives the counts. A list gives only
# the sessions of the services that it names.
FLOW_LOGS = ("zeek", "suricata", "argus", "nfdump", "goflow2", "vpc")
PRECEDENCE = ("list", "capture", *FLOW_LOGS)
ZEEK_TIMEOUT = 60  # seconds of inactivity after which it writes a row for UDP or ICMP. Its delays include these


class Delay(NamedTuple):
    """The seconds after which a flow log holds nine tenths of a moment's sessions, and of its packets and bytes."""

    sessions: int
    volume: int


class ReadyMade(NamedTuple):
    """One series of a file."""

    points: Array
    kind: str | None  # count, gauge or counter; None if nothing shows which


class Inherited(NamedTuple):
    """What earlier files leave to a later one."""

    ftp: Array | None = None  # the data connections that have been agreed
    rates: Mapping[str, LastRate] = {}  # by exporter


@dataclass
class Source:
    """What the store knows of a file."""

    path: str
    format: str
    digest: str  # of the content, decompressed
    opening: bytes  # checksums of ever longer beginnings of the content, by which a file that has grown is known
    fingerprint: str  # of the records
    records: int
    skipped: int
    zone: str | None
    first: int  # second of its traffic or its coverage
    last: int
    first_nanos: int  # when its first packet was captured, or its first row written
    last_nanos: int
    quiet: int  # the longest silence within its spans
    spans: Array  # the time that it covers
    services: dict[int, tuple[str, int, int]]  # by number in its blocks: name, first and last second
    attacks: list[str]
    delays: dict[str, Delay] = field(default_factory=dict)  # by service, `all` included
    sampling: int = 1
    networks: dict[str, Network] = field(default_factory=dict)  # those that it was read with
    id: int = 0


@dataclass
class Extract:
    """The result of reading one file. It holds counts, and no packet or row."""

    source: Source
    blocks: Mapping[int, Block] = field(default_factory=dict)
    series: dict[tuple[str, str], ReadyMade] = field(default_factory=dict)
    boundary: Boundary | None = None
    slots: list[Slot] = field(default_factory=list)
    unscaled: set[str] = field(default_factory=set)  # the exporters of rows for which no sampling rate was known
    idle_networks: set[str] = field(default_factory=set)  # whose borders none of its traffic crosses
    totals: tuple[int, ...] = (0, 0, 0, 0)  # sessions, packets, bytes, attacks
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)  # warnings that are said once for all files
    cut_short: str | None = None  # what shows that the file is truncated, or still being written
    damage: str | None = None

    @property
    def earliest(self) -> int | None:
        """The first time that its content touches."""
        if not self.blocks:
            return self.source.first if self.series else None
        hour = min(self.blocks)
        return int(unpack(self.blocks[hour].minutes, MINUTE_COUNT)["time"].min(initial=hour + HOUR))
