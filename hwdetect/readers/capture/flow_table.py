"""The flow table: bounded, emptied of what has ended, and open to its neighbours at both ends."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, pick
from hwdetect.counts.connections import HEAD, KEY, OPEN_TIMEOUT, TAIL, TRANSITORY_TIMEOUT, Boundary, timeout
from hwdetect.counts.tables import COUNT, NO_PORT, VISIT, Batch
from hwdetect.readers.capture.flow import FLOW, PROGRESS, Tables
from hwdetect.readers.capture.ftp import EXPECTATION, EXPECTATION_BUCKETS, expect, expectation_key
from hwdetect.readers.capture.summaries import flow_key
from hwdetect.readers.capture.tracker import close_minutes, rebuild, track
from hwdetect.readers.services import FTP_DATA, FTP_DATA_PORT, uses_ports

_FIRST_FLOWS = 1 << 16
_ROWS = 1 << 16  # of counts, and of visits, in a batch
_BOUNDARY_FLOWS = 1 << 18  # remembered at each end of a capture


class FlowTable:
    """Turns dissected packets into batches."""

    def __init__(self, ports: Array) -> None:
        self._room = np.zeros(limits.FLOWS, FLOW)  # memory costs nothing until it is used
        size = min(_FIRST_FLOWS, limits.FLOWS)
        self._tables = Tables(
            progress=np.zeros(1, PROGRESS),
            flows=self._room[:size],
            buckets=np.zeros(2 * size, np.int64),
            ports=ports,
            expectations=np.zeros(EXPECTATION_BUCKETS + 1, EXPECTATION),
            counts=np.zeros(_ROWS, COUNT),
            count_rows=np.full(limits.SERVICES, -1),
            visits=np.zeros(_ROWS, VISIT),
            heads=np.zeros(_BOUNDARY_FLOWS, FLOW),
        )
        self.progress = self._tables.progress[0]
        self.progress["seed"] = int.from_bytes(os.urandom(7))  # crafted flows cannot be made to collide
        self.dropped = 0

    def expect(self, expected: Array) -> None:
        """Take over the FTP data connections of the capture before."""
        for key in expected["key"].tolist():
            expect(self._tables.expectations.view(np.recarray), key, 1)

    def add(self, data: Array, packets: Array, summaries: Array) -> Iterator[Batch]:
        done = track(data, packets, summaries, self._tables)
        while done < len(packets):
            if self.progress["flows"] == len(self._tables.flows):
                yield from self._make_room()
            else:
                yield self._take()
            done += track(data, packets[done:], summaries[done:], self._tables)

    def flush(self) -> Iterator[Batch]:
        """All that has been counted and not yet handed over."""
        yield from self._close(np.ones(self.progress["flows"], bool))
        yield self._take()

    def _take(self) -> Batch:
        batch = Batch(self._tables.counts[: self.progress["counts"]], self._tables.visits[: self.progress["visits"]])
        self.progress["counts"] = 0
        self.progress["visits"] = 0
        self._tables.count_rows[:] = -1
        return batch

    def _close(self, wanted: Array) -> Iterator[Batch]:
        start = 0
        while (start := close_minutes(self._tables, start, wanted)) < len(wanted):
            yield self._take()

    def _seconds_left(self) -> Array:
        """The seconds that each flow has left before it times out."""
        flows = self._tables.flows[: self.progress["flows"]]
        by_state = timeout(np.arange(256))
        return by_state[flows["state"]] - np.abs(self.progress["now"] - flows["time"].astype(np.int64))

    def _make_room(self) -> Iterator[Batch]:
        """Drop the flows that have ended. If few have, grow; at the limit, drop those nearest their end."""
        seconds_left = self._seconds_left()
        size = len(self._tables.flows)
        kept = seconds_left >= 0
        if size < limits.FLOWS and kept.sum() > size // 2:
            size *= 2
        elif kept.sum() > size * 3 // 4:
            self.dropped += int(kept.sum()) - size // 2
            kept[np.argsort(seconds_left.clip(-1).astype(np.int16), kind="stable")[: size // 2]] = False
        yield from self._close(~kept)
        self._tables = self._tables._replace(flows=self._room[:size], buckets=np.zeros(2 * size, np.int64))
        self.progress["flows"] = rebuild(self._tables, kept)

    def boundary(self) -> Boundary:
        """The flows that may continue an earlier capture's, and those that a later one may continue."""
        starts = self._tables.heads[: self.progress["heads"]]
        heads = _keyed(starts, HEAD)
        heads["port"] = np.where(uses_ports(starts["protocol"]), starts["server_port"].astype(np.int64), NO_PORT)
        first_of_key = np.unique(heads["key"], return_index=True)[1]

        seconds_left = self._seconds_left()
        alive = np.flatnonzero(seconds_left >= 0)
        if len(alive) > _BOUNDARY_FLOWS:
            alive = alive[np.argsort(seconds_left[alive].clip(max=OPEN_TIMEOUT), kind="stable")[-_BOUNDARY_FLOWS:]]
        ends = pick(self._tables.flows, alive)
        tails = _keyed(ends, TAIL)

        expectations = self._tables.expectations
        is_recent = expectations["time"] >= self.progress["now"] - TRANSITORY_TIMEOUT
        agreed = expectations["key"][is_recent & (expectations["key"] != 0)]
        data = pick(ends, (ends["service"] == FTP_DATA) & (ends["server_port"] != FTP_DATA_PORT))
        addresses = data["client_high"], data["client_low"], data["server_high"], data["server_low"]
        expected = np.sort(np.r_[agreed, expectation_key(*addresses, data["server_port"].astype(np.int64))])
        return Boundary(pick(heads, first_of_key), pick(tails, np.argsort(tails["key"])), expected.view(KEY))


def meets_expectation(heads: Array, expected: Array) -> bool:
    """Whether one of a capture's first flows would be ftp-data, had it known these expectations."""
    heads = pick(heads, (heads["state"] != 0) & (heads["service"] != FTP_DATA))
    client = heads["client_high"], heads["client_low"]
    server = heads["server_high"], heads["server_low"]
    forward = expectation_key(*client, *server, np.stack([heads["port"], -heads["client_port"]]))
    backward = expectation_key(*server, *client, np.stack([heads["client_port"], -heads["port"]]))
    return bool(np.isin(expected["key"], np.r_[forward, backward]).any())


def _keyed(flows: Array, dtype: np.dtype[Any]) -> Array:
    """Flows as heads or tails, under a key that is the same in every run."""
    table = np.zeros(len(flows), dtype)
    for name in set(dtype.names or ()) & set(FLOW.names or ()):
        table[name] = flows[name]
    client = flows["client_high"], flows["client_low"], flows["client_port"]
    server = flows["server_high"], flows["server_low"], flows["server_port"]
    table["key"] = flow_key(client, server, flows["protocol"], np.zeros(1, np.int64))
    return table
