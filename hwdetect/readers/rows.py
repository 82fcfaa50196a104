"""Rows of a list or flow log, once parsed: what they have in common on their way to a batch."""

import numpy as np

from hwdetect.arrays import Array, layout
from hwdetect.clock import MINUTE
from hwdetect.counts.tables import NO_PORT, VISIT, mix
from hwdetect.readers.base import Reader

ROW = layout("time source_high source_low target_high target_low source_port target_port packets bytes")


def visits_of(reader: Reader, rows: Array, service: Array, flipped: Array, has_ports: Array) -> Array:
    """One visit of one session for each row, which is added to the reader's records."""
    visits = np.empty(len(rows), VISIT)
    visits["time"], visits["service"], visits["sessions"] = rows["time"], service, 1
    visits["packets"], visits["bytes"] = rows["packets"], rows["bytes"]
    visits["openings"] = 1 << rows["time"] % MINUTE
    for half in ("high", "low"):
        source, target = rows[f"source_{half}"], rows[f"target_{half}"]
        visits[f"client_{half}"], visits[f"server_{half}"] = (
            np.where(flipped, target, source),
            np.where(flipped, source, target),
        )
    visits["port"] = np.where(has_ports, np.where(flipped, rows["source_port"], rows["target_port"]), NO_PORT)

    marks = (rows["time"] << 20) + rows["source_port"] + rows["bytes"] * 65537
    marks += (rows["source_low"] * 65599 + rows["target_low"]) * 92821 + (rows["target_port"] << 47)
    reader.fingerprint = (reader.fingerprint + int(mix(marks).sum())) % 2**64
    reader.records += len(rows)
    return visits
