"""The time that a source covers. Spans are rows of (start, end), in order and apart."""

import numpy as np

from hwdetect.arrays import Array, nth_largest
from hwdetect.clock import DAY, MINUTE, Span

NO_SPANS: Array = np.empty((0, 2), np.int64)
_LONGEST_SILENCE = 8 * DAY
HABIT = 5  # what data has done so many times, such as falling silent for long, is how it behaves
_UNUSUAL = 5  # times the habitual silence
_MOST_STRAY_SECONDS = 30
_STRAY_SHARE = 5  # strays are at most one in so many of the seconds with traffic
_STRAYS_SHOW_AFTER = 25  # seconds with traffic
FAR = 10 * MINUTE  # a row that lies nearer than this to the rest is never taken to be misdated
_TRICKLE = 0.1  # of the earlier rate


def merged(spans: Array, bridge: Array | int = 0) -> Array:
    """Spans in order, joined where at most `bridge` seconds (one figure, or one a span) lie between."""
    if not len(spans):
        return NO_SPANS
    order = np.argsort(spans[:, 0], kind="stable")
    starts = spans[order, 0]
    ends = spans[order, 1]
    reach = np.broadcast_to(bridge, len(spans))[order]
    furthest = np.maximum.accumulate(ends)
    apart = (starts[1:] > np.maximum.accumulate(ends + reach)[:-1]) & (starts[1:] - reach[1:] > furthest[:-1])
    return np.column_stack([starts[np.r_[True, apart]], furthest[np.r_[apart, True]]])


def without(spans: Array, gap: Span) -> Array:
    """Spans with a time cut out of them."""
    sides = np.r_[spans.clip(max=gap.start), spans.clip(min=gap.end)]
    return merged(sides[sides[:, 1] > sides[:, 0]])


def coverage(active: Array, longest_silence: int) -> tuple[Array, int]:
    """The spans that a source with traffic at `active` covers, and its longest silence in them.

    A longer silence than `longest_silence` is a time not captured, unless the source is sparse by habit.
    """
    gaps = active[1:, 0] - active[:-1, 1]
    steps = int((active[:, 1] - active[:, 0]).sum())
    rank = max(HABIT, steps // 10)
    habitual = int(nth_largest(gaps, rank)) if len(gaps) >= rank else 0
    limit = min(max(longest_silence, _UNUSUAL * habitual), _LONGEST_SILENCE)
    return merged(active, limit), int(gaps[gaps <= limit].max(initial=0))


def trickle_length(gaps: Array) -> int:
    """How many of the gaps before some last few rows are those of a trickle, as an outage may leave.

    A trickle's rows are spread over its time. Misdated ones lie beyond a gap that is most of it.
    """
    while len(gaps) and 2 * gaps.max() >= gaps.sum():
        gaps = gaps[: gaps.argmax()]
    return len(gaps)


def without_strays(active: Array, quiet: int) -> Array:
    """Without a few seconds at either end that lie far from the rest: wrong times must not make an outage.

    `quiet` is the longest silence that has been bridged within the spans already.
    """
    seconds = np.cumsum(active[:, 1] - active[:, 0])
    if len(active) < 2 or seconds[-1] < _STRAYS_SHOW_AFTER:
        return active
    gaps = active[1:, 0] - active[:-1, 1]
    few = min(seconds[-1] // _STRAY_SHARE, _MOST_STRAY_SECONDS)
    at_start = seconds[:-1] <= few
    at_end = seconds[-1] - seconds[:-1] <= few
    far = gaps > max(FAR, 5 * max(quiet, gaps[~at_start & ~at_end].max(initial=0)))
    first = np.flatnonzero(far & at_start).max(initial=-1) + 1
    last = np.flatnonzero(far & at_end).min(initial=len(active) - 1)
    return active[first : last + trickle_length(gaps[last:]) + 1]


def before_trickle(spans: Array, sessions: Array, last_seen: Array) -> Array:
    """The spans without a last day or more in which the main services are gone and only a trickle goes on.

    `sessions` and `last_seen` are by service. A second, nearly idle sensor left running looks like this.
    """
    if not len(spans):
        return spans
    gone = (last_seen < spans[-1, 1] - DAY) & (sessions > sessions.sum() / 1000)
    if not gone.any():
        return spans
    cut = max(int(last_seen[gone].max()) + 1, int(spans[0, 0]) + DAY)
    rate_before = sessions[gone].sum() / (cut - spans[0, 0])
    rate_after = sessions[~gone].sum() / (spans[-1, 1] - spans[0, 0])
    return spans[spans[:, 0] < cut].clip(max=cut) if rate_after < _TRICKLE * rate_before else spans


def seconds_within(spans: Array, edges: Array) -> Array:
    """How many seconds of each interval between `edges` the spans cover."""
    if not len(spans):
        return np.zeros(len(edges) - 1, np.int64)
    lengths = spans[:, 1] - spans[:, 0]
    latest = (np.searchsorted(spans[:, 0], edges, side="right") - 1).clip(min=0)
    before = np.r_[0, np.cumsum(lengths)][latest] + (edges - spans[latest, 0]).clip(0, lengths[latest])
    return np.diff(before)


def inside(spans: Array, times: Array) -> Array:
    """Which times lie in a span."""
    return np.searchsorted(spans.reshape(-1), times, side="right") % 2 == 1
