"""`hwdetect status`."""

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place


@click.command("status", cls=Command)
def command(options: Options) -> None:
    """Say whether `watch` is working.

    It shows the feeds, each exporter, what has been learned, the open incidents and the outbox. As CSV or JSON, it
    gives the table of exporters.

    \b
    Example:
      hwdetect status
    """
    from hwdetect.analysis.status import status_of
    from hwdetect.rendering.status import exporters_table, write_status
    from hwdetect.store import open_store

    with results(options) as out, open_store(options[Place].watched_path, create=True) as store, store.reading():
        status = status_of(store, options[Clock].zone)
        if out.format == "table":
            write_status(status, out.stream)
        else:
            out.table(exporters_table(status))
