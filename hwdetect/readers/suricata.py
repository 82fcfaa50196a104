"""The `flow` events of Suricata's eve.json."""

from collections.abc import Mapping
from typing import Any

from hwdetect.readers.flow_log import Flow, FlowLogReader, amount


class SuricataReader(FlowLogReader):
    """Alerts and protocol events repeat their flow, and `netflow` events halve it, so only `flow` counts."""

    format = "suricata"

    def flow(self, row: Mapping[str, Any]) -> Flow | str:
        """One flow, at its start: the event's own timestamp is when it was logged."""
        if row["event_type"] != "flow":
            return "of other events than flows"
        flow = row["flow"]
        return Flow(
            flow.get("start") or row["timestamp"],
            row["proto"],
            row["src_ip"],
            row.get("src_port"),
            row["dest_ip"],
            row.get("dest_port"),
            amount(flow.get("pkts_toserver")) + amount(flow.get("pkts_toclient")),
            amount(flow.get("bytes_toserver")) + amount(flow.get("bytes_toclient")),
            opened=bool(row.get("tcp", {}).get("syn")),
            ftp_data=row.get("app_proto") == "ftp-data",
        )
