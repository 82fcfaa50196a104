"""The triage of much the same marks again and again, as `watch` needs for those of the last hour or two.

Grading and grouping a mark takes about a millisecond, and one sweep of a split network makes hundreds. No mark waits
for later data, so the work on an interval holds for as long as its marks, and the data up to its end, stay the same.
"""

from collections.abc import Sequence
from typing import NamedTuple

from hwdetect.clock import HOUR, Span
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.talkers import Talkers, whole_minutes
from hwdetect.incidents.triage import Triage, by_end
from hwdetect.options.rule import Rule
from hwdetect.series.catalog import Catalog
from hwdetect.store import checkpoints
from hwdetect.store.mutes import Mute


class _Turn(NamedTuple):
    """The marks that end at one time, and what they led to."""

    end: int
    given: str  # see `_given`
    closed: list[Incident]
    live: list[Incident]


def _given(marks: list[Mark], talkers: Talkers) -> str:
    """Marks as text, in which NaN equals NaN.

    With them goes what a later source can change of their time: the rate of sampling, and how much of it is complete.
    """
    hour = marks[0].end // HOUR * HOUR
    complete = talkers.catalog.traffic.complete_seconds(marks[0].span)
    return repr((marks, talkers.sampling_at(hour - HOUR), talkers.sampling_at(hour), complete))


def _timeless(catalog: Catalog) -> tuple[object, ...]:
    """What grading reads of a store that belongs to no one time."""
    traffic = catalog.traffic
    return traffic.names, traffic.formats, traffic.networks, catalog.ready_made, catalog.gauges, catalog.horizon


def _copied(incidents: list[Incident]) -> list[Incident]:
    return [incident.copy() for incident in incidents]


class TriageCache:
    """Does what `Triage.add` does, from the first interval that differs from the last time."""

    def __init__(self, rule: Rule, mutes: Sequence[Mute]) -> None:
        self._rule = rule
        self._mutes = mutes
        self._turns: list[_Turn] = []
        self._start: tuple[object, ...] = ()  # from which those were taken
        self._seen = 0  # the store's last change by then

    def add(self, live: list[Incident], marks: list[Mark], talkers: Talkers) -> tuple[Triage, list[Incident]]:
        """The triage of some open incidents after some marks, and the incidents that those have closed."""
        store = talkers.catalog.store
        start = _copied(live), _timeless(talkers.catalog)
        changed = checkpoints.changed_from(store, self._seen)
        given = {end: _given(own, talkers) for end, own in by_end(marks).items()}
        earlier = self._turns if start == self._start else []
        turns = []
        for turn, given_now in zip(earlier, given.values(), strict=False):
            if turn.given != given_now or whole_minutes(Span(turn.end, turn.end)).end > changed:
                break
            turns.append(turn)
        triage = Triage(turns[-1].live if turns else live)
        rest = [mark for mark in marks if not turns or mark.end > turns[-1].end]
        for end, closed in triage.in_turn(rest, self._rule, self._mutes, talkers):
            turns.append(_Turn(end, given[end], closed, _copied(triage.live)))
        self._turns = turns
        self._start = start
        self._seen = checkpoints.last_change(store)
        return triage, _copied([incident for turn in turns for incident in turn.closed])
