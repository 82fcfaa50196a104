"""Synthetic flows of a site, as untidy as a real one's: heavy tails, habits that drift, and the Internet's noise.

Each activity is a function that gives one day's conversations. `exported` turns them into a router's records.
"""

from collections.abc import Callable, Iterator
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hwdetect.arrays import Array
from hwdetect.clock import DAY, HOUR, MINUTE

START = 1_704_067_200  # a Monday's midnight
PREFIX = "10.7.0.0/16"
_INSIDE = int(IPv4Address("10.7.0.0"))
_OUTSIDE = int(IPv4Address("198.18.0.0"))
_OUTSIDERS = 1 << 17
_WEB, _MAIL, _RESOLVER, _SHELL, _FILES, _CAMERA = range(_INSIDE + 10, _INSIDE + 16)
_BUSYNESS = (0.1, 0.06, 0.1, 0.7, 1, 0.8, 0.9, 0.5, 0.3, 0.1)  # through a working day, from midnight to midnight
_DAY_OFF = (0.12, 0.07, 0.07, 0.15, 0.25, 0.3, 0.3, 0.35, 0.3, 0.12)
_HOLIDAY = 9  # the second Wednesday
_FULL_PACKET = 1400  # bytes


class Site(NamedTuple):
    """Its size."""

    people: int
    subnets: int  # the /24s that they sit in
    visits: int  # to its web server, on a working day
    uplink: float  # bits a second. One download takes up to a third of it


class Day:
    """One day at a site: when things happen, and between whom."""

    def __init__(self, site: Site, seed: int, number: int) -> None:
        self.site = site
        self.number = number
        self.rng = np.random.default_rng([seed, number])
        seats = np.random.default_rng(seed).integers(256, 256 * (site.subnets + 1), site.people)
        self._people = _INSIDE + seats
        keenness = self.rng.gamma(0.6, size=site.people)
        self._keenness = keenness / keenness.sum()
        hours = _DAY_OFF if number % 7 >= 5 or number == _HOLIDAY else _BUSYNESS
        moods = self.rng.lognormal(0, 0.2, 49)
        minutes = np.linspace(0, 1, DAY // MINUTE)
        curves = (np.interp(minutes, np.linspace(0, 1, len(points)), points) for points in (hours, moods))
        self._busyness = np.multiply(*curves) / np.mean(_BUSYNESS)

    def when_people_do(self, count: float) -> Array:
        """About so many times on a working day."""
        each_minute = self.rng.poisson(self._busyness * count / len(self._busyness))
        return self.at(MINUTE * np.arange(len(each_minute)).repeat(each_minute), MINUTE)

    def at_any_time(self, count: float) -> Array:
        """About so many times."""
        return self.at(np.zeros(self.rng.poisson(count)), DAY)

    def at(self, seconds: Array, spread: float) -> Array:
        """Times of this day, each up to `spread` later."""
        return self.number * DAY + seconds + self.rng.uniform(0, spread, len(seconds))

    def people(self, count: int) -> Array:
        """A few do most, and they differ from day to day."""
        return self.rng.choice(self._people, count, p=self._keenness)

    def popular(self, count: int) -> Array:
        """Outside servers."""
        return _OUTSIDE + self.rng.zipf(1.25, count) % _OUTSIDERS

    def strangers(self, count: int) -> Array:
        """Outsiders at random."""
        return _OUTSIDE + self.rng.integers(0, _OUTSIDERS, count)

    def sizes(self, median: float, spread: float, count: int) -> Array:
        """Log-normal, and cut off at a thousand times the median."""
        return median * self.rng.lognormal(0, spread, count).clip(max=1000)

    def talks(self, start: Array, client: Any, server: Any, port: Any, **more: Any) -> pd.DataFrame:
        """Conversations. `sent` and `got` are the client's bytes. One that is not `answered` gets nothing."""
        usual = {"seconds": 1.0, "protocol": "TCP", "sent": 800.0, "got": 800.0, "answered": True}
        own_port = self.rng.integers(32768, 61000, len(start))
        ends = {"start": start, "client": client, "own_port": own_port, "server": server, "port": port}
        return pd.DataFrame(ends | usual | more)


def browsing(day: Day) -> Iterator[pd.DataFrame]:
    """A page opens a burst of connections, and the site's resolver looks up some of their names."""
    pages = day.when_people_do(40 * day.site.people)
    parts = day.rng.geometric(0.15, len(pages))
    start = pages.repeat(parts) + day.rng.uniform(0, 8, parts.sum())
    count = len(start)
    got = day.sizes(20_000, 2, count)
    protocol = np.where(day.rng.random(count) < 0.4, "UDP", "TCP")
    clients = day.people(len(pages)).repeat(parts)
    yield day.talks(start, clients, day.popular(count), 443, got=got, seconds=1 + got / 2e6, protocol=protocol)
    lookups = start[day.rng.random(count) < 0.15]
    yield day.talks(lookups, _RESOLVER, day.popular(len(lookups)), 53, protocol="UDP", sent=40, got=200, seconds=0.05)


def streams(day: Day) -> Iterator[pd.DataFrame]:
    """Video, calls, and a camera that sends one way for a while when something moves."""
    for each, port, protocol, sends, gets in ((1.5, 443, "TCP", 3e3, 6e5), (0.6, 3478, "UDP", 1.5e5, 2e5)):
        start = day.when_people_do(each * day.site.people)
        seconds = 60 + day.rng.weibull(0.9, len(start)) * 900
        amounts = {"sent": seconds * sends, "got": seconds * day.sizes(gets, 0.5, len(start))}
        ends = day.people(len(start)), day.popular(len(start))
        yield day.talks(start, *ends, port, protocol=protocol, seconds=seconds, **amounts)
    start = day.when_people_do(3)
    seconds = day.sizes(400, 0.8, len(start))
    yield day.talks(start, _CAMERA, _OUTSIDE, 5004, protocol="UDP", seconds=seconds, sent=seconds * 5e5, answered=False)


def bulk(day: Day) -> Iterator[pd.DataFrame]:
    """Downloads and uploads, a backup each night, and updates that a third of the people fetch on Tuesdays."""
    site = day.site
    for each, way in ((0.08, "got"), (0.02, "sent")):
        start = day.when_people_do(2 + each * site.people)
        size = day.sizes(6e8, 1.3, len(start))
        seconds = 8 * size / (site.uplink * day.rng.uniform(0.03, 0.33, len(start)))
        yield day.talks(start, day.people(len(start)), day.popular(len(start)), 443, seconds=seconds, **{way: size})
    seconds = day.sizes(1500, 0.4, 1)
    start = day.at(np.array([1.5 * HOUR]), 10 * MINUTE)
    yield day.talks(start, _FILES, _OUTSIDE + 1, 22, seconds=seconds, sent=seconds * site.uplink / 8 / 4)
    if day.number % 7 == 1:
        start = day.at(np.full(site.people // 3, 10 * HOUR), HOUR)
        yield day.talks(start, day.people(len(start)), _OUTSIDE + 2, 80, seconds=200, got=3e8)


def sharing(day: Day) -> Iterator[pd.DataFrame]:
    """Now and then somebody swaps a file with a swarm of peers."""
    for begins in day.at_any_time(day.site.people / 150):
        count = int(day.sizes(1200, 0.7, 1)[0])
        start = begins + day.rng.uniform(0, 1.5 * count, count)
        got = day.sizes(20_000, 2.5, count)
        peers = day.strangers(count), day.rng.integers(10_000, 65_000, count)
        yield day.talks(start, day.people(1)[0], *peers, got=got, sent=got / 2, seconds=5 + got / 3e5)


def serving(day: Day) -> Iterator[pd.DataFrame]:
    """The site's web and mail, and a crawler that walks the web server on some days."""
    for count, server, port, got in ((day.site.visits, _WEB, 443, 60_000), (8 * day.site.people, _MAIL, 25, 500)):
        start = day.when_people_do(count)
        sizes = day.sizes(got, 1.7, len(start))
        yield day.talks(start, day.strangers(len(start)), server, port, got=sizes, seconds=1 + sizes / 2e6)
    for begins in day.at_any_time(0.7):
        start = begins + np.arange(day.sizes(1500, 0.6, 1)[0]) * day.rng.uniform(0.7, 3)
        yield day.talks(start, day.strangers(1)[0], _WEB, 443, got=40_000)


def noise(day: Day) -> Iterator[pd.DataFrame]:
    """Stray probes, sweeps of one port, and guessing of ssh passwords."""
    addresses = 256 * (day.site.subnets + 1)
    ports = (22, 23, 80, 443, 445, 3389, 5555, 8080, 8443)
    probe = {"sent": 0, "seconds": 0, "answered": False}
    start = day.at_any_time(15 * addresses)
    hosts = _INSIDE + day.rng.integers(0, addresses, len(start))
    yield day.talks(start, day.strangers(len(start)), hosts, day.rng.choice(ports, len(start)), **probe)
    for begins in day.at_any_time(4):
        start = begins + day.rng.uniform(0, day.sizes(200, 1.5, 1)[0], addresses)
        yield day.talks(start, day.strangers(1)[0], _INSIDE + np.arange(addresses), day.rng.choice(ports), **probe)
    for begins in day.at_any_time(1.5):
        start = begins + np.arange(day.sizes(400, 1, 1)[0]) * day.sizes(3, 0.7, 1)[0]
        yield day.talks(start, day.strangers(1)[0], _SHELL, 22, sent=1500, got=2500, seconds=3)


ACTIVITIES: tuple[Callable[[Day], Iterator[pd.DataFrame]], ...] = (browsing, streams, bulk, sharing, serving, noise)


def ordinary(day: Day) -> pd.DataFrame:
    """The conversations that begin on a day."""
    return pd.concat([talks for activity in ACTIVITIES for talks in activity(day)], ignore_index=True)


def floods(day: Day, with_syns: bool = True) -> list[pd.DataFrame]:
    """Ten minutes each, at one host each: UDP and a reflection at three times the uplink, and SYNs."""

    def flood(hour: int, senders: int, port: Any, **more: Any) -> pd.DataFrame:
        start = day.at(np.full(senders, hour * HOUR), 600 if more.get("sent") == 0 else 2)
        filling = {"protocol": "UDP", "seconds": 600, "sent": 3 * day.site.uplink / 8 * 600 / senders}
        return day.talks(start, day.strangers(senders), day.people(1)[0], port, answered=False, **filling | more)

    reflection = flood(12, 900, day.rng.integers(1024, 65536, 900), own_port=123)
    udp = flood(4, 40, 9987)
    syns = [flood(20, 600_000, 443, protocol="TCP", seconds=0, sent=0)] if with_syns else []
    return [udp, reflection, *syns]


def exported(talks: pd.DataFrame, rng: np.random.Generator, sampling: int = 1) -> pd.DataFrame:
    """The records of a router with an active timeout of a minute, under nfdump's names. `end` is when each is sent."""
    minutes = np.ceil(talks["seconds"].to_numpy() / MINUTE).clip(1).astype(int)
    pieces = talks.loc[talks.index.repeat(minutes)]
    minute = pieces.groupby(level=0).cumcount().to_numpy()
    seconds = (pieces["seconds"] - MINUTE * minute).clip(upper=MINUTE)
    share = (seconds / pieces["seconds"]).fillna(1)
    is_tcp = pieces["protocol"] == "TCP"
    opens = np.where(minute == 0, "S", "")
    flags = np.where(is_tcp, np.where(pieces["answered"], np.char.add("AP", opens), opens), "")
    start = pieces["start"] + MINUTE * minute
    sent, got = pieces["sent"] * share, pieces["got"] * share * pieces["answered"]
    forth = {"sa": "client", "sp": "own_port", "da": "server", "dp": "port"}
    back = {"sa": "server", "sp": "port", "da": "client", "dp": "own_port"}
    records = []
    for ends, data, acknowledged, exists in ((forth, sent, got, True), (back, got, sent, pieces["answered"])):
        packets = np.ceil(1e-9 + data / _FULL_PACKET + acknowledged / (4 * _FULL_PACKET)) * exists
        seen = rng.binomial(packets.astype(int), 1 / sampling)
        size = (seen * (data / packets.clip(1) + 50)).astype(int)
        columns = {"ts": start, "td": seconds.round(3)} | {name: pieces[own] for name, own in ends.items()}
        columns |= {"pr": pieces["protocol"], "flg": flags, "ipkt": seen, "ibyt": size, "end": start + seconds}
        records.append(pd.DataFrame({name: np.asarray(column) for name, column in columns.items()})[seen > 0])
    return pd.concat(records).sort_values("end", kind="stable")


def write_records(records: pd.DataFrame, path: Path) -> None:
    """Add them to a file of nfdump's CSV."""
    rows = records.drop(columns="end")
    rows["ts"] = np.char.replace(((START + rows["ts"].to_numpy()) * 1000).astype("M8[ms]").astype(str), "T", " ")
    for name in ("sa", "da"):
        rows[name] = rows[name].map({number: str(IPv4Address(int(number))) for number in rows[name].unique()})
    rows.to_csv(path, mode="a", header=not path.exists(), index=False)
