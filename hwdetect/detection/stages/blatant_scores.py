"""The scores and lines of what is blatant: of outages, and of bursts through the ceiling. The band can hold both."""

import math

from hwdetect.detection.measures import Reason
from hwdetect.detection.stages.judge import Score
from hwdetect.detection.stages.lulls import DEPTHS, LullLimits
from hwdetect.detection.tuning import K


def blatant_score(value: float, expected: float, room: float, limits: LullLimits) -> Score:
    """Above the default k, or else 0. `room` is how far the ceiling lies above the forecast."""
    if value > expected + room:
        return Score(K * (value - expected) / room, Reason.POINT.value)
    sigmas = 0.0
    for depth in range(DEPTHS):
        if value <= limits.lines[depth]:
            sigmas = max(sigmas, limits.scores[depth])
    return Score(sigmas, Reason.SHORTFALL.value)


def ceiling_line(k: float, expected: float, room: float) -> float:
    """The value above which `blatant_score` is more than k. Infinite if there is none."""
    return expected + room * max(k / K, 1)


def outage_line(k: float, limits: LullLimits) -> float:
    """The value at or below which `blatant_score` is more than k. Minus infinity if there is none."""
    line = -math.inf
    for depth in range(DEPTHS):
        if limits.scores[depth] > k:
            line = max(line, limits.lines[depth])
    return line
