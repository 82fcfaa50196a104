"""The reader for ready-made series."""

from collections.abc import Callable, Iterator

from hwdetect import limits
from hwdetect.counts.tables import Batch
from hwdetect.errors import HwdetectError
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.base import Reader
from hwdetect.readers.series.assembly import Assembly
from hwdetect.readers.series.layout import find_layout, read_sheet
from hwdetect.readers.series.sheet import Sheet, check_size
from hwdetect.readers.series.workbook import sheets_as_text
from hwdetect.readers.text import NOT_UTF8, Lines

_LOOKED_AT = 1 << 17  # characters


class SeriesReader(Reader):
    """Holds the whole file, since its last row may decide how its first is read. Series yield no batches."""

    format = "series"
    read_whole = True

    def __init__(self, options: ReadOptions, stem: str) -> None:
        super().__init__(options)
        self.stem = stem  # the file's name, for a series that has none of its own
        self._held = bytearray()

    def take(self, prepared: bytes) -> Iterator[Batch]:
        self._held += prepared
        check_size(0, 0, len(self._held))
        yield from ()


class TableReader(SeriesReader):
    """A table in text, such as CSV."""

    def __init__(self, options: ReadOptions, stem: str, loader: Callable[[str], Sheet]) -> None:
        super().__init__(options, stem)
        self._loader = loader

    def finish(self) -> Iterator[Batch]:
        lines = Lines(self.options.encoding, long_lines=True)
        text = lines.feed(bytes(self._held), last=True).decode()
        if lines.guessed:
            self.warnings.append(NOT_UTF8)
        sheet = self._loader(text)
        del text  # it may be large
        Assembly(sheet, self.stem, self).run()
        yield from ()


class ExportReader(TableReader):
    """A monitoring tool's own format."""

    def take(self, prepared: bytes) -> Iterator[Batch]:
        yield from super().take(prepared)
        if len(self._held) > limits.EXPORT_BYTES and self._held[:_LOOKED_AT].lstrip(b"\xef\xbb\xbf \t\r\n")[0] in b"<{":
            raise HwdetectError(
                f"it is over the limit of {limits.EXPORT_BYTES >> 20} MiB of XML or JSON in a file of series. "
                "Export a shorter time in each file, and ingest them all."
            )


class WorkbookReader(SeriesReader):
    """The first worksheet that holds a table."""

    def finish(self) -> Iterator[Batch]:
        for title, text in sheets_as_text(bytes(self._held)):
            if not (layout := find_layout(text[:_LOOKED_AT], bool(self.options.time_column))):
                continue
            if layout.is_of_flows and not self.options.value_columns:
                raise HwdetectError(
                    f"its worksheet '{title}' looks like a flow log: save it as CSV. "
                    "To read it as a series, give --value-column."
                )
            if self.series:
                self.warnings.append(f"its worksheet '{title}' was left out; save that as a file of its own")
            else:
                Assembly(read_sheet(text, layout), self.stem, self).run()
        if not self.series:
            raise HwdetectError("no worksheet has rows with both a time and a number. Try --time-column.")
        yield from ()
