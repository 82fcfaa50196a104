"""Filling a store, and looking into it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hwdetect.analysis import inventory
from hwdetect.analysis.status import Status, status_of
from hwdetect.counts.source import Source
from hwdetect.errors import HwdetectError
from hwdetect.ingestion.inputs import storable
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Grid, Period, Place, Selection
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table
from hwdetect.series.catalog import Catalog
from hwdetect.store import Store, admission, open_store, sources


@contextmanager
def opened(options: Options) -> Iterator[Catalog]:
    """A store's series, as they are at one moment."""
    with open_store(options[Place].path) as store, store.reading():
        yield Catalog(store, options[Clock].zone)


def status(options: Options) -> Status:
    """That of a store, which may hold nothing yet."""
    path = options[Place].path
    if not path.exists():
        raise HwdetectError(f"The store {path} does not exist. Name the one that `watch` uses with --store.")
    with open_store(path, create=True) as store, store.reading():
        return status_of(store, options[Clock].zone)


def services(options: Options) -> Table:
    """Totals by service."""
    with opened(options) as catalog:
        return layouts.SERVICES.of_rows(inventory.services(catalog), catalog.zone)


@contextmanager
def export(options: Options) -> Iterator[Table]:
    """The series, which are read for as long as this is open."""
    with opened(options) as catalog:
        parts = inventory.export(catalog, options[Selection], options[Grid].seconds, options[Period])
        yield layouts.SERIES.of_parts(parts, catalog.zone)


def list_sources(options: Options) -> Table:
    """Every file that the store has counts from."""
    with opened(options) as catalog:
        return layouts.SOURCES.of_rows([*map(vars, sources.find(catalog.store))], catalog.zone)


def _source_named(store: Store, held: list[Source], name: str) -> Source:
    path = storable(os.path.abspath(name))
    known = sources.stamp_of(store, path)
    found = (
        [source for source in held if name == str(source.id)]
        or [source for source in held if source.path == path or (known and source.id == known.source)]
        or [source for source in held if os.path.basename(source.path) == name]
    )
    if len(found) != 1:
        cause = (
            f"{len(found)} sources are called '{name}': give an id" if found else f"The store has no source '{name}'"
        )
        raise HwdetectError(f"{cause}. `hwdetect sources` lists them.")
    return found[0]


def forget(names: Sequence[str], options: Options) -> Table:
    """Remove sources, named by id, path or file name. Returns them."""
    with open_store(options[Place].path) as store, store.writing():
        held = sources.find(store)
        zone = store.zone()
        chosen = {source.id: source for source in (_source_named(store, held, name) for name in names)}
        for source in chosen.values():
            admission.forget(store, source)
    return layouts.SOURCES.of_rows([*map(vars, chosen.values())], zone)
