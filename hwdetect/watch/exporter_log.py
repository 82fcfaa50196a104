"""Logging each exporter when it is first heard, and again when something about it changes."""

from hwdetect.analysis.exporter_health import Health, healths
from hwdetect.errors import log
from hwdetect.incidents.silences import GIVEN_UP_AFTER
from hwdetect.store import Store, checkpoints


def _sampling_text(rate: int) -> str:
    return f"sampled 1 in {rate:,}" if rate > 1 else "unsampled (if it samples without saying so, give --sampling)"


class ExporterLog:
    """It reads the store, and so serves every kind of feed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.healths: list[Health] = []
        with store.reading():
            self._seen_change: int | None = None
            self._heard_before = {one.exporter: one.last_heard for one in healths(store, 0)}
        self._told: dict[str, Health] = {}
        self._rates_told: set[tuple[str, int]] = set()

    def update(self, now: int) -> None:
        """Call it after a step, with the store's present. An exporter that has been given up leaves the gauges."""
        with self._store.reading():
            change = checkpoints.last_change(self._store)
            if change == self._seen_change:
                return
            self._seen_change = change
            self.healths = [one for one in healths(self._store, now) if one.last_heard > now - GIVEN_UP_AFTER]
        for health in self.healths:
            if health.last_heard != self._heard_before.get(health.exporter):
                self._tell(health, self._told.get(health.exporter))
                self._told[health.exporter] = health

    def _tell(self, health: Health, before: Health | None) -> None:
        """A wrong clock has had its warning from the reader. A rate that comes and goes is told once."""
        exporter = health.exporter
        if not before:
            log.info("Flows are arriving from %s, %s.", exporter, _sampling_text(health.sampling))
        elif (exporter, health.sampling) not in self._rates_told:
            log.info("The flows from %s are now %s.", exporter, _sampling_text(health.sampling))
        if before and before.clock_fault and not health.clock_fault:
            log.info("The flows from %s are on time again.", exporter)
        self._rates_told.add((exporter, health.sampling))
