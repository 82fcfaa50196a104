"""Who sent a series' traffic, for telling a habit from a stranger at its hour."""

from collections import Counter
from functools import lru_cache, partial

from hwdetect.arrays import Array, pick
from hwdetect.clock import HOUR, MINUTE, Span
from hwdetect.counts.tables import CLIENT
from hwdetect.counts.talkers import address_text
from hwdetect.detection.stages.excuse import Clients, no_clients
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import ALL, PERSISTENCE, Key
from hwdetect.store.traffic import Traffic

_CACHED_HOURS = 64


class LeadingClients:
    """Each minute's leading clients, read from the store as they are asked for."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._hour = lru_cache(maxsize=_CACHED_HOURS)(self._read_hour)

    def of(self, key: Key) -> Clients:
        """Those of one series."""
        return partial(self._amounts, key) if self._catalog.is_traffic(key) else no_clients

    def _read_hour(self, hour: int) -> tuple[Array, dict[str, int]]:
        """The clients, and the numbers of their services. The hour may lie before the catalog's own window."""
        span = Span(hour, hour + HOUR)
        traffic = Traffic(self._catalog.store, span)
        talkers = traffic.talkers(span)
        return pick(talkers, talkers["role"] == CLIENT), traffic.numbers

    def _amounts(self, key: Key, span: Span) -> Counter[str]:
        service, metric = key
        amounts: Counter[tuple[int, int]] = Counter()
        for hour in range(span.start // HOUR * HOUR, span.end, HOUR):
            rows, numbers = self._hour(hour)
            chosen = (rows["time"] > span.start - MINUTE) & (rows["time"] < span.end)
            if service != ALL:
                chosen &= rows["service"] == numbers.get(service, -1)
            columns = ["high", "low", "sessions" if metric == PERSISTENCE else metric]
            for high, low, amount in pick(rows, chosen)[columns].tolist():
                amounts[high, low] += amount
        return Counter({address_text(*address): amount for address, amount in amounts.items()})
