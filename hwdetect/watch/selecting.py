"""The services that `watch` was asked for. It may be started before any of them has been seen."""

from dataclasses import replace

from hwdetect.clock import ALWAYS, Span
from hwdetect.counts.tables import is_part
from hwdetect.errors import FatalError, log
from hwdetect.options.commands import Options
from hwdetect.options.general import Selection
from hwdetect.options.watching import Collecting
from hwdetect.series.catalog import Catalog
from hwdetect.series.naming import hint, meant, possible_names, warn_of_idle_tables
from hwdetect.store import Store


class Wanted:
    """Those that have been seen are watched while it waits for the others."""

    def __init__(self, store: Store, options: Options) -> None:
        self._store = store
        self._selection = options[Selection]
        self._scopes = options.tables
        self._hears_routers = bool(options[Collecting].addresses)
        self._held: set[str] = set()
        self._looked_until: int | None = None

    def selection(self, now: int) -> Selection | None:
        """The part of the selection that the store holds by now; None if there is none."""
        spellings = self._selection.services
        is_first = self._looked_until is None
        has_names_to_check = bool(spellings or self._scopes)
        is_waiting = any(not meant(spelling, self._held) for spelling in spellings)
        # Until a file has been read, any name may prove to be that of a ready-made series.
        can_check = now > ALWAYS.start or self._hears_routers
        if can_check and ((is_first and has_names_to_check) or is_waiting):
            window = Span(self._looked_until or ALWAYS.start, ALWAYS.end)
            self._held.update(Catalog(self._store, window=window).services)
            self._looked_until = now
            if is_first:
                self._check_names()
        seen = tuple(spelling for spelling in spellings if meant(spelling, self._held))
        return replace(self._selection, services=seen) if now > ALWAYS.start and (seen or not spellings) else None

    def _check_names(self) -> None:
        possible = possible_names(self._store, sorted(self._held))
        for spelling in self._selection.services:
            if not (meant(spelling, possible) or is_part(spelling)):
                raise FatalError(
                    f"There is no service '{spelling}'. {hint(spelling, possible)}`hwdetect services` lists them."
                )
            if not meant(spelling, self._held):
                log.warning("Nothing of %s has been seen yet. It is watched once it has.", spelling)
        warn_of_idle_tables(self._scopes, self._store, self._held)
