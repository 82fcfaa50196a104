"""Synthetic sessions as a truth list, their last half hour as a capture, and a gateway's counts as a series."""

import gzip
import socket
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import MINUTE
from hwdetect.demo.traffic import ATTACKS, BY_PORT, DNS, ICMP, SERVICES, SURGE, gateway_counts, sessions
from hwdetect.files import written_whole

ZONE = "UTC"
_CAPTURED = 30 * MINUTE
_SNAPLEN = 54
# Whether the client sends it, its flags, and its payload.
_TCP = ((True, 0x02, 0), (False, 0x12, 0), (True, 0x18, 200), (False, 0x18, 1200), (True, 0x11, 0), (False, 0x11, 0))


def _list_lines(rows: Array) -> Iterator[str]:
    stamps = np.datetime_as_string(rows["time"].astype("M8[s]")).tolist()
    for number, (stamp, row) in enumerate(zip(stamps, rows.tolist(), strict=True), 1):
        _, service, client, client_port, server, port, attack = row
        name = port if service == BY_PORT else SERVICES[service][0]
        ports = "- -" if service == ICMP else f"{client_port} {port}"
        ends = f"{socket.inet_ntoa(client.to_bytes(4))} {socket.inet_ntoa(server.to_bytes(4))}"
        yield f"{number} {stamp[5:7]}/{stamp[8:10]}/{stamp[:4]} {stamp[11:]} 00:00:01 "
        yield f"{name} {ports} {ends} {min(attack, 1)} {ATTACKS[attack]}\n"


def _packets(rows: Array) -> Iterator[bytes]:
    for time, service, client, client_port, server, port, _ in rows.tolist():
        protocol = {DNS: 17, ICMP: 1}.get(service, 6)
        for step, (outward, flags, payload) in enumerate(_TCP if protocol == 6 else ((True, 0, 40), (False, 0, 90))):
            ends = (client, server) if outward else (server, client)
            ports = (client_port, port) if outward else (port, client_port)
            if protocol == 6:
                header = struct.pack(">HHIIBBHI", *ports, time, 0, 0x50, flags, 8192, 0)
            elif protocol == 17:
                header = struct.pack(">HHHH", *ports, 8 + payload, 0)
            else:  # an echo request, or its reply
                header = struct.pack(">BBHHH", 8 if outward else 0, 0, 0, client_port, 0)
            size = 20 + len(header) + payload
            frame = bytes(12) + struct.pack(">HBBHIBBHII", 0x0800, 0x45, 0, size, 0, 64, protocol, 0, *ends) + header
            yield struct.pack("<IIII", time, 1000 * step, len(frame), 14 + size) + frame


def write_files(folder: Path, seed: int) -> list[str]:
    """Write the three files, and give their paths."""
    rows = sessions(seed)
    paths = [folder / f"synthetic.{suffix}" for suffix in ("list.gz", "pcap", "csv")]
    with written_whole(paths[0]) as file:
        file.write(gzip.compress("".join(_list_lines(rows)).encode(), 1, mtime=0))
    with written_whole(paths[1]) as file:
        file.write(struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, _SNAPLEN, 1))
        file.writelines(_packets(rows[rows["time"] > rows["time"][-1] - _CAPTURED]))
    with written_whole(paths[2]) as file:
        times, counts = gateway_counts(seed)
        points = (f"{time},{SURGE.service},sessions,{count}\n" for time, count in zip(times, counts, strict=True))
        file.write("".join(["timestamp,service,metric,value\n", *points]).encode())
    return [str(path) for path in paths]
