"""The commands that run the whole pipeline."""

import errno
import json
import sys
from collections.abc import Mapping
from pathlib import Path

import click

from hwdetect.cli.messages import is_quiet
from hwdetect.cli.options import with_options
from hwdetect.errors import HwdetectError
from hwdetect.options.commands import Options
from hwdetect.options.watch import Watching


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(readable=False, allow_dash=True))
@with_options("detect")
def detect(paths: tuple[str, ...], options: Options) -> int:
    """Ingest, fit and report in one go, leaving no store.

    \b
    Example:
      hwdetect detect capture.pcap
    """
    from contextlib import ExitStack

    from hwdetect.cli.output import results
    from hwdetect.commands import reporting
    from hwdetect.ingestion.run import Outcome
    from hwdetect.rendering.progress import progress_bar

    outcomes: list[Outcome] = []
    with results(options) as out, ExitStack() as stack:
        with progress_bar(not is_quiet()) as progress:
            report = stack.enter_context(reporting.detect(paths, options, outcomes.extend, progress))
        code = out.report(report, options)
    return 1 if any(outcome.error for outcome in outcomes) else code


class _NotPrintedError(OSError):
    """Standard output did not take a line."""


def stdout_is_closed() -> bool:
    """Whether the program was started without a standard output."""
    return sys.__stdout__ is None


def _print_line(line: Mapping[str, object]) -> None:
    from hwdetect.cli.output import drop_stdout

    try:
        print(json.dumps(line), flush=True)
    except OSError as error:
        drop_stdout()  # the next run prints the line, so it must not come out of the buffer at exit too
        causes = {errno.EBADF: "it is closed", errno.EPIPE: "its reader has gone"}
        raise _NotPrintedError(causes.get(error.errno or 0, error.strerror)) from None


@click.command()
@click.argument("path", required=False, type=click.Path(readable=False, allow_dash=True))
@with_options("watch")
def watch(path: str | None, options: Options) -> None:
    """Follow a folder, a pipe or routers, and print incidents.

    It prints one JSON line as an incident opens and one as it closes. Without a model it learns from
    nothing, at an interval of 5m. After a restart it goes on where it was.

    \b
    Example:
      hwdetect watch /var/log/zeek/current
      tcpdump -U -w - | hwdetect watch -
      hwdetect watch --netflow 0.0.0.0:2055 --network campus=10.7.0.0/16
    """
    import signal

    from hwdetect.commands.watching import watch

    once = options[Watching].once
    signals: list[int] = []
    for number in () if once else (signal.SIGINT, signal.SIGTERM):  # end the step in hand, then stop
        signal.signal(number, lambda number, frame: signals.append(number))
    cannot_print = stdout_is_closed() and not once  # better to stop now than at the first incident
    try:
        watch(path, options, _print_line, stopped=lambda: cannot_print or bool(signals))
        if cannot_print:
            raise _NotPrintedError("it is closed")
    except _NotPrintedError as error:
        raise HwdetectError(f"Cannot print to standard output: {error}. The next run goes on from here.") from None


@click.command()
@click.option("--seed", type=click.IntRange(0), default=0, help="Another seed gives other traffic.")
@click.option(
    "--keep",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Leave the files and their store here.",
)
@with_options("demo")
def demo(seed: int, keep: Path | None, options: Options) -> int:
    """Run the whole pipeline on synthetic traffic.

    Four weeks are generated, with an incident of each kind planted in the last two.

    \b
    Example:
      hwdetect demo -o demo.html
    """
    from hwdetect.cli.output import results
    from hwdetect.demo.run import demo

    with results(options) as out, demo(seed, keep, options) as report:
        if out.format == "table":
            out.stream.write("All of this traffic is synthetic.\n")
        return out.report(report, options)
