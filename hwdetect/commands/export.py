"""`hwdetect export`."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options
from hwdetect.options.general import Grid, Period, Selection
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table


@click.command("export", cls=Command)
def command(options: Options) -> None:
    """Write the series, a row for each point.

    The value is empty where nothing was captured. The default metric is sessions.

    \b
    Example:
      hwdetect export --service ftp --interval 1h -o ftp.csv
    """
    with results(options) as out, export(options) as table:
        out.table(table)


@contextmanager
def export(options: Options) -> Iterator[Table]:
    """The series, which are read for as long as this is open."""
    from hwdetect.analysis import inventory
    from hwdetect.series.catalog import open_catalog

    with open_catalog(options) as catalog:
        chunks = inventory.export(catalog, options[Selection], options[Grid].seconds, options[Period])
        yield layouts.SERIES.of_chunks(chunks, catalog.zone)
