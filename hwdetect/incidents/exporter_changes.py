"""Changes in how the traffic is seen, and not in the traffic: of a sampling rate, of a clock, or a new exporter."""

import math
from collections.abc import Iterator, Sequence
from statistics import median_low
from typing import NamedTuple

from hwdetect.clock import DAY, HOUR, MINUTE, Span, iso_time, spell_duration
from hwdetect.counts.exporters import LEAST_LEAP, SLOT, TELLING_FLOWS, Slot, seconds_of
from hwdetect.store import Store, exporters

LONGEST_LEAP = 30 * MINUTE  # a clock that was further behind had been corrected
_COMPARED = HOUR // SLOT  # slots
_LEAST_FACTOR = 1.1
_MOST_GROWTH = 3  # times the traffic, by a new exporter. More may be a flood that has come by a spare link


class Change(NamedTuple):
    """The factors are the most that it may do to its exporter's counts. One below 1 explains a drop."""

    time: int
    exporter: str
    words: str  # which follow the exporter's address
    sessions: float = 1
    volume: float = 1  # packets and bytes
    variance: float = 1  # of those, which grows with the rate
    is_new_exporter: bool = False  # then the factors are those of all exporters' counts
    skipped: Span | None = None  # holds a time that its clock has leapt over. The factors are for this alone


def note_of(change: Change, zone: str) -> str:
    """For a report."""
    effect = " What that does to the counts is no incident." if (change.sessions, change.volume) != (1, 1) else ""
    return f"At {iso_time(change.time, zone)}, {change.exporter} {change.words}.{effect}"


def _packets_a_second(slots: Sequence[Slot]) -> float:
    return max(sum(slot.packets for slot in slots), 1) / seconds_of(slots)


def _rate_change(before: Sequence[Slot], after: Sequence[Slot]) -> Change | None:
    """The change of sampling at the first of the slots `after`, if its rate is beyond all those `before`."""
    finest, coarsest = zip(*(slot.rates for slot in before), strict=True)
    slot = after[0]
    if slot.rates[0] < min(finest):
        old, new = median_low(finest), slot.rates[0]
    elif slot.rates[1] > max(coarsest):
        old, new = median_low(coarsest), slot.rates[1]
    else:
        return None
    change = Change(slot.first, slot.exporter, f"changed its sampling from 1 in {old:,} to 1 in {new:,}")
    # If the packets moved with the rate, the router samples as before, and only its rate has become known.
    moved = math.log(_packets_a_second(after) / _packets_a_second(before)) / math.log(new / old)
    if moved > 0.5 and new == 1:
        return change._replace(words=f"ceased to be scaled by its rate of 1 in {old:,}", volume=1 / old)
    is_guessed = slot.coarsest == 1 and all(one.coarsest == 1 for one in before)
    if is_guessed and min(old, new) == 1:  # flows that are all alike have a common divisor too
        return None
    if moved > 0.5:
        return change._replace(volume=new / old)
    return change._replace(sessions=old / new, variance=max(new / old, 1))


def _leap(before: Sequence[Slot], slot: Slot) -> Change | None:
    """The leap of a clock that was a little behind. In an outage the lag changes too, but then the flows cease."""
    last = before[-1]
    if last.lag is None or slot.lag is None or last.lag - max(slot.lag, 0) <= LEAST_LEAP:
        return None
    usual = median_low(one.flows for one in before)
    if last.lag > LONGEST_LEAP or last.flows < max(usual / 2, TELLING_FLOWS):
        return None
    words = f"caught up by {spell_duration(last.lag - max(slot.lag, 0))}, as when a clock is set right"
    skipped = Span(slot.first - last.lag, slot.first + SLOT)
    return Change(slot.first, slot.exporter, words, sessions=0, volume=0, skipped=skipped)


def _new_exporter(store: Store, slots: Sequence[Slot], others: list[str]) -> Change | None:
    """The change that an exporter's first slots make, if it has joined others."""
    first = slots[0]
    hour = Span(first.first - HOUR, first.first - SLOT)
    if not (others := [other for other in others if exporters.apart(store, other, hour)]):
        return None
    span = Span(first.first, slots[-1].last + 1)
    theirs = [slot for other in others for slot in exporters.apart(store, other, span)]
    both = [*theirs, *slots]
    flows = sum(slot.flows for slot in both)
    copies = sum(slot.copies for slot in both)
    by_flows = flows / max(sum(slot.flows for slot in theirs), 1)
    by_packets = sum(slot.packets for slot in both) / max(sum(slot.packets for slot in theirs), 1)
    growth = max(by_flows, by_packets) * (1 - copies / flows)
    factor = min(growth, _MOST_GROWTH) if growth >= _LEAST_FACTOR else 1
    repeats = 2 * copies > sum(slot.flows for slot in slots)
    words = "began to export flows that another exports too, which count once" if repeats else "began to export"
    return Change(first.first, first.exporter, words, sessions=factor, volume=factor, is_new_exporter=True)


def _goes_on(last: Slot, slot: Slot) -> bool:
    """Whether a slot is plainly like the one before it."""
    has_leapt = (last.lag or 0) - (slot.lag or 0) > LEAST_LEAP
    return slot.rates == last.rates and slot.first < last.last + DAY and not has_leapt


def changes_in(store: Store, span: Span) -> Iterator[Change]:
    """The changes in a span, one exporter's after another's."""
    addresses = exporters.addresses(store)
    read = Span(span.start - DAY, span.end + HOUR)
    for exporter in addresses:
        slots = [] if exporters.is_steady(store, exporter, read) else exporters.slots_of(store, exporter, read)
        for place, slot in enumerate(slots):
            is_unchanged = place > 0 and _goes_on(slots[place - 1], slot)
            if is_unchanged or not span.start <= slot.first < span.end:
                continue
            before = [one for one in slots[max(place - _COMPARED, 0) : place] if one.last > slot.first - DAY]
            after = [one for one in slots[place : place + 2] if one.first < slot.first + 2 * SLOT]
            if before:
                yield from filter(None, [_rate_change(before, after), _leap(before, slot)])
            elif change := _new_exporter(store, after, [other for other in addresses if other != exporter]):
                yield change
