"""The default detector's constants, and what they come to for one series."""

import math
from typing import NamedTuple

from hwdetect.clock import DAY, HOUR, MINUTE, WEEK
from hwdetect.counts.tables import is_part
from hwdetect.models.model import Model

K = 6.0  # the default threshold, in sigmas above the mean peak
M = 2.5  # the default band, in deviations
ACCEPT_AFTER = 6 * HOUR
LEARNING_POINTS = 12  # no verdict is given before this many
LEVEL_POINTS = 3  # fewer tell nothing of a level: a ragged flood often dips to its home for one or two
SETTLING_DAYS = 2  # after so many ordinary days, what came before must not hide a flood

_SERIES_AT_K = 64  # about the built-in services, for which K was chosen
_LONGEST_OUTAGE = 3 * DAY  # a long weekend
_LEAST_DAY = 24  # points: with steps above an hour, a day's worth of evidence takes longer than a day
_SHORT_STINT = 72  # points: shorter stints get no higher floor under σ


class Tuning(NamedTuple):
    """Each constant with its reason. docs/detection.md has the rules, and docs/accuracy.md what each is worth."""

    # band
    count_floor: float = 0.6  # σ is at least this many counts: a quiet service has no noise to go by
    relative_floor: float = 0.0075  # and this share of the level: nor has a flat one
    # departures
    cushion: float = 8.0  # floors, added to both ends of a drop's ratio: a few counts fall to none by chance
    # calibration
    block: int = 6 * HOUR  # the length of a stint, which gives one peak: enough to hold an ordinary burst
    memory: int = WEEK  # of peaks, deviations and levels: every weekday is in it
    trimmed: float = 0.05  # this share of the peaks is cut down to the next, so that one near miss adds little to σ
    near_miss: float = 1.5  # among alike peaks of rises, so is every one above this many times their median
    alike: float = 2.6  # peaks are alike if their 85th percentile is under this many times their lower quartile
    least_sigma: float = 1.7  # of the mean peak, over ln(points in a stint): the highest of many points varies less
    caution: float = 6.0  # stints: σ starts doubled, and is half as large again after this many
    bursty: float = 0.2  # a series bursts by nature if more than this share of its stints hold repeated alerts
    # judge
    least_drift: float = 0.35  # of the usual level, or 1.8 times the traffic: less is how one day differs from the next
    smoothing: float = 0.7  # the newest point's weight in the record's view: a stretch counts more than a spike
    record_margin: float = 1.1  # a record must be beaten by this many times the deviation plus the floor
    record_share: float = 0.05  # and by this share of the range between the records
    trickle: float = 1 / 3  # of the usual traffic
    silence: float = 1e-4  # likewise: a link that is down may still count keepalives
    idle: float = 0.2  # a series that has no traffic in this share of its points has no outages
    longer: float = 2.0  # times the longest ordinary lull is an outage
    ceiling: float = 4.0  # times the forecast: a tenfold burst passes it even where the forecast is twice too high
    # episode and levels
    linger: int = 12  # an episode outlives a quiet spell of its age over this: half an hour, once it is six hours old
    at_home: float = 2 / 3  # of the week: a series that spends less at any one level switches rates by nature
    visits: int = 3  # and a level that it has come to so often is then one of those rates
    lost: float = 0.1  # of the level, or a fifth of the traffic: a day's errors above this may mean a wrong level
    # habits
    habit: float = 1.3  # sizes within this factor are about the same


TUNING = Tuning()


class Traits(NamedTuple):
    """What the stages need to know of one series. Lengths are in points, and sizes on the model's scale."""

    day: int
    stint: int
    stints: int  # in the memory
    memory: int
    pause: int
    accept_after: int
    longest_outage: int
    least_sigma: float  # as a share of the mean peak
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


def traits_of(model: Model, tuning: Tuning, accept_after: int) -> Traits:
    """The constants in a model's own points."""
    interval = model.axis.interval

    def points(seconds: int) -> int:
        return max(seconds // interval, _LEAST_DAY * seconds // DAY)

    stint = max(tuning.block // interval, LEARNING_POINTS)
    return Traits(
        day=points(DAY),
        stint=stint,
        stints=tuning.memory // tuning.block,
        memory=points(tuning.memory),
        pause=pause(interval) // interval,
        accept_after=max(accept_after // interval, LEVEL_POINTS),
        longest_outage=max(points(_LONGEST_OUTAGE), accept_after // interval),
        least_sigma=tuning.least_sigma / math.log(max(stint, _SHORT_STINT)),
        unit=float(model.unit),
        least_floor=float(model.floor) / 2,
        root=model.transform.root and model.nonnegative,
        zero=float(model.transform.forward(0.0)) if model.nonnegative else -math.inf,
    )
