"""NetFlow and sFlow datagrams, and the real collectors that they are sent to, on the loopback address."""

import os
import socket
import struct
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from tests.build import free_port, until

HOST, FAR, OUTER = "10.7.1.20", "198.51.100.9", "192.0.2.200"
UPTIME = 10**7
# A field of NetFlow 9 is its element, its format and its value.
SOURCE, TARGET, SOURCE_PORT, TARGET_PORT, PACKETS, BYTES = 8, 12, 7, 11, 2, 1


def _field(element, value):
    if isinstance(value, str):
        return socket.inet_aton(value)
    size = {4: 1, 6: 1, 35: 1, 61: 1, 233: 1, 7: 2, 11: 2, 227: 2, 228: 2, 33002: 2, 152: 8, 323: 8}.get(element, 4)
    return value.to_bytes(size)


def _flowset(number, body):
    body += bytes(-len(body) % 4)
    return struct.pack("!HH", number, len(body) + 4) + body


def _layout(fields):
    return b"".join(struct.pack("!HH", element, len(_field(element, value))) for element, value in fields.items())


def _values(fields):
    return b"".join(_field(element, value) for element, value in fields.items())


def _v9(body):
    return struct.pack("!HHIIII", 9, 2, UPTIME, int(time.time()), 0, 0) + body


def flow(port, packets=3, size=301, more=None, ends=(HOST, FAR), is_reply=False):
    ports = (443, port) if is_reply else (port, 443)
    fields = dict(zip((SOURCE, TARGET, SOURCE_PORT, TARGET_PORT), (*ends, *ports), strict=True))
    return fields | {4: 6, 6: 27, PACKETS: packets, BYTES: size, 22: UPTIME - 5000, 21: UPTIME - 2000} | (more or {})


def v9(*flows, with_template=True):
    """Flows that have the same elements."""
    template = _flowset(0, struct.pack("!HH", 256, len(flows[0])) + _layout(flows[0]))
    return _v9(template * with_template + _flowset(256, b"".join(map(_values, flows))))


def stated_rate(rate):
    """An options record with elements 34 and 35."""
    fields = {1: 1, 34: rate, 35: 2}
    return _v9(_flowset(1, struct.pack("!HHH", 257, 4, 8) + _layout(fields)) + _flowset(257, _values(fields)))


def v5(count, rate=0, first=0, behind=0):
    """Flows of 3 packets and 301 bytes. The rate goes with the bit that says that it is stated."""
    now = int(time.time()) - behind
    header = struct.pack("!HHIIIIBBH", 5, count, UPTIME, now, 0, first, 0, 0, rate | (1 << 14 if rate else 0))
    ends = socket.inet_aton(HOST) + socket.inet_aton(FAR)
    times = UPTIME - 1500, UPTIME - 1000
    rows = (struct.pack("!8xIIIIHHxBB9x", 3, 301, *times, 20000 + first + n, 443, 27, 6) for n in range(count))
    return header + b"".join(ends + row for row in rows)


def sflow(rate, port=20000):
    """One sample of a frame of 100 bytes."""
    ip = struct.pack("!BBHHHBBH", 0x45, 0, 86, 0, 0, 64, 6, 0) + socket.inet_aton(HOST) + socket.inet_aton(FAR)
    frame = bytes(12) + b"\x08\0" + ip + struct.pack("!HHIIBBHHH", port, 443, 0, 0, 0x50, 16, 0, 0, 0) + bytes(2)
    header = struct.pack("!IIII", 1, 100, 0, len(frame)) + frame
    sample = struct.pack("!8I", port, 1, rate, rate, 0, 1, 2, 1) + struct.pack("!II", 1, len(header)) + header
    return struct.pack("!II4sIIII", 5, 1, socket.inet_aton("127.0.0.1"), 0, port, UPTIME, 1) + _tagged(sample)


def _tagged(sample):
    return struct.pack("!II", 1, len(sample)) + sample


def send(port, *datagrams, sender="127.0.0.1"):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        own.bind((sender, 0))
        for datagram in datagrams:
            own.sendto(datagram, ("127.0.0.1", port))


def is_drained(port):
    sockets = (line.split() for line in Path("/proc/net/udp").read_text().splitlines())
    return all(fields[4].endswith(":00000000") for fields in sockets if fields[1] == f"0100007F:{port:04X}")


@contextmanager
def collecting(program, folder="flows", rotation=86400):
    """Gives the collector's port."""
    port = free_port()
    Path(folder).mkdir(exist_ok=True)
    command = [program, "-b", "127.0.0.1", "-p", str(port), "-w", folder, "-t", str(rotation)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as collector:
        try:
            until(lambda: any("current" in name for name in os.listdir(folder)))
            yield port
            until(lambda: is_drained(port))
            time.sleep(0.1)
        finally:
            collector.terminate()


def collected(program, *datagrams, folder="flows"):
    with collecting(program, folder) as port:
        send(port, *datagrams)
    return folder
