"""Print the tables. Name some of `detectors`, `left-out`, `constants`, `kinds` and `pages` to print only those."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import hwdetect
from benchmarks.common import DATA, has, show
from benchmarks.detection import constants, pages, peers
from benchmarks.detection.base import DataSet
from benchmarks.detection.cesnet import Cesnet
from benchmarks.detection.clean import Clean
from benchmarks.detection.darpa import TRAINED_UNTIL, Darpa
from benchmarks.detection.kpi import Kpi
from benchmarks.detection.nab import Nab
from benchmarks.detection.outages import Outages

PARTS = ("detectors", "left-out", "constants", "kinds", "pages")
_FOLDERS = ("darpa/rebuilt", "kpi", "cesnet", "cesnet_bursty", "nab", "series")


def detectors(sets: list[DataSet]) -> Iterator[list[str]]:
    """hwdetect and its peers, each peer with the settings that it was given."""
    yield ["hwdetect", *(data.ours().text for data in sets)]
    yield ["hwdetect `--classic`", *(data.ours(classic=True).text for data in sets)]
    others = {"rolling median": peers.rolling_median} | ({"RRDtool": peers.rrdtool} if shutil.which("rrdtool") else {})
    for name, settings in others.items():
        best = [peers.best_of(settings(), data) for data in sets]
        yield [name, *(score.text for _, score in best)]
        yield ["its setting", *(setting for setting, _ in best)]


def main(parts: list[str]) -> None:
    """Measure the parts asked for."""
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    if not all(has(DATA / folder) for folder in _FOLDERS):
        return
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        darpa = Darpa(DATA / "darpa" / "rebuilt", scratch)
        sets: list[DataSet] = [
            darpa,
            Kpi.aiops(DATA, scratch),
            Kpi.wsd(DATA, scratch),
            Cesnet(DATA / "cesnet", "flows", scratch),
            Nab(DATA / "nab", scratch),
        ]
        names = [data.name for data in sets]
        outages = Outages(DATA / "cesnet_bursty" / "subnets.csv.gz", scratch)
        if "detectors" in parts:
            in_bytes = Cesnet(DATA / "cesnet", "bytes", scratch)
            show("Detectors", ["detector", *names, in_bytes.name, outages.name], detectors([*sets, in_bytes, outages]))
        if "left-out" in parts:
            show("Each set left out of the choice", names, [[score.text for score in constants.left_out(sets)]])
        if "constants" in parts:
            headings = ["change", *names, outages.name, Clean.name]
            show("What each constant is worth", headings, constants.worth([*sets, outages, Clean()]))
        if "kinds" in parts:
            kinds = hwdetect.evaluate(store=darpa.labelled, table="kinds", train_until=TRAINED_UNTIL)
            show("Kinds against DARPA's labels", list(kinds.columns), kinds.to_numpy().tolist())
        if "pages" in parts:
            headings = ["series", "pages a series a day", "synthetic hours of", "that page"]
            show("Pages on real series", headings, pages.rows(DATA, scratch))


if __name__ == "__main__":
    main(sys.argv[1:] or list(PARTS))
