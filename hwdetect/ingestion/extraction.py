"""Reading one file into an extract. This touches no store, so it can run anywhere."""

import sys
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, nullcontext
from itertools import chain
from typing import Any

import numpy as np
import xxhash

from hwdetect.arrays import Array, matrix
from hwdetect.clock import iso_time
from hwdetect.counts.shelf import Shelf
from hwdetect.counts.source import FLOW_LOGS, Extract, Inherited, Source
from hwdetect.counts.spans import NO_SPANS, before_trickle, coverage, inside, merged, without_strays
from hwdetect.counts.tables import ALL, FIRST_NETWORK, Batch
from hwdetect.counts.tally import CLOCK_SET, Tally
from hwdetect.errors import HwdetectError
from hwdetect.ingestion.inputs import STDIN, storable
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.base import DamagedInputError, Harmless, Reader
from hwdetect.readers.capture.reader import CaptureReader
from hwdetect.readers.formats import reader_for
from hwdetect.readers.stream import PIECE_BYTES, Decompressor, Identity, content_of, read_ahead

_MOST_RUNS = 1000  # of seconds with traffic. While there are fewer, a growing file may yet show some to be strays


class Extractor:
    """A reader, and the tally of what it has read."""

    def __init__(self, reader: Reader, path: str) -> None:
        self.reader = reader
        self._path = storable(path)
        self._tally = Tally(len(reader.networks.definitions))
        self._identity = Identity()
        self._quiet = 0
        self._bridged_quiet = 0  # the longest silence that has been bridged for good

    def _add(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            self._tally.add(batch)

    def _prepare(self, pieces: Iterable[bytes]) -> Generator[Any, None, None]:
        for piece in pieces:
            self._identity.update(piece)
            yield from self.reader.prepare(piece)

    def feed(self, pieces: Iterable[bytes], ahead: bool = False) -> None:
        """Read more of the file. With `ahead`, a second thread reads and prepares while this one counts."""
        with closing(read_ahead(self._prepare(pieces)) if ahead else self._prepare(pieces)) as results:
            for prepared in results:
                self._add(self.reader.take(prepared))

    def count(self, name: str, batches: Iterable[Batch]) -> None:
        """Add batches that the reader has made of something else than pieces. The name stands for its content."""
        self._identity.update(name.encode())
        self._add(batches)

    def so_far(self) -> Extract:
        """The file as it stands, with only the blocks that no earlier call gave."""
        self._add(self.reader.flush())
        extract = self._extract()
        extract.source.digest += "+"  # a last line may be waiting for its end
        return extract

    def finish(self) -> Extract:
        """Like `so_far`, for a file that has ended."""
        self._add(self.reader.finish())
        return self._extract()

    def _coverage(self, warnings: list[str]) -> Array:
        """The time that the file covers. A stray time may yet be borne out, so it is kept in mind."""
        tally = self._tally
        active = tally.active
        if not len(active):
            return NO_SPANS
        sound = without_strays(active, self._bridged_quiet)
        # Between replayed flows and the first that came in time, nobody was listening.
        replayed, live = np.split(sound, [np.searchsorted(sound[:, 1], self.reader.live_from, side="right")])
        replayed_spans, replayed_quiet = coverage(replayed, self.reader.longest_silence)
        live_spans, live_quiet = coverage(live, self.reader.longest_silence)
        spans = np.r_[replayed_spans, live_spans]
        self._quiet = max(replayed_quiet, live_quiet, self._bridged_quiet)
        strays = active[~inside(spans, active[:, 0])]
        if len(active) > _MOST_RUNS:  # so that following for a year costs no more
            tally.active = merged(np.r_[spans, strays])
            self._bridged_quiet = self._quiet
        if len(strays):
            stray = iso_time(int(strays[-1, 0]), self.reader.zone or "UTC")
            warnings.append(f"a {self.reader.unit} is dated {stray}, far from the rest; the time between is not judged")
        # A stray packet or session was captured in its own second. A log's row shows only when it was written.
        return spans if self.reader.format in FLOW_LOGS else merged(np.r_[spans, strays])

    def _extract(self) -> Extract:
        reader = self.reader
        tally = self._tally
        tally.finish()
        warnings = list(reader.warnings)
        spans = self._coverage(warnings)
        unset = tally.left_out["packets" if reader.unit == "packet" else "sessions"]
        used = np.flatnonzero(tally.last[:FIRST_NETWORK] >= 0)
        first_heard, last_heard = (int(spans[0, 0]), int(spans[-1, 1]) - 1) if len(spans) else (0, 0)
        first = int(tally.first[used].min(initial=first_heard))
        if len(spans):  # the first rows that a log wrote tell of the time just before
            spans = np.r_[[[max(first_heard - reader.usual_delay(), first), spans[0, 1]]], spans[1:]]
        if reader.format == "list":
            spans = before_trickle(spans, tally.totals["sessions"][used], tally.last[used])
        names = reader.services.names
        source = Source(
            path=self._path,
            format=reader.format,
            digest=self._identity.digest,
            opening=self._identity.opening,
            fingerprint=f"{reader.fingerprint % 2**64:x}",
            records=reader.records - unset,
            skipped=reader.skipped.total() + unset,
            zone=reader.zone,
            first=first,
            last=int(tally.last[used].max(initial=last_heard)),
            first_nanos=first_heard * 10**9,
            last_nanos=last_heard * 10**9,
            quiet=self._quiet,
            spans=spans,
            services={n: (names[n], int(tally.first[n]), int(tally.last[n])) for n in used.tolist()},
            attacks=list(reader.attack_names),
            delays={ALL if number is None else names[number]: delay for number, delay in reader.delays().items()},
            sampling=reader.sampling,
        )
        if len(used):
            source.networks = reader.networks.definitions
            source.services |= {n: (name, *self._extent(n, source)) for n, name in reader.networks.names.items()}
        extract = Extract(
            source,
            tally.blocks,
            boundary=reader.boundary() if source.records else None,
            slots=reader.take_slots(),
            unscaled=reader.unscaled,
            idle_networks=self._idle_networks(),
            totals=tuple(matrix(tally.totals[used]).sum(axis=0).tolist()),
            warnings=warnings,
            notes=list(reader.notes),
            advice=reader.advice,
        )
        tally.blocks = Shelf()
        self._describe_skips(extract, unset)
        if isinstance(reader, CaptureReader) and source.records:
            source.first_nanos = int(reader.survey["first_nanos"])
            source.last_nanos = int(reader.survey["last_nanos"])
        if reader.series:
            self._take_series(extract)
        return extract

    def _idle_networks(self) -> set[str]:
        last = self._tally.last[FIRST_NETWORK:]
        names = self.reader.networks.definitions
        return {name for zone, name in enumerate(names) if not (last[2 * zone : 2 * zone + 2] >= 0).any()}

    def _extent(self, series: int, source: Source) -> tuple[int, int]:
        """The first and last second of a network's series. One without traffic exists all the same."""
        if series < len(self._tally.last) and self._tally.last[series] >= 0:
            return int(self._tally.first[series]), int(self._tally.last[series])
        return source.first, source.last

    def _take_series(self, extract: Extract) -> None:
        source = extract.source
        extract.series = self.reader.series
        source.first = min(int(series.points["time"][0]) for series in extract.series.values())
        source.last = max(int(series.points["time"][-1]) for series in extract.series.values())
        if choices := [choice for choice in self.reader.options.series_choices if choice]:
            source.digest += "/" + xxhash.xxh3_64_hexdigest(repr(choices).encode())

    def _describe_skips(self, extract: Extract, unset: int) -> None:
        reader = self.reader
        skipped = {**reader.skipped, "with a timestamp in 1970, from a clock that was not set": unset}
        for reason, count in skipped.items():
            line = reader.first_skipped.get(reason)
            where = f" ({'line' if count == 1 else 'first at line'} {line:,})" if line else ""
            message = f"skipped {count:,} {reader.unit}{'' if count == 1 else 's'} {reason}{where}"
            if reason == reader.CUT_SHORT:
                extract.cut_short = message
            elif count:
                (extract.notes if isinstance(reason, Harmless) else extract.warnings).append(message)
        if extract.blocks and extract.source.last < CLOCK_SET:
            extract.warnings.append("all of its times are in 1970: its clock was probably not set")
        spans = extract.source.spans
        if extract.blocks and (spans[1:, 0] - spans[:-1, 1]).max(initial=0) > CLOCK_SET:
            extract.warnings.append("its times lie over a year apart: some may be wrong")


def extract_file(
    path: str,
    options: ReadOptions,
    inherited: Inherited | None = None,
    advance: Callable[[int], None] = lambda size: None,
) -> Extract:
    """Read a file, or standard input. If it is damaged midway, the extract has what came before."""
    extractor = None
    decompressor = Decompressor()
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else open(path, "rb") as file:
            pieces = content_of(file, decompressor, advance)
            if not (first := next(pieces)) and decompressor.cut_short:
                raise DamagedInputError(f"its {decompressor.kind} data is damaged or cut short")
            extractor = Extractor(reader_for(first, path, options), path)
            extractor.reader.inherit(inherited or Inherited())
            extractor.feed(chain([first], pieces), ahead=len(first) == PIECE_BYTES and file.seekable())
        extract = extractor.finish()
        if decompressor.cut_short:
            extract.cut_short = f"its {decompressor.kind} data ends early, and what is there was read"
    except DamagedInputError as error:
        if not extractor or not extractor.reader.records:
            raise HwdetectError(f"{error}. Nothing was read from it: get a sound copy.") from None
        extract = extractor.so_far()
        extract.damage = f"{error}. The {extract.source.records:,} {extractor.reader.unit}s before it were read."
    except OSError as error:
        raise HwdetectError(f"{error.strerror or error}.") from None
    if not extract.source.records and extract.source.format != "capture" and extract.warnings and not extract.cut_short:
        causes_first = sorted(extract.warnings, key=lambda warning: not warning.startswith("skipped"))
        raise HwdetectError(f"no row could be read: {'; '.join(causes_first)}.")
    return extract
