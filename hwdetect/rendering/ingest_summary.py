"""What an ingest read and skipped, in a few lines."""

from collections import Counter
from typing import TextIO

from hwdetect.incidents.quantities import counted
from hwdetect.ingestion.run import Outcome

_STATUSES = {
    "unchanged": "already in the store",
    "grown": "grown since the last time",
    "empty": "with nothing to count",
}


def write_summary(outcomes: list[Outcome], out: TextIO) -> None:
    """A line for the files, and one for each format that gave something."""
    statuses = Counter(outcome.status for outcome in outcomes)
    told = ", ".join(f"{count:,} {_STATUSES.get(status, status)}" for status, count in statuses.items())
    out.write(f"{counted(len(outcomes), 'file')}: {told}.\n")
    for kind in dict.fromkeys(outcome.format for outcome in outcomes if outcome.records or outcome.skipped):
        own = [outcome for outcome in outcomes if outcome.format == kind]
        fields = ("records",) if kind == "series" else ("sessions", "packets", "bytes", "attacks")
        totals = {field: sum(getattr(outcome, field) for outcome in own) for field in fields}
        names = {"records": "rows", "attacks": "of them labelled attacks"}
        counts = [f"{total:,} {names.get(field, field)}" for field, total in totals.items() if total]
        out.write(f"  {kind}: {', '.join(counts) or 'nothing'}; {sum(outcome.skipped for outcome in own):,} skipped\n")
