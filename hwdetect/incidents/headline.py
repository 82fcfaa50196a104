"""An incident in a few words, from its row: for a message's title, a heading or a table's cell."""

from collections.abc import Mapping
from typing import Any

from hwdetect.incidents.quantities import number_text, share_text, with_prefix

Row = Mapping[str, Any]  # one that an earlier release stored lacks the later columns
_SIDES = {"in": "the inbound traffic", "out": "the outbound traffic"}
_SMALL_PACKET = 8 * 200  # bits: a flood of these does its harm by their number


def victim_text(row: Row) -> str:
    """`10.0.0.7 (dns)`, or else `smtp from 10.0.0.9`, or the service alone."""
    service = row["services"].split(";")[0]
    if target := row.get("target"):
        return f"{target} ({service})"
    return f"{service} from {row['origin']}" if row.get("origin") else service


def size_text(row: Row) -> str:
    """A rise's peak rate, or the share that a drop took away. Without those, what came in its worst interval."""
    bits = row.get("peak_bps")
    packets = row.get("peak_pps")
    if packets and (bits or 0) < _SMALL_PACKET * packets:
        return with_prefix(packets, "pps")
    if bits:
        return with_prefix(bits, "bit/s")
    if row.get("observed") is None:
        return ""
    if row["direction"] == "down" and row["expected"] > row["observed"] >= 0:
        return f"down {share_text(max(1 - row['observed'] / row['expected'], row.get('impact') or 0))}"
    if row["metric"] == "bytes":
        return with_prefix(row["observed"], "B")
    noun = {"value": "", "busiest": " sessions", "persistence": " busy seconds"}.get(row["metric"], f" {row['metric']}")
    return number_text(row["observed"]) + noun


def impact_text(row: Row) -> str:
    """A sentence for a page that went far past an ordinary day's peak, or for a drop that took much of the whole."""
    impact = row.get("impact") or 0
    if row["direction"] == "down":
        service = row["services"].split(";")[0]
        whole = _SIDES.get(service.rpartition(":")[2], "all the traffic")
        return f"{share_text(impact)} of {whole} was missing." if impact >= 0.5 else ""
    is_news = impact >= 2 and row["severity"] != "minor"
    times = number_text(float(f"{impact:.2g}"))
    return f"In all, traffic reached {times} times an ordinary day's peak." if is_news else ""
