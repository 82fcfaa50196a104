"""The CSV of Argus's `ra -c ,`."""

import re

import numpy as np

from hwdetect.errors import HwdetectError
from hwdetect.readers.base import Harmless
from hwdetect.readers.dates import TIME_OF_DAY, TimeColumn
from hwdetect.readers.flows.cells import UNSET
from hwdetect.readers.flows.columns import Columns, amount
from hwdetect.readers.flows.rows import EndNames, Flows, Hint, LogFormat, read_ends
from hwdetect.readers.rows import Amounts
from hwdetect.readers.services import UDP, plain_name, protocol_number, usual_port

# Without -n, ra prints ports by their names in /etc/services. These differ from ours.
_PORT_NAMES = {
    "bootps": 67,
    "bootpc": 68,
    "dhcpv6-client": 546,
    "dhcpv6-server": 547,
    "epmap": 135,
    "netbios-ns": 137,
    "netbios-dgm": 138,
    "netbios-ssn": 139,
    "imap2": 143,
    "snmp-trap": 162,
    "microsoft-ds": 445,
    "submissions": 465,
    "isakmp": 500,
    "ms-sql-s": 1433,
    "radius-acct": 1813,
    "ms-wbt-server": 3389,
    "ipsec-nat-t": 4500,
    "postgresql": 5432,
    "ircd": 6667,
}
_UDP_IN_DISGUISE = {"rtp", "rtcp", "udt"}
_FLOW_COLUMNS = ("starttime", "lasttime", "dur", "proto", "srcaddr", "sport", "dir", "dstaddr", "dport", "state")
_AMOUNT_COLUMNS = ("totpkts", "srcpkts", "dstpkts", "totbytes", "srcbytes", "dstbytes")
_ENDS = EndNames(["proto"], ["srcaddr"], ["sport"], ["dstaddr"], ["dport"])


def _port(text: str) -> int:
    text = text.lower()
    if text.startswith("0x"):
        return min(int(text, 16), 65536)
    if re.fullmatch(r"[\d.]+(e\+?\d+)?", text):
        return amount(text)
    return _PORT_NAMES.get(text) or usual_port(plain_name(text)) or UNSET


def _protocol(text: str) -> int:
    return UDP if text.lower() in _UDP_IN_DISGUISE else protocol_number(text)


def _state_hints(state: str) -> int:
    """`FIN`, `RST` and `CLO`; or with -Z b, each end's flags, as in `FSPA_FSPA`."""
    closed = state in ("FIN", "RST", "CLO") or ("_" in state and ("F" in state or "R" in state))
    return (Hint.CLOSED if closed else 0) | (Hint.ECHO_REPLY if state == "ECR" else 0)


def _amounts(columns: Columns) -> Amounts:
    """Where a row has only totals, an arrow that points one way shows that nothing came back. Others are halved."""
    one_way = columns.meaning(lambda arrow: "<" not in arrow, "dir") > 0
    is_stream = columns.meaning(lambda text: text.lower() == "tcp", "proto") > 0  # its arrow shows who opened it
    totals = []
    backs = []
    for unit in ("pkts", "bytes"):
        sent = columns.counts(f"src{unit}")
        total = columns.counts(f"tot{unit}") if columns.has(f"tot{unit}") else sent + columns.counts(f"dst{unit}")
        if columns.has(f"src{unit}"):
            backs.append((total - sent).clip(0))
        else:
            backs.append(np.where(one_way & ~is_stream, 0, total // 2))
        totals.append(total)
    return Amounts(*totals, *backs)


class Argus(LogFormat):
    """Argus reports a long connection every few seconds, each a row."""

    name = "argus"
    required = ({"starttime", "proto", "srcaddr", "dstaddr"},)
    fields = dict.fromkeys([*_FLOW_COLUMNS, *_AMOUNT_COLUMNS], str)
    in_pieces = True

    def flows(self, columns: Columns, dates: TimeColumn) -> Flows:
        own_reports = columns.meaning(lambda text: text.lower() in ("man", "evt"), "proto") > 0
        start = columns.times(dates, "starttime")
        if (start.millis == UNSET).any() and any(map(TIME_OF_DAY.fullmatch, columns.distinct("starttime")[0])):
            raise HwdetectError("its StartTime has no date. Write it again with `ra -u -n -c ,`.")
        ends = read_ends(columns, _ENDS, _protocol, _port)
        hints = columns.meaning(lambda arrow: Hint.OPENED if "->" in arrow and "<" not in arrow else 0, "dir")
        return Flows(
            ends,
            _amounts(columns),
            start=start,
            end=None if columns.has("dur") else columns.times(dates, "lasttime"),
            duration=columns.durations("dur") if columns.has("dur") else None,
            hints=hints | columns.meaning(_state_hints, "state") | int(Hint.BOTH_WAYS | Hint.RECURRING),
            left_out={Harmless("in which Argus reports on itself"): own_reports},
        )
