"""Numbers as people write them. A doubtful decimal mark is never guessed."""

import math
import re
from collections.abc import Iterable

import numpy as np

from hwdetect.arrays import Array
from hwdetect.errors import HwdetectError

UNREADABLE = math.inf  # where NaN is a value that is missing
_LARGEST = 1e100  # so that squares stay finite
_MISSING = {"", "-", "--", "—", "–", "?", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "nil", "u", "<na>"}
_ORNAMENTS = str.maketrans({"−": "-", "’": " ", "'": " ", "%": None, "$": None, "€": None, "£": None, "¥": None})
_WITH_POINT = re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:[, ]\d{2,3})*[, ]\d{3})(?:\.\d*)?(?:e[+-]?\d+)?")
_SWAP = str.maketrans(".,", ",.")


def _with_point(text: str) -> float:
    try:
        value = float(re.sub("[, ]", "", text)) if _WITH_POINT.fullmatch(text) else UNREADABLE
    except ValueError:
        return UNREADABLE
    return value if abs(value) < _LARGEST else UNREADABLE


def read_number(text: str) -> tuple[float, float]:
    """A cell's value if the decimal mark is a point, and if it is a comma."""
    if text.isdecimal() and len(text) < 100:
        return (value := float(text)), value
    whole, point, fraction = text.partition(".")
    if point and len(fraction) != 3 and len(whole) < 100 and whole.isdecimal() and fraction.isdecimal():
        return float(text), UNREADABLE
    text = text.strip().lower()
    if text in _MISSING:
        return math.nan, math.nan
    text = text.translate(_ORNAMENTS).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return _with_point(text), _with_point(text.translate(_SWAP))


def is_number(text: str) -> bool:
    """Whether there is a way to read this as a number."""
    return any(map(math.isfinite, read_number(text)))


class NumberColumn:
    """Cells, read under both decimal marks until the file shows which it uses."""

    def __init__(self) -> None:
        self._readings = [np.empty((0, 2))]
        self.doubtful: str | None = None  # a cell that both marks read, differently
        self.votes = np.zeros(2, np.int64)  # the cells that only a point reads, and only a comma

    def extend(self, texts: Iterable[str]) -> None:
        """Take more cells."""
        texts = list(texts)
        readings = np.array([read_number(text) for text in texts]).reshape(-1, 2)
        finite = np.isfinite(readings)
        differing = np.flatnonzero(finite.all(axis=1) & (readings[:, 0] != readings[:, 1]))
        if len(differing) and not self.doubtful:
            self.doubtful = texts[differing[0]].strip()
        self.votes += (finite & ~finite[:, ::-1]).sum(axis=0)
        self._readings.append(readings)

    def values(self, mark: str) -> Array:
        """The numbers; NaN where missing and UNREADABLE where not a number."""
        return np.concatenate([readings[:, int(mark == ",")] for readings in self._readings])


def decimal_mark(columns: list[NumberColumn], delimiter: str) -> str:
    """The mark that more cells need. Without any, `1.234` is a fraction unless semicolons hint otherwise."""
    points, commas = sum((column.votes for column in columns), np.zeros(2, np.int64))
    doubtful = next((column.doubtful for column in columns if column.doubtful), None)
    if points == commas and doubtful and ("," in doubtful or delimiter == ";"):
        raise HwdetectError(
            f"the decimal mark is ambiguous in numbers like '{doubtful}'. Give --decimal point or --decimal comma."
        )
    return "," if commas > points else "."
