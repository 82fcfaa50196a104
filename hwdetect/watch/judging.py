"""Keeping verdicts up to date at a cost that does not grow with the history.

Monitors are kept as they stood an hour ago. Each step runs copies of them over the time since, so
data that arrives up to an hour late is judged just as `report` would judge it.
"""

from dataclasses import dataclass, replace

from hwdetect.clock import HOUR, Span
from hwdetect.counts.tables import ALL
from hwdetect.detection.monitor import Monitor
from hwdetect.incidents.culprits import CulpritFinder
from hwdetect.incidents.grouping import Grouper
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import marks_of
from hwdetect.incidents.talkers import Talkers
from hwdetect.models.model import NEWCOMER, Model
from hwdetect.options.general import Selection
from hwdetect.options.judging import Rule
from hwdetect.series.catalog import Catalog
from hwdetect.state.models import all_stored, newcomers, stored_models
from hwdetect.store import Store

UNSETTLED = HOUR
_POINTS_AT_ONCE = 4096


@dataclass
class Position:
    """A monitor, and the interval that it will see next."""

    monitor: Monitor
    next: int

    def copied(self, model: Model) -> "Position":
        """An independent one in the same state, for this model."""
        monitor = Monitor(model, self.monitor.rule, lines=False)
        monitor.restore(self.monitor.saved())
        return Position(monitor, self.next)


class Judge:
    """The store's models, run up to a moving time. Use it within a transaction."""

    def __init__(self, store: Store, rule: Rule, selection: Selection) -> None:
        self._store = store
        catalog = Catalog(store)
        models = stored_models(catalog, selection)
        models += [
            m
            for m in all_stored(store)
            if m.service == NEWCOMER and not selection.services and selection.metric in (None, m.metric)
        ]
        self._positions = [
            Position(Monitor(m, rule, lines=False), catalog.extent((m.service or ALL, m.metric), m.axis).start)
            for m in models
        ]
        self.interval = min(model.axis.interval for model in models)
        self.axis = min(models, key=lambda model: model.axis.interval).axis
        self.settled = min(p.monitor.model.axis.start(p.next) for p in self._positions)
        self._grouper = Grouper()
        self._closed: list[Incident] = []

    def _advance(self, positions: list[Position], grouper: Grouper, start: int, end: int) -> list[Incident]:
        """Run monitors over the intervals that are complete by `end`. Returns the incidents that this has closed."""
        begins = min(start, *(p.monitor.model.axis.start(p.next) for p in positions))
        catalog = Catalog(self._store, window=Span(begins, end))
        wanted = []
        new = newcomers([position.monitor.model for position in positions], catalog)
        for spare in [position for position in positions if position.monitor.model.service == NEWCOMER]:
            positions += [
                spare.copied(replace(spare.monitor.model, service=s))
                for s in new
                if catalog.has((s, spare.monitor.model.metric))
            ]
        for position in positions:
            model = position.monitor.model
            stop = (
                model.axis.number(end)
                if catalog.is_traffic(model.key)
                else min(model.axis.number(end - 1) + 1, catalog.extent(model.key, model.axis).stop)
            )
            wanted.append((model.key, model.axis, range(position.next, max(stop, position.next))))
        marks = []
        talkers = Talkers(catalog)
        for position, series in zip(positions, catalog.load(wanted), strict=True):
            if len(series):
                verdicts = position.monitor.advance(series, talkers.clients_of(position.monitor.model.key))
                position.next += len(series)
                marks += marks_of(verdicts) if series.service != NEWCOMER else []
        return grouper.add(marks, CulpritFinder(talkers)) + grouper.close(end - HOUR)

    def incidents(self, until: int, wanted_from: int) -> list[Incident]:
        """The incidents up to `until` that were still open at `wanted_from`."""
        target = until - UNSETTLED
        while self.settled < target:
            end = min(self.settled + _POINTS_AT_ONCE * self.interval, target)
            self._closed += self._advance(self._positions, self._grouper, self.settled, end)
            self._closed = [incident for incident in self._closed if incident.closes + UNSETTLED >= wanted_from]
            self.settled = end
        grouper = Grouper(self._grouper.live)
        recent = self._advance([p.copied(p.monitor.model) for p in self._positions], grouper, self.settled, until)
        found = [incident for incident in self._closed + recent + grouper.live if incident.closes >= wanted_from]
        return sorted(found, key=lambda incident: incident.raised)
