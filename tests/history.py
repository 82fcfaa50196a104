"""Synthetic days of two services, with floods."""

import numpy as np

from tests.build import DAY, HOUR, T0, list_row, write

BACKUP, ATTACKER = "10.9.9.9", "203.0.113.9"


def usual(day):
    rng = np.random.default_rng(day)
    return [
        (time, service, port, f"10.0.1.{rng.integers(1, 99)}")
        for service, port, count in (("http", 80, 5000), ("ssh", 22, 1000))
        for time in day * DAY + rng.integers(0, DAY, count)
    ]


def flood(start, source=ATTACKER, service=("ssh", 22), seconds=600, every=2, target="10.0.0.2"):
    return [(start + t, *service, source, "-", target) for t in range(0, seconds, every)]


def listed(name, rows):
    return write(name, "".join(list_row(T0 + time, *rest) for time, *rest in sorted(rows, key=lambda row: row[0])))


def days(numbers, floods=True):
    """A file for each, with a flood at another hour each day and one that runs through midnight."""
    paths = []
    for day in numbers:
        extra = flood(day * DAY + (3 + 5 * day) % 20 * HOUR + HOUR) if floods else []
        extra += flood(4 * DAY - HOUR, seconds=HOUR, service=("http", 80)) if floods and day == 3 else []
        extra += flood(4 * DAY, seconds=2 * HOUR, service=("http", 80)) if floods and day == 4 else []
        paths.append(listed(f"in/{day}.list", usual(day) + extra))
    return paths
