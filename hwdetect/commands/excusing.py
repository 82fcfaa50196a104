"""Maintenance windows."""

from collections.abc import Sequence

from hwdetect.clock import parse_instant
from hwdetect.commands.storing import opened
from hwdetect.counts.tables import ALL
from hwdetect.errors import HwdetectError, UsageError
from hwdetect.ingestion.listing import storable
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place
from hwdetect.series.catalog import Catalog
from hwdetect.store import maintenance, open_store
from hwdetect.tables import layouts
from hwdetect.tables.table import Table


def list_windows(options: Options) -> Table:
    """Every window."""
    with opened(options) as catalog:
        return layouts.WINDOWS.of_rows(
            [window._asdict() for window in maintenance.windows(catalog.store)], catalog.zone
        )


def add_window(start: str, end: str, names: Sequence[str], note: str, options: Options) -> None:
    """Mark a window on some services, or on all. `end` may be a duration from the start."""
    with open_store(options[Place].path) as store, store.writing():
        catalog = Catalog(store, options[Clock].zone)
        begins = parse_instant(start, catalog.zone, "START")
        ends = parse_instant(end, catalog.zone, "END", begins, forward=True)
        if ends <= begins:
            raise UsageError("A maintenance window must end after it starts.")
        chosen: list[str | None] = [None if name == ALL else name for name in catalog.resolve(names)]
        for service in chosen or [None]:
            maintenance.add(store, begins, ends, service, storable(note))


def remove_window(number: int, options: Options) -> None:
    """Unmark a window."""
    with open_store(options[Place].path) as store, store.writing():
        if not maintenance.remove(store, number):
            raise HwdetectError(f"There is no maintenance window {number}. `hwdetect maintenance list` shows them.")
