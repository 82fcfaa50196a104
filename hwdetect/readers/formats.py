"""Telling a file's format from its content."""

import json
import re
from pathlib import PurePath

from hwdetect.errors import HwdetectError
from hwdetect.readers.base import DamagedInputError, Reader, ReadOptions
from hwdetect.readers.capture.reader import CaptureReader
from hwdetect.readers.capture.records import is_capture

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
_SNIFFED_BYTES = 1 << 17
_KNOWN = "hwdetect reads pcap, pcapng, truth lists, Zeek, Suricata, nfdump and Argus logs, and CSV series."
_ADVICE = {
    b"PK\x03\x04": "it is a zip archive or a spreadsheet. Unpack it, or save it as CSV.",
    b"\xd0\xcf\x11\xe0": "it is a spreadsheet. Save it as CSV.",
    b"SQLite format 3": "it is a database. To use a store, name it with --store.",
    b"\x0c\xa5": "it is a binary nfdump file. Convert it with `nfdump -r FILE -B -o csv`.",
    b"\x83\x10\x00\x20": "it is a binary Argus file. Convert it with `ra -r FILE -u -n -c ,`.",
    b"snoop\0": "it is a snoop capture. Convert it with `editcap -F pcap`.",
    b"GMBU": "it is a Network Monitor capture. Convert it with `editcap -F pcap`.",
    b"\x04\x22\x4d\x18": "it is compressed with lz4. Pipe it in: `lz4 -dc FILE | hwdetect ingest -`.",
}


class ForeignFileError(HwdetectError):
    """A file in none of the formats."""


class EmptyFileError(HwdetectError):
    """A file with nothing in it."""


def plain_file_name(path: str) -> PurePath:
    """A file's name without the suffix of its compression."""
    name = PurePath(PurePath(path).name or "series")
    return name.with_suffix("") if name.suffix.lower() in COMPRESSED_SUFFIXES else name


def reader_for(start: bytes, path: str, options: ReadOptions, whole: bool = True) -> Reader:
    """The reader for a file that opens with `start`. Unless it is `whole`, its last line may be partial."""
    if is_capture(start):
        return CaptureReader(options)
    for magic, advice in _ADVICE.items():
        if start.startswith(magic):
            raise ForeignFileError(advice)
    if start[257:262] == b"ustar":
        raise ForeignFileError("it is a tar archive. Unpack it, and ingest the folder.")
    from hwdetect.readers.text import Lines

    try:
        text = Lines(options.encoding).feed(start[:_SNIFFED_BYTES], whole and len(start) <= _SNIFFED_BYTES).decode()
    except DamagedInputError:
        text = "\0"
    if not text.strip() and len(start) <= _SNIFFED_BYTES:
        raise EmptyFileError("it is empty. Give a file that holds packets or rows.")
    reader = None if 10 * text.count("\0") > len(text) else _text_reader(text, path, options)
    if reader is None:
        cause = "its format is not recognised" if text else "its first line is too long to be a row or a header"
        raise ForeignFileError(f"{cause}. {_KNOWN}")
    return reader


def _text_reader(text: str, path: str, options: ReadOptions) -> Reader | None:
    from hwdetect.readers.truth_list import TruthListReader, match_row

    lines = [line for line in text.split("\n", 200)[:200] if line.strip()]
    if any(match_row(line) for line in lines[:50]):
        return TruthListReader(options)
    if reader := _flow_log_reader(lines[:50], options):
        return reader
    from hwdetect.readers.csv_layout import find_layout
    from hwdetect.readers.series_csv import SeriesReader

    if layout := find_layout(text, options):
        if layout.addresses > 1 and not options.value_columns:
            raise ForeignFileError(
                "it looks like a flow log, but lacks the columns of Zeek, nfdump or Argus. "
                "To read it as a series, give --value-column."
            )
        return SeriesReader(options, layout, "stdin" if path == "-" else plain_file_name(path).stem)
    if re.match(r"\s*\[\s*\{", text):
        raise ForeignFileError("it is a JSON array, and logs have an object a line. Convert it with `jq -c '.[]'`.")
    if lines and any(mark in lines[0] for mark in ",;\t") and plain_file_name(path).suffix.lower() == ".csv":
        raise ForeignFileError("no row has both a time and a number. Times should look like 2024-05-01 14:30.")
    return None


def _flow_log_reader(lines: list[str], options: ReadOptions) -> Reader | None:
    from hwdetect.readers import zeek
    from hwdetect.readers.argus import ArgusReader
    from hwdetect.readers.flow_log import header_of
    from hwdetect.readers.nfdump import NfdumpReader
    from hwdetect.readers.suricata import SuricataReader

    other_zeek_log = False
    for line in lines:
        fields: list[str] = []
        if line.lstrip().startswith("{"):
            try:
                row = json.loads(line)
            except (ValueError, RecursionError):
                continue
            if "event_type" in row:
                return SuricataReader(options)
            fields = list(zeek.flat(row))
        elif line.startswith("#fields"):
            fields = line.lower().replace(line[7:8] or " ", " ").split()[1:]
        elif header := header_of(line, zeek.ZeekReader.required):
            fields = header[1]
        if zeek.is_conn_log(fields):
            return zeek.ZeekReader(options)
        other_zeek_log |= "ts" in fields
        for kind in (NfdumpReader, ArgusReader):
            if header_of(line, kind.required):
                return kind(options)
    if other_zeek_log:
        raise ForeignFileError("it is a Zeek log, but not conn.log, which is the one that holds every connection.")
    return None
