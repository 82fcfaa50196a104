"""Tables as bytes: each byte position of a row becomes a plane, and zstd packs the planes in use."""

import threading
from typing import Any

import numpy as np
import zstandard

from hwdetect.arrays import Array, matrix

_codecs = threading.local()  # zstandard's objects serve one thread each


class DamagedTableError(ValueError):
    """Bytes that `pack` did not write."""


def pack(table: Array) -> bytes:
    """A bit for each plane that holds anything, then those planes; checksummed."""
    if not len(table):
        return b""
    if not hasattr(_codecs, "compressor"):
        _codecs.compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    rows = matrix(table).astype("<i8", copy=False)
    used = np.bitwise_or.reduce(rows, axis=0).view(np.uint8) != 0
    used[0] = True
    return _codecs.compressor.compress(np.packbits(used).tobytes() + rows.view(np.uint8).T[used].tobytes())


def unpack(packed: bytes, dtype: np.dtype[Any]) -> Array:
    """The table that `pack` was given."""
    if not packed:
        return np.empty(0, dtype)
    if not hasattr(_codecs, "decompressor"):
        _codecs.decompressor = zstandard.ZstdDecompressor()
    try:
        content = np.frombuffer(_codecs.decompressor.decompress(packed), np.uint8)
        used = np.flatnonzero(np.unpackbits(content[: dtype.itemsize // 8]))
        planes = content[dtype.itemsize // 8 :].reshape(len(used), -1)
    except (zstandard.ZstdError, ValueError, TypeError, MemoryError) as error:
        raise DamagedTableError(str(error)) from None
    rows = np.zeros((planes.shape[1], dtype.itemsize), np.uint8)
    rows.T[used] = planes
    return rows.reshape(-1).view("<i8").astype(np.int64, copy=False).view(dtype)
