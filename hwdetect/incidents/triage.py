"""Grouping the marks that alert and the muted ones apart."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from hwdetect.counts.tables import ALL, is_one_service
from hwdetect.incidents.grouping import Grouper
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.mute_excuses import Excuse, Muter
from hwdetect.incidents.severity import graded
from hwdetect.incidents.talkers import Talkers
from hwdetect.options.rule import Rule
from hwdetect.series.series import Key
from hwdetect.store.mutes import Mute


def by_end(marks: list[Mark]) -> dict[int, list[Mark]]:
    """The marks that end at each time, earliest first."""
    return {end: [*group] for end, group in groupby(sorted(marks, key=lambda mark: mark.end), lambda mark: mark.end)}


def _without_tolerated(marks: list[Mark], rule: Rule) -> list[Mark]:
    """What a service's own rule lets pass must not alert on `all` instead."""
    tolerated: Counter[tuple[str, int, int]] = Counter()
    for mark in marks:
        if not mark.alert and f"service.{mark.service}" in rule.overrides and is_one_service(mark.service):
            tolerated[mark.metric, mark.end, mark.side] += math.ceil(mark.excess)
    return [m for m in marks if m.service != ALL or tolerated[m.metric, m.end, m.side] <= m.excess / 2]


def _without_muted(mark: Mark, excuse: Excuse, in_whole: float) -> Mark:
    """What is left of a rise that alerts all the same. An outage is no smaller for taking a muted service with it."""
    if mark.side < 0:
        return mark
    if yardstick := mark.yardstick:
        total = yardstick.total - max(excuse.amount, in_whole)
        mark = mark._replace(yardstick=yardstick._replace(total=total, muted=excuse.hosts))
    # The points just before an alert count as its beginning, but not if they were out of bounds for a muted cause.
    return mark._replace(since=mark.time, observed=mark.observed - excuse.amount) if excuse.amount else mark


def _note_muted_hosts(incident: Incident, excuses: dict[Key, Excuse], end: int) -> None:
    """Note the muted hosts of an interval. In a pause, they become the incident's strangers only if it goes on."""
    beside = [(service, one.hosts) for (service, _), one in excuses.items() if one.hosts and service in incident.named]
    counted = incident.counted_services if beside else []
    incident.muted_hosts.update(*(hosts for service, hosts in beside if service in counted))
    if incident.end >= end:
        incident.strangers |= incident.muted_hosts


class Triage:
    """Two `Grouper`s: of the incidents that alert, and of the muted ones."""

    def __init__(self, live: Iterable[Incident] = ()) -> None:
        live = list(live)
        self._alerting = Grouper(incident for incident in live if not incident.muted)
        self._muted = Grouper(incident for incident in live if incident.muted)

    @property
    def live(self) -> list[Incident]:
        """The incidents that a later mark may still join."""
        return self._alerting.live + self._muted.live

    def close(self, until: int) -> list[Incident]:
        """Let go of the incidents that are over by a time, and return them."""
        return self._alerting.close(until) + self._muted.close(until)

    def add(self, marks: list[Mark], rule: Rule, mutes: Sequence[Mute], talkers: Talkers) -> list[Incident]:
        """Take in marks that end later than all before them. Returns the incidents that this has closed."""
        return [incident for _, closed in self.in_turn(marks, rule, mutes, talkers) for incident in closed]

    def in_turn(
        self, marks: list[Mark], rule: Rule, mutes: Sequence[Mute], talkers: Talkers
    ) -> Iterator[tuple[int, list[Incident]]]:
        """The same, with a halt after each time at which marks end: that time, and the incidents closed by it."""
        muter = Muter(mutes, talkers)
        for end, own in by_end(marks).items():
            closed = self._alerting.add([mark for mark in own if mark.exporter], muter.finder)
            group = [mark for mark in own if not mark.exporter]
            if rule.overrides:
                group = _without_tolerated(group, rule)
            if mutes and group:
                yield end, closed + self._add_with_mutes(group, muter, talkers)
            else:
                yield end, closed + self._alerting.add(self._graded(group, talkers), muter.finder)

    def _graded(self, marks: Iterable[Mark], talkers: Talkers) -> list[Mark]:
        return [graded(mark, self._began(mark), talkers) for mark in marks]

    def _began(self, mark: Mark) -> int:
        own = (one for one in self.live if mark.service in one.named and mark.side == one.side)
        return min([mark.since, *(incident.start for incident in own if mark.time <= incident.closes)])

    def _add_with_mutes(self, marks: list[Mark], muter: Muter, talkers: Talkers) -> list[Incident]:
        excuses = {mark.key: muter.excuse(mark, self._began(mark), marks) for mark in marks}
        ids = {key: excuse.mute for key, excuse in excuses.items() if excuse.mute}
        muted = self._graded((mark for mark in marks if mark.key in ids), talkers)
        in_rises = Counter({mark.key: excuses[mark.key].amount for mark in marks if mark.side > 0})
        whole_of = talkers.catalog.whole_of
        rest = (_without_muted(m, excuses[m.key], in_rises[whole_of(m.key)]) for m in marks if m.key not in ids)
        alerting = self._graded(rest, talkers)
        closed = self._alerting.add(alerting, lambda mark, began: muter.finder(mark, began, excuses[mark.key].hosts))
        closed += self._muted.add(muted, muter.finder)
        for incident in self._muted.live:
            incident.muted = incident.muted or next(ids[key] for key in incident.traces if key in ids)
        for incident in self._alerting.live:
            _note_muted_hosts(incident, excuses, marks[0].end)
        return closed
