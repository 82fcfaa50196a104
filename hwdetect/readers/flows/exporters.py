"""The exporters of one log. Each has its own clock and its own sampling rate, and may repeat another's flows."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, run_starts
from hwdetect.clock import spell_duration
from hwdetect.counts.exporters import SLOT, LastRate, Slot, summed
from hwdetect.counts.talkers import address_text
from hwdetect.readers.addresses import UNKNOWN, read_address
from hwdetect.readers.flows.copies import Copies, Repeat, Sightings
from hwdetect.readers.flows.lateness import Lateness, Verdict
from hwdetect.readers.flows.records import Records, joined
from hwdetect.readers.flows.sampling import NO_RATE, Sampler, Unscaled
from hwdetect.readers.flows.timing import NO_LAG, Fault

UNNAMED = 0  # the number of the exporter of rows that name none
_LONGEST_HOLD = 15  # seconds without another flow, after which those that wait for a verdict are believed
_GLANCE = 16  # counts, which mostly show that there is no common divisor
_AT_RECEIPT = "so they count at the time when they were received"
_MISCOUNTS = {
    Repeat.SECOND_PASSAGE: "repeat others that came in by another interface, and count again",
    Repeat.FULLER: "tell of far more traffic than an earlier report of the same flows, and count as well",
    Repeat.COPY_OF_SAMPLE: "give way to samples of the same flows that came first, so the counts are too high",
}


class RowRemarks:
    """Sentences on some rows, which are said once the rows have been counted."""

    def __init__(self) -> None:
        self._rows: Counter[tuple[str, str]] = Counter()
        self._words: dict[tuple[str, str], str] = {}

    def add(self, exporter: str, kind: str, rows: int, words: str) -> None:
        """The words complete '3 of its rows ...'. The first for an exporter and a kind are kept."""
        self._rows[exporter, kind] += rows
        self._words.setdefault((exporter, kind), f"from {exporter} {words}" if exporter else words)

    def sentences(self) -> list[str]:
        """One for each exporter and kind."""
        return [f"{rows:,} of its rows {self._words[key]}" for key, rows in self._rows.items()]


class _Exporter(NamedTuple):
    address: str
    lateness: Lateness
    sampler: Sampler


def _divisor(*columns: Array) -> int:
    if np.gcd.reduce(np.concatenate([column[:_GLANCE] for column in columns])) == 1:
        return 1
    return int(np.gcd.reduce(np.concatenate(columns)))


def _about(lags: Array) -> str:
    return f"about {spell_duration(abs(int(np.median(lags))) / 1000)}"


class Exporters:
    """Corrects the times of a log's rows, and finds their rates and copies. Exporters are numbered as they appear."""

    def __init__(self) -> None:
        self._implied_rates: dict[str, int] = {}
        self._known = [_Exporter("", Lateness(), Sampler())]
        self._numbers = {"": UNNAMED}
        self.last_rates: Mapping[str, LastRate] = {}  # as the store knows them. Set before any row
        self._copies = Copies(limits.EXPORTERS + 1)
        self._held: Records | None = None
        self._heard_at = np.zeros(limits.EXPORTERS + 1)  # on the monotonic clock
        self._slots: list[Slot] = []
        self.begin_anew()

    def begin_anew(self) -> None:
        """Forget what there was to say of the rows so far."""
        self._warnings = RowRemarks()
        self.notes = RowRemarks()
        self.unscaled: dict[str, Unscaled] = defaultdict(Unscaled)  # by exporter

    def _number(self, text: str, rows: int) -> int:
        halves = read_address(text)
        address = "" if halves == UNKNOWN or text == "0.0.0.0" else address_text(*halves)
        if address not in self._numbers:
            if len(self._known) > limits.EXPORTERS:
                self._warnings.add("", "many", rows, f"are from exporters beyond the limit of {limits.EXPORTERS:,}")
                return UNNAMED
            self._numbers[address] = len(self._known)
            self._known.append(_Exporter(address, Lateness(), Sampler(self.last_rates.get(address, NO_RATE))))
        return self._numbers[address]

    def numbers(self, texts: list[str], which: Array) -> Array:
        """Each row's exporter, given the distinct cells of a column of addresses."""
        return np.array([*map(self._number, texts, np.bincount(which, minlength=len(texts)).tolist())])[which]

    def _each(self, numbers: Array, times: Array) -> Iterator[tuple[_Exporter, Array]]:
        """Each exporter of some rows, with its rows in order of time."""
        is_in_order = (numbers == numbers[:1]).all() and (times[1:] >= times[:-1]).all()
        order = np.arange(len(times)) if is_in_order else np.lexsort((times, numbers))
        for rows in np.split(order, run_starts(numbers[order]))[1:]:
            yield self._known[numbers[rows[0]]], rows

    def _note_faults(self, records: Records) -> None:
        times = records.times
        faulty = np.flatnonzero(times.fault)
        for exporter, places in self._each(records.exporter[faulty], times.received[faulty]):
            rows = faulty[places]
            if len(ahead := rows[times.fault[rows] == Fault.AHEAD]):
                words = f"are dated by a clock that is {_about(times.lag[ahead])} ahead, {_AT_RECEIPT}"
                self._warnings.add(exporter.address, "ahead", len(ahead), words)
            if untimed := len(rows) - len(ahead):
                words = f"have times that are missing, or from a clock that is not set, {_AT_RECEIPT}"
                self._warnings.add(exporter.address, "untimed", untimed, words)

    def _verdicts(self, records: Records, is_last: bool) -> Array:
        times = records.times
        verdicts = np.full(records.size, Verdict.RIGHT)
        timed = np.flatnonzero((times.lag != NO_LAG) & (times.fault != Fault.UNTIMED))
        for exporter, places in self._each(records.exporter[timed], times.received[timed]):
            rows = timed[places]
            waited = (times.received[rows] - times.start[rows] - times.duration[rows]).clip(min=0)
            verdicts[rows] = exporter.lateness.verdicts(times.received[rows] // 1000, waited // 1000, is_last)
            if len(behind := rows[verdicts[rows] == Verdict.BEHIND]):
                words = f"are dated by a clock that is {_about(times.lag[behind])} behind, {_AT_RECEIPT}"
                self._warnings.add(exporter.address, "behind", len(behind), f"{words} (for old traffic, give --replay)")
            if len(old := rows[verdicts[rows] == Verdict.REPLAYED]):
                words = f"were received {_about(times.lag[old])} late, as in a replay, and count at their own times"
                self.notes.add(exporter.address, "replayed", len(old), words)
        return verdicts

    def _with_verdicts(self, records: Records, is_last: bool) -> Records:
        verdicts = self._verdicts(records, is_last)
        is_open = verdicts == Verdict.OPEN
        self._held = records.only(is_open) if is_open.any() else None
        return records._replace(times=records.times.ending_at_receipt(verdicts == Verdict.BEHIND)).only(~is_open)

    def on_time(self, records: Records, is_replay: bool) -> Records:
        """The rows whose times are now known. Late ones are held back for a few seconds, until it shows why."""
        self._note_faults(records)
        if is_replay:
            return records
        self._heard_at[records.exporter] = time.monotonic()
        return self._with_verdicts(joined(self._held, records) if self._held else records, is_last=False)

    @property
    def is_holding(self) -> bool:
        return self._held is not None

    def released(self, has_ended: bool) -> Records | None:
        """The held rows for which no verdict is to be expected any more."""
        if not (held := self._held):
            return None
        is_due = (self._heard_at[held.exporter] < time.monotonic() - _LONGEST_HOLD) | has_ended
        due = self._with_verdicts(held.only(is_due), is_last=True)
        self._held = None if is_due.all() else held.only(~is_due)
        return due

    def rates(self, records: Records, written: Array, may_be_scaled: bool) -> Array:
        """Each row's sampling rate as far as its exporter has told of one, or else 0.

        An earlier rate does not serve rows that `may_be_scaled` without saying so.
        """
        rates = records.sampling.copy()
        for exporter, rows in self._each(records.exporter, written):
            stated = records.sampling[rows]
            seen = records.amounts.packets[rows] // np.where(records.scaled[rows], stated.clip(min=1), 1)
            may_carry = exporter.address and not may_be_scaled
            own = exporter.sampler.rates(stated, written[rows], seen) if may_carry else stated
            rates[rows] = own
            if len(carried := own[(stated == 0) & (own > 1)]):
                words = f"state no sampling rate, and are scaled by its last, 1 in {carried[0]:,}"
                self._warnings.add(exporter.address, "carried", len(carried), f"{words} (or give --sampling)")
            self.unscaled[exporter.address].add(records, rows[own == 0], others_state=bool((stated > 1).any()))
        return rates

    def copies(self, records: Records, rates: Array) -> Array:
        """Which rows tell of traffic that others have told of."""
        observer = records.place * (limits.EXPORTERS + 1) + records.exporter
        times = records.times
        seen = Sightings(times.start, times.duration, records.exporter, observer, records.interface, rates)
        repeats = self._copies.among(records.ends, records.amounts, seen)
        for repeat, words in _MISCOUNTS.items():
            found = np.flatnonzero(repeats == repeat)
            for exporter, rows in self._each(records.exporter[found], found):
                self._warnings.add(exporter.address, repeat.name, len(rows), f"{words} (export from one place only)")
        return (repeats == Repeat.COPY) | (repeats == Repeat.COPY_OF_SAMPLE)

    def note_slots(self, records: Records, written: Array, rates: Array, copies: Array, hides_rates: bool) -> None:
        """Take in rows whose amounts are scaled by their `rates`, and whose `sampling` is the exporters' own."""
        for exporter, own in self._each(records.exporter, written):
            if not exporter.address:
                continue
            for rows in np.split(own, run_starts(written[own] // SLOT)[1:]):
                packets = records.amounts.packets[rows]
                lag = int(records.times.lag[rows].min())
                slot = Slot(
                    exporter=exporter.address,
                    first=int(written[rows[0]]),
                    last=int(written[rows[-1]]),
                    flows=len(rows),
                    packets=int(min(packets.sum(dtype=float), limits.SLOT_PACKETS)),
                    copies=int(np.count_nonzero(copies[rows])),
                    finest=int(rates[rows].min()),
                    coarsest=int(rates[rows].max()),
                    stated=int(records.sampling[rows[-1]]),
                    divisor=_divisor(packets, records.amounts.bytes[rows]) if hides_rates else 1,
                    lag=None if lag == NO_LAG else round(lag / 1000),
                )
                self._slots.append(slot)
                self._check_implied_rate(slot, packets)

    def _check_implied_rate(self, slot: Slot, packets: Array) -> None:
        """A collector that has been started again leaves the counts as they are until it hears the rate."""
        if slot.implied_rate:
            self._implied_rates[slot.exporter] = slot.implied_rate
        elif slot.divisor == 1 and (rate := self._implied_rates.get(slot.exporter)) and (packets % rate).all():
            words = f"are not scaled by {rate:,}, as earlier ones are: if the collector had lost the rate, they are low"
            self._warnings.add(slot.exporter, "lapse", slot.flows, words)

    def doubts(self) -> list[str]:
        """The warnings so far."""
        doubted = RowRemarks()
        for address, unscaled in self.unscaled.items():
            if words := unscaled.warning:
                doubted.add(address, "unscaled", unscaled.rows, words)
        return self._warnings.sentences() + doubted.sentences()

    def take_slots(self) -> list[Slot]:
        """The slots that no earlier call gave."""
        slots = summed(self._slots)
        self._slots = []
        return slots
