"""`hwdetect notify`."""

import click

from hwdetect.commands._options import Command, given_values
from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.options.precedence import SECRET, resolve
from hwdetect.options.watch import Backlog, Notifying

_NO_RECEIVER = "There is no receiver. Give --notify or --exec, here or in hwdetect.toml."


@click.command("notify", cls=Command)
def command(options: Options) -> int:
    """Send a test message to each receiver of `watch`.

    After a receiver's address has changed, --move-waiting or --drop-waiting settles the messages that still wait for
    the old one, and no test is sent. The present receivers are those named here or in the configuration file, or else
    those that `watch` last ran with.

    \b
    Example:
      hwdetect notify --notify alertmanager://localhost:9093
      hwdetect notify --notify https://example.org/new-hook --move-waiting
    """
    if options[Backlog].move_waiting or options[Backlog].drop_waiting:
        given = given_values(click.get_current_context(), "notify")
        _settle_backlog(options, in_file=resolve("notify", given | dict.fromkeys(SECRET))[Notifying])
        return 0
    return 0 if _send_trial(options) else 1


def _send_trial(options: Options) -> bool:
    """Send a test message to each receiver, and say whether all took it."""
    from hwdetect.watch.notifying.messages import trial
    from hwdetect.watch.notifying.receivers import receivers_of

    if not (receivers := receivers_of(options[Notifying])):
        raise UsageError(_NO_RECEIVER)
    failures = 0
    for receiver in receivers:
        try:
            receiver.send(trial())
            log.info("Sent a test message to %s.", receiver.name)
        except HwdetectError as error:
            failures += 1
            log.error("%s did not take the test message: %s.", receiver.name, error)
    return not failures


def _settle_backlog(options: Options, in_file: Notifying) -> None:
    """Move or drop the messages of former receivers. Those of the file are present, even if the caller names others."""
    from hwdetect.incidents.quantities import counted
    from hwdetect.store import open_store, outbox
    from hwdetect.watch.notifying import backlog
    from hwdetect.watch.notifying.base import digest_of
    from hwdetect.watch.notifying.receivers import receivers_of

    named = [receiver.digest for receiver in receivers_of(options[Notifying])]
    with open_store(options[Place].watched_path, create=True) as store, store.writing():
        targets = named or list(outbox.named_since(store))  # `watch` may have had them on its command line
        present = {*targets, *map(digest_of, (*in_file.urls, *in_file.commands))}
        if options[Backlog].drop_waiting:
            said = f"Dropped {counted(backlog.drop(store, present), 'message')}."
        elif targets:
            said = f"Moved {counted(backlog.move(store, present, targets), 'message')}, for `watch` to send."
        else:
            raise UsageError(_NO_RECEIVER)
        left = sum(outbox.waiting(store).values())
    log.info("%s The present receivers have %s waiting.", said, counted(left, "message"))
