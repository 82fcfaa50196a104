"""Zeek's conn.log, as tab-separated text or JSON lines. Its bytes are counted from the IP header on."""

from collections.abc import Collection, Mapping
from typing import Any

from hwdetect.readers.flow_log import Flow, FlowLogReader, amount

_ENDS = {"ts", "id.orig_h", "id.resp_h", "proto"}
_OF_CONNECTIONS = {"conn_state", "history", "orig_pkts", "orig_bytes", "orig_ip_bytes"}
_OF_ANY_LOG = _ENDS | {"uid", "id.orig_p", "id.resp_p", "service", "duration"}


def flat(row: Mapping[str, Any]) -> Mapping[str, Any]:
    """A JSON row with the ends spelled `id.orig_h`, as the text form has them."""
    if "id.orig_h" in row:
        return row
    nested = row["id"] if isinstance(row.get("id"), dict) else {k[3:]: v for k, v in row.items() if k.startswith("id_")}
    return {**row, **{f"id.{name}": value for name, value in nested.items()}}


def is_conn_log(fields: Collection[str]) -> bool:
    """Whether these are the fields of conn.log, and not of another log that repeats its connections."""
    names = set(fields)
    return names >= _ENDS and bool(names & _OF_CONNECTIONS or names <= _OF_ANY_LOG)


class ZeekReader(FlowLogReader):
    """Services come from the ports, as in a capture; of Zeek's own names only ftp-data is used."""

    format = "zeek"
    required = (_ENDS,)

    def is_metadata(self, line: str) -> bool:
        """Zeek's header lines start with `#`."""
        if line.startswith("#fields"):
            self.delimiter = line[7:8] or "\t"
            self.columns = [name.strip().lower() for name in line[8:].split(self.delimiter)]
        return line.startswith("#") or super().is_metadata(line)

    def flow(self, row: Mapping[str, Any]) -> Flow | str:
        """One connection."""
        row = flat(row)
        if row.get("_path", "conn") != "conn":
            return "from other Zeek logs than conn"
        history = row.get("history") or "-"
        return Flow(
            row["ts"],
            row["proto"],
            row["id.orig_h"],
            row.get("id.orig_p"),
            row["id.resp_h"],
            row.get("id.resp_p"),
            amount(row.get("orig_pkts")) + amount(row.get("resp_pkts")),
            amount(row.get("orig_ip_bytes", row.get("orig_bytes")))
            + amount(row.get("resp_ip_bytes", row.get("resp_bytes"))),
            back_packets=amount(row.get("resp_pkts")),
            back_bytes=amount(row.get("resp_ip_bytes", row.get("resp_bytes"))),
            opened="S" in history or "h" in history,
            ftp_data="ftp-data" in (row.get("service") or "").lower(),
        )
