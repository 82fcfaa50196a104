"""From a log's lines to columns, whichever way it is written."""

from collections.abc import Iterator

import numpy as np

from hwdetect.readers.flows.columns import Columns
from hwdetect.readers.flows.delimited import Unread, split_rows
from hwdetect.readers.flows.json_lines import FlatObjects, split_objects
from hwdetect.readers.flows.rows import LogFormat


def _count(lines: bytes, start: int, end: int) -> int:
    """The lines between two offsets, several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(lines, np.uint8)[start:end] == ord("\n")))


class Splitter:
    """Lines that are no rows are given back one by one, before the rows that follow them: one may be a header."""

    def __init__(self, log: LogFormat, is_json: bool, is_array: bool) -> None:
        self._log = log
        self._is_json = is_json
        self._array = FlatObjects() if is_array else None
        self._header_start = b"#"  # how the last header began, since a log may repeat it
        self.line = 1  # the number of the next

    @property
    def cut_short(self) -> bool:
        """Whether the input so far ends inside an object of an array."""
        return bool(self._array and self._array.rest)

    def split(self, lines: bytes) -> Iterator[Columns | Unread]:
        """Take whole lines."""
        first = self.line
        if not self._is_json:
            yield from self._delimited(lines)
            return
        self.line += _count(lines, 0, len(lines))
        objects, numbers = self._array.feed(lines, first) if self._array else (lines, np.arange(first, self.line))
        if objects:
            yield from split_objects(objects, numbers, self._log.fields)

    def _next_heading(self, lines: bytes, start: int) -> int:
        """Where the next line begins that may be a comment or a header."""
        found = len(lines)
        for beginning in {b"#", self._header_start}:
            if lines.startswith(beginning, start):
                return start
            # A search for one rare byte is many times quicker than one for a line feed and that byte.
            if (
                lines.find(beginning[:1], start, found) >= 0
                and (at := lines.find(b"\n" + beginning, start, found)) >= 0
            ):
                found = at + 1
        return found

    def _delimited(self, lines: bytes) -> Iterator[Columns | Unread]:
        start = 0
        while start < len(lines):
            header = self._log.header
            end = self._next_heading(lines, start) if header else start
            if header and end > start:
                count = _count(lines, start, end)
                yield from split_rows(lines[start:end], self.line, count, header, self._log.fields)
            else:
                end = lines.index(b"\n", start) + 1
                count = 1
                line = lines[start : end - 1]
                yield Unread(self.line, line.decode())
                new = self._log.header  # whoever took the line may have found it to be one
                if new and new is not header and not line.startswith(b"#"):
                    self._header_start = line[: line.index(new.delimiter.encode(), 1) + 1]
            self.line += count
            start = end
