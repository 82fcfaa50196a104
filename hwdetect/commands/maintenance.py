"""`hwdetect maintenance`."""

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.errors import HwdetectError, UsageError
from hwdetect.options.choices import RECURRENCES
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place
from hwdetect.rendering import layouts


@click.group("maintenance")
def command() -> None:
    """Mark times that neither alert nor teach.

    \b
    Example:
      hwdetect maintenance add 2024-05-04T22:00 3h --note "new switch"
    """


@command.command("add", cls=Command)
@click.argument("start")
@click.argument("end")
@click.option("--service", "services", multiple=True, metavar="NAME", help="Only for this service. May be repeated.")
@click.option("--note", default="", help="What it is for.")
@click.option("--every", type=click.Choice(RECURRENCES), help="Let it recur, on the local clock.")
def add(start: str, end: str, services: tuple[str, ...], note: str, every: str | None, options: Options) -> None:
    """Mark a window, past or future. START may be `now`, and END a duration.

    \b
    Example:
      hwdetect maintenance add 2024-05-04T22:00 2024-05-05T01:00 --service smtp
      hwdetect maintenance add 2024-05-01T02:00 2h --every month
      hwdetect maintenance add now 1h
    """
    from hwdetect.clock import parse_instant
    from hwdetect.counts.tables import ALL
    from hwdetect.ingestion.inputs import storable
    from hwdetect.series.catalog import Catalog
    from hwdetect.store import maintenance, open_store
    from hwdetect.store.maintenance import PERIODS, Window

    with open_store(options[Place].path) as store, store.writing():
        catalog = Catalog(store, options[Clock].zone)
        begins = parse_instant(start, catalog.zone, "START")
        ends = parse_instant(end, catalog.zone, "END", begins, forward=True)
        if ends <= begins:
            raise UsageError("A maintenance window must end after it starts.")
        if every and ends - begins >= PERIODS[every]:
            raise UsageError(f"A window that comes every {every} must be shorter than that.")
        chosen: list[str | None] = [None if name == ALL else name for name in catalog.resolve(services)]
        for service in chosen or [None]:
            maintenance.add(store, Window(0, begins, ends, service, storable(note), every, catalog.zone))


@command.command("list", cls=Command)
def list_windows(options: Options) -> None:
    """List the windows.

    \b
    Example:
      hwdetect maintenance list
    """
    from hwdetect.series.catalog import open_catalog
    from hwdetect.store import maintenance

    with results(options) as out, open_catalog(options) as catalog:
        rows = [window._asdict() for window in maintenance.windows(catalog.store)]
        out.table(layouts.WINDOWS.of_rows(rows, catalog.zone))


@command.command("remove", cls=Command)
@click.argument("number", metavar="ID", type=click.IntRange(1, 2**62))
def remove(number: int, options: Options) -> None:
    """Unmark a window.

    \b
    Example:
      hwdetect maintenance remove 2
    """
    from hwdetect.store import maintenance, open_store

    with open_store(options[Place].path) as store, store.writing():
        if not maintenance.remove(store, number):
            raise HwdetectError(f"There is no maintenance window {number}. `hwdetect maintenance list` shows them.")
