"""`hwdetect watch`."""

import errno
import json
import signal
from collections.abc import Mapping

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import drop_stdout, stdout_is_closed
from hwdetect.errors import HwdetectError
from hwdetect.options.commands import Options
from hwdetect.options.watch import Watching


class _NotPrintedError(OSError):
    """Standard output did not take a line."""


def _print_line(line: Mapping[str, object]) -> None:

    try:
        print(json.dumps(line), flush=True)
    except OSError as error:
        drop_stdout()  # the next run prints the line, so it must not come out of the buffer at exit too
        causes = {errno.EBADF: "it is closed", errno.EPIPE: "its reader has gone"}
        raise _NotPrintedError(causes.get(error.errno or 0, error.strerror)) from None


@click.command("watch", cls=Command)
@click.argument("path", required=False, type=click.Path(readable=False, allow_dash=True))
def command(path: str | None, options: Options) -> None:
    """Follow a folder, a pipe or routers, and print incidents.

    It prints one JSON line as an incident opens and one as it closes. Without a model it learns from
    nothing, at an interval of 5m. After a restart it goes on where it was.

    \b
    Example:
      hwdetect watch /var/log/zeek/current
      tcpdump -U -w - | hwdetect watch -
      hwdetect watch --netflow 0.0.0.0:2055 --network campus=10.7.0.0/16
    """
    from hwdetect.watch.loop import watch

    once = options[Watching].once
    signals: list[int] = []
    if not once:
        for number in (signal.SIGINT, signal.SIGTERM):  # end the step in hand, then stop
            signal.signal(number, lambda number, frame: signals.append(number))
    cannot_print = stdout_is_closed() and not once  # better to stop now than at the first incident
    try:
        watch(path, options, _print_line, stopped=lambda: cannot_print or bool(signals))
        if cannot_print:
            raise _NotPrintedError("it is closed")
    except _NotPrintedError as error:
        raise HwdetectError(f"Cannot print to standard output: {error}. The next run goes on from here.") from None
