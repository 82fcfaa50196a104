"""The CSV of `nfdump -o csv`, with the columns of either version 1.7.4 and before, or 1.7.5 and after."""

from collections.abc import Mapping
from typing import Any

from hwdetect.readers.base import ReadOptions
from hwdetect.readers.flow_log import Flow, FlowLogReader, amount

_OLD = ("ts", "pr", "sa", "sp", "da", "dp")
_NEW = ("firstseen", "proto", "srcaddr", "srcport", "dstaddr", "dstport")


class NfdumpReader(FlowLogReader):
    """Each direction of a connection is a row, and so a session, unless `nfdump -B` has paired them."""

    format = "nfdump"
    required = (set(_OLD), set(_NEW))

    def __init__(self, options: ReadOptions) -> None:
        super().__init__(options)
        self._in_summary = 0

    def is_metadata(self, line: str) -> bool:
        """The output ends in a summary of three lines."""
        words = line.strip(' ,;\t"').lower()
        self._in_summary = 3 if words == "summary" else max(self._in_summary - 1, 0)
        return bool(self._in_summary) or words == "no matching flows" or super().is_metadata(line)

    def flow(self, row: Mapping[str, Any]) -> Flow | str:
        """One record."""
        time, protocol, source, source_port, target, target_port = (row[n] for n in (_OLD if "sa" in row else _NEW))
        flags = (row.get("flg") or row.get("flags") or "").upper()
        return Flow(
            time,
            protocol,
            source,
            source_port,
            target,
            target_port,
            _either_way(row, "packets", ("ipkt", "opkt", "inpackets", "outpackets")),
            _either_way(row, "bytes", ("ibyt", "obyt", "inbytes", "outbytes")),
            opened="S" in flags and "A" not in flags,
        )


def _either_way(row: Mapping[str, Any], total: str, parts: tuple[str, ...]) -> int:
    return amount(row[total]) if total in row else sum(amount(row.get(name)) for name in parts)
