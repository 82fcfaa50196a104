"""The default detector's constants, and what they come to for one series."""

import math
from typing import NamedTuple

from hwdetect.clock import DAY, HOUR, MINUTE, WEEK
from hwdetect.counts.tables import is_part
from hwdetect.models.model import Model

K = 6.0  # the default threshold, in sigmas above the mean peak
M = 2.5  # the default band, in deviations
ACCEPT_AFTER = 6 * HOUR
LULL = 12  # an episode outlives a lull of a twelfth of its age: half an hour, by the time that it is accepted
LEARNING_POINTS = 12  # nothing is judged before this many

_SERIES_AT_K = 64  # about the built-in services, for which K was chosen
_LONGEST_OUTAGE = 3 * DAY  # a long weekend
_LEAST_DAY = 24  # points: with steps above an hour, a day's worth of evidence takes longer than a day
_LEAST_ACCEPTED = 3  # points: fewer tell nothing of a level


class Tuning(NamedTuple):
    """Each constant with its reason. docs/detection.md shows what each is worth."""

    block: int = 6 * HOUR  # gives one peak: long enough to hold an ordinary burst
    memory: int = WEEK  # of peaks, deviations and levels: every weekday is in it
    trimmed: float = 0.05  # this share of the peaks is cut down to the next, so that a near miss adds little to σ
    least_sigma: float = 0.4  # of the mean peak: a few alike peaks do not show how high the next may be
    caution: float = 6.0  # blocks: σ starts nearly doubled, and is half as large again after this many
    bursty: float = 0.2  # a series bursts by nature if more than this share of its blocks hold repeated alerts
    count_floor: float = 0.6  # σ is at least this many counts: a quiet service has no noise to go by
    relative_floor: float = 0.0075  # and this share of the level: nor has a flat one
    smoothing: float = 0.5  # the newest point's weight in the record's view: a stretch counts more than a spike
    record_margin: float = 1.25  # deviations by which a record must be beaten
    habit: float = 1.3  # sizes within this factor are about the same


TUNING = Tuning()


class Setting(NamedTuple):
    """What the stages need to know of one series. Lengths are in points, and sizes on the model's scale."""

    block: int
    blocks: int  # in the memory
    memory: int
    pause: int
    accept_after: int
    longest_outage: int
    pool_prior: float  # points' worth of the wider deviation that each pool starts with
    unit: float  # the least step of the series' own values; 0 if it is continuous
    least_floor: float
    root: bool  # whether the model's scale is the square root
    zero: float  # no traffic; minus infinity if values can be negative


def pause(interval: int) -> int:
    """The seconds of the longest quiet within one incident: two short intervals, or one long one."""
    return interval * (2 if interval <= 5 * MINUTE else 1)


def allowance_for_parts(model: Model) -> float:
    """The sigmas by which k rises for a part of a network, so that all parts together alert as seldom as 64 would.

    Peaks follow Gumbel's law. Under it, the highest of n lies ln(n)·√6/π sigmas above the highest of one.
    """
    parts = model.facts.get("parts", 0) if is_part(model.service) else 0
    return math.log(max(parts / _SERIES_AT_K, 1)) * math.sqrt(6) / math.pi


def setting_for(model: Model, tuning: Tuning, accept_after: int) -> Setting:
    """The constants in a model's own points."""
    interval = model.axis.interval

    def points(seconds: int) -> int:
        return max(seconds // interval, _LEAST_DAY * seconds // DAY)

    return Setting(
        block=max(tuning.block // interval, LEARNING_POINTS),
        blocks=tuning.memory // tuning.block,
        memory=points(tuning.memory),
        pause=pause(interval) // interval,
        accept_after=max(accept_after // interval, _LEAST_ACCEPTED),
        longest_outage=max(points(_LONGEST_OUTAGE), accept_after // interval),
        pool_prior=float(max(points(HOUR) / 2, 6)),
        unit=float(model.unit),
        least_floor=float(model.floor) / 2,
        root=model.transform.root and model.nonnegative,
        zero=float(model.transform.forward(0.0)) if model.nonnegative else -math.inf,
    )
