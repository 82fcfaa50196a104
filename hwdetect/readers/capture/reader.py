"""The reader for pcap and pcapng."""

from collections.abc import Iterator

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.counts.tables import Batch
from hwdetect.readers.base import DamagedInputError, Reader, ReadOptions
from hwdetect.readers.capture import other_links
from hwdetect.readers.capture.flows import FlowTable
from hwdetect.readers.capture.layers import FIRST_FRAGMENT, FRAGMENT_SLOTS, dissect
from hwdetect.readers.capture.packet import FAST_LINKS, PACKET
from hwdetect.readers.capture.records import DAMAGED, NEEDS_MORE, Records

_PACKETS = 4096  # in one round of the three kernels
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
        self._records = Records()
        self._packets = np.zeros(_PACKETS, PACKET)
        self._fragments = np.zeros(FRAGMENT_SLOTS, FIRST_FRAGMENT)
        self._slow_links: set[int] = set()
        self._rest = b""  # the start of a record that the next piece completes
        self._offset = 0  # of that record in the file

    def feed(self, piece: bytes) -> Iterator[Batch]:
        """Count the records that this piece completes."""
        content = self._rest + piece
        data, cursor = np.frombuffer(content, np.uint8), self._records.cursor
        while True:
            yield from self._count(data, self._packets[: self._records.next(data, self._packets)])
            if cursor["stop"] in (NEEDS_MORE, DAMAGED):
                break
        self._offset += int(cursor["at"])
        self._rest, cursor["at"] = content[cursor["at"] :], 0
        if cursor["stop"] == DAMAGED:
            self._rest = b""
            raise DamagedInputError(
                f"the record at byte {self._offset:,} is damaged: its length is impossible, "
                f"or over the limit of {limits.RECORD_BYTES >> 20} MiB"
            )

    def _count(self, data: Array, packets: Array) -> Iterator[Batch]:
        if not len(packets):
            return
        if self._records.links.difference(FAST_LINKS):
            self._slow_links |= set(packets["link"].tolist()).difference(FAST_LINKS)
            other_links.unwrap(data, packets)
        dissect(data, packets, self._fragments)
        self.records += len(packets)
        yield from self.flows.add(data, packets)

    def flush(self) -> Iterator[Batch]:
        """Hand over the counts so far."""
        yield from self.flows.flush()
        self.fingerprint = int(self.flows.progress["fingerprint"])
        for field, reason in _SKIPPED.items():
            self.skip(reason, int(self._records.cursor[field]))
            self._records.cursor[field] = 0

    def finish(self) -> Iterator[Batch]:
        """Hand over the last counts, and say what was odd."""
        yield from self.flush()
        if self._records.pcapng is None:
            raise DamagedInputError("it is cut short inside the capture's header")
        if self._rest:
            self.skip("that the end of the file cuts short (it is truncated, or still being written)")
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
