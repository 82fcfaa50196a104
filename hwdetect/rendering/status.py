"""`status` in the terminal."""

from typing import TextIO

from hwdetect.analysis.status import Status
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table
from hwdetect.rendering.table_writers import write_sentences, write_text


def exporters_table(status: Status) -> Table:
    return layouts.EXPORTERS.of_rows([one._asdict() for one in status.exporters], status.zone)


def write_status(status: Status, out: TextIO) -> None:
    """Whether it works comes first."""
    write_sentences(status.watch, out, break_on_hyphens=False)
    if status.exporters:
        out.write("\n")
        write_text(exporters_table(status), out)
    out.write("\n")
    write_sentences(status.details, out, break_on_hyphens=False)
