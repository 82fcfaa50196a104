"""What the flow logs share: a flow a row, in delimited text or JSON lines."""

import csv
import json
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hwdetect.arrays import Array, pick
from hwdetect.counts.tables import NO_PORT, Batch, batch_of_rows
from hwdetect.readers.addresses import read_address
from hwdetect.readers.base import LAST_USABLE_TIME, ReadOptions
from hwdetect.readers.dates import TimeColumn
from hwdetect.readers.rows import ROW, note_records, visits_of
from hwdetect.readers.services import FTP_DATA, OTHER_TCP, TCP, UDP, protocol_number
from hwdetect.readers.text import TextReader

DELIMITERS = "\t,;|"
_UNSET = (None, "", "-", "(empty)")
_LARGEST_COUNT = 2**50
_MALFORMED = "with missing or malformed fields"


class Flow(NamedTuple):
    """A row, in the log's own spelling."""

    time: Any
    protocol: Any
    source: Any
    source_port: Any
    target: Any
    target_port: Any
    packets: int
    bytes: int
    opened: bool = False  # the source is known to have begun it
    ftp_data: bool = False  # the logger heard FTP agree on it
    back_packets: int = 0
    back_bytes: int = 0


def amount(value: Any) -> int:
    """A count of packets or bytes, which is 0 where unset."""
    if value in _UNSET:
        return 0
    try:
        number = int(value)
    except ValueError:
        if not re.fullmatch(r"\s*\d+(\.0{1,2}|(\.\d+)?[eE]\+?\d+)\s*", value):  # 1.234 may mean thousands
            raise
        number = int(float(value))
    if not 0 <= number < _LARGEST_COUNT:
        raise ValueError(value)
    return number


def _port(value: Any) -> int:
    number = NO_PORT if value in _UNSET else amount(value)
    if number >= 65536:
        raise ValueError(value)
    return number


def cells(line: str, delimiter: str) -> list[str]:
    """One line's cells."""
    return (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )


def header_of(line: str, required: Sequence[set[str]]) -> tuple[str, list[str]] | None:
    """A line's delimiter and column names in lower case, if it has one of the required sets of them."""
    for delimiter in DELIMITERS if len(line) < 10_000 else "":
        names = [name.replace(" ", "").lower() for name in cells(line, delimiter)]
        if any(wanted <= set(names) for wanted in required):
            return delimiter, names
    return None


class FlowLogReader(TextReader):
    """A session a row. A flow's packets and bytes all count at its start."""

    required: ClassVar[Sequence[set[str]]] = ()  # the columns that mark a header

    def __init__(self, options: ReadOptions) -> None:
        super().__init__(options)
        self.delimiter = ","
        self.columns: list[str] = []
        self._date_order = options.date_order

    @abstractmethod
    def flow(self, row: Mapping[str, Any]) -> Flow | str:
        """A row's flow, or the reason why it has none."""

    def is_metadata(self, line: str) -> bool:
        """Take in a line that describes the log, and say so. A log may repeat its header."""
        if line.startswith("{"):
            return False
        if (not self.columns or self.columns[0] in line[:64].replace(" ", "").lower()) and (
            header := header_of(line, self.required)
        ):
            self.delimiter, self.columns = header
            return True
        return False

    def _row(self, line: str) -> Mapping[str, Any] | str:
        if line.lstrip().startswith("{"):
            return json.loads(line)
        if not self.columns:
            return "of heading or comment"
        values = cells(line, self.delimiter)
        return dict(zip(self.columns, values, strict=False)) if len(values) >= len(self.columns) else _MALFORMED

    def read(self, lines: bytes) -> Iterator[Batch]:
        """Each row that cannot be read is counted, and the rest go on."""
        times, rows, marks = [], [], []
        for number, line in enumerate(lines.decode().split("\n"), self.line + 1):
            try:
                if not line.strip(" \t,;|") or self.is_metadata(line):
                    continue
                row = self._row(line)
                flow = row if isinstance(row, str) else self.flow(row)
                if isinstance(flow, str):
                    self.skip(flow, line=number)
                    continue
                protocol = protocol_number(str(flow.protocol))
                ports = (_port(flow.source_port), _port(flow.target_port)) if protocol in (TCP, UDP) else (0, 0)
                amounts = flow.packets, flow.bytes, flow.back_packets, flow.back_bytes
                rows.append((0, *read_address(flow.source), *read_address(flow.target), *ports, *amounts))
            except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError, csv.Error):
                self.skip(_MALFORMED, line=number)
                continue
            times.append(str(flow.time))
            marks.append((protocol, flow.opened and protocol == TCP, flow.ftp_data, number))
        if rows:
            yield self._batch(np.array(rows, ROW), times, np.array(marks, np.int64))

    def _batch(self, rows: Array, times: list[str], marks: Array) -> Batch:
        column = TimeColumn(self._date_order)
        column.extend(times)
        rows["time"] = column.instants(self.zone or "UTC")
        self._date_order = column.order
        usable = (rows["time"] >= 0) & (rows["time"] < LAST_USABLE_TIME)
        self.skip_rows("without a usable time", ~usable, marks[:, 3])
        rows, (protocol, opened, ftp_data, _) = pick(rows, usable), marks[usable].T
        service, flipped = self.services.classify(protocol, rows["source_port"], rows["target_port"], opened)
        service = np.where((ftp_data == 1) & (service == OTHER_TCP), FTP_DATA, service)
        note_records(rows, self)
        return batch_of_rows(visits_of(rows, service, flipped, (protocol == TCP) | (protocol == UDP)))
