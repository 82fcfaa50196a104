"""Zeek's conn.log, as tab-separated text or JSON lines. Its bytes are counted from the IP header on."""

import re
from collections.abc import Collection

import numpy as np

from hwdetect.arrays import Array
from hwdetect.counts.source import ZEEK_TIMEOUT
from hwdetect.readers.base import Harmless
from hwdetect.readers.dates import TimeColumn
from hwdetect.readers.flows.columns import Columns
from hwdetect.readers.flows.delimited import Header, plain
from hwdetect.readers.flows.rows import EndNames, Flows, Hint, LogFormat, hint, read_ends
from hwdetect.readers.rows import Amounts, Ends
from hwdetect.readers.services import ICMP_PROTOCOL, UDP

_REQUIRED = {*map(plain, ["ts", "id.orig_h", "id.resp_h", "proto"])}
_OF_CONNECTIONS = {*map(plain, ["conn_state", "history", "orig_pkts", "orig_bytes", "orig_ip_bytes"])}
_OF_ANY_LOG = _REQUIRED | {*map(plain, ["uid", "id.orig_p", "id.resp_p", "service", "duration"])}
_TUNNELS = {"vxlan", "geneve", "ayiya", "teredo", "gtpv1"}  # Zeek's services
_TUNNEL_PORTS = (4789, 6081)  # VXLAN and Geneve, which Zeek always looks into
_ECHO_REPLIES = {("0", "8"), ("129", "128")}  # for ICMP, Zeek's ports are a type and its counterpart
_MOST_PARENTS = 1 << 18
_OTHER_LOGS = Harmless("from other Zeek logs than conn")


def is_conn_log(fields: Collection[str]) -> bool:
    """Whether these are the fields of conn.log, and not of another log that repeats its connections."""
    names = set(map(plain, fields))
    return names >= _REQUIRED and bool(names & _OF_CONNECTIONS or names <= _OF_ANY_LOG)


def repeats_connections(name: str) -> bool:
    """Whether a log of this name lists connections that are still open, which conn.log will have again."""
    return bool(re.match(r"(conn[_-]?long|open[_-]?conn|conn[_-]?open)\b", name.lower()))


def _is_other_log(path: str) -> bool:
    return bool(path) and (repeats_connections(path) or not path.lower().startswith("conn"))


class Zeek(LogFormat):
    """Services come from the ports, as in a capture; of Zeek's own names only ftp-data is used."""

    name = "zeek"
    required = (_REQUIRED,)
    fields = {
        "ts": float,
        "duration": float,
        "tunnel_parents": list,
        **dict.fromkeys(["_path", "uid", "id.orig_h", "id.resp_h", "proto", "service", "history"], str),
        **dict.fromkeys(["id.orig_p", "id.resp_p", "orig_pkts", "resp_pkts"], int),
        **dict.fromkeys(["orig_ip_bytes", "resp_ip_bytes", "orig_bytes", "resp_bytes"], int),
    }
    unseen_delay = ZEEK_TIMEOUT

    def __init__(self) -> None:
        super().__init__()
        self._parents: set[str] = set()  # the tunnels that rows have named

    def is_metadata(self, line: str) -> bool:
        """Zeek's header lines start with `#`."""
        if line.startswith("#path"):
            self.section = line[6:].strip(' \t,;"')
        if line.startswith("#fields"):
            delimiter = line[7:8] or "\t"
            self.header = Header(delimiter, [plain(name) for name in line[8:].split(delimiter)])
            self.section = self.section if is_conn_log(self.header.names) else "other"
        return line.startswith("#") or super().is_metadata(line)

    def _tunnels(self, columns: Columns, ends: Ends) -> Array:
        """The outer flows of tunnels. Zeek logs the flows inside them too."""
        if columns.filled("tunnel_parents").any():
            if len(self._parents) > _MOST_PARENTS:
                self._parents.clear()
            self._parents.update(uid for cell in columns.distinct("tunnel_parents")[0] for uid in cell.split(","))
            self._parents -= {"", "-", "(empty)"}
        if columns.has("service"):
            outer = columns.meaning(lambda services: bool(_TUNNELS.intersection(services.split(","))), "service") > 0
        else:
            outer = columns.has("tunnel_parents") & (ends.protocol == UDP) & np.isin(ends.target_port, _TUNNEL_PORTS)
        return outer | (columns.meaning(self._parents.__contains__, "uid") > 0) if self._parents else outer

    def _echo_replies(self, columns: Columns, ends: Ends) -> Array:
        is_icmp = ends.protocol == ICMP_PROTOCOL
        if not is_icmp.any():
            return is_icmp
        types = [np.array(texts)[which] for texts, which in map(columns.distinct, ("id.orig_p", "id.resp_p"))]
        return is_icmp & np.any([(types[0] == sent) & (types[1] == asked) for sent, asked in _ECHO_REPLIES], axis=0)

    def flows(self, columns: Columns, dates: TimeColumn) -> Flows:
        """A connection a row."""
        ends = read_ends(columns, EndNames(["proto"], ["id.orig_h"], ["id.orig_p"], ["id.resp_h"], ["id.resp_p"]))
        hints = hint(Hint.ECHO_REPLY, self._echo_replies(columns, ends))
        hints |= columns.meaning(lambda history: Hint.OPENED if "S" in history or "h" in history else 0, "history")
        hints |= columns.meaning(lambda services: Hint.FTP_DATA if "ftp-data" in services.lower() else 0, "service")
        return Flows(
            ends,
            Amounts.of(
                columns.counts("orig_pkts"),
                columns.counts("orig_ip_bytes", "orig_bytes"),
                columns.counts("resp_pkts"),
                columns.counts("resp_ip_bytes", "resp_bytes"),
            ),
            start=columns.times(dates, "ts"),
            duration=columns.durations("duration"),
            hints=hints,
            left_out={
                _OTHER_LOGS: columns.meaning(lambda path: _is_other_log(path or columns.section), "_path") > 0,
                Harmless("of tunnels, whose inner flows are counted"): self._tunnels(columns, ends),
            },
        )
