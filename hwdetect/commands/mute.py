"""`hwdetect mute`."""

import time

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place
from hwdetect.options.networks import parse_prefix
from hwdetect.rendering import layouts


@click.group("mute")
def command() -> None:
    """Excuse traffic that is expected, such as a backup.

    An incident is excused only if what remains without that traffic is in bounds.

    \b
    Example:
      hwdetect mute add --source 10.0.0.5 --service ssh --note backup
    """


@command.command("add", cls=Command)
@click.option("--source", metavar="CIDR", help="The clients: an address or a prefix.")
@click.option("--destination", metavar="CIDR", help="The servers.")
@click.option("--service", metavar="NAME", help="Only this service.")
@click.option("--until", metavar="TIME", help="A time, or a duration from now. By default, for ever.")
@click.option("--note", default="", help="What it is for.")
def add_mute(
    source: str | None, destination: str | None, service: str | None, until: str | None, note: str, options: Options
) -> None:
    """Mute the traffic that matches all that is given.

    \b
    Example:
      hwdetect mute add --source 10.0.0.5 --destination 10.1.0.0/24 --until 30d
    """
    from hwdetect.clock import parse_instant
    from hwdetect.counts.tables import ALL
    from hwdetect.ingestion.inputs import storable
    from hwdetect.series.catalog import Catalog
    from hwdetect.store import mutes, open_store
    from hwdetect.store.mutes import Mute

    with open_store(options[Place].path) as store, store.writing():
        catalog = Catalog(store, options[Clock].zone)
        mute = Mute(
            id=0,
            source=source and str(parse_prefix(source, "--source")),
            destination=destination and str(parse_prefix(destination, "--destination")),
            service=next((name for name in catalog.resolve([service] if service else []) if name != ALL), None),
            until=parse_instant(until, catalog.zone, "--until", int(time.time()), forward=True) if until else None,
            note=storable(note),
        )
        if not (mute.source or mute.destination or mute.service):
            raise UsageError(
                "A mute needs --source, --destination or --service. To silence all, use `maintenance add`."
            )
        log.info("Added mute %d.", mutes.add(store, mute))


@command.command("list", cls=Command)
def list_mutes(options: Options) -> None:
    """List the mutes.

    \b
    Example:
      hwdetect mute list
    """
    from hwdetect.clock import iso_time
    from hwdetect.store import mutes, open_store

    with results(options) as out, open_store(options[Place].path) as store, store.reading():
        zone = options[Clock].zone or store.zone()
        rows = [mute._asdict() | {"until": mute.until and iso_time(mute.until, zone)} for mute in mutes.mutes(store)]
        out.table(layouts.MUTES.of_rows(rows))


@command.command("remove", cls=Command)
@click.argument("number", metavar="ID", type=click.IntRange(1, 2**62))
def remove_mute(number: int, options: Options) -> None:
    """Remove a mute.

    \b
    Example:
      hwdetect mute remove 2
    """
    from hwdetect.store import mutes, open_store

    with open_store(options[Place].path) as store, store.writing():
        if not mutes.remove(store, number):
            raise HwdetectError(f"There is no mute {number}. `hwdetect mute list` shows them.")
