"""A whole series in a few cells."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.detection.verdicts import Verdicts

GAP = -1
_TALLEST = 7


class Cell(NamedTuple):
    """A stretch of a series."""

    height: int  # from 0 to 7, or GAP
    alerts: bool


def _value(values: Array, alert: Array) -> float:
    """A stretch's mean, or its furthest alert."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.nan
    if alert.sum() > 0:
        return known.max()
    return known.min() if alert.sum() < 0 else known.mean()


def spark(verdicts: Verdicts, shown: slice, cells: int) -> list[Cell]:
    """Heights follow the logarithm, so that a flood leaves the rest visible."""
    values = verdicts.series.values[shown]
    if not len(values):
        return []
    cells = min(cells, len(values))
    alerts = np.array_split(verdicts.alert[shown], cells)
    heights = np.array([*map(_value, np.array_split(values, cells), alerts)])
    if not np.isfinite(heights).any():
        return [Cell(GAP, False)] * cells
    rise = heights - np.nanmin(heights)
    rise = np.log1p(rise / max(np.nanmedian(rise), np.nanmax(rise) / 1000, 1e-300))
    levels = np.nan_to_num(np.round(_TALLEST * rise / max(np.nanmax(rise), 1e-300)), nan=GAP)
    return [Cell(int(level), bool(alert.any())) for level, alert in zip(levels, alerts, strict=True)]
