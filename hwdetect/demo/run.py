"""Sending the synthetic traffic through the real pipeline."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hwdetect.analysis.report import Report
from hwdetect.clock import iso_time
from hwdetect.commands.reporting import detect
from hwdetect.demo.files import ZONE, write_files
from hwdetect.demo.traffic import PLANTED, START, TRAINING
from hwdetect.errors import HwdetectError, log
from hwdetect.options.commands import Options
from hwdetect.options.general import Clock, Place, Selection, Training
from hwdetect.options.ingest import ReadOptions


@contextmanager
def demo(seed: int, keep: Path | None, options: Options) -> Iterator[Report]:
    """The report on four synthetic weeks, trained on the first two."""
    with tempfile.TemporaryDirectory(prefix="hwdetect-") as scratch:
        folder = keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / "demo.db").exists():
            raise HwdetectError(f"{folder / 'demo.db'} exists already. Remove it, or keep the demo in another folder.")
        log.info("Generating four weeks of synthetic traffic, as a truth list, a capture and a series. Planted:")
        for planted in PLANTED:
            log.info(
                "  %s  %s on %s",
                iso_time(START + planted.start, ZONE)[:16].replace("T", " "),
                planted.kind,
                planted.service,
            )
        # The capture is too short to learn packets and bytes from.
        fixed = Selection(metric="sessions"), Training(train_until=iso_time(START + TRAINING, ZONE))
        options = options.replaced(*fixed, Place(folder / "demo.db"), Clock(ZONE), ReadOptions(ZONE))
        with detect(write_files(folder, seed), options) as report:
            yield report
