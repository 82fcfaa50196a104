"""The reader that all flow logs share."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.counts.connections import Boundary
from hwdetect.counts.exporters import Slot
from hwdetect.counts.source import Delay, Inherited
from hwdetect.counts.tables import Batch, Unasked
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.base import Harmless
from hwdetect.readers.dates import TimeColumn
from hwdetect.readers.flows.columns import Columns
from hwdetect.readers.flows.delays import Delays
from hwdetect.readers.flows.delimited import is_blank
from hwdetect.readers.flows.exporters import UNNAMED, Exporters
from hwdetect.readers.flows.records import Records
from hwdetect.readers.flows.rows import Hint, LogFormat, have, hint
from hwdetect.readers.flows.sessions import Pairing, Sessions
from hwdetect.readers.flows.splitter import Splitter
from hwdetect.readers.flows.spreader import Spreader
from hwdetect.readers.flows.timing import Timekeeper, Timing
from hwdetect.readers.rows import Amounts, Served, note_records, visits_of
from hwdetect.readers.services import FTP_DATA, OTHER_TCP, TCP, uses_ports
from hwdetect.readers.text import TextReader

_MALFORMED = "with missing or malformed fields"
_COPIES = Harmless("of traffic that another exporter or interface had reported already")
_LARGEST_AMOUNT = 2**52  # after scaling


class Chunk(NamedTuple):
    """Some rows, and the whole lines that they were split from."""

    columns: Columns
    lines: bytes
    first_line: int


class Skipped(NamedTuple):
    """A line that is neither a row nor a description of the log."""

    reason: str
    line: int


Prepared = Chunk | Skipped


class FlowLogReader(TextReader):
    """Lines are split into columns by the thread that prepares. The one that takes reads and counts them."""

    def __init__(self, options: ReadOptions, log: LogFormat, is_json: bool = False, is_array: bool = False) -> None:
        super().__init__(options)
        self.format = log.name
        self._log = log
        self._splitter = Splitter(log, is_json, is_array)
        self._dates = TimeColumn(options.date_order)
        self._timekeeper = Timekeeper(options.zone or "UTC", log.of_exporters)
        self._exporters = Exporters() if log.of_exporters else None
        self._malformed = ""  # the reason for skipping such rows, with the first example
        self._pairing = Pairing() if log.in_pieces else None
        self._spreader = Spreader()
        self._delays = Delays()
        self._unseen_delay = log.unseen_delay
        self._is_joined = False  # to the log before it, until it ends
        self._has_ended = False

    def follow_on(self, previous: "FlowLogReader") -> None:
        """Go on with the connections and the exporters of the log that ended where this one begins."""
        self._log.follow_on(previous._log)
        if previous._exporters:
            self._exporters = previous._exporters
            self._exporters.begin_anew()
        if previous._pairing:
            self._pairing = previous._pairing
            self._pairing.stop_noting_heads()
            self._is_joined = True

    def inherit(self, inherited: Inherited) -> None:
        """The exporters' last sampling rates."""
        if self._exporters:
            self._exporters.last_rates = inherited.rates

    def parse(self, lines: bytes) -> Iterator[Prepared]:
        """Each row that cannot be read is counted, and the rest go on."""
        first_line = self._splitter.line
        for found in self._splitter.split(lines):
            if isinstance(found, Columns):
                found.section = self._log.section
                yield Chunk(found, lines, first_line)
            elif reason := self._reason_to_skip(found.text):
                yield Skipped(reason, found.line)

    def _reason_to_skip(self, line: str) -> str | None:
        """None for a line that is blank, or describes the log."""
        if is_blank(line) or self._log.is_metadata(line):
            return None
        before_rows = self._log.required and not self._log.header and not line.lstrip().startswith(("{", "["))
        return self.HEADING if before_rows or line.startswith("#") else _MALFORMED

    def _sound_rows(self, chunk: Chunk) -> tuple[Records, Array]:
        """The rows to be counted; and the seconds in which rows were written that are sound, but left out."""
        columns = chunk.columns
        flows = self._log.flows(columns, self._dates)
        wanted = np.ones(len(columns), bool)
        for reason, rows in flows.left_out.items():
            self.skip_rows(reason, rows & wanted, columns.lines)
            wanted &= ~rows
        if (malformed := columns.malformed & wanted).any():
            self._skip_malformed(columns.lines[malformed], chunk)
        times = self._timekeeper.check(flows, wanted & ~malformed)
        timed = times.start >= 0
        self.skip_rows("without a usable time", wanted & ~malformed & ~timed, columns.lines)
        self._unseen_delay = self._log.unseen_delay if flows.written is None else 0
        exporter = self._exporters.numbers(*flows.exporters) if self._exporters and flows.exporters else UNNAMED
        by_row = flows.hints, exporter, flows.place, flows.interface, flows.sampling, flows.scaled
        full = (one if isinstance(one, np.ndarray) else np.full(len(columns), one) for one in by_row)
        records = Records(flows.ends, flows.amounts, times, *full)
        left_out = np.empty(0, np.int64) if wanted.all() else times.timing().written[timed & ~wanted]
        return records.only(wanted & ~malformed & timed), left_out

    def _skip_malformed(self, numbers: Array, chunk: Chunk) -> None:
        """A blank line or a summary may have as many cells as a row."""
        example = chunk.columns.unread
        if not self._log.header:
            self._skip_lines(_MALFORMED, int(numbers[0]), len(numbers), example)
            return
        texts = chunk.lines.split(b"\n")
        for number in numbers.tolist():
            if reason := self._reason_to_skip(texts[number - chunk.first_line].decode()):
                self._skip_lines(reason, number, example=example)

    def _skip_lines(self, reason: str, first: int, count: int = 1, example: str | None = None) -> None:
        if reason == _MALFORMED:
            self._malformed = self._malformed or (f"{reason}, such as {example}" if example else reason)
            reason = self._malformed
        self.skip(reason, count, first)

    def _scaled(self, records: Records, rates: Array) -> Records:
        """With the amounts before sampling. The collector has scaled some rows, but only by a rate that they state."""
        self.sampling = max(self.sampling, int(rates.max()))
        factor = np.where(records.scaled & (records.sampling > 0), 1, rates)
        amounts = Amounts(*(np.minimum(column, _LARGEST_AMOUNT // factor) * factor for column in records.amounts))
        return records._replace(amounts=amounts, hints=records.hints | hint(Hint.RECURRING, rates > 1))

    def _note_live(self, written: Array, received: Array) -> None:
        """Only a replayed row counts as written before its receipt."""
        if self._exporters and len(live := written[(written >= received // 1000) & (received > 0)]):
            self.live_from = min(self.live_from, int(live.min()))

    def _count(self, seen: Records) -> Iterator[Batch]:
        """Count rows whose times are known. --sampling serves those that state no rate."""
        timing = seen.times.timing()
        yield Batch(heard=timing.written)
        if not seen.size:
            return
        self._note_live(timing.written, seen.times.received)
        exporters = self._exporters
        told = seen.sampling
        if exporters and not self.options.sampling:
            told = exporters.rates(seen, timing.written, self._log.hides_scaling)
        rates = np.where(told > 0, told, self.options.sampling or 1)
        records = self._scaled(seen, rates) if rates.max() > 1 else seen
        if exporters:
            copies = exporters.copies(records, rates)
            exporters.note_slots(records._replace(sampling=told), timing.written, rates, copies, self._log.hides_rates)
            self.skip(_COPIES, int(np.count_nonzero(copies)))
            if copies.any():
                seen, records = seen.only(~copies), records.only(~copies)
                timing = records.times.timing()
        note_records(timing.start // 1000, seen.ends, seen.amounts, self)
        if records.size:
            visits = self._visits(records, timing)
            self._delays.add(visits, timing.seconds, timing.written, len(self.services.names))
            crossings = self.networks.visits(visits, sampled=self.sampling > 1)
            of_networks = [(crossing, timing.seconds[origins]) for crossing, origins in crossings]
            yield from self._spreader.add([*of_networks, (visits, timing.seconds)])

    def _visits(self, rows: Records, timing: Timing) -> Array:
        ends = rows.ends
        opened = have(Hint.OPENED, rows.hints) & (ends.protocol == TCP)
        service, flipped = self.services.classify(ends.protocol, ends.sender_port, ends.target_port, opened)
        service = np.where(have(Hint.FTP_DATA, rows.hints) & (service == OTHER_TCP), FTP_DATA, service)
        asked, conversing = np.zeros((2, rows.size), bool)
        found = Sessions(service.astype(np.int64), flipped, np.ones(rows.size, bool), asked, conversing)
        if self._pairing:
            joined = self._pairing.join(ends, timing, rows.hints, rows.amounts.back_packets > 0, found)
        served = Served(found.service, found.flipped, uses_ports(ends.protocol), opened, found.conversing)
        visits = visits_of(timing.start // 1000, ends, rows.amounts, served)
        if self._pairing:
            visits["sessions"] = found.opens
            visits["openings"] *= found.opens
            visits["unasked"] *= ~found.asked | have(Hint.BOTH_WAYS, rows.hints)
            self._pairing.note_heads(joined, visits)
        # An exporter that gives no type shows 0, which is an echo reply's. So these are not turned round.
        lone_replies = have(Hint.ECHO_REPLY, rows.hints) & found.opens & (rows.amounts.back_packets == 0)
        visits["unasked"][lone_replies] = Unasked.CLIENT
        return visits

    def take(self, prepared: Prepared) -> Iterator[Batch]:
        if isinstance(prepared, Skipped):
            self._skip_lines(prepared.reason, prepared.line)
            return
        records, left_out = self._sound_rows(prepared)
        if len(left_out):
            yield Batch(heard=left_out)
        yield from self._count(self._exporters.on_time(records, self.options.replay) if self._exporters else records)

    @property
    def is_holding(self) -> bool:
        """Whether late rows wait for a verdict on their exporter's clock."""
        return bool(self._exporters and self._exporters.is_holding)

    def flush(self) -> Iterator[Batch]:
        """Count the late rows whose wait is over and the long ones, and say what was doubtful."""
        exporters = self._exporters
        if exporters and (released := exporters.released(self._has_ended)):
            yield from self._count(released)
        yield from self._spreader.flush()
        doubts = [f"{count:,} of its rows {words}" for words, count in self._timekeeper.doubts.items()]
        self.warnings = [*self._log.warnings, *doubts]
        if exporters:
            self.warnings += exporters.doubts()
            self.notes = exporters.notes.sentences()
            self.unscaled = {address for address, unscaled in exporters.unscaled.items() if unscaled.rows and address}

    def take_slots(self) -> list[Slot]:
        return self._exporters.take_slots() if self._exporters else []

    def finish(self) -> Iterator[Batch]:
        self._has_ended = True
        yield from super().finish()
        self._is_joined = False
        if self._splitter.cut_short:
            self.skip(self.CUT_SHORT)

    def delays(self) -> dict[int | None, Delay]:
        return self._delays.by_service(self._unseen_delay)

    def usual_delay(self) -> int:
        return self._delays.usual

    def boundary(self) -> Boundary | None:
        """For a log whose connections may go on in the next file."""
        return self._pairing.boundary() if self._pairing and not self._is_joined else None
