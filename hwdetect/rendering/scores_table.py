"""The tables of alerts against labels."""

from hwdetect.analysis.alert_scores import AlertScores
from hwdetect.clock import iso_time
from hwdetect.incidents.scorecard import BURST_SESSIONS
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table

_BURST = f"{BURST_SESSIONS} sessions"


def scores_table(scores: AlertScores, name: str, zone: str) -> Table:
    """`alerts`, `tradeoff`, `kinds` or `attacks`."""
    if name == "alerts":
        title = f"Rises against the labels, from {iso_time(scores.span.start, zone)}"
        note = f"A burst is an attack with {_BURST} or more in some five minutes."
        return layouts.ALERTS._replace(title=title, note=note).of_rows(scores.alerts(), zone)
    if name == "tradeoff":
        return layouts.TRADEOFF.of_rows(scores.tradeoff())
    if name == "kinds":
        return layouts.KINDS.of_rows(scores.kinds())
    rows = scores.attacks()
    hidden = ", ".join(row["attack"] for row in rows if not row["rate_can_show"])
    note = f"No rate can show these, which never reach {_BURST} in five minutes: {hidden}." if hidden else ""
    return layouts.ATTACKS._replace(note=note).of_rows(rows)
