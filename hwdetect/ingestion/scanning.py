"""Reading one file into a scan. This touches no store, so it can run anywhere."""

import sys
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, nullcontext
from itertools import chain
from typing import Any

import numpy as np
import xxhash

from hwdetect.arrays import Array
from hwdetect.counts.source import Scan, Source
from hwdetect.counts.spans import NO_SPANS, before_trickle, listening
from hwdetect.counts.tables import Batch
from hwdetect.counts.tally import CLOCK_SET, Tally
from hwdetect.errors import HwdetectError
from hwdetect.ingestion.listing import STDIN, storable
from hwdetect.readers.base import DamagedInputError, Reader, ReadOptions
from hwdetect.readers.capture.reader import CaptureReader
from hwdetect.readers.formats import reader_for
from hwdetect.readers.stream import PIECE_BYTES, Decompressor, Identity, content_of, read_ahead


class Scanner:
    """A reader, and the tally of what it has read."""

    def __init__(self, reader: Reader, path: str) -> None:
        self.reader, self._path = reader, storable(path)
        self._tally, self._identity = Tally(), Identity()
        self._quiet = 0

    def _add(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            self._tally.add(batch)

    def _prepare(self, pieces: Iterable[bytes]) -> Generator[Any, None, None]:
        for piece in pieces:
            self._identity.update(piece)
            yield from self.reader.prepare(piece)

    def feed(self, pieces: Iterable[bytes], ahead: bool = False) -> None:
        """Read more of the file. With `ahead`, a second thread reads and prepares while this one counts."""
        with closing(read_ahead(self._prepare(pieces)) if ahead else self._prepare(pieces)) as prepared:
            for part in prepared:
                self._add(self.reader.take(part))

    def so_far(self) -> Scan:
        """The file as it stands, with only the blocks that no earlier call gave."""
        self._add(self.reader.flush())
        scan = self._scan()
        scan.source.digest += "+"  # a last line may be waiting for its end
        return scan

    def finish(self) -> Scan:
        """Like `so_far`, for a file that has ended."""
        self._add(self.reader.finish())
        return self._scan()

    def _scan(self) -> Scan:
        reader, tally = self.reader, self._tally
        tally.finish()
        strays = int(tally.strays[int(reader.unit == "packet")])
        spans, quiet = listening(tally.active, reader.patience) if len(tally.active) else (NO_SPANS, 0)
        tally.active, self._quiet = spans, max(quiet, self._quiet)  # so that following for a year costs no more
        first, last = (int(spans[0, 0]), int(spans[-1, 1]) - 1) if len(spans) else (0, 0)
        source = Source(
            path=self._path,
            format=reader.format,
            digest=self._identity.digest,
            ladder=self._identity.ladder,
            fingerprint=f"{reader.fingerprint % 2**64:x}",
            records=reader.records - strays,
            skipped=reader.skipped.total() + strays,
            zone=reader.zone,
            first=first,
            last=last,
            first_nanos=first * 10**9,
            last_nanos=last * 10**9,
            quiet=self._quiet,
            spans=before_trickle(spans, tally.totals[:, 0], tally.last) if reader.format == "list" else spans,
            services={
                number: (reader.services.names[number], int(tally.first[number]), int(tally.last[number]))
                for number in np.flatnonzero(tally.last >= 0).tolist()
            },
            attacks=list(reader.attack_names),
        )
        scan = Scan(source, tally.blocks, totals=tuple(tally.totals.sum(axis=0).tolist()), notes=list(reader.notes))
        tally.blocks = {}
        self._describe_skips(scan, strays)
        if isinstance(reader, CaptureReader) and source.records:
            source.first_nanos, source.last_nanos = int(reader.survey["first_nanos"]), int(reader.survey["last_nanos"])
            scan.edges = reader.flows.edges()
        if series := getattr(reader, "series", None):
            self._take_series(scan, series)
        return scan

    def _take_series(self, scan: Scan, series: dict[tuple[str, str], Array]) -> None:
        source, options = scan.source, self.reader.options
        scan.series = series
        source.first = min(int(points["time"][0]) for points in series.values())
        source.last = max(int(points["time"][-1]) for points in series.values())
        if choices := [choice for choice in (options.name, options.time_column, options.value_columns) if choice]:
            source.digest += "/" + xxhash.xxh3_64_hexdigest(repr(choices).encode())

    def _describe_skips(self, scan: Scan, strays: int) -> None:
        reader = self.reader
        skipped = {**reader.skipped, "with a timestamp in 1970, from a clock that was not set": strays}
        for reason, count in skipped.items():
            line = reader.first_skipped.get(reason)
            where = f" ({'line' if count == 1 else 'first at line'} {line:,})" if line else ""
            expected = reason.startswith(("of ", "in which"))
            if count:
                message = f"skipped {count:,} {reader.unit}{'' if count == 1 else 's'} {reason}{where}"
                (scan.notes if expected else scan.warnings).append(message)
        if scan.blocks and scan.source.last < CLOCK_SET:
            scan.warnings.append("all of its times are in 1970: its clock was probably not set")
        if scan.blocks and len(spans := scan.source.spans) > 1 and (spans[1:, 0] - spans[:-1, 1]).max() > CLOCK_SET:
            scan.warnings.append("its times lie over a year apart: some may be wrong")


def scan_file(
    path: str, options: ReadOptions, promised: Array | None = None, advance: Callable[[int], None] = lambda size: None
) -> Scan:
    """Read a file, or standard input. If it is damaged part of the way in, the scan has what came before."""
    scanner, damage, decompressor = None, None, Decompressor()
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else open(path, "rb") as file:
            pieces = content_of(file, decompressor, advance)
            if not (first := next(pieces)) and decompressor.cut_short:
                raise DamagedInputError(f"its {decompressor.kind} data is damaged or cut short")
            scanner = Scanner(reader_for(first, path, options), path)
            if promised is not None and isinstance(scanner.reader, CaptureReader):
                scanner.reader.flows.expect(promised)
            scanner.feed(chain([first], pieces), ahead=len(first) == PIECE_BYTES and file.seekable())
        scan = scanner.finish()
    except DamagedInputError as error:
        if not scanner or not scanner.reader.records:
            raise HwdetectError(f"{error}. Nothing was read from it: get a sound copy.") from None
        scan, damage = scanner.so_far(), str(error)
    except OSError as error:
        raise HwdetectError(f"{error.strerror or error}.") from None
    if damage:
        scan.damage = f"{damage}. The {scan.source.records:,} {scanner.reader.unit}s before it were read."
    elif decompressor.cut_short:
        scan.warnings.append(
            f"its {decompressor.kind} data is truncated, or still being written; what is there was read"
        )
    if not scan.source.records and scan.source.format != "capture" and scan.warnings:
        raise HwdetectError(f"no row could be read: {'; '.join(scan.warnings)}.")
    return scan
