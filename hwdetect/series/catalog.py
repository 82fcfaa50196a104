"""Which series a store can give, on what grid, and their values."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array
from hwdetect.clock import ALWAYS, DAY, MINUTE, YEAR, Span, format_duration, get_zone, iso_time
from hwdetect.counts.spans import merged, seconds_within
from hwdetect.counts.tables import ALL, is_network, is_part
from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place
from hwdetect.series.axis import Axis
from hwdetect.series.counted import counted_series
from hwdetect.series.misspellings import hint, meant
from hwdetect.series.ready_made import ReadyMadeSeries
from hwdetect.series.series import OF_ONE_HOST, VOLUMES, Key, Series, one_host_metric
from hwdetect.store import Store, maintenance, open_store, pruning, ready_made
from hwdetect.store.present import Present, present
from hwdetect.store.traffic import NOTHING_KNOWN, Known, Traffic

_INTERVALS = (5 * MINUTE, MINUTE, 10, 5, 1)  # the first that gives enough points is chosen
_ENOUGH_POINTS = 100
_READY_MADE_METRICS = ("sessions", "bytes", "packets", "value")
_CELLS = 24_000_000  # values held in memory at once
_SPARSE_POINTS = 100_000


def check_interval(key: Key, axis: Axis) -> None:
    """Refuse a grid that a series cannot be given on."""
    if key[1] in OF_ONE_HOST and axis.interval % MINUTE:
        raise UsageError(f"{key[1]} is kept by the minute. Give an --interval in whole minutes.")


def _read_ready_made(store: Store, since: int, key: Key) -> ReadyMadeSeries:
    return ReadyMadeSeries(ready_made.whole(store, *key), key[1], since)


class Catalog:
    """The series of a store. It reads as it goes, so use it within one transaction."""

    def __init__(
        self,
        store: Store,
        zone: str | None = None,
        window: Span = ALWAYS,
        known: Known = NOTHING_KNOWN,
        now: Present | None = None,
    ) -> None:
        self.store = store
        self.zone = zone or store.zone()
        get_zone(self.zone)
        self.present = now or present(store)
        self.traffic = Traffic(store, window, known, self.present)
        self.horizon = pruning.horizon(store)
        self.ready_made = set(ready_made.keys(store))
        self._windows = maintenance.windows(store)
        # The cache of a method would refer back to this, and keep it until the collector of cycles came by.
        read = partial(_read_ready_made, store, window.start)
        self.ready_made_series = lru_cache(maxsize=2 if window.start == ALWAYS.start else None)(read)
        self._extents: dict[tuple[object, ...], range] = {}  # counted series share a few
        self._guessed = False
        self._warns_of_strays = window.start == ALWAYS.start  # a window does not show where the series begin

    @property
    def services(self) -> list[str]:
        """Every name: services, networks, their parts, and `all`."""
        names = {*self.traffic.names, *(name for name, _ in self.ready_made), *([ALL] if self.traffic.names else [])}
        return sorted(names, key=lambda name: (name == ALL, is_part(name), is_network(name), name))

    def resolve(self, spellings: Iterable[str]) -> list[str]:
        """The services that a user means."""
        names = self.services
        found = []
        for spelling in spellings:
            if not (name := meant(spelling, names)):
                raise HwdetectError(
                    f"The store has no service '{spelling}'. {hint(spelling, names)}`hwdetect services` lists them."
                )
            found.append(name)
        return list(dict.fromkeys(found))

    def keys(self, services: Sequence[str] = (), metric: str | None = None) -> list[Key]:
        """The series of some services or all, for one metric or all that were counted."""
        keys: list[Key] = []
        for service in self.resolve(services) or self.services:
            counted = self.traffic.metrics if service in self.traffic.seen or service == ALL else ()
            if counted and metric and metric == one_host_metric(service):
                counted = (metric,)
            own = [one for one in _READY_MADE_METRICS if (service, one) in self.ready_made]
            keys += [(service, m) for m in dict.fromkeys([*counted, *own]) if metric in (None, m)]
        if not (keys or self.services):
            raise HwdetectError(f"The store {self.store.path} holds no data. Run `hwdetect ingest PATH` first.")
        if not keys:
            held = ", ".join(dict.fromkeys(m for _, m in self.keys(services)))
            raise HwdetectError(
                f"The store has no {metric} for these services, only: {held}. Choose one with --metric."
            )
        return keys

    def scopes(self, service: str) -> list[str]:
        """The tables of the configuration file that bear on a service, the most particular last."""
        return [*(f"network.{name}" for name in self.traffic.networks_of(service)), f"service.{service.lower()}"]

    def has(self, key: Key) -> bool:
        return key in self.ready_made or self._is_counted(key)

    def _is_counted(self, key: Key) -> bool:
        service, metric = key
        if service == ALL:
            return metric in self.traffic.metrics
        return service in self.traffic.seen and metric in (*self.traffic.metrics, one_host_metric(service))

    def is_traffic(self, key: Key) -> bool:
        """Whether a series is counted from traffic. Such a one hides a ready-made one of its name."""
        return key not in self.ready_made or self._is_counted(key)

    @cached_property
    def gauges(self) -> set[Key]:
        """The ready-made series that hold readings of a level or a rate, and not amounts."""
        return ready_made.gauges(self.store)

    def whole_of(self, key: Key) -> Key:
        """The series that holds one's traffic: `all`, one side of a network, or for a ready-made one itself."""
        service, metric = key
        if not self.is_traffic(key):
            return key
        metric = "sessions" if metric in OF_ONE_HOST else metric
        if not is_part(service):
            return service if is_network(service) else ALL, metric
        sides = (f"{name}:{service.rpartition(':')[2]}" for name in self.traffic.networks_of(service))
        return next(filter(self.traffic.seen.__contains__, sides), ALL), metric

    def captured(self, key: Key) -> Array:
        """The spans of time that a series has data for."""
        if self.is_traffic(key):
            return self.traffic.coverage(*key)
        times = self.ready_made_series(key).times
        return np.column_stack([times, times + 1])

    def newest(self, keys: Iterable[Key]) -> int:
        """When the data of these series ends, misdated rows aside."""
        end = max((int(spans[-1, 1]) for spans in map(self.captured, keys) if len(spans)), default=0)
        return min(end, self.present.time) if self.present.ahead else end

    def axis(self, key: Key, interval: int | None = None, until: int = ALWAYS.end) -> Axis:
        """The grid for a series: at `interval`, or the one that suits its history before `until`."""
        if self.is_traffic(key):
            spans = self.captured(key)
            if interval is None:
                seconds = seconds_within(spans, np.array([ALWAYS.start, until]))[0]
                interval = next((size for size in _INTERVALS if seconds >= _ENOUGH_POINTS * size), 1)
            return Axis.aligned(interval, self.zone, int(spans[0, 0]) if len(spans) else 0)
        series = self.ready_made_series(key)
        own = Axis.through(series.times[: max(np.searchsorted(series.times, until), 2)], series.zone)
        if interval is None or interval == own.interval:
            return own
        if interval < own.interval:
            step = format_duration(own.interval)
            raise UsageError(
                f"--interval: {key[0]} is a ready-made series with a step of {step}, and has nothing finer."
            )
        return Axis.aligned(interval, series.zone if own.interval >= DAY else self.zone, int(series.times[0]))

    def extent(self, key: Key, axis: Axis, window: Span = ALWAYS) -> range:
        """The numbers of the intervals that have data. Strays, years from all the rest, are left out."""
        if window.start < self.horizon:
            window = Span(axis.round_up(self.horizon), window.end)
        if not self.is_traffic(key):
            starts = axis.starts(self.ready_made_series(key).numbers(axis))
            return self._extent(key, starts[:, None] + [0, 1], axis, window)
        spans = self.captured(key)
        is_volume = key[1] in VOLUMES
        shared = id(spans), is_volume, axis, window
        if shared not in self._extents:
            if len(spans) and not is_volume and spans is self.traffic.coverage(ALL, "sessions"):
                spans = np.r_[spans, self.traffic.ends[-1:]]
            if self.traffic.logs:  # a row's traffic may lie before the time that its log covers
                spans = merged(np.r_[spans, self.traffic.ends])
            self._extents[shared] = self._extent(key, spans, axis, window)
        return self._extents[shared]

    def _extent(self, key: Key, spans: Array, axis: Axis, window: Span) -> range:
        spans = spans[(spans[:, 1] > window.start) & (spans[:, 0] < window.end)].clip(*window)
        if not len(spans):
            return range(0)
        islands = merged(spans, max(YEAR, 100 * axis.interval))
        if len(islands) > 1 and (islands[-1, 1] - islands[0, 0]) // axis.interval > _SPARSE_POINTS:
            is_past = islands[:, 0] <= self.present.time  # rows that are dated ahead are never the bulk
            lengths = np.where(is_past, np.diff(islands).ravel(), 0)
            islands = islands[[len(islands) - 1 - lengths[::-1].argmax()]]
            if self._warns_of_strays:
                start, end = (iso_time(time, self.zone) for time in islands[0])
                log.warning(
                    "Some data lies years from the rest, and is left out: the series run from %s to %s.", start, end
                )
                self._warns_of_strays = False
        numbers = range(axis.number(islands[0, 0]), axis.number(islands[-1, 1] - 1) + 1)
        if len(numbers) > limits.POINTS:
            raise HwdetectError(
                f"At {format_duration(axis.interval)}, {key[0]} would have {len(numbers):,} points, over the limit "
                f"of {limits.POINTS:,}. Give a longer --interval."
            )
        return numbers

    def load(self, wanted: Sequence[tuple[Key, Axis, range]]) -> Iterator[Series]:
        """Series on the given intervals, in order. Those on one grid share a pass over the store."""
        at = 0
        while at < len(wanted):
            stop = at + max(int(np.searchsorted(np.cumsum([len(r) for _, _, r in wanted[at:]]), _CELLS)), 1)
            grids: dict[tuple[Axis, range], list[Key]] = {}
            for key, axis, numbers in wanted[at:stop]:
                if self.is_traffic(key):
                    grids.setdefault((axis, numbers), []).append(key)
            counted = {
                (s.service, s.metric, *grid): s
                for grid, keys in grids.items()
                for s in counted_series(self.traffic, *grid, keys, self.excused)
            }
            for key, axis, numbers in wanted[at:stop]:
                yield counted[*key, axis, numbers] if self.is_traffic(key) else self._resample(key, axis, numbers)
            del counted  # or it would stay in memory beside the next
            at = stop

    def excused(self, service: str, edges: Array) -> Array:
        """Which of some intervals meet a window of maintenance."""
        windows = [window for window in self._windows if window.service in (None, service) or service == ALL]
        extent = Span(int(edges[0]), int(edges[-1]))
        spans = [span for window in windows for span in maintenance.occurrences(window, extent)]
        return seconds_within(merged(np.array(spans)), edges) > 0 if spans else np.zeros(len(edges) - 1, bool)

    def _resample(self, key: Key, axis: Axis, numbers: range) -> Series:
        edges = axis.starts(np.arange(numbers.start, numbers.stop + 1))
        found = self.ready_made_series(key).resampled(axis, numbers, edges)
        if found.guessed and not self._guessed:
            self._guessed = True
            log.warning(
                "The whole numbers of %s are added up as counts. If it is a gauge, ingest it with --values gauge.",
                key[0],
            )
        excused = self.excused(key[0], edges)
        return Series(*key, axis, numbers.start, edges, found.values, found.partial, excused, found.attacks)


@contextmanager
def open_catalog(options: Options) -> Iterator[Catalog]:
    """A store's series, as they are at one moment."""
    with open_store(options[Place].path) as store, store.reading():
        yield Catalog(store, options[Clock].zone)
