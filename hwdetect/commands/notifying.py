"""`notify`: trying the receivers."""

from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.notifying.messages import trial
from hwdetect.notifying.receivers import receivers_of
from hwdetect.options.commands import Options
from hwdetect.options.watching import Notifying


def send_trial(options: Options) -> bool:
    """Send a test message to each receiver, and say whether all took it."""
    if not (receivers := receivers_of(options[Notifying])):
        raise UsageError("There is no receiver. Give --notify or --exec, here or in hwdetect.toml.")
    failures = 0
    for receiver in receivers:
        try:
            receiver.send(trial())
            log.info("Sent a test message to %s.", receiver.name)
        except HwdetectError as error:
            failures += 1
            log.error("%s did not take the test message: %s.", receiver.name, error)
    return not failures
