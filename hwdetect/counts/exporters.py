"""What is kept of each exporter: a few figures for every five minutes in which it was heard."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hwdetect.clock import MINUTE

SLOT = 5 * MINUTE
LEAST_LEAP = MINUTE  # by which the lag must fall from one slot to the next, for a clock to have been set
TELLING_FLOWS = 10  # with fewer, a common divisor or a lag may be chance
_LEAST_DIVISOR = 10


class Slot(NamedTuple):
    """The flows that one exporter sent in a slot. Times are those of receipt, in UTC seconds."""

    exporter: str  # its address
    first: int
    last: int
    flows: int
    packets: int  # scaled for sampling
    copies: int  # of the flows, those that had been reported already
    finest: int  # the least N of any flow in which 1 in N packets was seen
    coarsest: int
    stated: int  # the N that the exporter itself last gave, or 0
    divisor: int  # the greatest that all its counts have in common, if its log may hide a rate; or else 1
    lag: int | None  # the fewest seconds from a flow's end, by its own clock, to its receipt

    @property
    def key(self) -> tuple[str, int]:
        """Its exporter, and its number since 1970."""
        return self.exporter, self.first // SLOT

    @property
    def implied_rate(self) -> int | None:
        """The sampling rate that its counts imply. nfdump's text states none, but they are all multiples of it."""
        return self.divisor if self.flows >= TELLING_FLOWS and self.divisor >= _LEAST_DIVISOR else None

    @property
    def rates(self) -> tuple[int, int]:
        """The finest and the coarsest."""
        return self.implied_rate or self.finest, self.implied_rate or self.coarsest

    def joined(self, other: "Slot") -> "Slot":
        """The sum of two with one key."""
        lags = [lag for lag in (self.lag, other.lag) if lag is not None]
        return Slot(
            exporter=self.exporter,
            first=min(self.first, other.first),
            last=max(self.last, other.last),
            flows=self.flows + other.flows,
            packets=self.packets + other.packets,
            copies=self.copies + other.copies,
            finest=min(self.finest, other.finest),
            coarsest=max(self.coarsest, other.coarsest),
            stated=(other if other.last >= self.last else self).stated,
            divisor=math.gcd(self.divisor, other.divisor),
            lag=min(lags, default=None),
        )


def summed(slots: Iterable[Slot]) -> list[Slot]:
    """One for each key, in their order."""
    by_key: dict[tuple[str, int], Slot] = {}
    for slot in slots:
        by_key[slot.key] = by_key[slot.key].joined(slot) if slot.key in by_key else slot
    return [by_key[key] for key in sorted(by_key)]


def seconds_of(slots: Sequence[Slot]) -> int:
    """From the first flow of some slots, which are in order, to their last."""
    return slots[-1].last + 1 - slots[0].first


class LastRate(NamedTuple):
    """The sampling rate that an exporter has stated, and what it then sent in so many seconds."""

    rate: int
    seconds: float
    flows: float
    packets: float  # as they were seen, and not scaled

    @classmethod
    def of(cls, slots: Sequence[Slot]) -> "LastRate":
        """From slots in order, of which the last states a rate."""
        seen = sum(slot.packets / slot.coarsest for slot in slots)
        return cls(slots[-1].stated, seconds_of(slots), sum(slot.flows for slot in slots), seen)
