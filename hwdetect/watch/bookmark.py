"""How far the lines of `watch` agree with the store. It is kept there, so that a restart goes on from it."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from hwdetect.clock import ALWAYS, HOUR, Span
from hwdetect.counts.tables import ALL
from hwdetect.incidents.incident import Incident
from hwdetect.store import Store, announcements, checkpoints, sources
from hwdetect.store.database import BOOKMARK
from hwdetect.store.present import present


class Progress(NamedTuple):
    """How far a step has made the lines agree. The fields are those of `Bookmark`."""

    told: int
    change: int
    basis: str


@dataclass
class Bookmark:
    """Times are those of the data."""

    since: int  # the present, when the store was first watched
    last_source: int  # the id of the last source that it held then
    told: int  # the lines agreed with `report` up to this time,
    change: int  # as the data was after this change,
    basis: str = ""  # and under these models, options, mutes and windows; see `basis_of`
    due: int | None = None  # the next refit
    rule: dict[str, Any] = field(default_factory=dict)  # the fields of the `Rule` that it runs with, for `prune`

    @classmethod
    def of(cls, store: Store) -> "Bookmark":
        """That of the last run, or a new one."""
        saved = store.setting(BOOKMARK)
        if saved and "basis" in saved:
            return cls(**saved)
        now = present(store).time
        bookmark = cls(now, sources.last_id(store), now, checkpoints.last_change(store))
        if saved:  # of an earlier release, which may not have told of old incidents that this one finds
            bookmark.since = bookmark.told = min(max(saved["since"], saved["told"] - HOUR), now)
            bookmark.due = saved.get("due")
        return bookmark

    def save(self, store: Store) -> None:
        with store.writing():
            store.set(BOOKMARK, asdict(self))

    def move_to(self, progress: Progress) -> None:
        """Call it once a step's lines have been told."""
        self.told, self.change, self.basis = progress

    def new_data_from(self, store: Store) -> int:
        """The time from which the data may differ from what the last step saw."""
        changed = checkpoints.changed_from(store, self.change) - checkpoints.REACH
        return max(min(self.told, changed), ALWAYS.start)

    def in_doubt_from(self, store: Store, basis: str | None = None) -> int:
        """The time from which incidents must be looked at: for new data and open ids, or on another basis all."""
        if basis not in (None, self.basis):
            return ALWAYS.start
        # A checkpoint holds the incidents that are open at its time, so it need not lie before their starts.
        still_open_at = (told.end - checkpoints.REACH for told in announcements.still_open(store))
        return min([self.new_data_from(store), *still_open_at])

    def was_there_at_first(self, store: Store, incident: Incident) -> bool:
        """Whether an incident lies in the data that the store held before it was ever watched."""
        span = Span(incident.start, incident.end)
        if span.end > self.since:
            return False
        # A service that is down is absent from the file that shows it.
        services = [*incident.counted_services, ALL] if incident.side < 0 else incident.counted_services
        return not any(sources.any_later_gives(store, self.last_source, one, span) for one in services)
