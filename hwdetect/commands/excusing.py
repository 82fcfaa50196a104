"""Maintenance windows and mutes."""

import time
from collections.abc import Sequence

from hwdetect.clock import iso_time, parse_instant
from hwdetect.commands.storing import opened
from hwdetect.counts.tables import ALL
from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.ingestion.inputs import storable
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place
from hwdetect.options.networks import parse_prefix
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table
from hwdetect.series.catalog import Catalog
from hwdetect.series.maintenance import PERIODS
from hwdetect.store import maintenance, mutes, open_store
from hwdetect.store.maintenance import Window
from hwdetect.store.mutes import Mute


def list_windows(options: Options) -> Table:
    """Every window."""
    with opened(options) as catalog:
        return layouts.WINDOWS.of_rows(
            [window._asdict() for window in maintenance.windows(catalog.store)], catalog.zone
        )


def add_window(start: str, end: str, names: Sequence[str], note: str, every: str | None, options: Options) -> None:
    """Mark a window on some services, or on all. `end` may be a duration from the start."""
    with open_store(options[Place].path) as store, store.writing():
        catalog = Catalog(store, options[Clock].zone)
        begins = parse_instant(start, catalog.zone, "START")
        ends = parse_instant(end, catalog.zone, "END", begins, forward=True)
        if ends <= begins:
            raise UsageError("A maintenance window must end after it starts.")
        if every and ends - begins >= PERIODS[every]:
            raise UsageError(f"A window that comes every {every} must be shorter than that.")
        chosen: list[str | None] = [None if name == ALL else name for name in catalog.resolve(names)]
        for service in chosen or [None]:
            maintenance.add(store, Window(0, begins, ends, service, storable(note), every, catalog.zone))


def remove_window(number: int, options: Options) -> None:
    """Unmark a window."""
    with open_store(options[Place].path) as store, store.writing():
        if not maintenance.remove(store, number):
            raise HwdetectError(f"There is no maintenance window {number}. `hwdetect maintenance list` shows them.")


def list_mutes(options: Options) -> Table:
    """Every mute."""
    with open_store(options[Place].path) as store, store.reading():
        zone = options[Clock].zone or store.zone()
        rows = [mute._asdict() | {"until": mute.until and iso_time(mute.until, zone)} for mute in mutes.mutes(store)]
    return layouts.MUTES.of_rows(rows)


def add_mute(
    source: str | None, destination: str | None, service: str | None, until: str | None, note: str, options: Options
) -> None:
    """Mute some traffic, in the past too. `until` may be a duration from now."""
    with open_store(options[Place].path) as store, store.writing():
        catalog = Catalog(store, options[Clock].zone)
        mute = Mute(
            id=0,
            source=source and str(parse_prefix(source, "--source")),
            destination=destination and str(parse_prefix(destination, "--destination")),
            service=next((name for name in catalog.resolve([service] if service else []) if name != ALL), None),
            until=parse_instant(until, catalog.zone, "--until", int(time.time()), forward=True) if until else None,
            note=storable(note),
        )
        if not (mute.source or mute.destination or mute.service):
            raise UsageError(
                "A mute needs --source, --destination or --service. To silence all, use `maintenance add`."
            )
        log.info("Added mute %d.", mutes.add(store, mute))


def remove_mute(number: int, options: Options) -> None:
    """Remove a mute."""
    with open_store(options[Place].path) as store, store.writing():
        if not mutes.remove(store, number):
            raise HwdetectError(f"There is no mute {number}. `hwdetect mute list` shows them.")
