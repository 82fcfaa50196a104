"""Telling a file's format from its content."""

import re
from functools import partial
from pathlib import PurePath

from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.base import DamagedInputError, EmptyFileError, ForeignFileError, Reader
from hwdetect.readers.capture.reader import CaptureReader
from hwdetect.readers.capture.records import is_capture

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
_SNIFFED_BYTES = 1 << 17
_SNIFFED_LINES = 50
_WIDE_LINES = 6
_NFCAPD = b"\x0c\xa5"
_ZIP = b"PK\x03\x04"
_KNOWN = "hwdetect reads pcap, pcapng, truth lists, flow logs and series; `hwdetect ingest --help` lists them."
_ADVICE = {
    _ZIP: "it is a zip archive. Unpack it, and ingest the folder.",
    b"\xd0\xcf\x11\xe0": "it is an old Excel file. Save it as .xlsx or CSV.",
    b"SQLite format 3": "it is a database. To use a store, name it with --store.",
    b"RRD\0": "it is an RRD file. Convert it with `rrdtool fetch FILE AVERAGE`.",
    b"PAR1": "it is a Parquet file. Convert it to CSV.",
    b"\x83\x10\x00\x20": "it is a binary Argus file. Convert it with `ra -r FILE -u -n -c ,`.",
    b"snoop\0": "it is a snoop capture. Convert it with `editcap -F pcap`.",
    b"GMBU": "it is a Network Monitor capture. Convert it with `editcap -F pcap`.",
    b"\x04\x22\x4d\x18": "it is compressed with lz4. Pipe it in: `lz4 -dc FILE | hwdetect ingest -`.",
}


def plain_file_name(path: str) -> PurePath:
    """A file's name without the suffix of its compression."""
    name = PurePath(PurePath(path).name or "series")
    return name.with_suffix("") if name.suffix.lower() in COMPRESSED_SUFFIXES else name


def _stem(path: str) -> str:
    return "stdin" if path == "-" else plain_file_name(path).stem


def _binary_reader(start: bytes, path: str, options: ReadOptions) -> Reader | None:
    if is_capture(start):
        return CaptureReader(options)
    if start.startswith(_NFCAPD):
        from hwdetect.readers.flows.nfcapd import NfcapdReader

        return NfcapdReader(options)
    if start.startswith(_ZIP) and b"xl/" in start:
        from hwdetect.readers.series.reader import WorkbookReader

        return WorkbookReader(options, _stem(path))
    for magic, advice in _ADVICE.items():
        if start.startswith(magic):
            raise ForeignFileError(advice)
    if start[257:262] == b"ustar":
        raise ForeignFileError("it is a tar archive. Unpack it, and ingest the folder.")
    return None


def reader_for(start: bytes, path: str, options: ReadOptions, whole: bool = True) -> Reader:
    """The reader for a file that opens with `start`. Unless it is `whole`, its last line may be partial."""
    if reader := _binary_reader(start, path, options):
        return reader
    from hwdetect.readers.text import Lines

    sniffed = start[:_SNIFFED_BYTES]
    if 0 < sniffed.count(b"\n") < _WIDE_LINES:  # a table of thousands of columns
        sniffed = start[: _WIDE_LINES * _SNIFFED_BYTES]
    try:
        text = Lines(options.encoding).feed(sniffed, whole and len(start) == len(sniffed)).decode()
    except DamagedInputError:
        text = "\0"
    if not text and len(start) > _SNIFFED_BYTES and sniffed.startswith(b"{"):  # JSON may be all on one line
        text = sniffed.decode(errors="replace")
    if not text.strip() and len(start) <= _SNIFFED_BYTES:
        raise EmptyFileError("it is empty. Give a file that holds packets or rows.")
    reader = None if 10 * text.count("\0") > len(text) else _text_reader(text, path, options)
    if reader is None:
        cause = "its format is not recognised" if text else "its first line is too long to be a row or a header"
        raise ForeignFileError(f"{cause}. {_KNOWN}")
    return reader


def _text_reader(text: str, path: str, options: ReadOptions) -> Reader | None:
    from hwdetect.readers.truth_list import TruthListReader, match_row

    lines = [line for line in text.split("\n", 200)[:200] if line.strip()][:_SNIFFED_LINES]
    if any(map(match_row, lines)):
        return TruthListReader(options)
    from hwdetect.readers.flows.formats import flow_log_reader

    return flow_log_reader(text, lines, _stem(path), options) or _series_reader(text, lines, path, options)


def _series_reader(text: str, lines: list[str], path: str, options: ReadOptions) -> Reader | None:
    from hwdetect.readers.series.exports import loader_for
    from hwdetect.readers.series.layout import find_layout, read_sheet
    from hwdetect.readers.series.reader import ExportReader, TableReader

    if loader := loader_for(text):
        return ExportReader(options, _stem(path), lambda text: loader(text, _stem(path)))
    if re.match(r'\s*(\{\s*"|\[\s*[\[{"\d])', text):
        raise ForeignFileError(f"it is JSON of an unknown shape, which begins {' '.join(text.split())[:40]}. {_KNOWN}")
    if re.match(r"\s*<[?!a-zA-Z]", text):
        raise ForeignFileError(f"it is XML or HTML, and not from `rrdtool xport`. {_KNOWN}")
    if layout := find_layout(text, bool(options.time_column)):
        if layout.is_of_flows and not options.value_columns:
            raise ForeignFileError(
                "it looks like a flow log or a list of packets, but lacks the columns of any that hwdetect knows. "
                "To read it as a series, give --value-column."
            )
        return TableReader(options, _stem(path), partial(read_sheet, layout=layout))
    if lines and any(delimiter in lines[0] for delimiter in ",;\t") and plain_file_name(path).suffix.lower() == ".csv":
        raise ForeignFileError(
            f"no row has both a time and a number, such as '{lines[-1][:60]}' under '{lines[0][:60]}'. "
            "Times should look like 2024-05-01 14:30. Name their column with --time-column."
        )
    return None
