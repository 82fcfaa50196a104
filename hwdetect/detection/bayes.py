"""A series' summary, and Bayes's theorem on it: A is "this point is anomalous", B "the point before was normal"."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import format_duration
from hwdetect.detection.verdicts import JUDGED, LEARNING, Verdicts

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_NEWTON_STEPS = 10  # enough for eight digits and more


def _share(count: int, total: int) -> float | None:
    return count / total if total else None


def _posterior_quantile(count: int, total: int, level: float) -> float:
    """Of Beta(count + ½, total - count + ½).

    With p = sin²θ, the density of θ is a power of sin θ times a power of cos θ. That is smooth, so Gauss's quadrature
    gives its integral, and it has one mode, from which Newton's method cannot overshoot.
    """
    mode = math.asin(math.sqrt(count / total))
    reach = 7 / math.sqrt(total)  # further from the mode, the density is under e⁻⁴⁹ of its height
    start = max(mode - reach, 0)
    end = min(mode + reach, math.pi / 2)

    def log_density(angle: Any) -> Any:
        return 2 * count * np.log(np.sin(angle)) + 2 * (total - count) * np.log(np.cos(angle))

    angle = min(max(mode, 1e-12), math.pi / 2 - 1e-12)
    height = log_density(angle)

    def area_up_to(angle: float) -> float:
        half = (angle - start) / 2
        return half * (_WEIGHTS @ np.exp(log_density(start + half * (_NODES + 1)) - height))

    wanted = level * area_up_to(end)
    for _ in range(_NEWTON_STEPS):
        angle += (wanted - area_up_to(angle)) / math.exp(log_density(angle) - height)
    return math.sin(angle) ** 2


@lru_cache(maxsize=4096)
def credible_interval(count: int, total: int) -> tuple[float, float] | tuple[None, None]:
    """The central 95% of the posterior of a probability, from Jeffreys's prior. It reaches 0 or 1 if the share does."""
    if not total:
        return None, None
    low = _posterior_quantile(count, total, 0.025) if count else 0.0
    high = _posterior_quantile(count, total, 0.975) if count < total else 1.0
    return low, high


def with_interval(row: dict[str, Any]) -> dict[str, Any]:
    """A row of `after_normal`, with the credible interval of P(A|B)."""
    low, high = credible_interval(row["pairs_anomaly_after_normal"], row["pairs_normal"])
    return row | {"credible_low": low, "credible_high": high}


def after_normal(anomalous: Array, judged: Array) -> dict[str, Any]:
    """The four probabilities, counted over pairs of adjacent judged points, so that the theorem holds exactly."""
    paired = judged[1:] & judged[:-1]
    a = anomalous[1:][paired]
    b = ~anomalous[:-1][paired]
    pairs = len(a)
    anomalies = int(a.sum())
    normals = int(b.sum())
    onsets = int((a & b).sum())
    return {
        "p_anomaly": _share(anomalies, pairs),
        "p_normal": _share(normals, pairs),
        "p_normal_given_anomaly": _share(onsets, anomalies),
        "p_anomaly_given_normal": _share(onsets, normals),
        "pairs": pairs,
        "pairs_anomaly": anomalies,
        "pairs_normal": normals,
        "pairs_anomaly_after_normal": onsets,
    }


def given_truth(alert: Array, attack: Array) -> dict[str, Any]:
    """What an alert says of an attack, over judged points. A point with any labelled session is an attack."""
    alerts = int(alert.sum())
    attacks = int(attack.sum())
    caught = int((alert & attack).sum())
    return {
        "attack_points": attacks,
        "attack_alerts": caught,
        "p_attack": _share(attacks, len(alert)),
        "p_alert_given_attack": _share(caught, attacks),
        "p_alert_given_no_attack": _share(alerts - caught, len(alert) - attacks),
        "p_attack_given_alert": _share(caught, alerts),
        "p_attack_given_no_alert": _share(attacks - caught, len(alert) - alerts),
    }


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
