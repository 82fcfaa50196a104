"""Rows of a list or flow log, once parsed: what they have in common on their way to a batch."""

import numpy as np

from hwdetect.arrays import Array, layout
from hwdetect.clock import MINUTE
from hwdetect.counts.tables import NO_PORT, VISIT, Unasked, mix
from hwdetect.readers.base import Reader

# `packets` and `bytes` are of both directions. `back_packets` and `back_bytes` are the part that the target sent.
ROW = layout(
    """time source_high source_low target_high target_low source_port target_port
    packets bytes back_packets back_bytes"""
)


def visits_of(rows: Array, service: Array, flipped: Array, has_ports: Array) -> Array:
    """One visit of one session for each row. `flipped` says where the source is the server."""
    visits = np.empty(len(rows), VISIT)
    visits["time"] = rows["time"]
    visits["service"] = service
    visits["sessions"] = 1
    visits["openings"] = 1 << rows["time"] % MINUTE
    for half in ("high", "low"):
        source = rows[f"source_{half}"]
        target = rows[f"target_{half}"]
        visits[f"client_{half}"] = np.where(flipped, target, source)
        visits[f"server_{half}"] = np.where(flipped, source, target)
    visits["port"] = np.where(has_ports, np.where(flipped, rows["source_port"], rows["target_port"]), NO_PORT)
    for metric in ("packets", "bytes"):
        back = rows[f"back_{metric}"]
        visits[metric] = rows[metric]
        visits[f"reply_{metric}"] = np.where(flipped, rows[metric] - back, back)
    only_replies = (visits["reply_packets"] == visits["packets"]) & (visits["packets"] > 0)
    visits["unasked"] = only_replies * Unasked.SERVER
    return visits


def note_records(rows: Array, reader: Reader) -> None:
    """Add rows to a reader's count and fingerprint. Stores keep fingerprints, so this sum must never change."""
    marks = (rows["time"] << 20) + rows["source_port"] + rows["bytes"] * 65537
    marks += (rows["source_low"] * 65599 + rows["target_low"]) * 92821 + (rows["target_port"] << 47)
    reader.fingerprint = (reader.fingerprint + int(mix(marks).sum())) % 2**64
    reader.records += len(rows)
