"""How often `watch` would wake somebody for nothing, from an empty store, on the synthetic sites of `campus.py`."""

import json
import sys
import tempfile
from collections.abc import Iterator
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import campus
from benchmarks.common import COMMAND, show
from benchmarks.speed import once
from hwdetect.clock import DAY, HOUR

SITES = {
    "office": campus.Site(people=40, subnets=1, visits=500, uplink=1e8),
    "campus": campus.Site(people=500, subnets=12, visits=10_000, uplink=1e9),
    "hosting firm": campus.Site(people=15, subnets=4, visits=150_000, uplink=1e9),
}
_CLEAN_DAYS = 21
_YOUNG_DAYS = 2
_FILE_HOURS = 3  # on the first days, when a watch refits often. Later a file holds a day
Line = dict[str, Any]


def _watched(site: campus.Site, sampling: int, seed: int, folder: Path) -> tuple[list[Line], set[str]]:
    """Every line of the watch, and the victims of the floods on the day after the clean ones."""
    (spool := folder / "spool").mkdir()
    command = [*COMMAND, "watch", str(spool), "--once", "--updates", "--store", str(folder / "store.db")]
    command += ["--network", f"site={campus.PREFIX}", "--split", "site=24", "--sampling", str(sampling)]
    lines: list[Line] = []
    unsent = pd.DataFrame()
    for number in range(_CLEAN_DAYS + 1):
        day = campus.Day(site, seed, number)
        floods = campus.floods(day) if number == _CLEAN_DAYS else []
        talks = pd.concat([campus.ordinary(day), *floods], ignore_index=True)
        unsent = pd.concat([unsent, campus.exported(talks, day.rng, sampling)]).sort_values("end", kind="stable")
        step = _FILE_HOURS * HOUR if number < _YOUNG_DAYS else DAY
        for end in range(number * DAY + step, (number + 1) * DAY + 1, step):
            campus.write_records(unsent[unsent["end"] < end], spool / f"{end:08}.csv")
            unsent = unsent[unsent["end"] >= end]
            lines += map(json.loads, once(command).output.splitlines())
    return lines, {str(IPv4Address(int(flood["server"][0]))) for flood in floods}


def _row(name: str, sampling: int, seed: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        lines, victims = _watched(SITES[name], sampling, seed, Path(folder))
    told = pd.DataFrame(lines)
    told["day"] = (pd.to_datetime(told["start"]) - pd.Timestamp(campus.START, unit="s", tz="UTC")).dt.days
    paged = told[told["severity"] != "minor"]
    pages = paged.drop_duplicates("id")
    settled_days = _CLEAN_DAYS - _YOUNG_DAYS
    is_settled = told["day"].between(_YOUNG_DAYS, _CLEAN_DAYS - 1)
    return [
        name,
        f"1 in {sampling:,}" if sampling > 1 else "none",
        str((pages["day"] < _YOUNG_DAYS).sum()),
        f"{is_settled[pages.index].sum() / settled_days:.2f}",
        f"{told['id'][is_settled].nunique() / settled_days:.0f}",
        f"{len(victims & {*paged['target'][paged['day'] == _CLEAN_DAYS]})} of {len(victims)}",
    ]


def rows(seed: int) -> Iterator[list[str]]:
    """Each site, with every packet counted and with sampling."""
    return (_row(name, sampling, seed) for name in SITES for sampling in (1, 1000))


def main() -> None:
    """Print the table, for the seed that is given or for 1."""
    headings = ["site", "sampling", "false pages, days 1 and 2", "a day after", "incidents a day", "floods paged"]
    show("False pages", headings, rows(int(sys.argv[1]) if sys.argv[1:] else 1))


if __name__ == "__main__":
    main()
