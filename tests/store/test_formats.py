"""A store of each released format must open whole.

`format_N.sql` and `pruned_N.sql` are dumps of a small synthetic store, frozen when that format was released.
Never regenerate one:
when the format changes, add a migration, and freeze the next with `python -m tests.store.test_formats`.
"""

import sqlite3
import tempfile
from contextlib import chdir, closing
from pathlib import Path

import pytest

from hwdetect.cli import run
from hwdetect.store.schema import APPLICATION_ID, MIGRATIONS
from tests.build import HOUR, T0, connection, daily, dump, iso, list_row, pcap, series_csv, timed, write

HERE = Path(__file__).resolve().parent
SSH = timed(connection(40000, 22), T0 + 2 * HOUR, step=10)


def freeze(name, pruned=False):
    rows = [list_row(T0 + t) for t in range(0, 2 * HOUR, 20)]
    rows += [list_row(T0 + 5400 + t, source="203.0.113.9", attack="flood") for t in range(60)] * 3
    values = daily(3).round()
    values[60] = 900
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        inputs = write("a.list", "".join(rows)), write("a.pcap", pcap(SSH[:4])), write("link.csv", series_csv(values))
        commands = (
            ["ingest", *map(str, inputs), "--tz", "UTC", "--port", "8080=web"],
            ["maintenance", "add", iso(T0), "5m", "--service", "ssh"],
            ["fit", "--service", "http", "--metric", "sessions"],
            ["fit", "--service", "link", "--model", "additive"],
            ["mute", "add", "--source", "192.0.2.1"],
            ["prune", "--keep", "1d"] if pruned else ["services"],
        )
        assert not any(map(run, commands))
        lines = [line.replace(folder, "") for line in dump("hwdetect.db") if not line.startswith('INSERT INTO "files"')]
    marks = [f"PRAGMA application_id = {APPLICATION_ID};", f"PRAGMA user_version = {len(MIGRATIONS)};"]
    with (HERE / f"{name}_{len(MIGRATIONS)}.sql").open("x") as file:
        file.write("\n".join([*marks, *lines, ""]))


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_released_store_opens_whole(cli, version):
    with closing(sqlite3.connect("hwdetect.db")) as database:
        database.executescript((HERE / f"format_{version}.sql").read_text())
    assert cli.sessions() == {"http": 540, "link": None, "ssh": 1, "all": 541}
    assert [(row["start"], row["services"], row["kind"], row["sources"]) for row in cli.incidents()] == [
        (iso(T0 + 5400), "http", "flood", "203.0.113.9 (98%);10.0.0.1 (2%)"),
        (iso(T0 + 60 * HOUR), "link", "surge", None),
    ]
    assert cli.rows("report", "--service", "http")[0]["p_attack_given_alert"] == 1
    assert [row["service"] for row in cli.rows("maintenance", "list")] == ["ssh"]
    assert "already in the store" in cli("ingest", write("again", pcap(SSH[:4]))).out
    cli("ingest", write("next", pcap(SSH[4:] + timed(connection(40001, 8080), T0 + 2 * HOUR + 90))))
    assert (cli.totals()["ssh"][:2], cli.sessions()["web"]) == ((1, 8), 1)


@pytest.mark.parametrize("version", range(2, len(MIGRATIONS) + 1))
def test_a_pruned_one_keeps_its_incidents_and_what_it_had_learned(cli, version):
    with closing(sqlite3.connect("hwdetect.db")) as database:
        database.executescript((HERE / f"pruned_{version}.sql").read_text())
    assert [(row["start"], row["sources"]) for row in cli.incidents()] == [
        (iso(T0 + 5400), "203.0.113.9 (98%);10.0.0.1 (2%)"),
        (iso(T0 + 60 * HOUR), None),
    ]
    assert {point["state"] for point in cli.points("--service", "link")} == {"judged"}
    assert [row["source"] for row in cli.rows("mute", "list")] == ["192.0.2.1/32"]


def test_one_that_was_pruned_in_the_middle_of_floods_goes_on_with_no_new_fit(cli):
    """Four hourly series of about 1,000, each with ten times that at hour 220. They were pruned at hour 119.

    `away` had four times its traffic from hour 100 to 150, and `flooded` nine times from hour 117 to 140.
    `blind` opened with a flood, and its stored model has expected a hundred times too much since. `ssa` has that model.
    """
    with closing(sqlite3.connect("hwdetect.db")) as database:
        database.executescript((HERE / "pruned_3_in_floods.sql").read_text())

    def rises(name):
        return [(row["start"], row["end"]) for row in cli.incidents("--service", name, "--direction", "up")]

    burst = iso(T0 + 220 * HOUR), iso(T0 + 221 * HOUR)
    assert rises("away") == [(iso(T0 + 100 * HOUR), iso(T0 + 106 * HOUR)), burst]
    assert rises("flooded") == [(iso(T0 + 117 * HOUR), iso(T0 + 123 * HOUR)), burst]
    assert rises("ssa") == rises("blind") == [burst]
    assert {row["services"] for row in cli.incidents("--direction", "down")} <= {"blind"}
    for name, ordinary in {"away": 0, "flooded": 24, "ssa": 0, "blind": 72}.items():  # hours after the prune
        points = cli.points("--service", name)[ordinary : ordinary + 12]
        assert all(0.7 < point["expected"] / point["observed"] < 1.4 for point in points), name


if __name__ == "__main__":
    freeze("format")
    freeze("pruned", pruned=True)
