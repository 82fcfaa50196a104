"""The kernel that splits a truth list into rows. Words are numbered, for Python to read each only once."""

import numpy as np

from hwdetect.arrays import Array, Record, layout
from hwdetect.compiled import Kernel
from hwdetect.counts.tables import NO_PORT
from hwdetect.readers.capture.packet import u8
from hwdetect.readers.words import BAD, Words, numbers, room_for, spelled, word

# `date`, `service` and `attack` are words. `date` is ODD where the line is not in the usual form.
LINE = layout("number start end date seconds service sender_port target_port sender target attack")
ODD = -1
NO_ATTACK = -1
UNNAMED_ATTACK = -2
FIELD = layout("start end")
FIELDS = 11
_ID, _DATE, _TIME, _DURATION, _SERVICE, _SENDER_PORT, _TARGET_PORT, _SENDER, _TARGET, _FLAG, _ATTACK = range(FIELDS)
_NEWLINE, _DOT, _COLON, _DASH = b"\n.:-"
_LONGEST_DAY = 25 * 3600

SEPARATORS = np.zeros(256, np.uint8)
SEPARATORS[list(b' \t,;|"\n')] = 1


def _clock(data: Array, field: Record, base: int) -> int:
    return numbers(data, field.start, field.end, _COLON, 3, base)


def _address(data: Array, field: Record) -> int:
    return numbers(data, field.start, field.end, _DOT, 4, 256)


def _port(data: Array, field: Record) -> int:
    """A port, or NO_PORT for a dash."""
    if field.end - field.start == 1 and u8(data, field.start) == _DASH:
        return NO_PORT
    return numbers(data, field.start, field.end, 0, 1, 65536)


def _word(data: Array, field: Record, words: Words) -> int:
    return word(data, field.start, field.end, words)


def read_line(data: Array, fields: Array, found: int, line: Record, words: Words) -> None:
    """Fill in a line from its fields, unless it is odd."""
    line.date = ODD
    if found < _FLAG or _clock(data, fields[_DURATION], 100) == BAD:
        return
    line.seconds = _clock(data, fields[_TIME], 60)
    line.sender_port = _port(data, fields[_SENDER_PORT])
    line.target_port = _port(data, fields[_TARGET_PORT])
    line.sender = _address(data, fields[_SENDER])
    line.target = _address(data, fields[_TARGET])
    flag = numbers(data, fields[_FLAG].start, fields[_FLAG].end, 0, 1, 2) if found > _FLAG else 0
    if min(line.seconds, line.sender_port, line.target_port, line.sender, line.target, flag) == BAD:
        return
    if line.seconds >= _LONGEST_DAY:
        return
    line.date = _word(data, fields[_DATE], words)
    line.service = _word(data, fields[_SERVICE], words)
    line.attack = UNNAMED_ATTACK if flag else NO_ATTACK
    if flag and found > _ATTACK:
        line.attack = _word(data, fields[_ATTACK], words)


@Kernel
def split_lines(data: Array, separators: Array, fields: Array, lines: Array, words: Words) -> int:
    """Describe each line of `data`, which ends in a line feed, that is not blank. Returns how many."""
    at = 0
    number = 0
    filled = 0
    while at < len(data):
        start = at
        found = 0
        while u8(data, at) != _NEWLINE:
            if separators[u8(data, at)]:
                at += 1
                continue
            first = at
            while not separators[u8(data, at)]:
                at += 1
            if found < FIELDS:
                fields[found].start = first
                fields[found].end = at
                found += 1
        number += 1
        if found:
            line = lines[filled]
            line.number = number
            line.start = start
            line.end = at
            read_line(data, fields, found, line, words)
            filled += 1
        at += 1
    return filled


def split(lines: bytes) -> tuple[Array, list[str]]:
    """A LINE for each that is not blank, and the words by their numbers."""
    most = lines.count(b"\n")
    table = np.empty(most, LINE)
    words = room_for(3 * most)
    filled = split_lines(np.frombuffer(lines, np.uint8), SEPARATORS, np.empty(FIELDS, FIELD), table, words)
    return table[:filled], spelled(words, lines)
