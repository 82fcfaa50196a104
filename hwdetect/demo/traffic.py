"""Four weeks of a small office's sessions, all synthetic, and what is planted in the last two."""

from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, layout, pick, stack
from hwdetect.clock import DAY, HOUR, MINUTE, WEEK

START = 1704672000  # a Monday's midnight on the wall clock, in a month without a clock change
LENGTH = 4 * WEEK
TRAINING = 2 * WEEK
SESSION = layout("time service client client_port server server_port attack")
# Name in a list, port, and sessions a minute at the height of a working day.
SERVICES = (
    ("http", 80, 9.0),
    ("domain/u", 53, 4.0),
    ("smtp", 25, 2.0),
    ("ftp", 21, 0.6),
    ("telnet", 23, 0.3),
    ("eco/i", 0, 0.3),
)
HTTP, DNS, SMTP, FTP, TELNET, ICMP = range(6)
BY_PORT = -1
ATTACKS = ("-", "flood", "port-scan", "ping-flood", "reflection")
# Private and reserved ranges.
_OFFICE = 0x0A000100
_SERVERS = 0x0A000000
_OUTSIDE = 0xC6120000
_ATTACKER = 0xCB007100


class Planted(NamedTuple):
    """An incident that the report should find."""

    kind: str
    service: str
    start: int  # seconds after START
    length: int


FLOOD = Planted("flood", "ftp", 15 * DAY + 10 * HOUR, 25 * MINUTE)
SCAN = Planted("scan", "other-tcp", 17 * DAY + 3 * HOUR, 10 * MINUTE)
PING_FLOOD = Planted("distributed flood", "icmp", 19 * DAY + 21 * HOUR, 15 * MINUTE)
CROWD = Planted("crowd", "http", 22 * DAY + 13 * HOUR, 40 * MINUTE)
DROP = Planted("drop", "dns", 24 * DAY + 9 * HOUR, 3 * HOUR)
REFLECTION = Planted("reflection", "dns", 26 * DAY + 16 * HOUR, 10 * MINUTE)
SURGE = Planted("surge", "vpn", 25 * DAY + 20 * HOUR, 20 * MINUTE)
PLANTED = (FLOOD, SCAN, PING_FLOOD, CROWD, DROP, SURGE, REFLECTION)


def _sessions(rng: np.random.Generator, times: Array, service: int, clients: Array, attack: int = 0) -> Array:
    rows = np.zeros(len(times), SESSION)
    rows["time"] = times
    rows["service"] = service
    rows["client"] = clients
    rows["attack"] = attack
    rows["client_port"] = rng.integers(32768, 61000, len(times))
    rows["server"] = _SERVERS + 10 + service
    rows["server_port"] = SERVICES[service][1]
    return rows


def _busyness(times: Array) -> Array:
    """1 at the height of a working day, and a tenth of that at night."""
    daytime = np.exp(-(((times % DAY / HOUR - 13) / 4) ** 2))
    return 0.1 + 0.9 * daytime * np.where(times % WEEK < 5 * DAY, 1, 0.3)


def gateway_counts(seed: int) -> tuple[Array, Array]:
    """The times and counts of a gateway that reports its sessions every five minutes, without addresses."""
    times = np.arange(0, LENGTH, 5 * MINUTE)
    surging = (times >= SURGE.start) & (times < SURGE.start + SURGE.length)
    return START + times, np.random.default_rng([seed, 1]).poisson(60 * _busyness(times) + 80 * surging)


def _ordinary(rng: np.random.Generator, service: int) -> Array:
    minutes = np.arange(0, LENGTH, MINUTE)
    times = np.repeat(minutes, rng.poisson(SERVICES[service][2] * _busyness(minutes)))
    return _sessions(
        rng, times + rng.integers(0, MINUTE, len(times)), service, _OFFICE + rng.integers(1, 60, len(times))
    )


def sessions(seed: int) -> Array:
    """Every session, in order of time."""
    rng = np.random.default_rng(seed)

    def during(planted: Planted, count: int) -> Array:
        return planted.start + rng.integers(0, planted.length, count)

    scan = _sessions(rng, np.sort(during(SCAN, 2000)), BY_PORT, np.array(_ATTACKER + 99), attack=2)
    scan["server_port"] = 7000 + np.arange(len(scan))
    replies = _sessions(rng, during(REFLECTION, 9000), DNS, _OUTSIDE + rng.integers(1, 3000, 9000), attack=4)
    replies["server"] = _SERVERS + 10 + HTTP
    replies["server_port"] = replies["client_port"]
    replies["client_port"] = SERVICES[DNS][1]
    rows = stack(
        [
            *(_ordinary(rng, service) for service in range(len(SERVICES))),
            _sessions(rng, during(FLOOD, 400), FTP, np.array(_ATTACKER + 7), attack=1),
            scan,
            replies,
            _sessions(rng, during(PING_FLOOD, 6000), ICMP, _OUTSIDE + rng.integers(1, 120, 6000), attack=3),
            _sessions(rng, during(CROWD, 1600), HTTP, _OUTSIDE + rng.integers(1, 60000, 1600)),
        ],
        SESSION,
    )
    lost = (rows["service"] == DNS) & (rows["time"] >= DROP.start) & (rows["time"] < DROP.start + DROP.length)
    rows = pick(rows, ~lost)
    rows["time"] += START
    return pick(rows, np.argsort(rows["time"], kind="stable"))
