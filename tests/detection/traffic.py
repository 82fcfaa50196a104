"""Synthetic series at five minutes, and what the default detector makes of them."""

import numpy as np

from benchmarks.detection.base import incidents_of
from hwdetect.detection.measures import Reason
from hwdetect.detection.monitor import Monitor
from hwdetect.incidents.marks import marks_of
from hwdetect.models.fitting import fit_model
from hwdetect.options.fit import FitOptions
from hwdetect.options.rule import Rule
from tests.build import T0, series

STEP = 300
HOUR, DAY = 12, 288  # points
TRAINED = 14 * DAY
METRICS = ("value", "sessions", "packets", "bytes")


def wave(days, level=1000.0, per_day=DAY):
    """Lowest at midnight, and 2.3 times as high at noon."""
    return level * (1 + 0.4 * np.sin(2 * np.pi * (np.arange(days * per_day) / per_day - 0.25)))


def office(days, night=300):
    """From a Monday. At noon it is 3,000 above its nights, or 300 at the weekend."""
    day, point = np.divmod(np.arange(days * DAY), DAY)
    busy = np.sin(np.pi * ((point / HOUR).clip(7, 19) - 7) / 12) ** 2
    return night + busy * np.where(day % 7 < 5, 3000, 300)


def noisy(rng, values, noise=0.02):
    """With noise in proportion; or if `noise` is None, with that of counts."""
    return rng.poisson(values).astype(float) if noise is None else values * rng.lognormal(0, noise, len(values))


def wander(rng, count, size, points):
    """A factor about 1 that strays by about `size`, and forgets in about `points`."""
    kept, walk = 1 - 1 / points, np.zeros(count)
    for n, step in enumerate(rng.normal(0, size * np.sqrt(1 - kept**2), count - 1)):
        walk[n + 1] = kept * walk[n] + step
    return np.exp(walk.clip(-2.3 * size, 2.3 * size))


def as_series(values, metric="value", step=STEP):
    return series(np.round(values), step, T0 // step, metric)


def fitted(whole, trained=TRAINED, **options):
    return fit_model(whole.cut(0, trained), FitOptions(**options), "UTC")


class Run:
    """`incidents` are those that end after the training, as (first point, point after the last, side)."""

    def __init__(self, values, metric="value", step=STEP, trained=TRAINED, rule=None, **options):
        whole = as_series(values, metric, step)
        self.verdicts = Monitor(fitted(whole, trained, **options), rule or Rule()).judge(whole).verdicts()
        found = [((i.start - T0) // step, (i.end - T0) // step, i.side) for i in incidents_of(marks_of(self.verdicts))]
        self.incidents = sorted(incident for incident in found if incident[1] > trained)
        self.rises = [(start, end) for start, end, side in self.incidents if side > 0]
        self.drops = [(start, end) for start, end, side in self.incidents if side < 0]

    def reasons(self, start, end):
        return {Reason(reason) for reason in self.verdicts.reason[start:end]} - {Reason.NONE}
