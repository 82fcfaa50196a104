"""The output of rrdtool's fetch and xport, MRTG's log, and the answer of Prometheus's query_range."""

import json
import re
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hwdetect.errors import HwdetectError
from hwdetect.readers.base import ForeignFileError, Harmless
from hwdetect.readers.series.kinds import GAUGE
from hwdetect.readers.series.sheet import Sheet, check_sheet_rows, check_size

Loader = Callable[[str, str], Sheet]  # of a file's whole text, and its name without the suffix
_FETCHED_ROW = re.compile(r" *(\d{9,10}):((?:\s+\S+)+)\s*")
_MRTG = re.compile(r"\d{9,10} -?\d+ -?\d+ *\n\d{9,10}( \d+(\.\d+)?){4} *\n")


def _means(names: list[str], rows: list[list[str]], step: int) -> Sheet:
    """RRDtool and MRTG date a mean by the end of its interval. Ours are dated by their start."""
    for row in rows:
        row[0] = str(int(row[0]) - step) if row[0].isdecimal() else row[0]
    return Sheet.of_rows(["time", *names], rows, GAUGE)


def _step_of(rows: list[list[str]]) -> int:
    steps = np.abs(np.diff([int(row[0]) for row in rows]))
    return int(np.median(steps[steps > 0])) if steps.any() else 0


def _fetched(text: str, stem: str) -> Sheet:
    """A line of names, then `time: value value`."""
    lines = text.split("\n")
    names = next(line for line in lines if line.strip()).split()
    found = {number: _FETCHED_ROW.fullmatch(line) for number, line in enumerate(lines, 1) if line.strip()}
    cells = {number: [row[1], *row[2].split()] for number, row in found.items() if row}
    rows = {number: row for number, row in cells.items() if len(row) == 1 + len(names)}
    sheet = _means(names, list(rows.values()), _step_of(list(rows.values())))
    sheet.lines = np.array(list(rows))
    others = [number for number in found if number not in rows and lines[number - 1].split() != names]
    sheet.skipped = [("without a time and a value for each name", 1, number) for number in others]
    return sheet


def _legend(entries: list[str | None], stem: str) -> list[str]:
    return [entry or ("value" if len(entries) == 1 else f"{stem}-{n}") for n, entry in enumerate(entries, 1)]


def _exported_xml(text: str, stem: str) -> Sheet:
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise HwdetectError("it declares entities, which rrdtool xport never does.")
    check_sheet_rows(text.count("<row"))
    try:
        root = ElementTree.fromstring(text[text.index("<xport") :])
        start, step = (int(root.findtext(f"meta/{name}", "")) for name in ("start", "step"))
    except (ElementTree.ParseError, ValueError) as error:
        raise HwdetectError(f"its XML is damaged or cut short ({error}). Export it again.") from None
    names = _legend([entry.text for entry in root.iterfind("meta/legend/entry")], stem)
    rows = [
        [row.findtext("t") or str(start + number * step), *(cell.text or "" for cell in row if cell.tag != "t")]
        for number, row in enumerate(root.iterfind("data/row"))
    ]
    if any(len(row) != len(names) + 1 for row in rows):
        raise HwdetectError("its rows do not have a value for each entry of its legend. Export it again.")
    return _means(names, rows, step)


def _exported_json(document: Any, stem: str) -> Sheet:
    """With --showtime, each row begins with its time."""
    meta = document["meta"]
    names = _legend(meta["legend"], stem)
    rows = []
    for number, row in enumerate(document["data"]):
        time = [] if len(row) != len(names) else [meta["start"] + number * meta["step"]]
        rows.append(["" if cell is None else str(cell) for cell in (*time, *row)])
    return _means(names, rows, meta["step"])


def _series_names(labels: list[dict[str, str]], stem: str) -> list[str]:
    """Each series' metric, and those of its labels that tell it from the others."""
    keys = dict.fromkeys(key for one in labels for key in one if key != "__name__")
    telling = [key for key in keys if len({one.get(key) for one in labels}) > 1]
    return ["/".join(filter(None, [one.get("__name__"), *(one.get(key) for key in telling)])) or stem for one in labels]


def _queried(document: Any, stem: str) -> Sheet:
    if document.get("status") == "error":
        raise HwdetectError(f"it holds Prometheus's error, and no series: {document.get('error')}")
    data = document.get("data", document)
    if data["resultType"] != "matrix":
        raise HwdetectError(f"it is Prometheus's '{data['resultType']}', which has one time. Ask query_range instead.")
    results = data["result"]
    names = _series_names([result["metric"] for result in results], stem)
    rows = [
        [f"{float(time):.0f}", name, "" if "Inf" in str(value) else str(value)]
        for name, result in zip(names, results, strict=True)
        for time, value in result["values"]
    ]
    sheet = Sheet.of_rows(["time", "service", "value"], rows)
    sheet.are_readings = True
    return sheet


def _from_json(text: str, stem: str) -> Sheet:
    check_size(text.count("["), 0)  # each row opens one
    try:
        document = json.loads(text)
        return _exported_json(document, stem) if "meta" in document else _queried(document, stem)
    except (ValueError, RecursionError) as error:
        raise HwdetectError(f"its JSON is damaged or cut short ({error}). Export it again.") from None
    except (KeyError, TypeError, AttributeError) as error:
        raise ForeignFileError(f"it is JSON of an unknown shape ({type(error).__name__}: {error}).") from None


def _mrtg(text: str, stem: str) -> Sheet:
    """Below a line of raw counters, newest first: a time, the mean rates in and out, and their maxima.

    Older rows are means over ever longer times, and before MRTG first ran they are zeros. Both are left out.
    """
    cells = {number: line.split() for number, line in enumerate(text.split("\n")[1:], 2) if line.strip()}
    sound = {number: row[:3] for number, row in cells.items() if len(row) == 5 and row[0].isdecimal()}
    lines = list(sound)
    rows = list(sound.values())
    steps = -np.diff([int(row[0]) for row in rows])
    coarser: Any = np.flatnonzero(steps[2:] > 1.5 * np.median(steps[2:12])) if len(steps) > 2 else []
    kept = int(coarser[0]) + 3 if len(coarser) else len(rows)
    while kept > 1 and rows[kept - 1][1:] == ["0", "0"]:
        kept -= 1
    sheet = _means([f"{stem}-in", f"{stem}-out"], rows[:kept], _step_of(rows[:kept]))
    sheet.lines = np.array(lines[:kept])
    sheet.skipped = [("without five numbers", 1, number) for number in cells if number not in sound]
    if kept < len(rows):
        sheet.skipped.append((Harmless("of coarser means, or from before MRTG began"), len(rows) - kept, lines[kept]))
    return sheet


def loader_for(start: str) -> Loader | None:
    """How to read a file that begins so, if it is one of these."""
    head = start.lstrip()[:2000]
    if head.startswith("{") and re.search(r'"resultType"|"errorType"|"legend"\s*:', head):
        return _from_json
    if head.startswith("<") and "<xport>" in head:
        return _exported_xml
    if _MRTG.match(head):
        return _mrtg
    first, second, *_ = [*filter(str.strip, start[:20_000].split("\n")), "", ""]
    return _fetched if _FETCHED_ROW.fullmatch(second) and ":" not in first else None
