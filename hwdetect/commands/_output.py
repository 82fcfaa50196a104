"""Where results go, and in which format."""

import io
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TextIO

from hwdetect.commands._messages import wants_colour
from hwdetect.errors import HwdetectError, UsageError, log
from hwdetect.files import written_whole
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.options.results import Destination, ReportDestination, ReportView
from hwdetect.rendering.table import Table

if TYPE_CHECKING:
    from hwdetect.analysis.report import Report

_SUFFIXES = {
    "": "table",
    ".txt": "table",
    ".csv": "csv",
    ".json": "json",
    ".html": "html",
    ".htm": "html",
    ".prom": "prometheus",
}
_SPOOLED_BYTES = 16 << 20
ANOMALIES_FOUND = 3


def stdout_is_closed() -> bool:
    """Whether the program was started without a standard output."""
    return sys.__stdout__ is None


def drop_stdout() -> None:
    """Its reader has gone, which is no error. Nothing more is written, at exit either."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def output_file(name: str, store: Path) -> Iterator[BinaryIO]:
    """The file of -o. It is opened at once, so that a bad path costs no work."""
    path = Path(name)
    if path.resolve() == store.resolve():
        raise UsageError(f"-o {name} is the store. Name another file.")
    try:
        with written_whole(path) as file:
            yield file
    except OSError as error:
        raise HwdetectError(
            f"{name} was not written: {error.strerror or error}. Check its folder, and the disk."
        ) from None


class Output:
    def __init__(self, stream: TextIO, kind: str, colour: bool) -> None:
        self.stream = stream
        self.format = kind
        self._colour = colour

    def table(self, table: Table) -> None:
        from hwdetect.rendering.table_writers import WRITERS

        WRITERS[self.format](table, self.stream)

    def report(self, report: "Report", options: Options) -> int:
        """Write a report, and give the exit code."""
        name = options[ReportView].table
        if self.format == "html":
            from hwdetect.rendering.html import write_html

            write_html(report, self.stream)
        elif self.format == "prometheus":
            from hwdetect.rendering.prometheus import write_prometheus

            write_prometheus(report, self.stream)
        elif self.format == "table" and name != "points":
            from hwdetect.rendering.terminal import write_report

            write_report(report, self.stream, self._colour, name)
        else:
            from hwdetect.rendering.report_table import report_table
            from hwdetect.rendering.verdict import verdict

            self.table(report_table(report, name))
            for note in report.notes():
                log.info("%s", note)
            for suggestion in report.suggestions():
                log.info("%s %s", *suggestion)
            if name == "summary":
                log.info("%s%s", verdict(report), " `--table incidents` lists them." if report.incidents else "")
        return ANOMALIES_FOUND if options[ReportDestination].fail_on_anomaly and report.found_anomaly else 0


def _format(destination: Destination, name: str | None) -> str:
    allowed = next(one.choices for one in destination.options() if one.keyword == "format")
    kind = destination.format or _SUFFIXES.get(Path(name or "").suffix.lower())
    if kind not in allowed:
        raise UsageError(
            f"The suffix of {name} names none of this command's formats. Give --format {'|'.join(allowed)}."
        )
    return str(kind)


@contextmanager
def results(options: Options) -> Iterator[Output]:
    """Results reach their reader only when complete, so that a slow reader never holds the store."""
    destination = options[ReportDestination] if ReportDestination in options else options[Destination]
    name = None if destination.output == "-" else destination.output
    kind = _format(destination, name)
    if name:
        with output_file(name, options[Place].path) as file:
            stream = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
            try:
                yield Output(stream, kind, colour=False)
            finally:
                stream.detach()
        return
    import tempfile

    encoding = sys.stdout.encoding if kind == "table" else "utf-8"
    with tempfile.SpooledTemporaryFile(_SPOOLED_BYTES) as spool:
        stream = io.TextIOWrapper(spool, encoding, "replace", newline="")  # type: ignore[arg-type]
        yield Output(stream, kind, wants_colour(sys.stdout))
        stream.detach()
        spool.seek(0)
        try:
            shutil.copyfileobj(spool, sys.stdout.buffer)
            sys.stdout.flush()
        except BrokenPipeError:
            drop_stdout()
