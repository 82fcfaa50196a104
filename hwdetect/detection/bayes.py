"""Bayes's theorem on the verdicts: A is "this point is anomalous", B "the point before was normal"."""

from typing import Any

from hwdetect.arrays import Array

_TAILS = (0.025, 0.975)


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def credible_interval(part: int, whole: int) -> tuple[float, float] | tuple[None, None]:
    """The central 95% of the posterior, from Jeffreys's prior."""
    if not whole:
        return None, None
    from scipy.special import betaincinv

    low, high = betaincinv(part + 0.5, whole - part + 0.5, _TAILS)
    return float(low) if part else 0.0, float(high) if part < whole else 1.0


def with_interval(row: dict[str, Any]) -> dict[str, Any]:
    """A row of `after_normal`, with the credible interval of P(A|B). That takes scipy, which is slow to import."""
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
