"""A source: one file's description, and all that was read from it."""

from dataclasses import dataclass, field

from hwdetect.arrays import Array
from hwdetect.counts.block import Block
from hwdetect.counts.connections import Edges

# Where two formats cover the same time, the earlier one here gives the counts. A list gives only
# the sessions of the services that it names.
PRECEDENCE = ("list", "capture", "zeek", "suricata", "argus", "nfdump")


@dataclass
class Source:
    """What the store knows of a file."""

    path: str
    format: str
    digest: str  # of the content, decompressed
    ladder: bytes
    fingerprint: str  # of the records
    records: int
    skipped: int
    zone: str | None
    first: int
    last: int
    first_nanos: int
    last_nanos: int
    quiet: int  # the longest silence while it listened
    spans: Array
    services: dict[int, tuple[str, int, int]]  # by number in its blocks: name, first and last second
    attacks: list[str]
    id: int = 0


@dataclass
class Scan:
    """The result of reading one file. It holds counts, and no packet or row."""

    source: Source
    blocks: dict[int, Block] = field(default_factory=dict)
    series: dict[tuple[str, str], Array] = field(default_factory=dict)
    edges: Edges | None = None
    totals: tuple[int, ...] = (0, 0, 0, 0)  # sessions, packets, bytes, attacks
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    damage: str | None = None
