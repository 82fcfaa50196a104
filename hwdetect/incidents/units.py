"""What a series' values stand for on the wire, where its metric or its name says so."""

import re
from functools import lru_cache
from typing import NamedTuple

from hwdetect.counts.tables import TRAFFIC_METRICS
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import BUSIEST, Key

BITS = "bits"
PACKETS = "packets"
SESSIONS = "sessions"
_MULTIPLES = {"": 1, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9, "giga": 1e9}
_NOUNS = {
    "byte": (BITS, 8),
    "octet": (BITS, 8),
    "bit": (BITS, 1),
    "bps": (BITS, 1),
    "packet": (PACKETS, 1),
    "pkt": (PACKETS, 1),
    "pps": (PACKETS, 1),
    "session": (SESSIONS, 1),
}
_WAY = r"(?:(?:if)?(?:hc)?(?:in|out)(?:ucast)?|rx|tx|i|o)?"  # as in `rxbytes` and SNMP's `ifHCInOctets`
_NAMED = re.compile(rf"\b{_WAY}({'|'.join(_MULTIPLES)}) ?({'|'.join(_NOUNS)})s?\b")
_PER_SECOND = re.compile(r"[bp]ps\b|/ ?s(ec)?\b|\bper ?s(ec|econd)?\b|\brate\b")


class Unit(NamedTuple):
    """A value of 1 is `size` bits, packets or sessions, in its interval or else in each second."""

    of: str
    size: float
    per_second: bool

    def rate(self, value: float, seconds: int) -> float:
        """Bits, packets or sessions a second, for the value of an interval."""
        return value * self.size / (1 if self.per_second else seconds)


@lru_cache(maxsize=1 << 14)
def unit_of(key: Key, is_gauge: bool = False) -> Unit | None:
    """A gauge that is named for bytes may be a rate or a size, so it has none unless the name says `per second`."""
    service, metric = key
    name = {BUSIEST: SESSIONS, "value": service}.get(metric, metric)
    words = name.replace("_", " ").lower()
    named = _NAMED.search(words)
    per_second = bool(_PER_SECOND.search(words))
    if not named or (is_gauge and not per_second and metric not in TRAFFIC_METRICS):
        return None
    of, size = _NOUNS[named[2]]
    return Unit(of, size * _MULTIPLES[named[1]], per_second or is_gauge)


def unit_in(catalog: Catalog, key: Key) -> Unit | None:
    """The unit of one of a store's series."""
    return unit_of(key, not catalog.is_traffic(key) and key in catalog.gauges)
