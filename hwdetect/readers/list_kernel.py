"""The kernel that splits a truth list into rows. Words are numbered, for Python to read each only once."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record, layout
from hwdetect.compiled import Kernel
from hwdetect.counts.tables import NO_PORT
from hwdetect.readers.capture.packet import u8

# `date`, `service` and `attack` are words. `date` is ODD where the line is not in the usual form.
LINE = layout("number start end date seconds service source_port target_port source target attack")
WORD = layout("start end")
ODD, NO_ATTACK, UNNAMED_ATTACK = -1, -1, -2
_FIELDS, _UNLABELLED_FIELDS = 11, 9
_NEWLINE, _ZERO, _DOT, _COLON, _DASH = b"\n0.:-"
_BAD = -2

SEPARATORS = np.zeros(256, np.uint8)
SEPARATORS[list(b' \t,;|"\n')] = 1


class Words(NamedTuple):
    """The distinct words met so far, and a hash index of them."""

    spans: Array
    slots: Array
    used: Array


def word(data: Array, start: int, end: int, words: Words) -> int:
    """The number of the word between two offsets."""
    digest = 0
    for at in range(start, end):
        digest = (digest ^ u8(data, at)) * 0x100000001B3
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
    words.spans[words.used[0]].start, words.spans[words.used[0]].end = start, end
    words.used[0] += 1
    words.slots[slot] = words.used[0]
    return words.used[0] - 1


def numbers(data: Array, start: int, end: int, between: int, parts: int, base: int) -> int:
    """`parts` numbers below `base`, joined by the byte `between`, as one number in that base; or _BAD."""
    total, part, digits = 0, 0, 0
    for at in range(start, end):
        byte = u8(data, at)
        if _ZERO <= byte <= _ZERO + 9:
            part, digits = part * 10 + byte - _ZERO, digits + 1
        elif byte == between and digits and parts > 1:
            total, part, digits, parts = total * base + part, 0, 0, parts - 1
        else:
            return _BAD
        if part >= base:
            return _BAD
    return total * base + part if parts == 1 and digits else _BAD


def port(data: Array, start: int, end: int) -> int:
    """A port, or NO_PORT for a dash."""
    return NO_PORT if end - start == 1 and u8(data, start) == _DASH else numbers(data, start, end, 0, 1, 65536)


def read_line(data: Array, fields: Array, found: int, line: Record, words: Words) -> None:
    """Fill in a line from its fields, unless it is odd."""
    line.date = ODD
    if found < _UNLABELLED_FIELDS or numbers(data, fields[3, 0], fields[3, 1], _COLON, 3, 100) == _BAD:
        return
    line.seconds = numbers(data, fields[2, 0], fields[2, 1], _COLON, 3, 60)
    line.source_port, line.target_port = (
        port(data, fields[5, 0], fields[5, 1]),
        port(data, fields[6, 0], fields[6, 1]),
    )
    line.source = numbers(data, fields[7, 0], fields[7, 1], _DOT, 4, 256)
    line.target = numbers(data, fields[8, 0], fields[8, 1], _DOT, 4, 256)
    flag = numbers(data, fields[9, 0], fields[9, 1], 0, 1, 2) if found > _UNLABELLED_FIELDS else 0
    if min(line.seconds, line.source_port, line.target_port, line.source, line.target, flag) == _BAD:
        return
    if line.seconds < 25 * 3600:
        line.date = word(data, fields[1, 0], fields[1, 1], words)
        line.service = word(data, fields[4, 0], fields[4, 1], words)
        named = flag and found == _FIELDS
        line.attack = (
            word(data, fields[10, 0], fields[10, 1], words) if named else UNNAMED_ATTACK if flag else NO_ATTACK
        )


@Kernel
def split_lines(data: Array, separators: Array, fields: Array, lines: Array, words: Words) -> int:
    """Describe each line of `data`, which ends in a line feed, that is not blank. Returns how many."""
    at, number, filled = 0, 0, 0
    while at < len(data):
        start, found = at, 0
        while u8(data, at) != _NEWLINE:
            if separators[u8(data, at)]:
                at += 1
                continue
            first = at
            while not separators[u8(data, at)]:
                at += 1
            if found < _FIELDS:
                fields[found, 0], fields[found, 1] = first, at
                found += 1
        number += 1
        if found:
            line = lines[filled]
            line.number, line.start, line.end = number, start, at
            read_line(data, fields, found, line, words)
            filled += 1
        at += 1
    return filled
