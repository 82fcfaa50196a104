"""`hwdetect sources`."""

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options
from hwdetect.rendering import layouts


@click.command("sources", cls=Command)
def command(options: Options) -> None:
    """List the files that the store has counts from.

    \b
    Example:
      hwdetect sources
    """
    from hwdetect.series.catalog import open_catalog
    from hwdetect.store import sources

    with results(options) as out, open_catalog(options) as catalog:
        out.table(layouts.SOURCES.of_rows([*map(vars, sources.find(catalog.store))], catalog.zone))
