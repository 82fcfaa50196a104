"""The files of nfcapd and sfcapd, read through nfdump. It has twenty years of vendors' quirks."""

import re
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from hwdetect.arrays import Array
from hwdetect.counts.tables import Batch
from hwdetect.counts.talkers import address_text
from hwdetect.errors import HwdetectError
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.addresses import read_address
from hwdetect.readers.base import DamagedInputError
from hwdetect.readers.dates import TimeColumn
from hwdetect.readers.flows.cells import UNSET
from hwdetect.readers.flows.columns import Columns, Times
from hwdetect.readers.flows.delimited import Header
from hwdetect.readers.flows.nfcapd_facts import Facts
from hwdetect.readers.flows.nfdump import Nfdump, common_divisors
from hwdetect.readers.flows.programs import Program, environment, program
from hwdetect.readers.flows.reader import FlowLogReader, Prepared
from hwdetect.readers.flows.rows import Flows
from hwdetect.readers.stream import PIECE_BYTES, read_ahead

# Every version from 1.7.1 on has these tokens. Times are seconds since 1970, so no zone matters.
_TOKENS = {
    "ts": "%tsr",
    "te": "%ter",
    "tr": "%trr",
    **{name: f"%{name}" for name in ("pr", "sa", "sp", "da", "dp", "flg", "ipkt", "opkt", "ibyt", "obyt")},
    **{name: f"%{name}" for name in ("ra", "exp", "nfv", "dir", "in")},
}
_EVENT_TOKENS = {name: f"%{name}" for name in ("evt", "msec", "xsa", "xda", "xdp")}
# What `%nfv` prints. Some versions take a sample of IPv6 for an event.
_SFLOW = re.compile(r"Sv\d|EVT13\d")
_WITH_TEMPLATES = re.compile(r"(Nv|EVT)(9|10)")
_OF_A_CAPTURE = re.compile(r"Pv\d")
_FAULT = re.compile("error|corrupt|short read|failed|unable", re.IGNORECASE)
_NO_FAULT = re.compile("Time error")  # a row that ends before it begins is still printed


def _tokens(nfdump: Program) -> dict[str, str]:
    return _TOKENS | (_EVENT_TOKENS if nfdump.prints_events else {})


def printing(nfdump: Program) -> list[str]:
    """The options with which it prints a file's rows for us."""
    return ["-q", "-N", "-6", "-o", "fmt:" + ",".join(_tokens(nfdump).values())]


def _are_of(kind: re.Pattern[str], columns: Columns) -> Array:
    return columns.meaning(lambda text: bool(kind.fullmatch(text)), "nfv") > 0


class _Printed(Nfdump):
    """What nfdump prints under our format."""

    fields = {**Nfdump.fields, "exp": int, "nfv": str}

    def __init__(self, nfdump: Program) -> None:
        super().__init__()
        self.header = Header(",", list(_tokens(nfdump)))
        self.facts = Facts()  # of the file that was read last
        self.count = 0  # flows, held ones included. Its "No matching flows" is a line, but no flow
        self.unheard: set[str] = set()  # the exporters whose rates, if they state any, the collector has ignored

    def _times(self, columns: Columns, dates: TimeColumn, names: tuple[str, ...]) -> Times:
        return columns.times(dates, *names)

    def _exporters(self, columns: Columns) -> tuple[list[str], Array]:
        """A collector may have been told to keep only the exporter's number in each row."""
        texts, which = columns.distinct("ra")
        addresses = [address_text(*read_address(text)) for text in texts]
        if "0.0.0.0" not in addresses:
            return addresses, which
        listed = {one.number: place for place, one in enumerate(self.facts.exporters, len(addresses))}
        unnamed = addresses.index("0.0.0.0")
        by_number = columns.meaning(lambda text: listed.get(int(text), unnamed), "exp")
        return addresses + [one.address for one in self.facts.exporters], np.where(which == unnamed, by_number, which)

    def _listed_rates(self, flows: Flows, addresses: list[str], which: Array) -> Array:
        """A row that the collector has scaled is a multiple of its rate. Until that was stated, the rows are not."""
        rates = np.zeros(len(which), np.int64)
        stated = {(rate, one.address) for one in self.facts.exporters for rate in one.rates}
        for rate, address in sorted(stated):
            if address in addresses:
                rows = np.flatnonzero(np.array([one == address for one in addresses])[which])
                rates[rows[(flows.amounts.packets[rows] % rate == 0) & (flows.amounts.bytes[rows] % rate == 0)]] = rate
        return rates

    def _sampling(self, columns: Columns, flows: Flows) -> Array:
        """A sample of sFlow is one packet, so its count is its rate."""
        assert flows.exporters
        addresses, which = flows.exporters
        facts = self.facts
        if facts.has_unlisted_rates:
            rates = common_divisors(flows.amounts, which, np.ones(len(which), bool))
            rates[rates == 1] = 0
        else:
            rates = self._listed_rates(flows, addresses, which)
        if halving := [one.address for one in facts.exporters if one.rates == [2] and not facts.header.is_old]:
            # Under NetFlow 5, nfcapd lists 1 in 2 and then scales nothing.
            is_unscaled = np.isin(addresses, halving)[which] & _are_of(re.compile("Nv5"), columns)
            flows.scaled = ~is_unscaled
            rates[is_unscaled] = 2
        is_old_sflow = facts.header.is_old and any(one.is_sflow for one in facts.exporters)
        rates = np.where(_are_of(_SFLOW, columns) | is_old_sflow, flows.amounts.packets, rates)
        if facts.header.lacks_rates:
            unheard = np.unique(which[(rates == 0) & _are_of(_WITH_TEMPLATES, columns)])
            self.unheard.update(addresses[place] for place in unheard.tolist())
        return rates

    def flows(self, columns: Columns, dates: TimeColumn) -> Flows:
        """nfpcapd may have read a capture of any age, at any pace, so its time of receipt says nothing."""
        self.count += len(columns)
        flows = super().flows(columns, dates)
        assert flows.written
        flows.written.millis[_are_of(_OF_A_CAPTURE, columns)] = UNSET
        return flows


class NfcapdReader(FlowLogReader):
    """nfdump needs a file that it can seek in, so one that comes in pieces is put together again first."""

    read_whole = True

    def __init__(self, options: ReadOptions) -> None:
        self._nfdump = program("nfdump")
        self.printed = _Printed(self._nfdump)
        super().__init__(options, self.printed)
        self._pieces = tempfile.NamedTemporaryFile(prefix="hwdetect-")  # noqa: SIM115

    def prepare(self, piece: bytes) -> Iterator[Prepared]:
        self._pieces.write(piece)
        yield from ()

    def _rows(self, path: str) -> Generator[Prepared, None, None]:
        with tempfile.TemporaryFile() as errors:
            command = [self._nfdump.path, "-r", path, *printing(self._nfdump)]
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env=environment()) as process:
                assert process.stdout
                # A thread of its own empties the pipe, or nfdump would wait while each piece is split.
                with closing(read_ahead(iter(partial(process.stdout.read, PIECE_BYTES), b""))) as pieces:
                    for text in pieces:
                        yield from super().prepare(text)
            errors.seek(0)
            said = errors.read().decode(errors="replace").replace(path, "it").strip().splitlines()
        faults = [line for line in said if _FAULT.search(line) and not _NO_FAULT.search(line)]
        if process.returncode or faults:
            cause = (faults + said)[0].rstrip(".") if said else f"it ended with code {process.returncode}"
            raise DamagedInputError(f"nfdump could not read all of it ({cause})")

    def read_file(self, path: str) -> Iterator[Batch]:
        """Read a whole file. Several may follow one another, as one log."""
        self.printed.facts = Facts.of(path, self._nfdump)
        if self.printed.facts.header.needs_zstd and not self._nfdump.has_zstd:
            raise HwdetectError(
                f"it is compressed with zstd, which this nfdump, version {self._nfdump.version_text}, cannot read. "
                "Install one whose `nfdump -V` names ZSTD."
            )
        with closing(read_ahead(self._rows(path))) as rows:
            for some in rows:
                yield from self.take(some)

    def flush(self) -> Iterator[Batch]:
        """Also name a collector that may have ignored a sampling rate."""
        yield from super().flush()
        if unheard := sorted(self.printed.unheard & self.unscaled):
            self.advice = [
                "nfcapd 1.7.1 ignores the standard ways to state a sampling rate in NetFlow 9 and IPFIX, so the flows "
                f"from {unheard[0]} count as unsampled. Give --sampling N, or --sampling 1 if they are; or collect "
                "with 1.7.3 or later"
            ]

    def finish(self) -> Iterator[Batch]:
        """Read the file that the pieces make."""
        with self._pieces:
            self._pieces.flush()
            if self._pieces.tell():
                yield from self.read_file(self._pieces.name)
        yield from super().finish()
