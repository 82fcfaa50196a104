"""Reading text in a kernel: numbers, and words, which are numbered so that Python need read each only once."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, layout
from hwdetect.readers.capture.packet import u8

_SPAN = layout("start end")
BAD = -2
_ZERO = ord("0")
_FNV_PRIME = 0x100000001B3


class Words(NamedTuple):
    """The distinct words met so far."""

    spans: Array
    slots: Array  # a hash index: 1 + a word's number, or 0
    used: Array  # how many there are


def room_for(most: int) -> Words:
    """No words yet."""
    return Words(np.empty(most, _SPAN), np.zeros(1 << (most + most // 3).bit_length(), np.int32), np.zeros(1, np.int64))


def spelled(words: Words, data: bytes | memoryview) -> list[str]:
    """The words, by number."""
    return [str(data[start:end], "utf-8", "replace") for start, end in words.spans[: words.used[0]].tolist()]


def word(data: Array, start: int, end: int, words: Words) -> int:
    """The number of the word between two offsets."""
    digest = 0
    for at in range(start, end):
        digest = (digest ^ u8(data, at)) * _FNV_PRIME
    mask = len(words.slots) - 1
    slot = (digest ^ digest >> 29) & mask
    while words.slots[slot]:
        known = words.spans[words.slots[slot] - 1]
        same = known.end - known.start == end - start
        for at in range(end - start if same else 0):
            same &= u8(data, known.start + at) == u8(data, start + at)
        if same:
            return words.slots[slot] - 1
        slot = (slot + 1) & mask
    new = words.spans[words.used[0]]
    new.start = start
    new.end = end
    words.used[0] += 1
    words.slots[slot] = words.used[0]
    return words.used[0] - 1


def numbers(data: Array, start: int, end: int, between: int, parts: int, base: int) -> int:
    """`parts` numbers below `base`, joined by the byte `between`, as one number in that base; or BAD."""
    total = 0
    part = 0
    digits = 0
    for at in range(start, end):
        byte = u8(data, at)
        if _ZERO <= byte <= _ZERO + 9:
            part = part * 10 + byte - _ZERO
            digits += 1
        elif byte == between and digits and parts > 1:
            total = total * base + part
            part = 0
            digits = 0
            parts -= 1
        else:
            return BAD
        if part >= base:
            return BAD
    return total * base + part if parts == 1 and digits else BAD
