"""Which causes are taken for jobs on a schedule."""

from pathlib import Path

import pytest

from hwdetect.counts.tables import IPV4_PREFIX, Role
from hwdetect.incidents.evidence import Evidence
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.recurring import suggestions
from hwdetect.incidents.talkers import Party
from tests.build import DAY, HOUR, T0


def led_by(client, hours, service="ssh", interval=300):
    """A rise at each of some hours."""
    incidents = []
    for start in (T0 + round(hour * HOUR) for hour in hours):
        times = {"time": start, "end": start + interval, "since": start}
        verdict = {"side": 1, "alert": True, "new_level": False, "reason": 0, "score": 9, "band": ""}
        mark = Mark(service, "bytes", interval, 0, 1, True, **times, **verdict, observed=90, expected=1, bound=5)
        incident = Incident.opened_by(mark)
        incident.add(mark)
        incident.leaders = {Party(Role.CLIENT, 0, IPV4_PREFIX | 10 << 24 | client)}
        incidents.append(incident)
    return incidents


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


def test_a_daily_scan_is_no_job():
    assert commands(led_by(1, DAILY), "scan") == []


@pytest.mark.parametrize("series", ["all", "lan:out"])
def test_the_command_names_only_a_real_service(series):
    assert commands(led_by(1, DAILY, series)) == ["hwdetect mute add --source 10.0.0.1 --store s.db"]


def test_only_the_two_most_frequent_are_suggested():
    incidents = [one for client in (3, 4, 5) for one in led_by(client, range(0, 24 * client, 24))]
    assert [command.split()[4] for command in commands(incidents)] == ["10.0.0.5", "10.0.0.4"]
