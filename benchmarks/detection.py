"""Alerts on DARPA 1998 and NAB, beside RRDtool's, and what each idea in the defaults contributes."""

import gzip
import json
import re
import runpy
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import hwdetect
from benchmarks.common import DATA, SCORERS, has, show
from benchmarks.rrd import rrd_bands
from hwdetect.arrays import Array
from hwdetect.detection import robust
from hwdetect.models import fitting, smoothing, smoothing_fit
from hwdetect.models.model import Transform

TRAINED_UNTIL, SECOND_HALF = "1998-06-15", "1998-07-06"
LISTS = DATA / "darpa" / "rebuilt"
Flagger = Callable[[Array, int], Array]  # values and the points in a day, to violations


class Darpa:
    """The rebuilt lists, ingested without their labels, and the scorer that has them."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._store = folder, folder / "darpa.db"
        (folder / "lists").mkdir()
        for path in LISTS.iterdir():
            (folder / "lists" / path.stem).write_bytes(
                re.sub(rb" 1 \S+\n", b" 0 -\n", gzip.decompress(path.read_bytes()))
            )
        assert hwdetect.ingest(folder / "lists", store=self._store).attacks.sum() == 0
        self._scorer = runpy.run_path(str(SCORERS / "score_darpa.py"))
        self._truth = self._scorer["read_truth"](sorted(map(str, LISTS.iterdir())))

    def score(self, incidents: pd.DataFrame, since: str = TRAINED_UNTIL) -> dict[str, Any]:
        """Bursts found, false alarms a day and time in alarm."""
        incidents.to_csv(path := self._folder / "incidents.csv", index=False)
        return self._scorer["score"](
            self._truth, self._scorer["read_incidents"](path), int(pd.Timestamp(since).timestamp())
        )

    def ours(self, classic: bool = False, metric: str | None = None) -> pd.DataFrame:
        """hwdetect's rises."""
        hwdetect.fit(store=self._store, train_until=TRAINED_UNTIL, classic=classic, metric=metric)
        return hwdetect.report(store=self._store, table="incidents", direction="up", metric=metric)

    def peers(self, flagger: Flagger) -> pd.DataFrame:
        """Another detector's runs of alerts on the same series, with snmp left out to its advantage."""
        rows, step = [], pd.Timedelta("5min")
        for service, series in hwdetect.export(store=self._store, interval="5m").groupby("service"):
            times = series.timestamp.reset_index(drop=True)
            for start, stop in runs(flagger(series.value.to_numpy(), 288)) if service not in ("snmp", "all") else []:
                rows.append((times[start], times[stop - 1] + step, service))
        return pd.DataFrame(rows, columns=["start", "end", "services"])


class Nab:
    """Each series is trained on its first 15%, and each incident is one detection."""

    def __init__(self, folder: Path) -> None:
        self._store, self._scorer = folder / "nab.db", runpy.run_path(str(SCORERS / "score_nab.py"))
        self._windows = json.loads((DATA / "nab" / "labels" / "combined_windows.json").read_text())
        self._times = {
            name: pd.to_datetime(pd.read_csv(DATA / "nab" / "data" / name).timestamp).cummax() for name in self._windows
        }
        hwdetect.ingest(DATA / "nab" / "data", store=self._store)

    def score(self, raised: dict[str, pd.Series], half: slice = slice(None)) -> float:
        """The standard profile, with every detection counted: no threshold is fitted."""
        steps, names = [], list(self._windows)[half]
        for name in names:
            times, scores = self._times[name].to_numpy(), np.full(len(self._times[name]), -np.inf)
            scores[
                np.searchsorted(times, pd.DatetimeIndex(raised[name]).tz_localize(None)).clip(max=len(times) - 1)
            ] = 1
            steps += self._scorer["gains"](times, scores, self._windows[name])
        return self._scorer["total"](steps, sum(len(self._windows[name]) for name in names), 1)["nab"]

    def ours(self, classic: bool = False) -> dict[str, pd.Series]:
        """When hwdetect raised each incident."""
        raised = {}
        for name, times in self._times.items():
            chosen = {"store": self._store, "service": Path(name).stem}
            hwdetect.fit(**chosen, train_until=times[min(int(0.15 * len(times)), 750)], classic=classic)
            raised[name] = hwdetect.report(**chosen, table="incidents").raised
        return raised

    def peers(self, flagger: Flagger) -> dict[str, pd.Series]:
        """When another detector's runs of alerts began."""
        raised = {}
        for name in self._times:
            series = hwdetect.export(store=self._store, service=Path(name).stem)
            day = round(pd.Timedelta("1D") / (series.timestamp[1] - series.timestamp[0]))
            raised[name] = series.timestamp[runs(flagger(series.value.to_numpy(), day))[:, 0]]
        return raised


def runs(flags: Array) -> Array:
    """Where each run of true values starts and stops."""
    return np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)


def rrdtool(m: float, needed: int, window: int, upward: bool) -> Flagger:
    """Brutlag's rule on RRDtool's own bands."""

    def flag(values: Array, day: int) -> Array:
        expected, deviation = rrd_bands(values, day)
        violations = (values - expected if upward else np.abs(values - expected)) > m * deviation
        return np.convolve(violations, np.ones(window))[: len(values)] >= needed

    return flag


def _without(**constants: float) -> AbstractContextManager[Any]:
    return patch.object(robust, "TUNING", robust.TUNING._replace(**constants))


def ideas() -> dict[str, AbstractContextManager[Any]]:
    """A way to turn each idea off."""
    patience, rules = smoothing.patience_of, smoothing.rules_of
    return {
        "records, and the level view": _without(margin=0.0, level=0.0),
        "the limit on a record's growth": _without(growth=1e9),
        "the guard on sessions": _without(ceiling=0.0),
        "accumulated errors": _without(accumulation=0.0),
        "the level view": _without(level=0.0),
        "habits": _without(habit=0.0),
        "weighing by time of day": _without(pooling=0),
        "the floor under the noise": _without(unit_floor=0.0),
        "the square root": patch.object(fitting, "_transform", lambda *_: Transform()),
        "new levels and outages": patch.object(
            smoothing, "patience_of", lambda model: patience(model)._replace(accept=0)
        ),
        "those, and clipping": patch.object(smoothing, "rules_of", lambda model: rules(model)._replace(robust=0)),
        "the bounds on α": patch.object(smoothing_fit, "AUTO_ALPHA", (0.0, 1.0)),
    }


def _cells(score: dict[str, Any]) -> list[str]:
    return [
        f"{score['found']} of {score['bursts']}",
        f"{score['false_alarms_per_day']:.2f}",
        f"{score['alarm_time']:.2%}",
    ]


def detectors(darpa: Darpa, nab: Nab) -> Iterator[list[Any]]:
    """The defaults, on the whole and on halves, and the peers."""
    incidents, raised = darpa.ours(), nab.ours()
    yield ["**hwdetect**", *_cells(darpa.score(incidents)), nab.score(raised)]
    halves = " and ".join(str(nab.score(raised, slice(first, None, 2))) for first in (0, 1))
    yield ["the same: DARPA's last two weeks; NAB's halves", *_cells(darpa.score(incidents, SECOND_HALF)), halves]
    yield ["hwdetect `--classic`", *_cells(darpa.score(darpa.ours(classic=True))), nab.score(nab.ours(classic=True))]
    for name, rule in (
        {"7 of 9, m = 2": (2, 7, 9), "every violation, m = 10": (10, 1, 1)}.items() if shutil.which("rrdtool") else []
    ):
        yield [
            f"RRDtool, {name}",
            *_cells(darpa.score(darpa.peers(rrdtool(*rule, True)))),
            nab.score(nab.peers(rrdtool(*rule, False))),
        ]


def ablations(darpa: Darpa, nab: Nab) -> Iterator[list[Any]]:
    """The defaults less one idea at a time."""
    for name, switch in ({"nothing": nullcontext()} | ideas()).items():
        with switch:
            yield [name, *_cells(darpa.score(darpa.ours())), nab.score(nab.ours())]
    yield ["the persistence series", *_cells(darpa.score(darpa.ours(metric="sessions"))), "-"]


def main() -> None:
    """Print the tables."""
    if not all(map(has, (LISTS, DATA / "nab", SCORERS))):
        return
    with tempfile.TemporaryDirectory() as name:
        darpa, nab = Darpa(Path(name)), Nab(Path(name))
        headings = ["bursts found", "false alarms a day", "time in alarm", "NAB"]
        show("Detectors", ["detector", *headings], detectors(darpa, nab))
        show("What each idea contributes", ["without", *headings], ablations(darpa, nab))
        hwdetect.ingest(LISTS, store=(labelled := Path(name, "labelled.db")))
        kinds = hwdetect.evaluate(store=labelled, table="kinds", train_until=TRAINED_UNTIL)
        show("Kinds against the labels", list(kinds.columns), kinds.to_numpy().tolist())


if __name__ == "__main__":
    main()
