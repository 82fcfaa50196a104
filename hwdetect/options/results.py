"""Which results a command gives, and where they go."""

from dataclasses import dataclass

from hwdetect.errors import UsageError
from hwdetect.options.choices import EVALUATE_TABLES, FIT_TABLES, REPORT_TABLES, SSA_METHODS, TABLE_FORMATS
from hwdetect.options.declarations import Group, option

_FORMAT = "By default table, or what the suffix of -o says."


@dataclass(frozen=True)
class Destination(Group):
    """Where the command line writes a table."""

    format: str | None = option(None, _FORMAT, choices=TABLE_FORMATS)
    output: str | None = option(None, "Write here, whole or not at all.", "FILE")


@dataclass(frozen=True)
class ReportDestination(Destination):
    """The same for a report."""

    format: str | None = option(None, _FORMAT, choices=(*TABLE_FORMATS, "html", "prometheus"))
    fail_on_anomaly: bool = option(False, "Exit with 3 if there is an incident.")


@dataclass(frozen=True)
class Picture(Group):
    """Where a plot goes."""

    output: str = option("", "A .png, .svg or .pdf.", "FILE", required=True)


@dataclass(frozen=True)
class FitView(Group):
    """What `fit` shows."""

    table: str = option("models", "components lists the groups of SSA.", choices=FIT_TABLES)


@dataclass(frozen=True)
class ReportView(Group):
    """What `report` shows."""

    table: str = option("summary", "A terminal's summary has the top incidents too.", choices=REPORT_TABLES)
    muted: bool = option(False, "Show muted incidents too.")


@dataclass(frozen=True)
class Forecasting(Group):
    """What `forecast` shows."""

    horizon: int | str = option(0, "A number of points, or a duration.", "N", required=True)
    level: float = option(95, "The percentage that the interval should hold.")
    method: str = option("recurrent", "For SSA.", choices=SSA_METHODS)

    def check(self) -> None:
        """The level is a percentage."""
        if not 0 < self.level < 100:
            raise UsageError("--level is a percentage, above 0 and below 100.")


@dataclass(frozen=True)
class Scoring(Group):
    """What `evaluate` shows."""

    table: str | None = option(
        None, "By default forecasts; a terminal also gets the alerts' scores.", choices=EVALUATE_TABLES
    )
    horizon: int | str | None = option(None, "Score forecasts only this far past the training span.", "N")
