"""The sentences that open a report, and its probabilities in words."""

from collections import Counter
from typing import NamedTuple

from hwdetect.analysis.reporting import Report
from hwdetect.counts.tables import ALL
from hwdetect.incidents.incident import ONGOING
from hwdetect.incidents.quantities import counted, listed


class Probability(NamedTuple):
    """A column of the summary."""

    heading: str
    symbol: str
    meaning: str


PROBABILITIES = {
    "p_anomaly": Probability("alert chance", "P(A)", "a point alerts"),
    "p_anomaly_given_normal": Probability("after calm", "P(A|B)", "it does when the point before did not"),
    "p_normal_given_anomaly": Probability("fresh alerts", "P(B|A)", "an alert follows a calm point"),
    "p_attack_given_alert": Probability("true alerts", "P(attack|A)", "an alert falls on a labelled attack"),
}


def probabilities(report: Report) -> dict[str, Probability]:
    """Those that a report has. The last needs labels."""
    return {name: one for name, one in PROBABILITIES.items() if report.labelled or name != "p_attack_given_alert"}


def legend(report: Report) -> str:
    """What each heading means."""
    return " ".join(
        f"{one.heading.capitalize()}, {one.symbol}: {one.meaning}." for one in probabilities(report).values()
    )


def percent(share: float | None) -> str:
    """A probability, with small ones kept apart from zero."""
    if share is None:
        return "-"
    if share >= 0.0995 or share == 0:
        return f"{share:.0%}"
    return f"{share:.1%}" if share >= 0.00995 else f"{share:.2%}"


def verdict(report: Report) -> str:
    """How many incidents there are, how bad, and whether any is still going on."""
    incidents = report.incidents
    services = len({model.service for model in report.models} - {ALL})
    scope = f"in {counted(services, 'service')}" if services > 1 else f"on {report.models[0].service}"
    sentences = [f"No incidents {scope}."]
    if incidents:
        severities = sorted(Counter(incident.severity for incident in incidents).items(), reverse=True)
        counts = listed([f"{count:,} {severity.name.lower()}" for severity, count in severities])
        sentences = [f"{counted(len(incidents), 'incident')} {scope}: {counts}."]
    if ongoing := sum(report.outcome(incident) == ONGOING for incident in incidents):
        sentences.append(f"{ongoing:,} {'is' if ongoing == 1 else 'are'} still going on.")
    if report.muted:
        shown = any(incident.muted for incident in incidents)
        sentences.append(f"{report.muted:,} muted" + (" among them." if shown else ", which --muted shows."))
    if report.too_mild:
        sentences.append(f"--min-severity leaves out {report.too_mild:,}.")
    return " ".join(sentences)
