"""Synthetic inputs."""

import socket
import sqlite3
import struct
import sys
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic, sleep

import numpy as np
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether

from hwdetect.series.axis import Axis
from hwdetect.series.series import Series

T0 = 1_704_067_200  # 2024-01-01 00:00 UTC, a Monday
HOUR, DAY = 3600, 86400
CLIENT, SERVER = "10.0.0.1", "10.0.0.2"
COMMAND = [sys.executable, "-m", "hwdetect"]


def ether(**fields):
    return Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02", **fields)


def tcp(sport, dport, flags="S", seq=100, back=False, payload=b"", client=CLIENT):
    """A packet of the connection from the client's `sport` to the server's `dport`."""
    ends, ports = ((SERVER, client), (dport, sport)) if back else ((client, SERVER), (sport, dport))
    return ether() / IP(src=ends[0], dst=ends[1]) / TCP(sport=ports[0], dport=ports[1], flags=flags, seq=seq) / payload


def udp(sport, dport):
    return ether() / IP(src=CLIENT, dst=SERVER) / UDP(sport=sport, dport=dport) / b"data"


def connection(sport, dport, talk=((False, b"ask"), (True, b"answer"))):
    opening = [tcp(sport, dport), tcp(sport, dport, "SA", back=True), tcp(sport, dport, "A")]
    closing = [tcp(sport, dport, "FA"), tcp(sport, dport, "FA", back=True), tcp(sport, dport, "A")]
    return [*opening, *(tcp(sport, dport, "PA", back=back, payload=text) for back, text in talk), *closing]


def timed(packets, start=T0, step=0.25):
    return [(start + step * number, packet) for number, packet in enumerate(packets)]


def pcap(records, link=1, order="<", ticks=10**6, snaplen=65535):
    magic = 0xA1B2C3D4 if ticks == 10**6 else 0xA1B23C4D
    parts = [struct.pack(order + "IHHIIII", magic, 2, 4, 0, 0, snaplen, link)]
    for time, packet in records:
        frame = bytes(packet)
        sizes = min(len(frame), snaplen), len(frame)
        parts += [struct.pack(order + "IIII", int(time), round(time % 1 * ticks), *sizes), frame[:snaplen]]
    return b"".join(parts)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link=1, resolution=6, offset=0, order="<"):
    return block(1, struct.pack(order + "HHIHHB3xHHqI", link, 0, 0, 9, 1, resolution, 14, 8, offset, 0), order)


def enhanced(ticks, packet, number=0, order="<"):
    frame = bytes(packet)
    return block(
        6, struct.pack(order + "5I", number, ticks >> 32, ticks % 2**32, len(frame), len(frame)) + frame, order
    )


def pcapng(records):
    return section() + interface() + b"".join(enhanced(round(time * 10**6), packet) for time, packet in records)


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def syns(times, port=80, first=0):
    """A quick SYN for each time, each of a flow of its own."""
    frame = bytes(tcp(1, port))
    return [
        (
            time,
            frame[:28]
            + struct.pack(">H", n // 50_000 + 1)
            + frame[30:34]
            + struct.pack(">H", 10_000 + n % 50_000)
            + frame[36:],
        )
        for n, time in enumerate(times, first)
    ]


def list_row(time, service="http", port=80, source=CLIENT, attack="-", target=SERVER):
    stamp = datetime.fromtimestamp(int(time), UTC).strftime("%m/%d/%Y %H:%M:%S")
    return f"1 {stamp} 00:00:01 {service} 40000 {port} {source} {target} {int(attack != '-')} {attack}\n"


def series_csv(values, step=HOUR, start=T0):
    stamps = (datetime.fromtimestamp(start + step * n, UTC).isoformat() for n in range(len(values)))
    return "timestamp,value\n" + "".join(f"{t},{float(v)!r}\n" for t, v in zip(stamps, values, strict=True) if v == v)


def daily(days=21, level=100, swing=40, noise=2, seed=0, per_day=24):
    phases = 2 * np.pi * np.arange(days * per_day) / per_day
    return level + swing * np.sin(phases) + np.random.default_rng(seed).normal(0, noise, len(phases))


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def dump(store):
    with closing(sqlite3.connect(store)) as connection:
        return list(connection.iterdump())


def series(values, step=HOUR, first=T0 // HOUR, metric="value"):
    values, none = np.asarray(values, float), np.zeros(len(values), bool)
    return Series(
        "s", metric, Axis(step, "UTC"), first, (first + np.arange(len(values) + 1)) * step, values, none, none, none * 0
    )


ZEEK_FIELDS = (
    "ts uid id.orig_h id.orig_p id.resp_h id.resp_p proto duration orig_pkts orig_ip_bytes resp_pkts resp_ip_bytes"
)


def conn(time, port=80, client=None, server=SERVER, duration=1, sent=(5, 500), got=(5, 5000), proto="tcp", sport=None):
    """A row of conn.log. Without a client, it is one of 200."""
    number = int(time * 1000)
    client = client or f"10.0.1.{number % 199 + 1}"
    ends = [client, sport or 20_000 + number % 40_009, server, port]
    return [f"{time:.3f}", f"C{number}x{port}", *ends, proto, duration, *sent, *got]


def conn_log(rows, fields=ZEEK_FIELDS):
    """Rows in the order in which they ended, as Zeek writes them."""
    lines = [["#fields", *fields.split()], *sorted(rows, key=lambda row: float(row[0]) + row[7])]
    return "".join("\t".join(map(str, line)) + "\n" for line in lines)


def moments(start, end, count, seed=0):
    """Random times between two, in seconds after T0."""
    return (T0 + np.random.default_rng(seed).uniform(start, end, count)).tolist()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, seconds=60):
    """Wait for a function to give something true, and return that."""
    deadline = monotonic() + seconds
    while not (result := condition()):
        assert monotonic() < deadline, "it did not happen in time"
        sleep(0.02)
    return result
