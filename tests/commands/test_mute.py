"""Mutes and maintenance windows."""

import shlex
import time
from datetime import UTC, datetime

import pytest

from hwdetect.clock import Span, iso_time
from hwdetect.store.maintenance import Window, occurrences
from tests.build import DAY, HOUR, T0, iso
from tests.history import ATTACKER, BACKUP, days, flood, listed

NOON = 2 * DAY + 12 * HOUR


def prepare(cli, rows, *options):
    cli("ingest", *days(range(3), floods=False), listed("extra", rows), "--tz", "UTC", *options)
    cli("fit", "--train-until", iso(T0 + 2 * DAY))


@pytest.mark.parametrize(
    ("mute", "muted"),
    [
        (f"--source {BACKUP}", True),
        ("--source 10.9.0.0/16 --destination 10.0.0.7 --service ssh", True),
        ("--destination 10.0.0.7", True),
        ("--service ssh", True),
        (f"--source {BACKUP} --service http", False),
        (f"--source {BACKUP} --destination 10.0.0.2", False),
        (f"--source {ATTACKER}", False),
        (f"--source {BACKUP} --until {iso(T0 + DAY)}", False),
    ],
)
def test_a_mute_excuses_what_matches_all_of_it(cli, mute, muted):
    prepare(cli, flood(NOON, BACKUP, seconds=2 * HOUR, target="10.0.0.7"), "--network", "dmz=10.0.0.0/24")
    cli("mute", "add", *mute.split())
    assert ("1 muted" in cli("report", "--fail-on-anomaly", code=0 if muted else 3).out) == muted
    assert [row["muted"] for row in cli.incidents("--muted")] == [1 if muted else None]
    cli("mute", "remove", cli.rows("mute", "list")[0]["id"])
    assert len(cli.incidents()) == 1


@pytest.mark.parametrize("mute", [f"--source {BACKUP}", f"--source {BACKUP} --destination 10.0.0.2 --service ssh"])
def test_a_mute_never_hides_another_clients_attack(cli, mute):
    prepare(cli, flood(NOON, BACKUP, seconds=2 * HOUR, every=1) + flood(NOON + HOUR, every=5))
    cli("mute", "add", *mute.split())
    (incident,) = cli.incidents()
    assert (incident["start"], incident["end"]) == (iso(T0 + NOON + HOUR), iso(T0 + NOON + HOUR + 600))
    assert incident["sources"].startswith(ATTACKER) and BACKUP not in incident["sources"]


def test_watch_says_nothing_of_what_is_muted(cli):
    prepare(cli, flood(NOON))
    cli("mute", "add", "--source", BACKUP)
    cli("watch", "in", "--once", "--tz", "UTC")
    days([3], floods=False)
    listed("in/more", flood(3 * DAY + HOUR, BACKUP) + flood(3 * DAY + 5 * HOUR))
    lines = cli("watch", "in", "--once", "--tz", "UTC").out
    assert lines.count('"open"') == 1 and BACKUP not in lines


def test_the_report_suggests_a_command_that_mutes_a_recurring_cause(cli):
    cli("ingest", *days(range(3)), "--tz", "UTC")
    cli("fit")
    suggested = shlex.split(cli("report", "--format", "csv").err.partition("If that is expected: ")[2].splitlines()[0])
    cli(*suggested[1:])
    assert cli.incidents() == [] and "hwdetect mute add" not in cli("report").out


@pytest.mark.parametrize(("options", "cause"), [([], "needs --source"), (["--source", "backup"], "no address")])
def test_a_mute_that_names_nothing_is_refused(cli, options, cause):
    cli("ingest", *days([0]))
    assert cause in cli("mute", "add", *options, code=2).err


def test_a_recurring_window(cli):
    prepare(cli, flood(NOON) + flood(NOON + 3 * HOUR))
    cli("maintenance", "add", iso(T0 + 12 * HOUR), "1h", "--every", "day")
    assert [row["start"] for row in cli.incidents()] == [iso(T0 + NOON + 3 * HOUR)]
    assert cli.rows("maintenance", "list")[0]["every"] == "day"


def test_a_monthly_window_keeps_to_the_local_clock_and_to_short_months():
    start = int(datetime(2024, 1, 31, 1, tzinfo=UTC).timestamp())
    window = Window(1, start, start + HOUR, None, "", "month", "Europe/Prague")
    found = [iso_time(span.start, "Europe/Prague") for span in occurrences(window, Span(T0, T0 + 125 * DAY))]
    assert found[:4] == [f"2024-{day}T02:00:00+0{hours}:00" for day, hours in (("01-31", 1), ("02-29", 1))] + [
        "2024-03-31T03:00:00+02:00",
        "2024-04-30T02:00:00+02:00",
    ]


def test_a_window_from_now(cli):
    cli("ingest", *days([0]))
    cli("maintenance", "add", "now", "1h")
    (window,) = cli.rows("maintenance", "list")
    assert datetime.fromisoformat(window["end"]).timestamp() == pytest.approx(time.time() + HOUR, abs=60)


def test_a_muted_client_does_not_hide_a_less_persistent_one(cli):
    prepare(cli, flood(NOON, BACKUP, seconds=2 * HOUR, every=1) + flood(NOON + HOUR, every=5))
    cli("mute", "add", "--source", BACKUP)
    assert [row["start"] for row in cli.incidents("--metric", "persistence")] == [iso(T0 + NOON + HOUR)]


def test_the_traffic_of_two_mutes_adds_up(cli):
    prepare(cli, flood(NOON, BACKUP) + flood(NOON, ATTACKER))
    cli("mute", "add", "--source", BACKUP)
    assert len(cli.incidents()) == 1
    cli("mute", "add", "--source", ATTACKER)
    assert cli.incidents() == []


def test_a_recurring_window_must_leave_some_time_watched(cli):
    cli("ingest", *days([0]))
    assert "shorter" in cli("maintenance", "add", "now", "1d", "--every", "day", code=2).err
