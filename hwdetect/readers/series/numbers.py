"""Numbers as people write them. A doubtful decimal mark is never guessed."""

import math
import re
from collections.abc import Mapping

import numpy as np

from hwdetect.arrays import Array
from hwdetect.errors import HwdetectError
from hwdetect.readers.series.sheet import Sheet, numbered

UNREADABLE = math.inf  # where NaN is a value that is missing
_LARGEST = 1e100  # so that squares stay finite
_MISSING = {"", "-", "--", "—", "–", "?", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "nil", "u", "<na>"}
_ORNAMENTS = str.maketrans({"−": "-", "’": " ", "'": " ", "%": None, "$": None, "€": None, "£": None, "¥": None})
_WITH_POINT = re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:[, ]\d{2,3})*[, ]\d{3})(?:\.\d*)?(?:e[+-]?\d+)?")
_SWAP = str.maketrans(".,", ",.")
_SUFFIXED = re.compile(r"(.*\d)\s*([A-Za-zµμ°%][A-Za-z/ ]{0,15})")
_UNIT = re.compile(r"|%|°[CF]|Hz|W|B|b|[Bb]ytes?|bits?|[bBp]ps|i?ops|rps|qps|fps|[A-Za-z]{1,8}/(s|sec|m|min|h)")
_DURATIONS = {"ns": 1e-9, "µs": 1e-6, "μs": 1e-6, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "mins": 60, "hour": 3600}
# In the order in which they are tried. Mil, Bil and Tri are Grafana's.
_PREFIXES: dict[str, float] = {
    "Mil": 1e6,
    "Bil": 1e9,
    "Tri": 1e12,
    **{f"{letter}i": 1024**power for power, letter in enumerate("KMGTP", 1)},
    **{letter: 1000**power for power, letter in enumerate("KMGTP", 1)},
    "k": 1000,
    "": 1,
}


def _with_point(text: str) -> float:
    try:
        value = float(re.sub("[, ]", "", text)) if _WITH_POINT.fullmatch(text) else UNREADABLE
    except ValueError:
        return UNREADABLE
    return value if abs(value) < _LARGEST else UNREADABLE


def split_unit(text: str) -> tuple[str, float, str]:
    """`4.1 kb/s` as its number, its factor of 1,000 and its unit. A cell without a unit is all number."""
    found = _SUFFIXED.fullmatch(text)
    number, suffix = found.groups() if found else (text, "")
    if suffix in _DURATIONS:
        return number, _DURATIONS[suffix], "s"
    for prefix, factor in _PREFIXES.items():
        if suffix.startswith(prefix) and _UNIT.fullmatch(unit := suffix[len(prefix) :].lstrip()):
            unit = re.sub(r"^(Bps|[Bb]ytes?/s(ec)?)$", "B/s", unit)
            return number, factor, re.sub(r"^(bits?|b)(ps|/s(ec)?)$", "b/s", unit)
    return text, 1, ""


def read_number(text: str) -> tuple[float, float]:
    """A cell's value if the decimal mark is a point, and if it is a comma."""
    if text.isdecimal() and len(text) < 100:
        value = float(text)
        return value, value
    integer, point, fraction = text.partition(".")
    if point and len(fraction) != 3 and len(integer) < 100 and integer.isdecimal() and fraction.isdecimal():
        return float(text), UNREADABLE
    if text.strip().lower() in _MISSING:
        return math.nan, math.nan
    text, factor, _ = split_unit(text.strip())
    text = text.lower().translate(_ORNAMENTS).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    with_point = _with_point(text)
    with_comma = _with_point(text.translate(_SWAP))
    if factor == 1:
        return with_point, with_comma
    return float(f"{with_point * factor:.15g}"), float(f"{with_comma * factor:.15g}")


def is_number(text: str) -> bool:
    """Whether there is a way to read this as a number."""
    return any(map(math.isfinite, read_number(text)))


class NumberColumn:
    """A column, read under both decimal marks until the file shows which it uses."""

    def __init__(self, cells: Array) -> None:
        texts, which = numbered(cells)
        self._readings = np.array([read_number(text) for text in texts]).reshape(-1, 2)[which]
        finite = np.isfinite(self._readings)
        differing = finite.all(axis=1) & (self._readings[:, 0] != self._readings[:, 1])
        self.doubtful = int(differing.argmax()) if differing.any() else None  # a row that both marks read, differently
        self.votes = (finite & ~finite[:, ::-1]).sum(axis=0)  # the cells that only a point reads, and only a comma
        self.units = np.array(["" if text[-1:].isdecimal() else split_unit(text)[2] for text in texts])[which]

    def values(self, mark: str) -> Array:
        """The numbers; NaN where missing and UNREADABLE where not a number."""
        return self._readings[:, int(mark == ",")]


def decimal_mark(sheet: Sheet, columns: Mapping[int, NumberColumn]) -> str:
    """The mark that more cells need. Without any, `1.234` is a fraction unless semicolons hint otherwise."""
    points, commas = sum((column.votes for column in columns.values()), np.zeros(2, np.int64))
    if points != commas:
        return "," if commas > points else "."
    for place, column in columns.items():
        if column.doubtful is not None and (sheet.semicolons or "," in sheet.columns[place][column.doubtful]):
            raise HwdetectError(
                f"the decimal mark is ambiguous in numbers like {sheet.quoted(place, column.doubtful)}. "
                "Give --decimal point or --decimal comma."
            )
    return "."
