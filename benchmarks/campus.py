"""Synthetic traffic of a /16, as a Zeek log: 1,700 inbound and 26 outbound sessions in five minutes."""

from pathlib import Path

import numpy as np
import pandas as pd

from hwdetect.arrays import Array

START = 1_704_067_200
NETWORK = ("--network", "campus=10.7.0.0/16", "--split", "campus=24")
_FIELDS = "ts id.orig_h id.orig_p id.resp_h id.resp_p proto duration orig_pkts orig_ip_bytes resp_pkts resp_ip_bytes"
_INSIDE = np.array([f"10.7.{n >> 8}.{n & 255}" for n in range(1 << 16)], object)
_OUTSIDE = np.array([f"198.18.{n >> 8}.{n & 255}" for n in range(1 << 16)], object)


def sessions(rng: np.random.Generator, times: Array, client: Array | str, server: Array | str) -> pd.DataFrame:
    """Sessions of https whose sizes are log-normal. Times are seconds from START."""
    packets = np.ceil(rng.lognormal(2, 0.8, len(times))).astype(int)
    ends = client, rng.integers(20_000, 60_000, len(times)), server, 443, "tcp"
    columns = START + times, *ends, 1, packets, 90 * packets, packets, 900 * packets
    return pd.DataFrame(dict(zip(_FIELDS.split(), columns, strict=True)))


def usual(rng: np.random.Generator, start: int, end: int, parts: int = 256) -> pd.DataFrame:
    """The usual traffic between two times, of the first so many /24."""
    tables = []
    for rate, inbound in ((1700 * parts / 256, True), (26, False)):
        times = rng.uniform(start, end, rng.poisson(rate * (end - start) / 300))
        inside = rng.choice(_INSIDE[: 256 * parts], len(times))
        outside = rng.choice(_OUTSIDE, len(times))
        tables.append(sessions(rng, times, *((outside, inside) if inbound else (inside, outside))))
    return pd.concat(tables)


def attacks(rng: np.random.Generator, start: int) -> pd.DataFrame:
    """An hour apart: 60 sessions to one host, 100 spread over one /24, and 100 from one host."""
    planted = (
        (60, rng.choice(_OUTSIDE, 60), "10.7.3.9"),
        (100, rng.choice(_OUTSIDE, 100), rng.choice(_INSIDE[5 * 256 : 6 * 256], 100)),
        (100, "10.7.7.7", rng.choice(_OUTSIDE, 100)),
    )
    return pd.concat(
        sessions(rng, start + 3600 * hour + rng.uniform(0, 298, count), client, server)
        for hour, (count, client, server) in enumerate(planted)
    )


def write_log(path: Path, *tables: pd.DataFrame) -> Path:
    """In order of time."""
    pd.concat(tables).sort_values("ts").to_csv(path, sep="\t", index=False, float_format="%.3f")
    return path
