"""A file's content in pieces, decompressed, and what identifies that content."""

import zlib
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO

import xxhash

from hwdetect import limits
from hwdetect.errors import HwdetectError
from hwdetect.readers.base import READ_AHEAD

PIECE_BYTES = 3 << 20  # large enough that handing a piece between threads costs little, and still in cache
MAGIC_BYTES = 6
_STEP_BYTES = 16
_OPENING_BYTES = 2048
_ZSTD_BITE = 256  # zstd cannot cap its output, and this much input makes at most 12 MB


def compression_of(start: bytes) -> str | None:
    """The compression that a file's first bytes show."""
    if start[:3] == b"BZh" and start[3:4].isdigit():
        return "bzip2"
    if start[:4] == b"\x28\xb5\x2f\xfd" or (start[1:4] == b"\x2a\x4d\x18" and start[0] >> 4 == 5):
        return "zstd"
    if start[:2] == b"\x1f\x8b":
        return "gzip"
    return "xz" if start[:6] == b"\xfd7zXZ\0" else None


class Decompressor:
    """Takes a file in any pieces, and gives its content in bounded ones. Members may follow one another."""

    def __init__(self) -> None:
        self.kind: str | None = None
        self._start: bytes | None = b""
        self._member: Any = None

    @property
    def cut_short(self) -> bool:
        """Whether the input so far ends inside a member."""
        return self._member is not None

    def feed(self, data: bytes) -> Iterator[bytes]:
        """The content that `data` completes. Empty data marks the end of the file."""
        if self._start is not None:
            if data and len(self._start + data[:MAGIC_BYTES]) < MAGIC_BYTES:
                self._start += data
                return
            data = self._start + data
            self._start = None
            self.kind = compression_of(data)
        if not self.kind:
            yield data
            return
        try:
            while data:
                if self._member:
                    data = yield from self._inflate(data)
                elif data := data.lstrip(b"\0"):  # tapes and tar pad with zeros
                    self._member = self._open()
        except MemoryError:
            raise
        except Exception as error:  # each library has its own error for bad data
            # A checksum fails only at the end, so none of the content can be trusted.
            raise HwdetectError(f"its {self.kind} data is damaged ({error}). Get a sound copy.") from None

    def _open(self) -> Any:
        if self.kind == "gzip":
            return zlib.decompressobj(wbits=31)
        if self.kind == "bzip2":
            import bz2

            return bz2.BZ2Decompressor()
        if self.kind == "xz":
            import lzma

            return lzma.LZMADecompressor(memlimit=limits.DECOMPRESSOR_BYTES)
        import zstandard

        return zstandard.ZstdDecompressor(max_window_size=limits.DECOMPRESSOR_BYTES).decompressobj()

    def _inflate(self, data: bytes) -> Any:
        """Yield a member's content from `data`, and return what follows the member."""
        member = self._member
        unread = b""
        if self.kind == "zstd":
            for at in range(0, len(data), _ZSTD_BITE):
                yield member.decompress(data[at : at + _ZSTD_BITE])
                if member.eof:
                    unread = data[at + _ZSTD_BITE :]
                    break
        else:
            while True:
                content = member.decompress(data, PIECE_BYTES)
                yield content
                data = getattr(member, "unconsumed_tail", b"")
                if member.eof or (not data and len(content) < PIECE_BYTES):
                    break
        if not member.eof:
            return b""
        self._member = None
        return member.unused_data + unread


def content_of(file: BinaryIO, decompressor: Decompressor, advance: Callable[[int], None]) -> Iterator[bytes]:
    """Pieces of PIECE_BYTES, then the rest: the same pieces however the file is compressed."""
    held = bytearray()
    while True:
        data = file.read(PIECE_BYTES)
        advance(len(data))
        for content in decompressor.feed(data):
            if not held and len(content) == PIECE_BYTES:
                yield content
                continue
            held += content
            while len(held) >= PIECE_BYTES:
                yield bytes(held[:PIECE_BYTES])
                del held[:PIECE_BYTES]
        if not data:
            break
    yield bytes(held)


def read_ahead(items: Iterator[Any]) -> Generator[Any, None, None]:
    """The same items, made by another thread while the last ones are in use."""
    done = object()
    with ThreadPoolExecutor(1) as thread:
        coming = deque(thread.submit(next, items, done) for _ in range(READ_AHEAD))
        while (item := coming.popleft().result()) is not done:
            coming.append(thread.submit(next, items, done))
            yield item


class Identity:
    """A running digest of content, and checksums of its opening."""

    def __init__(self) -> None:
        self._hash = xxhash.xxh3_128()
        self._opening = b""

    def update(self, piece: bytes) -> None:
        self._hash.update(piece)
        self._opening += piece[: _OPENING_BYTES - len(self._opening)]

    @property
    def digest(self) -> str:
        """The same for the same content."""
        return self._hash.hexdigest()

    @property
    def opening(self) -> bytes:
        """Checksums of the first 16 bytes, the first 32, and so on. An earlier state of the file begins alike."""
        ends = range(_STEP_BYTES, len(self._opening) + 1, _STEP_BYTES)
        return b"".join(zlib.crc32(self._opening[:end]).to_bytes(4) for end in ends)
