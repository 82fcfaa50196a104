"""The reader for pcap and pcapng."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.clock import MINUTE
from hwdetect.counts.connections import Boundary
from hwdetect.counts.source import Inherited
from hwdetect.counts.tables import COUNT, Batch
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.base import READ_AHEAD, DamagedInputError, Reader
from hwdetect.readers.capture import other_links
from hwdetect.readers.capture.duplicates import SAMPLED, share_of_doubles
from hwdetect.readers.capture.flow_table import FlowTable
from hwdetect.readers.capture.layers import FAST_LINKS, FIRST_FRAGMENT, FRAGMENT_BUCKETS, dissect
from hwdetect.readers.capture.packet import BARE, PACKET
from hwdetect.readers.capture.records import DAMAGED, NEEDS_MORE, RecordWalk
from hwdetect.readers.capture.summaries import SUMMARY, SURVEY, survey

_PACKETS = 1 << 15  # in one round of the kernels
_BRIDGE_BYTES = 1 << 12
_SKIPPED = {
    "untimed": "without a timestamp",
    "mistimed": "with an impossible timestamp",
    "homeless": "from an interface that the file does not describe",
}


class CaptureReader(Reader):
    """Counts every packet once, under the service of its flow."""

    format = "capture"
    unit = "packet"

    def __init__(self, options: ReadOptions) -> None:
        super().__init__(options)
        self.flows = FlowTable(self.services.ports)
        self._records = RecordWalk()
        shape = READ_AHEAD + 2, _PACKETS
        self._buffers = cycle(zip(np.zeros(shape, PACKET), np.zeros(shape, SUMMARY), strict=True))
        self._packets, self._summaries = next(self._buffers)
        self._fragments = np.zeros(FRAGMENT_BUCKETS, FIRST_FRAGMENT)
        self._surveys = np.array([(np.iinfo(np.int64).max, 0, 0, self.flows.progress["seed"])], SURVEY)
        self.survey = self._surveys[0]
        self._sampled = 0
        self._doubles = 0.0  # how many of the sampled packets came twice
        self._slow_links: set[int] = set()
        self._rest = b""  # the start of a record that the next piece completes
        self._offset = 0  # of that record in the file

    def inherit(self, inherited: Inherited) -> None:
        """The data connections that FTP has agreed on."""
        if inherited.ftp is not None:
            self.flows.expect(inherited.ftp)

    def prepare(self, piece: bytes) -> Iterator[tuple[Array, Array, Array]]:
        """The packets that this piece completes, dissected, with the bytes that they lie in."""
        if self._rest and len(piece) > _BRIDGE_BYTES:  # finish the cut record without copying the whole piece
            yield from self._walk(self._rest + piece[:_BRIDGE_BYTES], 0)
            if len(self._rest) <= _BRIDGE_BYTES:
                start = _BRIDGE_BYTES - len(self._rest)
                self._offset -= start
                yield from self._walk(piece, start)
                return
            piece = piece[_BRIDGE_BYTES:]
        yield from self._walk(self._rest + piece, 0)

    def _walk(self, content: bytes, start: int) -> Iterator[tuple[Array, Array, Array]]:
        data = np.frombuffer(content, np.uint8)
        cursor = self._records.cursor
        cursor["at"] = start
        while True:
            if found := self._records.next(data, self._packets):
                packets, summaries = self._packets[:found], self._summaries[:found]
                if self._records.links.difference(FAST_LINKS):
                    self._slow_links |= set(packets["link"].tolist()).difference(FAST_LINKS)
                    other_links.unwrap(data, packets)
                dissect(data, packets, self._fragments)
                survey(packets, summaries, self._surveys)
                self._sample(data, packets, summaries)
                self._packets, self._summaries = next(self._buffers)
                yield data, packets, summaries
            if cursor["stop"] in (NEEDS_MORE, DAMAGED):
                break
        self._offset += int(cursor["at"])
        self._rest = content[cursor["at"] :]
        if cursor["stop"] == DAMAGED:
            raise DamagedInputError(
                f"the record at byte {self._offset:,} is damaged: its length is impossible, "
                f"or over the limit of {limits.RECORD_BYTES >> 20} MiB"
            )

    def _sample(self, data: Array, packets: Array, summaries: Array) -> None:
        if count := min(SAMPLED - self._sampled, len(packets)):
            self._sampled += count
            self._doubles += count * share_of_doubles(data, packets[:count], summaries[:count])

    def take(self, prepared: tuple[Array, Array, Array]) -> Iterator[Batch]:
        data, packets, summaries = prepared
        self.records += len(packets)
        for counts in self.networks.packet_counts(packets, BARE):
            yield Batch(counts)
        yield from self._with_networks(self.flows.add(data, packets, summaries))

    def _with_networks(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """The networks get their sessions and talkers from the visits. Their packets are counted one by one."""
        for batch in batches:
            yield batch
            for crossing, _ in self.networks.visits(batch.visits):
                opened = np.flatnonzero(crossing["sessions"])
                counts = np.zeros(len(opened), COUNT)
                second = np.bitwise_count(crossing["openings"][opened] - 1)
                counts["time"] = crossing["time"][opened] // MINUTE * MINUTE + second
                counts["service"] = crossing["service"][opened]
                counts["sessions"] = 1
                yield Batch(counts, crossing)

    def flush(self) -> Iterator[Batch]:
        yield from self._with_networks(self.flows.flush())
        self.fingerprint = int(self.survey["fingerprint"])
        for field, reason in _SKIPPED.items():
            self.skip(reason, int(self._records.cursor[field]))
            self._records.cursor[field] = 0
        self.warnings = []
        if self._doubles > self._sampled / 2:
            self.warnings.append(
                f"{self._doubles / self._sampled:.0%} of its first packets are there twice, so packets and bytes count "
                "double. Capture on one interface rather than `-i any`, or remove them with `editcap -d`"
            )
        if dropped := self._records.dropped:
            self.warnings.append(
                f"it says that {dropped:,} packets were dropped while capturing, so its counts are low"
            )

    def finish(self) -> Iterator[Batch]:
        """Hand over the last counts, and say what was odd."""
        yield from self.flush()
        if self._records.pcapng is None:
            raise DamagedInputError("it is cut short inside the capture's header")
        if self._rest:
            self.skip(self.CUT_SHORT)
        for link in sorted(self._slow_links):
            name = other_links.link_name(link)
            self.notes.append(
                f"link type {link} ({name}) is read through scapy, which is much slower"
                if name
                else f"link type {link} is unknown to scapy too, so its packets count as 'other'"
            )
        if self.flows.dropped:
            self.notes.append(
                f"over the limit of {limits.FLOWS:,} flows at once, so {self.flows.dropped:,} were dropped early; "
                "any of those that spoke again count as new sessions"
            )

    def boundary(self) -> Boundary:
        return self.flows.boundary()
