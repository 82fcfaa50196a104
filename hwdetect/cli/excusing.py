"""The commands that tell hwdetect what is expected."""

import click

from hwdetect.cli.options import with_options
from hwdetect.options.choices import RECURRENCES
from hwdetect.options.commands import Options


@click.group()
def maintenance() -> None:
    """Mark times that neither alert nor teach.

    \b
    Example:
      hwdetect maintenance add 2024-05-04T22:00 3h --note "new switch"
    """


@maintenance.command()
@click.argument("start")
@click.argument("end")
@click.option("--service", "services", multiple=True, metavar="NAME", help="Only for this service. May be repeated.")
@click.option("--note", default="", help="What it is for.")
@click.option("--every", type=click.Choice(RECURRENCES), help="Let it recur, on the local clock.")
@with_options("add")
def add(start: str, end: str, services: tuple[str, ...], note: str, every: str | None, options: Options) -> None:
    """Mark a window, past or future. START may be `now`, and END a duration.

    \b
    Example:
      hwdetect maintenance add 2024-05-04T22:00 2024-05-05T01:00 --service smtp
      hwdetect maintenance add 2024-05-01T02:00 2h --every month
      hwdetect maintenance add now 1h
    """
    from hwdetect.commands import excusing

    excusing.add_window(start, end, services, note, every, options)


@maintenance.command("list")
@with_options("list")
def list_windows(options: Options) -> None:
    """List the windows.

    \b
    Example:
      hwdetect maintenance list
    """
    from hwdetect.cli.output import results
    from hwdetect.commands import excusing

    with results(options) as out:
        out.table(excusing.list_windows(options))


@maintenance.command()
@click.argument("number", metavar="ID", type=click.IntRange(1, 2**62))
@with_options("remove")
def remove(number: int, options: Options) -> None:
    """Unmark a window.

    \b
    Example:
      hwdetect maintenance remove 2
    """
    from hwdetect.commands import excusing

    excusing.remove_window(number, options)


@click.group()
def mute() -> None:
    """Excuse traffic that is expected, such as a backup.

    An incident is excused only if what remains without that traffic is in bounds.

    \b
    Example:
      hwdetect mute add --source 10.0.0.5 --service ssh --note backup
    """


@mute.command("add")
@click.option("--source", metavar="CIDR", help="The clients: an address or a prefix.")
@click.option("--destination", metavar="CIDR", help="The servers.")
@click.option("--service", metavar="NAME", help="Only this service.")
@click.option("--until", metavar="TIME", help="A time, or a duration from now. By default, for ever.")
@click.option("--note", default="", help="What it is for.")
@with_options("add")
def add_mute(
    source: str | None, destination: str | None, service: str | None, until: str | None, note: str, options: Options
) -> None:
    """Mute the traffic that matches all that is given.

    \b
    Example:
      hwdetect mute add --source 10.0.0.5 --destination 10.1.0.0/24 --until 30d
    """
    from hwdetect.commands import excusing

    excusing.add_mute(source, destination, service, until, note, options)


@mute.command("list")
@with_options("list")
def list_mutes(options: Options) -> None:
    """List the mutes.

    \b
    Example:
      hwdetect mute list
    """
    from hwdetect.cli.output import results
    from hwdetect.commands import excusing

    with results(options) as out:
        out.table(excusing.list_mutes(options))


@mute.command("remove")
@click.argument("number", metavar="ID", type=click.IntRange(1, 2**62))
@with_options("remove")
def remove_mute(number: int, options: Options) -> None:
    """Remove a mute.

    \b
    Example:
      hwdetect mute remove 2
    """
    from hwdetect.commands import excusing

    excusing.remove_mute(number, options)
