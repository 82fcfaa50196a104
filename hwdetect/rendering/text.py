"""Keeping names from files as text, wherever they are shown."""

import re
import unicodedata
from functools import lru_cache

_FORMULA = re.compile(r"(^|;)(?=\s*[=+\-@])")


@lru_cache(maxsize=4096)
def printable(text: str) -> str:
    """Control characters spelled out, so that none reaches a terminal as an escape code."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


@lru_cache(maxsize=4096)
def spreadsheet_safe(text: str) -> str:
    """A cell that no spreadsheet takes for a formula, even one that splits at semicolons."""
    return _FORMULA.sub(r"\1'", printable(text))


def width(text: str) -> int:
    """The columns that text takes in a terminal."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
