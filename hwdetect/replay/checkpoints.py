"""The detector's state at one time, as the store keeps it."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xxhash
import zstandard

from hwdetect.counts.packing import DamagedTableError
from hwdetect.incidents.incident import Incident
from hwdetect.memory import gc_paused
from hwdetect.models.model import Model
from hwdetect.replay.saved_incidents import described, incident_of
from hwdetect.series.series import Key
from hwdetect.store.checkpoints import Checkpoint
from hwdetect.store.traffic import Known

_PIECES_AT_ONCE = 1000


class SeriesState(NamedTuple):
    """One monitor's."""

    model: str  # see `identity`
    next: int  # the interval that it will see next
    monitor: dict[str, Any]  # see `Monitor.saved`


Track = tuple[str, str, int]  # a series, and the seconds of its interval


class State(NamedTuple):
    """All that a replay needs to go on from a time."""

    time: int
    known: Known
    series: dict[Key, SeriesState]
    live: list[Incident]
    histories: Mapping[Track, bytes] = {}  # see `peaks.followed`


def identity(model: Model) -> str:
    """The same for the same fit, whichever service it serves."""
    digest = xxhash.xxh3_64(repr((model.kind, model.axis, model.first, model.end, model.parameters)).encode())
    for array in model.arrays.values():
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _compressed(pieces: list[bytes]) -> bytes:
    """Some pieces end to end. They may come to hundreds of megabytes, so they are never joined all at once."""
    stream = zstandard.ZstdCompressor(level=1, write_checksum=True).compressobj(size=sum(map(len, pieces)))
    batches = (pieces[start : start + _PIECES_AT_ONCE] for start in range(0, len(pieces), _PIECES_AT_ONCE))
    return b"".join([*(stream.compress(b"".join(batch)) for batch in batches), stream.flush()])


@gc_paused()
def packed(state: State, basis: str) -> Checkpoint:
    """The arrays go end to end in one blob, and the description has their lengths."""
    arrays: list[bytes] = []
    series = []
    for key, one in state.series.items():
        own = one.monitor["arrays"]
        arrays += own.values()
        lengths = {name: len(data) for name, data in own.items()}
        series.append((key, one._replace(monitor=one.monitor | {"arrays": lengths})))
    arrays += state.histories.values()
    histories = [(track, len(data)) for track, data in state.histories.items()]
    description = {"known": state.known, "series": series, "live": [*map(described, state.live)], "days": histories}
    return Checkpoint(state.time, basis, _compressed([json.dumps(description).encode()]), _compressed(arrays))


def unpacked(checkpoint: Checkpoint) -> State:
    try:
        description = json.loads(zstandard.decompress(checkpoint.description))
        data = memoryview(zstandard.decompress(checkpoint.arrays))
    except zstandard.ZstdError as error:
        raise DamagedTableError(str(error)) from None
    series = {}
    for (service, metric), fields in description["series"]:
        one = SeriesState(*fields)
        for name, length in one.monitor["arrays"].items():
            one.monitor["arrays"][name] = data[:length]
            data = data[length:]
        series[service, metric] = one
    histories = {}
    for (service, metric, interval), length in description.get("days", ()):
        histories[service, metric, interval] = bytes(data[:length])
        data = data[length:]
    live = [*map(incident_of, description["live"])]
    return State(checkpoint.time, Known(*description["known"]), series, live, histories)
