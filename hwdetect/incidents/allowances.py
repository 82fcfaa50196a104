"""Allowing for the changes of exporters, each by its exporter's share of the traffic.

A departure that they explain raises no incident. Until the daily peaks have caught up, those are multiplied too.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from operator import attrgetter
from typing import NamedTuple

from hwdetect.clock import DAY, HOUR, Span
from hwdetect.counts.exporters import SLOT
from hwdetect.detection.tuning import ACCEPT_AFTER
from hwdetect.incidents.exporter_changes import LONGEST_LEAP, Change, changes_in
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.peaks import Peaks
from hwdetect.incidents.talkers import counted_in
from hwdetect.store import Store, exporters

_EARLY = 2 * SLOT  # a flow counts from its start, and is received at its end
_TOGETHER = 3 * SLOT
_LEARNED_AFTER = ACCEPT_AFTER + HOUR  # by the detector
_BEYOND = 2  # until then, a departure must go so many times further than the change explains
_SLIGHT = 1.1  # a factor nearer to 1 than this explains nothing
_PEAK_DAYS = 7
_REACH = 5 * DAY  # by then the median of seven days' peaks has moved


class _Round(NamedTuple):
    """Changes that came together, and each exporter's share of the flows and of the packets before them."""

    changes: list[Change]
    flows: dict[str, float]
    packets: dict[str, float]

    def factor(self, of: Callable[[Change], float], by_flows: bool, portion: float) -> float:
        """What they multiply a series by, which is a portion of its whole. Their traffic may all lie in it."""
        shares = self.flows if by_flows else self.packets
        changes = [change for change in self.changes if of(change) != 1]
        by_exporter: dict[str, float] = {}
        for change in changes:
            if not change.is_new_exporter:
                by_exporter[change.exporter] = by_exporter.get(change.exporter, 1) * of(change)
        room = max(portion, sum(shares[exporter] for exporter in by_exporter))
        added = sum(of(change) - 1 for change in changes if change.is_new_exporter)
        return max(1 + added + sum((own - 1) * shares[exporter] / room for exporter, own in by_exporter.items()), 0)


def _shares(amounts: dict[str, int]) -> dict[str, float]:
    total = max(sum(amounts.values()), 1)
    return {exporter: max(amount, 1) / total for exporter, amount in amounts.items()}


def _rounds(store: Store, changes: list[Change]) -> Iterator[_Round]:
    while changes:
        start = changes[0].time // SLOT * SLOT
        together = [change for change in changes if change.time < start + _TOGETHER]
        changes = changes[len(together) :]
        span = Span(start - _TOGETHER, start)
        before = {exporter: exporters.apart(store, exporter, span) for exporter in exporters.addresses(store)}
        flows = {exporter: sum(slot.flows for slot in slots) for exporter, slots in before.items()}
        packets = {exporter: sum(slot.packets for slot in slots) for exporter, slots in before.items()}
        yield _Round(together, _shares(flows), _shares(packets))


def _bearing(mark: Mark, change: Change, as_leap: bool) -> float:
    """A change's factor if it could explain a mark, or else 1."""
    factor = change.sessions if counted_in(mark.metric) == "sessions" else change.volume
    if change.skipped:
        is_leapt_over = mark.time < change.skipped.end and change.skipped.start < mark.end
        return factor if as_leap and is_leapt_over else 1
    has_come = change.time - _EARLY < mark.end
    return factor if has_come and not as_leap and (factor > 1) == (mark.side > 0) else 1


def _stale(peaks: Peaks, age: int) -> bool:
    """Whether most of the days that some peaks were taken from lie before a change."""
    return age // DAY <= min(peaks.days, _PEAK_DAYS) / 2 + 1


def _scaled(peaks: Peaks, factor: float) -> Peaks:
    if factor < 1:
        return peaks._replace(low=peaks.low * factor)
    return peaks._replace(**{name: getattr(peaks, name) * factor for name in ("ordinary", "daily", "busy", "weekly")})


class Allowances:
    """What the exporters' changes explain in the marks of a span."""

    def __init__(self, store: Store, span: Span) -> None:
        self._store = store
        self._span = Span(span.start - _REACH, span.end + LONGEST_LEAP)

    @cached_property
    def _rounds(self) -> list[_Round]:
        return list(_rounds(self._store, sorted(changes_in(self._store, self._span), key=attrgetter("time"))))

    def _allowed_for(self, mark: Mark) -> Mark | None:
        yardstick = mark.yardstick
        assert yardstick
        by_flows = counted_in(mark.metric) == "sessions"
        rest = yardstick.total - mark.observed
        portion = mark.expected / (mark.expected + rest) if rest > 0 and mark.expected > 0 else 1
        explained = 1.0
        for one in self._rounds:
            age = mark.time - one.changes[0].time
            if mark.side < 0:
                explained *= one.factor(partial(_bearing, mark, as_leap=True), by_flows, portion)
            if not -_EARLY - mark.seconds < age < _REACH:
                continue
            lasting = partial(_bearing, mark, as_leap=False)
            own, whole = one.factor(lasting, by_flows, portion), one.factor(lasting, by_flows, 1)
            if age < _LEARNED_AFTER:
                noise = math.sqrt(one.factor(attrgetter("variance"), by_flows, portion))
                if noise > _SLIGHT and mark.excess < _BEYOND * noise * mark.allowance:
                    return None
                explained *= own
            if own != 1 and _stale(yardstick.whole, age):
                yardstick = yardstick._replace(own=_scaled(yardstick.own, own), whole=_scaled(yardstick.whole, whole))
        mark = mark._replace(yardstick=yardstick)
        if 1 / _SLIGHT < explained < _SLIGHT:
            return mark
        mark = mark._replace(**{name: explained * getattr(mark, name) for name in ("expected", "bound", "line")})
        low, high = sorted([mark.observed, mark.expected])
        return mark if mark.excess and high > _BEYOND * low else None

    def allowed_for(self, marks: list[Mark]) -> list[Mark]:
        """The marks that no change explains, each set against peaks that allow for the changes."""
        return [kept for mark in marks if (kept := self._allowed_for(mark))]
