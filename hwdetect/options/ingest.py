"""How files are read."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hwdetect.errors import UsageError
from hwdetect.options.choices import DateOrder, DecimalMark, ValueKind
from hwdetect.options.declarations import Group, option, repeated
from hwdetect.options.networks import parse_networks, parse_splits

_ROUTERS = "Routers and networks"
_SERIES_FILES = "Files of series, such as CSV"


def parse_ports(options: Iterable[str]) -> dict[str, str]:
    """`8080=web` or `udp/5000=game`, as names by `tcp/8080`."""
    named: dict[str, str] = {}
    for text in options:
        found = re.fullmatch(r"(?:(tcp|udp)/)?(\d{1,5})(?:/(tcp|udp))?=([a-z0-9][a-z0-9._-]{0,39})", text.lower())
        if not found or not 0 < int(found[2]) < 65536 or found[4] == "all":
            raise UsageError(f"--port: '{text}' does not name a port. Write it like 8080=web or udp/5000=game.")
        only = found[1] or found[3]
        named |= {f"{protocol}/{int(found[2])}": found[4] for protocol in ([only] if only else ["tcp", "udp"])}
    return named


@dataclass(frozen=True)
class ReadOptions(Group):
    """What a file cannot say about itself."""

    HEADING = "Reading"
    zone: str | None = option(
        None,
        "The time zone of times that name none.  [default: UTC; America/New_York for DARPA lists]",
        "ZONE",
        keyword="tz",
    )
    ports: Mapping[str, str] = repeated(
        parse_ports, "Name a port of your own. A store remembers it.", "8080=web", keyword="port"
    )
    name: str | None = option(
        None, "The series' name. Files with the same name are joined.", "SERVICE", heading=_SERIES_FILES
    )
    time_column: str | None = option(None, "The column of times.", "NAME", heading=_SERIES_FILES)
    value_columns: tuple[str, ...] = repeated(
        tuple, "A column to read. By default, all with numbers.", "NAME", keyword="value_column", heading=_SERIES_FILES
    )
    date_order: DateOrder | None = option(None, "How to read dates like 01/02/2024.")
    decimal: DecimalMark | None = option(None, "The decimal mark, for numbers like 1.234.", heading=_SERIES_FILES)
    encoding: str | None = option(None, "The encoding of text that is not UTF-8 and has no BOM.", "NAME")
    values: ValueKind | None = option(
        None, "What a series' values are. By default, what the file shows.", heading=_SERIES_FILES
    )
    sampling: int | None = option(None, "The sampling rate, 1 in N, of flows that state none.", "N", heading=_ROUTERS)
    replay: bool = option(
        False, "Believe the times of old flows that were sent to a collector again.", heading=_ROUTERS
    )
    networks: Mapping[str, list[str]] = repeated(
        parse_networks,
        "Add the series NAME:in and NAME:out. A store remembers them.",
        "NAME=PREFIX,...",
        keyword="network",
        heading=_ROUTERS,
    )
    splits: Mapping[str, list[int]] = repeated(
        parse_splits,
        "Add an :in and an :out series for each /24, say, of a network.",
        "NAME=24",
        keyword="split",
        heading=_ROUTERS,
    )

    @property
    def series_choices(self) -> tuple[Any, ...]:
        """The options that make other series of the same file. Stores keep a digest of them, so add at the end."""
        return self.name, self.time_column, self.value_columns, self.values

    def check(self) -> None:
        from hwdetect.clock import get_zone

        if self.sampling is not None and not 1 <= self.sampling < 2**31:
            raise UsageError("--sampling is the N of 1 in N packets, so 1 or more.")
        get_zone(self.zone or "UTC")
        if self.name is not None and not self.name.strip():
            raise UsageError("--name must not be empty.")
        try:
            b"text".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise UsageError(
                f"--encoding: '{self.encoding}' is not an encoding. Try utf-8, cp1250 or shift_jis."
            ) from None


@dataclass(frozen=True)
class Jobs(Group):
    """How many cores read."""

    HEADING = "Reading"
    jobs: int | None = option(None, "Files read at once. By default, one for each core.", "N")

    def check(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise UsageError("--jobs must be 1 or more.")


@dataclass(frozen=True)
class Cluster(Group):
    """Other machines that read."""

    HEADING = "Reading"
    scheduler: str | None = option(None, "Read the files on this Dask cluster.", "ADDRESS")
