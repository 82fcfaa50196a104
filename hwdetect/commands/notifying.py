"""`notify`: trying the receivers, and settling the messages that wait for former ones."""

from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.incidents.quantities import counted
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.options.watch import Backlog, Notifying
from hwdetect.store import open_store, outbox
from hwdetect.watch.notifying import backlog
from hwdetect.watch.notifying.base import digest_of
from hwdetect.watch.notifying.messages import trial
from hwdetect.watch.notifying.receivers import receivers_of

_NO_RECEIVER = "There is no receiver. Give --notify or --exec, here or in hwdetect.toml."


def send_trial(options: Options) -> bool:
    """Send a test message to each receiver, and say whether all took it."""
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


def settle_backlog(options: Options, in_file: Notifying) -> None:
    """Move or drop the messages of former receivers. Those of the file are present, even if the caller names others."""
    named = [receiver.digest for receiver in receivers_of(options[Notifying])]
    path = options[Place].path
    if not path.exists():
        raise HwdetectError(f"The store {path} does not exist. Name the one that `watch` uses with --store.")
    with open_store(path, create=True) as store, store.writing():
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
