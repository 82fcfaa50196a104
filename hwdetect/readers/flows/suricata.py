"""The `flow` and `netflow` events of Suricata's eve.json."""

import numpy as np

from hwdetect.readers.base import Harmless
from hwdetect.readers.dates import TimeColumn
from hwdetect.readers.flows.columns import Columns
from hwdetect.readers.flows.rows import EndNames, Flows, Hint, LogFormat, echo_hints, hint, read_ends
from hwdetect.readers.rows import Amounts


class Suricata(LogFormat):
    """A `netflow` event is one direction of a `flow` event, so it counts only in a log without those."""

    name = "suricata"
    fields = {
        **dict.fromkeys(["timestamp", "event_type", "proto", "app_proto", "src_ip", "dest_ip"], str),
        **dict.fromkeys(["flow.start", "flow.end", "netflow.start", "netflow.end"], str),
        **dict.fromkeys(["src_port", "dest_port", "icmp_type", "netflow.pkts", "netflow.bytes"], int),
        **dict.fromkeys(["flow.pkts_toserver", "flow.pkts_toclient"], int),
        **dict.fromkeys(["flow.bytes_toserver", "flow.bytes_toclient"], int),
        "tcp.syn": bool,
        "tcp.ack": bool,
    }
    in_pieces = True

    def __init__(self) -> None:
        super().__init__()
        self._counted = "netflow"

    def flows(self, columns: Columns, dates: TimeColumn) -> Flows:
        """An event's own timestamp is when it was logged, which for UDP is five minutes after its last packet."""
        events, which = columns.distinct("event_type")
        if "flow" in events:
            self._counted = "flow"
        kind = self._counted
        ends = read_ends(columns, EndNames(["proto"], ["src_ip"], ["src_port"], ["dest_ip"], ["dest_port"]))
        opened = columns.counts("tcp.syn") > 0
        if kind == "flow":
            sent = [columns.counts(f"flow.{unit}_toserver") for unit in ("pkts", "bytes")]
            amounts = Amounts.of(*sent, *(columns.counts(f"flow.{unit}_toclient") for unit in ("pkts", "bytes")))
        else:
            amounts = Amounts.of(columns.counts("netflow.pkts"), columns.counts("netflow.bytes"))
            opened &= columns.counts("tcp.ack") == 0
        is_other_event = np.array([event not in (kind, "") for event in events])[which]
        hints = hint(Hint.OPENED, opened) | echo_hints(columns, ends, "icmp_type")
        hints |= columns.meaning(lambda protocol: Hint.FTP_DATA if protocol == "ftp-data" else 0, "app_proto")
        written = columns.times(dates, "timestamp")
        return Flows(
            ends,
            amounts,
            start=columns.times(dates, f"{kind}.start").or_else(written),
            end=columns.times(dates, f"{kind}.end"),
            written=written,
            hints=hints | int(Hint.CLOSED | (Hint.BOTH_WAYS if kind == "flow" else 0)),
            left_out={Harmless("of other events than flows"): is_other_event},
        )
