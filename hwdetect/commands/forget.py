"""`hwdetect forget`."""

import os

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.rendering import layouts


@click.command("forget", cls=Command)
@click.argument("names", metavar="SOURCES...", nargs=-1, required=True)
def command(names: tuple[str, ...], options: Options) -> None:
    """Take sources out of the store, by id, path or name.

    The files themselves are not touched. Models stay as they were fitted.

    \b
    Example:
      hwdetect forget monday.pcap
    """
    from hwdetect.ingestion.inputs import storable
    from hwdetect.store import admission, open_store, sources

    with results(options) as out, open_store(options[Place].path) as store, store.writing():
        held = sources.find(store)
        named = (sources.named(store, held, name, storable(os.path.abspath(name))) for name in names)
        chosen = {source.id: source for source in named}
        out.table(layouts.SOURCES.of_rows([*map(vars, chosen.values())], store.zone()))
        for source in chosen.values():
            admission.forget(store, source)
