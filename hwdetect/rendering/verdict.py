"""The sentences that open a report, and its probabilities in words."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from hwdetect.analysis.report import Report
from hwdetect.counts.tables import ALL, is_network, is_part
from hwdetect.incidents.incident import ONGOING
from hwdetect.incidents.quantities import counted, listed

_FEW_PARTS = 4


class Probability(NamedTuple):
    """A column of the summary."""

    heading: str
    symbol: str
    meaning: str


PROBABILITIES = {
    "p_anomaly": Probability("P(anomaly)", "P(A)", "a point alerts"),
    "p_normal": Probability("P(normal)", "P(B)", "the point before is calm"),
    "p_anomaly_given_normal": Probability("after calm", "P(A|B)", "a point alerts after a calm one"),
    "p_normal_given_anomaly": Probability("fresh alerts", "P(B|A)", "an alert follows a calm point"),
    "p_attack_given_alert": Probability("true alerts", "P(attack|A)", "an alert falls on a labelled attack"),
}


def probabilities(report: Report) -> dict[str, Probability]:
    """Those that a report has. The last needs labels."""
    return {name: one for name, one in PROBABILITIES.items() if report.labelled or name != "p_attack_given_alert"}


def legend(report: Report) -> str:
    """What each heading means."""
    return " ".join(
        f"{one.heading[0].upper()}{one.heading[1:]}, {one.symbol}: {one.meaning}."
        for one in probabilities(report).values()
    )


def folded_parts(services: Collection[str]) -> set[str]:
    """The parts of networks, which have no rows among the probabilities unless few or only such were chosen."""
    parts = {*filter(is_part, services)}
    return parts if _FEW_PARTS < len(parts) < len(services) else set()


def percent(share: float | None) -> str:
    """A probability, with small ones kept apart from zero, and large ones from one."""
    if share is None:
        return "-"
    if 0.9005 < share < 1:
        return f"{share:.1%}" if share <= 0.99005 else f"{min(share, 0.9999):.2%}"
    if share >= 0.0995 or share == 0:
        return f"{share:.0%}"
    return f"{share:.1%}" if share >= 0.00995 else f"{share:.2%}"


def _scope(names: set[str]) -> str:
    networks = {name.rpartition(":")[0] for name in names if is_network(name) and not is_part(name)}
    parts = {name.rpartition(":")[0] for name in names if is_part(name)}
    services = {name for name in names if not is_network(name)} - {ALL}
    if len(names - {ALL}) <= 1:
        return f"on {min(names - {ALL} or names)}"
    groups = ((services, "service"), (networks, "network"), (parts, "subnet"))
    return "in " + listed([counted(len(group), noun) for group, noun in groups if group])


def verdict(report: Report) -> str:
    """How many incidents there are, how bad, and whether any is still going on."""
    incidents = report.incidents
    scope = _scope({model.service for model in report.models})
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
