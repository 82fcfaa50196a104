"""Excel's .xlsx, as comma-separated text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from hwdetect import limits
from hwdetect.errors import HwdetectError
from hwdetect.readers.base import ForeignFileError
from hwdetect.readers.series.sheet import check_sheet_rows, check_size

_PIECE_BYTES = 1 << 22
_EMPTY_CELLS_A_VALUE = 10  # for the limit, since they cost that much less


def _text(value: Any) -> str:
    if isinstance(value, datetime):  # kept as a fraction of a day, so it may fall just short of its second
        return (value + timedelta(milliseconds=500)).replace(microsecond=0).isoformat()
    return "" if value is None else str(value)


def _without_empty_end(row: Sequence[Any]) -> Sequence[Any]:
    """A cell that has only a style makes its row that long."""
    filled = len(row) - row.count(None)
    if None not in row[:filled]:
        return row[:filled]
    return row[: max(n for n, cell in enumerate(row) if cell is not None) + 1]


def _check_size(archive: zipfile.ZipFile) -> None:
    """Counting the tags takes a hundredth of the time that reading them would."""
    check_size(0, 0, sum(member.file_size for member in archive.infolist()))
    for name in archive.namelist():
        rows = cells = 0
        with archive.open(name) as member:
            while piece := member.read(_PIECE_BYTES):
                rows += piece.count(b"</row>")
                cells += piece.count(b"</c>")
                check_sheet_rows(rows)
                check_size(1, cells - rows)


def _as_text(worksheet: Any) -> str:
    worksheet.reset_dimensions()  # the extent that it claims may be far too small, or far too large
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    written = cells = 0
    for number, row in enumerate(worksheet.iter_rows(values_only=True)):
        if row or number > limits.SHEET_ROWS:
            check_sheet_rows(number)
            cells += len(row)
            check_size(1, cells // _EMPTY_CELLS_A_VALUE, text.tell())
            text.write("\n" * (number - written))  # so that messages name the sheet's own rows
            writer.writerow(map(_text, _without_empty_end(row)))
            written = number + 1
    return text.getvalue().rstrip("\n")


def sheets_as_text(content: bytes) -> Iterator[tuple[str, str]]:
    """Each worksheet's title and cells. Formulas give the results that were saved with them."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ForeignFileError("it is a workbook. Install hwdetect with its `xlsx` extra, or save it as CSV.") from None
    try:
        _check_size(zipfile.ZipFile(io.BytesIO(content)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for worksheet in book.worksheets:
            yield worksheet.title, _as_text(worksheet)
    except (HwdetectError, MemoryError):
        raise
    except Exception as error:  # zip, XML and openpyxl each fail in their own ways
        raise HwdetectError(f"the workbook is damaged ({type(error).__name__}: {error}). Save it again.") from None
