"""One series' verdicts, summed up."""

from typing import Any

from hwdetect.clock import format_duration
from hwdetect.detection.bayes import after_normal, given_truth
from hwdetect.detection.verdicts import JUDGED, LEARNING, Verdicts


def summary_of(verdicts: Verdicts, shown: slice, labelled: bool = False) -> dict[str, Any]:
    """The counts and probabilities of some points. With labels, also those of alerts against attacks."""
    model = verdicts.model
    judged = verdicts.state[shown] == JUDGED
    alert = verdicts.alert[shown] != 0
    row = {
        "service": model.service,
        "metric": model.metric,
        "model": model.kind,
        "interval": format_duration(model.axis.interval),
        "points": int(judged.sum()),
        "anomalies": int(alert.sum()),
        "learning": int((verdicts.state[shown] == LEARNING).sum()),
    }
    truth = given_truth(alert[judged], verdicts.series.attacks[shown][judged] > 0) if labelled else {}
    return row | after_normal(alert, judged) | truth
