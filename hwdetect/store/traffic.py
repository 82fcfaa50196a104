"""Reading traffic: every source's blocks under one set of names, with overlaps counted once."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, pick, stack
from hwdetect.clock import ALWAYS, HOUR, MINUTE, Span
from hwdetect.counts.block import by_minute
from hwdetect.counts.networks import gives
from hwdetect.counts.packing import unpack
from hwdetect.counts.source import PRECEDENCE, Source
from hwdetect.counts.spans import NO_SPANS, inside, merged, seconds_within, without
from hwdetect.counts.tables import ALL, COUNT, LABEL, MINUTE_COUNT, TALKER, TRAFFIC_METRICS, is_network
from hwdetect.options.networks import Network
from hwdetect.store import exporters, sources
from hwdetect.store.database import Store
from hwdetect.store.present import Present

_LEAST_BRIDGE = 5
_MOST_BRIDGE = HOUR
_ROWS_AT_ONCE = 1 << 17
_RECENT_SOURCES = 128  # `watch` reads those of the last hours at every step, and routers begin one every five minutes


class Known(NamedTuple):
    """What a stretch of traffic has shown to exist. It lets a later window be read as all of it would be."""

    seen: Mapping[str, Sequence[int]] = {}  # each service's first and last second
    formats: Sequence[str] = ()
    listed: Sequence[str] = ()  # the services that lists name
    attack_names: Sequence[str] = ()


NOTHING_KNOWN = Known()


class _Services(NamedTuple):
    """Those of one source."""

    numbers: Array  # in its blocks
    names: tuple[str, ...]
    first: Array  # second
    last: Array


@lru_cache(maxsize=_RECENT_SOURCES)
def _services_in(text: str) -> _Services:
    services = sources.services_in(text)
    names, first, last = zip(*services.values(), strict=True) if services else ((), (), ())
    numbers = np.array([*services], np.uint16)  # see SERVICE_NUMBERS
    return _Services(numbers, tuple(map(sys.intern, names)), np.array(first, np.int64), np.array(last, np.int64))


class _Roll:
    """The services of many sources, each name once. Of a source it keeps only a few bytes a service."""

    def __init__(self, seen: Mapping[str, Sequence[int]]) -> None:
        self.places = {name: place for place, name in enumerate(seen)}  # in the order in which they were added
        self._first = np.array([first for first, _ in seen.values()], np.int64)
        self._last = np.array([last for _, last in seen.values()], np.int64)
        self.by_source: dict[int, tuple[Array, Array]] = {}  # the numbers in its blocks, and their places

    def add(self, source: int, services: _Services) -> None:
        known = self.places
        places = np.array([known.setdefault(name, len(known)) for name in services.names], np.int64)
        if new := len(known) - len(self._first):
            self._first = np.append(self._first, np.full(new, np.iinfo(np.int64).max))
            self._last = np.append(self._last, np.full(new, np.iinfo(np.int64).min))
        np.minimum.at(self._first, places, services.first)
        np.maximum.at(self._last, places, services.last)
        self.by_source[source] = services.numbers, places.astype(np.min_scalar_type(len(known)))

    def seen(self) -> dict[str, tuple[int, int]]:
        return dict(zip(self.places, zip(self._first.tolist(), self._last.tolist(), strict=True), strict=True))


class Traffic:
    """The traffic in a store during a window of time."""

    def __init__(
        self, store: Store, window: Span = ALWAYS, known: Known = NOTHING_KNOWN, now: Present | None = None
    ) -> None:
        self._store = store
        self._yet_to_come = Span(now.time, now.ahead) if now and now.ahead else None
        margin = window.start - _MOST_BRIDGE, window.end + _MOST_BRIDGE
        where = """format != 'series' AND id IN (SELECT id FROM sources WHERE last >= ?1 AND first < ?2
                   UNION SELECT source FROM silences WHERE end >= ?1 AND start < ?2) ORDER BY id"""
        self.sources: dict[int, Source] = {}  # without their `services`, which the roll has
        self._roll = _Roll(known.seen)
        for source, services in sources.each(store, where, margin):
            self.sources[source.id] = source
            self._roll.add(source.id, _services_in(services))
        query = "SELECT source, start, end FROM silences WHERE end >= ? AND start < ?"
        self._silences = store.sql(query, margin).fetchall()
        self._known = known
        self.names = sorted(self._roll.places)
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self._number_by_place = np.array([self.numbers[name] for name in self._roll.places], np.int64)
        self.in_all = np.array([not is_network(name) for name in self.names], bool)  # by number
        self._numberings: dict[int, Array] = {}  # our number for each of the last source's
        self._network_coverage: dict[tuple[int, ...], Array] = {}
        self._coverage_of: dict[tuple[str, bool], Array] = {}
        self._giving: dict[str, list[tuple[int, str]]] = {}
        self._complete: dict[tuple[int, str, bool], Array] = {}
        attacks = {name for source in self.sources.values() for name in source.attacks}
        self.attack_names = sorted(attacks.union(known.attack_names))
        self.formats = {source.format for source in self.sources.values()}.union(known.formats)

    @cached_property
    def seen(self) -> dict[str, tuple[int, int]]:
        """Each service's first and last second."""
        return self._roll.seen()

    @property
    def known(self) -> Known:
        """What this window and those before it have shown."""
        return Known(self.seen, sorted(self.formats), sorted(self._listed), self.attack_names)

    @property
    def metrics(self) -> tuple[str, ...]:
        """What the sources count. Lists count only sessions."""
        if not self.formats:
            return ()
        return ("sessions",) if self.formats == {"list"} else TRAFFIC_METRICS

    def coverage(self, service: str, metric: str) -> Array:
        """When this series was captured. Lists do not cover a service that none of them names."""
        counts_lists = metric not in ("packets", "bytes") and (service in self._listed or service not in self.seen)
        with_lists = counts_lists or self.formats == {"list"}
        if is_network(service):
            return self._cover_network(service, with_lists)
        return self._covered if with_lists else self._covered_without_lists

    @cached_property
    def _by_networks(self) -> list[list[Source]]:
        """The sources, in groups that were read with the same networks."""
        groups: dict[str, list[Source]] = {}
        for source in self.sources.values():
            groups.setdefault(repr(source.networks), []).append(source)
        return list(groups.values())

    @property
    def networks(self) -> list[dict[str, Network]]:
        """Each set of networks that any source was read with."""
        return [group[0].networks for group in self._by_networks]

    @cached_property
    def prefixes(self) -> dict[str, list[str]]:
        """The prefixes of each network, as it was last defined."""
        return {name: one.prefixes for networks in self.networks for name, one in networks.items()}

    def _givers(self, service: str) -> list[tuple[int, str]]:
        """The networks that give a series, each as its group's place and its name. Both directions have the same."""
        zone = service.rpartition(":")[0]
        if zone not in self._giving:
            self._giving[zone] = [
                (place, name)
                for place, networks in enumerate(self.networks)
                for name, network in networks.items()
                if gives(name, network, service)
            ]
        return self._giving[zone]

    def networks_of(self, service: str) -> list[str]:
        """The names of the networks that give a series."""
        return list({name: None for _, name in self._givers(service)}) if is_network(service) else []

    def _cover_network(self, service: str, with_lists: bool) -> Array:
        """Files that were read before a network was named tell nothing of it."""
        if (service, with_lists) not in self._coverage_of:
            groups = self._by_networks
            giving = sorted({place for place, _ in self._givers(service)})
            if (key := (with_lists, *giving)) not in self._network_coverage:
                chosen = {s.id: s for place in giving for s in groups[place] if with_lists or s.format != "list"}
                self._network_coverage[key] = self._cover(chosen)
            self._coverage_of[service, with_lists] = self._network_coverage[key]
        return self._coverage_of[service, with_lists]

    def complete(self, service: str, metric: str) -> Array:
        """`coverage`, without the last moments before each gap: a flow log had not yet written all their rows."""
        spans = self.coverage(service, metric)
        logs = self.logs
        if not logs or not len(spans):
            return spans
        by_volume = metric in ("packets", "bytes")
        if (key := (id(spans), ALL if is_network(service) else service, by_volume)) not in self._complete:
            ends = [source.last_nanos // 10**9 for source in logs]
            latest = [logs[place] for place in (np.searchsorted(ends, spans[:, 1]) - 1).clip(0).tolist()]
            delays = [source.delays.get(service) or source.delays[ALL] for source in latest]
            trimmed = spans - [(0, delay.volume if by_volume else delay.sessions) for delay in delays]
            self._complete[key] = trimmed[trimmed[:, 1] > trimmed[:, 0]]
        return self._complete[key]

    def complete_seconds(self, span: Span) -> list[int]:
        """How much of a span is complete, for sessions and for bytes. Data from after it can still add to that."""
        return [int(seconds_within(self.complete(ALL, metric), np.array(span))[0]) for metric in ("sessions", "bytes")]

    @cached_property
    def logs(self) -> list[Source]:
        """The sources that say how late their rows are written, in the order in which they end."""
        return sorted((source for source in self.sources.values() if source.delays), key=lambda one: one.last_nanos)

    @cached_property
    def ends(self) -> Array:
        """The first and the last second with any traffic, as spans."""
        times = np.array([*self.seen.values()])
        return np.array([times.min(), times.max()])[:, None] + [0, 1] if len(times) else NO_SPANS

    @cached_property
    def sampling(self) -> int:
        """The highest N of any source that saw 1 in N packets."""
        return max((source.sampling for source in self.sources.values()), default=1)

    @cached_property
    def _listed(self) -> set[str]:
        lists = (source for source in self.sources.values() if source.format == "list")
        return {self.names[n] for source in lists for n in self._named_by(source).tolist()}.union(self._known.listed)

    def _named_by(self, source: Source) -> Array:
        """Our numbers for a source's services."""
        _, places = self._roll.by_source[source.id]
        return self._number_by_place[places]

    @cached_property
    def _covered(self) -> Array:
        return self._cover(self.sources)

    @cached_property
    def _covered_without_lists(self) -> Array:
        return self._cover({number: s for number, s in self.sources.items() if s.format != "list"})

    def exported(self) -> Array:
        """When exporters could be heard."""
        with_slots = exporters.sources_with_any(self._store, min(self.sources, default=0))
        chosen = with_slots.union(number for number, _, _ in self._silences)
        return self._cover({number: one for number, one in self.sources.items() if number in chosen})

    def _cover(self, chosen: dict[int, Source]) -> Array:
        """The time between two files counts as captured if it is no longer than the silences within them.

        The time up to a misdated row does not, though its file may have too few rows to show that.
        """
        heard = [(source.spans, 2 * source.quiet) for source in chosen.values()]  # each with the gap that it bridges
        heard += [(np.array([[start, end]]), 0) for number, start, end in self._silences if number in chosen]
        spans = np.concatenate([NO_SPANS, *(spans for spans, _ in heard)])
        bridges = np.repeat([bridge for _, bridge in heard], [len(spans) for spans, _ in heard]).astype(np.int64)
        spans = merged(spans, bridges.clip(_LEAST_BRIDGE, _MOST_BRIDGE))
        return without(spans, self._yet_to_come) if self._yet_to_come else spans

    def _blobs(self, column: str, span: Span) -> Iterator[tuple[int, Source, bytes]]:
        query = f"SELECT hour, source, {column} FROM blocks WHERE hour > ? AND hour < ? ORDER BY hour, source"
        for hour, number, blob in self._store.sql(query, (span.start - HOUR, span.end)):
            if blob and number in self.sources:
                yield hour, self.sources[number], blob

    def _renamed(self, table: Array, source: Source) -> Array:
        if source.id not in self._numberings:
            theirs, _ = self._roll.by_source[source.id]
            ours = np.zeros(int(theirs.max(initial=0)) + 1, np.int64)
            ours[theirs] = self._named_by(source)
            self._numberings = {source.id: ours}  # blocks come source by source, or nearly
        table["service"] = self._numberings[source.id][table["service"]]
        return table

    @cached_property
    def _extents(self) -> Array:
        return np.array([(s.id, PRECEDENCE.index(s.format), s.first, s.last) for s in self.sources.values()]).T

    def _outranking(self, source: Source, hour: int) -> list[Source]:
        if len(self.formats) == 1:
            return []
        numbers, rank, first, last = self._extents
        chosen = (rank < PRECEDENCE.index(source.format)) & (first < hour + HOUR) & (last >= hour)
        return [self.sources[number] for number in numbers[chosen].tolist()]

    def _yield_to(self, table: Array, others: list[Source], slack: int = 0) -> Array:
        """Zero what other sources give. With `slack`, a row stands for that many more seconds."""
        for other in others:
            taken = inside(merged(other.spans - [slack, 0]), table["time"])
            if other.format == "list":
                table["sessions"][taken & np.isin(table["service"], self._named_by(other))] = 0
            else:
                for metric in TRAFFIC_METRICS:
                    table[metric][taken] = 0
        return table

    def counts(self, span: Span, by_second: bool) -> Iterator[Array]:
        """Tables of COUNT, or of MINUTE_COUNT, for the hours that meet `span`. Keys may repeat."""
        dtype = COUNT if by_second else MINUTE_COUNT
        pending = []
        rows = 0
        for hour, source, blob in self._blobs("seconds" if by_second else "minutes", span):
            table = self._renamed(unpack(blob, dtype), source)
            if others := self._outranking(source, hour):
                table = self._yield_to(table, others) if by_second else self._minutes_after(source, hour, others)
            pending.append(table)
            rows += len(table)
            if rows > _ROWS_AT_ONCE:
                yield stack(pending, dtype)
                pending = []
                rows = 0
        yield stack(pending, dtype)

    def _minutes_after(self, source: Source, hour: int, others: list[Source]) -> Array:
        block = sources.block_of(self._store, source.id, hour)
        assert block
        seconds = unpack(block.seconds, COUNT)
        own_numbers = seconds["service"].copy()
        self._yield_to(self._renamed(seconds, source), others)
        seconds["service"] = own_numbers
        return self._renamed(by_minute(seconds, unpack(block.talkers, TALKER)), source)

    def talkers(self, span: Span) -> Array:
        """The leading clients, servers and ports in the minutes that meet `span`."""
        tables = []
        for hour, source, blob in self._blobs("talkers", span):
            table = self._renamed(unpack(blob, TALKER), source)
            table = self._yield_to(table, self._outranking(source, hour), MINUTE - 1)
            within = (table["time"] > span.start - MINUTE) & (table["time"] < span.end)
            wanted = within & (table["sessions"] + table["packets"] + table["bytes"] > 0)
            tables.append(table if wanted.all() else pick(table, wanted))
        return tables[0] if len(tables) == 1 else stack(tables, TALKER)

    def labels(self, span: Span) -> Array:
        """The labelled sessions in `span`, with attacks numbered as in `attack_names`."""
        numbers = {name: number for number, name in enumerate(self.attack_names)}
        tables = []
        for _, source, blob in self._blobs("labels", span):
            table = self._renamed(unpack(blob, LABEL), source)
            table["attack"] = np.array([numbers[name] for name in source.attacks])[table["attack"]]
            tables.append(pick(table, (table["time"] >= span.start) & (table["time"] < span.end)))
        return stack(tables, LABEL)
