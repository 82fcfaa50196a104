"""How each exporter is doing. `status`, the gauges and the log of `watch` all ask here."""

from functools import reduce
from typing import NamedTuple

from hwdetect.clock import MINUTE, Span, spell_duration
from hwdetect.counts.exporters import SLOT, Slot
from hwdetect.store import Store, exporters

_MOST_AHEAD = 5  # seconds
_LONG_WAIT = 2 * MINUTE


class Health(NamedTuple):
    """One exporter's, over the last five to ten minutes in which it was heard."""

    exporter: str
    last_heard: int
    flows_per_second: float  # in the last five to ten minutes of the store, and so 0 once it has fallen silent
    sampling: int  # the N of 1 in N. Of several, the highest
    clock_offset: int | None  # the seconds from its freshest flow's receipt to the end that it gave that flow
    repeated: float  # the share of its flows that had been reported already

    @property
    def clock_fault(self) -> str | None:
        """Words that follow its address."""
        if self.clock_offset is None:
            return "has a clock that cannot be checked: its flows lack either their own times or that of their receipt"
        away = spell_duration(abs(self.clock_offset))
        if self.clock_offset > _MOST_AHEAD:
            return f"has a clock that is {away} ahead"
        if self.clock_offset < -_LONG_WAIT:
            return f"sends flows {away} after their end: its clock is behind, its timeouts are long, or it is a replay"
        return None


def _health(store: Store, exporter: str, now: int) -> Health:
    last = exporters.last_heard(store, exporter) or 0
    slots = exporters.slots_of(store, exporter, Span(last - SLOT, last + 1))
    latest = slots[-1]
    # A rate that is only implied needs many flows to show, and the latest slot may have just begun.
    _, rate = (latest if latest.coarsest > 1 else reduce(Slot.joined, slots)).rates
    recent = [slot for slot in slots if slot.last >= now - SLOT]
    seconds = max(now, last + 1) - recent[0].first if recent else 1
    return Health(
        exporter=exporter,
        last_heard=last,
        flows_per_second=sum(slot.flows for slot in recent) / seconds,
        sampling=rate,
        clock_offset=None if latest.lag is None else -latest.lag,
        repeated=sum(slot.copies for slot in slots) / sum(slot.flows for slot in slots),
    )


def healths(store: Store, now: int) -> list[Health]:
    return [_health(store, exporter, now) for exporter in exporters.addresses(store)]
