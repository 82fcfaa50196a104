"""Excel's .xlsx, as comma-separated text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from hwdetect import limits
from hwdetect.errors import HwdetectError
from hwdetect.readers.base import ForeignFileError
from hwdetect.readers.series.sheet import check_size


def _text(value: Any) -> str:
    if isinstance(value, datetime):  # kept as a fraction of a day, so it may fall just short of its second
        return (value + timedelta(milliseconds=500)).replace(microsecond=0).isoformat()
    return "" if value is None else str(value)


def sheets_as_text(content: bytes) -> Iterator[tuple[str, str]]:
    """Each worksheet's title and cells. Formulas give the results that were saved with them."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ForeignFileError("it is a workbook. Install hwdetect with its `xlsx` extra, or save it as CSV.") from None
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        check_size(0, 0, unpacked)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for worksheet in book.worksheets:
            text = io.StringIO()
            writer = csv.writer(text, lineterminator="\n")
            for row in worksheet.iter_rows(values_only=True):
                writer.writerow(map(_text, row))
                if text.tell() > limits.CSV_BYTES:
                    check_size(0, 0, text.tell())
            yield worksheet.title, text.getvalue()
    except (HwdetectError, MemoryError):
        raise
    except Exception as error:  # zip, XML and openpyxl each fail in their own ways
        raise HwdetectError(f"the workbook is damaged ({type(error).__name__}: {error}). Save it again.") from None
