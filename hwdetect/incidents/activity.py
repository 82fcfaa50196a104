"""The traffic of some services over some minutes: its totals, and who took part."""

from collections.abc import Collection

import numpy as np

from hwdetect.arrays import Array, pick, run_starts, stack
from hwdetect.clock import Span
from hwdetect.counts.tables import MINUTE_COUNT, NO_PORT, TRAFFIC_METRICS, Role, keys_of
from hwdetect.incidents.talkers import Party, Talkers, numbers_of, totals_by_party, whole_minutes
from hwdetect.store.traffic import Traffic


class Activity:
    """The talkers leave out `strangers`, who belong to another incident."""

    def __init__(self, talkers: Talkers, services: list[str], span: Span, strangers: Collection[Party] = ()) -> None:
        self.span = whole_minutes(span)
        self._rows = talkers.rows(services, self.span)
        self._strangers = strangers
        traffic = Traffic(talkers.catalog.store, self.span)
        numbers = numbers_of(services, traffic.numbers)
        counts = stack([*traffic.counts(self.span, by_second=False)], MINUTE_COUNT)
        within = (counts["time"] >= self.span.start) & (counts["time"] < self.span.end)
        counts = pick(counts, within & np.isin(counts["service"], numbers))
        self.totals = {metric: int(counts[metric].sum()) for metric in TRAFFIC_METRICS}

    @property
    def seconds(self) -> int:
        """Its length."""
        return self.span.end - self.span.start

    def _in_role(self, role: Role) -> Array:
        rows = self._rows
        return pick(rows, (rows["role"] == role) & ((role != Role.PORT) | (rows["low"] != NO_PORT)))

    def amounts(self, role: Role, metric: str) -> dict[Party, int]:
        """What each leader in a role sent or got."""
        rows = self._in_role(role)
        return {
            party: total for party, total in totals_by_party(rows, rows[metric]).items() if party not in self._strangers
        }

    def whole(self, role: Role, metric: str) -> int:
        """What all in a role sent or got, but for the strangers."""
        rows = self._in_role(role)
        totals = totals_by_party(rows, rows[metric]) if self._strangers else {}
        return self.totals[metric] - sum(totals.get(party, 0) for party in self._strangers)

    def opening_seconds(self) -> dict[Party, int]:
        """In how many separate seconds each leading client opened a session."""
        rows = self._in_role(Role.CLIENT)
        return totals_by_party(rows, np.bitwise_count(rows["openings"]).astype(np.int64))

    def distinct(self, role: Role) -> Array:
        """How many of a role each service had in each minute."""
        rows = self._in_role(role)
        return rows["distinct"][run_starts(keys_of(rows))]

    def at_least(self, role: Role) -> int:
        """A lower bound on how many of a role there were in all."""
        named = len(self.amounts(role, "packets" if self.totals["packets"] else "sessions"))
        return max(named, int(self.distinct(role).max(initial=0)))
