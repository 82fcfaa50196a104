"""Text as people save it, turned into whole lines of UTF-8 that end in a line feed."""

import codecs
from collections.abc import Iterator
from typing import Any, ClassVar

from hwdetect import limits
from hwdetect.counts.tables import Batch
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.base import DamagedInputError, Reader

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FALLBACK = "cp1252"
NOT_UTF8 = "it is not UTF-8, and was read as Windows-1252; if names look wrong, give --encoding"


def _shown_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    even = start[0:256:2]
    odd = start[1:256:2]
    if odd.count(0) > 0.7 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.7 * len(even) and odd.count(0) < 0.1 * len(odd) else None


def _has_long_line(text: bytes) -> bool:
    start = 0
    while len(text) - start > limits.LINE_BYTES:
        end = start + limits.LINE_BYTES + 1
        start = text.rfind(b"\n", start, end) + 1 or text.rfind(b"\r", start, end) + 1
        if not start:
            return True
    return False


class Lines:
    """Decodes a file a piece at a time."""

    def __init__(self, encoding: str | None, long_lines: bool = False) -> None:
        self._encoding = encoding
        self._long_lines = long_lines
        self._decoder: codecs.IncrementalDecoder | None = None
        self._started = False
        self._rest = b""
        self.guessed = False

    def feed(self, piece: bytes, last: bool = False) -> bytes:
        """The lines that this piece completes."""
        if not self._started and piece:
            self._started = True
            encoding = _shown_encoding(piece) or self._encoding or "utf-8"
            self._decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)("replace")
            piece = piece.removeprefix(codecs.BOM_UTF8)
        text = self._rest + (self._decoder.decode(piece, last).encode(errors="replace") if self._decoder else piece)
        if not self._long_lines and _has_long_line(text):
            self._rest = b""
            raise DamagedInputError(f"a line is longer than the limit of {limits.LINE_BYTES >> 20} MiB")
        cut = len(text) if last else text.rfind(b"\n") + 1 or text.rfind(b"\r") + 1
        lines = text[:cut]
        self._rest = text[cut:]
        if b"\r" in lines:
            lines = lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if last:
            lines = lines.rstrip(b"\x1a")  # the end-of-file mark of DOS
            if lines and not lines.endswith(b"\n"):
                lines += b"\n"
        return lines if lines.isascii() else self._as_utf8(lines)

    def _as_utf8(self, lines: bytes) -> bytes:
        try:
            text = lines.decode()
        except UnicodeDecodeError:
            self.guessed = True
            text = lines.decode(_FALLBACK, "replace")
        return text.replace("\ufeff", "").replace("\xa0", " ").replace("\u202f", " ").encode()


class TextReader(Reader):
    chunk_bytes: ClassVar[int] = 3 << 20  # parsed at once

    def __init__(self, options: ReadOptions) -> None:
        super().__init__(options)
        self._lines = Lines(options.encoding)

    def parse(self, lines: bytes) -> Iterator[Any]:
        """The work on whole lines that another thread may do. `take` gets each result."""
        yield lines

    def prepare(self, piece: bytes) -> Iterator[Any]:
        """Parse the lines that this piece completes."""
        for start in range(0, len(piece), self.chunk_bytes):
            if lines := self._lines.feed(piece[start : start + self.chunk_bytes]):
                yield from self.parse(lines)

    def finish(self) -> Iterator[Batch]:
        """Read a last line that lacks its line feed."""
        if lines := self._lines.feed(b"", last=True):
            for prepared in self.parse(lines):
                yield from self.take(prepared)
        yield from self.flush()
        if self._lines.guessed:
            self.warnings.append(NOT_UTF8)
