"""Synthetic inputs at scale."""

import struct
from pathlib import Path

import numpy as np

from hwdetect.arrays import Array

START = 1_704_067_200  # 2024-01-01, a Monday
PACKETS_A_SECOND = 5_000
_PORTS = np.array([443, 443, 443, 443, 80, 80, 53, 22, 25, 21, 8443, 123])
_CHUNK = 250_000
_HEADERS = np.dtype(
    [(name, "<u4") for name in ("seconds", "micros", "captured", "wire")]
    + [("macs", "V12"), ("ether_type", ">u2"), ("version", ">u2"), ("length", ">u2"), ("fragment", ">u4")]
    + [("ttl", "u1"), ("protocol", "u1"), ("checksum", ">u2"), ("source", ">u4"), ("target", ">u4")]
    + [("source_port", ">u2"), ("target_port", ">u2"), ("sequence", ">u4"), ("acknowledged", ">u4")]
    + [("offset", "u1"), ("flags", "u1"), ("rest", "V6")]
)


def _records(
    times: Array, flows: Array, outward: Array, flags: Array, wire: Array, snaplen: int, ports: Array
) -> bytes:
    rows = np.zeros(len(times), _HEADERS)
    client = 0x0A000000 + flows * 2654435761 % 20_011
    server = 0xC6120000 + flows * 40503 % 499
    client_port = 10_000 + flows % 50_021
    port = ports[flows % len(ports)]
    rows["seconds"], rows["micros"] = np.divmod((times * 1e6).astype(np.int64), 10**6)
    rows["captured"] = np.minimum(wire, snaplen)
    rows["wire"] = wire
    rows["length"] = wire - 14
    rows["ether_type"] = 0x0800
    rows["version"] = 0x4500
    rows["ttl"] = 64
    rows["offset"] = 0x50
    rows["flags"] = flags
    rows["protocol"] = np.where(np.isin(port, (53, 123)), 17, 6)
    rows["sequence"] = flows
    rows["source"] = np.where(outward, client, server)
    rows["target"] = np.where(outward, server, client)
    rows["source_port"] = np.where(outward, client_port, port)
    rows["target_port"] = np.where(outward, port, client_port)
    sizes = 16 + rows["captured"].astype(np.int64)
    out = np.zeros(sizes.sum(), np.uint8)
    out[(np.cumsum(sizes) - sizes)[:, None] + np.arange(_HEADERS.itemsize)] = rows.view(np.uint8).reshape(len(rows), -1)
    return out.tobytes()


def _header(snaplen: int) -> bytes:
    return struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, snaplen, 1)


def write_capture(path: Path, packets: int, snaplen: int = 96) -> None:
    """A flow for every 40 packets, about 5,000 of them interleaved at any time; TCP flows open and close."""
    rng = np.random.default_rng(0)
    each = 40
    together = 5_000
    with path.open("wb") as file:
        file.write(_header(snaplen))
        for first in range(0, packets, each * together):
            step, flow = np.divmod(np.arange(min(each * together, packets - first)), together)
            order = np.argsort(step + rng.random(len(step)))
            step = step[order]
            flow = flow[order] + first // each
            flags = np.select([step == 0, step == 1, step >= each - 2], [0x02, 0x12, 0x11], 0x10)
            wire = np.where((flags == 0x10) & (step % 2 == 1), rng.choice([200, 600, 1514, 1514], len(step)), 66)
            times = START + (first + np.arange(len(step))) / PACKETS_A_SECOND
            for at in range(0, len(step), 50_000):
                part = slice(at, at + 50_000)
                file.write(
                    _records(times[part], flow[part], step[part] % 2 == 0, flags[part], wire[part], snaplen, _PORTS)
                )


def write_syn_flood(path: Path, flows: int) -> None:
    """A SYN for each of this many distinct flows, 100,000 a second."""
    with path.open("wb") as file:
        file.write(_header(54))
        for first in range(0, flows, _CHUNK):
            flow = np.arange(first, min(first + _CHUNK, flows))
            ones = np.ones(len(flow), np.int64)
            file.write(_records(START + flow / 100_000, flow, ones == 1, 2 * ones, 60 * ones, 54, _PORTS[4:5]))


def write_list(path: Path, days: range, services: int, rate: float = 0.15) -> None:
    """Poisson sessions with a daily and weekly shape: `rate` a minute at the peak, on ports from 20001 on."""
    with path.open("w") as file:
        for day in days:
            rng = np.random.default_rng(day)
            minutes = np.arange(1440)
            shape = 0.2 + 0.8 * np.exp(-(((minutes / 60 - 13) / 4) ** 2)) * (1 if day % 7 < 5 else 0.4)
            minute, service = np.divmod(
                np.repeat(np.arange(1440 * services), rng.poisson(rate * np.repeat(shape, services))), services
            )
            date = np.datetime64(START + day * 86400, "s").item().strftime("%m/%d/%Y")
            columns = minute.tolist(), rng.integers(0, 60, len(minute)).tolist(), (20_001 + service).tolist()
            file.writelines(
                f"{n} {date} {m // 60:02}:{m % 60:02}:{s:02} 00:00:01 {port} {30_000 + n % 30_000} {port} "
                f"10.0.1.{n % 199} 10.0.0.{port % 50} 0 -\n"
                for n, (m, s, port) in enumerate(zip(*columns, strict=True))
            )


def write_zeek_log(path: Path, rows: int, as_json: bool = False) -> None:
    """A conn.log of 13 columns, with a hundred connections a second that last up to three seconds."""
    texts = {
        "uid": "C{0:x}",
        "id.orig_h": "10.0.{1}.{2}",
        "id.resp_h": "198.18.0.{3}",
        "proto": "tcp",
        "history": "ShADdFf",
    }
    numbers = {"id.orig_p": "{4}", "id.resp_p": "{5}", "duration": "{7:.6f}", "orig_pkts": "9", "resp_pkts": "8"}
    cells = {"ts": "{6:.6f}"} | texts | numbers | {"orig_ip_bytes": "{8}", "resp_ip_bytes": "{9}"}
    members = (f'"{name}":"{cell}"' if name in texts else f'"{name}":{cell}' for name, cell in cells.items())
    line = ("{{" + ",".join(members) + "}}" if as_json else "\t".join(cells.values())) + "\n"
    ports = _PORTS.tolist()
    with path.open("w") as file:
        file.write("" if as_json else "\t".join(["#fields", *cells]) + "\n")
        for n in range(rows):
            lasted = n % 301 / 100
            ends = n % 7, n % 251, n % 199, 10_000 + n % 50_021, ports[n % len(ports)]
            file.write(line.format(n, *ends, START + n / 100 - lasted, lasted, n % 999, n % 9999))


def port_options(services: int) -> list[str]:
    """The options that give each of `write_list`'s ports a service of its own."""
    return [f"--port={20_001 + number}=service-{number}" for number in range(services)]
