"""AWS VPC flow logs: with a header in any order of fields, or without one in the default order."""

import re
from zlib import crc32

import numpy as np

from hwdetect.readers.base import Harmless
from hwdetect.readers.dates import TimeColumn
from hwdetect.readers.flows.columns import Columns
from hwdetect.readers.flows.delimited import Header, plain
from hwdetect.readers.flows.rows import EndNames, Flows, Hint, LogFormat, flag_hints, read_ends
from hwdetect.readers.rows import Amounts

_DEFAULT = (
    "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end action log-status"
)
_ENDS = EndNames(["protocol"], ["pkt-srcaddr", "srcaddr"], ["srcport"], ["pkt-dstaddr", "dstaddr"], ["dstport"])
# An export from CloudWatch puts a timestamp before each row.
_DEFAULT_ROW = re.compile(r"(\S+Z )?2 \S+ eni-\S+( \S+){10} (OK|NODATA|SKIPDATA)\s*")


def default_header(line: str) -> Header | None:
    """The header that a row in the default format would have."""
    found = _DEFAULT_ROW.fullmatch(line)
    names = [plain(name) for name in _DEFAULT.split()]
    return found and Header(" ", ["logged", *names] if found[1] else names)


class Vpc(LogFormat):
    """A row is one direction of a connection during one window of a minute or ten. Rejected flows count too."""

    name = "vpc"
    required = ({"srcaddr", "dstaddr", "protocol", "start"},)
    fields = dict.fromkeys([*_DEFAULT.split()[3:], "pkt-srcaddr", "pkt-dstaddr", "tcp-flags", "interface-id"], str)
    in_pieces = True
    of_exporters = True
    unseen_delay = 600  # AWS delivers a window's rows in about ten minutes

    def flows(self, columns: Columns, dates: TimeColumn) -> Flows:
        """Behind a NAT gateway, the `pkt-` addresses are the real ends."""
        ends = read_ends(columns, _ENDS)
        texts, which = columns.distinct("log-status")
        status = np.array(texts)[which]
        # The flags leave out a plain ACK, so a FIN alone does not show that a row began in mid-stream.
        hints = flag_hints(columns, ends, "tcp-flags") & ~int(Hint.MIDSTREAM)
        return Flows(
            ends,
            Amounts.of(columns.counts("packets"), columns.counts("bytes")),
            start=columns.times(dates, "start"),
            end=columns.times(dates, "end"),
            hints=hints | int(Hint.RECURRING),
            place=columns.meaning(lambda text: crc32(text.encode()), "interface-id"),
            left_out={
                Harmless("of windows without traffic"): status == "NODATA",
                "that stand for flows which AWS failed to record (SKIPDATA)": status == "SKIPDATA",
            },
        )
