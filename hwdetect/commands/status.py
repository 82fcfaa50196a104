"""`hwdetect status`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hwdetect.commands._options import command_of
from hwdetect.commands._output import results
from hwdetect.errors import HwdetectError
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place

if TYPE_CHECKING:
    from hwdetect.analysis.status import Status


@command_of("status")
def command(options: Options) -> None:
    """Say whether it is working.

    It shows the watch, each exporter, what has been learned, the open incidents and the outbox. As CSV or JSON, it
    gives the table of exporters.

    \b
    Example:
      hwdetect status
    """
    from hwdetect.rendering.status import exporters_table, write_status

    with results(options) as out:
        found = _status(options)
        if out.format == "table":
            write_status(found, out.stream)
        else:
            out.table(exporters_table(found))


def _status(options: Options) -> Status:
    """That of a store, which may hold nothing yet."""
    from hwdetect.analysis.status import status_of
    from hwdetect.store import open_store

    path = options[Place].path
    if not path.exists():
        raise HwdetectError(f"The store {path} does not exist. Name the one that `watch` uses with --store.")
    with open_store(path, create=True) as store, store.reading():
        return status_of(store, options[Clock].zone)
