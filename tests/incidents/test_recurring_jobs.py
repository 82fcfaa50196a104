"""Which causes are taken for jobs on a schedule."""

from pathlib import Path

import pytest

from hwdetect.counts.tables import Role
from hwdetect.incidents.evidence import Evidence
from hwdetect.incidents.recurring_jobs import suggestions
from tests.build import DAY, HOUR
from tests.incidents.made import STEP, joined, led, mark, party


def led_by(client, hours, service="ssh", interval=300):
    """A rise at each of some hours."""
    marks = (mark(hour * HOUR / STEP, f"{service} bytes", interval=interval) for hour in hours)
    return [incident for one in marks for incident in joined(led(one, {10 << 24 | client: 1}))]


def commands(incidents, kind="transfer"):
    return [one.command for one in suggestions(incidents, lambda _: Evidence(kind), Path("s.db"))]


@pytest.mark.parametrize(
    ("hours", "interval", "regular"),
    [
        ([2, 26, 51, 75], 300, True),
        ([2, 50, 74, 122, 194, 290], 300, True),
        ([2, 50, 74, 194], 300, False),
        (range(0, 72, 5), 300, True),
        (range(0, 48, 5), 300, False),
        ([2, 26, 50, 60, 81], 300, False),
        ([0, 7, 14, 21.2, 28, 35.2, 42, 49.2], 300, True),
        ([0, 7, 15, 21, 29, 36, 42, 50], 300, False),
        ([0, 7, 15, 21, 29, 36, 42, 50], HOUR, True),
        ([0, 3, 7, 10, 26, 29, 33, 36, 53], HOUR, False),
        ([0, 170, 334, 508], 300, False),
        ([2, 26, 50, 60, 81, 113], 300, False),
    ],
    ids=[
        "daily, across a change of clocks",
        "on some days",
        "on a few days, as by chance",
        "every five hours",
        "for two days",
        "three in five",
        "a few minutes late",
        "an hour off",
        "an interval off",
        "too often to tell",
        "weekly, but hours off",
        "half on time",
    ],
)
def test_a_schedule(hours, interval, regular):
    assert bool(commands(led_by(1, hours, interval=interval))) == regular


DAILY = range(0, 3 * DAY // HOUR, 24)


def test_a_job_that_is_muted_or_has_no_leading_client_is_not_suggested():
    muted, served = led_by(1, DAILY), led_by(1, DAILY)
    for one, other in zip(muted, served, strict=True):
        one.muted = 1
        other.leaders = {party(Role.SERVER, "10.0.0.1")}
    assert commands(muted) == commands(served) == []


def test_a_daily_scan_is_no_job():
    assert commands(led_by(1, DAILY), "scan") == []


@pytest.mark.parametrize("series", ["all", "lan:out"])
def test_the_command_names_only_a_real_service(series):
    assert commands(led_by(1, DAILY, series)) == ["hwdetect mute add --source 10.0.0.1 --store s.db"]


def test_only_the_two_most_frequent_are_suggested():
    incidents = [one for client in (3, 4, 5) for one in led_by(client, range(0, 24 * client, 24))]
    assert [command.split()[4] for command in commands(incidents)] == ["10.0.0.5", "10.0.0.4"]
