"""`status` in the terminal."""

import shutil
import textwrap
from typing import TextIO

from hwdetect.analysis.status import Status
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table
from hwdetect.rendering.table_writers import write_text
from hwdetect.rendering.text import printable


def exporters_table(status: Status) -> Table:
    """A row for each."""
    return layouts.EXPORTERS.of_rows([one._asdict() for one in status.exporters], status.zone)


def _write_sentences(sentences: list[str], out: TextIO) -> None:
    room = max(shutil.get_terminal_size().columns, 40)
    for sentence in sentences:
        out.write(textwrap.fill(printable(sentence), room, subsequent_indent="  ", break_on_hyphens=False) + "\n")


def write_status(status: Status, out: TextIO) -> None:
    """Whether it works comes first."""
    _write_sentences(status.watch, out)
    if status.exporters:
        out.write("\n")
        write_text(exporters_table(status), out)
    out.write("\n")
    _write_sentences(status.details, out)
