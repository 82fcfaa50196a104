"""Exporters that send nothing: those that have fallen silent, and those that are awaited after a restart."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, nth_largest
from hwdetect.clock import ALWAYS, HOUR, MINUTE, WEEK, Span
from hwdetect.counts.exporters import Slot
from hwdetect.counts.spans import merged, seconds_within, without
from hwdetect.counts.tables import ALL
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.severity import Severity
from hwdetect.incidents.unanswered_clients import DUE
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import COMPLETE
from hwdetect.store import exporters, sources
from hwdetect.store.mutes import Mute

FLOWS = "flows"  # the metric of a silent exporter's marks
LEAST_SILENCE = 5 * MINUTE
_TEMPLATES = 30 * MINUTE  # within which routers send them again, by default
_KNOWN_AFTER = 30 * MINUTE  # an exporter that was heard for less was a trial
_UNUSUAL = 2  # times its second-longest pause
GIVEN_UP_AFTER = WEEK


class _Pause(NamedTuple):
    """The time between two flows of an exporter."""

    exporter: str
    start: int
    end: int  # ALWAYS.end while it lasts


class Silence(NamedTuple):
    """A pause that is far too long for its exporter."""

    pause: _Pause
    shows_at: int
    flows_per_second: float  # in the hour before it
    share: float  # of all exporters' flows in that hour


def _pauses(exporter: str, slots: Sequence[Slot]) -> list[_Pause]:
    """The pause after each of some slots, which are in order and may overlap."""
    starts = accumulate((slot.last + 1 for slot in slots), max)
    ends = [*(slot.first for slot in slots[1:]), ALWAYS.end]
    return [_Pause(exporter, start, end) for start, end in zip(starts, ends, strict=False) if start < end]


def _names(mute: Mute, exporter: str, time: int) -> bool:
    """Whether it is of an exporter's own address and nothing else."""
    is_plain = not (mute.destination or mute.service) and time < (mute.until or ALWAYS.end)
    return is_plain and mute.source == f"{exporter}/{128 if ':' in exporter else 32}"


class Silences:
    """The silences that reach into a span. No flow from after an interval changes what is said of it."""

    def __init__(self, catalog: Catalog, span: Span) -> None:
        self._catalog = catalog
        self._store = catalog.store
        self._span = span
        self._addresses = exporters.addresses(self._store)
        self._starts = exporters.starts(self._store, Span(span.start - exporters.MEMORY - GIVEN_UP_AFTER, span.end))
        self._heard = catalog.traffic.exported()
        # A collector that starts, or a log that goes on after a gap, must first wait for the routers' templates.
        self._breaks = sorted({*self._starts, *self._heard[:, 0].tolist()})
        self._pauses = {exporter: self._pauses_of(exporter) for exporter in self._addresses}

    def _pauses_of(self, exporter: str) -> list[_Pause]:
        span = self._span
        last = exporters.last_heard(self._store, exporter, span.start)
        slots = exporters.apart(self._store, exporter, Span(min(last or span.start, span.start), span.end))
        pauses = _pauses(exporter, slots)
        return [one for one in pauses if span.start < min(one.end, one.start + GIVEN_UP_AFTER) and one.start < span.end]

    def _waits(self, pause: _Pause) -> list[Span]:
        """The times in it for which its exporter is awaited."""
        breaks = self._breaks[bisect_left(self._breaks, pause.start) : bisect_left(self._breaks, pause.end)]
        return [Span(time, min(time + _TEMPLATES, pause.end)) for time in breaks]

    @cached_property
    def _awaited(self) -> Array:
        """The times in which any exporter is awaited."""
        waits = [wait for pauses in self._pauses.values() for pause in pauses for wait in self._waits(pause)]
        return merged(np.array(waits).reshape(-1, 2))

    def without_awaited(self, marks: list[Mark]) -> list[Mark]:
        """Some marks, but for the drops of intervals in which an exporter could not be heard."""
        return [
            mark
            for mark in marks
            if mark.side > 0 or seconds_within(self._awaited, np.array(mark.span))[0] <= (1 - COMPLETE) * mark.seconds
        ]

    def _others_heard_from(self, pause: _Pause) -> int:
        """While no exporter at all is heard, it is the link or the collector that is down, and that is a drop.

        Only for a lone exporter that `watch` has been listening to is there nothing else to blame.
        """
        after = pause.start + MINUTE
        others = [exporter for exporter in self._addresses if exporter != pause.exporter]
        heard = min((exporters.next_heard(self._store, one, after) or ALWAYS.end for one in others), default=ALWAYS.end)
        if heard <= pause.start + LEAST_SILENCE:
            return pause.start
        last_heard = (exporters.last_heard(self._store, one, after) or ALWAYS.start for one in others)
        is_alone = max(last_heard, default=ALWAYS.start) < pause.start - LEAST_SILENCE
        if is_alone and sources.was_listening(self._store, Span(pause.start, pause.start + GIVEN_UP_AFTER)):
            return pause.start
        return heard + LEAST_SILENCE

    def _flows_in_hour_before(self, time: int) -> int:
        hour = Span(time - HOUR, time)
        return sum(slot.flows for one in self._addresses for slot in exporters.apart(self._store, one, hour))

    def _of(self, exporter: str) -> Iterator[Silence]:
        until = min(self._span.end, self._catalog.present.time)
        long = [one for one in self._pauses[exporter] if min(one.end, until) - one.start >= LEAST_SILENCE]
        if not long:
            return
        slots = exporters.apart(self._store, exporter, Span(long[0].start - exporters.MEMORY, long[-1].start))
        firsts, flows = np.array([(slot.first, slot.flows) for slot in slots]).T
        own = (one for one in _pauses(exporter, slots) if not self._has_a_start(one))
        starts, ends = np.array([(one.start, one.end) for one in own] or np.empty((0, 2), np.int64)).T
        for pause in long:
            oldest, hour, newest = np.searchsorted(firsts, pause.start - np.array([exporters.MEMORY, HOUR, 0]))
            if firsts[oldest] > pause.start - _KNOWN_AFTER:
                continue
            first, stop = np.searchsorted(starts, [firsts[oldest], pause.start])
            earlier = ends[first:stop] - starts[first:stop]
            usual = int(flows[hour:newest].sum())
            needed = max(LEAST_SILENCE, _UNUSUAL * nth_largest(np.r_[earlier, 0, 0], 2), DUE * HOUR / usual)
            if pause.start + needed < min(pause.end, until):
                shows_at = max(pause.start + math.ceil(needed), self._others_heard_from(pause))
                yield Silence(pause, shows_at, usual / HOUR, min(usual / self._flows_in_hour_before(pause.start), 1))

    def _has_a_start(self, pause: _Pause) -> bool:
        """Such a pause says nothing of its exporter's habits."""
        return bisect_left(self._starts, pause.start) < bisect_left(self._starts, pause.end)

    def _sure(self, silence: Silence, edges: Array) -> Array:
        """The intervals in which its exporter would have been heard."""
        heard = self._heard
        for wait in self._waits(silence.pause):
            heard = without(heard, wait)
        shown = edges.clip(silence.shows_at, min(silence.pause.end, self._catalog.present.time))
        return (seconds_within(heard, shown) > 0) & ~self._catalog.excused(ALL, edges)

    def marks(self, axis: Axis, mutes: Sequence[Mute]) -> Iterator[Mark]:
        """One for each interval of each silence. Where that cannot be sure, it only keeps an incident open."""
        for silence in (silence for exporter in self._addresses for silence in self._of(exporter)):
            exporter, start, end = silence.pause
            given_up = start + GIVEN_UP_AFTER
            span = Span(max(silence.shows_at, self._span.start), min(end, given_up, self._span.end))
            if span.start >= min(span.end, self._catalog.present.time):
                continue
            edges = axis.starts(np.arange(axis.number(span.start), axis.number(span.end - 1) + 2))
            since = axis.start(axis.number(start + axis.interval // 2))
            for (time, stop), is_sure in zip(pairwise(edges.tolist()), self._sure(silence, edges), strict=True):
                if any(_names(mute, exporter, time) for mute in mutes):
                    continue
                expected = silence.flows_per_second * (stop - time)
                yield Mark(
                    service=ALL,
                    metric=FLOWS,
                    interval=axis.interval,
                    pause=axis.interval,
                    unit=1,
                    nonnegative=True,
                    time=time,
                    end=stop,
                    since=min(since, time),
                    side=-1,
                    alert=bool(is_sure),
                    new_level=stop >= given_up,
                    reason=0,
                    score=math.sqrt(expected),  # that of a count of nothing, under Poisson's law
                    observed=0.0,
                    expected=expected,
                    bound=0.0,
                    band="",
                    severity=Severity.MAJOR,
                    impact=silence.share,
                    exporter=exporter,
                )
