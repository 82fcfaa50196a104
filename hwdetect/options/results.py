"""Which results a command gives, and where they go."""

from dataclasses import dataclass

from hwdetect.errors import UsageError
from hwdetect.options.choices import EvaluateTable, ReportFormat, ReportTable, SsaMethod, TableFormat
from hwdetect.options.declarations import Group, option

_FORMAT = "By default table, or what the suffix of -o says."


@dataclass(frozen=True)
class Destination(Group):
    """Where the command line writes a table."""

    HEADING = "Output"
    format: TableFormat | None = option(None, _FORMAT)
    output: str | None = option(None, "Write to this file, whole or not at all.", "FILE")


@dataclass(frozen=True)
class ReportDestination(Destination):
    format: ReportFormat | None = option(None, _FORMAT)  # type: ignore[assignment]
    fail_on_anomaly: bool = option(False, "Exit with 3 if there is an incident.")


@dataclass(frozen=True)
class Picture(Group):
    """Where a plot goes."""

    output: str = option("", "The picture: a .png, .svg or .pdf.", "FILE", required=True)


@dataclass(frozen=True)
class ReportView(Group):
    HEADING = "Output"
    table: ReportTable = option("summary", "What to show. In a terminal, summary includes the worst incidents.")
    muted: bool = option(False, "Show muted incidents too.")


@dataclass(frozen=True)
class Forecasting(Group):
    HEADING = "Forecasts"
    horizon: int | str = option(0, "How far ahead: a number of points, or a duration.", "N", required=True)
    level: float = option(95, "The percentage that the interval should hold.")
    method: SsaMethod = option("recurrent", "How --model ssa forecasts.")

    def check(self) -> None:
        if not 0 < self.level < 100:
            raise UsageError("--level is a percentage, above 0 and below 100.")


@dataclass(frozen=True)
class Scoring(Group):
    HEADING = "Scores"
    table: EvaluateTable | None = option(None, "By default forecasts; a terminal also gets the alerts' scores.")
    horizon: int | str | None = option(None, "Score forecasts only this far past the training span.", "N")
