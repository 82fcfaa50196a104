"""The files of nfcapd and sfcapd, read through nfdump. It has twenty years of vendors' quirks."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from hwdetect.counts.tables import Batch
from hwdetect.errors import HwdetectError
from hwdetect.options.reading import ReadOptions
from hwdetect.readers.base import DamagedInputError
from hwdetect.readers.dates import TimeColumn
from hwdetect.readers.flows.columns import Columns
from hwdetect.readers.flows.delimited import Header
from hwdetect.readers.flows.nfdump import Nfdump
from hwdetect.readers.flows.reader import FlowLogReader, Prepared
from hwdetect.readers.flows.rows import Flows
from hwdetect.readers.flows.splitting import Splitter
from hwdetect.readers.stream import PIECE_BYTES, read_ahead

# Every version from 1.7.1 on has these tokens. Times are seconds since 1970, so no zone plays a part.
_TOKENS = {
    "ts": "%tsr",
    "te": "%ter",
    "tr": "%trr",
    **{name: f"%{name}" for name in ("pr", "sa", "sp", "da", "dp", "flg", "ipkt", "opkt", "ibyt", "obyt", "exp")},
}
PRINTING = ["-q", "-N", "-6", "-o", "fmt:" + ",".join(_TOKENS.values())]
_EXPORTER = re.compile(r"SysID:\s*(\d+)")
_SAMPLER = re.compile(r"Sampler.*interval\s*:\s*(\d+)(?:.*space\s*:\s*(\d+))?")
_PACKAGES = {"nfdump": "nfdump", "nfcapd": "nfdump", "sfcapd": "nfdump-sflow"}


def program(name: str) -> str:
    """Where one of nfdump's programs is."""
    if not (path := shutil.which(name)):
        raise HwdetectError(
            f"this needs {name}, which is not installed. On Debian or Ubuntu: `apt install {_PACKAGES[name]}`."
        )
    return path


def sampling_rates(listing: str) -> dict[int, int]:
    """Each exporter's highest rate, from what `nfdump -E` prints. A sampler takes some packets, then leaves a space."""
    rates: dict[int, int] = {}
    exporter = 0
    for line in listing.splitlines():
        if found := _EXPORTER.search(line):
            exporter = int(found[1])
        elif found := _SAMPLER.search(line):
            taken = max(int(found[1]), 1)
            rate = (taken + int(found[2])) // taken if found[2] else taken
            rates[exporter] = max(rate, rates.get(exporter, 1))
    return rates


class _Printed(Nfdump):
    """What nfdump prints under our format. The collector has scaled the counts of exporters that gave their rate."""

    fields = {**Nfdump.fields, "exp": int}

    def __init__(self) -> None:
        super().__init__()
        self.header = Header(",", list(_TOKENS))
        self.rates: dict[int, int] = {}

    def flows(self, columns: Columns, dates: TimeColumn) -> Flows:
        flows = super().flows(columns, dates)
        exporters = columns.counts("exp")
        for exporter, rate in self.rates.items():
            flows.sampling = np.where(exporters == exporter, rate, flows.sampling)
        return flows


class NfcapdReader(FlowLogReader):
    """nfdump needs a file that it can seek in, so one that comes in pieces is put together again first."""

    read_whole = True

    def __init__(self, options: ReadOptions) -> None:
        self._printed = _Printed()
        super().__init__(options, self._printed, Splitter(self._printed, is_json=False))
        self._nfdump = program("nfdump")
        self._pieces = tempfile.NamedTemporaryFile(prefix="hwdetect-")  # noqa: SIM115

    def prepare(self, piece: bytes) -> Iterator[Prepared]:
        """Keep a piece."""
        self._pieces.write(piece)
        yield from ()

    def _rows(self, path: str) -> Generator[Prepared, None, None]:
        environment = os.environ | {"TZ": "UTC", "LC_ALL": "C"}
        listing = subprocess.run([self._nfdump, "-E", path], capture_output=True, env=environment).stdout
        self._printed.rates |= sampling_rates(listing.decode(errors="replace"))
        with tempfile.TemporaryFile() as errors:
            command = [self._nfdump, "-r", path, *PRINTING]
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env=environment) as process:
                assert process.stdout
                # A thread of its own empties the pipe, or nfdump would wait while each piece is split.
                with closing(read_ahead(iter(partial(process.stdout.read, PIECE_BYTES), b""))) as pieces:
                    for text in pieces:
                        yield from super().prepare(text)
            errors.seek(0)
            said = errors.read().decode(errors="replace").replace(path, "it").strip()
        if process.returncode or re.search("error|corrupt|short read|failed", said, re.IGNORECASE):
            cause = said.splitlines()[0].rstrip(".") if said else f"it ended with code {process.returncode}"
            raise DamagedInputError(f"nfdump could not read all of it ({cause})")

    def read_file(self, path: str) -> Iterator[Batch]:
        """Read a whole file. Several may follow one another, as one log."""
        with closing(read_ahead(self._rows(path))) as rows:
            for some in rows:
                yield from self.take(some)

    def finish(self) -> Iterator[Batch]:
        """Read the file that the pieces make."""
        with self._pieces:
            self._pieces.flush()
            if self._pieces.tell():
                yield from self.read_file(self._pieces.name)
        yield from super().finish()
