"""`hwdetect services`."""

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table


@click.command("services", cls=Command)
def command(options: Options) -> None:
    """List the services and their totals.

    \b
    Example:
      hwdetect services --format csv
    """
    with results(options) as out:
        out.table(services(options))


def services(options: Options) -> Table:
    """Totals by service."""
    from hwdetect.analysis import inventory
    from hwdetect.series.catalog import open_catalog

    with open_catalog(options) as catalog:
        return layouts.SERVICES.of_rows(inventory.services(catalog), catalog.zone)
