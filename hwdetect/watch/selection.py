"""What `watch` was asked to look at. It may be started before any of those services has been seen."""

from dataclasses import replace

from hwdetect.clock import ALWAYS, Span
from hwdetect.counts.tables import is_part
from hwdetect.detection.tuning import ACCEPT_AFTER
from hwdetect.errors import FatalError, log
from hwdetect.options.commands import Options
from hwdetect.options.general import Selection
from hwdetect.options.rule import Rule
from hwdetect.options.watch import Watching
from hwdetect.series.catalog import Catalog
from hwdetect.series.misspellings import hint, meant, possible_names, warn_of_idle_tables
from hwdetect.store import Store, checkpoints
from hwdetect.store.announcements import Announcement
from hwdetect.watch.agreement import names, told_severity


class Wanted:
    """The services that have been seen are watched while it waits for the others."""

    def __init__(self, store: Store, options: Options) -> None:
        self._store = store
        self._selection = options[Selection]
        self._rule = options[Rule]
        self._scopes = options.tables
        self._hears_routers = bool(options[Watching].addresses)
        self._held: set[str] = set()
        self._seen_change: int | None = None  # the store's last change when it was last looked at
        self._are_names_checked = False

    def selection(self, now: int) -> Selection | None:
        """As much of the selection as the store holds by now; None if there is none."""
        spellings = self._selection.services
        has_data = now > ALWAYS.start
        if any(not meant(spelling, self._held) for spelling in spellings):
            self._look()
        # Until a file has been read, any name may prove to be that of a ready-made series.
        if not self._are_names_checked and (has_data or self._hears_routers):
            self._are_names_checked = True
            self._check_names()
        seen = tuple(spelling for spelling in spellings if meant(spelling, self._held))
        return replace(self._selection, services=seen) if has_data and (seen or not spellings) else None

    def look_again(self) -> None:
        """Forget what has been seen."""
        self._held = set()
        self._seen_change = None

    def is_anothers(self, told: Announcement, now: int) -> bool:
        """Whether an open id lies outside what this run looks at, and the run that opened it may yet come back."""
        selection = self._selection
        services = (meant(spelling, self._held) or spelling for spelling in selection.services)
        is_in_view = (
            (not selection.services or any(names(told, service) for service in services))
            and selection.metric in (None, told.line["metric"])
            and self._rule.direction in ("both", told.direction)
            and self._rule.least_severity <= told_severity(told)
        )
        return not is_in_view and now < told.end + ACCEPT_AFTER

    def _look(self) -> None:
        """Note the services of the data that has come since the last look."""
        store = self._store
        changed = ALWAYS.start if self._seen_change is None else checkpoints.changed_from(store, self._seen_change)
        self._seen_change = checkpoints.last_change(store)
        if changed < ALWAYS.end:
            self._held.update(Catalog(store, window=Span(changed, ALWAYS.end)).services)

    def _check_names(self) -> None:
        if self._scopes:
            self._look()
        possible = possible_names(self._store, sorted(self._held))
        for spelling in self._selection.services:
            if not (meant(spelling, possible) or is_part(spelling)):
                raise FatalError(
                    f"There is no service '{spelling}'. {hint(spelling, possible)}`hwdetect services` lists them."
                )
            if not meant(spelling, self._held):
                log.warning("Nothing of %s has been seen yet. It is watched once it has.", spelling)
        warn_of_idle_tables(self._scopes, self._store, self._held)
