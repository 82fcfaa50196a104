"""The store's talkers, read an hour at a time as they are asked for."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, partial
from ipaddress import ip_address, ip_network
from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array, pick, stack
from hwdetect.clock import HOUR, MINUTE, Span
from hwdetect.counts.tables import ALL, COUNT, MINUTE_COUNT, PORT_ROLES, TALKER, Role, is_network
from hwdetect.counts.talkers import address_text
from hwdetect.detection.stages.habits import Clients, no_clients
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import OF_ONE_HOST, Key
from hwdetect.store.traffic import Traffic

ENDS = (Role.CLIENT, Role.SERVER)  # of a session
_CACHED_HOURS = 12
_HOSTS = (Role.CLIENT, Role.SERVER, Role.REFLECTOR, Role.VICTIM, Role.SENDER, Role.RECEIVER)


class Party(NamedTuple):
    """An address or a port, in a role."""

    role: int
    high: int
    low: int

    @property
    def name(self) -> str:
        """As people write it."""
        return str(self.low) if self.role in PORT_ROLES else address_text(self.high, self.low)

    def as_role(self, role: Role) -> "Party":
        return Party(role, self.high, self.low)


@lru_cache(maxsize=1 << 14)
def lies_in(host: Party, prefix: str) -> bool:
    return ip_address(host.name) in ip_network(prefix)


def _narrow(column: Array) -> Array:
    """Numbers in the same order, and of the smallest type. numpy sorts those of two bytes many times as fast."""
    if not len(column):
        return column
    above_least = column - column.min()
    return above_least.astype(np.min_scalar_type(above_least.max()))


class _Hour:
    """An hour's rows, of which few are ever asked for. So they are indexed, and not moved."""

    def __init__(self, rows: Array, numbers: dict[str, int]) -> None:
        self.numbers = numbers
        self._rows = rows
        services = np.ascontiguousarray(rows["service"])
        self._order = np.lexsort((_narrow(np.ascontiguousarray(rows["time"])), _narrow(services)))
        self._starts = [0, *np.bincount(services, minlength=len(self.numbers)).cumsum().tolist()]  # in that order

    def rows_of(self, number: int) -> Array:
        """Those of one service, in order of time."""
        return pick(self._rows, self._order[self._starts[number] : self._starts[number + 1]])


def whole_minutes(span: Span) -> Span:
    """The minutes that a span touches. Talkers are kept by the minute."""
    return Span(span.start // MINUTE * MINUTE, -(-span.end // MINUTE) * MINUTE)


def hour_before(time: int) -> Span:
    """The whole minutes from which the usual traffic is taken."""
    end = time // MINUTE * MINUTE
    return Span(end - HOUR, end)


def counted_in(metric: str) -> str:
    """The column of the talkers that a metric is made of."""
    return "sessions" if metric in OF_ONE_HOST else metric


def our_role(side: str) -> Role:
    """The role of a network's own hosts in its series `name:in` or `name:out`."""
    return Role.SERVER if side.endswith(":in") else Role.CLIENT


def numbers_of(services: Collection[str], numbers: Mapping[str, int]) -> list[int]:
    """The numbers of some services, among which `all` stands for every one but the networks."""
    if ALL in services:
        return [number for name, number in numbers.items() if not is_network(name)]
    return sorted(numbers[name] for name in set(services) if name in numbers)


def totals_by_party(rows: Array, amounts: Array) -> dict[Party, int]:
    """The sum of each party's amounts, given one for each row."""
    order = np.lexsort((rows["low"], rows["high"], rows["role"]))
    keys = np.column_stack([rows[name][order] for name in Party._fields])
    starts = np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)][: len(keys)])
    totals = np.add.reduceat(amounts[order], starts)
    kept = totals > 0
    return dict(zip(map(Party._make, keys[starts[kept]].tolist()), totals[kept].tolist(), strict=True))


def busy_seconds(rows: Array) -> dict[Party, int]:
    """In how many separate seconds each client among some rows opened a session."""
    return totals_by_party(rows, np.bitwise_count(rows["openings"]).astype(np.int64))


def are_of(rows: Array, parties: Collection[Party]) -> Array:
    """Which rows are those of some parties."""
    found = np.zeros(len(rows), bool)
    for party in parties:
        found |= (rows["role"] == party.role) & (rows["high"] == party.high) & (rows["low"] == party.low)
    return found


def _rows_of(services: Collection[str], span: Span, read: Callable[[int], _Hour], dtype: np.dtype[Any]) -> Array:
    hours = map(read, range(span.start // HOUR * HOUR, span.end, HOUR))
    rows = stack([hour.rows_of(number) for hour in hours for number in numbers_of(services, hour.numbers)], dtype)
    return pick(rows, (rows["time"] > span.start - MINUTE) & (rows["time"] < span.end))


def _read_talkers(traffic_in: Callable[[int], Traffic], hour: int) -> _Hour:
    traffic = traffic_in(hour)
    return _Hour(traffic.talkers(Span(hour, hour + HOUR)), traffic.numbers)


def _read_minutes(traffic_in: Callable[[int], Traffic], hour: int) -> _Hour:
    traffic = traffic_in(hour)
    return _Hour(stack([*traffic.counts(Span(hour, hour + HOUR), by_second=False)], MINUTE_COUNT), traffic.numbers)


class Talkers:
    """Each minute's leaders. They may lie before the catalog's own window."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        # The cache of a method would refer back to this, and keep many megabytes until the collector of cycles came by.
        self._traffic = lru_cache(maxsize=_CACHED_HOURS)(lambda hour: Traffic(catalog.store, Span(hour, hour + HOUR)))
        self._hour = lru_cache(maxsize=_CACHED_HOURS)(partial(_read_talkers, self._traffic))
        self._minutes = lru_cache(maxsize=_CACHED_HOURS)(partial(_read_minutes, self._traffic))

    def rows(self, services: Collection[str], span: Span) -> Array:
        """The talkers of some services, in the minutes that meet a span."""
        return _rows_of(services, span, self._hour, TALKER)

    def minutes(self, services: Collection[str], span: Span) -> Array:
        """The counts of the same minutes."""
        return _rows_of(services, span, self._minutes, MINUTE_COUNT)

    def sampling_at(self, time: int) -> int:
        """The highest N of the sources about then that saw 1 in N packets."""
        return self._traffic(time // HOUR * HOUR).sampling

    def seconds(self, services: Collection[str], span: Span) -> Array:
        """The counts of some services in each second of a span."""
        traffic = Traffic(self.catalog.store, span)
        numbers = numbers_of(services, traffic.numbers)
        tables = (pick(table, np.isin(table["service"], numbers)) for table in traffic.counts(span, by_second=True))
        counts = stack([*tables], COUNT)
        return pick(counts, (counts["time"] >= span.start) & (counts["time"] < span.end))

    def by_host(self, key: Key, span: Span) -> dict[Party, int]:
        """What each leading host sent or got in a series, in each of its roles."""
        service, metric = key
        rows = self.rows([service], span)
        rows = pick(rows, np.isin(rows["role"], _HOSTS))
        return totals_by_party(rows, rows[counted_in(metric)])

    def clients_of(self, key: Key) -> Clients:
        """Who sent a series' traffic, for telling a habit from a stranger at its hour."""
        return partial(self._clients, key) if self.catalog.is_traffic(key) else no_clients

    def _clients(self, key: Key, span: Span) -> Counter[str]:
        service, metric = key
        totals = self.by_host(key, span)
        clients = Counter({party.name: total for party, total in totals.items() if party.role == Role.CLIENT})
        if max(clients.values(), default=0) >= self.minutes([service], span)[counted_in(metric)].sum() / 4:
            return clients
        # No client leads a distributed flood. Its victim tells it from yesterday's.
        return clients + Counter({f"to {one.name}": total for one, total in totals.items() if one.role == Role.SERVER})
