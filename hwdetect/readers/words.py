"""Reading text in a kernel: numbers, and words, which are numbered so that Python need read each only once."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, layout
from hwdetect.readers.capture.packet import u8

_EXTENT = layout("start end")
BAD = -2
_ZERO = ord("0")
_FNV_PRIME = 0x100000001B3


class Words(NamedTuple):
    """The distinct words met so far."""

    extents: Array
    buckets: Array  # a hash index: 1 + a word's number, or 0
    used: Array  # how many there are


def room_for(most: int) -> Words:
    """No words yet."""
    buckets = np.zeros(1 << (most + most // 3).bit_length(), np.int32)
    return Words(np.empty(most, _EXTENT), buckets, used=np.zeros(1, np.int64))


def spelled(words: Words, data: bytes | memoryview) -> list[str]:
    """The words, by number."""
    return [str(data[start:end], "utf-8", "replace") for start, end in words.extents[: words.used[0]].tolist()]


def word(data: Array, start: int, end: int, words: Words) -> int:
    """The number of the word between two offsets."""
    digest = 0
    for at in range(start, end):
        digest = (digest ^ u8(data, at)) * _FNV_PRIME
    mask = len(words.buckets) - 1
    bucket = (digest ^ digest >> 29) & mask
    while words.buckets[bucket]:
        known = words.extents[words.buckets[bucket] - 1]
        same = known.end - known.start == end - start
        for at in range(end - start if same else 0):
            same &= u8(data, known.start + at) == u8(data, start + at)
        if same:
            return words.buckets[bucket] - 1
        bucket = (bucket + 1) & mask
    new = words.extents[words.used[0]]
    new.start = start
    new.end = end
    words.used[0] += 1
    words.buckets[bucket] = words.used[0]
    return words.used[0] - 1


def numbers(data: Array, start: int, end: int, between: int, count: int, base: int) -> int:
    """`count` numbers below `base`, joined by the byte `between`, as one number in that base; or BAD."""
    total = 0
    number = 0
    digits = 0
    for at in range(start, end):
        byte = u8(data, at)
        if _ZERO <= byte <= _ZERO + 9:
            number = number * 10 + byte - _ZERO
            digits += 1
        elif byte == between and digits and count > 1:
            total = total * base + number
            number = 0
            digits = 0
            count -= 1
        else:
            return BAD
        if number >= base:
            return BAD
    return total * base + number if count == 1 and digits else BAD
