"""The commands that check a set-up."""

from typing import Any

import click

from hwdetect.cli.messages import quiet_option
from hwdetect.cli.options import click_option, given_values, with_options
from hwdetect.options.commands import GROUPS, Options, options_of
from hwdetect.options.precedence import SECRET, resolve
from hwdetect.options.results import Destination
from hwdetect.options.watch import Backlog, Notifying

_SHOWN = [name for name in GROUPS if name not in ("list", "add", "remove")]


def _given(command: str, arguments: list[str]) -> dict[str, Any]:
    """What some arguments would set for a command."""
    parser: Any = click.Command(command)
    for one in options_of(command).values():
        click_option(one)(parser)
    quiet_option(parser)
    return given_values(parser.make_context(f"hwdetect settings {command}", arguments), command)


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[COMMAND] [ITS OPTIONS]")
@click.option("--format", type=click.Choice(Destination.options()[0].choices), help="By default table.")
def settings(arguments: tuple[str, ...], format: str | None) -> None:
    """Show the settings in force, and where each came from.

    They are those of `watch`, unless another command is named.

    \b
    Example:
      hwdetect settings
      hwdetect settings report -k 8 --config /etc/hwdetect.toml
    """
    from hwdetect.cli.output import results
    from hwdetect.commands.settings import settings

    command, *rest = arguments if arguments and arguments[0] in _SHOWN else ("watch", *arguments)
    with results(Options(Destination(format))) as out:
        out.table(settings(command, _given(command, rest)))


@click.command()
@with_options("notify")
def notify(options: Options) -> int:
    """Send a test message to each receiver of `watch`.

    After a receiver's address has changed, --move-waiting or --drop-waiting settles the messages that still wait for
    the old one, and no test is sent. The present receivers are those named here or in the configuration file, or else
    those that `watch` last ran with.

    \b
    Example:
      hwdetect notify --notify alertmanager://localhost:9093
      hwdetect notify --notify https://example.org/new-hook --move-waiting
    """
    from hwdetect.commands.notifying import send_trial, settle_backlog

    if options[Backlog].move_waiting or options[Backlog].drop_waiting:
        given = given_values(click.get_current_context(), "notify")
        settle_backlog(options, in_file=resolve("notify", given | dict.fromkeys(SECRET))[Notifying])
        return 0
    return 0 if send_trial(options) else 1
