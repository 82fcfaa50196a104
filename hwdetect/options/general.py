"""Which store, which series, and which time."""

import os
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from hwdetect.errors import HwdetectError, UsageError
from hwdetect.options.choices import Metric
from hwdetect.options.declarations import Group, option, repeated, seconds_in

When = str | datetime | None


@dataclass(frozen=True)
class Place(Group):
    """The store."""

    store: str | os.PathLike[str] | None = option(
        None, "The store.  [default: $HWDETECT_STORE, or hwdetect.db]", "FILE"
    )

    @property
    def path(self) -> Path:
        """The store that is named, or else the default one."""
        return Path(self.store or os.environ.get("HWDETECT_STORE") or "hwdetect.db")

    @property
    def watched_path(self) -> Path:
        """The same, for a command that looks at the store of a `watch`, and so must not make one."""
        if not self.path.exists():
            raise HwdetectError(f"The store {self.path} does not exist. Name the one that `watch` uses with --store.")
        return self.path


@dataclass(frozen=True)
class Configured(Group):
    config: str | os.PathLike[str] | None = option(
        None, "The configuration file.  [default: $HWDETECT_CONFIG, or hwdetect.toml beside the store]", "FILE"
    )


@dataclass(frozen=True)
class Verbosity(Group):
    """What goes to standard error."""

    quiet: bool = option(False, "Print no progress or notes; warnings stay.")


@dataclass(frozen=True)
class Retention(Group):
    """How long counts are kept."""

    HEADING = "Watching"
    keep: str | None = option(None, "Drop the counts that are older than this, and keep their incidents.", "90d")

    def check(self) -> None:
        if self.keep is not None and self.seconds < 86_400:
            raise UsageError("--keep must be a day or more. Write it like 90d.")

    @property
    def seconds(self) -> int:
        return seconds_in(self.keep, "--keep")


@dataclass(frozen=True)
class Rehearsal(Group):
    """Whether a command only says what it would do."""

    dry_run: bool = option(False, "Say what would be dropped, and change nothing.")


@dataclass(frozen=True)
class Clock(Group):
    zone: str | None = option(None, "The time zone of times and seasons, if not the store's.", "ZONE", keyword="tz")


@dataclass(frozen=True)
class Selection(Group):
    """Some series. Without a name or a metric, all."""

    HEADING = "Series and time"
    services: tuple[str, ...] = repeated(tuple, "Only this service. May be repeated.", "NAME", keyword="service")
    metric: Metric | None = option(None, "Only this metric.")


@dataclass(frozen=True)
class Grid(Group):
    """The step of a series."""

    HEADING = "Series and time"
    interval: str | None = option(None, "The time that a point covers. By default, what suits the history.", "5m")

    def check(self) -> None:
        seconds_in(self.interval, "--interval")

    @property
    def seconds(self) -> int | None:
        """The interval, if one is given."""
        return seconds_in(self.interval, "--interval") or None


@dataclass(frozen=True)
class Training(Grid):
    """The points that a model is fitted on."""

    train_until: When = option(None, "Train only on what comes before this.", "TIME")


@dataclass(frozen=True)
class Period(Group):
    """The time that is shown."""

    HEADING = "Series and time"
    since: When = option(None, "From this time, or this duration before the newest data.", "TIME")
    until: When = option(None, "Up to this time, or this duration before the newest data.", "TIME")
