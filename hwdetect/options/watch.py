"""How `watch` runs."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from hwdetect.errors import UsageError
from hwdetect.options.declarations import Group, option, repeated, seconds_in


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str | int, flag: str) -> Address:
    """`2055`, `0.0.0.0:2055` or `[::]:2055`. A bare port is on the loopback address."""
    found = re.fullmatch(r"(?:(\w[\w.-]*):|\[([0-9a-fA-F:.]+)\]:)?(\d{1,5})", str(text))
    if not found or not 0 < int(found[3]) < 65536:
        raise UsageError(f"{flag}: '{text}' is no port. Write it like 2055, 0.0.0.0:2055 or [::]:2055.")
    return Address(found[1] or found[2] or "127.0.0.1", int(found[3]))


@dataclass(frozen=True)
class Watching(Group):
    """Where it listens, its pace, and what it gives out."""

    HEADING = "Watching"
    refit: str = option("1w", "How often to fit again. A young store is fitted sooner.", "DURATION")
    grace: str | None = option(
        None, "How long to wait for an interval's late data.  [default: a fifth of it, 2s to 1m]", "DURATION"
    )
    updates: bool = option(False, "Also print a line when an open incident's severity, kind, target or rate changes.")
    once: bool = option(False, "Take what the folder holds now, tell of new incidents, and stop.")
    netflow: str | None = option(None, "Collect NetFlow and IPFIX here. A bare port is on 127.0.0.1.", "[HOST:]PORT")
    sflow: str | None = option(None, "Collect sFlow here. A bare port is on 127.0.0.1.", "[HOST:]PORT")
    metrics: str | None = option(None, "Serve gauges for Prometheus. A bare port is on 127.0.0.1.", "[HOST:]PORT")
    page: str | None = option(None, "Keep the last week's HTML report in this file.", "FILE")

    def check(self) -> None:
        seconds_in(self.refit, "--refit")
        seconds_in(self.grace, "--grace")

    @property
    def addresses(self) -> dict[str, Address]:
        """Where routers are heard, by protocol."""
        given = {"netflow": self.netflow, "sflow": self.sflow}
        return {name: parse_address(text, f"--{name}") for name, text in given.items() if text}


@dataclass(frozen=True)
class Notifying(Group):
    """Who is told of incidents."""

    HEADING = "Watching"
    urls: tuple[str, ...] = repeated(
        tuple, "Send each incident here: http(s)://, alertmanager:// or any URL of Apprise.", "URL", keyword="notify"
    )
    commands: tuple[str, ...] = repeated(
        tuple, "Run this for each JSON line, which it gets on standard input.", "COMMAND", keyword="exec"
    )


@dataclass(frozen=True)
class Backlog(Group):
    """What becomes of the messages that wait for a former receiver."""

    HEADING = "Former receivers"
    move_waiting: bool = option(False, "Give the messages that wait for a former receiver to the present ones.")
    drop_waiting: bool = option(False, "Drop the messages that wait for a former receiver.")

    def check(self) -> None:
        if self.move_waiting and self.drop_waiting:
            raise UsageError("Give --move-waiting or --drop-waiting, and not both.")
