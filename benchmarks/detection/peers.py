"""Other detectors. Each gets the best of its settings for each data set, chosen in hindsight."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.detection.base import DataSet, Peer, Score
from benchmarks.rrd import rrd_bands
from hwdetect.arrays import Array
from hwdetect.clock import DAY
from hwdetect.series.series import Series

Settings = Iterator[tuple[str, Peer]]
_MULTIPLES = (2, 2.5, 3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32, 45, 64)


def _remembered(measure: Callable[[Series], Array]) -> Callable[[Series], Array]:
    """Each series is measured once for all the thresholds."""
    known: dict[int, Array] = {}
    return lambda series: known[id(series)] if id(series) in known else known.setdefault(id(series), measure(series))


def _beyond(ratios: Callable[[Series], Array], multiple: float, needed: int = 1, window: int = 1) -> Peer:
    def verdicts(series: Series) -> Array:
        outside = np.abs(ratios(series)) > multiple
        enough = np.convolve(outside, np.ones(window))[: len(outside)] >= needed
        return np.where(outside & enough, np.sign(ratios(series)), 0)

    return verdicts


def _day(series: Series) -> int:
    return max(DAY // series.axis.interval, 3)


def rrdtool() -> Settings:
    """RRDtool's own Holt-Winters and deviations, with Brutlag's window. β and γ are his."""
    for alpha in (0.02, 0.1, 0.5):

        def errors_in_deviations(series: Series, alpha: float = alpha) -> Array:
            expected, deviation = rrd_bands(series.values, _day(series), alpha)
            with np.errstate(all="ignore"):
                return (series.values - expected) / deviation

        ratios = _remembered(errors_in_deviations)
        for m, (needed, window) in product(_MULTIPLES, ((1, 1), (3, 5), (7, 9))):
            yield f"α {alpha}, m {m}, {needed} of {window}", _beyond(ratios, m, needed, window)


def rolling_median() -> Settings:
    """The jump from the median of the last few values, over a quantile of the last week's jumps."""
    for points, quantile in product((10, 50), (0.9, 0.99, 0.999)):

        def jumps_in_scales(series: Series, points: int = points, quantile: float = quantile) -> Array:
            values = pd.Series(np.sign(series.values) * np.sqrt(np.abs(series.values)))
            jumps = values - values.rolling(points, min_periods=1).median().shift()
            typical = jumps.abs().rolling(7 * _day(series), min_periods=12).quantile(quantile).shift()
            counted = (np.nan_to_num(series.values) % 1 == 0).all()
            return (jumps / typical.clip(lower=0.5 if counted else 1e-9)).to_numpy()

        ratios = _remembered(jumps_in_scales)
        for k in (1.25, 1.5, 1.75, *_MULTIPLES):
            yield f"{points} points, quantile {quantile}, k {k}", _beyond(ratios, k)


def best_of(settings: Settings, data: DataSet) -> tuple[str, Score]:
    """The setting that comes nearest to a set's goals, and its score."""
    return max(((name, data.peer(peer)) for name, peer in settings), key=lambda pair: pair[1].merit)
