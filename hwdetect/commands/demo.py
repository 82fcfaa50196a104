"""`hwdetect demo`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.commands.detect import detect
from hwdetect.errors import HwdetectError, log
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place, Selection, Training
from hwdetect.options.ingest import ReadOptions

if TYPE_CHECKING:
    from hwdetect.analysis.report import Report


@click.command("demo", cls=Command)
@click.option("--seed", type=click.IntRange(0), default=0, help="Another seed gives other traffic.")
@click.option(
    "--keep",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Leave the files and their store here.",
)
def command(seed: int, keep: Path | None, options: Options) -> int:
    """Run the whole pipeline on synthetic traffic.

    Four weeks are generated, with an incident of each kind planted in the last two.

    \b
    Example:
      hwdetect demo -o demo.html
    """
    with results(options) as out, demo(seed, keep, options) as report:
        if out.format == "table":
            out.stream.write("All of this traffic is synthetic.\n")
        return out.report(report, options)


@contextmanager
def demo(seed: int, keep: Path | None, options: Options) -> Iterator[Report]:
    """The report on four synthetic weeks, trained on the first two."""
    import tempfile

    from hwdetect.clock import iso_time, local_time
    from hwdetect.demo.files import ZONE, write_files
    from hwdetect.demo.traffic import PLANTED, START, TRAINING

    with tempfile.TemporaryDirectory(prefix="hwdetect-") as scratch:
        folder = keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / "demo.db").exists():
            raise HwdetectError(f"{folder / 'demo.db'} exists already. Remove it, or keep the demo in another folder.")
        log.info("Generating four weeks of synthetic traffic, as a truth list, a capture and a series. Planted:")
        for planted in PLANTED:
            start = local_time(START + planted.start, ZONE)
            log.info("  %s  %s on %s", f"{start:%Y-%m-%d %H:%M}", planted.kind, planted.service)
        # The capture is too short to learn packets and bytes from.
        fixed = Selection(metric="sessions"), Training(train_until=iso_time(START + TRAINING, ZONE))
        options = options.replaced(*fixed, Place(folder / "demo.db"), Clock(ZONE), ReadOptions(ZONE))
        with detect(write_files(folder, seed), options) as report:
            yield report
