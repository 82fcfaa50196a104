"""The series of the user's own networks: their names, and their share of a reader's traffic."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from ipaddress import ip_network

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.counts.crossings import NONE, PREFIX, ZONE, Zones, cross_packets, cross_visits
from hwdetect.counts.row_groups import SEED
from hwdetect.counts.tables import COUNT, DIRECTIONS, FIRST_NETWORK, IPV4_PREFIX, VISIT, is_part
from hwdetect.counts.talkers import address_text
from hwdetect.errors import HwdetectError
from hwdetect.options.networks import Network, Prefix

_MAPPED_BITS = 96  # before an IPv4 address, within IPv6
_SERIES_A_ROW = 3  # see `crossings._crossed`
_VISITS_AT_ONCE = 1 << 14
_prefix = lru_cache(maxsize=limits.NETWORK_SERIES)(ip_network)


def _halves(number: int) -> list[int]:
    return np.array([number >> 64, number % 2**64], np.uint64).view(np.int64).tolist()


def _mask(prefix: Prefix, length: int) -> list[int]:
    return _halves(2**128 - 2 ** (prefix.max_prefixlen - length))


def _prefix_row(text: str, split: int) -> tuple[int, ...]:
    prefix = _prefix(text)
    address = int(prefix.network_address) | (IPV4_PREFIX if prefix.version == 4 else 0)
    return *_halves(address), *_mask(prefix, prefix.prefixlen), *(_mask(prefix, split) if split else [0, 0])


def _prefix_table(network: Network, earlier: list[Network]) -> Array:
    """A part that an earlier network has too is counted there. So that stretch comes first here, and is not split."""
    theirs = [(_prefix(text), split) for other in earlier for text, split in zip(*other, strict=True) if split]
    shared = [
        max(_prefix(text), other, key=lambda prefix: prefix.prefixlen)
        for text, split in zip(*network, strict=True)
        for other, its_split in theirs
        if (split, _prefix(text).version) == (its_split, other.version) and _prefix(text).overlaps(other)
    ]
    return np.array([*(_prefix_row(str(prefix), 0) for prefix in shared), *map(_prefix_row, *network)], PREFIX)


def gives(name: str, network: Network, series: str) -> bool:
    """Whether a network has this series: one of its own two, or one of a part."""
    zone = series.rpartition(":")[0]
    if not is_part(series):
        return zone == name
    part = _prefix(zone)
    prefixes = (_prefix(text) for text, split in zip(*network, strict=True) if split == part.prefixlen)
    return any(prefix.version == part.version and part.network_address in prefix for prefix in prefixes)


class Networks:
    """The networks that one file is read with."""

    def __init__(self, definitions: Mapping[str, Network]) -> None:
        self.definitions = dict(definitions)
        networks = list(definitions.values())
        self._prefixes = [_prefix_table(network, networks[:place]) for place, network in enumerate(networks)]
        room = limits.NETWORK_SERIES // 2 if definitions else 0
        self._zones = Zones(np.zeros(room, ZONE), np.zeros(2 * room, np.int32), np.array([len(definitions)]), SEED)
        self._names = list(definitions)

    @property
    def names(self) -> dict[int, str]:
        """Each series so far, by its number."""
        for high, low, *mask in self._zones.table[len(self._names) : self._zones.used[0]].tolist():
            address = address_text(high, low)
            length = sum((half % 2**64).bit_count() for half in mask) - (0 if ":" in address else _MAPPED_BITS)
            self._names.append(f"{address}/{length}")
        return dict(enumerate((zone + direction for zone in self._names for direction in DIRECTIONS), FIRST_NETWORK))

    def _check_room(self) -> None:
        if self._zones.used[0] > len(self._zones.table):
            raise HwdetectError(
                f"its networks have more than the limit of {limits.NETWORK_SERIES:,} series. "
                "Give --split a shorter length."
            )

    def visits(self, visits: Array, sampled: bool = False) -> Iterator[tuple[Array, Array]]:
        """Tables of the visits that cross a border, a direction a row, each with the rows that they came from."""
        for network, prefixes in enumerate(self._prefixes):
            for start in range(0, len(visits), _VISITS_AT_ONCE):
                some = visits[start : start + _VISITS_AT_ONCE]
                out = np.empty(2 * _SERIES_A_ROW * len(some), VISIT)
                origins = np.empty(len(out), np.int64)
                written = cross_visits(some, network, prefixes, self._zones, sampled, out, origins)
                self._check_room()
                if written:
                    yield out[:written], origins[:written] + start

    def packet_counts(self, packets: Array, no_addresses: int) -> Iterator[Array]:
        """Tables of the packets and bytes that cross a border, by second. `no_addresses` is the shape to skip."""
        for network, prefixes in enumerate(self._prefixes):
            out = np.empty(_SERIES_A_ROW * len(packets), COUNT)
            latest = np.full(limits.NETWORK_SERIES, NONE, np.int32)
            written = cross_packets(packets, no_addresses, network, prefixes, self._zones, latest, out)
            self._check_room()
            yield out[:written]
