"""`hwdetect forget`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.errors import HwdetectError
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.rendering import layouts

if TYPE_CHECKING:
    from hwdetect.counts.source import Source
    from hwdetect.store import Store


@click.command("forget", cls=Command)
@click.argument("names", metavar="SOURCES...", nargs=-1, required=True)
def command(names: tuple[str, ...], options: Options) -> None:
    """Take sources out of the store, by id, path or name.

    The files themselves are not touched. Models stay as they were fitted.

    \b
    Example:
      hwdetect forget monday.pcap
    """
    from hwdetect.store import admission, open_store, sources

    with results(options) as out, open_store(options[Place].path) as store, store.writing():
        held = sources.find(store)
        chosen = {source.id: source for source in (_source_named(store, held, name) for name in names)}
        out.table(layouts.SOURCES.of_rows([*map(vars, chosen.values())], store.zone()))
        for source in chosen.values():
            admission.forget(store, source)


def _source_named(store: Store, held: list[Source], name: str) -> Source:
    from hwdetect.ingestion.inputs import storable
    from hwdetect.store import sources

    path = storable(os.path.abspath(name))
    known = sources.stamp_of(store, path)
    found = (
        [source for source in held if name == str(source.id)]
        or [source for source in held if source.path == path or (known and source.id == known.source)]
        or [source for source in held if os.path.basename(source.path) == name]
    )
    if not found:
        raise HwdetectError(f"The store has no source '{name}'. `hwdetect sources` lists them.")
    if len(found) > 1:
        raise HwdetectError(f"{len(found)} sources are called '{name}': give an id. `hwdetect sources` lists them.")
    return found[0]
