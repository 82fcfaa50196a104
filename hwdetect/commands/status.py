"""`hwdetect status`."""

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place
from hwdetect.rendering import layouts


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
    from hwdetect.rendering.table_writers import write_sentences
    from hwdetect.store import open_store

    with results(options) as out, open_store(options[Place].watched_path, create=True) as store, store.reading():
        status = status_of(store, options[Clock].zone)
        exporters = layouts.EXPORTERS.of_rows([one._asdict() for one in status.exporters], status.zone)
        if out.format != "table":
            out.table(exporters)
            return
        write_sentences(status.watch, out.stream, break_on_hyphens=False)
        if status.exporters:
            out.stream.write("\n")
            out.table(exporters)
        out.stream.write("\n")
        write_sentences(status.details, out.stream, break_on_hyphens=False)
