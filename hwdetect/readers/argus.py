"""The CSV of Argus's `ra -c ,`."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from hwdetect.errors import HwdetectError
from hwdetect.readers.dates import TIME_OF_DAY
from hwdetect.readers.flow_log import Flow, FlowLogReader, amount
from hwdetect.readers.services import plain_name, usual_port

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


@lru_cache(maxsize=1 << 16)
def _port(text: str) -> int | None:
    text = text.strip().lower()
    if text.isdecimal() or text.startswith("0x"):
        return int(text, 16 if text.startswith("0x") else 10)
    return _PORT_NAMES.get(text) or usual_port(plain_name(text))


class ArgusReader(FlowLogReader):
    """Argus reports a long connection every few seconds, each a row, unless `racluster` has joined them."""

    format = "argus"
    required = ({"starttime", "proto", "srcaddr", "dstaddr"},)

    def flow(self, row: Mapping[str, Any]) -> Flow | str:
        """One record."""
        protocol = row["proto"].strip().lower()
        if protocol in ("man", "evt"):
            return "in which Argus reports on itself"
        if TIME_OF_DAY.fullmatch(row["starttime"].strip()):
            raise HwdetectError("its StartTime has no date. Write it again with `ra -u -n -c ,`.")
        direction = row.get("dir", "?")
        return Flow(
            row["starttime"],
            "udp" if protocol in _UDP_IN_DISGUISE else protocol,
            row["srcaddr"],
            _port(row.get("sport", "")),
            row["dstaddr"],
            _port(row.get("dport", "")),
            _total(row, "pkts"),
            _total(row, "bytes"),
            opened="->" in direction and "<" not in direction,
        )


def _total(row: Mapping[str, Any], unit: str) -> int:
    if f"tot{unit}" in row:
        return amount(row[f"tot{unit}"])
    return amount(row.get(f"src{unit}")) + amount(row.get(f"dst{unit}"))
