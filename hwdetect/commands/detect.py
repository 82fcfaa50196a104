"""`hwdetect detect`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hwdetect.commands._messages import is_quiet
from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.commands.fit import fit
from hwdetect.commands.ingest import ingest
from hwdetect.errors import HwdetectError
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.rendering.progress import progress_bar

if TYPE_CHECKING:
    from hwdetect.analysis.report import Report
    from hwdetect.ingestion.run import Outcome, Progress


@click.command("detect", cls=Command)
@click.argument("paths", nargs=-1, required=True, type=click.Path(readable=False, allow_dash=True))
def command(paths: tuple[str, ...], options: Options) -> int:
    """Ingest, fit and report in one go, leaving no store.

    \b
    Example:
      hwdetect detect capture.pcap
    """

    outcomes: list[Outcome] = []
    with results(options) as out, ExitStack() as stack:
        with progress_bar(not is_quiet()) as progress:
            report = stack.enter_context(detect(paths, options, outcomes.extend, progress))
        code = out.report(report, options)
    return 1 if any(outcome.error for outcome in outcomes) else code


@contextmanager
def detect(
    paths: Sequence[str],
    options: Options,
    ingested: Callable[[list[Outcome]], None] = lambda outcomes: None,
    progress: Progress | None = None,
) -> Iterator[Report]:
    """Ingest, fit and report. Unless the options name a store, it is removed afterwards."""
    import tempfile

    from hwdetect.analysis.resumed_report import open_report
    from hwdetect.commands._second_core import compiling_the_detector

    with tempfile.TemporaryDirectory(prefix="hwdetect-") as folder:
        keeps_store = bool(options[Place].store)
        place = Place(options[Place].store or Path(folder, "hwdetect.db"))
        options = options.replaced(place)
        with compiling_the_detector(Path(folder)):
            ingested(ingest(paths, options, progress))
            if not place.path.exists():
                raise HwdetectError("Nothing was read, so there is nothing to report.")
        fit(options)
        with open_report(options) as result:
            result.keeps_store = keeps_store
            yield result
