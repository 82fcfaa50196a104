"""Incidents against truth labels."""

import numpy as np
import pytest

from hwdetect.clock import Span
from hwdetect.counts.tables import LABEL
from hwdetect.incidents.scorecard import Scorecard, attacks_of
from tests.build import DAY, HOUR, T0
from tests.incidents.made import STEP, joined, mark

SERVICES = ["http", "ssh"]
THE_DAY = Span(T0, T0 + DAY)


def card(sessions, *marks, span=THE_DAY, captured=THE_DAY):
    """`sessions` are those of one attack on http, by step."""
    labels = np.array([(T0 + step * STEP, 0, 0, count) for step, count in sessions.items()], LABEL)
    attacks = attacks_of(labels, ["attack"], SERVICES)
    return Scorecard(joined(*marks), labels, attacks, SERVICES, np.array([captured]), span).totals()


@pytest.mark.parametrize(
    ("sessions", "alert", "found", "false_alarms"),
    [
        ({100: 50}, mark(100), 1, 0),
        ({100: 50}, mark(101), 1, 0),
        ({100: 50}, mark(102), 0, 1),
        ({100: 50}, mark(100, "ssh"), 0, 1),
        ({100: 50}, mark(100, "all"), 1, 0),
        ({100: 5}, mark(100, "all"), 0, 1),
        ({100: 5}, mark(100), 1, 0),
        ({100: 50, 106: 50}, mark(103), 0, 1),
        ({100: 50, 103: 5}, mark(103), 0, 0),
        ({100: 50}, mark(100, observed=0), 0, 0),
    ],
    ids=[
        "on time",
        "a bin late",
        "two bins late",
        "another service",
        "all shows a burst",
        "but no trickle",
        "its own service does",
        "in a pause",
        "only on its trickle",
        "a drop",
    ],
)
def test_what_finds_an_attack(sessions, alert, found, false_alarms):
    totals = card(sessions, alert)
    assert (totals["attacks_found"], totals["false_alarms"]) == (found, false_alarms)
    assert totals["bursts"] == (sessions[100] >= 20)


def test_an_alert_just_before_an_attack_has_no_delay():
    assert card({100: 50}, mark(98.5))["median_delay_seconds"] == 0


@pytest.mark.parametrize("bound", ["span", "captured"])
def test_only_the_captured_time_in_the_span_counts(bound):
    hours = Span(T0 + HOUR, T0 + 7 * HOUR)
    totals = card({}, mark(20), *([mark(0), mark(200)] if bound == "span" else []), **{bound: hours})
    assert (totals["incidents"], totals["false_alarms_per_day"]) == (1, 4)
    assert totals["time_in_alarm"] == pytest.approx(1 / 72) and totals["median_delay_seconds"] is None


def test_nothing_captured_gives_no_rates():
    totals = card({}, span=Span(T0 + 2 * DAY, T0 + 2 * DAY), captured=Span(T0, T0 + 2 * DAY))
    assert [totals[name] for name in ("precision", "false_alarms_per_day", "time_in_alarm")] == [None] * 3
