"""Marks made by hand, for rules whose edges a forecast would not hit exactly."""

from contextlib import contextmanager
from ipaddress import IPv4Address
from pathlib import Path

from benchmarks.detection.base import incidents_of
from hwdetect.counts.tables import IPV4_PREFIX, Role
from hwdetect.incidents.culprits import NOBODY, Culprits
from hwdetect.incidents.evidence import evidence_for
from hwdetect.incidents.explanation import incident_row
from hwdetect.incidents.marks import Mark, Yardstick
from hwdetect.incidents.peaks import Peaks
from hwdetect.incidents.severity import graded
from hwdetect.incidents.talkers import Party, Talkers
from hwdetect.series.catalog import Catalog
from hwdetect.store import open_store
from tests.build import HOUR, T0
from tests.incidents.site import FAR, HOST, NETWORK, NOON, addresses, talks, write_flows

STEP = 300
MINOR, MAJOR, CRITICAL = range(3)
GB = 10**9
RATE = 8 * GB / STEP  # bits a second: a gigabyte in an interval
CARPET = addresses("10.7.4.0", 64)


def mark(step, series="http", observed=1000, expected=10, interval=STEP, **more):
    """An alert in one interval. `series` is a service, with a metric after a space unless that is sessions."""
    service, _, metric = series.partition(" ")
    time = T0 + round(step * STEP)
    side = 1 if observed > expected else -1
    shape = {"interval": interval, "pause": 2 * interval, "unit": 1, "nonnegative": True}
    times = {"time": time, "end": time + interval, "since": time}
    verdict = {"side": side, "alert": True, "new_level": False, "reason": 0, "score": 9, "band": ""}
    values = {"observed": observed, "expected": expected, "bound": expected * (1 + side / 4)}
    return Mark(service, metric or "sessions", **shape | times | verdict | values | more)


def at_noon(series, observed, expected=1, **more):
    return mark(NOON / STEP, series, observed, expected, **more)


def store(cli, *flows, network=NETWORK, sampling=1):
    """Ingest some flows about noon, and no ordinary traffic."""
    ends = talks([NOON - 4 * HOUR, NOON + 2 * HOUR], HOST, FAR, 443)
    cli("ingest", write_flows("f.csv", *flows, ends), *network, "--sampling", sampling, "--tz", "UTC")


@contextmanager
def stored_talkers():
    with open_store(Path("hwdetect.db")) as opened, opened.reading():
        yield Talkers(Catalog(opened))


def peaks(high, low=0, days=14, **more):
    """Those of a series whose days are all alike."""
    return Peaks(days, high, high, high, high, low, 0)._replace(**more)


def weighed(one, own, whole=None, total=None, since=0, muted=()):
    """Its severity, by the talkers in the working folder's store, in an incident that began some seconds before."""
    yardstick = Yardstick(own, whole or own, one.observed if total is None else total, frozenset(muted))
    with stored_talkers() as talkers:
        return graded(one._replace(yardstick=yardstick), one.time - since, talkers).severity


def party(role, address):
    return Party(role, 0, IPV4_PREFIX | int(IPv4Address(address)))


def led(one, clients=(), servers=()):
    """A mark with its culprits. Hosts are small numbers, each with its share of the excess."""
    ends = (Role.CLIENT, dict(clients)), (Role.SERVER, dict(servers))
    shares = {party(role, host): share for role, hosts in ends for host, share in hosts.items()}
    leaders = frozenset(who for who, share in shares.items() if share > 0.25)
    excess = {who: share * one.excess for who, share in shares.items()}
    return one, Culprits(excess, leaders, max(shares.values(), default=0) > 0.5)


def pair(one, client, server):
    return led(one, {client: 1}, {server: 1})


def joined(*marks):
    """The incidents of some marks, each of which may come with culprits."""
    marks = [(one, NOBODY) if isinstance(one, Mark) else one for one in marks]
    culprits = {(one.key, one.time): its for one, its in marks}
    return incidents_of([one for one, _ in marks], lambda one, began: culprits[one.key, one.time])


def told(*marks, strangers=()):
    """The row of the one incident that some marks make, by the stored talkers."""
    (incident,) = joined(*marks)
    incident.strangers = set(strangers)
    with stored_talkers() as talkers:
        return incident_row(incident, evidence_for(incident, talkers), "ended")


def outline(*marks):
    """Each incident's first step, the step after its last, and its series."""
    steps = [((one.start - T0) // STEP, (one.end - T0) // STEP, ";".join(one.services)) for one in joined(*marks)]
    return sorted(steps)
